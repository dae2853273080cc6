#pragma once

#include <numeric>
#include <relaxlb/walls/geometry.hpp>
#include <relaxlb/walls/surfaces.hpp>

namespace relaxlb::detail {

/// Sorts the links of one row after another into closed and open ones.
template <int D, class Space>
class RowTracer {
 public:
  /// `staircases` are those of the masks that need areas, in order.
  RowTracer(const Geometry<D, Space>& geometry, const std::vector<Need>& needs,
            const std::vector<Staircases<D>>& staircases, std::vector<Crossing<D>>& open)
      : geometry_(geometry),
        numbering_(geometry.domain().numbering),
        needs_(needs),
        staircases_(staircases),
        open_(open) {}

  /// Appends the open links, and sets the row's `closed` bits, which may be null without obstacles.
  /// Returns whether the row is rough.
  bool trace(Index row, PoreBits<D>* closed) {
    start_ = row * numbering_.row_length;
    walled_.assign(divide_up(numbering_.row_length, granule), PoreBits<D>{});
    const Index first_open = std::ssize(open_);
    const std::span<const Crossing<D>> known = geometry_.crossings_in(row);

    bool rough = false;
    for (const Crossing<D>& crossing : known) {
      word(walled_.data(), crossing, crossing.side) |= bit(crossing);
      rough |= crossing.surface >= 2 * D && is_closed(crossing.surface) && !crossing.thin;
    }
    if (closed != nullptr) {
      for_each_granule(numbering_, row, [&](const Granule<D>& cells) {
        rough |= trace_solids(cells, closed[(cells.number - start_) / granule]);
      });
    }
    // A closed face of the box is not worth masking a whole row for.
    for (const Crossing<D>& crossing : known) {
      if (rough && is_closed(crossing.surface) && !crossing.thin) {
        word(closed, crossing, crossing.side) |= bit(crossing);
      } else {
        open_.push_back(crossing);
      }
    }

    std::sort(open_.begin() + first_open, open_.end());
    for (Crossing<D>& crossing : std::span(open_).subspan(first_open)) {
      crossing.fluid_behind =
          (word(walled_.data(), crossing, 1 - crossing.side) & bit(crossing)) == 0;
    }
    return rough;
  }

 private:
  static constexpr int rest = DdQ<D>::rest;

  /// Marks the fluid cells, and the links that masks cut. Returns whether any bit is in the way.
  bool trace_solids(const Granule<D>& cells, PoreBits<D>& closed) {
    const std::uint8_t* const is_solid = geometry_.is_solid().data() + cells.number;
    for (Index i = 0; i < cells.count; ++i) closed[rest] |= (is_solid[i] ^ 1) << i;
    bool rough = std::popcount(closed[rest]) < cells.count;

    PoreBits<D>& walled = walled_[(cells.number - start_) / granule];
    const Staircases<D>* next = staircases_.data();
    for (const auto& mask : geometry_.masks()) {
      PoreBits<D> links = cut_links(mask.level, cells.first, cells.count);
      for (int i = 0; i < 2 * D + 1; ++i) {
        if (i == rest) continue;
        links[i] &= closed[rest] & ~walled[i];
        walled[i] |= links[i];
        if (!is_closed(mask.surface)) continue;
        closed[i] |= links[i];
        rough |= links[i] != 0;
      }
      if (is_closed(mask.surface)) continue;
      const Staircases<D>* const staircases = needs_[mask.surface] == Need::area ? next++ : nullptr;
      const auto add = [&](const Indices<D>& cell, Crossing<D> crossing) {
        if (staircases != nullptr) staircases->turn(crossing, cell);
        open_.push_back(crossing);
      };
      for_each_crossing(numbering_, cells, links, mask.surface, add);
    }
    return rough;
  }

  bool is_closed(int surface) const { return needs_[surface] == Need::nothing; }

  std::uint16_t& word(PoreBits<D>* row, const Crossing<D>& crossing, int side) const {
    return row[(crossing.cell - start_) / granule][arriving_by<D>(crossing.axis, side)];
  }

  std::uint16_t bit(const Crossing<D>& crossing) const {
    return static_cast<std::uint16_t>(1 << (crossing.cell - start_) % granule);
  }

  const Geometry<D, Space>& geometry_;
  const Numbering<D>& numbering_;
  const std::vector<Need>& needs_;
  const std::vector<Staircases<D>>& staircases_;
  std::vector<Crossing<D>>& open_;
  Index start_ = 0;                  // the number of the row's first cell
  std::vector<PoreBits<D>> walled_;  // the row's links that meet any wall
};

/// The memory of some `Pores`.
template <int D, class Space>
struct PoreTable {
  Buffer<PoreBits<D>, Space> bits;  // empty without obstacles
  std::vector<Index> rough_before;

  PoreTable() = default;

  /// `rough` has a 1 after each row that is.
  PoreTable(const Space& space, const std::vector<PoreBits<D>>& closed, std::vector<Index> rough)
      : bits(upload("pores", space, closed)), rough_before(std::move(rough)) {
    std::partial_sum(rough_before.begin(), rough_before.end(), rough_before.begin());
  }

  Pores<D> pores() const { return {bits.data(), rough_before.data()}; }
  Index bytes() const { return bits.bytes() + std::ssize(rough_before) * Index{sizeof(Index)}; }
};

/// A geometry's links to walls, for what each surface needs: closed ones as bits, and the others as
/// crossings.
template <int D, class Space>
struct Outline {
  std::vector<Need> needs;             // by surface
  std::vector<Crossing<D>> crossings;  // by cell, axis and side
  PoreTable<D, Space> table;

  /// It is collective.
  Outline(const Geometry<D, Space>& geometry, std::vector<Need> wanted) : needs(std::move(wanted)) {
    const bool porous = !geometry.is_solid().empty();
    const Index granules = divide_up(geometry.domain().numbering.row_length, granule);
    std::vector<PoreBits<D>> closed(porous ? geometry.row_count() * granules : 0);
    std::vector<Index> rough(porous ? geometry.row_count() + 1 : 0);
    std::vector<Staircases<D>> staircases;
    for (const auto& mask : geometry.masks()) {
      if (needs[mask.surface] == Need::area)
        staircases.push_back(mask.find_staircases(geometry, mask.level));
    }
    std::vector<std::vector<Crossing<D>>> shares(geometry.share_count());
    geometry.for_each_share([&](Index share, Index begin, Index end) {
      RowTracer<D, Space> tracer(geometry, needs, staircases, shares[share]);
      for (Index row = begin; row < end; ++row) {
        if (tracer.trace(row, porous ? &closed[row * granules] : nullptr)) rough[row + 1] = 1;
      }
    });
    table = {geometry.domain().space, closed, std::move(rough)};

    std::size_t count = 0;
    for (const auto& share : shares) count += share.size();
    crossings.reserve(count);
    for (const auto& share : shares) crossings.insert(crossings.end(), share.begin(), share.end());
  }

  /// With a bit for each open link of an obstacle too, or nothing if there is no such link.
  PoreTable<D, Space> with_open_links(const Domain<D, Space>& domain) const {
    const auto on_obstacle = [](const Crossing<D>& crossing) { return crossing.surface >= 2 * D; };
    if (std::none_of(crossings.begin(), crossings.end(), on_obstacle)) return {};

    std::vector<PoreBits<D>> bits = download(domain.space, table.bits);
    std::vector<Index> rough(table.rough_before.size());
    std::adjacent_difference(table.rough_before.begin(), table.rough_before.end(), rough.begin());
    const Index length = domain.numbering.row_length;
    for (const Crossing<D>& crossing : crossings) {
      if (!on_obstacle(crossing)) continue;
      const Index row = crossing.cell / length;
      const Index place = crossing.cell % length;
      bits[row * divide_up(length, granule) + place / granule][arriving_by<D>(
          crossing.axis, crossing.side)] |= static_cast<std::uint16_t>(1 << place % granule);
      rough[row + 1] = 1;
    }
    return {domain.space, bits, std::move(rough)};
  }

  Index bytes() const { return table.bytes() + std::ssize(crossings) * Index{sizeof(Crossing<D>)}; }
};

}  // namespace relaxlb::detail

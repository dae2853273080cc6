#pragma once

// Finds the solid cells, and the links that meet a wall.

#include <algorithm>
#include <bit>
#include <relaxlb/simulation/shapes.hpp>

namespace relaxlb::detail {

/// Where a link meets a surface. The box's faces are surfaces 0 to 2D - 1, and obstacles follow.
struct Crossing {
  Index cell;
  double distance;  // from the cell's centre, in cells
  double area;      // the share of true surface that the link stands for
  int surface;
  std::uint8_t axis;
  std::uint8_t side;
  bool fluid_behind = false;  // whether the cell's opposite link meets no wall

  Index key() const { return cell * 64 + Index{2} * axis + side; }

  /// By link, and on one link the wall that counts first.
  bool operator<(const Crossing& other) const {
    if (key() != other.key()) return key() < other.key();
    return distance != other.distance ? distance < other.distance : surface < other.surface;
  }
};

/// What a surface's conditions need to know of each of its links.
enum class Need : std::uint8_t {
  nothing,  // the wall is closed, so a bit will do
  place,
  area  // as well, which is slow to find on a mask
};

/// The links that meet a wall: closed ones as bits, and the others as crossings.
template <int D, class Space>
struct Outline {
  std::vector<Need> needs;          // by surface
  std::vector<Crossing> crossings;  // by cell, axis and side
  Buffer<PoreBits<D>, Space> bits;  // empty without obstacles
  std::vector<Index> rough_before;

  Pores<D> pores() const { return {bits.data(), rough_before.data()}; }

  Index bytes() const {
    return bits.bytes() + static_cast<Index>(crossings.size() * sizeof(Crossing) +
                                             rough_before.size() * sizeof(Index));
  }
};

/// A block's obstacles and walled faces. It works on shares of whole rows, in parallel.
template <int D, class Space>
class Geometry {
 public:
  [[gnu::cold]] Geometry(const Domain<D, Space>& domain, const Array<bool, D>& walled,
                         const std::vector<Shape<D>>& shapes)
      : domain_(domain),
        length_(domain.numbering.row_length),
        row_count_(domain.numbering.count / length_),
        rows_a_share_(divide_up(1 << 15, length_)),
        is_solid_(shapes.empty() ? 0 : domain.numbering.count),
        shares_(divide_up(row_count_, rows_a_share_)) {
    for (std::size_t n = 0; n < shapes.size(); ++n) {
      const int surface = 2 * D + static_cast<int>(n);
      if (shapes[n].distances) {
        add_distances(sampled(shapes[n].distances, 1, walled), surface);
      } else {
        masks_.push_back({sampled(shapes[n].voxels, 3, walled), surface});
      }
    }
    for_rows([&](Index share, Index row) { add_faces(walled, row, shares_[share]); });
    run_tasks("relaxlb::keep_nearest", domain.host(), std::ssize(shares_),
              [&](Index share) { keep_nearest(shares_[share]); });
    if (shapes.empty()) return;
    require(
        domain.team->any(std::find(is_solid_.begin(), is_solid_.end(), 0) != is_solid_.end()),
        "the obstacles cover every cell; a signed distance must be negative only inside the solid");
    solid = upload("solid", domain.space, is_solid_);
  }

  Buffer<std::uint8_t, Space> solid;

  [[gnu::cold]] Outline<D, Space> outline(std::vector<Need> needs) const {
    const Index granules = divide_up(length_, granule);
    std::vector<PoreBits<D>> bits(is_solid_.empty() ? 0 : row_count_ * granules);
    std::vector<Index> rough(is_solid_.empty() ? 0 : row_count_ + 1);
    std::vector<std::vector<Crossing>> shares(shares_.size());
    for_rows([&](Index share, Index row) {
      const TracedRow traced = trace(needs, row, shares_[share], shares[share]);
      if (bits.empty()) return;
      std::copy(traced.closed.begin(), traced.closed.end(), bits.begin() + row * granules);
      rough[row + 1] = traced.rough ? 1 : 0;
    });
    for (std::size_t row = 1; row < rough.size(); ++row) rough[row] += rough[row - 1];

    std::vector<Crossing> crossings;
    std::size_t count = 0;
    for (const auto& share : shares) count += share.size();
    crossings.reserve(count);
    for (const auto& share : shares) crossings.insert(crossings.end(), share.begin(), share.end());
    return {std::move(needs), std::move(crossings), upload("pores", domain_.space, bits),
            std::move(rough)};
  }

  Index bytes() const {
    std::size_t bytes = is_solid_.size();
    // A mask's shape has a copy of its own.
    for (const Mask& mask : masks_) bytes += mask.level.values.size() + is_solid_.size();
    for (const auto& share : shares_) bytes += share.size() * sizeof(Crossing);
    return solid.bytes() + static_cast<Index>(bytes);
  }

 private:
  /// Porous masks cut millions of links, so their crossings are listed only when they are needed.
  struct Mask {
    HaloField<D, std::int8_t> level;
    int surface;
  };

  struct TracedRow {
    std::vector<PoreBits<D>> closed;
    bool rough = false;
  };

  void for_rows(FunctionRef<void(Index share, Index row)> visit) const {
    run_tasks("relaxlb::geometry", domain_.host(), std::ssize(shares_), [&](Index share) {
      const Index end = min((share + 1) * rows_a_share_, row_count_);
      for (Index row = share * rows_a_share_; row < end; ++row) visit(share, row);
    });
  }

  /// Calls `visit(first cell, its number, count)` for each granule of a row.
  template <class Visit>
  void for_granules(Index row, const Visit& visit) const {
    const Indices<D> origin = domain_.numbering.cell(row * length_);
    for (Index i = 0; i < length_; i += granule) {
      visit(domain_.numbering.further(origin, i), row * length_ + i, min(granule, length_ - i));
    }
  }

  /// Calls `visit(cell, crossing)` for each link of a granule that `links` has a bit for.
  template <class Visit>
  void for_links(const PoreBits<D>& links, const Indices<D>& first, Index number, int surface,
                 const Visit& visit) const {
    for (int face = 0; face < 2 * D; ++face) {
      for (unsigned bits = links[arriving_by<D>(face / 2, face % 2)]; bits != 0; bits &= bits - 1) {
        const int i = std::countr_zero(bits);
        visit(
            domain_.numbering.further(first, i),
            Crossing{number + i, 0.5, 1, surface, std::uint8_t(face / 2), std::uint8_t(face % 2)});
      }
    }
  }

  /// The level with its halo. Beyond a wall it is mirrored, so that it cuts no link there.
  template <class Level>
  HaloField<D, Level> sampled(const std::function<void(HaloField<D, Level>&)>& fill, Index reach,
                              const Array<bool, D>& walled) {
    HaloField<D, Level> level(domain_.numbering, reach);
    domain_.team->together([&] { fill(level); });
    level.fill_halo(*domain_.team, domain_.frame, walled, true);
    for_rows([&](Index /*share*/, Index row) {
      const Level* const levels = &level[domain_.numbering.cell(row * length_)];
      std::uint8_t* const is_solid = is_solid_.data() + row * length_;
      for (Index i = 0, length = length_; i < length; ++i) is_solid[i] |= levels[i] < 0 ? 1 : 0;
    });
    return level;
  }

  void add_distances(const HaloField<D>& level, int surface) {
    for_rows([&](Index share, Index row) {
      for_granules(row, [&](const Indices<D>& first, Index number, Index count) {
        for_links(cut_links(level, first, count), first, number, surface,
                  [&](const Indices<D>& cell, Crossing crossing) {
                    crossing.distance = level[cell] / (level[cell] - level[beyond(cell, crossing)]);
                    crossing.area = area_of(level, cell, crossing);
                    shares_[share].push_back(crossing);
                  });
      });
    });
  }

  void add_faces(const Array<bool, D>& walled, Index row, std::vector<Crossing>& crossings) const {
    const Numbering<D>& numbering = domain_.numbering;
    const Indices<D> origin = numbering.cell(row * length_);
    for (int face = 0; face < 2 * D; ++face) {
      const int axis = face / 2;
      if (!walled[axis] || !domain_.frame.touches_face(axis, face % 2)) continue;
      const Index edge = face % 2 * (numbering.cells[axis] - 1);
      const bool at_end = axis == numbering.order[0];
      if (!at_end && origin[axis] != edge) continue;
      for (Index i = at_end ? edge : 0; i < (at_end ? edge + 1 : length_); ++i) {
        crossings.push_back(
            {row * length_ + i, 0.5, 1, face, std::uint8_t(axis), std::uint8_t(face % 2)});
      }
    }
  }

  static Indices<D> beyond(Indices<D> cell, const Crossing& crossing) {
    cell[crossing.axis] += 2 * crossing.side - 1;
    return cell;
  }

  template <class Level>
  double area_of(const HaloField<D, Level>& level, const Indices<D>& cell,
                 const Crossing& crossing) const {
    return area_share(level, cell, crossing.axis, crossing.side, domain_.frame.spacing);
  }

  void keep_nearest(std::vector<Crossing>& crossings) const {
    std::sort(crossings.begin(), crossings.end());
    Index previous = -1;
    std::erase_if(crossings, [&](const Crossing& crossing) {
      if (std::exchange(previous, crossing.key()) == crossing.key()) return true;
      if (!is_solid_.empty() && is_solid_[crossing.cell] != 0) return true;
      return std::any_of(masks_.begin(), masks_.end(), [&](const Mask& mask) {
        const Crossing rival{crossing.cell, 0.5, 1, mask.surface, crossing.axis, crossing.side};
        return rival < crossing &&
               mask.level[beyond(domain_.numbering.cell(crossing.cell), crossing)] < 0;
      });
    });
  }

  /// Appends a row's crossings that need a rule to `open`. `known` has those that no mask makes.
  TracedRow trace(const std::vector<Need>& needs, Index row, const std::vector<Crossing>& known,
                  std::vector<Crossing>& open) const {
    constexpr int rest = DdQ<D>::rest;
    const Index start = row * length_;
    TracedRow traced{std::vector<PoreBits<D>>(divide_up(length_, granule))};
    std::vector<PoreBits<D>> walls = traced.closed;
    const auto word = [&](std::vector<PoreBits<D>>& bits, const Crossing& crossing,
                          int side) -> std::uint16_t& {
      return bits[(crossing.cell - start) / granule][arriving_by<D>(crossing.axis, side)];
    };
    const auto bit = [&](const Crossing& crossing) {
      return static_cast<std::uint16_t>(1 << (crossing.cell - start) % granule);
    };
    const auto first_from = [&](Index cell) {
      return std::partition_point(known.begin(), known.end(),
                                  [&](const Crossing& crossing) { return crossing.cell < cell; });
    };
    const std::span<const Crossing> in_row(first_from(start), first_from(start + length_));
    for (const Crossing& crossing : in_row) {
      word(walls, crossing, crossing.side) |= bit(crossing);
      traced.rough |= crossing.surface >= 2 * D && needs[crossing.surface] == Need::nothing;
    }

    const std::size_t first_open = open.size();
    for_granules(row, [&](const Indices<D>& first, Index number, Index count) {
      if (is_solid_.empty()) return;
      PoreBits<D>& closed = traced.closed[(number - start) / granule];
      PoreBits<D>& taken = walls[(number - start) / granule];
      for (Index i = 0; i < count; ++i) closed[rest] |= (is_solid_[number + i] ^ 1) << i;
      traced.rough |= std::popcount(closed[rest]) < count;
      for (const Mask& mask : masks_) {
        const Need need = needs[mask.surface];
        PoreBits<D> links = cut_links(mask.level, first, count);
        for (int i = 0; i < 2 * D + 1; ++i) {
          if (i == rest) continue;
          links[i] &= closed[rest] & ~taken[i];
          taken[i] |= links[i];
          if (need != Need::nothing) continue;
          closed[i] |= links[i];
          traced.rough |= links[i] != 0;
        }
        if (need == Need::nothing) continue;
        for_links(links, first, number, mask.surface,
                  [&](const Indices<D>& cell, Crossing crossing) {
                    if (need == Need::area) crossing.area = area_of(mask.level, cell, crossing);
                    open.push_back(crossing);
                  });
      }
    });

    // A closed face of the box is not worth masking a whole row for.
    for (const Crossing& crossing : in_row) {
      if (traced.rough && needs[crossing.surface] == Need::nothing) {
        word(traced.closed, crossing, crossing.side) |= bit(crossing);
      } else {
        open.push_back(crossing);
      }
    }
    const std::span<Crossing> added = std::span(open).subspan(first_open);
    std::sort(added.begin(), added.end());
    for (Crossing& crossing : added) {
      crossing.fluid_behind = (word(walls, crossing, 1 - crossing.side) & bit(crossing)) == 0;
    }
    return traced;
  }

  const Domain<D, Space>& domain_;
  Index length_;  // of a row
  Index row_count_;
  Index rows_a_share_;
  std::vector<std::uint8_t> is_solid_;
  std::vector<Mask> masks_;
  std::vector<std::vector<Crossing>> shares_;  // the crossings of faces and signed distances
};

}  // namespace relaxlb::detail

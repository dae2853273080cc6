#pragma once

#include <algorithm>
#include <relaxlb/walls/narrow_band.hpp>
#include <relaxlb/walls/staircases.hpp>
#include <relaxlb/walls/thin_cuts.hpp>
#include <span>

namespace relaxlb::detail {

/// Where a block's solid cells and walls are, whatever conditions they carry.
template <int D, class Space>
class Geometry {
 public:
  /// Porous masks cut millions of links, so they stay levels until an outline needs their
  /// crossings.
  struct Mask {
    Voxels<D> level;
    int surface;
    /// Through a pointer, so that only a program with a mask compiles it.
    Staircases<D> (*find_staircases)(const Geometry&, const Voxels<D>&);
  };

  /// Each of `shapes` is called with this geometry and its surface, and adds itself.
  template <class Shapes>
  Geometry(const Domain<D, Space>& domain, const Array<bool, D>& walled, const Shapes& shapes)
      : domain_(domain),
        walled_(walled),
        band_(domain, walled),
        stencil_(1, domain.frame.spacing),
        length_(domain.numbering.row_length),
        rows_a_share_(divide_up(1 << 15, length_)),
        is_solid_(shapes.empty() ? 0 : domain.numbering.count),
        shares_(divide_up(row_count(), rows_a_share_)) {
    int surface = 2 * D;
    for (const auto& shape : shapes) shape(*this, surface++);
    for_each_share([&](Index share, Index begin, Index end) {
      for (Index row = begin; row < end; ++row) add_faces(row, shares_[share]);
      keep_nearest(shares_[share]);
    });
    if (shapes.empty()) return;
    require(domain.comm->any(std::find(is_solid_.begin(), is_solid_.end(), 0) != is_solid_.end()),
            "the obstacles cover every cell; {}",
            masks_.empty() ? "a signed distance must be negative only inside the solid"
                           : "a mask is solid wherever it is not 0, so give the fluid the label 0");
    solid = upload("solid", domain.space, is_solid_);
    thin_faces = upload("thin_faces", domain.space, find_thin_faces());
  }

  /// The level is negative in the solid, and `type` is that of the user's callable.
  void add_distances(LevelAt<D> level_at, CutSearch<D> search, const std::type_info& type,
                     int surface) {
    const auto near = band_.near_solid(level_at, type);
    if (near && add_level(*near, search, surface)) return;
    if (add_level(band_.everywhere(level_at, type), search, surface)) return;
    fail(
        "obstacle {} covers no cell's centre and cuts no link between two, so it would do "
        "nothing; make its signed distance negative somewhere on those, which lie {} apart, or "
        "use a finer grid",
        surface - 2 * D, tuple_text(domain_.frame.spacing));
  }

  /// A mask is a level of -1 and 1, which puts the wall on the voxels' faces. Beyond a wall it is
  /// mirrored, so that it cuts no link there.
  void add_mask(FunctionRef<void(Voxels<D>&)> fill, int surface) {
    Voxels<D> level(domain_.numbering, voxel_reach);
    domain_.comm->together([&] { fill(level); });
    level.fill_halo(domain_, walled_, true);
    for_each_share([&](Index /*share*/, Index begin, Index end) {
      for (Index row = begin; row < end; ++row)
        mark_solid(row * length_, &level[domain_.numbering.cell(row * length_)], length_);
    });
    const auto find_staircases = [](const Geometry& geometry, const Voxels<D>& voxels) {
      return Staircases<D>(geometry.domain_, geometry.walled_, voxels);
    };
    masks_.push_back({std::move(level), surface, find_staircases});
  }

  Buffer<std::uint8_t, Space> solid;      // by cell number; empty without obstacles
  Buffer<FaceBits<D>, Space> thin_faces;  // a bit for each that a thin wall blocks; or empty

  const Domain<D, Space>& domain() const { return domain_; }
  /// The same as `solid`, on the host.
  const std::vector<std::uint8_t>& is_solid() const { return is_solid_; }
  const std::vector<Mask>& masks() const { return masks_; }

  /// Those of faces and signed distances, by link.
  std::span<const Crossing<D>> crossings_in(Index row) const {
    const std::vector<Crossing<D>>& share = shares_[row / rows_a_share_];
    const auto first_from = [&](Index cell) {
      return std::partition_point(share.begin(), share.end(), [&](const Crossing<D>& crossing) {
        return crossing.cell < cell;
      });
    };
    return {first_from(row * length_), first_from((row + 1) * length_)};
  }

  Index row_count() const { return domain_.numbering.count / length_; }
  Index share_count() const { return std::ssize(shares_); }

  /// Visits shares of consecutive rows in parallel.
  void for_each_share(FunctionRef<void(Index share, Index begin, Index end)> visit) const {
    run_tasks("relaxlb::geometry", domain_.host(), share_count(), [&](Index share) {
      visit(share, share * rows_a_share_, min((share + 1) * rows_a_share_, row_count()));
    });
  }

  Index bytes() const {
    std::size_t bytes = is_solid_.size();
    // A mask's shape has a copy of its own.
    for (const Mask& mask : masks_) bytes += mask.level.values.size() + is_solid_.size();
    for (const auto& share : shares_) bytes += share.size() * sizeof(Crossing<D>);
    return solid.bytes() + thin_faces.bytes() + static_cast<Index>(bytes);
  }

 private:
  template <class Level>
  void mark_solid(Index first, const Level* levels, Index count) {
    std::uint8_t* const is_solid = is_solid_.data() + first;
    for (Index i = 0; i < count; ++i) is_solid[i] |= levels[i] < 0 ? 1 : 0;
  }

  /// Returns whether it covers a centre or cuts a link, on any rank.
  bool add_level(const SampledLevel<D>& sampled, CutSearch<D> search, int surface) {
    const std::vector<LevelWindow<D>>& windows = sampled.windows;
    std::vector<std::vector<Crossing<D>>> found(windows.size());
    run_tasks("relaxlb::cut_windows", domain_.host(), std::ssize(windows), [&](Index n) {
      if (windows[n].lowest < 0) add_window(windows[n], surface, found[n]);
    });
    found.push_back(thin_crossings(domain_, sampled, walled_, search, surface));
    for (const auto& crossings : found) {
      for (const Crossing<D>& crossing : crossings)
        shares_[crossing.cell / length_ / rows_a_share_].push_back(crossing);
    }
    bool acts = !found.back().empty();
    for (const LevelWindow<D>& window : windows) acts |= window.lowest < 0;
    return domain_.comm->any(acts);
  }

  void add_window(const LevelWindow<D>& window, int surface, std::vector<Crossing<D>>& crossings) {
    const HaloField<D>& level = window.level;
    const auto add = [&](const Indices<D>& cell, Crossing<D> crossing) {
      crossing.cell = domain_.numbering.number(window.in_block(cell));
      if (is_solid_[crossing.cell] != 0) return;
      crossing.distance = level[cell] / (level[cell] - level[crossing.beyond(cell)]);
      crossing.turn_to(stencil_.slope(level, cell, crossing.face()));
      crossings.push_back(crossing);
    };
    for (Index row = 0; row < window.row_count(); ++row) {
      for_each_granule(window.numbering, row, [&](const Granule<D>& cells) {
        mark_solid(domain_.numbering.number(window.in_block(cells.first)), &level[cells.first],
                   cells.count);
        for_each_crossing(window.numbering, cells, cut_links(level, cells.first, cells.count),
                          surface, add);
      });
    }
  }

  std::vector<FaceBits<D>> find_thin_faces() const {
    std::vector<FaceBits<D>> faces;
    for (const auto& share : shares_) {
      for (const Crossing<D>& crossing : share) {
        if (!crossing.thin) continue;
        faces.resize(is_solid_.size());
        faces[crossing.cell] |= 1U << crossing.face();
      }
    }
    return faces;
  }

  void add_faces(Index row, std::vector<Crossing<D>>& crossings) const {
    const Numbering<D>& numbering = domain_.numbering;
    const Indices<D> origin = numbering.cell(row * length_);
    for (int face = 0; face < 2 * D; ++face) {
      const int axis = face / 2;
      if (!walled_[axis] || !domain_.frame.touches_face(axis, face % 2)) continue;
      const Index edge = face % 2 * (numbering.cells[axis] - 1);
      const bool at_end = axis == numbering.order[0];
      if (!at_end && origin[axis] != edge) continue;
      for (Index i = at_end ? edge : 0; i < (at_end ? edge + 1 : length_); ++i) {
        crossings.push_back(Crossing<D>::midway(row * length_ + i, face, face));
      }
    }
  }

  void keep_nearest(std::vector<Crossing<D>>& crossings) const {
    std::sort(crossings.begin(), crossings.end());
    // A link that ends in another solid has no fluid beyond its thin wall.
    for (auto crossing = crossings.rbegin(); crossing != crossings.rend(); ++crossing) {
      if (!crossing->thin) continue;
      const auto on_link = [&](const Crossing<D>& other) { return other.key() == crossing->key(); };
      const auto others = std::find_if_not(crossing.base(), crossings.end(), on_link);
      const Indices<D> far = crossing->beyond(domain_.numbering.cell(crossing->cell));
      crossing->thin = std::all_of(crossing.base(), others,
                                   [](const Crossing<D>& other) { return other.thin; }) &&
                       std::none_of(masks_.begin(), masks_.end(),
                                    [&](const Mask& mask) { return mask.level[far] < 0; });
    }
    Index previous = -1;
    std::erase_if(crossings, [&](const Crossing<D>& crossing) {
      if (std::exchange(previous, crossing.key()) == crossing.key()) return true;
      if (!is_solid_.empty() && is_solid_[crossing.cell] != 0) return true;
      return std::any_of(masks_.begin(), masks_.end(), [&](const Mask& mask) {
        const Crossing<D> rival{crossing.cell, 0.5, 1, mask.surface, crossing.axis, crossing.side};
        return rival < crossing &&
               mask.level[crossing.beyond(domain_.numbering.cell(crossing.cell))] < 0;
      });
    });
  }

  const Domain<D, Space>& domain_;
  Array<bool, D> walled_;
  NarrowBand<D, Space> band_;
  SlopeStencil<D> stencil_;  // for signed distances
  Index length_;             // of a row
  Index rows_a_share_;
  std::vector<std::uint8_t> is_solid_;
  std::vector<Mask> masks_;
  std::vector<std::vector<Crossing<D>>> shares_;
};

}  // namespace relaxlb::detail

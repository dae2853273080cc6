#pragma once

// Tells the staircases of a voxel mask, which stand for a smooth surface, from its true edges.
//
// A run is a line of coplanar voxel faces, and at each end of it the surface rises or falls. A
// digitised slope is a flight of steps: its runs are treads, which rise by a voxel at one end and
// fall by one at the other. Boxes, fins and lone ledges have no such run, however thin they are.

#include <relaxlb/walls/slope_stencil.hpp>

namespace relaxlb::detail {

/// A mask's level, which is -1 in the solid and 1 in the fluid.
template <int D>
using Voxels = HaloField<D, std::int8_t>;

/// The cells over which a staircase is smoothed, and so the width of a mask's halo.
inline constexpr Index voxel_reach = 3;

/// The runs along one axis of the faces that look one way. A face is named by its fluid cell.
template <int D>
class FaceRuns {
 public:
  /// It is collective, because a run may pass through any number of blocks.
  template <class Space>
  FaceRuns(const Domain<D, Space>& domain, const Array<bool, D>& walled, const Voxels<D>& level,
           int face, int along)
      : level_(level),
        along_(along),
        last_(domain.numbering.cells[along] - 1),
        up_((1 - 2 * (face % 2)) * level.stride(face / 2)),
        entering_({two_planes(domain.numbering.cells), domain.numbering.order}, 1) {
    // Each round takes what is known of the ends one block further.
    for (bool changed = true; changed;) {
      changed = false;
      for_each_point(Indices<D>{}, two_planes(domain.numbering.cells), [&](const Indices<D>& at) {
        Indices<D> cell = at;
        cell[along] *= last_;
        if (!is_face(&level[cell])) return;
        const std::int8_t end = follow(cell, at[along] == 0 ? 1 : -1).packed();
        changed |= std::exchange(entering_[at], end) != end;
      });
      changed = domain.comm->any(changed);
      if (changed) entering_.fill_halo(domain, walled, true);
    }
  }

  /// Whether the cell's face lies at a step of a staircase.
  bool is_at_step(const Indices<D>& cell) const {
    const std::int8_t* const here = &level_[cell];
    for (int way = -1; way < 2; way += 2) {
      const Index ahead = way * level_.stride(along_);
      const int rise = is_face(here + ahead) ? 0 : rise_after(here, ahead);
      if (rise == 0) continue;
      const End other = follow(cell, -way);
      const bool is_tread = rise * other.rise < 0 && min(std::abs(rise), std::abs(other.rise)) == 1;
      // A ball of radius 3 has no room for a tread: one notch leads from its pole to its side.
      const bool is_pole = std::abs(rise) == 1 && other.rise == rise && other.faces > 1 &&
                           other.faces <= widest_pole && steps_again(here, ahead, rise);
      if (is_tread || is_pole) return true;
    }
    return false;
  }

 private:
  /// Where a circle runs at 45 degrees, a step may be this high.
  static constexpr int highest_step = 2;
  /// A circle with a wider pole has treads.
  static constexpr int widest_pole = 5;
  static_assert(highest_step < voxel_reach);

  struct End {
    int rise;     // 0 if it is no step, or if the run never ends
    Index faces;  // from the start to there

    static constexpr Index lengths = widest_pole + 2;  // that need telling apart

    /// In a byte, as blocks exchange it.
    std::int8_t packed() const {
      const Index size = rise == 0 ? 0 : std::abs(rise) * lengths + min(faces, lengths - 1);
      return static_cast<std::int8_t>(rise < 0 ? -size : size);
    }
    static End unpacked(std::int8_t code) {
      return {static_cast<int>(code / lengths), std::abs(code % lengths)};
    }
  };

  Indices<D> two_planes(Indices<D> cells) const {
    cells[along_] = 2;
    return cells;
  }

  bool is_face(const std::int8_t* cell) const { return cell[0] > 0 && cell[-up_] < 0; }

  /// The height of the step after a run's last face, or 0 unless the surface then faces up again.
  int rise_after(const std::int8_t* last, Index ahead) const {
    for (int height = 1; height <= highest_step; ++height) {
      if (last[ahead] < 0) {
        if (last[height * up_] < 0) return 0;
        if (last[ahead + height * up_] > 0) return height;
      } else {
        if (last[-height * up_] > 0) return 0;
        if (last[ahead - (height + 1) * up_] < 0) return -height;
      }
    }
    return 0;
  }

  /// Whether the surface goes on the same way, one face after a step of one voxel.
  bool steps_again(const std::int8_t* last, Index ahead, int rise) const {
    const std::int8_t* const next = last + 2 * ahead + rise * up_;
    return rise > 0 ? next[0] < 0 : next[0] > 0 && next[-up_] > 0;
  }

  End follow(Indices<D> cell, int way) const {
    const Index ahead = way * level_.stride(along_);
    const Index in_block = 1 + (way > 0 ? last_ - cell[along_] : cell[along_]);
    const std::int8_t* here = &level_[cell];
    for (Index faces = 1; faces <= in_block; ++faces, here += ahead) {
      if (!is_face(here + ahead)) return {rise_after(here, ahead), faces};
    }
    cell[along_] = way > 0 ? 2 : -1;
    const End beyond = End::unpacked(entering_[cell]);
    return {beyond.rise, in_block + beyond.faces};
  }

  const Voxels<D>& level_;
  int along_;
  Index last_;  // of the block's cells along the runs
  Index up_;    // the stride from a face's solid cell to its fluid one
  // The ends of the runs that enter the block at its first and last plane. The halo has those of
  // the blocks beyond.
  HaloField<D, std::int8_t> entering_;
};

/// The slope of the surface that a mask stands for.
template <int D>
class Staircases {
 public:
  /// It is collective.
  template <class Space>
  Staircases(const Domain<D, Space>& domain, const Array<bool, D>& walled, const Voxels<D>& level)
      : level_(level),
        stencil_(voxel_reach, domain.frame.spacing),
        stepped_axes_(domain.numbering, voxel_reach) {
    Array<std::vector<FaceRuns<D>>, 2 * D> runs;
    for (int face = 0; face < 2 * D; ++face) {
      for (int n = 1; n < D; ++n)
        runs[face].emplace_back(domain, walled, level, face, other(face, n));
    }
    const auto mark = [&](const Indices<D>& cell, const Crossing<D>& crossing) {
      const int face = crossing.face();
      for (int n = 1; n < D; ++n) {
        if (runs[face][n - 1].is_at_step(cell))
          stepped_axes_[cell] |= bit(face / 2) | bit(other(face, n));
      }
    };
    const Numbering<D>& numbering = domain.numbering;
    const Index rows = numbering.count / numbering.row_length;
    for_each_index("relaxlb::staircases", domain.host(), rows, [&](Index row) {
      for_each_granule(numbering, row, [&](const Granule<D>& cells) {
        for_each_crossing(numbering, cells, cut_links(level, cells.first, cells.count), 0, mark);
      });
    });
    stepped_axes_.fill_halo(domain, walled, true);
  }

  /// Turns a voxel's face towards the smoothed surface, along the axes that have steps nearby. So
  /// edges stay sharp, and so does a cylinder's rim.
  void turn(Crossing<D>& crossing, const Indices<D>& cell) const {
    constexpr int all_axes = (1 << D) - 1;
    const std::int8_t* const here = &stepped_axes_[cell];
    int axes = 0;
    for (const auto& point : stencil_.points(crossing.face())) {
      axes |= here[dot(point.offset, stepped_axes_.strides())] & all_axes;
      if (axes == all_axes) break;
    }
    if ((axes & bit(crossing.axis)) == 0) return;
    Vec<D> slope = stencil_.slope(level_, cell, crossing.face());
    for (int a = 0; a < D; ++a) {
      if ((axes & bit(a)) == 0) slope[a] = 0;
    }
    crossing.turn_to(slope);
  }

 private:
  static int bit(int axis) { return 1 << axis; }
  /// The axes in a face's plane, for n from 1.
  static int other(int face, int n) { return (face / 2 + n) % D; }

  const Voxels<D>& level_;
  SlopeStencil<D> stencil_;
  HaloField<D, std::int8_t> stepped_axes_;  // a bit for both axes of each step at the cell
};

}  // namespace relaxlb::detail

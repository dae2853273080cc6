#pragma once

// The order in which one thread takes a region: tile by tile for the private cache, within blocks
// for the shared one.

#include <relaxlb/core/function_ref.hpp>
#include <relaxlb/streaming/schedule.hpp>

namespace relaxlb::detail {

template <int D>
using BoxVisitor = FunctionRef<void(const Box<D>&, Index level)>;

/// Visits a box that may reach past the extents, in pieces that do not.
template <int D>
void visit_wrapped(Box<D> box, const Indices<D>& extent, Index level, BoxVisitor<D> visit) {
  for (int a = 0; a < D; ++a) {
    if (box.end[a] <= extent[a]) continue;
    const Index laps = box.begin[a] / extent[a] * extent[a];
    box.begin[a] -= laps;
    box.end[a] -= laps;
    if (box.end[a] > extent[a]) {
      Box<D> before = box;
      before.end[a] = extent[a];
      visit_wrapped(before, extent, level, visit);
      box.begin[a] = 0;
      box.end[a] -= extent[a];
    }
  }
  visit(box, level);
}

template <int D>
class TileOrder {
 public:
  /// Before each level of a tile, `expect` hears which rows its next level takes in anew.
  TileOrder(const Region<D>& region, const TileShape<D>& shape, Index levels, BoxVisitor<D> visit,
            BoxVisitor<D> expect)
      : region_(region), shape_(shape), levels_(levels), visit_(visit), expect_(expect) {}

  void run() const {
    if constexpr (D == 3) {
      if (shape_.diamond > 0 && levels_ > 2) return visit_diamonds();
    }
    visit_boxes();
  }

 private:
  Box<D> region_at(Index level) const {
    Box<D> box;
    for (int a = 0; a < D; ++a) {
      box.begin[a] = region_[a].begin + level * region_[a].begin_slope;
      box.end[a] = region_[a].end + level * region_[a].end_slope;
    }
    return box;
  }

  /// Where the corners of tiles lie, at level 0.
  Box<D> corners() const {
    Box<D> all = region_at(0);
    for (int a = 0; a < D; ++a) {
      all.end[a] += (levels_ - 1) * (region_[a].end_slope + region_[a].lean);
    }
    return all;
  }

  void pass(const Box<D>& box, Index level, BoxVisitor<D> visitor) const {
    if (box.empty()) return;
    bool wraps = false;
    for (int a = 0; a < D; ++a) wraps |= box.end[a] > shape_.extent[a];
    if (wraps) return visit_wrapped(box, shape_.extent, level, visitor);
    visitor(box, level);
  }

  void visit_boxes() const {
    const Box<D> all = corners();
    Indices<D> tile = shape_.tile;
    Indices<D> block = shape_.block;
    // One level has nothing to reuse, and runs best straight through memory. Two run best as a
    // ribbon, of which the private cache holds two planes.
    if constexpr (D == 3) {
      if (levels_ == 2 && shape_.diamond > 0) {
        block[1] = tile[1] = divide_up(tile[1] * tile[2], 2);
        tile[2] = 1;
      }
    }
    for (int a = 0; a < D; ++a) {
      const Index whole = max(all.end[a] - all.begin[a], Index{1});
      if (levels_ == 1) tile[a] = whole;
      if (levels_ == 1 || block[a] >= shape_.extent[a])
        block[a] = divide_up(whole, tile[a]) * tile[a];
    }

    for_each_point(all.begin, all.end, block, [&](const Indices<D>& block_begin) {
      Indices<D> block_end{};
      for (int a = 0; a < D; ++a) block_end[a] = min(block_begin[a] + block[a], all.end[a]);
      for_each_point(block_begin, block_end, tile,
                     [&](const Indices<D>& corner) { visit_box(corner, tile); });
    });
  }

  void visit_box(const Indices<D>& corner, const Indices<D>& tile) const {
    const auto tile_at = [&](Index level) {
      Box<D> box;
      for (int a = 0; a < D; ++a) {
        box.begin[a] = corner[a] - level * region_[a].lean;
        box.end[a] = box.begin[a] + tile[a];
      }
      return overlap(box, region_at(level));
    };
    for (Index level = 0; level < levels_; ++level) {
      const Box<D> box = tile_at(level);
      const Box<D> next = tile_at(level + 1);
      if (!box.empty() && level + 1 < levels_ && levels_ > 2) {
        for (int face = 2 * D - 1; face >= 2; --face) {
          pass(shell_face(next, overlap(box, next), face), level + 1, expect_);
        }
      }
      pass(box, level, visit_);
    }
  }

  /// A cell needs no diagonal neighbour, so a tile that is bounded in y + z and y - z has to lean
  /// along y alone. It takes in a quarter fewer rows a level than a square one of its size.
  void visit_diamonds() const {
    const Index width = shape_.diamond;
    const Box<D> first = region_at(0);
    const Box<D> last = region_at(levels_ - 1);
    const Index y_begin = corners().begin[1];
    const Index y_end = corners().end[1];
    const Index z_begin = min(first.begin[2], last.begin[2]);
    const Index z_end = max(first.end[2], last.end[2]);
    // A block must be narrower than z, so that the wrap along z leads back to an earlier one.
    const Index block = min(2 * shape_.block[1], shape_.extent[2]) / width * width;
    // With u - v even, a tile has one line fewer for the same rows.
    const Index v_origin = y_begin - z_end - ((z_begin + z_end) & 1);
    for (Index u_first = y_begin + z_begin; u_first < y_end + z_end; u_first += block) {
      const Index v_begin = max(u_first - 2 * z_end, 2 * y_begin - u_first - block);
      const Index v_end = min(u_first + block - 2 * z_begin, 2 * y_end - u_first);
      for (Index v = v_origin + max(v_begin - v_origin, Index{0}) / width * width; v < v_end;
           v += width) {
        for (Index u = u_first; u < u_first + block; u += width) {
          const Index lowest = max((u - v - width) / 2, z_begin);
          const Index highest = min((u - v + width) / 2, z_end - 1);
          if (lowest <= highest && u + v + 2 * width > 2 * y_begin && u + v < 2 * y_end) {
            visit_diamond(u, v, lowest, highest);
          }
        }
      }
    }
  }

  /// Its cells have y + z + level from `u` on and y - z + level from `v` on.
  void visit_diamond(Index u, Index v, Index lowest, Index highest) const {
    // Rows along y, from the tile's edge on, as far as `length` and the tile allow.
    const auto pass_lines = [&](Index level, Index length, BoxVisitor<D> visitor) {
      const Box<D> region = region_at(level);
      if (region.empty()) return;
      for (Index z = max(lowest, region.begin[2]); z <= min(highest, region.end[2] - 1); ++z) {
        const Index edge = max(u - z, v + z) - level;
        const Index far_edge = min(u - z, v + z) + shape_.diamond - level;
        const Box<D> line{{region.begin[0], max(edge, region.begin[1]), z},
                          {region.end[0], min(min(far_edge, edge + length), region.end[1]), z + 1}};
        pass(line, level, visitor);
      }
    };
    for (Index level = 0; level < levels_; ++level) {
      if (level + 1 < levels_) pass_lines(level + 1, 1, expect_);
      pass_lines(level, shape_.diamond, visit_);
    }
  }

  const Region<D>& region_;
  const TileShape<D>& shape_;
  Index levels_;
  BoxVisitor<D> visit_;
  BoxVisitor<D> expect_;
};

}  // namespace relaxlb::detail

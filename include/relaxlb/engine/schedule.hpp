#pragma once

// The order in which a CPU visits space and time.
//
// A level is one of the fused steps. A cell's level needs its neighbours' previous level, and
// nothing else. So tiles that lean back one cell a level can be done one after another, all their
// levels at once. Each axis counts as periodic: its range leans forward past the end and wraps.

#include <functional>
#include <relaxlb/engine/tiling.hpp>
#include <vector>

namespace relaxlb::detail {

template <int D>
struct Box {
  Indices<D> begin{};
  Indices<D> end{};

  bool empty() const {
    for (int a = 0; a < D; ++a) {
      if (begin[a] >= end[a]) return true;
    }
    return false;
  }
};

/// A range of one axis whose ends move by a cell a level, or stand still.
struct Segment {
  Index begin;
  Index end;
  Index begin_slope;
  Index end_slope;
  Index lean = 1;  // of the tiles inside it
};

/// A part of space and time that one thread does alone.
template <int D>
using Region = Array<Segment, D>;

/// Regions of one phase are independent; each phase needs the ones before it.
template <int D>
using Phases = std::vector<std::vector<Region<D>>>;

/// What can advance to `level` with no word from the ranks across the cut axes.
template <int D>
Box<D> core_box(const Indices<D>& extent, const Array<bool, D>& cut, Index level) {
  Box<D> box{{}, extent};
  for (int a = 0; a < D; ++a) {
    if (cut[a]) {
      box.begin[a] = level + 1;
      box.end[a] -= level + 1;
    }
  }
  return box;
}

/// Threads first take shrinking pieces of an axis, then the wedges that grow between them.
inline std::vector<Segment> segments_of(Index extent, Index pieces, Index tile, bool cut,
                                        bool wedges) {
  if (pieces == 1 && !cut) {
    if (wedges) return {};
    return {tile >= extent ? Segment{0, extent, 0, 0, 0} : Segment{0, extent, 1, 1}};
  }
  const Index margin = cut ? 1 : 0;
  const auto edge = [&](Index piece) {
    return margin + max(extent - 2 * margin, Index{0}) * piece / pieces;
  };
  std::vector<Segment> segments;
  for (Index piece = 0; piece < pieces - (wedges ? margin : 0); ++piece) {
    segments.push_back(wedges ? Segment{edge(piece + 1), edge(piece + 1), -1, 1}
                              : Segment{edge(piece), edge(piece + 1), 1, -1});
  }
  return segments;
}

template <int D>
[[gnu::cold]] Phases<D> plan_phases(const TileShape<D>& shape, const Array<bool, D>& cut) {
  Phases<D> phases;
  for_each_point(Indices<D>{}, filled<D>(Index{2}), [&](const Indices<D>& wedges) {
    Array<std::vector<Segment>, D> segments{};
    Indices<D> counts{};
    for (int a = 0; a < D; ++a) {
      segments[a] =
          segments_of(shape.extent[a], shape.pieces[a], shape.tile[a], cut[a], wedges[a] != 0);
      counts[a] = static_cast<Index>(segments[a].size());
    }
    if (product(counts) == 0) return;
    phases.emplace_back();
    for_each_point(Indices<D>{}, counts, [&](const Indices<D>& choice) {
      Region<D>& region = phases.back().emplace_back();
      for (int a = 0; a < D; ++a) region[a] = segments[a][choice[a]];
    });
  });
  return phases;
}

template <int D>
using BoxVisitor = std::function<void(const Box<D>&, Index level)>;

/// Visits a box that may reach past the extents, in pieces that do not.
template <int D>
void visit_wrapped(Box<D> box, const Indices<D>& extent, Index level, const BoxVisitor<D>& visit) {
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

/// Visits a region tile by tile for the private cache, within blocks for the shared one.
template <int D>
void visit_region(const Region<D>& region, const TileShape<D>& shape, Index levels,
                  const BoxVisitor<D>& visit) {
  Box<D> all;
  for (int a = 0; a < D; ++a) {
    all.begin[a] = region[a].begin;
    all.end[a] = region[a].end + (levels - 1) * (region[a].end_slope + region[a].lean);
  }
  // One level has nothing to reuse, and runs best straight through memory.
  Indices<D> tile = shape.tile;
  Indices<D> block = shape.block;
  for (int a = 0; a < D; ++a) {
    const Index whole = max(all.end[a] - all.begin[a], Index{1});
    if (levels == 1) tile[a] = whole;
    if (levels == 1 || block[a] >= shape.extent[a]) block[a] = divide_up(whole, tile[a]) * tile[a];
  }

  for_each_point(all.begin, all.end, block, [&](const Indices<D>& block_begin) {
    Indices<D> block_end{};
    for (int a = 0; a < D; ++a) block_end[a] = min(block_begin[a] + block[a], all.end[a]);
    for_each_point(block_begin, block_end, tile, [&](const Indices<D>& corner) {
      for (Index level = 0; level < levels; ++level) {
        Box<D> box;
        for (int a = 0; a < D; ++a) {
          const Segment& segment = region[a];
          const Index begin = corner[a] - level * segment.lean;
          box.begin[a] = max(begin, segment.begin + level * segment.begin_slope);
          box.end[a] = min(begin + tile[a], segment.end + level * segment.end_slope);
        }
        if (!box.empty()) visit_wrapped(box, shape.extent, level, visit);
      }
    });
  });
}

/// The boxes that make up `outer` without `inner`, each cut into up to `pieces` for threads.
template <int D>
std::vector<Box<D>> shell_between(Box<D> outer, const Box<D>& inner, Index pieces) {
  std::vector<Box<D>> boxes;
  const auto add = [&](const Box<D>& box) {
    if (box.empty()) return;
    int longest = 0;
    for (int a = 1; a < D; ++a) {
      if (box.end[a] - box.begin[a] >= box.end[longest] - box.begin[longest]) longest = a;
    }
    const Index length = box.end[longest] - box.begin[longest];
    const Index count = min(pieces, length);
    for (Index piece = 0; piece < count; ++piece) {
      boxes.push_back(box);
      boxes.back().begin[longest] = box.begin[longest] + length * piece / count;
      boxes.back().end[longest] = box.begin[longest] + length * (piece + 1) / count;
    }
  };
  if (inner.empty()) {
    add(outer);
    return boxes;
  }
  for (int a = D - 1; a >= 0; --a) {
    Box<D> below = outer;
    Box<D> above = outer;
    below.end[a] = outer.begin[a] = inner.begin[a];
    above.begin[a] = outer.end[a] = inner.end[a];
    add(below);
    add(above);
  }
  return boxes;
}

}  // namespace relaxlb::detail

#pragma once

// Links that pass through an obstacle from one fluid cell to another. The levels at the centres
// cannot show those, so the signed distance is searched along each link that might.

#include <relaxlb/problem/equation.hpp>
#include <relaxlb/walls/crossings.hpp>
#include <relaxlb/walls/level_windows.hpp>
#include <span>

namespace relaxlb::detail {

template <int D>
struct ThinCut {
  Index window;      // that suspects it
  Indices<D> lower;  // the block's cell below the link, which may lie just outside the window
  int axis;
  double steepest;  // that the level can change along the whole link
  bool wraps;       // across a periodic seam, where the level may jump
  bool found = false;
  // For each end: how far along the link the solid begins, and the level's slope there.
  Vec<2> shares{};
  Array<Vec<D>, 2> slopes{};

  /// Whether it only clips a round or blunt edge.
  bool grazes() const {
    return dot(slopes[0], slopes[1]) >
           -0.5 * std::sqrt(dot(slopes[0], slopes[0]) * dot(slopes[1], slopes[1]));
  }
};

template <int D>
using CutSearch = FunctionRef<void(std::span<ThinCut<D>> cuts)>;

template <int D, class Distance>
struct SearchLink {
  Distance distance;
  Frame<D> frame;
  ThinCut<D>* cuts;

  KOKKOS_INLINE_FUNCTION void operator()(Index n) const {
    ThinCut<D>& cut = cuts[n];
    double inside = lowest_point(cut, 0, 1);
    for (int half = 0; half < 2 && cut.wraps && !cut.found; ++half)
      inside = lowest_point(cut, 0.5 * half, 0.5 * half + 0.5);
    if (!cut.found) return;
    for (int end = 0; end < 2; ++end) cut.shares[end] = surface_between(cut, end, inside);
    const double step = min(1e-3, (cut.shares[1] - cut.shares[0]) / 8);
    for (int end = 0; end < 2; ++end) {
      // A solid that the seam cuts off ends in the seam's own plane.
      if (cut.wraps && std::fabs(cut.shares[end] - 0.5) < 1e-9) {
        cut.slopes[end][cut.axis] = 2 * end - 1;
        continue;
      }
      for (int a = 0; a < D; ++a) {
        Vec<D> below = point(cut, cut.shares[end]);
        Vec<D> above = below;
        below[a] -= step * frame.spacing[cut.axis];
        above[a] += step * frame.spacing[cut.axis];
        cut.slopes[end][a] = value_at(distance, above, 0) - value_at(distance, below, 0);
      }
    }
  }

 private:
  /// It counts from the whole grid, so that the ranks at both ends of a link agree.
  KOKKOS_INLINE_FUNCTION Vec<D> point(const ThinCut<D>& cut, double share) const {
    Vec<D> x{};
    for (int a = 0; a < D; ++a) {
      const Index count = frame.grid.cells[a];
      double at = static_cast<double>((frame.block.first[a] + cut.lower[a] + count) % count) + 0.5;
      if (a == cut.axis) at += share;
      if (at > static_cast<double>(count)) at -= static_cast<double>(count);
      x[a] = frame.grid.lower[a] + at * frame.spacing[a];
    }
    return x;
  }

  KOKKOS_INLINE_FUNCTION double level(const ThinCut<D>& cut, double share) const {
    return value_at(distance, point(cut, share), 0);
  }

  /// Narrows in on the least level, until that is negative or no longer can be.
  KOKKOS_INLINE_FUNCTION double lowest_point(ThinCut<D>& cut, double begin, double end) const {
    double best = (begin + end) / 2;
    double least = level(cut, best);
    for (double reach = (end - begin) / 4;
         least >= 0 && least < 2 * reach * cut.steepest && reach > 1e-9; reach /= 2) {
      const double from = best;
      for (int way = -1; way < 2; way += 2) {
        const double value = level(cut, from + way * reach);
        if (value >= least) continue;
        least = value;
        best = from + way * reach;
      }
    }
    cut.found = least < 0;
    return best;
  }

  KOKKOS_INLINE_FUNCTION double surface_between(const ThinCut<D>& cut, double outside,
                                                double inside) const {
    for (int halving = 0; halving < 44; ++halving) {
      const double middle = (outside + inside) / 2;
      (level(cut, middle) < 0 ? inside : outside) = middle;
    }
    return outside;
  }
};

/// Appends a window's links whose ends are both so near the surface that it may lie between them.
template <int D>
void suspect_cuts(const Frame<D>& frame, const Array<bool, D>& walled, const LevelScale& scale,
                  const LevelWindow<D>& window, Index number, std::vector<ThinCut<D>>& cuts) {
  // Between two centres, the level may be steeper than from one to the next.
  const Vec<D> steepest = times(filled<D>(1.5 * scale.steepest), frame.spacing);
  const double near = largest(steepest);
  if (window.lowest >= min(near, scale.highest)) return;

  const auto suspect = [&](const Indices<D>& own, Index /*number*/, NoResult& /*none*/) {
    const double* const here = &window.level[own];
    if (*here < 0) return;
    const Indices<D> cell = window.in_block(own);
    for (int a = 0; a < D; ++a) {
      const Index place = frame.block.first[a] + cell[a];
      const Index last = frame.grid.cells[a] - 1;
      if (*here >= steepest[a] && place > 0 && place < last) continue;
      for (int side = own[a] == 0 ? 0 : 1; side < 2; ++side) {
        const double next = here[(2 * side - 1) * window.level.stride(a)];
        const bool on_box = place == side * last;
        // Across a seam, each end knows only of its own half.
        const double room = on_box ? 2 * min(*here, next) : *here + next;
        // A level that only says "in" or "out" would have every link searched.
        const bool flat = min(*here, next) == scale.highest;
        if ((on_box && walled[a]) || flat || next < 0 || room >= steepest[a]) continue;
        cuts.push_back({number, cell, a, steepest[a], on_box});
        cuts.back().lower[a] += side - 1;
      }
    }
  };
  visit_consecutive<NoResult>(window.numbering, 0, window.numbering.count, suspect);
}

/// Whether solid cells already stand for the part of the obstacle that a link passes through.
template <int D>
bool has_solid_beside(const HaloField<D>& level, const Indices<D>& lower, int axis) {
  for (int face = 0; face < 2 * D; ++face) {
    for (int end = 0; end < 2 && face / 2 != axis; ++end) {
      Indices<D> cell = lower;
      cell[axis] += end;
      cell[face / 2] += 2 * (face % 2) - 1;
      if (level[cell] < 0) return true;
    }
  }
  return false;
}

/// For both ends of each link that passes through the obstacle, as far as they lie in this block.
template <int D, class Space>
std::vector<Crossing<D>> thin_crossings(const Domain<D, Space>& domain,
                                        const SampledLevel<D>& sampled,
                                        const Array<bool, D>& walled, CutSearch<D> search,
                                        int surface) {
  std::vector<std::vector<ThinCut<D>>> suspects(sampled.windows.size());
  run_tasks("relaxlb::suspect_links", domain.host(), std::ssize(suspects), [&](Index n) {
    suspect_cuts(domain.frame, walled, sampled.scale, sampled.windows[n], n, suspects[n]);
  });
  std::vector<ThinCut<D>> cuts;
  for (const auto& some : suspects) cuts.insert(cuts.end(), some.begin(), some.end());
  constexpr std::size_t batch = 1 << 15;  // a device's pool keeps the memory for so many
  for (std::size_t first = 0; first < cuts.size(); first += batch)
    search(std::span(cuts).subspan(first, min(batch, cuts.size() - first)));

  std::vector<Crossing<D>> crossings;
  for (const ThinCut<D>& cut : cuts) {
    if (!cut.found) continue;
    const LevelWindow<D>& window = sampled.windows[cut.window];
    Indices<D> lower = cut.lower;
    for (int a = 0; a < D; ++a) lower[a] -= window.first[a];
    if (cut.grazes() && has_solid_beside(window.level, lower, cut.axis)) continue;
    for (const int end : {0, 1}) {
      Indices<D> cell = lower;
      cell[cut.axis] += end;
      if (cell[cut.axis] < 0 || cell[cut.axis] == window.numbering.cells[cut.axis]) continue;
      auto crossing = Crossing<D>::midway(domain.numbering.number(window.in_block(cell)),
                                          2 * cut.axis + 1 - end, surface);
      crossing.distance = end == 0 ? cut.shares[0] : 1 - cut.shares[1];
      crossing.thin = true;
      crossing.turn_to(cut.slopes[end]);
      crossings.push_back(crossing);
    }
  }
  return crossings;
}

}  // namespace relaxlb::detail

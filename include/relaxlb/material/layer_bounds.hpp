#pragma once

#include <relaxlb/core/math.hpp>

namespace relaxlb::detail {

/// The extremes of the links that layers touch, which a sample at the centres misses.
template <int D>
struct LayerBounds {
  bool found = false;
  double least = infinity;  // of any such link that conducts
  // The most that a cell's two links conduct in the mean, and that over its capacity's share of the
  // least one.
  Vec<D> most{};
  Vec<D> most_by_capacity{};
  double load = 0;    // the most that all its links conduct, over dx^2 and that share
  double peclet = 0;  // of any such link that is not upwinded

  KOKKOS_INLINE_FUNCTION void merge(const LayerBounds& other) {
    found = found || other.found;
    least = min(least, other.least);
    for (int a = 0; a < D; ++a) {
      most[a] = max(most[a], other.most[a]);
      most_by_capacity[a] = max(most_by_capacity[a], other.most_by_capacity[a]);
    }
    load = max(load, other.load);
    peclet = max(peclet, other.peclet);
  }
};

}  // namespace relaxlb::detail

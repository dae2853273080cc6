#pragma once

#include <relaxlb/core/math.hpp>

// One cell's reactions, dc/dt = rates(c, tau), where tau counts from the start of their interval.
// All that is added to c is a sum of rates, so whatever they conserve is conserved.

namespace relaxlb::detail {

/// What the errors of M densities are measured against.
template <int M>
struct Yardsticks {
  Vec<M> floor;     // below which a density's error need not shrink with it
  Vec<M> per_size;  // over the most that each has been
  Vec<M> least;     // a rounding below 0 where a density keeps its sign, and else far below
  // Compilers branch on a comparison with a constant, and then cannot vectorise. This hides its.
  double zero = 0;

  KOKKOS_INLINE_FUNCTION bool keeps_sign(int k) const { return least[k] > -floor[k]; }
};

/// `c` plus `share` times `change`.
template <int M>
KOKKOS_FORCEINLINE_FUNCTION Vec<M> moved(Vec<M> c, double share, const Vec<M>& change) {
  RELAXLB_UNROLL
  for (int k = 0; k < M; ++k) c[k] += share * change[k];
  return c;
}

template <int M>
struct Attempt {
  Vec<M> change;
  double miss;  // 0 if the change will do, and else above 0 or NaN
};

/// A cell tries so many explicit steps, and then four times as many, up to this.
inline constexpr int most_explicit_steps = 16;

/// Kutta's step of third order, held against the midpoint rule. It does for up to a tenth of a
/// reaction's time. It has no branch, so compilers vectorise it.
template <int M, class Rates>
KOKKOS_FORCEINLINE_FUNCTION Attempt<M> explicit_step(const Rates& rates, const Vec<M>& c,
                                                     double tau, double h,
                                                     const Yardsticks<M>& sticks) {
  const Vec<M> early = rates(c, tau);
  const Vec<M> middle = rates(moved(c, h / 2, early), tau + h / 2);
  const Vec<M> late = rates(moved(moved(c, -h, early), 2 * h, middle), tau + h);
  Attempt<M> attempt;
  Vec<M> errors;
  Vec<M> allowances;
  Vec<M> misses;
  RELAXLB_UNROLL
  for (int k = 0; k < M; ++k) {
    const double error = h / 6 * (early[k] + late[k] - 2 * middle[k]);
    const double change = attempt.change[k] = h * middle[k] + error;
    const double size = std::fabs(c[k]) + std::fabs(change);
    errors[k] = std::fabs(error) * sticks.per_size[k];
    allowances[k] = (std::fabs(change) + 1e-11 * size) * sticks.per_size[k];
    const double falls_below = min(sticks.least[k] - c[k] - change, -change);
    misses[k] = max(falls_below, std::fabs(error) - 2e-4 * (size + sticks.floor[k]));
  }
  // A fast reaction would otherwise magnify what is left of it, until that is as large as allowed.
  const double unstable = largest(errors) - 0.005 * largest(allowances);
  attempt.miss = max(max(largest(misses), unstable), sticks.zero) + sticks.zero * sum(errors);
  return attempt;
}

}  // namespace relaxlb::detail

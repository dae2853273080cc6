#pragma once

#include <relaxlb/species/timing.hpp>

// One cell's reactions, dc/dt = rates(c, tau), where tau counts from the start of their interval.
// All that is added to c is a sum of rates, so whatever they conserve is conserved.

namespace relaxlb::detail {

/// What the errors of M densities are measured against.
template <int M>
struct Yardsticks {
  Vec<M> floor;     // below which a density's error need not shrink with it
  Vec<M> per_size;  // over the most that each has been
  Vec<M> least;     // a rounding below 0 where a density keeps its sign, and else far below
  Array<std::uint64_t, M> kept_bits;  // all of a density that keeps its sign, and else all but that
  // Compilers branch on a comparison with a constant, and then cannot vectorise. This hides its.
  double one = 1;

  KOKKOS_INLINE_FUNCTION bool keeps_sign(int k) const { return least[k] > -floor[k]; }
};

/// `c` plus `share` times `change`.
template <int M>
KOKKOS_FORCEINLINE_FUNCTION Vec<M> moved(Vec<M> c, double share, const Vec<M>& change) {
  RELAXLB_UNROLL
  for (int k = 0; k < M; ++k) c[k] += share * change[k];
  return c;
}

/// A cell tries the fewest steps, and then four times as many, up to the most that are explicit.
KOKKOS_INLINE_FUNCTION int fewest_steps(const Interval& interval) {
  return interval.pulsed ? 64 : 1;
}
KOKKOS_INLINE_FUNCTION int most_explicit_steps(const Interval& interval) {
  return max(fewest_steps(interval), 16);
}

// None of what follows has a branch, so compilers vectorise it.

template <int M>
struct ExplicitStep {
  Vec<M> change;
  Vec<M> error;  // of Heun's rule beside it
};

/// Shu and Osher's step of third order, from the rates at its start.
template <int M, class Rates>
KOKKOS_FORCEINLINE_FUNCTION ExplicitStep<M> explicit_step(const Rates& rates, const Vec<M>& c,
                                                          const Vec<M>& early, double tau,
                                                          double h) {
  const Vec<M> both = moved(rates(moved(c, h, early), tau + h), 1, early);
  const Vec<M> middle = rates(moved(c, h / 4, both), tau + h / 2);
  ExplicitStep<M> step;
  RELAXLB_UNROLL
  for (int k = 0; k < M; ++k) {
    const double heun = h / 2 * both[k];
    step.error[k] = 2 * h / 3 * middle[k] - 2.0 / 3 * heun;
    step.change[k] = heun + step.error[k];
  }
  return step;
}

/// At most 0 if a step from `c` will do, as it does up to a seventh of a reaction's time. If it is
/// `Hasty`, it takes fewer operations, and also refuses some that would do next to a density of 0.
template <bool Hasty = false, int M>
KOKKOS_FORCEINLINE_FUNCTION double miss_of(const ExplicitStep<M>& step, const Vec<M>& c,
                                           const Yardsticks<M>& sticks) {
  constexpr double tolerance = 5e-4;
  Vec<M> misses;
  // A fast reaction would magnify what is left of it until that is as large as each error may be.
  // So all errors are held against all changes too. This sum also keeps a NaN.
  double unstable = -1e-13;
  RELAXLB_UNROLL
  for (int k = 0; k < M; ++k) {
    const double error = std::fabs(step.error[k]);
    const double end = c[k] + step.change[k];
    unstable += sticks.per_size[k] * (error - 0.02 * std::fabs(step.change[k]));
    if constexpr (Hasty) {
      misses[k] = error - tolerance * with_bits(end, sticks.kept_bits[k]);
    } else {
      misses[k] = max(min(sticks.least[k], c[k]) - end,
                      error - tolerance * (std::fabs(end) + sticks.floor[k]));
    }
  }
  return max(largest(misses), unstable);
}

}  // namespace relaxlb::detail

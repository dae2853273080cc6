#pragma once

// One cell's reactions, dc/dt = rates(c, tau), where tau counts from the start of their interval.
// All that is added to c is a sum of rates, so whatever they conserve is conserved.

#include <relaxlb/ode/timing.hpp>

namespace relaxlb::detail {

/// What the errors of M densities are measured against.
template <int M, class T = double>
struct ErrorScales {
  Array<T, M> floor;     // below which a density's error need not shrink with it
  Array<T, M> per_size;  // over the most that each has been
  Array<T, M> least;     // a rounding below 0 where a density keeps its sign, and else far below
  Array<BitsOf<T>, M> kept_bits;  // all of a density that keeps its sign, and else all but that
  Array<T, M> unsigned_fall;      // 0 where it does, and else far below
  // Compilers branch on a comparison with a constant, and then cannot vectorise. This hides its.
  T one = 1;

  void set(int k, double size, bool keeps_sign) {
    size = max(size, double{tiny<T> / epsilon<T>});
    floor[k] = static_cast<T>(1e-4 * size);
    per_size[k] = static_cast<T>(1 / size);
    least[k] = keeps_sign ? static_cast<T>(-1e-12 * size) : -std::numeric_limits<T>::max() / 4;
    unsigned_fall[k] = keeps_sign ? 0 : least[k];
    kept_bits[k] = ~BitsOf<T>{0} >> (keeps_sign ? 0U : 1U);
  }

  KOKKOS_INLINE_FUNCTION bool keeps_sign(int k) const { return least[k] > -floor[k]; }

  /// The most negative change of `c` that keeps any sign, even once a sum of populations with this
  /// precision has rounded it.
  KOKKOS_FORCEINLINE_FUNCTION T steepest_fall(int k, T c, double precision) const {
    return unsigned_fall[k] - static_cast<T>(1 - 16 * precision) * positive_part(c);
  }
};

/// `c` plus `share` times `change`.
template <int M, class T>
KOKKOS_FORCEINLINE_FUNCTION Array<T, M> moved(Array<T, M> c, double share,
                                              const Array<T, M>& change) {
  RELAXLB_UNROLL
  for (int k = 0; k < M; ++k) c[k] += static_cast<T>(share) * change[k];
  return c;
}

/// A cell tries one explicit step, and then four times as many, up to this.
inline constexpr int most_explicit_steps = 16;

// None of what follows has a branch, so compilers vectorise it.

template <int M, class T = double>
struct ExplicitStep {
  Array<T, M> change;
  Array<T, M> error;  // of Heun's rule beside it
};

/// The first two stages of `explicit_step`: the sum of the rates at its ends.
template <int M, class T, class Rates>
KOKKOS_FORCEINLINE_FUNCTION Array<T, M> end_rates(const Rates& rates, const Array<T, M>& c,
                                                  double tau, double h) {
  const Array<T, M> early = rates(c, tau);
  return moved(rates(moved(c, h, early), tau + h), 1, early);
}

/// Shu and Osher's step of third order, from `both` its `end_rates`. In time it is Simpson's rule.
template <int M, class T, class Rates>
KOKKOS_FORCEINLINE_FUNCTION ExplicitStep<M, T> explicit_step(const Rates& rates,
                                                             const Array<T, M>& c,
                                                             const Array<T, M>& both, double tau,
                                                             double h) {
  const Array<T, M> middle = rates(moved(c, h / 4, both), tau + h / 2);
  ExplicitStep<M, T> step;
  RELAXLB_UNROLL
  for (int k = 0; k < M; ++k) {
    step.error[k] = static_cast<T>(h / 3) * (2 * middle[k] - both[k]);
    step.change[k] = static_cast<T>(h / 2) * both[k] + step.error[k];
  }
  return step;
}

/// At most 0 if a step from `c` will do, as it does up to a seventh of a reaction's time. If it is
/// `Hasty`, it takes fewer operations, and also refuses some that would do next to a density of 0.
template <bool Hasty = false, int M, class T>
KOKKOS_FORCEINLINE_FUNCTION T miss_of(const ExplicitStep<M, T>& step, const Array<T, M>& c,
                                      const ErrorScales<M, T>& scales) {
  constexpr T of_density = 5e-4;
  constexpr T of_change = 0.02;
  constexpr T rounding = sizeof(T) == 4 ? 1e-7 : 1e-13;
  Array<T, M> misses;
  // A fast reaction would magnify what is left of it until that is as large as each error may be.
  // So all errors are held against all changes too, which also finds a jump in time. This sum keeps
  // a NaN.
  T unstable = -rounding;
  RELAXLB_UNROLL
  for (int k = 0; k < M; ++k) {
    const T error = std::fabs(step.error[k]);
    const T end = c[k] + step.change[k];
    unstable += scales.per_size[k] * (error - of_change * std::fabs(step.change[k]));
    if constexpr (Hasty) {
      misses[k] = error - of_density * with_bits(end, scales.kept_bits[k]);
    } else {
      misses[k] = max(min(scales.least[k], c[k]) - end,
                      error - of_density * (std::fabs(end) + scales.floor[k]));
    }
  }
  return max(largest(misses), unstable);
}

}  // namespace relaxlb::detail

#pragma once

#include <relaxlb/ode/quadrature.hpp>
#include <relaxlb/ode/stiff.hpp>

namespace relaxlb::detail {

/// What one cell's reactions add to `c` while they are smooth in time, or NaN.
template <int M, class Rates>
KOKKOS_INLINE_FUNCTION Vec<M> reacted_smoothly(const Rates& rates, const Vec<M>& c,
                                               const ErrorScales<M>& scales) {
  const double length = rates.interval.length;
  for (int count = 1; count <= most_explicit_steps; count *= 4) {
    const double h = length / count;
    Vec<M> total{};
    bool good = true;
    for (int n = 0; n < count && good; ++n) {
      const Vec<M> now = moved(c, 1, total);
      const ExplicitStep<M> step =
          explicit_step(rates, now, end_rates(rates, now, n * h, h), n * h, h);
      good = miss_of(step, now, scales) <= 0;
      total = moved(total, 1, step.change);
    }
    if (good && is_finite(total)) return total;
  }
  return StiffReactions<M, Rates>(rates, scales).change_in(c, length);
}

/// What they add over their `rates.interval`, however stiff they are and however they switch, or
/// NaN. Sweeps call this for the cells that one explicit step does not do for.
template <int M, class Rates>
RELAXLB_ONE_COPY KOKKOS_FUNCTION Vec<M> reacted(const Rates& rates, const Vec<M>& c,
                                                const ErrorScales<M>& scales) {
  Vec<M> total{};
  Rates own = rates;
  const auto rates_at = [&](double time) {
    own.interval = {time};
    return own(moved(c, 1, total), 0);
  };
  for_each_smooth_piece(
      rates_at, rates.interval, [&](const Interval& piece, const Vec<M>& /*mean*/) {
        own.interval = piece;
        if (is_finite(total))
          total = moved(total, 1, reacted_smoothly(own, moved(c, 1, total), scales));
      });
  return total;
}

}  // namespace relaxlb::detail

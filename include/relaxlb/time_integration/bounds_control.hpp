#pragma once

// Keeps the bounds of `Bounded` to those that the true solution keeps, so that no wall holds a
// false one.

#include <relaxlb/state/state.hpp>

namespace relaxlb::detail {

/// For a plan that has bounds. An automatic one gives way if a constant density would pass it at
/// `time`. A given one may never be reached, so after the start that is left to the run. It is
/// collective.
template <class Real, int D, class Space>
[[gnu::cold]] void test_bounds(Plan<D>& plan, const Problem<Real, D, Space>& problem,
                               const Walls<Real, D, Space>& walls, double time,
                               Warnings& warnings) {
  if (!plan.bounds || !problem.may_leave_range()) return;
  Bounds& bounds = *plan.bounds;
  const double mu = plan.coefficients.largest_diffusivity();
  const Range first = bounds.kept();
  const OutwardRate at_first =
      plan.keeps_a_bound() ? problem.outward_rate(walls, first, time, mu) : OutwardRate{};
  const auto overshoot = [&](double level, int side) {
    if (bounds.is_given(side) && time > 0) return 0.0;
    const OutwardRate outward_rate = level == side_of(first, side)
                                         ? at_first
                                         : problem.outward_rate(walls, {level, level}, time, mu);
    return outward_rate.source[side] > 0 ? infinity : outward_rate.total[side] * plan.dt;
  };
  bounds.test(overshoot, walls.feed || problem.form().has_source(),
              problem.planner(plan.coefficients).passage_steps(plan.dt), warnings);
}

/// A bound that has given way comes back at the first level that the solution cannot pass, such as
/// a queue's density, if the density in `now` can get there within a block. It is collective.
template <class Real, int D, class Space>
[[gnu::cold]] void restore_bounds(Plan<D>& plan, const Problem<Real, D, Space>& problem,
                                  const Walls<Real, D, Space>& walls, Range now, double time,
                                  Warnings& warnings) {
  // Other species may drive it anywhere, and a given step may not bear the speeds at that level.
  if (!plan.bounds || problem.options.dt || problem.form().has_coupled_source()) return;
  Range barriers{-infinity, infinity};
  for (const int side : {0, 1}) {
    if (plan.bounds->is_given(side) || is_finite(side_of(plan.kept_bounds(), side))) continue;
    const auto outward_rate_at = [&](double value) {
      Range level{-infinity, infinity};
      side_of(level, side) = value;
      return problem.outward_rate(walls, level, time, plan.coefficients.largest_diffusivity())
          .total[side];
    };
    double outward = side_of(now, side);
    const double stride = outward_of(side) * outward_rate_at(outward) * plan.dt;
    if (stride == 0) continue;
    double barrier = outward + stride;
    for (Index steps = 1; steps < control::longest_block && outward_rate_at(barrier) > 0;
         steps *= 4) {
      outward = barrier;
      barrier += 3 * static_cast<double>(steps) * stride;
    }
    if (outward_rate_at(barrier) > 0) continue;
    constexpr int halvings = 50;  // to round-off
    for (int n = 0; n < halvings; ++n)
      (outward_rate_at((outward + barrier) / 2) > 0 ? outward : barrier) = (outward + barrier) / 2;
    side_of(barriers, side) = barrier;
  }
  plan.bounds->restore(barriers, warnings);
}

}  // namespace relaxlb::detail

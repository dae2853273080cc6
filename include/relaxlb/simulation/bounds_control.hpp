#pragma once

// Keeps the bounds of `Bounded` to those that the true solution keeps, so that no wall holds a
// false one.

#include <relaxlb/simulation/state.hpp>

namespace relaxlb::detail {

/// For a plan that has bounds. An automatic one gives way if a constant density would pass it at
/// `time`. A given one may never be reached, so after the start that is left to the run. It is
/// collective.
template <class Real, int D, class Space>
void test_bounds(Plan<D>& plan, const Problem<Real, D, Space>& problem,
                 const Walls<Real, D, Space>& walls, double time, Warnings& warnings) {
  if (!plan.bounds || !problem.may_leave_range()) return;
  Bounds& bounds = *plan.bounds;
  const double mu = plan.survey.largest_diffusivity();
  const Range first = bounds.kept();
  const Push at_first = plan.keeps_a_bound() ? problem.push(walls, first, time, mu) : Push{};
  const auto excess = [&](double level, int side) {
    if (bounds.is_given(side) && time > 0) return 0.0;
    const Push push =
        level == side_of(first, side) ? at_first : problem.push(walls, {level, level}, time, mu);
    return push.source[side] > 0 ? infinity : push.total[side] * plan.dt;
  };
  bounds.test(excess, walls.feed || problem.form().has_source,
              problem.planner(plan.survey).passage_steps(plan.dt), warnings);
}

/// A bound that has given way comes back at the first level that nothing pushes past, such as a
/// queue's density, if the density in `now` can get there within a block. It is collective.
template <class Real, int D, class Space>
void restore_bounds(Plan<D>& plan, const Problem<Real, D, Space>& problem,
                    const Walls<Real, D, Space>& walls, Range now, double time,
                    Warnings& warnings) {
  // Other species may push anywhere, and a given step may not bear the speeds at that level.
  if (!plan.bounds || problem.options.dt || problem.form().fed) return;
  Range barriers{-infinity, infinity};
  for (const int side : {0, 1}) {
    if (plan.bounds->is_given(side) || is_finite(side_of(plan.kept_bounds(), side))) continue;
    const auto push_at = [&](double value) {
      Range level{-infinity, infinity};
      side_of(level, side) = value;
      return problem.push(walls, level, time, plan.survey.largest_diffusivity()).total[side];
    };
    double pushed = side_of(now, side);
    const double stride = outward_of(side) * push_at(pushed) * plan.dt;
    if (stride == 0) continue;
    double barrier = pushed + stride;
    for (Index steps = 1; steps < control::longest_block && push_at(barrier) > 0; steps *= 4) {
      pushed = barrier;
      barrier += 3 * static_cast<double>(steps) * stride;
    }
    if (push_at(barrier) > 0) continue;
    constexpr int halvings = 50;  // to round-off
    for (int n = 0; n < halvings; ++n)
      (push_at((pushed + barrier) / 2) > 0 ? pushed : barrier) = (pushed + barrier) / 2;
    side_of(barriers, side) = barrier;
  }
  plan.bounds->restore(barriers, warnings);
}

}  // namespace relaxlb::detail

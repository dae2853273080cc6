#pragma once

#include <relaxlb/planning/outlook.hpp>
#include <relaxlb/simulation/problem.hpp>

namespace relaxlb::detail {

/// A run between two of the lattice's steps, without its populations. It can ask the terms and the
/// walls about the steps to come, but never about a time after `end`.
template <class Real, int D, class Space>
struct Moment {
  const Problem<Real, D, Space>& problem;
  const Walls<Real, D, Space>& walls;
  const Plan<D>& plan;
  const Clock& clock;
  const Outlook<D>& outlook;
  Index step;  // of the lattice
  double end;

  /// The next ones, if they were of this length.
  Steps steps(double dt, Index count = 1) const {
    const double origin =
        dt == plan.dt ? plan.time_origin : clock.now() - static_cast<double>(step) * dt;
    return {step, count, origin, dt, end};
  }

  Push push(Range levels, double time) const {
    return problem.push(walls, levels, time, outlook.diffusivity);
  }

  /// How many of the next `count` steps are within the allowance. Adds the values that this block's
  /// walls draw rho towards in them to `ambient`.
  Index steps_allowed(Index count, Range& ambient) const {
    if (!problem.form().varies_in_space && !walls.vary) return count;
    const Steps next = steps(plan.dt, count);
    Index good = 0;
    if (allows(next, ambient)) {
      good = count;
    } else if (count > 1 && allows(next.part(0, 1), ambient)) {
      good = 1;
      for (Index bad = count; bad - good > 1;) {
        const Index middle = (good + bad) / 2;
        (allows(next.part(good, middle), ambient) ? good : bad) = middle;
      }
    }
    return static_cast<Index>(problem.team().combined(static_cast<double>(good), Combine::min));
  }

 private:
  /// Glances at some cells in every step, and at all of them after the last.
  bool allows(const Steps& next, Range& ambient) const {
    const auto cells = problem.cells(walls, outlook.probe);
    Survey<D> some = problem.discretisation->glance_through(cells, next, true);
    some.merge(walls.glance_through(next, outlook.diffusivity));
    // Which step is the last depends on the caller. With this slack, a term that only touches its
    // limit is found by the first glance alone, and so at the same step however the run is divided.
    const double slack = problem.form().varies_in_time && !problem.options.dt ? 1.05 : 1;
    if (!outlook.allowance.covers(some) ||
        !outlook.allowance.covers(problem.discretisation->glance(cells, next.time(next.count)),
                                  slack))
      return false;
    ambient.include(some.ambient);
    return true;
  }
};

}  // namespace relaxlb::detail

#pragma once

// What a run learns from its start.

#include <relaxlb/simulation/state.hpp>

namespace relaxlb::detail {

/// The range of a start's fluid cells and of the values that its walls draw rho towards.
template <class Real, int D, class Space>
Range data_range(const Domain<D, Space>& domain, const Walls<Real, D, Space>& walls,
                 Strided<const Real, D> density) {
  Range data =
      total(domain, TotalField<Real, D>{density, walls.solid.data()}, "the initial density").range;
  data.include(walls.ambient);
  return data;
}

/// Moves a state that has not started yet to bounds that its true solution keeps.
template <class Real, int D, class Space>
void test_bounds(const Problem<Real, D, Space>& problem, State<Real, D, Space>& state,
                 Warnings& warnings) {
  Plan<D> plan = state.plan();
  if (!plan.bounds || !problem.may_leave_range()) return;
  const bool has_source = problem.form().has_source;
  const auto excess = [&](double constant, int side) {
    if (has_source && problem.push(state.walls(), {constant, constant}, 0, 0).source[side] > 0)
      return infinity;
    // A wall that reacts guards the bounds, which would hide this from the trial.
    if (state.walls().react &&
        problem.push(state.walls(), {constant, constant}, 0, 0).total[side] > 0)
      return infinity;
    state.move_to(plan, 0);
    // Where all the data are 0, only what the step has added says what rounding is.
    const Range reached = state.trial_step(constant);
    const auto& capacities = state.walls().capacities;
    const double rounding =
        16 * epsilon<Real> * (reached.width() + (capacities ? capacities->melting_rise() : 0)) +
        (plan.linked ? face_rounding<Real> * std::abs(constant) : 0);
    return excess_over(reached, {constant, constant}, side) - rounding;
  };
  plan.bounds->test(excess, state.walls().feed || has_source,
                    problem.planner(plan.survey).passage_steps(plan.dt), warnings);
  state.move_to(plan, 0);
}

}  // namespace relaxlb::detail

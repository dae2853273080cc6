#pragma once

// What a run learns from its start.

#include <relaxlb/simulation/state.hpp>
#include <relaxlb/simulation/system_planner.hpp>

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

/// If nothing moves and no time is given, the step is `idle_dt`, and provisional.
inline Clock first_clock(const Options& options, double longest, double idle_dt) {
  Clock clock{.dt = longest};
  if (!is_finite(clock.dt)) {
    const double latest = latest_of(options.land_on);
    clock.provisional = latest == 0;
    clock.dt = clock.provisional ? idle_dt : latest / idle_steps;
  }
  clock.dt = landing_step(clock.dt, options.land_on);
  return clock;
}

/// All that a run starts with but its populations. Making one refuses a start that cannot work.
template <class Real, int D, class Space>
struct Departure {
  std::vector<std::unique_ptr<Walls<Real, D, Space>>> walls;
  std::vector<Plan<D>> plans;
  Blend<D> blend;
  Clock clock;

  [[gnu::cold]] Departure(const ProblemSet<Real, D, Space>& problems,
                          const std::vector<RankedView<Real, D, Space>>& densities,
                          double idle_dt) {
    std::vector<Proposal<D>> proposals;
    double longest = infinity;
    for (int k = 0; k < problems.size(); ++k) {
      const Problem<Real, D, Space>& problem = problems.each[k];
      problem.naming([&] {
        walls.push_back(problem.make_walls());
        const Range data = data_range(problem.domain, *walls[k], read_only(strided(densities[k])));
        blend.natures.push_back({data, data.lower >= 0});
        proposals.push_back(problem.propose(*walls[k], data));
      });
      longest = min(longest, proposals[k].longest);
    }
    if (problems.carries()) {
      plan_system(problems, densities, proposals, idle_dt);
      return;
    }
    clock = first_clock(problems.first().options, longest, idle_dt);
    for (int k = 0; k < problems.size(); ++k) {
      const Problem<Real, D, Space>& problem = problems.each[k];
      problem.naming([&] {
        plans.push_back(problem.plan(*walls[k], blend.natures[k].seen, proposals[k], clock.dt));
      });
    }
  }

 private:
  [[gnu::cold]] void plan_system(const ProblemSet<Real, D, Space>& problems,
                                 const std::vector<RankedView<Real, D, Space>>& densities,
                                 const std::vector<Proposal<D>>& proposals, double idle_dt) {
    const Options& options = problems.first().options;
    std::vector<Whereabouts<Real, D>> species;
    std::vector<Survey<D>> surveys;
    for (int k = 0; k < problems.size(); ++k) {
      species.push_back({read_only(strided(densities[k])), {}, walls[k]->heat_unit()});
      surveys.push_back(proposals[k].survey);
    }
    const Waves<D> waves = problems.interaction->waves(
        {problems.first().domain, walls[0]->solid.data(), sizes_of(blend.natures), 0}, species, 0);
    const std::string objection = objection_to(waves, problems, 0);
    require(objection.empty(), "{}", objection);
    check_bounds(waves, problems, 0);
    take_in<Real>(blend, waves, 0, 1);

    const SystemPlanner<Real, D, Space> planner(problems, surveys, waves.speeds);
    clock = first_clock(options, options.dt.value_or(planner.longest_step()), idle_dt);
    Warnings later;  // the first look finds them again
    plans = planner.plans(clock.dt, 0, later);
    blend.planned_speeds = planner.speeds_for(clock.dt);
    for (int k = 0; k < problems.size(); ++k) {
      plans[k].seen = blend.natures[k].seen;
      walls[k]->wave_speeds = blend.planned_speeds;
    }
  }
};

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
    // Its kernel cannot step without the other species.
    if (problem.form().fed)
      return problem.push(state.walls(), {constant, constant}, 0, 0).total[side] * plan.dt;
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

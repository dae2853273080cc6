#pragma once

// What a run learns from its start.

#include <relaxlb/simulation/bounds_control.hpp>
#include <relaxlb/simulation/joint_planner.hpp>
#include <relaxlb/simulation/system_waves.hpp>

namespace relaxlb::detail {

/// If nothing moves and no time is given, the step is 1, and provisional.
inline Clock first_clock(const Options& options, double longest) {
  Clock clock{.dt = options.dt.value_or(min(longest, options.max_dt))};
  if (!is_finite(clock.dt)) {
    const double latest = latest_of(options.land_on);
    clock.provisional = latest == 0;
    clock.dt = clock.provisional ? 1 : latest / idle_steps;
  }
  clock.dt = landing_step(clock.dt, options.land_on, options.dt.has_value());
  return clock;
}

/// All that a run starts with but its populations. Making one refuses a start that cannot work.
template <class Real, int D, class Space>
struct Departure {
  using Owner = Problem<Real, D, Space>;

  std::vector<std::unique_ptr<Walls<Real, D, Space>>> walls;
  std::vector<Survey<D>> surveys;
  std::vector<Plan<D>> plans;
  Clock clock;

  [[gnu::cold]] Departure(const ProblemSet<Real, D, Space>& problems,
                          const std::vector<RankedView<Real, D, Space>>& densities) {
    // Of the start's fluid cells, and of the values that its walls draw rho towards.
    std::vector<Nature> natures;
    std::vector<bool> rough;
    for (int k = 0; k < problems.size(); ++k) {
      const Owner& problem = problems.each[k];
      problem.naming([&] {
        walls.push_back(problem.make_walls());
        const TotalField<Real, D> field{read_only(strided(densities[k])), walls[k]->solid.data()};
        Range data = total(problem.domain, field, "the initial density").range;
        data.include(walls[k]->ambient);
        natures.push_back({data});
        walls[k]->check_reactions(data, 0);
        surveys.push_back(
            problem.survey(*walls[k], Probe::of(data, data), 0, Owner::Asking::strictly));
        rough.push_back(needs_links(problem, *walls[k], surveys[k]));
      });
    }
    Waves<D> waves;
    if (problems.carries()) waves = first_waves(problems, densities, natures);
    const JointPlanner<Real, D, Space> planner(problems, surveys,
                                               planned_speeds(problems, surveys, waves.speeds));
    const Options& options = problems.first().options;
    clock = first_clock(options, options.dt ? infinity : planner.longest_step());
    for (int k = 0; k < problems.size(); ++k) {
      const Owner& problem = problems.each[k];
      problem.naming([&] {
        Plan<D>& plan = plans.emplace_back(planner.plan(k, clock.dt));
        plan.linked = plan.linked || (rough[k] && !plan.conducts && is_monotone(plan));
        plan.timing.dt = plan.dt;
        if (problems.carries()) plan.shocks = shock_scale_of<Real>(waves, k);
        take_data(plan, problem, *walls[k], natures[k].seen);
      });
    }
  }

 private:
  /// Whether a plain View is too rough to do without. The automatic step then allows for their
  /// speeds.
  static bool needs_links(const Owner& problem, const Walls<Real, D, Space>& own,
                          Survey<D>& survey) {
    const bool rough = own.flow && !problem.form().always_linked &&
                       !problem.planner(survey).conducts() &&
                       is_rough(own.flow->measure(0), survey, problem.form(), own.heat_unit());
    if (rough && !problem.options.dt) {
      own.flow->refresh(0);
      survey = Owner::with_links(own, survey);
    }
    return rough;
  }

  static void take_data(Plan<D>& plan, const Owner& problem, const Walls<Real, D, Space>& own,
                        Range data) {
    plan.seen = data;
    plan.keeps_sign = data.lower >= 0;
    if (problem.scheme().shifts) plan.reference = first_reference(data, own.ambient);
    if (const std::optional<Range>& given = problem.scheme().kept_bounds)
      plan.bounds.emplace(*given, data, epsilon<Real>, problem.scheme().keeper_name);
  }

  Waves<D> first_waves(const ProblemSet<Real, D, Space>& problems,
                       const std::vector<RankedView<Real, D, Space>>& densities,
                       const std::vector<Nature>& natures) const {
    std::vector<Whereabouts<Real, D>> species;
    species.reserve(problems.size());
    for (int k = 0; k < problems.size(); ++k)
      species.push_back({read_only(strided(densities[k])), {}, walls[k]->heat_unit()});
    Waves<D> waves = problems.interaction->waves(
        {problems.first().domain, walls[0]->solid.data(), sizes_of(natures), 0}, species, 0);
    const std::string objection = objection_to(waves, problems, 0);
    require(objection.empty(), "{}", objection);
    check_bounds(waves, problems, 0);
    return waves;
  }
};

}  // namespace relaxlb::detail

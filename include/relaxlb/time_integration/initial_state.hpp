#pragma once

// What a run learns from its start.

#include <relaxlb/time_integration/bounds_control.hpp>
#include <relaxlb/time_integration/joint_planner.hpp>
#include <relaxlb/time_integration/system_waves.hpp>
#include <relaxlb/time_step/landing.hpp>

namespace relaxlb::detail {

/// If nothing moves and no time is given, the step is 1, and provisional.
inline Clock first_clock(const Options& options, double longest) {
  Clock clock{.dt = options.dt.value_or(min(longest, options.max_dt))};
  if (!is_finite(clock.dt)) {
    const double latest = latest_of(options.land_on);
    clock.provisional = latest == 0;
    clock.dt = clock.provisional ? 1 : latest / idle_steps;
  }
  clock.dt = landing_step(clock.dt, options.land_on);
  return clock;
}

/// All that a run starts with but its populations. Making one refuses a start that cannot work.
template <class Real, int D, class Space>
struct InitialState {
  using Owner = Problem<Real, D, Space>;

  std::vector<std::unique_ptr<Walls<Real, D, Space>>> walls;
  std::vector<CoefficientBounds<D>> all_coefficients;
  std::vector<Plan<D>> plans;
  Clock clock;

  [[gnu::cold]] InitialState(const ProblemSet<Real, D, Space>& problems,
                             const std::vector<RankedView<Real, D, Space>>& densities) {
    // Of the start's fluid cells, and of the values that its walls draw rho towards.
    std::vector<SpeciesScales> species_scales;
    std::vector<bool> rough;
    for (int k = 0; k < problems.size(); ++k) {
      const Owner& problem = problems.each[k];
      problem.naming([&] {
        walls.push_back(problem.make_walls());
        const TotalField<Real, D> field{read_only(strided(densities[k])), walls[k]->solid.data()};
        Range data = total(problem.domain, field, "the initial density").range;
        data.include(walls[k]->ambient);
        species_scales.push_back({data});
        walls[k]->check_reactions(data, 0);
        all_coefficients.push_back(
            problem.coefficients(*walls[k], Probe::of(data, data), 0, Owner::Asking::strictly));
        rough.push_back(needs_face_velocities(problem, *walls[k], all_coefficients[k]));
      });
    }
    Waves<D> waves;
    if (problems.has_coupled_flux()) waves = first_waves(problems, densities, species_scales);
    const JointPlanner<Real, D, Space> planner(
        problems, all_coefficients, planned_speeds(problems, all_coefficients, waves.speeds));
    const Options& options = problems.first().options;
    clock = first_clock(options, options.dt ? infinity : planner.longest_step());
    for (int k = 0; k < problems.size(); ++k) {
      const Owner& problem = problems.each[k];
      problem.naming([&] {
        Plan<D>& plan = plans.emplace_back(planner.plan(k, clock.dt));
        plan.has_face_velocities =
            plan.has_face_velocities ||
            (rough[k] && !plan.has_face_diffusivities && has_monotone_equilibrium(plan));
        plan.timing.dt = plan.dt;
        if (problems.has_coupled_flux()) plan.shocks = shock_scale_of<Real>(waves, k);
        take_data(plan, problem, *walls[k], species_scales[k].seen);
      });
    }
  }

 private:
  /// Whether a plain View is too rough to do without face velocities. The automatic step then
  /// allows for those.
  static bool needs_face_velocities(const Owner& problem, const Walls<Real, D, Space>& own,
                                    CoefficientBounds<D>& coefficients) {
    const bool rough =
        own.flow && !problem.form().gives_face_velocities() &&
        !problem.planner(coefficients).has_face_diffusivities() &&
        is_rough(own.flow->measure(0), coefficients, problem.form(), own.enthalpy_unit());
    if (rough && !problem.options.dt) {
      own.flow->refresh(0);
      coefficients = Owner::with_face_speeds(own, coefficients);
    }
    return rough;
  }

  static void take_data(Plan<D>& plan, const Owner& problem, const Walls<Real, D, Space>& own,
                        Range data) {
    plan.seen = data;
    plan.keeps_sign = data.lower >= 0;
    if (problem.scheme().shifts) plan.reference = first_reference(data, own.ambient);
    if (needs_bounds(plan, problem.scheme(), own.overshoot)) plan.bounds = problem.bounds_for(data);
  }

  Waves<D> first_waves(const ProblemSet<Real, D, Space>& problems,
                       const std::vector<RankedView<Real, D, Space>>& densities,
                       const std::vector<SpeciesScales>& species_scales) const {
    std::vector<DensityLocation<Real, D>> species;
    species.reserve(problems.size());
    for (int k = 0; k < problems.size(); ++k)
      species.push_back({read_only(strided(densities[k])), {}, walls[k]->enthalpy_unit()});
    Waves<D> waves = problems.interaction->waves(
        {problems.first().domain, walls[0]->solid.data(), sizes_of(species_scales), 0}, species, 0);
    const std::string objection = objection_to(waves, problems, 0);
    require(objection.empty(), "{}", objection);
    check_bounds(waves, problems, 0);
    return waves;
  }
};

}  // namespace relaxlb::detail

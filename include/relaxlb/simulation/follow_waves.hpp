#pragma once

// What takes the place of reviews in a system, whose species carry each other. It is collective.

#include <relaxlb/simulation/follow_reactions.hpp>
#include <relaxlb/simulation/system_planner.hpp>

namespace relaxlb::detail {

/// The waves of the present state. The run fails if it has none that the lattice can carry.
template <class Real, int D, class Space>
Waves<D> checked_waves(Journey<Real, D, Space>& journey) {
  const ProblemSet<Real, D, Space>& problems = journey.mixture.problems;
  const double time = journey.clock.now();
  Waves<D> waves = journey.mixture.waves(time);
  const std::string objection = objection_to(waves, problems, time);
  if (!objection.empty()) journey.fail({journey.clock.step, objection});
  check_bounds(waves, problems, time);
  journey.waves_checked = journey.mixture.step();
  return waves;
}

/// Moves all species to a lattice that suits the present waves, unless theirs still does.
template <class Real, int D, class Space>
void follow_waves(Journey<Real, D, Space>& journey, Tracks<Real, D, Space>& tracks) {
  Mixture<Real, D, Space>& mixture = journey.mixture;
  const ProblemSet<Real, D, Space>& problems = mixture.problems;
  Clock& clock = journey.clock;
  Blend<D>& blend = mixture.blend;
  const Waves<D> waves = checked_waves(journey);
  const double time = clock.now();
  bool varies = false;
  std::vector<Range> now;
  std::vector<Survey<D>> surveys;
  tracks.each([&](Track<Real, D, Space>& track, int k) {
    const Plan<D>& plan = track.state.plan();
    const bool constant =
        track.problem.form().constant_diffusivity && !track.problem.form().has_capacity;
    now.push_back(waves.cargoes[k].density);
    surveys.push_back(
        constant ? plan.survey
                 : track.problem.survey(track.state.walls(), Probe::of(now[k], plan.seen), time));
    track.state.collect_inflows();
    varies = varies || track.state.walls().vary || track.problem.form().varies_in_time;
  });
  take_in<Real>(blend, waves, static_cast<double>(mixture.step()),
                varies             ? 8
                : problems.feeds() ? 16
                                   : 48);
  if (problems.feeds()) follow_reactions(journey, tracks, now, false);

  const SystemPlanner<Real, D, Space> planner(problems, surveys, waves.speeds);
  const bool suits = planner.suits(mixture[0].plan(), blend.planned_speeds);
  double substeps = clock.fewest_substeps();
  while (!problems.first().options.dt && clock.dt / substeps > (1 + 1e-9) * planner.longest_step())
    substeps *= 2;
  if (suits && substeps >= clock.substeps) return;
  const double dt = clock.dt / substeps;
  require(
      dt > 1e-14 * time,
      "the step has fallen to {:g} at t = {:g}, where waves run at {:g}; keep their speeds finite",
      dt, time, largest(waves.speeds));
  const std::vector<Plan<D>> plans = planner.plans(dt, time, tracks.front().warnings);
  clock.divide_into(substeps);
  blend.planned_speeds = planner.speeds_for(dt);
  tracks.each([&](Track<Real, D, Space>& track, int k) {
    Plan<D> plan = track.state.plan().on_lattice_of(plans[k]);
    plan.seen = blend.natures[k].seen;
    track.state.plan_for_waves(blend.planned_speeds);
    track.state.move_to(plan, time);
  });
  tracks.front().deliver();
}

}  // namespace relaxlb::detail

#pragma once

// How the step controller holds a step against the limits before a block: it adapts an automatic
// one, and refuses a given one.

#include <relaxlb/time_integration/step_controller.hpp>

namespace relaxlb::detail {

template <class Real, int D, class Space>
[[gnu::cold]] double StepController<Real, D, Space>::longest_on_plans(const Joint& planner) const {
  return planner.least(
      [&](const Planner<D>& own, int k) { return own.longest_on(state.plans[k]); });
}

/// Whether a species' plan has its diffusivity where the terms call for it, and knows which axes
/// are idle.
template <class Real, int D, class Space>
[[gnu::cold]] bool StepController<Real, D, Space>::suits(const Joint& planner, int species) const {
  const Plan<D>& plan = state.plans[species];
  return planner[species].has_face_diffusivities() == plan.has_face_diffusivities &&
         planner[species].has_fast_links() == plan.has_fast_links() &&
         planner[species].coefficients().idle == plan.coefficients.idle;
}

/// The plans take in the terms as they are now.
template <class Real, int D, class Space>
[[gnu::cold]] void StepController<Real, D, Space>::keep_lattice(const Joint& planner) {
  for (int k = 0; k < problems_.size(); ++k) {
    if (!problems_.each[k].form().constant())
      state.plans[k] = planner.on_lattice(k, planner[k].plan_like(state.plans[k]));
    state.plans[k].coefficients.reaction = planner[k].coefficients().reaction;
  }
}

/// Returns whether the `steps` will do as they are.
template <class Real, int D, class Space>
[[gnu::cold]] bool StepController<Real, D, Space>::adapt_step(const Steps& steps,
                                                              bool may_lengthen) {
  const std::vector<CoefficientBounds<D>> found = all_coefficients();
  const Vec<D> planned = state.plans.front().coefficients.speed;
  const bool keeps_speeds = !problems_.has_coupled_flux() || state.blocks.fits(planned);
  const Joint planner(
      problems_, found,
      keeps_speeds ? planned : planned_speeds(problems_, found, state.blocks.wave_speeds),
      state.plans);

  double cap =
      min(min(options().max_dt, clock_.dt), min(state.blocks.longest_split_step, wall_step_));
  bool holds = keeps_speeds && divides_clock();
  for (int k = 0; k < problems_.size(); ++k) {
    // The bend grows as the square of the step.
    const double resolving =
        steps.dt * std::cbrt(control::most_displacement / (found[k].bend * steps.dt));
    cap = min(resolving < steps.dt ? resolving : max(resolving, whole_step()), cap);

    holds = holds && suits(planner, k);
  }
  const double on_plans = longest_on_plans(planner);
  load_ = steps.dt / on_plans;
  holds = holds && whole_step() <= control::planned_load * min(cap, on_plans);
  const double bound = min(cap, planner.step_bound());
  const auto dividing = [&](double longest) {
    return clock_.dt / max(std::ceil(clock_.dt / longest * (1 - control::rounding)), 1.0);
  };
  const bool is_slack =
      dividing(bound) >= control::worthwhile_gain * whole_step() ||
      on_plans > control::worthwhile_gain * control::weight_headroom * whole_step();
  if (holds && !(is_slack && may_lengthen)) {
    keep_lattice(planner);
    return true;
  }
  // Only some of these steps may need to be that short.
  if (varies_in_time_ && steps.count > 1 && control::credible_load * bound < steps.dt) {
    cut(steps);
    return false;
  }
  const double before = whole_step();
  const double dt =
      dividing(min(min(cap, planner.longest_step()), may_lengthen ? infinity : before));
  std::vector<Plan<D>> plans;
  for_each_species([&](Member& /*member*/, int k) { plans.push_back(planner.plan(k, dt)); });
  state.plans = plans;
  load_ = steps.dt / longest_on_plans(planner);
  return dt == before;
}

/// Refuses a given step that is certainly unstable, or warns of it. Returns false if only later
/// ones among the `steps` may be.
template <class Real, int D, class Space>
[[gnu::cold]] bool StepController<Real, D, Space>::check_given_step(const Steps& steps) {
  const std::vector<CoefficientBounds<D>> found = all_coefficients();
  const Vec<D> planned = state.plans.front().coefficients.speed;
  const bool keeps_speeds = !problems_.has_coupled_flux() || state.blocks.fits(planned);
  const Joint planner(
      problems_, found,
      keeps_speeds ? planned : planned_speeds(problems_, found, state.blocks.wave_speeds),
      state.plans);
  bool sound = true;
  std::vector<Plan<D>> plans = state.plans;
  for_each_species([&](Member& member, int k) {
    const Problem<Real, D, Space>& problem = problems_.each[k];
    Plan<D>& plan = plans[k];
    const auto lattice = Planner<D>::Lattice::of(plan);
    if (!keeps_speeds) {
      if (clock_.dt >= planner[k].step_bound())
        planner[k].check(planner[k].plan_for(clock_.dt, {planner[k].paper_weights()}), clock_.time);
      plan = planner.plan(k, clock_.dt);
    } else if (!suits(planner, k)) {
      plan = planner[k].plan_for(plan.dt, lattice);
    }
    const auto is_doubtful = [&](const Planner<D>& own) {
      return own.lacks_diffusion() || !own.objection(own.plan_like(plan)).empty();
    };
    if (!is_doubtful(planner[k]) && inaccuracy(planner[k], plan).empty()) return;
    // What the sample suspects, the cells' own densities decide.
    const Planner<D> actual = plan.has_coupled_flux
                                  ? planner[k]
                                  : problem.planner(state.terms[k].in_own_cells(member, steps.end),
                                                    plan.has_face_diffusivities);
    if (varies_in_time_ && steps.count > 1 && is_doubtful(actual)) {
      sound = false;
      return;
    }
    actual.check(actual.plan_like(plan), clock_.time);
    const std::string reason = inaccuracy(actual, plan);
    if (!reason.empty()) warn_of_step(plan.dt, clock_.time, reason, monitors_[k].warnings);
  });
  if (!sound) {
    cut(steps);
    return false;
  }
  state.plans = plans;
  keep_lattice(planner);
  return true;
}

}  // namespace relaxlb::detail

#pragma once

// What the step controller makes of a block once it has been taken.

#include <relaxlb/time_integration/step_controller.hpp>

namespace relaxlb::detail {

/// A species' plan as it would be if it had known what a block has found.
template <class Real, int D, class Space>
[[gnu::cold]] Plan<D> StepController<Real, D, Space>::learnt_from(const Findings& found,
                                                                  int species, double time) {
  const Problem<Real, D, Space>& problem = problems_.each[species];
  const Member& member = mixture_[species];
  Plan<D> plan = member.plan();
  Range now = found.range;
  now.include(found.walls.ambient);
  plan.seen.include(now);
  // An overshoot below 0 is small, and does not count.
  const bool drained = found.passes_zero || found.walls.ambient.lower < 0 ||
                       (found.walls.is_driven[0] && !member.walls().react);
  if (drained || now.lower < -control::most_undershoot * plan.seen.upper) plan.keeps_sign = false;
  if (found.range.empty()) return plan;
  now.include(member.walls().ambient);
  const bool is_driven =
      problem.form().has_source() || problem.form().has_coupled_source() || member.walls().feed;
  if (problem.scheme().shifts && is_driven) plan.reference = next_reference(plan.reference, now);
  state.terms[species].follow(now, plan, time);
  return plan;
}

/// Moves the automatic bounds that a block has shown to be false. Returns whether all have held.
template <class Real, int D, class Space>
[[gnu::cold]] bool StepController<Real, D, Space>::audit_bounds(const std::vector<Findings>& found,
                                                                double time) {
  bool held = true;
  for_each_species([&](Member& /*member*/, int k) {
    std::optional<Bounds>& bounds = learnt_[k].bounds;
    if (!bounds || found[k].range.empty() || !problems_.each[k].may_leave_range()) return;
    const Range before = bounds->kept();
    if (found[k].walls.gone_further)
      test_bounds(learnt_[k], Trial{mixture_, k, time}, monitors_[k].warnings);
    bounds->audit(found[k].range, monitors_[k].warnings);
    held = held && bounds->kept().lower == before.lower && bounds->kept().upper == before.upper;
  });
  return held;
}

/// Gives each species bounds while its plan needs them. If it `retests`, they also follow what the
/// terms have become by the end of the `steps`. Returns false if the terms must be sampled again.
template <class Real, int D, class Space>
[[gnu::cold]] bool StepController<Real, D, Space>::review_bounds(const Steps& steps, bool retests) {
  bool holds = true;
  bool any_new = false;
  for_each_species([&](Member& member, int k) {
    const Problem<Real, D, Space>& problem = problems_.each[k];
    const EquationForm form = problem.form();
    const Walls<Real, D, Space>& walls = member.walls();
    const bool had = member.plan().bounds.has_value();
    const bool needs = needs_bounds(state.plans[k], problem.scheme(), walls.overshoot);
    const bool may_change =
        form.may_change() || form.has_source() || walls.vary || !form.linear_transport();
    if (had == needs && !(needs && retests && may_change)) return;

    Plan<D> plan = member.plan();
    if (!needs) plan.bounds.reset();
    if (needs && !had) plan.bounds = problem.bounds_for(monitors_[k].range());
    const Trial trial{mixture_, k, steps.end};
    test_bounds(plan, trial, monitors_[k].warnings);
    restore_bounds(plan, trial, [&] { return monitors_[k].range(); }, monitors_[k].warnings);
    if (needs && !form.linear_transport() &&
        (!had || plan.data().width() != member.plan().data().width())) {
      state.terms[k].expire(clock_.time);
      holds = false;
    }
    any_new = any_new || (needs && !had);
    member.move_to(plan, clock_.time);
  });
  if (any_new && problems_.has_coupled_source()) test_levels(false);
  must_review_ = must_review_ || !holds;
  return holds;
}

template <class Real, int D, class Space>
[[gnu::cold]] bool StepController<Real, D, Space>::accepts(const Steps& steps,
                                                           const std::vector<Findings>& found,
                                                           const Vec<D>& wave_speeds) {
  const ControlState<Real, D, Space> before = may_reject() ? state : ControlState<Real, D, Space>{};

  learnt_.clear();
  bool adequate = true;
  for_each_species([&](Member& member, int k) {
    const Plan<D>& plan = learnt_.emplace_back(learnt_from(found[k], k, steps.end));
    const Plan<D>& used = member.plan();
    // A float that counts from far off has lost the digits of a density near 0.
    const bool has_digits =
        found[k].range.empty() ||
        std::abs(used.reference) <= control::farthest_reference * magnitude(found[k].range) ||
        plan.reference == used.reference;
    if (!has_digits) learnt_[k].reference = 0;
    adequate = adequate && has_digits &&
               (plan.keeps_sign == used.keeps_sign || problems_.each[k].form().linear_transport());
    must_review_ = must_review_ || state.terms[k].is_expired();
  });
  if (problems_.has_coupled_flux()) {
    state.blocks.wave_speeds = wave_speeds;
    must_review_ = true;
  }
  double growth = 2;  // of the window
  double load = load_;
  if (may_reject() && must_review_) {
    const Joint planner(problems_, all_coefficients(), wave_speeds, state.plans);
    load = steps.dt / longest_on_plans(planner);
    for (int k = 0; k < problems_.size(); ++k) {
      // A flow that has become fast needed its limiter and its walls' rules.
      const Plan<D>& used = state.plans[k];
      const Plan<D> needed = planner.on_lattice(k, planner[k].plan_like(used));
      adequate = adequate && (used.limits || !needed.limits) &&
                 (used.is_fast() || !needed.is_fast() || !suits(planner, k));
      if (!options().dt) {
        // A block may call for links when it is taken without them, and the other way round. Only
        // links can be unsafe.
        const bool has_tried_links = !used.has_face_diffusivities && steps.start == last_rejection_;
        adequate = adequate && (suits(planner, k) || has_tried_links);
      } else if (const Planner<D>& own = planner[k];
                 steps.count > 1 && !own.objection(own.plan_like(state.plans[k])).empty()) {
        const Planner<D> actual =
            problems_.has_coupled_flux()
                ? own
                : problems_.each[k].planner(state.terms[k].in_own_cells(mixture_[k], steps.end),
                                            state.plans[k].has_face_diffusivities);
        if (!actual.objection(actual.plan_like(state.plans[k])).empty()) load = infinity;
      }
    }
    if (options().dt && is_finite(load)) load = 0;
    // The next block should use no more than half of what is left of the load.
    const double room =
        max(control::worst_load - load, control::worst_load - control::planned_load) / 2;
    if (load > load_)
      growth = min(growth, room / (load - load_) * steps.duration() /
                               max(state.blocks.window, steps.duration()));
  }
  if (!(load <= control::credible_load) && may_reject()) {
    state = before;
    learnt_.clear();
    cut(steps);
    return false;
  }
  // Only a block within its limits says what the equation does.
  if (load <= control::worst_load || !may_reject())
    adequate = audit_bounds(found, steps.end) && adequate;
  if (may_reject() && (!adequate || load > control::worst_load)) {
    // A bound that comes back and fails again stays away.
    must_test_bounds_ = !adequate && std::exchange(last_rejection_, steps.start) != steps.start;
    return false;
  }
  const double window = min(max(state.blocks.window, steps.duration()),
                            static_cast<double>(control::longest_block) * whole_step());
  state.blocks.window = max(growth * window, steps.dt);
  return true;
}

template <class Real, int D, class Space>
[[gnu::cold]] void StepController<Real, D, Space>::learn(const std::vector<Findings>& found,
                                                         bool accepted) {
  if (learnt_.empty()) return;
  const bool checked = !found.front().range.empty();
  for_each_species([&](Member& member, int k) {
    Plan<D> plan = std::move(learnt_[k]);
    const Plan<D>& used = member.plan();
    if (!checked && plan.keeps_sign == used.keeps_sign && plan.seen.width() == used.seen.width())
      return;
    if (checked && accepted) {
      plan.has_face_velocities =
          ((plan.is_fast() || state.blocks.last_check <= 0 || must_review_) &&
           monitors_[k].check_flow(plan)) ||
          plan.has_face_velocities;
    }
    if (plan.data().width() != used.data().width() && plan.bounds)
      state.terms[k].expire(clock_.time);
    if (state.terms[k].take_news() || plan.keeps_sign != used.keeps_sign)
      plan.defined = state.terms[k].defined(member, plan);
    if (plan.has_face_velocities != used.has_face_velocities) state.terms[k].expire(clock_.time);
    must_review_ = must_review_ || state.terms[k].is_expired();
    member.move_to(plan, clock_.time);
  });
  learnt_.clear();
  if (!checked || !accepted) return;
  state.blocks.last_check = mixture_.step();
  if (problems_.has_coupled_source()) test_levels(false);
}

template <class Real, int D, class Space>
[[gnu::cold]] void StepController<Real, D, Space>::test_levels(bool thorough) {
  const double time = clock_.time;
  std::optional<Reactions<Real, D, Space>> reactions;
  if (problems_.has_coupled_source()) reactions.emplace(mixture_, time, thorough);
  for_each_species([&](Member& member, int k) {
    const Problem<Real, D, Space>& problem = problems_.each[k];
    const Walls<Real, D, Space>& walls = member.walls();
    Warnings& warnings = monitors_[k].warnings;
    Plan<D> plan = member.plan();
    const Trial trial{mixture_, k, time};
    // The kernel reports a source that takes the density below 0.
    const bool may_drain = walls.feed || problem.form().flux.density;
    if (walls.ambient.lower < 0 || (reactions && reactions->passes_zero(k)) ||
        (plan.keeps_sign && may_drain && trial.alone(plan, {0, infinity}).total[0] > 0))
      plan.keeps_sign = false;
    if (reactions && plan.bounds) {
      const auto excess = [&](double level, int side) {
        if (plan.bounds->is_given(side) || !reactions->passes(k, level, side)) return 0.0;
        // A well's flow may balance what they bring.
        const bool is_balanced =
            level != 0 && trial.weighs_reactions(plan) && trial.at(plan, level, side) == 0;
        return is_balanced ? 0 : infinity;
      };
      plan.bounds->test(excess, true, 0, warnings);
    }
    if (thorough) {
      test_bounds(plan, trial, warnings);
      restore_bounds(plan, trial, [&] { return plan.seen; }, warnings);
      plan.has_face_velocities = monitors_[k].check_flow(plan) || plan.has_face_velocities;
      plan.defined = state.terms[k].defined(member, plan);
      if (plan.data().width() != member.plan().data().width() ||
          plan.has_face_velocities != member.plan().has_face_velocities)
        state.terms[k].expire(time);
    }
    member.move_to(plan, time);
  });
  if (!reactions || problems_.has_coupled_flux()) return;
  const double longest = longest_split_step(mixture_, reactions->fastest);
  must_review_ = must_review_ || longest != state.blocks.longest_split_step;
  state.blocks.longest_split_step = longest;

  if (options().dt && whole_step() > control::inaccurate_excess * longest)
    warn_of_step(whole_step(), time, "a fast reaction between species that move apart spreads them",
                 monitors_.front().warnings);
}

}  // namespace relaxlb::detail

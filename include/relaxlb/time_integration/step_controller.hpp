#pragma once

#include <relaxlb/time_integration/bounds_control.hpp>
#include <relaxlb/time_integration/joint_planner.hpp>
#include <relaxlb/time_integration/monitor.hpp>
#include <relaxlb/time_integration/system_waves.hpp>
#include <relaxlb/time_integration/term_tracker.hpp>

namespace relaxlb::detail {

/// All that decides the steps to come. It is a plain value.
template <class Real, int D, class Space>
struct ControlState {
  std::vector<Plan<D>> plans;  // for whole steps of the lattice
  std::vector<TermTracker<Real, D, Space>> terms;
  BlockControl<D> blocks{};
};

/// Chooses the lattice's step and plan for one block of steps after another, for one density, for
/// species and for systems.
///
/// What does not depend on the density is measured before a block. What does is measured after it,
/// and a block that has broken a limit is then taken again. Every call is collective.
template <class Real, int D, class Space>
class StepController {
 public:
  StepController(Mixture<Real, D, Space>& mixture, Monitors<Real, D, Space>& monitors,
                 const Clock& clock, ControlState<Real, D, Space> state)
      : state(std::move(state)), mixture_(mixture), monitors_(monitors), clock_(clock) {}

  ControlState<Real, D, Space> state;

  double substeps() const { return max(std::round(clock_.dt / whole_step()), 1.0); }

  /// Whether a block may have to be taken again.
  bool may_reject() const {
    bool may = problems_.has_coupled_flux();
    for (int k = 0; k < problems_.size(); ++k) {
      const EquationForm form = problems_.each[k].form();
      const Plan<D>& plan = mixture_[k].plan();
      const Walls<Real, D, Space>& walls = mixture_[k].walls();
      const bool is_driven = form.has_source() || form.has_coupled_source() || walls.feed;
      may = may || (!form.linear_transport() && problems_.each[k].may_leave_range()) ||
            (plan.keeps_a_bound() && (plan.limits || walls.overshoot) && is_driven) ||
            (plan.reference != 0 && is_driven);
    }
    return may;
  }

  /// Takes in what the caller has done to the terms' Views.
  void begin_call() {
    must_look_ = true;
    for_each_species([&](Member& member, int k) {
      has_new_flow_ = member.refresh_flow() || has_new_flow_;
      if (!member.refresh_material(clock_.time)) return;
      state.terms[k].expire(clock_.time);
      must_review_ = true;
    });
  }

  /// For a wall's value that oscillates with this period in the present call.
  void resolve(double period) {
    const bool aliases = clock_.dt < control::periods_that_average_out * period;
    const double longest = aliases ? period / control::steps_a_period : infinity;
    must_review_ = must_review_ || min(longest, wall_step_) < clock_.dt;
    wall_step_ = longest;
  }

  /// For a jump in the problem. All terms are sampled again, and the blocks grow from one step.
  void start_over() {
    for (auto& terms : state.terms) terms.expire(clock_.time);
    state.blocks.window = 0;
    state.blocks.last_check = -1;
    state.blocks.note_jump(clock_.time);
    must_review_ = true;
  }

  /// Call once the populations have been made with the flows as they are.
  void mark_flows() {
    for_each_species([&](Member& member, int k) { state.terms[k].mark_flow(member); });
  }

  /// Puts all species on the plans for the next block towards the time `stop`, in a call that ends
  /// at `call_end`.
  Steps next_block(double stop, double call_end);

  /// The same for whole steps while the clock stands still. The search for a steady state needs its
  /// source resolved. What it finds is steady for that step, which therefore stays until the run
  /// leaves that state.
  void plan_at_rest(const std::vector<Range>& now);
  void leave_steady_state() {
    if (!problems_.has_coupled_source()) state.blocks.longest_split_step = infinity;
  }

  /// Whether the block that has just been taken needs the densities' ranges.
  bool is_due() const {
    bool can_change = false;
    for (const auto& problem : problems_.each)
      can_change = can_change || problem.may_leave_range() || !problem.form().linear_transport();
    const Index last = state.blocks.last_check;
    return may_reject() ||
           (can_change &&
            mixture_.step() - last >= min(control::longest_block, control::reading_backoff * last));
  }

  /// What a block has shown of one species.
  struct Findings {
    Range range;  // empty unless it was due
    WallHistory walls;
    bool passes_zero = false;
  };

  /// Whether a block stands. Unless that throws, `learn` must follow, once the run is at the
  /// block's end or back at its start.
  bool accepts(const Steps& steps, const std::vector<Findings>& found, const Vec<D>& wave_speeds);
  void learn(const std::vector<Findings>& found, bool accepted);

  /// Has a block that has failed taken in shorter ones.
  void cut(const Steps& steps) { state.blocks.window = control::block_cut * steps.duration(); }

  /// Finds which signs and bounds the equation keeps now. A `thorough` look asks a source of
  /// several species in every cell.
  void test_levels(bool thorough);

 private:
  using Member = State<Real, D, Space>;
  using Joint = JointPlanner<Real, D, Space>;
  using Trial = BoundsTrial<Real, D, Space>;

  double whole_step() const { return state.plans.front().dt; }
  bool divides_clock() const {
    return std::abs(substeps() * whole_step() / clock_.dt - 1) < control::time_rounding;
  }
  const Options& options() const { return problems_.first().options; }

  void for_each_species(FunctionRef<void(Member&, int)> work) const {
    monitors_.each([&](auto& monitor, int k) { work(monitor.state, k); });
  }

  double longest_after_jump() const;
  void look_for_jump(const Steps& steps);
  Steps divide(double stop) const;
  bool measure(const Steps& steps, double call_end);
  std::vector<CoefficientBounds<D>> all_coefficients();
  double longest_on_plans(const Joint& planner) const;
  bool suits(const Joint& planner, int species) const;
  bool adapt_step(const Steps& steps, bool may_lengthen);
  bool check_given_step(const Steps& steps);
  void keep_lattice(const Joint& planner);
  void apply(Steps& steps);
  Plan<D> learnt_from(const Findings& found, int species, double time);
  bool review_bounds(const Steps& steps, bool retests);
  bool audit_bounds(const std::vector<Findings>& found, double time);

  Mixture<Real, D, Space>& mixture_;
  Monitors<Real, D, Space>& monitors_;
  const Clock& clock_;
  const ProblemSet<Real, D, Space>& problems_ = mixture_.problems;
  bool must_look_ = false;         // at terms that the caller may have changed
  bool has_new_flow_ = false;      // whose first block must allow for the old one too
  bool must_review_ = true;        // whether the plans may no longer hold
  bool must_apply_ = true;         // whether the lattices may have others
  bool must_test_bounds_ = false;  // since a block has been rejected
  bool flow_jumped_ = false;       // so that the populations say nothing of the gradient
  bool varies_in_time_ = false;    // whether any flux or diffusivity does
  double last_rejection_ = -1;     // the time from which such a block was taken again
  double load_ = 0;                // of the present block, as it was planned
  double wall_step_ = infinity;    // the longest that resolves the walls' values
  std::vector<double> reactions_;  // the slopes of the sources, while the clock stands still
  std::vector<Plan<D>> learnt_;    // from the last block, if that is credible
};

/// Populations beside a wall whose value has jumped hold a gradient that has only just formed. A
/// longer step would take it for one that has lasted, so the step grows with the time since then.
template <class Real, int D, class Space>
[[gnu::cold]] double StepController<Real, D, Space>::longest_after_jump() const {
  const double age = state.blocks.age_at(clock_.time);
  const bool is_young = age < (1 - control::rounding) * whole_step();
  bool keeps_gradient = false;
  for (int k = 0; k < problems_.size() && age > 0 && is_young; ++k) {
    const Member& member = mixture_[k];
    keeps_gradient =
        keeps_gradient || (!member.walls().ambient.empty() && !member.relaxes_fully(member.plan()));
  }
  return keeps_gradient ? max(age, mixture_[0].plan().dt) : infinity;
}

/// A wall's value that takes t may jump where a call ends. That matters only to a short step.
template <class Real, int D, class Space>
[[gnu::cold]] void StepController<Real, D, Space>::look_for_jump(const Steps& steps) {
  if (steps.dt > (1 - control::large_change) * whole_step() || steps.first == 0) return;
  for (int k = 0; k < problems_.size(); ++k) {
    const Walls<Real, D, Space>& walls = mixture_[k].walls();
    if (!walls.vary || walls.ambient.empty()) continue;
    const Plan<D>& plan = mixture_[k].plan();
    const Range last =
        walls.ambient_in({.dt = plan.dt, .first_time = max(steps.start - plan.dt, 0.0)});
    const Range next = walls.ambient_in({.dt = steps.dt, .first_time = steps.start});
    const double change = max(std::abs(next.lower - last.lower), std::abs(next.upper - last.upper));
    if (change > control::large_change * scale_of(plan.seen)) state.blocks.note_jump(steps.start);
  }
}

/// Equal steps to `stop`, as many of them as the window and a block hold.
template <class Real, int D, class Space>
[[gnu::cold]] Steps StepController<Real, D, Space>::divide(double stop) const {
  const double now = clock_.time;
  const double way = stop - now;
  const double rounding = control::time_rounding * stop;
  const double all = max(std::ceil((way - rounding) / whole_step()), 1.0);
  double dt = way / all;
  const Vec<2> known{mixture_[0].plan().dt, whole_step()};
  for (const double kept : known) {
    if (kept <= whole_step() && std::abs(all * kept - way) <= rounding) dt = kept;
  }
  const double window = min(state.blocks.window > 0 ? state.blocks.window : dt,
                            options().dt ? infinity : longest_after_jump());
  // A cut block may be a whole number of steps and a half, which rounding must not decide.
  const double in_window = std::round(window / dt * (1 + control::rounding));
  const bool shortens = !options().dt && in_window == 0;
  require(
      min(whole_step(), window) > 0.1 * control::time_rounding * now + tiny<double> || options().dt,
      "the step has fallen to {:g} at t = {:g}, where rho has been from {:g} to {:g}, and is still "
      "too long; keep the solution and the terms' slopes finite there",
      min(whole_step(), window), now, mixture_[0].plan().seen.lower, mixture_[0].plan().seen.upper);
  if (shortens) return {mixture_.step(), 1, now, window, now + window};
  const auto most =
      static_cast<double>(may_reject() ? control::longest_checked_block : control::longest_block);
  const double count = clamp(in_window, 1.0, min(all, most));
  return {mixture_.step(), static_cast<Index>(count), now, dt,
          count == all ? stop : now + count * dt};
}

template <class Real, int D, class Space>
[[gnu::cold]] Steps StepController<Real, D, Space>::next_block(double stop, double call_end) {
  must_review_ = must_review_ || !divides_clock();
  bool has_tested_bounds = false;
  for (bool may_lengthen = true;; may_lengthen = false) {
    Steps steps = divide(stop);
    if (!measure(steps, call_end)) {
      cut(steps);
    } else if (!must_review_ ||
               (options().dt ? check_given_step(steps) : adapt_step(steps, may_lengthen))) {
      // A test takes several passes over the grid. Between tests, `audit_bounds` sees a crossing.
      const bool is_due = std::exchange(must_test_bounds_, false) || flow_jumped_ ||
                          (steps.start != last_rejection_ &&
                           steps.first / control::longest_block !=
                               (steps.first + steps.count) / control::longest_block);
      if (!review_bounds(steps, is_due && !std::exchange(has_tested_bounds, true))) continue;
      look_for_jump(steps);
      apply(steps);
      return steps;
    }
  }
}

/// The terms that may have changed. Returns false if one is not allowed by the end of the steps,
/// and fewer may do.
template <class Real, int D, class Space>
[[gnu::cold]] bool StepController<Real, D, Space>::measure(const Steps& steps, double call_end) {
  bool sound = true;
  for_each_species([&](Member& member, int k) {
    const EquationForm form = problems_.each[k].form();
    const Plan<D>& plan = member.plan();
    varies_in_time_ = varies_in_time_ || form.varies_in_time();
    // Faces with their own diffusivities have just compared the diffusivity with their own.
    const bool compared = plan.has_face_diffusivities && !form.flux.may_change &&
                          !form.diffusivity_changes_each_step() && !must_review_;
    if (!form.varies_in_time() && (!must_look_ || !form.may_change() || compared)) return;
    const auto change =
        state.terms[k].measure(member, steps, call_end, form.varies_in_time() && steps.count > 1);
    sound = sound && !change.faulty;
    must_review_ = true;
    const bool keeps_no_flux = plan.has_face_diffusivities && !plan.has_fast_links();
    if (form.varies_in_time() || plan.has_face_velocities || keeps_no_flux || options().dt) return;
    // A flow that changes all the time is continuous. Populations that were sent with one that had
    // lasted are stale.
    const double speed = largest(state.terms[k].extremes().speed);
    const double planned = largest(state.plans[k].coefficients.speed);
    const double shift = std::abs(change.flow_mark - state.terms[k].flow_mark);
    const bool leaps =
        (max(speed, planned) > control::worthwhile_gain * min(speed, planned) && change.large) ||
        shift > control::large_change * speed * total_mark_weight(problems_.first().grid());
    if (!leaps && !(shift > control::sum_rounding * std::abs(change.flow_mark))) return;
    flow_jumped_ = flow_jumped_ || leaps || steps.first == 0 ||
                   steps.first - state.blocks.flow_changed >= default_fused_steps;
    state.terms[k].flow_mark = change.flow_mark;
    state.blocks.flow_changed = steps.first;
  });
  return sound;
}

template <class Real, int D, class Space>
[[gnu::cold]] std::vector<CoefficientBounds<D>> StepController<Real, D, Space>::all_coefficients() {
  std::vector<CoefficientBounds<D>> all;
  for_each_species([&](Member& member, int k) {
    state.terms[k].complete(member);
    all.push_back(state.terms[k].extremes());
    if (!reactions_.empty()) all.back().reaction = reactions_[k];
  });
  return all;
}

template <class Real, int D, class Space>
[[gnu::cold]] void StepController<Real, D, Space>::apply(Steps& steps) {
  const Plan<D>& running = mixture_[0].plan();
  const double drift = std::abs(running.time_at(static_cast<double>(steps.first)) - clock_.time);
  const bool reviewed = std::exchange(must_review_, false);
  const bool changes = reviewed || must_apply_ || steps.dt != running.dt ||
                       steps.dt < control::least_share_of_weights * whole_step() ||
                       drift > control::time_rounding * clock_.time;
  BlockControl<D>& blocks = state.blocks;
  if (steps.dt >= control::least_share_of_weights * whole_step())
    blocks.last_long_step = steps.first + steps.count;
  const bool isolated =
      steps.first + steps.count - blocks.last_long_step <= control::lasting_short_steps &&
      clock_.time - blocks.jumps[1] >= whole_step();
  for_each_species([&](Member& member, int k) {
    const Problem<Real, D, Space>& problem = problems_.each[k];
    const EquationForm form = problem.form();
    if (!changes) return;
    const Plan<D>& whole = state.plans[k];
    const double present =
        whole.plain_weights == member.plan().plain_weights ? member.plan().weight_share : 1;
    Plan<D> plan = member.plan().on_lattice_of(
        with_step(whole, problem.scheme(), steps.dt,
                  weight_share_for(whole, form, problem.scheme(), steps.dt, present, isolated)));

    member.move_to(plan, clock_.time, {flow_jumped_, state.blocks.age_at(clock_.time)});
    warn_of_plan(whole, form, problem.scheme(), monitors_[k].warnings);
  });
  must_look_ = std::exchange(has_new_flow_, false);
  must_apply_ = flow_jumped_ = false;
  // The lattice's own times add no rounding from block to block.
  const double end = running.time_at(static_cast<double>(steps.first + steps.count));
  if (steps.end == steps.start + steps.duration()) steps.end = end;
}

template <class Real, int D, class Space>
[[gnu::cold]] void StepController<Real, D, Space>::plan_at_rest(const std::vector<Range>& now) {
  const double time = clock_.time;
  if (problems_.has_coupled_flux()) state.blocks.wave_speeds = mixture_.waves(time).speeds;
  reactions_.assign(now.size(), 0);
  std::vector<Findings> found;
  learnt_.clear();
  for_each_species([&](Member& member, int k) {
    found.push_back({now[k], {}});
    learnt_.push_back(learnt_from(found[k], k, time));
    const Problem<Real, D, Space>& problem = problems_.each[k];
    if (problem.form().has_source())
      reactions_[k] =
          problem.coefficients(member.walls(), Probe::of(now[k], learnt_[k].seen), time).reaction;
  });
  if (!problems_.has_coupled_source())
    state.blocks.longest_split_step = control::steady_reaction_step / std::ranges::max(reactions_);
  try {
    audit_bounds(found, time);
    learn(found, true);
    must_review_ = true;
    Steps steps{mixture_.step(), 0, time, whole_step(), time};
    bool is_first = true;
    do {
      measure(steps, infinity);
      options().dt ? check_given_step(steps) : adapt_step(steps, true);
    } while (!review_bounds(steps, std::exchange(is_first, false)));
    steps.dt = whole_step();
    apply(steps);
  } catch (...) {
    reactions_.clear();
    leave_steady_state();
    throw;
  }
  reactions_.clear();
}

}  // namespace relaxlb::detail

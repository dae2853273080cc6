#pragma once

#include <relaxlb/simulation/bounds_control.hpp>
#include <relaxlb/simulation/joint_planner.hpp>
#include <relaxlb/simulation/monitor.hpp>
#include <relaxlb/simulation/system_waves.hpp>
#include <relaxlb/simulation/term_tracker.hpp>

namespace relaxlb::detail {

/// All that decides the steps to come. It is a plain value.
template <class Real, int D, class Space>
struct ControlState {
  std::vector<Plan<D>> plans;  // for whole steps of the lattice
  std::vector<TermTracker<Real, D, Space>> terms;
  Pace<D> pace{};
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
    bool may = problems_.carries();
    for (int k = 0; k < problems_.size(); ++k) {
      const EquationForm form = problems_.each[k].form();
      const Plan<D>& plan = mixture_[k].plan();
      const Walls<Real, D, Space>& walls = mixture_[k].walls();
      const bool fed = form.has_source || form.fed || walls.feed;
      may = may || (!form.linear_transport && problems_.each[k].may_leave_range()) ||
            (plan.bounds && (fed || walls.vary)) || (plan.reference != 0 && fed);
    }
    return may;
  }

  /// Takes in what the caller has done to the terms' Views.
  void begin_call() {
    starts_call_ = true;
    for_each_species([&](Member& member, int k) {
      member.refresh_flow();
      if (!member.refresh_material(clock_.time)) return;
      state.terms[k].expire(clock_.time);
      must_review_ = true;
    });
  }

  /// For a jump in the problem. All terms are surveyed again, and the blocks and the step grow from
  /// the last step, since the populations hold the gradients from before the jump.
  void start_over() {
    for (auto& terms : state.terms) terms.expire(clock_.time);
    state.pace.window = mixture_[0].plan().dt;
    state.pace.last_check = -1;
    must_review_ = true;
  }

  /// Puts all species on the plans for the next block towards the time `stop`, in a call that ends
  /// at `call_end`.
  Steps next_block(double stop, double call_end);

  /// The same for whole steps while the clock stands still. The search for a steady state needs its
  /// source resolved.
  void plan_at_rest(const std::vector<Range>& now);

  /// Whether the block that has just been taken needs the densities' ranges.
  bool is_due() const {
    bool can_change = false;
    for (const auto& problem : problems_.each)
      can_change = can_change || problem.may_leave_range() || !problem.form().linear_transport;
    const Index last = state.pace.last_check;
    return may_reject() ||
           (can_change && mixture_.step() - last >= min(control::longest_block, 3 * last));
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
  void cut(const Steps& steps) { state.pace.window = control::block_cut * steps.duration(); }

  /// Finds which signs and bounds the equation keeps now. A `thorough` look asks a source of
  /// several species in every cell.
  void test_levels(bool thorough);

 private:
  using Member = State<Real, D, Space>;
  using Joint = JointPlanner<Real, D, Space>;

  double whole_step() const { return state.plans.front().dt; }
  bool divides_clock() const {
    return std::abs(substeps() * whole_step() / clock_.dt - 1) < control::time_rounding;
  }
  const Options& options() const { return problems_.first().options; }

  void for_each_species(FunctionRef<void(Member&, int)> work) const {
    monitors_.each([&](auto& monitor, int k) { work(monitor.state, k); });
  }

  Steps divide(double stop) const;
  bool measure(const Steps& steps, double call_end);
  std::vector<Survey<D>> surveys();
  double longest_on_plans(const Joint& planner) const;
  bool suits(const Joint& planner, int species) const;
  bool adapt_step(const Steps& steps, bool may_lengthen);
  bool judge_given_step(const Steps& steps);
  void keep_lattice(const Joint& planner);
  void apply(Steps& steps);
  Plan<D> learnt_from(const Findings& found, int species, double time);

  Mixture<Real, D, Space>& mixture_;
  Monitors<Real, D, Space>& monitors_;
  const Clock& clock_;
  const ProblemSet<Real, D, Space>& problems_ = mixture_.problems;
  bool starts_call_ = false;
  bool must_review_ = true;        // whether the plans may no longer hold
  bool must_apply_ = true;         // whether the lattices may have others
  bool flow_jumped_ = false;       // so that the populations say nothing of the gradient
  bool varies_in_time_ = false;    // whether any flux or diffusivity does
  double load_ = 0;                // of the present block, as it was planned
  std::vector<double> reactions_;  // the slopes of the sources, while the clock stands still
  std::vector<Plan<D>> learnt_;    // from the last block, if that is credible
};

/// Equal steps to `stop`, as many of them as the window and a block hold.
template <class Real, int D, class Space>
Steps StepController<Real, D, Space>::divide(double stop) const {
  const double now = clock_.time;
  const double way = stop - now;
  const double rounding = control::time_rounding * stop;
  const double all = max(std::ceil((way - rounding) / whole_step()), 1.0);
  double dt = way / all;
  for (const double kept : {mixture_[0].plan().dt, whole_step()}) {
    if (kept <= whole_step() && std::abs(all * kept - way) <= rounding) dt = kept;
  }
  const double window = state.pace.window > 0 ? state.pace.window : dt;
  const bool shortens = !options().dt && 2 * window < dt;
  require(
      min(whole_step(), window) > 0.1 * control::time_rounding * now + tiny<double> || options().dt,
      "the step has fallen to {:g} at t = {:g}, where rho has been from {:g} to {:g}, and is still "
      "too long; keep the solution and the terms' slopes finite there",
      min(whole_step(), window), now, mixture_[0].plan().seen.lower, mixture_[0].plan().seen.upper);
  if (shortens) return {mixture_.step(), 1, now, window, now + window};
  const auto most =
      static_cast<double>(may_reject() ? control::longest_checked_block : control::longest_block);
  const double count = clamp(std::round(window / dt), 1.0, min(all, most));
  return {mixture_.step(), static_cast<Index>(count), now, dt,
          count == all ? stop : now + count * dt};
}

template <class Real, int D, class Space>
Steps StepController<Real, D, Space>::next_block(double stop, double call_end) {
  must_review_ = must_review_ || !divides_clock();
  for (bool may_lengthen = true;; may_lengthen = false) {
    Steps steps = divide(stop);
    if (!measure(steps, call_end)) {
      cut(steps);
    } else if (!must_review_ ||
               (options().dt ? judge_given_step(steps) : adapt_step(steps, may_lengthen))) {
      apply(steps);
      return steps;
    }
  }
}

/// The terms that may have changed. Returns false if one is not allowed by the end of the steps,
/// and fewer may do.
template <class Real, int D, class Space>
bool StepController<Real, D, Space>::measure(const Steps& steps, double call_end) {
  bool sound = true;
  for_each_species([&](Member& member, int k) {
    const EquationForm form = problems_.each[k].form();
    const Plan<D>& plan = member.plan();
    varies_in_time_ = varies_in_time_ || form.varies_in_time;
    // Links that conduct have just compared the diffusivity with their own.
    const bool compared =
        plan.conducts && !form.flux_may_change && !form.diffusivity_follows && !must_review_;
    if (!form.varies_in_time && (!starts_call_ || !form.may_change || compared)) return;
    const auto change =
        state.terms[k].measure(member, steps, call_end, form.varies_in_time && steps.count > 1);
    sound = sound && !change.faulty;
    must_review_ = true;
    if (form.varies_in_time || plan.linked || plan.conducts || options().dt) return;
    // A flow that changes all the time is continuous. Populations that were sent with one that had
    // lasted are stale.
    const double speed = largest(state.terms[k].extremes().speed);
    const double planned = largest(state.plans[k].survey.speed);
    const bool leaps =
        max(speed, planned) > control::worthwhile_gain * min(speed, planned) && change.large;
    const bool differs =
        std::abs(change.flow_mark - state.terms[k].flow_mark) > 1e-11 * std::abs(change.flow_mark);
    if (!differs && !leaps) return;
    flow_jumped_ =
        flow_jumped_ || (steps.first > 0 &&
                         (leaps || steps.first - state.pace.flow_changed >= default_fused_steps));
    state.terms[k].flow_mark = change.flow_mark;
    state.pace.flow_changed = steps.first;
  });
  return sound;
}

template <class Real, int D, class Space>
std::vector<Survey<D>> StepController<Real, D, Space>::surveys() {
  std::vector<Survey<D>> all;
  for_each_species([&](Member& member, int k) {
    state.terms[k].complete(member);
    all.push_back(state.terms[k].extremes());
    if (!reactions_.empty()) all.back().reaction = reactions_[k];
  });
  return all;
}

template <class Real, int D, class Space>
double StepController<Real, D, Space>::longest_on_plans(const Joint& planner) const {
  return planner.least(
      [&](const Planner<D>& own, int k) { return own.longest_on(state.plans[k]); });
}

/// Whether a species' plan has its diffusivity where the terms call for it, and enough of it for
/// shocks.
template <class Real, int D, class Space>
bool StepController<Real, D, Space>::suits(const Joint& planner, int species) const {
  const Plan<D>& plan = state.plans[species];
  const double present =
      max(plan.shock_diffusivity, problems_.each[species].form().constant_diffusivity
                                      ? least_along_any(plan.survey, problems_.each[species].form())
                                      : 0);
  return planner[species].conducts() == plan.conducts &&
         planner[species].demands().shock_diffusivity <= control::worst_load * present;
}

/// The plans take in the terms as they are now.
template <class Real, int D, class Space>
void StepController<Real, D, Space>::keep_lattice(const Joint& planner) {
  for (int k = 0; k < problems_.size(); ++k) {
    if (!problems_.each[k].form().constant())
      state.plans[k] = planner.on_lattice(k, planner[k].plan_like(state.plans[k]));
    state.plans[k].survey.reaction = planner[k].survey().reaction;
  }
}

/// Returns whether the `steps` will do as they are.
template <class Real, int D, class Space>
bool StepController<Real, D, Space>::adapt_step(const Steps& steps, bool may_lengthen) {
  const std::vector<Survey<D>> found = surveys();
  const Vec<D> planned = state.plans.front().survey.speed;
  const bool keeps_speeds = !problems_.carries() || state.pace.fits(planned);
  const Joint planner(
      problems_, found,
      keeps_speeds ? planned : planned_speeds(problems_, found, state.pace.wave_speeds),
      state.plans);

  double cap = min(min(options().max_dt, clock_.dt), state.pace.longest_split_step);
  bool holds = keeps_speeds && divides_clock();
  for (int k = 0; k < problems_.size(); ++k) {
    // The bend grows as the square of the step.
    const double resolving =
        steps.dt * std::cbrt(control::most_displacement / (found[k].bend * steps.dt));
    cap = min(resolving < steps.dt ? resolving : max(resolving, whole_step()), cap);
    if (!reactions_.empty()) cap = min(control::steady_reaction_step / reactions_[k], cap);
    const double needed = planner[k].demands().shock_diffusivity;
    holds = holds && suits(planner, k) &&
            state.plans[k].shock_diffusivity <= control::worthwhile_gain * needed;
  }
  const double on_plans = longest_on_plans(planner);
  load_ = steps.dt / on_plans;
  holds = holds && whole_step() <= control::planned_load * min(cap, on_plans);
  const double bound = min(cap, planner.step_bound());
  const auto dividing = [&](double longest) {
    return clock_.dt / max(std::ceil(clock_.dt / longest * (1 - 1e-9)), 1.0);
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
bool StepController<Real, D, Space>::judge_given_step(const Steps& steps) {
  const std::vector<Survey<D>> found = surveys();
  const Vec<D> planned = state.plans.front().survey.speed;
  const bool keeps_speeds = !problems_.carries() || state.pace.fits(planned);
  const Joint planner(
      problems_, found,
      keeps_speeds ? planned : planned_speeds(problems_, found, state.pace.wave_speeds),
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
      return own.undiffused_axis() >= 0 || !own.objection(own.plan_like(plan)).empty();
    };
    if (!is_doubtful(planner[k]) && inaccuracy(planner[k], plan).empty()) return;
    // What the survey suspects, the cells' own densities decide.
    const Planner<D> actual =
        plan.carried
            ? planner[k]
            : problem.planner(state.terms[k].in_own_cells(member, steps.end), plan.conducts);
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

template <class Real, int D, class Space>
void StepController<Real, D, Space>::apply(Steps& steps) {
  const Plan<D>& running = mixture_[0].plan();
  const double drift = std::abs(running.time_at(static_cast<double>(steps.first)) - clock_.time);
  const bool reviewed = std::exchange(must_review_, false);
  const bool changes = reviewed || must_apply_ || steps.dt != running.dt ||
                       drift > control::time_rounding * clock_.time;
  for_each_species([&](Member& member, int k) {
    const Problem<Real, D, Space>& problem = problems_.each[k];
    const EquationForm form = problem.form();
    const bool pushes_anew =
        member.plan().keeps_a_bound() && (reviewed || form.has_source || member.walls().vary);
    if (!changes && !pushes_anew) return;
    const Plan<D>& whole = state.plans[k];
    const double present =
        whole.plain_weights == member.plan().plain_weights ? member.plan().weight_share : 1;
    Plan<D> plan = member.plan().on_lattice_of(with_step(
        whole, problem.scheme(), steps.dt, weight_share_for(whole, form, steps.dt, present)));
    if (pushes_anew) test_bounds(plan, problem, member.walls(), steps.end, monitors_[k].warnings);
    member.move_to(plan, clock_.time, flow_jumped_);
    warn_of_plan(whole, form, problem.scheme(), monitors_[k].warnings);
  });
  starts_call_ = must_apply_ = flow_jumped_ = false;
  // The lattice's own times add no rounding from block to block.
  const double end = running.time_at(static_cast<double>(steps.first + steps.count));
  if (steps.end == steps.start + steps.duration()) steps.end = end;
}

template <class Real, int D, class Space>
void StepController<Real, D, Space>::plan_at_rest(const std::vector<Range>& now) {
  const double time = clock_.time;
  if (problems_.carries()) state.pace.wave_speeds = mixture_.waves(time).speeds;
  reactions_.assign(now.size(), 0);
  std::vector<Findings> found;
  learnt_.clear();
  for_each_species([&](Member& member, int k) {
    found.push_back({now[k], {}});
    learnt_.push_back(learnt_from(found[k], k, time));
    const Problem<Real, D, Space>& problem = problems_.each[k];
    if (problem.form().has_source)
      reactions_[k] =
          problem.survey(member.walls(), Probe::of(now[k], learnt_[k].seen), time).reaction;
  });
  try {
    learn(found, true);
    must_review_ = true;
    Steps steps{mixture_.step(), 0, time, whole_step(), time};
    measure(steps, infinity);
    options().dt ? judge_given_step(steps) : adapt_step(steps, true);
    steps.dt = whole_step();
    apply(steps);
  } catch (...) {
    reactions_.clear();
    throw;
  }
  reactions_.clear();
}

/// A species' plan as it would be if it had known what a block has found.
template <class Real, int D, class Space>
Plan<D> StepController<Real, D, Space>::learnt_from(const Findings& found, int species,
                                                    double time) {
  const Problem<Real, D, Space>& problem = problems_.each[species];
  const Member& member = mixture_[species];
  Plan<D> plan = member.plan();
  Range now = found.range;
  now.include(found.walls.ambient);
  plan.seen.include(now);
  // An overshoot below 0 is small, and does not count.
  const bool drained = found.passes_zero || found.walls.ambient.lower < 0 ||
                       (found.walls.fed[0] && !member.walls().react);
  if (drained || now.lower < -plan.seen.upper / 4) plan.keeps_sign = false;
  if (found.range.empty()) return plan;
  now.include(member.walls().ambient);
  const bool fed = problem.form().has_source || problem.form().fed || member.walls().feed;
  if (problem.scheme().shifts && fed) plan.reference = next_reference(plan.reference, now);
  if (plan.bounds && problem.may_leave_range())
    plan.bounds->audit(
        found.range,
        {!member.walls().react && found.walls.fed[0], !member.walls().react && found.walls.fed[1]},
        monitors_[species].warnings);
  state.terms[species].follow(now, plan, time);
  return plan;
}

template <class Real, int D, class Space>
bool StepController<Real, D, Space>::accepts(const Steps& steps, const std::vector<Findings>& found,
                                             const Vec<D>& wave_speeds) {
  const ControlState<Real, D, Space> before = may_reject() ? state : ControlState<Real, D, Space>{};

  learnt_.clear();
  bool adequate = true;
  for_each_species([&](Member& member, int k) {
    const Plan<D>& plan = learnt_.emplace_back(learnt_from(found[k], k, steps.end));
    const Plan<D>& used = member.plan();
    // A float that counts from far off has lost the digits of a density near 0.
    const bool has_digits = found[k].range.empty() ||
                            std::abs(used.reference) <= 16 * magnitude(found[k].range) ||
                            plan.reference == used.reference;
    if (!has_digits) learnt_[k].reference = 0;
    adequate = adequate && has_digits && plan.kept_bounds().lower == used.kept_bounds().lower &&
               plan.kept_bounds().upper == used.kept_bounds().upper &&
               (plan.keeps_sign == used.keeps_sign || problems_.each[k].form().linear_transport);
    must_review_ = must_review_ || state.terms[k].is_expired();
  });
  if (problems_.carries()) {
    state.pace.wave_speeds = wave_speeds;
    must_review_ = true;
  }
  double growth = 2;  // of the window
  double load = load_;
  if (may_reject() && must_review_) {
    const Joint planner(problems_, surveys(), wave_speeds, state.plans);
    load = steps.dt / longest_on_plans(planner);
    for (int k = 0; k < problems_.size(); ++k) {
      if (!options().dt) {
        adequate = adequate && suits(planner, k);
      } else if (const Planner<D>& own = planner[k];
                 steps.count > 1 && !own.objection(own.plan_like(state.plans[k])).empty()) {
        const Planner<D> actual =
            problems_.carries()
                ? own
                : problems_.each[k].planner(state.terms[k].in_own_cells(mixture_[k], steps.end),
                                            state.plans[k].conducts);
        if (!actual.objection(actual.plan_like(state.plans[k])).empty()) load = infinity;
      }
    }
    if (options().dt && is_finite(load)) load = 0;
    // The next block should use no more than half of what is left of the load.
    const double room =
        max(control::worst_load - load, control::worst_load - control::planned_load) / 2;
    if (load > load_)
      growth = min(growth, room / (load - load_) * steps.duration() /
                               max(state.pace.window, steps.duration()));
  }
  if (!(load <= control::credible_load) && may_reject()) {
    state = before;
    learnt_.clear();
    cut(steps);
    return false;
  }
  if (may_reject() && (!adequate || load > control::worst_load)) return false;
  const double window = min(max(state.pace.window, steps.duration()),
                            static_cast<double>(control::longest_block) * whole_step());
  state.pace.window = max(growth * window, steps.dt);
  return true;
}

template <class Real, int D, class Space>
void StepController<Real, D, Space>::learn(const std::vector<Findings>& found, bool accepted) {
  if (learnt_.empty()) return;
  const bool checked = !found.front().range.empty();
  for_each_species([&](Member& member, int k) {
    const Problem<Real, D, Space>& problem = problems_.each[k];
    Plan<D> plan = std::move(learnt_[k]);
    const Plan<D>& used = member.plan();
    if (!checked && plan.keeps_sign == used.keeps_sign && plan.seen.width() == used.seen.width())
      return;
    if (checked && accepted) {
      restore_bounds(plan, problem, member.walls(), found[k].range, clock_.time,
                     monitors_[k].warnings);
      plan.linked = ((plan.is_fast() || state.pace.last_check <= 0 || must_review_) &&
                     monitors_[k].weigh_flow(plan)) ||
                    plan.linked;
    }
    if (plan.data().width() != used.data().width() && plan.bounds)
      state.terms[k].expire(clock_.time);
    if (state.terms[k].take_news() || plan.keeps_sign != used.keeps_sign)
      plan.defined = state.terms[k].defined(member, plan);
    if (plan.linked != used.linked) state.terms[k].expire(clock_.time);
    must_review_ = must_review_ || state.terms[k].is_expired();
    member.move_to(plan, clock_.time);
  });
  learnt_.clear();
  if (!checked || !accepted) return;
  state.pace.last_check = mixture_.step();
  if (problems_.feeds()) test_levels(false);
}

template <class Real, int D, class Space>
void StepController<Real, D, Space>::test_levels(bool thorough) {
  const double time = clock_.time;
  std::optional<Reactions<Real, D, Space>> reactions;
  if (problems_.feeds()) reactions.emplace(mixture_, time, thorough);
  for_each_species([&](Member& member, int k) {
    const Problem<Real, D, Space>& problem = problems_.each[k];
    const Walls<Real, D, Space>& walls = member.walls();
    Warnings& warnings = monitors_[k].warnings;
    Plan<D> plan = member.plan();
    // The kernel reports a source that takes the density below 0.
    const bool may_drain = walls.feed || !problem.form().linear_flux;
    if (walls.ambient.lower < 0 || (reactions && reactions->passes_zero(k)) ||
        (plan.keeps_sign && may_drain &&
         problem.push(walls, {0, infinity}, time, plan.survey.largest_diffusivity()).total[0] > 0))
      plan.keeps_sign = false;
    if (reactions && plan.bounds) {
      const auto excess = [&](double level, int side) {
        return !plan.bounds->is_given(side) && reactions->passes(k, level, side) ? infinity : 0;
      };
      plan.bounds->test(excess, true, 0, warnings);
    }
    if (thorough) {
      test_bounds(plan, problem, walls, time, warnings);
      restore_bounds(plan, problem, walls, plan.seen, time, warnings);
      plan.linked = monitors_[k].weigh_flow(plan) || plan.linked;
      plan.defined = state.terms[k].defined(member, plan);
      if (plan.data().width() != member.plan().data().width() ||
          plan.linked != member.plan().linked)
        state.terms[k].expire(time);
    }
    member.move_to(plan, time);
  });
  if (!reactions || problems_.carries()) return;
  const double longest = longest_split_step(mixture_, reactions->fastest);
  must_review_ = must_review_ || longest != state.pace.longest_split_step;
  state.pace.longest_split_step = longest;
  constexpr double harmless = 5;  // times that step
  if (options().dt && whole_step() > harmless * longest)
    warn_of_step(whole_step(), time, "a fast reaction between species that move apart spreads them",
                 monitors_.front().warnings);
}

}  // namespace relaxlb::detail

#pragma once

#include <relaxlb/simulation/inspector.hpp>
#include <relaxlb/simulation/review.hpp>
#include <relaxlb/simulation/state.hpp>

namespace relaxlb::detail {

template <class Real, int D, class Space>
class Rehearsal;

/// Takes a state through the user's time. It looks ahead before each stretch of steps, changes the
/// plan where that no longer holds, and reports what it finds. Every call is collective.
///
/// All that it decides falls on steps that the run itself fixes. So a result does not depend on how
/// the run is divided into calls.
template <class Real, int D, class Space>
class Pilot {
 public:
  using RunState = State<Real, D, Space>;

  Pilot(const Problem<Real, D, Space>& problem, std::unique_ptr<RunState> state, const Clock& clock,
        const Outlook<D>& outlook = {})
      : problem_(problem),
        state_(std::move(state)),
        clock_(clock),
        outlook_(outlook),
        inspector_(state_->plan().seen, clock.now(), state_->step()) {}
  ~Pilot();

  Warnings warnings;

  RunState& state() const { return *state_; }
  Clock& clock() { return clock_; }
  const Outlook<D>& outlook() const { return outlook_; }

  /// Fills the populations, under a plan that has had its first review.
  void start(const typename RunState::Field& density, Start kind);
  /// For populations that have been uploaded. What they hold now counts as data.
  void resume();
  void advance_to(const Goal& goal);

  /// Those that the caller has made to the terms' Views.
  void take_in_changes() {
    state_->refresh_flow();
    if (state_->refresh_material(clock_.now())) outlook_.next_look = outlook_.next_review = 0;
  }

  /// Goes on under `plan`, whose step becomes the user's.
  void change_step(const Plan<D>& plan);
  void replace_walls(typename RunState::WallsPointer walls);

  /// A run that has failed throws once from a read, and from every step after it.
  Reading read(Strided<Real, D> field);
  Statistics statistics();
  /// Of the density and the walls' values. It never throws.
  Range range() const {
    Range now = problem_.team().combined(state_->read().range);
    now.include(state_->walls().ambient);
    return now;
  }
  /// Touches only these cells of this block, given by their numbers.
  std::vector<Sample> sample(const std::vector<Index>& cells);
  void throw_if_failed() const {
    if (failure_) throw NonFiniteError(*failure_);
  }

 private:
  friend Rehearsal<Real, D, Space>;

  /// Bounds are audited, and ranks compare notes, this often.
  static constexpr Index audit_interval = 240;

  Moment<Real, D, Space> moment(double end) const {
    return {problem_, state_->walls(),         state_->plan(), clock_,
            outlook_, &state_->engine().store, state_->step(), end};
  }

  Index steps_to_look() const;
  void look(double end);
  void review(Range now, bool tripped, double end);
  void weigh_flow();
  void take_steps(Index count, bool before_read);
  void take_short_step(double share, double end);

  /// The range over all ranks. It throws if that shows the run to have failed. A review's look is
  /// `quiet`: it falls in the first steps of a change, whose ripples are soon gone.
  Range inspect(const Reading& reading, bool quiet = false);
  void listen() {
    inspector_.listen(moment(clock_.now()), warnings);
    deliver();
  }
  void warn_if_late(double end);
  void refuse_false_bound();
  void check_finite(bool finite_here);
  [[noreturn]] void fail_at(double lattice_step);
  [[noreturn]] void fail(const NonFiniteError& error) {
    failure_ = error;
    throw NonFiniteError(error);
  }
  void deliver() { warnings.deliver(problem_.options, problem_.team().rank()); }

  const Problem<Real, D, Space>& problem_;
  std::unique_ptr<RunState> state_;
  Clock clock_;
  Outlook<D> outlook_;
  Inspector<Real, D, Space> inspector_;
  std::optional<NonFiniteError> failure_;
  Index last_stretch_ = RowTurns::period;
  unsigned reads_ = 0;  // a bit for each recent call, the last lowest: whether a read followed
};

template <class Real, int D, class Space>
Pilot<Real, D, Space>::~Pilot() = default;

template <class Real, int D, class Space>
void Pilot<Real, D, Space>::start(const typename RunState::Field& density, Start kind) {
  weigh_flow();
  outlook_.diffusivity = state_->plan().survey.largest_diffusivity();
  outlook_.reaction = state_->plan().survey.reaction;
  Moment<Real, D, Space> before = moment(0);
  before.store = nullptr;
  const Review first(before, state_->plan().seen, false, warnings);
  outlook_ = first.outlook;
  clock_.divide_into(first.substeps);
  state_->start(density, kind, first.plan);
  warn_of_plan(first.plan, problem_.form(), problem_.scheme(), warnings);
}

template <class Real, int D, class Space>
void Pilot<Real, D, Space>::resume() {
  inspector_.admit(problem_.team().combined(state_->read().range));
  warn_of_plan(state_->plan(), problem_.form(), problem_.scheme(), warnings);
  deliver();
}

template <class Real, int D, class Space>
void Pilot<Real, D, Space>::advance_to(const Goal& goal) {
  throw_if_failed();
  deliver();
  if (clock_.lattice_steps_to(goal) <= 0) {
    clock_.shown = max(clock_.shown, goal.time);
    return;
  }
  // A caller who has read after each of the last two calls will probably do so again.
  const bool will_read = (reads_ & 3U) == 3U;
  reads_ <<= 1U;
  take_in_changes();
  const double end = goal.share > 0 ? goal.time : infinity;
  for (bool tripped = false; clock_.lattice_steps_to(goal) > 0;) {
    if (!tripped) look(end);
    const double left = clock_.lattice_steps_to(goal);
    const auto stretch = static_cast<Index>(clamp(left, 1.0, static_cast<double>(steps_to_look())));
    // A review has looked at the step after it.
    const Index count =
        max(moment(end).steps_allowed(stretch, inspector_.sightings), Index{tripped});
    tripped = count == 0;
    if (tripped) {
      warn_if_late(end);
      review(inspect(state_->read(), true), true, end);
    } else if (left >= 1) {
      take_steps(count, will_read && static_cast<double>(count) == left);
    } else {
      take_short_step(left, goal.time);
      break;
    }
  }
  if (clock_.substep > 0) clock_.end_step_at(goal.time);
  clock_.shown = goal.time;
  refuse_false_bound();
  if (inspector_.is_overdue(state_->step(), problem_.may_leave_range())) {
    inspect(state_->read());
    listen();
  }
}

template <class Real, int D, class Space>
Index Pilot<Real, D, Space>::steps_to_look() const {
  const Index step = state_->step();
  return static_cast<Index>(min(static_cast<double>(audit_interval - step % audit_interval),
                                outlook_.next_look - static_cast<double>(step)));
}

/// Reads the density's range if that is due, and reviews the plan if the range asks for it.
template <class Real, int D, class Space>
void Pilot<Real, D, Space>::look(double end) {
  const auto step = static_cast<double>(state_->step());
  const bool audits =
      step > 0 && state_->step() % audit_interval == 0 && problem_.may_leave_range();
  if (!audits && step < outlook_.next_look) return;
  if (audits) state_->collect_inflows();
  const Range now = inspect(state_->read(), !audits);
  if (audits) listen();
  if (audits && state_->plan().is_fast() && !state_->plan().linked) weigh_flow();
  if (Plan<D> audited = state_->plan(); audited.bounds && problem_.may_leave_range()) {
    audited.bounds->audit(now, clock_.now(), warnings);
    state_->move_to(audited, clock_.now());
    deliver();
  }

  const Plan<D>& plan = state_->plan();
  const double tolerance = problem_.form().linear ? infinity : scale_of(plan.seen) / 50;
  const double room = outlook_.steps_within(now, plan.dt, tolerance);
  if (step >= outlook_.next_review || room < max(outlook_.lifetime / 4, 1.0)) {
    review(now, false, end);
  } else {
    outlook_.next_look = min(step + room, outlook_.next_review);
  }
}

template <class Real, int D, class Space>
void Pilot<Real, D, Space>::review(Range now, bool tripped, double end) {
  const Review found(moment(end), now, tripped, warnings);
  outlook_ = found.outlook;
  clock_.divide_into(found.substeps);
  state_->move_to(found.plan, clock_.now(), found.kind);
  weigh_flow();
  warn_of_plan(found.plan, problem_.form(), problem_.scheme(), warnings);
  deliver();
}

/// Warns of a flow's divergence, and gives a View links once it is too rough to do without.
template <class Real, int D, class Space>
void Pilot<Real, D, Space>::weigh_flow() {
  Plan<D> plan = state_->plan();
  const EquationForm form = problem_.form();
  const auto& flow = state_->walls().flow;
  const bool may_link = !plan.linked && !plan.conducts && is_monotone(plan);
  if (!flow || form.advective || (warnings.has("distortion") && !(may_link && plan.is_fast())))
    return;
  const double unit = state_->walls().heat_unit();
  const double mu = unit * least_along_any(plan.survey, form);
  const FlowFindings<D> found = flow->measure(mu);
  warn_of_divergence(found, mu, problem_.grid(), form.always_linked, warnings);
  plan.linked = may_link && is_rough(found, plan.survey, form, unit);
  if (plan.linked) state_->move_to(plan, clock_.now());
}

template <class Real, int D, class Space>
void Pilot<Real, D, Space>::take_steps(Index count, bool before_read) {
  const Index first = state_->step();
  double failed = infinity;
  try {
    failed = state_->advance(count, before_read);
  } catch (...) {
    clock_.tick(state_->step() - first);
    throw;
  }
  clock_.tick(count);
  last_stretch_ = count;
  if (is_finite(failed)) fail_at(failed);
}

/// Ends the user's step with a share of one of the lattice's.
template <class Real, int D, class Space>
void Pilot<Real, D, Space>::take_short_step(double share, double end) {
  // Below this a float's weights underflow, and the step changes nothing.
  if (share * smallest(state_->plan().parameters.weights) < 1e6 * tiny<Real>)
    return clock_.end_step_at(end);
  const Plan<D> whole = state_->plan();
  const auto move_back = [&] {
    state_->move_to(state_->plan().on_lattice_of(whole), clock_.now());
  };
  state_->move_to(whole.shortened(share), clock_.now());
  double failed = infinity;
  try {
    failed = state_->advance(1, false);
  } catch (...) {
    move_back();
    throw;
  }
  clock_.end_step_at(end);
  move_back();
  if (is_finite(failed)) fail_at(failed);
}

template <class Real, int D, class Space>
void Pilot<Real, D, Space>::change_step(const Plan<D>& plan) {
  if (plan.dt != clock_.dt) {
    clock_.origin = clock_.now();
    clock_.origin_step = clock_.step;
  }
  clock_.dt = plan.dt;
  clock_.substeps = 1;
  clock_.substep = 0;
  state_->move_to(plan, clock_.now());
}

template <class Real, int D, class Space>
void Pilot<Real, D, Space>::replace_walls(typename RunState::WallsPointer walls) {
  walls->check_reactions(inspect(state_->read()), clock_.now());
  state_->replace_walls(std::move(walls));
  outlook_.next_look = outlook_.next_review = 0;
}

template <class Real, int D, class Space>
Reading Pilot<Real, D, Space>::read(Strided<Real, D> field) {
  const Reading reading = state_->read(field);
  reads_ |= 1U;
  if (!failure_) inspect(reading);
  return reading;
}

template <class Real, int D, class Space>
Statistics Pilot<Real, D, Space>::statistics() {
  const Reading reading = read({});
  throw_if_failed();
  Vec<3> sums{reading.sum, reading.count, reading.heat};
  problem_.team().combine(sums.values, Combine::sum);
  const Range range = problem_.team().combined(reading.range);
  const double volume = problem_.grid().cell_volume();
  return {sums[2] * state_->walls().heat_unit() * volume, range.lower, range.upper,
          sums[0] / sums[1], sums[1] * volume};
}

template <class Real, int D, class Space>
std::vector<Sample> Pilot<Real, D, Space>::sample(const std::vector<Index>& cells) {
  std::vector<Sample> samples = state_->engine().sample(state_->step(), cells);
  bool finite = true;
  for (const Sample& sample : samples) finite = finite && is_finite(sample.density);
  if (!failure_) check_finite(finite);
  return samples;
}

template <class Real, int D, class Space>
Range Pilot<Real, D, Space>::inspect(const Reading& reading, bool quiet) {
  check_finite(is_finite(reading.sum + reading.heat));
  const Range now = problem_.team().combined(reading.range);
  const std::string growth = inspector_.inspect(
      moment(clock_.now()), now, [&] { return state_->amounts().produced; },
      quiet ? nullptr : &warnings);
  if (!growth.empty()) fail({clock_.step, growth});
  if (problem_.form().advective && !quiet)
    inspector_.weigh(moment(clock_.now()), state_->amounts(), reading, warnings);
  if (state_->step() > 0) deliver();
  return now;
}

template <class Real, int D, class Space>
void Pilot<Real, D, Space>::warn_if_late(double end) {
  constexpr const char* words =
      "a View has changed abruptly in a few rows, which may have run with too long a step just "
      "before t = {:g}; after such a change, take {} steps or more in one call";
  if (last_stretch_ < RowTurns::period && moment(end).may_be_late())
    warnings.add("late", text(words, clock_.now(), RowTurns::period));
}

template <class Real, int D, class Space>
void Pilot<Real, D, Space>::refuse_false_bound() {
  const std::optional<Bounds>& bounds = state_->plan().bounds;
  for (int side = 0; side < 2 && bounds; ++side) {
    if (bounds->is_given(side) && excess_over(outlook_.envelope, bounds->kept(), side) > 0)
      return bounds->refuse_crossing(inspect(state_->read()), clock_.now());
  }
}

template <class Real, int D, class Space>
void Pilot<Real, D, Space>::check_finite(bool finite_here) {
  if (problem_.team().any(!finite_here)) fail_at(static_cast<double>(state_->step()));
}

template <class Real, int D, class Space>
void Pilot<Real, D, Space>::fail_at(double lattice_step) {
  const double back = static_cast<double>(state_->step() - clock_.substep) - lattice_step;
  fail({clock_.step - static_cast<Index>(std::floor(back / clock_.substeps)),
        state_->plan().time_at(lattice_step),
        remedies(problem_.options, state_->plan().bounds.has_value())});
}

}  // namespace relaxlb::detail

#pragma once

#include <deque>
#include <relaxlb/simulation/inspector.hpp>
#include <relaxlb/simulation/reactions.hpp>
#include <relaxlb/simulation/review.hpp>

namespace relaxlb::detail {

/// What all species of a run share.
template <class Real, int D, class Space>
struct Journey {
  Mixture<Real, D, Space> mixture;
  Clock clock;
  std::optional<NonFiniteError> failure{};
  Index waves_checked = -1;  // the lattice's step

  [[noreturn]] void fail(const NonFiniteError& error) {
    failure = error;
    throw NonFiniteError(error);
  }

  [[noreturn]] void fail_at(double lattice_step, Index cell = -1) {
    const double back = static_cast<double>(mixture.step() - clock.substep) - lattice_step;
    const Index step = clock.step - static_cast<Index>(std::floor(back / clock.substeps));
    const Problem<Real, D, Space>& problem = mixture.problems.first();
    const double time = mixture[0].plan().time_at(lattice_step);
    if (cell < 0)
      fail({step, time,
            remedies(problem.options, mixture[0].plan().bounds || mixture.problems.carries())});
    const Vec<D> x = problem.grid().centre(
        Numbering<D>(problem.grid().cells, last_axis_fastest<D>()).cell(cell));
    fail({step, text("the densities at x = {} do not stay finite after step {} (t = {:g}); check "
                     "that the flux and the "
                     "source are defined there, and that the reactions neither blow up nor switch "
                     "back and forth",
                     tuple_text(x), step, time)});
  }
};

/// Watches one species for its pilot: what its plan still holds for, and what its density does.
/// Every call is collective.
template <class Real, int D, class Space>
class Track {
 public:
  /// Bounds are audited, and ranks compare notes, this often.
  static constexpr Index audit_interval = 240;

  Track(Journey<Real, D, Space>& journey, int species, const Outlook<D>& outlook)
      : problem(journey.mixture.problems.each[species]),
        state(journey.mixture[species]),
        outlook(outlook),
        inspector(state.plan().seen, journey.clock.now(), state.step()),
        warnings(problem.prefix()),
        journey_(journey),
        clock_(journey.clock),
        species_(species) {}

  const Problem<Real, D, Space>& problem;
  State<Real, D, Space>& state;
  Outlook<D> outlook;
  Inspector<Real, D, Space> inspector;
  Warnings warnings;

  Moment<Real, D, Space> moment(double end) const {
    return {problem, state.walls(),         state.plan(), clock_,
            outlook, &state.engine().store, state.step(), end};
  }

  Reading read(Strided<Real, D> field = {}) const { return journey_.mixture.read(species_, field); }

  /// Of the density and the walls' values. It never throws.
  Range range() const {
    Range now = problem.team().combined(read().range);
    now.include(state.walls().ambient);
    return now;
  }

  /// The range over all ranks. It throws if that shows the run to have failed. A review's look is
  /// `quiet`: it falls in the first steps of a change, whose ripples are soon gone.
  Range inspect(const Reading& reading, bool quiet = false);

  /// Reads the density's range if that is due, and returns it if it asks for a review.
  std::optional<Range> look();

  /// Call once all species have moved to their reviews' plans.
  void follow(const Review<Real, D, Space>& found) {
    outlook = found.outlook;

    weigh_flow();
    warn_of_plan(found.plan, problem.form(), problem.scheme(), warnings);
    deliver();
  }

  /// Drops the sign and the automatic bounds that the reactions do not keep.
  void follow(const Reactions<Real, D, Space>& reactions, Range now);

  /// Warns of a flow's divergence, and gives a View links once it is too rough to do without.
  void weigh_flow();

  /// What is left to check when a call ends.
  void end_call();

  void listen() {
    if (!problem.form().carried && !problem.form().rests)
      inspector.listen(moment(clock_.now()), warnings);
    deliver();
  }

  void warn_if_late(double end, Index last_stretch) {
    constexpr const char* words =
        "a View has changed abruptly in a few rows, which may have run with too long a step just "
        "before t = {:g}; after such a change, take {} steps or more in one call";
    if (last_stretch < RowTurns::period && moment(end).may_be_late())
      warnings.add("late", text(words, clock_.now(), RowTurns::period));
  }

  void check_finite(bool finite_here) {
    if (problem.team().any(!finite_here)) journey_.fail_at(static_cast<double>(state.step()));
  }

  void deliver() { warnings.deliver(problem.options, problem.team().rank()); }

 private:
  Nature& nature() const { return journey_.mixture.blend.natures[species_]; }
  void warn_if_negative(Range now);

  Journey<Real, D, Space>& journey_;
  const Clock& clock_;
  int species_;
};

template <class Real, int D, class Space>
Range Track<Real, D, Space>::inspect(const Reading& reading, bool quiet) {
  check_finite(is_finite(reading.sum + reading.heat));
  const Range now = problem.team().combined(reading.range);
  const EquationForm form = problem.form();
  // Other species can take it anywhere.
  if (form.fed || form.carried) inspector.admit(now);
  if (form.fed && !quiet) warn_if_negative(now);
  const std::optional<Bounds>& bounds = state.plan().bounds;
  if (form.fed && bounds) bounds->refuse_crossing(now, clock_.now());
  const std::string growth = inspector.inspect(
      moment(clock_.now()), now, [&] { return state.amounts().produced; },
      quiet ? nullptr : &warnings);
  if (!growth.empty()) journey_.fail({clock_.step, problem.prefix() + growth});
  if (form.advective && !quiet)
    inspector.weigh(moment(clock_.now()), state.amounts(), reading, warnings);
  if (state.step() > 0) deliver();
  return now;
}

template <class Real, int D, class Space>
void Track<Real, D, Space>::warn_if_negative(Range now) {
  const double size = max(magnitude(nature().seen), now.upper);
  if (!nature().keeps_sign || problem.form().carried || now.lower >= -Reach::noticeable * size ||
      warnings.has("overshoot"))
    return;
  if (Reactions<Real, D, Space>(journey_.mixture, clock_.now(), true).passes_zero(species_)) return;
  warnings.add("overshoot", text("the scheme overshoots: rho is {:g} at t = {:g}, but the equation "
                                 "keeps it at 0 or more; {}",
                                 now.lower, clock_.now(),
                                 remedies(problem.options, state.plan().bounds.has_value())));
}

template <class Real, int D, class Space>
std::optional<Range> Track<Real, D, Space>::look() {
  const auto step = static_cast<double>(state.step());
  const bool audits = step > 0 && state.step() % audit_interval == 0 && problem.may_leave_range();
  if (!audits && step < outlook.next_look) return {};
  if (audits) state.collect_inflows();
  const Range now = inspect(read(), !audits);
  if (audits) listen();
  if (audits && state.plan().is_fast() && !state.plan().linked) weigh_flow();
  if (Plan<D> audited = state.plan(); audited.bounds && problem.may_leave_range()) {
    audited.bounds->audit(now, clock_.now(), warnings);
    state.move_to(audited, clock_.now());
    deliver();
  }

  const Plan<D>& plan = state.plan();
  const double tolerance = problem.form().linear ? infinity : scale_of(plan.seen) / 50;
  const double room = outlook.steps_within(now, plan.dt, tolerance);
  if (step >= outlook.next_review || room < max(outlook.lifetime / 4, 1.0)) return now;
  outlook.next_look = min(step + room, outlook.next_review);
  return {};
}

template <class Real, int D, class Space>
void Track<Real, D, Space>::follow(const Reactions<Real, D, Space>& reactions, Range now) {
  const bool drained =
      state.walls().feed && moment(clock_.now()).push({0, 0}, clock_.now()).total[0] > 0;
  const bool given_below = min(state.walls().ambient.lower, outlook.ambient.lower) < 0;
  if (reactions.passes_zero(species_) || drained || given_below ||
      now.lower < -nature().seen.upper / 4)
    nature().keeps_sign = false;

  Plan<D> plan = state.plan();
  if (plan.bounds) {
    // A given bound may never be reached, so that is left to the audit.
    const auto excess = [&](double level, int side) {
      return !plan.bounds->is_given(side) && reactions.passes(species_, level, side) ? infinity : 0;
    };
    plan.bounds->test(excess, true, 0, warnings);
    state.move_to(plan, clock_.now());
  }
  // No forecast knows what the others do to the range, so these follow it as it is.
  const double beyond =
      max(excess_over(now, outlook.envelope, 0), excess_over(now, outlook.envelope, 1));
  const bool outgrown = !problem.form().linear && beyond > scale_of(plan.seen) / 50;
  if (outgrown ||
      (problem.scheme().shifts && next_reference(plan.reference, now) != plan.reference))
    outlook.expire();
}

template <class Real, int D, class Space>
void Track<Real, D, Space>::weigh_flow() {
  Plan<D> plan = state.plan();
  const EquationForm form = problem.form();
  const auto& flow = state.walls().flow;
  const bool may_link = !plan.linked && !plan.conducts && is_monotone(plan);
  if (!flow || form.advective || (warnings.has("distortion") && !(may_link && plan.is_fast())))
    return;
  const double unit = state.walls().heat_unit();
  const double mu = unit * least_along_any(plan.survey, form);
  const FlowFindings<D> found = flow->measure(mu);
  warn_of_divergence(found, mu, problem.grid(), form.always_linked, warnings);
  plan.linked = may_link && is_rough(found, plan.survey, form, unit);
  if (plan.linked) state.move_to(plan, clock_.now());
}

template <class Real, int D, class Space>
void Track<Real, D, Space>::end_call() {
  const std::optional<Bounds>& bounds = state.plan().bounds;
  for (int side = 0; side < 2 && bounds; ++side) {
    if (!bounds->is_given(side) || !(excess_over(outlook.envelope, bounds->kept(), side) > 0))
      continue;
    bounds->refuse_crossing(inspect(read()), clock_.now());
    break;
  }
  if (inspector.is_overdue(state.step(), problem.may_leave_range() && !problem.form().fed)) {
    inspect(read());
    listen();
  }
}

template <class Real, int D, class Space>
struct Tracks : std::deque<Track<Real, D, Space>> {
  /// An error of the `work` names its species.
  void each(FunctionRef<void(Track<Real, D, Space>& track, int species)> work) {
    int species = 0;
    for (Track<Real, D, Space>& track : *this)
      track.problem.naming([&] { work(track, species++); });
  }
};

}  // namespace relaxlb::detail

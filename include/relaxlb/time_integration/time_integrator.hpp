#pragma once

#include <relaxlb/time_integration/block_review.hpp>
#include <relaxlb/time_integration/initial_state.hpp>
#include <relaxlb/time_integration/step_choice.hpp>

namespace relaxlb::detail {

/// One at which no usual term vanishes, for a species that has been in a range and has this `size`.
inline double typical_density(Range seen, double size) {
  constexpr double trace = 1e-6;  // where nothing gives a scale
  if (seen.width() > 0) return seen.lower + golden_share * seen.width();
  return seen.lower != 0 ? (1 - golden_share) * seen.lower : golden_share * max(size, trace);
}

/// Takes all species through the user's time, block by block. Every call is collective.
template <class Real, int D, class Space>
class TimeIntegrator {
 public:
  using Field = RankedView<Real, D, Space>;
  using WallsPointer = typename State<Real, D, Space>::WallsPointer;
  using Controller = StepController<Real, D, Space>;

  TimeIntegrator(const ProblemSet<Real, D, Space>& problems,
                 typename Mixture<Real, D, Space>::Members states, const Clock& clock,
                 ControlState<Real, D, Space> control);
  ~TimeIntegrator();

  Mixture<Real, D, Space>& mixture() { return mixture_; }
  Monitor<Real, D, Space>& monitor(int species) { return monitors_[species]; }
  Controller& controller() { return controller_; }
  Clock& clock() { return clock_; }

  /// Fills the populations.
  void start(const std::vector<Field>& densities, Start kind);

  /// For populations that have been uploaded. What they hold now counts as data.
  void resume();

  void advance_to(const Target& target);

  void replace_walls(std::vector<WallsPointer> walls);

  /// A run that has failed throws once from a read, and from every step after it.
  Reading read(int species, Strided<Real, D> field);
  Statistics statistics(int species);

  /// Touches only these cells of this block, given by their numbers.
  std::vector<Sample> sample(int species, const std::vector<Index>& cells);

  void throw_if_failed() const {
    if (failure_) throw NonFiniteError(*failure_);
  }

 private:
  using Outcome = typename Mixture<Real, D, Space>::Outcome;
  using Findings = typename Controller::Findings;

  void search_for_pulses(double end);
  double next_stop(const Target& target) const;
  void take_block(double stop, double call_end, bool before_read);
  void conclude(const Steps& steps, const Outcome& outcome, FunctionRef<bool()> go_back);
  void check_range(int species, const Reading& reading);

  [[noreturn]] void fail(const NonFiniteError& error) {
    failure_ = error;
    throw NonFiniteError(error);
  }

  [[noreturn]] void fail_at(double lattice_step, Index cell = -1);

  const ProblemSet<Real, D, Space>& problems_;
  Mixture<Real, D, Space> mixture_;
  Clock clock_;
  Monitors<Real, D, Space> monitors_;
  Controller controller_;
  std::optional<NonFiniteError> failure_;
  unsigned reads_ = 0;  // a bit for each recent call, the last lowest: whether a read followed
};

template <class Real, int D, class Space>
[[gnu::cold]] TimeIntegrator<Real, D, Space>::TimeIntegrator(
    const ProblemSet<Real, D, Space>& problems, typename Mixture<Real, D, Space>::Members states,
    const Clock& clock, ControlState<Real, D, Space> control)
    : problems_(problems),
      mixture_(problems, std::move(states)),
      clock_(clock),
      controller_(mixture_, monitors_, clock_, std::move(control)) {
  for (int k = 0; k < problems.size(); ++k) monitors_.emplace_back(mixture_, k, clock.time);
}

template <class Real, int D, class Space>
[[gnu::cold]] TimeIntegrator<Real, D, Space>::~TimeIntegrator() = default;

template <class Real, int D, class Space>
[[gnu::cold]] void TimeIntegrator<Real, D, Space>::start(const std::vector<Field>& densities,
                                                         Start kind) {
  monitors_.each([&](auto& monitor, int k) { monitor.state.start(densities[k], kind); });
  mixture_.complete_start();
  controller_.test_levels(true);
  controller_.mark_flows();
  if (problems_.has_coupled_flux()) controller_.state.blocks.wave_speeds = mixture_.waves(0).speeds;
  monitors_.each([&](auto& monitor, int /*species*/) {
    warn_of_plan(monitor.state.plan(), monitor.problem.form(), monitor.problem.scheme(),
                 monitor.warnings);
  });
}

template <class Real, int D, class Space>
[[gnu::cold]] void TimeIntegrator<Real, D, Space>::resume() {
  monitors_.each([&](auto& monitor, int /*species*/) {
    monitor.maximum_principle.admit(monitor.range());
    warn_of_plan(monitor.state.plan(), monitor.problem.form(), monitor.problem.scheme(),
                 monitor.warnings);
    monitor.deliver();
  });
}

template <class Real, int D, class Space>
[[gnu::cold]] void TimeIntegrator<Real, D, Space>::advance_to(const Target& target) {
  throw_if_failed();
  for (auto& monitor : monitors_) monitor.deliver();
  if (target.time <= clock_.time) return;
  // A caller who has read after each of the last two calls will probably do so again.
  const bool will_read = (reads_ & 3U) == 3U;
  reads_ <<= 1U;
  controller_.begin_call();
  search_for_pulses(target.time);

  const double shortest =
      max(control::time_rounding * target.time,
          control::underflow_margin * tiny<Real> * controller_.state.plans.front().dt);
  try {
    while (target.time - clock_.time > shortest) {
      const double stop = next_stop(target);
      take_block(stop, target.time, will_read && stop == target.time);
    }
  } catch (...) {
    clock_.end_at(clock_.reached());
    throw;
  }
  clock_.end_at(target);
  for (int k = 0; k < problems_.size(); ++k) {
    auto& monitor = monitors_[k];
    if (!monitor.maximum_principle.is_overdue(mixture_.step(), monitor.problem.may_leave_range()))
      continue;
    check_range(k, monitor.state.read());
    monitor.check_ringing(clock_.time);
    monitor.deliver();
  }
}

template <class Real, int D, class Space>
[[gnu::cold]] void TimeIntegrator<Real, D, Space>::search_for_pulses(double end) {
  const Range span{clock_.time, end};
  const double step = problems_.first().options.find_short_doses ? clock_.dt : 0;
  // A step asks a source at its ends and its middle, and a wall at its quarters too.
  // Where the steps find all doses themselves, a few samples still tell the source's size.
  constexpr double most_sizing_samples = 64;
  constexpr double steps_a_sizing_sample = 16;
  auto in_cells = PulseSearch::through(span, shortest_source_dose, step, 2);
  if (in_cells.intervals == 0)
    in_cells.intervals = static_cast<Index>(
        min(span.width() / clock_.dt / steps_a_sizing_sample, most_sizing_samples));
  const auto on_walls = PulseSearch::through(span, shortest_wall_dose, step, 4);
  const std::vector<double> sizes = sizes_of(mixture_.species_scales());
  std::vector<double> typical;
  double period = infinity;
  for (int k = 0; k < problems_.size(); ++k) {
    const Range seen = mixture_[k].plan().seen;
    typical.push_back(typical_density(seen, sizes[k]));
    period = min(mixture_[k].search_walls(on_walls, typical[k]), period);
  }
  controller_.resolve(period);
  const Problem<Real, D, Space>& first = problems_.first();
  if (!problems_.has_coupled_source() && !first.form().has_source()) return;
  std::vector<PulseFindings> found(problems_.size());
  if (in_cells.intervals > 0 && problems_.has_coupled_source())
    found = problems_.interaction->pulses(mixture_.cells(span.lower), typical, in_cells);
  if (in_cells.intervals > 0 && !problems_.has_coupled_source())
    found[0] =
        first.discretisation->pulses(first.cells(mixture_[0].walls(), {}), typical[0], in_cells);
  mixture_.pulses = {span, in_cells.intervals > 0 ? in_cells.spacing() : infinity};
  for (int k = 0; k < problems_.size(); ++k) {
    if (in_cells.intervals > 0) found[k] = first.comm().merged(found[k]);
    mixture_.pulses.slices |= found[k].pulses(in_cells).slices;
    // A run from 0 has no other size to hold the source's errors against.
    const double dose = found[k].variation * min(in_cells.spacing(), clock_.dt) /
                        mixture_[k].walls().enthalpy_unit();
    mixture_[k].expect_dose(in_cells.intervals > 0 ? dose : 0);
  }
}

/// The lattice takes equal steps up to there.
template <class Real, int D, class Space>
[[gnu::cold]] double TimeIntegrator<Real, D, Space>::next_stop(const Target& target) const {
  const Options& options = problems_.first().options;
  if (!options.dt && options.land_on.empty()) return target.time;
  // These runs keep to the user's whole steps for as long as they can.
  const Target reached = clock_.reached();
  double stop = clock_.time_after(!reached.whole ? reached.step + 1
                                  : target.whole ? target.step
                                                 : target.step - 1);
  const double soon = clock_.time * (1 + control::time_rounding);
  if (stop <= soon || stop > target.time * (1 - control::time_rounding)) stop = target.time;
  for (const double time : options.land_on) {
    if (time > soon && time < stop * (1 - control::time_rounding)) stop = time;
  }
  return stop;
}

template <class Real, int D, class Space>
[[gnu::cold]] void TimeIntegrator<Real, D, Space>::take_block(double stop, double call_end,
                                                              bool before_read) {
  const Steps steps = controller_.next_block(stop, call_end);
  using Undo = Snapshot<Real, D, Space>;
  std::deque<Undo> snapshots;
  for (int k = 0; k < problems_.size() && controller_.may_reject(); ++k)
    snapshots.emplace_back(mixture_[k], Undo::Keeps::enthalpy);
  const auto go_back = [&] {
    for (const Undo& snapshot : snapshots) snapshot.restore(clock_.time);
    if (!snapshots.empty()) mixture_.complete_start();
    return !snapshots.empty();
  };
  Outcome outcome;
  try {
    outcome = mixture_.advance(steps.count, before_read && snapshots.empty() && steps.end == stop);
  } catch (const Error&) {
    // What has been refused may be the doing of the steps before it.
    const Index taken = mixture_.step() - steps.first;
    if (taken > 1 && go_back()) return controller_.cut({.count = taken, .dt = steps.dt});
    clock_.time += static_cast<double>(taken) * steps.dt;
    throw;
  }
  conclude(steps, outcome, go_back);
  for (auto& monitor : monitors_) monitor.deliver();
}

/// Measures what a block has done, and either keeps it or goes back.
template <class Real, int D, class Space>
[[gnu::cold]] void TimeIntegrator<Real, D, Space>::conclude(const Steps& steps,
                                                            const Outcome& outcome,
                                                            FunctionRef<bool()> go_back) {
  const Communicator& comm = problems_.first().comm();
  const bool reads = controller_.is_due();
  std::vector<Findings> found;
  std::vector<Reading> readings(problems_.size());
  bool finite = !is_finite(outcome.failed_step);
  for (int k = 0; k < problems_.size(); ++k) {
    if (reads) readings[k] = mixture_[k].read();
    if (reads) finite = !comm.any(!is_finite(readings[k].sum + readings[k].enthalpy)) && finite;
    const bool passes_zero =
        problems_.each[k].form().has_source() && comm.any(outcome.tallies.each[k].passes_zero != 0);
    found.push_back({reads ? comm.combined(readings[k].range) : Range{},
                     mixture_[k].take_wall_history(), passes_zero});
  }
  const Waves<D> waves =
      problems_.has_coupled_flux() && finite ? mixture_.waves(steps.end) : Waves<D>{};
  const std::string objection = objection_to(waves, problems_, steps.end);
  if (!finite || !objection.empty()) {
    if (steps.count > 1 && go_back()) return controller_.cut(steps);
    clock_.time = steps.end;
    if (!finite)
      fail_at(min(outcome.failed_step, static_cast<double>(mixture_.step())), outcome.failed_cell);
    fail({clock_.reached().step, objection});
  }
  const bool accepted = controller_.accepts(steps, found, waves.speeds);
  if (accepted) clock_.time = steps.end;
  if (!accepted) go_back();
  controller_.learn(found, accepted);
  if (!accepted) return;
  if (problems_.has_coupled_flux()) check_bounds(waves, problems_, clock_.time);
  monitors_.each([&](auto& monitor, int k) {
    if (problems_.has_coupled_flux())
      monitor.state.learn([&](Plan<D>& plan) { plan.shocks = shock_scale_of<Real>(waves, k); });
    monitor.maximum_principle.credit({monitor.problem, monitor.state, clock_.time},
                                     outcome.tallies.each[k], found[k].walls);
    if (!reads) return;
    monitor.state.collect_inflows();
    if (const auto& bounds = monitor.state.plan().bounds)
      bounds->refuse_crossing(found[k].range, clock_.time);
    // The first steps of a change have ripples that are soon gone.
    if (mixture_.step() - monitor.maximum_principle.last_step() < control::longest_block) return;
    check_range(k, readings[k]);
    monitor.check_ringing(clock_.time);
  });
}

template <class Real, int D, class Space>
[[gnu::cold]] void TimeIntegrator<Real, D, Space>::check_range(int species,
                                                               const Reading& reading) {
  auto& monitor = monitors_[species];
  if (monitor.problem.comm().any(!is_finite(reading.sum + reading.enthalpy)))
    fail_at(static_cast<double>(mixture_.step()));
  const std::string growth = monitor.check_range(reading, clock_.time);
  if (!growth.empty()) fail({clock_.reached().step, monitor.problem.prefix() + growth});
  if (mixture_.step() > 0) monitor.deliver();
}

template <class Real, int D, class Space>
[[gnu::cold]] void TimeIntegrator<Real, D, Space>::fail_at(double lattice_step, Index cell) {
  const Problem<Real, D, Space>& problem = problems_.first();
  const double time = mixture_[0].plan().time_at(lattice_step);
  const Index step =
      max(clock_.origin_step +
              static_cast<Index>(std::ceil((time - clock_.origin) / clock_.dt - control::rounding)),
          Index{0});
  if (cell < 0)
    fail({step, time,
          problems_.has_coupled_flux()
              ? text("use a finer grid{}", problem.options.dt ? " or a smaller dt" : "")
              : remedies(problem.options, problem.scheme())});
  const Vec<D> x =
      problem.grid().centre(Numbering<D>(problem.grid().cells, last_axis_fastest<D>()).cell(cell));
  fail({step, text("the densities at x = {} do not stay finite after step {} (t = {:g}); check "
                   "that the flux and the source are defined there, and that the reactions neither "
                   "blow up nor switch back and forth",
                   tuple_text(x), step, time)});
}

template <class Real, int D, class Space>
[[gnu::cold]] void TimeIntegrator<Real, D, Space>::replace_walls(std::vector<WallsPointer> walls) {
  // All must accept theirs before any has them.
  monitors_.each([&](auto& monitor, int k) {
    const Reading reading = monitor.state.read();
    check_range(k, reading);
    walls[k]->check_reactions(monitor.problem.comm().combined(reading.range), clock_.time);
    if (std::optional<Bounds> bounds = monitor.state.plan().bounds)
      bounds->admit(walls[k]->ambient);
  });
  monitors_.each([&](auto& monitor, int k) {
    monitor.state.replace_walls(std::move(walls[k]));
    const Range now = monitor.range();
    monitor.state.learn([&](Plan<D>& plan) { plan.seen.include(now); });
    controller_.state.terms[k].follow(now, monitor.state.plan(), clock_.time);
  });
  controller_.start_over();
  controller_.leave_steady_state();
  controller_.test_levels(true);
}

template <class Real, int D, class Space>
[[gnu::cold]] Reading TimeIntegrator<Real, D, Space>::read(int species, Strided<Real, D> field) {
  const Reading reading = mixture_[species].read(field);
  reads_ |= 1U;
  if (!failure_) problems_.each[species].naming([&] { check_range(species, reading); });
  return reading;
}

template <class Real, int D, class Space>
[[gnu::cold]] Statistics TimeIntegrator<Real, D, Space>::statistics(int species) {
  const Reading reading = read(species, {});
  throw_if_failed();
  const Problem<Real, D, Space>& problem = problems_.first();
  Vec<3> sums{reading.sum, reading.count, reading.enthalpy};
  problem.comm().combine(sums.values, Combine::sum);
  const Range range = problem.comm().combined(reading.range);
  const double volume = problem.grid().cell_volume();
  return {sums[2] * mixture_[species].walls().enthalpy_unit() * volume, range.lower, range.upper,
          sums[0] / sums[1], sums[1] * volume};
}

template <class Real, int D, class Space>
[[gnu::cold]] std::vector<Sample> TimeIntegrator<Real, D, Space>::sample(
    int species, const std::vector<Index>& cells) {
  const auto& state = mixture_[species];
  std::vector<Sample> samples =
      state.engine().sample(state.step(), problems_.first().domain.pool.upload(cells));
  bool finite = true;
  for (const Sample& sample : samples) finite = finite && is_finite(sample.density);
  if (!failure_ && problems_.first().comm().any(!finite))
    fail_at(static_cast<double>(state.step()));
  return samples;
}

}  // namespace relaxlb::detail

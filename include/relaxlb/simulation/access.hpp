#pragma once

#include <relaxlb/simulation.hpp>
#include <relaxlb/simulation/pseudo_time_run.hpp>
#include <relaxlb/simulation/resumption.hpp>
#include <relaxlb/streaming/transfer.hpp>

namespace relaxlb::detail {

/// All that files and drivers may do with a species and its simulation beyond their public members.
/// Nothing here but a pseudo-time run hands out a state, so they cannot leave one inconsistent.
template <int D, class Real, class Space>
class Access {
 public:
  using Cells = std::vector<Populations<Real, D>>;
  /// Takes the block's cells from `first` on, in C order.
  using Upload = FunctionRef<void(int species, Index first, const Cells& cells)>;

  /// To the first species, if it is a whole simulation.
  explicit Access(const Species<D, Real, Space>& species)
      : life_(species.life()), number_(max(species.number_, 0)) {}

  /// The species itself, or all those of a whole simulation.
  static std::vector<Species<D, Real, Space>> species_of(const Species<D, Real, Space>& given) {
    if (given.number_ >= 0) return {given};
    std::vector<Species<D, Real, Space>> all;
    all.reserve(given.life().problems().size());
    for (int k = 0; k < given.life().problems().size(); ++k) all.push_back(given.numbered(k));
    return all;
  }

  /// Whether it is one of several, or has terms that could see others.
  bool is_mixed() const { return problem().form().shares_step(); }

  const Domain<D, Space>& domain() const { return problem().domain; }
  const Communicator& comm() const { return problem().comm(); }
  Array<bool, D> walled_axes() const { return problem().surfaces().walled_axes(); }
  /// By cell number; empty without obstacles.
  Buffer<std::uint8_t, Space> solid() const { return state().walls().solid; }
  std::span<const Crossing<D>> crossings() const { return state().walls().crossings(); }
  void read(Strided<Real, D> field) const { life_.integrator().read(number_, field); }
  /// The density in some of this block's cells, given by their numbers.
  std::vector<Sample> sample(const std::vector<Index>& cells) const {
    return life_.integrator().sample(number_, cells);
  }

  EquationForm form() const { return problem().form(); }
  const Surfaces<D, Space>& surfaces() const { return problem().surfaces(); }

  /// Of some of this block's fluid cells now, with the layers that the run counts.
  std::vector<TermsNear<D>> terms_near(const std::vector<TermsQuery<D>>& queries) const {
    const auto& walls = state().walls();
    const auto answers = domain().pool.template borrow<TermsNear<D>>(std::ssize(queries));
    problem().discretisation->terms_near(
        problem().cells(walls, {}), {clock().time, plan().defined},
        plan().has_face_diffusivities ? walls.conduction->marks() : nullptr,
        domain().pool.upload(queries), answers.data());
    return download(domain().space, answers);
  }

  const Plan<D>& plan() const { return state().plan(); }

  Clock clock() const { return life_.integrator().clock(); }

  double substeps() const { return life_.integrator().controller().substeps(); }

  /// The `known` ones, or fresh ones with the source's slope if nothing else sets a time scale.
  CoefficientBounds<D> with_reaction(const CoefficientBounds<D>& known) const {
    return is_finite(known.least_diffusivity) || largest(known.speed) > 0 ? known : coefficients();
  }

  /// Lends the run of each species to `work`, which returns whether it has kept other densities.
  void in_pseudo_time(FunctionRef<bool(std::deque<PseudoTimeRun<Real, D, Space>>&)> work) const {
    PseudoTimeRun<Real, D, Space>::ready(life_.integrator());
    std::deque<PseudoTimeRun<Real, D, Space>> pseudo_runs;
    for (int k = 0; k < life_.problems().size(); ++k)
      pseudo_runs.emplace_back(life_.integrator(), k);
    life_.drop_spares();
    if (work(pseudo_runs)) life_.forget_start();
  }

  /// Of the terms now, over all that the density has been.
  CoefficientBounds<D> coefficients() const {
    return problem().coefficients(state().walls(), Probe::of(plan().seen, plan().seen),
                                  clock().time);
  }

  /// How much the terms and the walls' data differ from now at another time: the most that any
  /// changes the density by in `duration`.
  double change_until(double time, double duration) const {
    const auto& walls = state().walls();
    const Range times{clock().time, time};
    const Probe probe = Probe::of(plan().seen, plan().seen);
    double drift = problem().discretisation->drift(problem().cells(walls, probe), times);
    if (problem().form().has_coupled_source())
      drift = max(drift, source_drift(life_.integrator().mixture(), number_, times.lower, time));
    const double by_walls =
        walls.change(times, duration, {probe.values, plan().coefficients.largest_diffusivity()});
    return comm().combined(max(drift * duration, by_walls), Combine::max);
  }

  bool melts() const { return problem().form().melts(); }
  double enthalpy_unit() const { return state().walls().enthalpy_unit(); }

  /// The most enthalpy that takes a cell through a range of densities, for each unit of both.
  double most_capacity(Range range) const {
    const auto& capacities = state().walls().capacities;
    return capacities ? capacities->most(range) : 1;
  }

  bool has_time() const {
    return problem().form().varies_in_time() || problem().form().has_source() ||
           problem().form().has_coupled_source() || state().walls().vary;
  }

  /// Through each surface that has a condition.
  std::vector<Inflow> inflows() const {
    std::vector<Inflow> all;
    const auto& surfaces = problem().surfaces();
    for (int surface = 0; surface < surfaces.surface_count(); ++surface) {
      if (surfaces.covers(surface)) all.push_back(state().inflow(surface));
    }
    return all;
  }

  void warn(const std::string& subject, const std::string& words) const {
    monitor().warnings.add(subject, words);
    monitor().deliver();
  }

  /// Of this call alone, so the summary does not list it.
  void warn_again(const std::string& words) const {
    Warnings passing;
    passing.add({}, words);
    passing.deliver(problem().options, comm().rank());
  }

  /// A run that has failed has none, so it cannot replace the last good one.
  Record<D> record() const {
    life_.integrator().read(number_, {});
    life_.integrator().throw_if_failed();
    Record<D> record = record_of(problem(), state().walls(), plan());
    record.clock = clock();
    const ControlState<Real, D, Space>& control = life_.integrator().controller().state;
    const Plan<D>& whole = control.plans[number_];
    record.step_control = ControlRecord<D>{
        .automatic = !problem().options.dt,
        .weight = problem().scheme().weight,
        .whole_dt = whole.dt,
        .plain_weights = whole.plain_weights,
        .psi_by_axis = whole.parameters.psi_by_axis,
        .extrapolates_flux = whole.parameters.extrapolates_flux,
        .curvature = whole.curvature,
        .has_bounds = plan().bounds.has_value(),
        .has_face_velocities = plan().has_face_velocities,
        .has_face_diffusivities = whole.has_face_diffusivities,
        .holds_densities = state().engine().holding().densities,
        .planned_speeds = whole.has_coupled_flux ? whole.coefficients.speed : Vec<D>{},
        .lattice_step = state().step(),
        .timing = plan().timing,
        .weight_share = plan().weight_share,
        .keeps_sign = plan().keeps_sign,
        .defined = plan().defined,
        .shocks = plan().shocks,
        .sampled = control.terms[number_].densities(),
        .sample_time = control.terms[number_].time(),
        .blocks = control.blocks,
        .marks = Marks::of(coefficients()),
        .flow_mark = plan().has_face_velocities ? state().walls().flow->mark() : 0,
        .view_mark = control.terms[number_].flow_mark};
    record.amounts = state().amounts();
    return record;
  }

  /// Of the block's cells from `first` on in C order, with zeros in solid ones.
  Cells populations(Index first, Index count) const {
    return download_cells(domain().pool, state().settled_engine().store, state().step(), first,
                          count);
  }

  /// For each species, whether its source and its flux see all, and whether it is immobile.
  std::vector<Index> couplings() const {
    std::vector<Index> all;
    for (const auto& each : life_.problems().each)
      all.insert(all.end(), {each.form().has_coupled_source(), each.form().has_coupled_flux(),
                             each.form().is_immobile()});
    return all;
  }

  /// Goes on from the records of all species. The simulation is left as it was if those are another
  /// problem's, or if `verify` throws. Then `supply` uploads all the populations.
  void resume(const std::vector<Record<D>>& saved, const Comparison& file,
              FunctionRef<void()> verify, FunctionRef<void(Upload)> supply) const {
    const ProblemSet<Real, D, Space>& problems = life_.problems();
    std::vector<std::unique_ptr<Walls<Real, D, Space>>> walls;
    std::vector<Resumption<D>> resumed;
    for (int k = 0; k < problems.size(); ++k) {
      problems.each[k].naming([&] {
        walls.push_back(problems.each[k].make_walls());

        resumed.emplace_back(problems.each[k], *walls[k], saved[k], file);
      });
    }
    verify();
    const Index step = saved[0].step_control.lattice_step;
    life_.resume([&] {
      typename Mixture<Real, D, Space>::Members states;
      ControlState<Real, D, Space> control{{}, {}, saved[0].step_control.blocks};
      for (int k = 0; k < problems.size(); ++k) {
        states.push_back(std::make_unique<State<Real, D, Space>>(
            problems.each[k], std::move(walls[k]), resumed[k].plan,
            saved[k].step_control.holds_densities, step,
            comm().rank() == 0 ? saved[k].amounts : Amounts{}));
        control.plans.push_back(resumed[k].whole);
        control.terms.emplace_back(problems.each[k], resumed[k].sampled, resumed[k].sample_time)
            .flow_mark = saved[k].step_control.view_mark;
      }
      supply([&](int k, Index first, const Cells& cells) {
        upload_cells(domain().pool, states[k]->engine().store, step, first, cells);
      });
      return std::make_unique<TimeIntegrator<Real, D, Space>>(problems, std::move(states),
                                                              saved[0].clock, std::move(control));
    });
    if (const std::optional<Lag>& lag = saved[0].lag) make_up_for(*lag);
    TimeIntegrator<Real, D, Space>& integrator = life_.integrator();
    for (int k = 0; k < problems.size(); ++k) {
      auto& monitor = integrator.monitor(k);
      if (resumed[k].flow_differs)
        monitor.state.move_to(monitor.state.plan(), clock().time, {.is_stale = true});
      if (!resumed[k].warning.empty()) monitor.warnings.add("checkpoint", resumed[k].warning);
    }
    integrator.resume();
  }

 private:
  const Problem<Real, D, Space>& problem() const { return life_.problems().each[number_]; }
  Monitor<Real, D, Space>& monitor() const { return life_.integrator().monitor(number_); }
  State<Real, D, Space>& state() const { return monitor().state; }

  /// Completes the populations of an older format, and finds what that did not hold.
  void make_up_for(const Lag& lag) const {
    TimeIntegrator<Real, D, Space>& integrator = life_.integrator();
    if (lag.trapezoidal) state().add_half_step_source(lag.floored);
    if (lag.reactions > 0) integrator.mixture().close(lag.reactions);
    if (problem().form().has_coupled_flux())
      integrator.controller().state.blocks.wave_speeds =
          integrator.mixture().waves(clock().time).speeds;
    integrator.controller().test_levels(true);
  }

  LifeCycle<Real, D, Space>& life_;
  int number_;
};

}  // namespace relaxlb::detail

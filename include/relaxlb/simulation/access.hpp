#pragma once

#include <relaxlb/engine/transfer.hpp>
#include <relaxlb/simulation.hpp>
#include <relaxlb/simulation/rehearsal.hpp>
#include <relaxlb/simulation/resumption.hpp>

namespace relaxlb::detail {

/// All that files and drivers may do with a species and its simulation beyond their public members.
/// Nothing here but a rehearsal hands out a state, so they cannot leave one inconsistent.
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
  bool is_mixed() const { return problem().form().shares_step; }

  const Domain<D, Space>& domain() const { return problem().domain; }
  const Team& team() const { return problem().team(); }
  Array<bool, D> walled_axes() const { return problem().surfaces().walled_axes(); }
  /// By cell number; empty without obstacles.
  Buffer<std::uint8_t, Space> solid() const { return state().walls().solid; }
  std::span<const Crossing<D>> crossings() const { return state().walls().crossings(); }
  void read(Strided<Real, D> field) const { life_.pilot().read(number_, field); }
  /// The density in some of this block's cells, given by their numbers.
  std::vector<Sample> sample(const std::vector<Index>& cells) const {
    return life_.pilot().sample(number_, cells);
  }

  const Plan<D>& plan() const { return state().plan(); }

  Clock clock() const { return life_.pilot().clock(); }

  /// The plan that a given `dt` would have now.
  Plan<D> replanned(double dt) const {
    return plan().on_lattice_of(problem().planner(survey()).given(dt));
  }

  /// A single density goes on under `plan`, whose step becomes the user's.
  void move_to(const Plan<D>& plan) const { life_.pilot().change_step({plan}); }

  /// Lends the run of each species to `work`, which returns whether it has kept other densities.
  void rehearse(FunctionRef<bool(std::deque<Rehearsal<Real, D, Space>>&)> work) const {
    Rehearsal<Real, D, Space>::ready(life_.pilot());
    std::deque<Rehearsal<Real, D, Space>> rehearsals;
    for (int k = 0; k < life_.problems().size(); ++k) rehearsals.emplace_back(life_.pilot(), k);
    life_.drop_spares();
    if (work(rehearsals)) life_.forget_start();
  }

  /// Of the terms now, over all that the density has been.
  Survey<D> survey() const {
    return problem().survey(state().walls(), Probe::of(plan().seen, plan().seen), clock().now());
  }

  /// How much the terms and the walls' data differ from now at another time: the most that any
  /// changes the density by in `duration`.
  double change_until(double time, double duration) const {
    const auto& walls = state().walls();
    const Outlook<D>& outlook = track().outlook;
    const Steps way{.origin = clock().now(), .dt = time - clock().now()};
    Survey<D> found =
        problem().discretisation->glance_through(problem().cells(walls, outlook.probe), way, false);
    found.merge(walls.glance_through(way, outlook.wall_probe()));
    if (problem().form().fed)
      found.drift =
          max(found.drift, source_drift(life_.pilot().mixture(), number_, way.origin, time));
    return team().combined(max(found.drift * duration, walls.ambient_change(way.origin, time)),
                           Combine::max);
  }

  bool melts() const { return problem().form().melts; }
  double heat_unit() const { return state().walls().heat_unit(); }

  /// The most heat that takes a cell through a range of densities, for each unit of both.
  double most_capacity(Range range) const {
    const auto& capacities = state().walls().capacities;
    return capacities ? capacities->most(range) : 1;
  }

  bool has_time() const {
    return problem().form().varies_in_time || problem().form().fed || state().walls().vary;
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
    track().warnings.add(subject, words);
    track().deliver();
  }

  /// Of this call alone, so the summary does not list it.
  void warn_again(const std::string& words) const {
    Warnings passing;
    passing.add({}, words);
    passing.deliver(problem().options, team().rank());
  }

  /// A run that has failed has none, so it cannot replace the last good one.
  Record<D> record() const {
    life_.pilot().read(number_, {});
    life_.pilot().throw_if_failed();
    Record<D> record = record_of(problem(), state().walls(), plan());
    record.clock = clock();
    record.course = Course<D>{.automatic = !problem().options.dt,
                              .lattice_step = state().step(),
                              .time_origin = plan().time_origin,
                              .weight = problem().scheme().weight,
                              .plain_weights = plan().plain_weights,
                              .psi_by_axis = plan().parameters.psi_by_axis,
                              .shock_diffusivity = plan().shock_diffusivity,
                              .floors_source = plan().floors_source,
                              .fed = plan().fed,
                              .marks = Marks::of(survey()),
                              .outlook = track().outlook,
                              .linked = plan().linked,
                              .flow_mark = plan().linked ? state().walls().flow->mark() : 0,
                              .conducts = plan().conducts};
    record.amounts = state().amounts();
    return record;
  }

  /// Of the block's cells from `first` on in C order, with zeros in solid ones.
  Cells populations(Index first, Index count) const {
    return download_cells(domain().pool, state().engine().store, state().step(), first, count);
  }

  const Blend<D>& blend() const { return life_.pilot().mixture().blend; }

  /// For each species, whether its source and its flux see all, and whether it stays put.
  std::vector<Index> ties() const {
    std::vector<Index> all;
    for (const auto& each : life_.problems().each)
      all.insert(all.end(), {each.form().fed, each.form().carried, each.form().rests});
    return all;
  }

  /// Goes on from the records of all species. The simulation is left as it was if those are another
  /// problem's, or if `verify` throws. Then `supply` uploads all the populations.
  void resume(const std::vector<Record<D>>& saved, const Blend<D>& blend, const Comparison& file,
              FunctionRef<void()> verify, FunctionRef<void(Upload)> supply) const {
    const ProblemSet<Real, D, Space>& problems = life_.problems();
    std::vector<std::unique_ptr<Walls<Real, D, Space>>> walls;
    std::vector<Resumption<D>> resumed;
    for (int k = 0; k < problems.size(); ++k) {
      problems.each[k].naming([&] {
        walls.push_back(problems.each[k].make_walls());
        walls[k]->wave_speeds = blend.planned_speeds;
        resumed.emplace_back(problems.each[k], *walls[k], saved[k], file);
      });
    }
    verify();
    const std::optional<Course<D>>& course = saved[0].course;
    const Index step = course ? course->lattice_step : saved[0].clock.step;
    life_.resume([&] {
      typename Mixture<Real, D, Space>::Members states;
      std::vector<Outlook<D>> outlooks;
      for (int k = 0; k < problems.size(); ++k) {
        states.push_back(std::make_unique<State<Real, D, Space>>(
            problems.each[k], std::move(walls[k]), resumed[k].plan, step,
            team().rank() == 0 ? saved[k].amounts : Amounts{}));
        outlooks.push_back(resumed[k].outlook);
      }
      supply([&](int k, Index first, const Cells& cells) {
        upload_cells(domain().pool, states[k]->engine().store, step, first, cells);
      });
      return std::make_unique<Pilot<Real, D, Space>>(problems, std::move(states), blend,
                                                     saved[0].clock, outlooks);
    });
    move_on(resumed);
  }

 private:
  const Problem<Real, D, Space>& problem() const { return life_.problems().each[number_]; }
  Track<Real, D, Space>& track() const { return life_.pilot().track(number_); }
  State<Real, D, Space>& state() const { return track().state; }

  /// To the plans that the problems ask for now.
  void move_on(const std::vector<Resumption<D>>& resumed) const {
    Pilot<Real, D, Space>& pilot = life_.pilot();
    std::vector<Plan<D>> plans;
    bool succeeded = false;
    for (const Resumption<D>& own : resumed) {
      plans.push_back(own.successor.value_or(own.plan));
      succeeded = succeeded || own.successor;
    }
    if (succeeded && problem().options.dt) pilot.change_step(plans);
    for (int k = 0; k < std::ssize(resumed); ++k) {
      Track<Real, D, Space>& own = pilot.track(k);
      if (resumed[k].successor && !problem().options.dt) own.state.move_to(plans[k], clock().now());
      if (resumed[k].flow_differs)
        own.state.move_to(own.state.plan(), clock().now(), Start::equilibrium);
      if (!resumed[k].warning.empty()) own.warnings.add("checkpoint", resumed[k].warning);
    }
    pilot.resume();
  }

  LifeCycle<Real, D, Space>& life_;
  int number_;
};

}  // namespace relaxlb::detail

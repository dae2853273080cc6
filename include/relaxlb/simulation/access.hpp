#pragma once

#include <relaxlb/engine/transfer.hpp>
#include <relaxlb/simulation.hpp>
#include <relaxlb/simulation/rehearsal.hpp>
#include <relaxlb/simulation/resumption.hpp>

namespace relaxlb::detail {

/// All that files and drivers may do with a simulation beyond its public members. Nothing here
/// but a rehearsal hands out a state, so they cannot leave one inconsistent.
template <int D, class Real, class Space>
class Access {
 public:
  using Cells = std::vector<Populations<Real, D>>;
  /// Takes the block's cells from `first` on, in C order.
  using Upload = FunctionRef<void(Index first, const Cells& cells)>;

  explicit Access(const Simulation<D, Real, Space>& simulation) : life_(simulation.life()) {}

  const Domain<D, Space>& domain() const { return life_.problem().domain; }
  const Team& team() const { return life_.problem().team(); }
  Array<bool, D> walled_axes() const { return life_.problem().surfaces().walled_axes(); }
  /// By cell number; empty without obstacles.
  Buffer<std::uint8_t, Space> solid() const { return life_.state().walls().solid; }
  std::span<const Crossing<D>> crossings() const { return life_.state().walls().crossings(); }
  /// The density in some of this block's cells, given by their numbers.
  std::vector<Sample> sample(const std::vector<Index>& cells) const {
    return life_.pilot().sample(cells);
  }

  const Plan<D>& plan() const { return life_.state().plan(); }

  Clock clock() const { return life_.pilot().clock(); }

  /// The plan that a given `dt` would have now.
  Plan<D> replanned(double dt) const {
    return plan().on_lattice_of(life_.problem().planner(survey()).given(dt));
  }

  /// Goes on under `plan`, whose step becomes the user's.
  void move_to(const Plan<D>& plan) const { life_.pilot().change_step(plan); }

  /// Lends the run to `work`, which returns whether it has kept another density.
  void rehearse(FunctionRef<bool(Rehearsal<Real, D, Space>&)> work) const {
    Rehearsal<Real, D, Space> rehearsal(life_.pilot());
    life_.drop_spare();
    if (work(rehearsal)) life_.forget_start();
  }

  /// Of the terms now, over all that the density has been.
  Survey<D> survey() const {
    return life_.problem().survey(life_.state().walls(), Probe::of(plan().seen, plan().seen),
                                  clock().now());
  }

  /// How much the terms and the walls' data differ from now at another time: the most that any
  /// changes the density by in `duration`.
  double change_until(double time, double duration) const {
    const auto& problem = life_.problem();
    const auto& walls = life_.state().walls();
    const Outlook<D>& outlook = life_.pilot().outlook();
    const Steps way{.origin = clock().now(), .dt = time - clock().now()};
    Survey<D> found =
        problem.discretisation->glance_through(problem.cells(walls, outlook.probe), way, false);
    found.merge(walls.glance_through(way, outlook.wall_probe()));
    return team().combined(max(found.drift * duration, walls.ambient_change(way.origin, time)),
                           Combine::max);
  }

  bool melts() const { return life_.problem().form().melts; }
  double heat_unit() const { return life_.state().walls().heat_unit(); }

  /// The most heat that takes a cell through a range of densities, for each unit of both.
  double most_capacity(Range range) const {
    const auto& capacities = life_.state().walls().capacities;
    return capacities ? capacities->most(range) : 1;
  }

  bool has_time() const {
    return life_.problem().form().varies_in_time || life_.state().walls().vary;
  }

  /// Through each surface that has a condition.
  std::vector<Inflow> inflows() const {
    std::vector<Inflow> all;
    const auto& surfaces = life_.problem().surfaces();
    for (int surface = 0; surface < surfaces.surface_count(); ++surface) {
      if (surfaces.covers(surface)) all.push_back(life_.state().inflow(surface));
    }
    return all;
  }

  void warn(const std::string& subject, const std::string& words) const {
    life_.pilot().warnings.add(subject, words);
    life_.pilot().warnings.deliver(life_.problem().options, team().rank());
  }

  /// Of this call alone, so the summary does not list it.
  void warn_again(const std::string& words) const {
    Warnings passing;
    passing.add({}, words);
    passing.deliver(life_.problem().options, team().rank());
  }

  /// A run that has failed has none, so it cannot replace the last good one.
  Record<D> record() const {
    const auto& problem = life_.problem();
    auto& pilot = life_.pilot();
    pilot.read({});
    pilot.throw_if_failed();
    Record<D> record = record_of(problem, pilot.state().walls(), plan());
    record.clock = clock();
    record.course = Course<D>{.automatic = !problem.options.dt,
                              .lattice_step = pilot.state().step(),
                              .time_origin = plan().time_origin,
                              .weight = problem.scheme().weight,
                              .plain_weights = plan().plain_weights,
                              .psi_by_axis = plan().parameters.psi_by_axis,
                              .shock_diffusivity = plan().shock_diffusivity,
                              .floors_source = plan().floors_source,
                              .fed = plan().fed,
                              .marks = Marks::of(survey()),
                              .outlook = pilot.outlook(),
                              .linked = plan().linked,
                              .flow_mark = plan().linked ? pilot.state().walls().flow->mark() : 0,
                              .conducts = plan().conducts};
    record.amounts = pilot.state().amounts();
    return record;
  }

  /// Of the block's cells from `first` on in C order, with zeros in solid ones.
  Cells populations(Index first, Index count) const {
    const auto& state = life_.state();
    return download_cells(domain().space, state.engine().store, state.step(), first, count);
  }

  /// Goes on from a record. The simulation is left as it was if the record is another problem's, or
  /// if `verify` throws. Then `supply` uploads all the populations.
  void resume(const Record<D>& saved, const Comparison& file, FunctionRef<void()> verify,
              FunctionRef<void(Upload)> supply) const {
    const auto& problem = life_.problem();
    auto walls = problem.make_walls();
    const Resumption<D> resumed(problem, *walls, saved, file);
    verify();
    const Index step = saved.course ? saved.course->lattice_step : saved.clock.step;
    life_.resume([&] {
      auto state =
          std::make_unique<State<Real, D, Space>>(problem, std::move(walls), resumed.plan, step,
                                                  team().rank() == 0 ? saved.amounts : Amounts{});
      supply([&](Index first, const Cells& cells) {
        upload_cells(domain().space, state->engine().store, step, first, cells);
      });
      return std::make_unique<Pilot<Real, D, Space>>(problem, std::move(state), saved.clock,
                                                     resumed.outlook);
    });
    if (resumed.successor && problem.options.dt) move_to(*resumed.successor);
    if (resumed.successor && !problem.options.dt)
      life_.state().move_to(*resumed.successor, clock().now());
    if (resumed.flow_differs) life_.state().move_to(plan(), clock().now(), Start::equilibrium);
    if (!resumed.warning.empty()) life_.pilot().warnings.add("checkpoint", resumed.warning);
    life_.pilot().resume();
  }

 private:
  LifeCycle<Real, D, Space>& life_;
};

}  // namespace relaxlb::detail

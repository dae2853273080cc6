#pragma once

#include <relaxlb/engine/transfer.hpp>
#include <relaxlb/simulation.hpp>
#include <relaxlb/simulation/record.hpp>

namespace relaxlb::detail {

/// All that files and drivers may do with a simulation beyond its public members. Nothing here
/// hands out a state, so they cannot leave one inconsistent.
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
  /// The density in some of this block's cells, given by their numbers.
  std::vector<Sample> sample(const std::vector<Index>& cells) const {
    return life_.state().sample(cells);
  }

  const Plan<D>& plan() const { return life_.state().plan(); }

  /// The plan for the terms as they are now, with `dt` or else the automatic step.
  Plan<D> replanned(std::optional<double> dt) const {
    const auto& state = life_.state();
    return life_.problem().replanned(state.walls(), state.plan(), state.time(), dt);
  }

  void move_to(const Plan<D>& plan) const { life_.state().move_to(plan); }

  Record<D> record() const {
    auto& state = life_.state();
    Record<D> record = record_of(life_.problem(), state.walls(), state.plan(), state.step());
    record.amounts = state.amounts();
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
    const Plan<D> plan = resumed_plan(problem, *walls, saved, file);
    verify();
    life_.resume([&] {
      auto state =
          std::make_unique<State<Real, D, Space>>(problem, std::move(walls), plan, saved.step,
                                                  team().rank() == 0 ? saved.amounts : Amounts{});
      supply([&](Index first, const Cells& cells) {
        upload_cells(domain().space, state->engine().store, saved.step, first, cells);
      });
      return state;
    });
  }

 private:
  LifeCycle<Real, D, Space>& life_;
};

}  // namespace relaxlb::detail

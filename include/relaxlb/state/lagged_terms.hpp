#pragma once

// What a sweep needs done outside the kernel, because it follows the density or the caller.

#include <relaxlb/streaming/engine.hpp>
#include <relaxlb/walls/walls.hpp>

namespace relaxlb::detail {

/// Joins one step of the engine to the diffusivities of its links, and to the walls that react.
/// Every call is collective.
template <class Real, int D, class Space>
struct LaggedTerms {
  const Plan<D>& plan;
  const Walls<Real, D, Space>& walls;
  const Engine<Real, D, Space>& engine;
  Index step;

  /// The kernel must be made anew after this.
  void read_links() const {
    Conduction<Real, D, Space>& conduction = *walls.conduction;
    if (conduction.is_nonlinear()) engine.read(step, conduction.densities());
    conduction.read(evaluation(), engine.store.enthalpy, plan.spacing);
  }

  void read_wall_links(bool reacted) const {
    walls.conduction->read_walls(evaluation(), engine.store, plan.dt, plan.reference, reacted);
  }

  /// After the sweep.
  void react() const {
    if (!engine.store.reacts_after_pass) return;
    walls.react_after(plan, engine.store, step);
    // A cell that does not conduct at its own density may well do so at the wall's.
    for (int round = 0;
         round < 2 && plan.has_face_diffusivities && walls.conduction->is_nonlinear(); ++round) {
      read_wall_links(true);
      walls.react_after(plan, engine.store, step);
    }
  }

  Evaluation evaluation() const {
    return {plan.time_at(static_cast<double>(step) + 0.5), plan.defined, scale_of(plan.seen) / 16,
            plan.has_fast_links()};
  }
};

}  // namespace relaxlb::detail

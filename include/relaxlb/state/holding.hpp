#pragma once

// The one rule that chooses what a store holds.

#include <relaxlb/state/problem.hpp>

namespace relaxlb::detail {

/// The arrays that a store of densities needs.
template <int D>
Holding densities_under(const Plan<D>& plan, const EquationForm& form) {
  const bool has_source = form.has_source() || form.has_coupled_source();
  const bool dilutes = form.gives_face_velocities() && !form.advective();
  return {.densities = true,
          .enthalpy_apart = sends_other_than_enthalpy(form.has_capacity(), has_source,
                                                      plan.has_face_diffusivities, dilutes),
          .carried = plan.parameters.extrapolates_flux && plan.has_flow()};
}

/// Whether a standard collision under a plan sends the equilibrium, and nothing else.
template <class Real, int D, class Space>
bool sends_equilibrium(const Problem<Real, D, Space>& problem, const Plan<D>& plan,
                       const Walls<Real, D, Space>& walls) {
  if (plan.limits || plan.is_fast() || plan.has_fast_links()) return false;
  if (plan.has_face_diffusivities) return walls.conduction->diffusivities().time_for(plan.dt) == 1;
  return plan.is_immobile ||
         (problem.form().constant_diffusivity() && has_unit_times(plan.parameters));
}

/// The least that one species can do with.
template <class Real, int D, class Space>
Holding least_holding(const Problem<Real, D, Space>& problem, const Plan<D>& plan,
                      const Walls<Real, D, Space>& walls) {
  const bool can = problem.may_hold_densities() && sends_equilibrium(problem, plan, walls);
  return can ? densities_under(plan, problem.form()) : Holding{};
}

}  // namespace relaxlb::detail

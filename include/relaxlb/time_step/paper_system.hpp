#pragma once

#include <relaxlb/kernel/erased_scheme.hpp>
#include <relaxlb/problem/user_terms.hpp>
#include <relaxlb/scheme/relaxation_system.hpp>
#include <relaxlb/time_step/plan.hpp>

namespace relaxlb::detail {

/// The paper's system that a run under `plan` discretises, in lattice units.
template <int D>
RelaxationSystem<D> paper_system(const Plan<D>& plan, const EquationForm& form,
                                 const ErasedScheme<D>& scheme) {
  require(form.constant_diffusivity(),
          "the diffusivity is a callable or a View, so the relaxation times vary and no one "
          "relaxation system describes the run; give a number, a Vec or a Matrix, or read the "
          "longest times from summary()");
  require(!form.has_capacity(),
          "the equation has a capacity, so the populations hold the enthalpy and the paper's "
          "system does "
          "not describe the run; divide the terms by a constant capacity instead");
  require(scheme.standard,
          "the scheme has its own relax(cell), equilibrium or moment map, so it is not one of the "
          "paper's relaxation systems; use a collision that only sets relaxation times, such as "
          "Srt, Mrt, Trt or Tuned, with the standard policies");
  const LatticeParameters<D>& parameters = plan.parameters;
  // rho is conserved, so its time is free. This one makes Srt's K a multiple of the identity.
  RelaxationSystem<D> system{.a1 = parameters.weights,
                             .tau_rho = parameters.psi_time,
                             .tau_phi = longest_time(parameters.phi_times),
                             .tau_psi = parameters.psi_time};
  for (int a = 0; a < D; ++a) {
    for (int b = 0; b < D; ++b) {
      const double offset = parameters.phi_times[a][b] - (a == b ? system.tau_phi : 0);
      // Axes that share one time may have rounded it differently.
      if (std::abs(offset) > 8 * epsilon<double> * system.tau_phi) {
        system.tau_phi_offsets[a][b] = offset;
      }
    }
    if (parameters.psi_by_axis) system.tau_psi_offsets[a] = system.tau_phi_offsets[a][a];
  }
  return system;
}

}  // namespace relaxlb::detail

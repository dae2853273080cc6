#pragma once

// When a plan keeps the maximum principle by itself, and when it needs the limiter for that.

#include <relaxlb/kernel/erased_scheme.hpp>
#include <relaxlb/problem/equation_form.hpp>
#include <relaxlb/time_step/constants.hpp>
#include <relaxlb/time_step/plan.hpp>

namespace relaxlb::detail {

/// Whether each population of the equilibrium grows with rho. The limiter and face velocities need
/// that.
template <int D>
bool has_monotone_equilibrium(const Plan<D>& plan) {
  bool monotone = true;
  for (int a = 0; a < D; ++a)
    monotone = monotone && plan.courant(a) <= plan.parameters.weights[a] * (1 + control::rounding);
  return monotone;
}

/// The least relaxation time of any cell.
template <int D>
double shortest_time(const Plan<D>& plan, const EquationForm& form) {
  const LatticeParameters<D>& lattice = plan.parameters;
  double shortest = lattice.psi_by_axis ? infinity : lattice.psi_time;
  for (int a = 0; a < D; ++a) {
    if (plan.courant_scale[a] == 0) continue;
    const double most = plan.coefficients.diffusivity[a][a];
    const double least = form.constant_diffusivity() ? most
                                                     : min(plan.coefficients.lowest_diffusivity[a],
                                                           plan.coefficients.lowest_in_time[a]);
    shortest = min(0.5 + (most > 0 ? (lattice.phi_times[a][a] - 0.5) * least / most : 0), shortest);
  }
  return shortest;
}

/// Whether each population that leaves a cell under `Srt` grows with all that have arrived. That
/// holds for tau >= 1 - w, where w is the least slope of the equilibrium.
template <int D>
bool has_monotone_collision(const Plan<D>& plan, const EquationForm& form) {
  const LatticeParameters<D>& lattice = plan.parameters;
  double least_slope = 1 - sum(lattice.weights);
  bool extrapolates = false;
  for (int a = 0; a < D; ++a) {
    if (plan.courant_scale[a] == 0) continue;
    const double most = lattice.extrapolates_flux ? control::extrapolating_courant : 1;
    if (plan.courant(a) > most * lattice.weights[a] * (1 + control::rounding)) return false;
    extrapolates = extrapolates || (lattice.extrapolates_flux && plan.courant(a) > 0);
    least_slope = min(least_slope, (lattice.weights[a] - plan.courant(a)) / 2);
  }
  // The extrapolation uses that slack up. So do several relaxation times, and whatever keeps rho
  // from following the populations.
  const bool has_slack = !extrapolates && has_one_time(lattice) && !form.has_capacity() &&
                         !form.has_source() && !form.has_coupled_source() &&
                         (form.shape == EquationForm::Shape::scalar || form.constant_diffusivity());
  return (D == 1 || !form.has_tensor()) &&
         shortest_time(plan, form) >= 1 - (has_slack ? least_slope : 0) - control::rounding;
}

/// Whether the default scheme can keep bounds under a plan without harm. Only a given step may not.
template <int D>
bool bears_limiter(const Plan<D>& plan) {
  return !plan.has_face_diffusivities && !plan.is_immobile && has_monotone_equilibrium(plan) &&
         longest_time(plan.parameters.phi_times) <= control::inaccurate_limited_time;
}

/// Whether the limiter runs in every step.
template <int D>
bool needs_limiter(const Plan<D>& plan, const EquationForm& form, const ErasedScheme<D>& scheme) {
  if (!scheme.is_default) return scheme.kept_bounds.has_value();
  if (plan.has_fast_links()) return true;
  // The walls' rules are monotone only with the usual weights.
  return bears_limiter(plan) && !(scheme.free_weights && has_monotone_collision(plan, form));
}

/// Without the limiter, bounds still serve the walls that `overshoot`, and an extrapolated flux
/// beside a sink or after a change of step.
template <int D>
bool needs_bounds(const Plan<D>& plan, const ErasedScheme<D>& scheme, bool overshoot) {
  const bool extrapolates = plan.parameters.extrapolates_flux && plan.has_flow();
  return plan.limits || (scheme.is_default && bears_limiter(plan) && (overshoot || extrapolates));
}

}  // namespace relaxlb::detail

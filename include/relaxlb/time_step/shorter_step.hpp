#pragma once

// A call that does not end on a whole step takes shorter ones, under a variant of the same plan.

#include <relaxlb/kernel/erased_scheme.hpp>
#include <relaxlb/problem/user_terms.hpp>
#include <relaxlb/time_step/monotonicity.hpp>
#include <relaxlb/time_step/plan.hpp>

namespace relaxlb::detail {

/// Whether every cell's relaxation times are long enough for its weights to change from step to
/// step.
template <int D>
bool is_damped(const Plan<D>& plan, const EquationForm& form) {
  return shortest_time(plan, form) >= control::damping_time * (1 - control::rounding);
}

/// The share of a plan's weights for a step of `dt`, which is no longer than its own. `present` is
/// the share that the lattice has now, and stays if it can. It always can for a step that is
/// `isolated`.
template <int D>
double weight_share_for(const Plan<D>& plan, const EquationForm& form,
                        const ErasedScheme<D>& scheme, double dt, double present, bool isolated) {
  const double share = dt / plan.dt;
  if (plan.has_face_diffusivities || share == 1) return 1;
  // What keeps a tau below 1 monotone shrinks with the weights, so they shrink until tau is 1.
  const double tau = shortest_time(plan, form);
  if (scheme.is_default && !plan.limits && tau < 1 - control::rounding &&
      has_monotone_collision(plan, form))
    return share * (2 * tau - 1);
  if (is_damped(plan, form)) return share;
  for (const double kept : {present, 1.0}) {
    if (share <= kept && (isolated || share >= control::least_share_of_weights * kept)) return kept;
  }
  return control::weight_headroom * share;
}

/// From one plan to another whose relaxation times need not be 1.
template <int D>
Carry<double> carry_between(const Plan<D>& from, const Plan<D>& to) {
  const double weights = largest(to.parameters.weights) / largest(from.parameters.weights);
  const double change = max(std::abs(std::log(to.dt / from.dt)), std::abs(std::log(weights)));
  const bool is_alike = from.parameters.extrapolates_flux == to.parameters.extrapolates_flux;
  const double kept = is_alike ? positive_part(1 - change / control::small_change) : 0;
  return {.kept = kept * weights, .expanded = 1 - kept};
}

/// The same diffusivity and flux in a step of `dt`, with a share of the weights.
template <int D>
Plan<D> with_step(Plan<D> plan, const ErasedScheme<D>& scheme, double dt, double weight_share) {
  if (dt == plan.dt && weight_share == 1) return plan;
  const double share = dt / std::exchange(plan.dt, dt);
  LatticeParameters<D>& lattice = plan.parameters;
  // Tuned times may allow for u u^T, which shrinks faster than the step.
  const auto spread = [&] {
    Matrix<D> matrix = diagonal_matrix(lattice.weights);
    for (int a = 0; a < D && plan.tuned; ++a) {
      for (int b = 0; b < D; ++b) matrix[a][b] -= lattice.velocity[a] * lattice.velocity[b];
    }
    return matrix;
  };
  for (int a = 0; a < D; ++a) lattice.phi_times[a][a] -= 0.5;
  lattice.phi_times = composed(lattice.phi_times, spread());
  plan.weight_share = weight_share;
  plan.is_lopsided =
      !plan.has_face_diffusivities && share < control::least_share_of_weights * weight_share;
  lattice.weights = times(filled<D>(weight_share), lattice.weights);
  for (Vec<D>* scaled : {&plan.courant_scale, &lattice.velocity})
    *scaled = times(filled<D>(share), *scaled);
  lattice.phi_times = composed(lattice.phi_times, inverse(spread()));
  for (int a = 0; a < D; ++a) {
    lattice.diffusivity[a] = times(filled<D>(share), lattice.diffusivity[a]);
    lattice.phi_times[a] = times(filled<D>(share), lattice.phi_times[a]);
    lattice.phi_times[a][a] += 0.5;
  }
  if (share != weight_share)
    lattice.psi_time = plan.tuned ? 0.5 + (lattice.psi_time - 0.5) * share / weight_share
                                  : scheme.psi_time(longest_time(lattice.phi_times));
  return plan;
}

}  // namespace relaxlb::detail

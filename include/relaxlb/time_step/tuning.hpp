#pragma once

// Lets a collision choose its parameters, and holds that choice to the equation and to the limits
// that the planner's own has met.

#include <relaxlb/core/error.hpp>
#include <relaxlb/kernel/erased_scheme.hpp>
#include <relaxlb/time_step/constants.hpp>

namespace relaxlb::detail {

template <int D>
bool is_stable(const ErasedScheme<D>& scheme, const LatticeParameters<D>& parameters) {
  const bool bounded = scheme.kept_bounds.has_value();
  double anti_diffusion = 0;
  for (int a = 0; a < D; ++a) {
    const double courant = std::abs(parameters.velocity[a]);
    const double weight = parameters.weights[a];
    if (!is_finite(parameters.phi_times[a]) || parameters.phi_times[a][a] < 0.5) return false;
    if (!is_finite(weight) || weight <= 0) return false;
    if (bounded && courant > weight * (1 + control::rounding)) return false;
    anti_diffusion += courant * courant / weight;
  }
  return is_finite(parameters.psi_time) && parameters.psi_time >= 0.5 && anti_diffusion <= 1 &&
         sum(parameters.weights) <= 1 + 1e-12 && (bounded || !scheme.grows(parameters));
}

/// The scheme diffuses with (tau_phi - 1/2)(a - u u^T), and a choice may or may not allow for
/// u u^T.
template <int D>
void check_diffusion(const LatticeParameters<D>& parameters, const char* tuner_name) {
  const Matrix<D>& mu = parameters.diffusivity;
  for (int a = 0; a < D; ++a) {
    Vec<D> row = parameters.phi_times[a];
    row[a] -= 0.5;
    for (int b = 0; b < D; ++b) {
      const double given = row[b] * parameters.weights[b];
      const double allowed = std::abs(dot(row, parameters.velocity) * parameters.velocity[b]) +
                             0.01 * std::sqrt(mu[a][a] * mu[b][b]) + 4 * epsilon<double>;
      require(
          std::abs(given - mu[a][b]) <= allowed,
          "{} chose a weight and a tau_phi that give the lattice a diffusivity of {:g} for the "
          "axes ({}, {}), where the equation has {:g}; set tau_phi to 0.5 + diffusivity / weight",
          tuner_name, given, axis_name(a), axis_name(b), mu[a][b]);
    }
  }
}

template <int D>
LatticeParameters<D> tuned(const ErasedScheme<D>& scheme, const LatticeParameters<D>& plain,
                           bool check_stability) {
  const LatticeParameters<D> chosen = scheme.tuned(plain);
  LatticeParameters<D> parameters = plain;
  parameters.weights = chosen.weights;
  parameters.phi_times = chosen.phi_times;
  parameters.psi_time = chosen.psi_time;
  if (parameters == plain) return plain;

  if (check_stability && !is_stable(scheme, parameters)) {
    fail(
        "{} chose the weights {}, tau_phi = {:g} and tau_psi = {:g}, which are unstable at the "
        "Courant numbers {}; choose times above 0.5, and weights that exceed those numbers and "
        "add up to at most 1, with which no wave grows",
        scheme.tuner_name, tuple_text(chosen.weights), longest_time(chosen.phi_times),
        chosen.psi_time, tuple_text(plain.velocity));
  }
  check_diffusion(parameters, scheme.tuner_name);
  return parameters;
}

}  // namespace relaxlb::detail

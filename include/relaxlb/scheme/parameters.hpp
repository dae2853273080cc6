#pragma once

#include <relaxlb/core/math.hpp>

namespace relaxlb {

/// A problem with constant coefficients in lattice units, and how a scheme relaxes for it.
template <int D>
struct LatticeParameters {
  Indices<D> cells{};
  Vec<D> velocity{};
  Matrix<D> diffusivity{};

  // A collision may choose these three.
  Vec<D> weights{};
  Matrix<D> phi_times{};
  double psi_time = 1;

  /// Whether each axis relaxes psi with its own tau_phi instead, as `Srt` does on fitted weights.
  bool psi_by_axis = false;

  /// Whether the flux is extrapolated in time, which cancels the error u u^T of the diffusivity.
  bool extrapolates_flux = false;

  bool operator==(const LatticeParameters&) const = default;
};

namespace detail {

/// tau_phi = 1/2 + mu / a, for a diffusivity tensor in lattice units.
template <class Real, int D>
KOKKOS_INLINE_FUNCTION Matrix<D, Real> phi_times_for(Matrix<D, Real> diffusivity,
                                                     const Array<Real, D>& weights) {
  RELAXLB_UNROLL
  for (int a = 0; a < D; ++a) {
    diffusivity[a] = times(inverse(weights), diffusivity[a]);
    diffusivity[a][a] += Real(0.5);
  }
  return diffusivity;
}

/// The relaxation time that a collision derives tau_psi from: the longest along any axis.
template <class Real, int D>
KOKKOS_INLINE_FUNCTION Real longest_time(const Matrix<D, Real>& phi_times) {
  Real longest = phi_times[0][0];
  RELAXLB_UNROLL
  for (int a = 1; a < D; ++a) longest = max(longest, phi_times[a][a]);
  return longest;
}

/// Whether all moments relax with the same time, to rounding.
template <int D>
bool has_one_time(const LatticeParameters<D>& parameters) {
  bool same = true;
  for (int a = 0; a < D; ++a) {
    for (int b = 0; b < D; ++b)
      same =
          same && std::abs(parameters.phi_times[a][b] - (a == b ? parameters.psi_time : 0)) < 1e-9;
  }
  return same;
}

/// Whether that time is 1.
template <int D>
bool has_unit_times(const LatticeParameters<D>& parameters) {
  return has_one_time(parameters) && std::abs(parameters.psi_time - 1) < 1e-9;
}

}  // namespace detail
}  // namespace relaxlb

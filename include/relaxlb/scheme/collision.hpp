#pragma once

#include <relaxlb/scheme/moments.hpp>

namespace relaxlb {

/// Inverse relaxation times. `phi` holds one rate an axis, or a matrix that couples the axes.
template <class Real, class PhiRates>
struct Rates {
  PhiRates phi;
  Real psi;
};

/// What a collision's `relax` sees of one cell.
template <class Real, int D, class PhiRates = Array<Real, D>>
struct Cell {
  using Scalar = Real;
  static constexpr int dimension = D;

  Moments<Real, D> moments;
  Moments<Real, D> equilibrium;
  Array<Real, D> weights;
  Rates<Real, PhiRates> rates;
};

/// m - S (m - equilibrium), which is f - K (f - G) in the space of moments.
template <class Real, int D, class PhiRates>
KOKKOS_INLINE_FUNCTION constexpr Moments<Real, D> relax_linearly(
    const Cell<Real, D, PhiRates>& cell) {
  Moments<Real, D> m = cell.moments;
  Array<Real, D> non_equilibrium{};
  RELAXLB_UNROLL
  for (int a = 0; a < D; ++a) non_equilibrium[a] = m.phi[a] - cell.equilibrium.phi[a];
  const Array<Real, D> relaxed = detail::times(cell.rates.phi, non_equilibrium);
  RELAXLB_UNROLL
  for (int a = 0; a < D; ++a) {
    m.phi[a] -= relaxed[a];
    m.psi[a] -= cell.rates.psi * (m.psi[a] - cell.equilibrium.psi[a]);
  }
  return m;
}

/// The diffusivity fixes tau_phi, so a collision has only tau_psi to give, as `psi_time(tau_phi)`.
/// It asks for more by having further members, which collision_needs.hpp lists.
template <class Collision, class Real>
concept CollisionPolicy = requires(const Collision collision, Real tau_phi) {
  { collision.psi_time(tau_phi) } -> std::convertible_to<Real>;
};

/// A single relaxation time. It is stable for every tau > 1/2 while the equilibrium is monotone.
struct Srt {
  template <class Real>
  KOKKOS_INLINE_FUNCTION constexpr Real psi_time(Real tau_phi) const {
    return tau_phi;
  }
};

/// The paper's multiple relaxation times.
struct Mrt {
  double tau_psi = 1;  ///< in time steps, above 1/2

  template <class Real>
  KOKKOS_INLINE_FUNCTION constexpr Real psi_time(Real /*tau_phi*/) const {
    return static_cast<Real>(tau_psi);
  }
};

/// The same operator as `Mrt`, set by the product (tau_phi - 1/2)(tau_psi - 1/2).
struct Trt {
  double magic = 0.25;

  template <class Real>
  KOKKOS_INLINE_FUNCTION constexpr Real psi_time(Real tau_phi) const {
    return Real(0.5) + static_cast<Real>(magic) / (tau_phi - Real(0.5));
  }
};

}  // namespace relaxlb

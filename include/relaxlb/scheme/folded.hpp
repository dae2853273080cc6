#pragma once

#include <relaxlb/scheme/collision.hpp>

namespace relaxlb::detail {

/// The slopes of G's moving populations.
template <class Real, int D>
struct Shares {
  Array<Real, D> even{};  // of rho, for both populations of an axis
  Array<Real, D> odd{};   // of the flux, with the sign of their velocity
  Array<Real, D> plus{};  // both together, where the flux is rho itself
  Array<Real, D> minus{};

  Shares() = default;
  KOKKOS_INLINE_FUNCTION Shares(const Array<Real, D>& weights, const Array<Real, D>& flux_scale) {
    for (int a = 0; a < D; ++a) {
      even[a] = weights[a] / 2;
      odd[a] = flux_scale[a] / 2;
      plus[a] = even[a] + odd[a];
      minus[a] = even[a] - odd[a];
    }
  }
};

/// The share `rates` of the flux at rho, and all that the source adds to it.
template <class Medium, class Real, int D>
KOKKOS_FORCEINLINE_FUNCTION Array<Real, D> gained_flux(Real rho, [[maybe_unused]] Real produced,
                                                       const Medium& medium,
                                                       const Array<Real, D>& rates) {
  if constexpr (Medium::has_velocity) {
    Array<Real, D> carried = times(rates, filled<D>(medium.absolute(rho)));
    if constexpr (Medium::has_source) {
      RELAXLB_UNROLL
      for (int a = 0; a < D; ++a) carried[a] += produced;
    }
    return times(medium.unit_flux(), carried);
  } else {
    const Array<Real, D> flux = medium.flux(rho);
    Array<Real, D> gain = times(rates, flux);
    if constexpr (Medium::has_source) {
      const Array<Real, D> fed = medium.flux(rho + produced);
      RELAXLB_UNROLL
      for (int a = 0; a < D; ++a) gain[a] += fed[a] - flux[a];
    }
    return gain;
  }
}

/// f - K (f - G) for the standard moment map and equilibrium, with K's entries multiplied out,
/// plus the change in G from what a source has `produced`.
///
/// Going through the moments takes 36 operations in 3D and this takes 25 to 31. Compilers cannot
/// make the change, because it reorders the rounding. The rest population takes what the others
/// leave: products with a weight of 1/3 round more often one way, and the mass would drift.
template <bool SingleTime, class Medium, class Real, int D>
KOKKOS_FORCEINLINE_FUNCTION void collide_folded(Populations<Real, D>& f, const Moments<Real, D>& m,
                                                [[maybe_unused]] Real produced,
                                                const Medium& medium,
                                                const Rates<Real, Array<Real, D>>& rates) {
  const Real psi_rate = rates.psi;
  Real gain = psi_rate * m.rho;
  if constexpr (Medium::has_source) gain += produced;

  const Shares<Real, D>& shares = medium.shares();
  Array<Real, D> phi_rates{};
  RELAXLB_UNROLL
  for (int a = 0; a < D; ++a) phi_rates[a] = SingleTime ? psi_rate : rates.phi[a];
  const Array<Real, D> flux_gain = gained_flux(m.rho, produced, medium, phi_rates);
  Array<Real, D> moving{};
  RELAXLB_UNROLL
  for (int a = 0; a < D; ++a) {
    const Real phi_rate = phi_rates[a];
    Real& plus = f[DdQ<D>::plus(a)];
    Real& minus = f[DdQ<D>::minus(a)];
    if constexpr (SingleTime && Medium::flux_is_density) {
      plus = (1 - phi_rate) * plus + shares.plus[a] * gain;
      minus = (1 - phi_rate) * minus + shares.minus[a] * gain;
    } else {
      Real even = shares.even[a] * gain;
      if constexpr (!SingleTime) even += (phi_rate - psi_rate) / 2 * m.psi[a];
      const Real odd = shares.odd[a] * flux_gain[a];
      plus = (1 - phi_rate) * plus + (even + odd);
      minus = (1 - phi_rate) * minus + (even - odd);
    }
    moving[a] = plus + minus;
  }
  f[DdQ<D>::rest] = (Medium::has_source ? m.rho + produced : m.rho) - sum(moving);
}

}  // namespace relaxlb::detail

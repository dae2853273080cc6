#pragma once

#include <relaxlb/scheme/collision.hpp>

namespace relaxlb::detail {

/// Rounds a factor between 0 and 2 to a multiple of epsilon, so that sums of them are exact.
template <class Real>
KOKKOS_INLINE_FUNCTION Real summable(Real factor) {
  return (factor + 1) - 1;
}

/// f - K (f - G) for the standard moment map and equilibrium, with K's entries multiplied out.
///
/// Going through the moments takes 36 operations in 3D and this takes 20 to 26, which is a third
/// faster in cache. Compilers cannot make the change, because it reorders the rounding. The
/// factors add up to exactly 1, so the mass does not drift. The flux is `flux_scale * flux`.
template <bool SingleTime, bool FluxIsDensity, class Real, int D>
KOKKOS_INLINE_FUNCTION void collide_folded(Populations<Real, D>& f, const Moments<Real, D>& m,
                                           const Array<Real, D>& flux_scale,
                                           const Array<Real, D>& flux,
                                           const Array<Real, D>& weights,
                                           const Rates<Real, Array<Real, D>>& rates) {
  const Real psi_rate = summable(rates.psi);
  Real rest_share = psi_rate;
  RELAXLB_UNROLL
  for (int a = 0; a < D; ++a) {
    const Real phi_rate = SingleTime ? psi_rate : summable(rates.phi[a]);
    const Real share = summable(psi_rate * weights[a]) / 2;
    const Real push = phi_rate / 2 * flux_scale[a];
    rest_share -= 2 * share;

    Real& plus = f[DdQ<D>::plus(a)];
    Real& minus = f[DdQ<D>::minus(a)];
    if constexpr (SingleTime && FluxIsDensity) {
      const Real drift = std::copysign(summable(std::fabs(push)), push);
      plus = (1 - phi_rate) * plus + (share + drift) * m.rho;
      minus = (1 - phi_rate) * minus + (share - drift) * m.rho;
    } else {
      Real even = share * m.rho;
      if constexpr (!SingleTime) even += (phi_rate - psi_rate) / 2 * m.psi[a];
      plus = (1 - phi_rate) * plus + even + push * flux[a];
      minus = (1 - phi_rate) * minus + even - push * flux[a];
    }
  }
  f[DdQ<D>::rest] = (1 - psi_rate) * f[DdQ<D>::rest] + rest_share * m.rho;
}

}  // namespace relaxlb::detail

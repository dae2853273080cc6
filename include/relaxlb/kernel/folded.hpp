#pragma once

#include <relaxlb/kernel/local_terms.hpp>

namespace relaxlb::detail {

/// The share `rates` of the flux at rho, and all that the source adds to it.
template <LocalTerms Terms, class Real, int D>
KOKKOS_FORCEINLINE_FUNCTION Array<Real, D> gained_flux(Real rho, [[maybe_unused]] Real produced,
                                                       const Terms& terms,
                                                       const Array<Real, D>& rates) {
  if constexpr (Terms::has_velocity) {
    Array<Real, D> advected = times(rates, filled<D>(terms.absolute(rho)));
    if constexpr (Terms::has_source) {
      RELAXLB_UNROLL
      for (int a = 0; a < D; ++a) advected[a] += produced;
    }
    return times(terms.unit_flux(), advected);
  } else {
    const Array<Real, D> flux = terms.flux(rho);
    Array<Real, D> gain = times(rates, flux);
    if constexpr (CoupledFluxTerms<Terms> && Terms::has_source) {
      RELAXLB_UNROLL
      for (int a = 0; a < D; ++a) gain[a] += terms.flux_gain(a);
    } else if constexpr (Terms::has_source) {
      const Array<Real, D> after = terms.flux(rho + produced);
      RELAXLB_UNROLL
      for (int a = 0; a < D; ++a) gain[a] += after[a] - flux[a];
    }
    return gain;
  }
}

/// The moving populations after a collision with any rates and flux.
template <LocalTerms Terms, class Real, int D>
KOKKOS_FORCEINLINE_FUNCTION void relax_moving(Populations<Real, D>& f, const Moments<Real, D>& m,
                                              Real produced, const Terms& terms,
                                              const Rates<Real, Array<Real, D>>& rates) {
  const Shares<Real, D>& shares = terms.shares();
  const Array<Real, D>& phi_rates = rates.phi;
  const Array<Real, D> psi_rates = terms.psi_rates(rates);
  const Array<Real, D> flux_gain = gained_flux(m.rho, produced, terms, phi_rates);
  RELAXLB_UNROLL
  for (int a = 0; a < D; ++a) {
    const Real gain = Terms::has_source ? psi_rates[a] * m.rho + produced : psi_rates[a] * m.rho;
    Real even = shares.even[a] * gain;
    if constexpr (!Terms::single_time) even += (phi_rates[a] - psi_rates[a]) / 2 * m.psi[a];
    const Real odd = shares.odd[a] * flux_gain[a];
    f[DdQ<D>::plus(a)] = (1 - phi_rates[a]) * f[DdQ<D>::plus(a)] + (even + odd);
    f[DdQ<D>::minus(a)] = (1 - phi_rates[a]) * f[DdQ<D>::minus(a)] + (even - odd);
  }
}

/// Whether the rates can go into G's slopes, which compilers then work out once for many cells.
template <class Terms>
concept ConstantSlopes = Terms::has_velocity && Terms::constant_rates && !Terms::has_source;

/// The same for a linear flux, with one rate an axis or constant ones. Only one operation on each
/// population then has to wait for rho.
template <LocalTerms Terms, class Real, int D>
KOKKOS_FORCEINLINE_FUNCTION void relax_coupled(Populations<Real, D>& f, const Moments<Real, D>& m,
                                               [[maybe_unused]] Real produced, const Terms& terms,
                                               const Rates<Real, Array<Real, D>>& rates) {
  constexpr bool in_slopes = ConstantSlopes<Terms>;
  const Array<Real, D> psi_rates = terms.psi_rates(rates);
  const Shares<Real, D>& shares = terms.shares();
  const Array<Real, D> velocity = terms.unit_flux();
  RELAXLB_UNROLL
  for (int a = 0; a < D; ++a) {
    const Real rate = rates.phi[a];
    Real gain = in_slopes ? m.rho : psi_rates[a] * m.rho;
    if constexpr (Terms::has_source) gain += produced;
    const Real even = (in_slopes ? psi_rates[a] : 1) * shares.even[a];
    const Real odd = (in_slopes ? rate : 1) * shares.odd[a] * velocity[a];
    constexpr bool stored = Terms::constant_velocity && !in_slopes;
    const Real plus_gain = (stored ? shares.plus[a] : even + odd) * gain;
    const Real minus_gain = (stored ? shares.minus[a] : even - odd) * gain;

    Real plus = (1 - rate) * f[DdQ<D>::plus(a)];
    Real minus = (1 - rate) * f[DdQ<D>::minus(a)];
    if constexpr (!Terms::single_time) {
      const Real mixed = (rate - psi_rates[a]) / 2 * m.psi[a];
      plus += mixed;
      minus += mixed;
    }
    if constexpr (Terms::shifted) {
      const Real reference_flux = odd * ((in_slopes ? 1 : rate) * terms.absolute(0));
      plus += reference_flux;
      minus -= reference_flux;
    }
    f[DdQ<D>::plus(a)] = plus_gain + plus;
    f[DdQ<D>::minus(a)] = minus_gain + minus;
  }
}

/// The rest population takes what the others leave of `total`: products with a weight of 1/3 round
/// more often one way, and the mass would drift.
template <int D, class Real>
KOKKOS_FORCEINLINE_FUNCTION void settle_rest(Populations<Real, D>& f, Real total) {
  Array<Real, D> moving{};
  RELAXLB_UNROLL
  for (int a = 0; a < D; ++a) moving[a] = f[DdQ<D>::plus(a)] + f[DdQ<D>::minus(a)];
  f[DdQ<D>::rest] = total - sum(moving);
}

/// f - K (f - G) for the standard moment map and equilibrium, with K's entries multiplied out,
/// plus the change in G from what a source has `produced`.
///
/// Going through the moments takes 36 operations in 3D and this takes 24 to 31. Compilers cannot
/// make the change, because it reorders the rounding.
template <LocalTerms Terms, class Real, int D>
KOKKOS_FORCEINLINE_FUNCTION void collide_folded(Populations<Real, D>& f, const Moments<Real, D>& m,
                                                Real produced, const Terms& terms,
                                                const Rates<Real, Array<Real, D>>& rates) {
  if constexpr ((Terms::single_time && Terms::has_velocity) || ConstantSlopes<Terms>) {
    relax_coupled(f, m, produced, terms, rates);
  } else {
    relax_moving(f, m, produced, terms, rates);
  }
  settle_rest<D>(f, Terms::has_source ? m.rho + produced : m.rho);
}

}  // namespace relaxlb::detail

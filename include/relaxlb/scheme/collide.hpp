#pragma once

#include <relaxlb/scheme/scheme.hpp>

namespace relaxlb::detail {

/// The paper's collision, f - K (f - G(rho)) with K = M^-1 S M, from the four policies.
///
/// `flux` is F(rho) dt/dx. `rho` is the populations' sum, which the caller has needed for that. For
/// the standard policies the kernel multiplies K out instead, and a test holds it to the same
/// result.
template <AnyScheme S, class Real, int D, class PhiRates>
KOKKOS_FORCEINLINE_FUNCTION Populations<Real, D> collide_in_moments(
    const S& scheme, const Populations<Real, S::dimension>& f, Real rho, const Array<Real, D>& flux,
    const Array<Real, D>& weights, const Rates<Real, PhiRates>& rates) {
  Moments<Real, D> moments = scheme.moment_map.to_moments(f);
  moments.rho = rho;
  const Cell<Real, D, PhiRates> cell{moments, scheme.equilibrium(rho, flux, weights), weights,
                                     rates};
  if constexpr (RelaxesItself<RelaxingOf<S>, Real, D>) {
    return scheme.moment_map.to_populations(relaxing(scheme.collision).relax(cell));
  } else {
    return scheme.moment_map.to_populations(relax_linearly(cell));
  }
}

}  // namespace relaxlb::detail

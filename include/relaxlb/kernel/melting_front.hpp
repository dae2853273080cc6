#pragma once

// A melting cell's density cannot follow what the flow brings. Unless tau is 1, it would pass that
// on as a non-equilibrium part of the other sign, and the front would settle into a shock of the
// wrong speed.

#include <relaxlb/kernel/local_terms.hpp>

namespace relaxlb::detail {

/// The non-equilibrium part that a melting range resolves, as a share of its softness times the
/// weight. More would speed a front up, and less would damp a smooth field.
inline constexpr double resolved_share = 0.02;

/// Takes psi's non-equilibrium part over the `equilibrium` out of what leaves downstream, which
/// then depends on its own link alone and keeps the diffusivity. That population's non-equilibrium
/// part only ever shrinks, or the run would be unstable, and by at most `most`, so that this fades
/// out at both ends of melting. A non-equilibrium part up to `resolved` stays. The `drift` is the
/// Courant number over the weight.
template <int D, class Real>
KOKKOS_FORCEINLINE_FUNCTION void shield_downstream(Populations<Real, D>& f,
                                                   const Populations<Real, D>& equilibrium,
                                                   const Array<Real, D>& drift, Real resolved,
                                                   Real most) {
  RELAXLB_UNROLL
  for (int a = 0; a < D; ++a) {
    // The flow's sign, except that round-off counts as none.
    const Real way = drift[a] / (std::fabs(drift[a]) + Real(1e-4));
    const Real up = positive_part(way);
    const Real down = positive_part(-way);
    const Real plus = f[DdQ<D>::plus(a)] - equilibrium[DdQ<D>::plus(a)];
    const Real minus = f[DdQ<D>::minus(a)] - equilibrium[DdQ<D>::minus(a)];
    const Real own = up * plus + down * minus;
    const Real psi = plus + minus;
    const Real size = min(std::fabs(own), std::copysign(Real(1), own) * psi - resolved);
    const Real taken = std::copysign(min(most, positive_part(size)), own);
    f[DdQ<D>::plus(a)] -= up * taken;
    f[DdQ<D>::minus(a)] -= down * taken;
  }
}

}  // namespace relaxlb::detail

#pragma once

// A melting cell's density cannot follow what the flow brings. Unless tau is 1, it would pass that
// on as an excess of the other sign, and the front would settle into a shock of the wrong speed.

#include <relaxlb/scheme/local_terms.hpp>

namespace relaxlb::detail {

/// Takes psi's excess over the `equilibrium` out of what leaves downstream, which then depends on
/// its own link alone and keeps the diffusivity. At most `most` is taken, so that this fades out at
/// both ends of melting. The `drift` is the Courant number over the weight.
template <int D, class Real>
KOKKOS_FORCEINLINE_FUNCTION void shield_downstream(Populations<Real, D>& f,
                                                   const Populations<Real, D>& equilibrium,
                                                   const Array<Real, D>& drift, Real most) {
  RELAXLB_UNROLL
  for (int a = 0; a < D; ++a) {
    const int plus = DdQ<D>::plus(a);
    const int minus = DdQ<D>::minus(a);
    const Real excess = (f[plus] - equilibrium[plus]) + (f[minus] - equilibrium[minus]);
    const Real taken = min(max(excess, -most), most);
    // The flow's sign, except that round-off counts as none.
    const Real way = drift[a] / (std::fabs(drift[a]) + Real(1e-4));
    f[plus] -= positive_part(way) * taken;
    f[minus] -= positive_part(-way) * taken;
  }
}

}  // namespace relaxlb::detail

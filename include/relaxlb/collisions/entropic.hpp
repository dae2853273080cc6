#pragma once

#include <relaxlb/core/math.hpp>
#include <relaxlb/scheme/collision.hpp>

namespace relaxlb {

/// Chooses tau_psi >= 1/2 in each cell to minimise H = sum of (f - G)^2 / G after the collision.
/// Srt's choice is among the candidates, so H never ends above Srt's.
struct Entropic : Srt {
  template <class Real, int D, class PhiRates>
  KOKKOS_INLINE_FUNCTION Moments<Real, D> relax(const Cell<Real, D, PhiRates>& cell) const {
    const Moments<Real, D>& target = cell.equilibrium;
    Moments<Real, D> m = relax_linearly(cell);

    // H = constant + 2 kept * mixed + kept^2 * even, where `kept` multiplies psi's non-equilibrium
    // part.
    const Real per_rho = target.rho / (target.rho * target.rho + detail::tiny<Real>);
    Array<Real, D> non_equilibrium{};
    Real mixed = 0;
    Real even = detail::tiny<Real>;
    RELAXLB_UNROLL
    for (int a = 0; a < D; ++a) {
      const Real weight = cell.weights[a];
      const Real drift = target.phi[a] * per_rho;
      const Real scale =
          1 / detail::max(weight * weight - drift * drift, Real(0.01) * weight * weight);
      non_equilibrium[a] = cell.moments.psi[a] - target.psi[a];
      mixed -= scale * drift * non_equilibrium[a] * (m.phi[a] - target.phi[a]);
      even += scale * weight * non_equilibrium[a] * non_equilibrium[a];
    }
    const Real at_rest = detail::sum(non_equilibrium);
    even += at_rest * at_rest / detail::max(1 - detail::sum(cell.weights), Real(1e-6));

    const Real kept = -mixed / detail::max(even, std::fabs(mixed));
    RELAXLB_UNROLL
    for (int a = 0; a < D; ++a) m.psi[a] = target.psi[a] + kept * non_equilibrium[a];
    return m;
  }
};

}  // namespace relaxlb

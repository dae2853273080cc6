#pragma once

#include <relaxlb/scheme/moments.hpp>

namespace relaxlb {

/// An equilibrium gives the moments that a cell relaxes to, from rho, F(rho) dt/dx and the
/// weights a. It may have a member `weight`, which sets a on the axis that diffuses most.
template <class Equilibrium, class Real, int D>
concept EquilibriumPolicy = requires(const Equilibrium policy, Real rho, Array<Real, D> per_axis) {
  { policy(rho, per_axis, per_axis) } -> std::same_as<Moments<Real, D>>;
};

/// The paper's equilibrium: phi = F(rho), psi = a rho.
struct StandardEquilibrium {
  double weight = 0;  ///< 0 selects the lattice's default

  template <class Real, int D>
  KOKKOS_INLINE_FUNCTION constexpr Moments<Real, D> operator()(
      Real rho, const Array<Real, D>& flux, const Array<Real, D>& weights) const {
    return {rho, flux, detail::times(weights, detail::filled<D>(rho))};
  }
};

}  // namespace relaxlb

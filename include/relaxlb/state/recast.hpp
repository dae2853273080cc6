#pragma once

#include <relaxlb/streaming/store.hpp>

namespace relaxlb::detail {

/// Takes each cell's enthalpy to other capacities, at the same density and liquid fraction.
template <class Real, int D>
struct RecastEnthalpy {
  Store<Real, D> store;  // with the old ones
  EnthalpyField<Real, D> after;
  Real* enthalpies;  // as `Store::padded` numbers them

  KOKKOS_INLINE_FUNCTION void operator()(const Indices<D>& cell, Index number) const {
    if (store.is_solid(number)) return;
    Real& enthalpy = enthalpies[store.padded.number(cell)];
    const auto old_law = store.enthalpy[cell];
    const auto law = after[cell];
    const Real rho = old_law.density(enthalpy);
    enthalpy = old_law.latent > 0
                   ? rho / law.per_capacity + law.latent * old_law.liquid_fraction(enthalpy)
                   : law.enthalpy(rho);
  }
};

}  // namespace relaxlb::detail

#pragma once

#include <relaxlb/engine/store.hpp>

namespace relaxlb::detail {

/// Takes each cell's heat to other capacities, at the same density and liquid fraction.
template <class Real, int D>
struct RecastHeat {
  Store<Real, D> store;  // with the old ones
  HeatField<Real, D> after;
  Real* heats;  // as `Store::padded` numbers them

  KOKKOS_INLINE_FUNCTION void operator()(const Indices<D>& cell, Index number) const {
    if (store.is_solid(number)) return;
    Real& heat = heats[store.padded.number(cell)];
    const auto old_law = store.heat[cell];
    const auto law = after[cell];
    const Real rho = old_law.density(heat);
    heat = old_law.latent > 0 ? rho / law.per_capacity + law.latent * old_law.liquid_fraction(heat)
                              : law.heat(rho);
  }
};

}  // namespace relaxlb::detail

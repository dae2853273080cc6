#pragma once

#include <relaxlb/engine/equation_concept.hpp>
#include <relaxlb/scheme/cell_update.hpp>

namespace relaxlb::detail {

/// Takes a cell's populations from one plan's lattice to another's, at the same density.
///
/// To first order, phi exceeds its equilibrium by -tau_phi a grad rho, with the gradient counted in
/// cells, and psi by a multiple of tau_psi dt. Scaling each so leaves no initial layer.
template <class Real, AnyLatticeEquation E>
struct ConvertCell {
  static constexpr int d = E::d;

  E from;
  E to;
  Store<Real, d> store;
  Index step;
  bool keeps_excess;

  [[gnu::flatten]] KOKKOS_INLINE_FUNCTION void operator()(const Indices<d>& cell,
                                                          Index number) const {
    if (store.is_solid(number)) return;
    const auto before = from.at(site_of(cell, step));
    const auto after = to.at(site_of(cell, step));
    const auto slots = store.arrivals(cell, step);
    const Moments<Real, d> old = from.update.scheme.moment_map.to_moments(store.at(slots));
    const Moments<Real, d> old_equilibrium = from.update.arriving(old.rho, before);
    const Real old_rho = old.rho + from.update.lead(old.rho, before);
    const Real rho = old_rho + (from.reference - to.reference);
    const auto old_rates = before.rates(old_rho);
    const auto rates = after.rates(rho);

    Array<Real, d> excess{};
    RELAXLB_UNROLL
    for (int a = 0; a < d; ++a) excess[a] = old.phi[a] - old_equilibrium.phi[a];
    const Array<Real, d> gradient =
        times(inverse(from.update.weights), times(old_rates.phi, excess));
    excess = times(inverse(rates.phi), times(to.update.weights, gradient));

    Moments<Real, d> m = to.update.arriving(to.update.lagging_for(rho, after), after);
    RELAXLB_UNROLL
    for (int a = 0; a < d; ++a) {
      if (!keeps_excess) break;
      m.phi[a] += excess[a];
      const Real old_rate = before.psi_rates(old_rates)[a];
      const Real rate = after.psi_rates(rates)[a];
      // An endless tau_psi, as Trt has without diffusion, has no scale.
      const Real psi_scale =
          static_cast<Real>(to.dt / from.dt) * (old_rate > 0 && rate > 0 ? old_rate / rate : 1);
      m.psi[a] += psi_scale * (old.psi[a] - old_equilibrium.psi[a]);
    }
    store.put(slots, to.update.scheme.moment_map.to_populations(m));
  }
};

}  // namespace relaxlb::detail

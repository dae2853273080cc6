#pragma once

#include <relaxlb/discretisation/populate.hpp>
#include <relaxlb/engine/node_heats.hpp>

namespace relaxlb::detail {

/// What a change of lattice keeps beside the density.
enum class Kept : std::uint8_t {
  nothing,
  excess,  // over the equilibrium
  fluxes   // on links that conduct
};

/// Takes a cell's populations from one plan's lattice to another's, at the same density and liquid
/// fraction, or to other `heats` if there are any.
template <class Real, AnyLatticeEquation E>
struct ConvertCell {
  static constexpr int d = E::d;
  using Terms = typename E::Terms;

  E from;
  E to;
  Store<Real, d> store;
  Index step;
  Kept kept;
  bool conducts;  // afterwards
  NodeHeats<Real> heats;

  [[gnu::flatten]] KOKKOS_INLINE_FUNCTION void operator()(const Indices<d>& cell,
                                                          Index number) const {
    if (store.is_solid(number)) return;
    const Terms before = from.at(site_of(cell, step));
    const Terms after = to.at(site_of(cell, step));
    const auto slots = store.arrivals(cell, step);
    const Moments<Real, d> old = from.update.scheme.moment_map.to_moments(store.at(slots));
    const Real old_heat = old.rho + from.update.lead(old.rho, before);
    const Real old_rho = before.law.density(old_heat);
    const Real rho = old_rho + (from.reference - to.reference);
    Real heat = after.law.heat(rho);
    if (E::stores && before.law.latent > 0)
      heat = rho / after.law.per_capacity + after.law.latent * before.law.liquid_fraction(old_heat);

    const Real lagging = heats.nodes != nullptr ? heats.sum_in(number, after.law.per_capacity)
                                                : to.update.lagging_for(heat, after);
    Moments<Real, d> m = at_rest(to, after.law.density(lagging), after, conducts);
    if (kept == Kept::excess) add_excess(m, old, before, after, old_rho, rho);
    if (kept == Kept::fluxes) {
      m.phi = times(filled<d>(ratio()), old.phi);
      m.psi = times(filled<d>(ratio()), old.psi);
    }
    m.rho = lagging;
    store.put(slots, to.update.scheme.moment_map.to_populations(m));
  }

 private:
  KOKKOS_INLINE_FUNCTION Real ratio() const {
    return static_cast<Real>(to.dt / from.dt * (from.heat.unit / to.heat.unit));
  }

  /// To first order, phi exceeds its equilibrium by -tau_phi a grad rho, with the gradient counted
  /// in cells, and psi by a multiple of tau_psi dt. Scaling each so leaves no initial layer.
  KOKKOS_INLINE_FUNCTION void add_excess(Moments<Real, d>& m, const Moments<Real, d>& old,
                                         const Terms& before, const Terms& after, Real old_rho,
                                         Real rho) const {
    const Moments<Real, d> old_equilibrium =
        from.update.arriving(before.law.density(old.rho), before);
    const auto old_rates = before.rates(old_rho);
    const auto rates = after.rates(rho);
    Array<Real, d> excess{};
    RELAXLB_UNROLL
    for (int a = 0; a < d; ++a) excess[a] = old.phi[a] - old_equilibrium.phi[a];
    const Array<Real, d> gradient =
        times(inverse(from.update.weights), times(old_rates.phi, excess));
    excess = times(inverse(rates.phi), times(to.update.weights, gradient));

    RELAXLB_UNROLL
    for (int a = 0; a < d; ++a) {
      m.phi[a] += excess[a];
      const Real old_rate = before.psi_rates(old_rates)[a];
      const Real rate = after.psi_rates(rates)[a];
      // An endless tau_psi, as Trt has without diffusion, has no scale.
      const Real psi_scale =
          static_cast<Real>(to.dt / from.dt) * (old_rate > 0 && rate > 0 ? old_rate / rate : 1);
      m.psi[a] += psi_scale * (old.psi[a] - old_equilibrium.psi[a]);
    }
  }
};

}  // namespace relaxlb::detail

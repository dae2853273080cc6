#pragma once

// How the flow meets each wall in a step.

#include <relaxlb/streaming/equation_concept.hpp>
#include <relaxlb/streaming/store.hpp>

namespace relaxlb::detail {

/// The cell Peclet number from which a flow is fast. No round input meets it exactly.
inline constexpr double fast_peclet = 2.0213;

/// The one from which it is very fast. Interpolating along a link is then not stable, and a wall
/// that holds its value against ripples makes mass.
inline constexpr double very_fast_peclet = 5 * fast_peclet;

template <class Real>
KOKKOS_INLINE_FUNCTION bool gives_flux(const Link<Real>& link) {
  return link.rule == LinkRule::bounce_back && link.reflected > 0;
}

template <class Real>
KOKKOS_INLINE_FUNCTION bool has_ambient(const Link<Real>& link) {
  return link.rule == LinkRule::robin ? link.reflected > 0 : !gives_flux(link);
}

/// The value that such a link draws rho towards.
template <class Real, AnyLatticeEquation E>
KOKKOS_INLINE_FUNCTION Real ambient_of(const E& equation, const Link<Real>& link, Real datum) {
  if (link.rule == LinkRule::robin) return datum / link.reflected;
  const Real share = link.rule == LinkRule::interpolated_near ? 1 : -link.reflected;
  return datum / (share * equation.wall_weight(link.axis));
}

/// The flow's speed through the true surface and in all, in cells of the link's axis a step.
template <class Real, int D, AnyLatticeEquation E>
KOKKOS_INLINE_FUNCTION Array<Real, 2> speeds_at(const E& equation, const Site<D>& site, Real rho,
                                                const Link<Real>& link, Real outward,
                                                const Normal<D>& normal) {
  Array<Real, D> velocity = equation.flux_slope(rho, equation.at(site));
  for (int a = 0; a < D; ++a) velocity[a] *= equation.spacing(a) / equation.spacing(link.axis);
  velocity[link.axis] = link.side == 0 ? -outward : outward;
  return {dot(velocity, cast<Real>(normal)), std::sqrt(dot(velocity, velocity))};
}

template <class Real, int D, AnyLatticeEquation E>
KOKKOS_INLINE_FUNCTION Regime regime_of(const E& equation, const Store<Real, D>& store,
                                        Index number, const Site<D>& site, Real rho) {
  const Link<Real>& link = store.links.items[number];
  const WallFlux<Real> flux = equation.wall_flux(rho, site, link);
  const bool curved =
      link.rule == LinkRule::interpolated_near || link.rule == LinkRule::interpolated_far;
  if (flux.slope == 0 && !curved) return Regime::resolved;
  const auto ambient = [&] {
    return ambient_of(equation, link, store.datum(number, static_cast<Index>(site.step)));
  };
  Real mu = equation.wall_diffusivity(rho, site, link, nullptr);
  if (E::Diffusivity::varies_with_density && has_ambient(link)) {
    // A front may come in against the flow, by the diffusivity of the wall's own value.
    mu = max(mu, (mu + equation.wall_diffusivity(ambient(), site, link, nullptr)) / 2);
  }
  const Real fast = Real(fast_peclet) * mu;
  if (gives_flux(link))
    return link.may_upwind && flux.slope > fast ? Regime::piling : Regime::resolved;

  Array<Real, 2> speeds{flux.slope, 0};
  if (!link.on_box)
    speeds = speeds_at(equation, site, rho, link, flux.slope, store.normals[number]);
  if (flux.slope < -fast && link.rule == LinkRule::robin && link.may_upwind)
    return speeds[0] < -fast ? Regime::entering : Regime::brushing;
  const Real very_fast = Real(very_fast_peclet) * mu;
  if (E::Flux::linear && link.may_upwind && max(flux.slope, speeds[0]) < -very_fast)
    return Regime::feeding;
  bool leaves = flux.slope > fast && speeds[0] > fast;
  if (!E::Flux::linear && leaves && has_ambient(link)) {
    // A shock may come in against the flow.
    const Real beyond = ambient();
    const Real rise = equation.wall_flux(beyond, site, link).at(beyond) - flux.at(rho);
    leaves = rise * (beyond - rho) >= fast * (beyond - rho) * (beyond - rho);
  }
  if (leaves) return link.may_upwind && speeds[0] > very_fast ? Regime::draining : Regime::leaving;
  if (curved && speeds[1] <= very_fast) return Regime::resolved;
  if (flux.slope > fast && has_ambient(link)) return Regime::grazing;
  return curved ? Regime::sweeping : Regime::resolved;
}

/// Before the collision of one cell.
template <class Real, int D, AnyLatticeEquation E>
KOKKOS_INLINE_FUNCTION void find_regimes(const E& equation, const Store<Real, D>& store, Span links,
                                         Index step) {
  bool watched = false;
  for (Index n = links.begin; n < links.end; ++n) watched = watched || store.links.items[n].watches;
  if (!watched) return;
  Link<Real>& first = store.links.items[links.begin];
  const Site<D> site = site_of(store.layout.numbering.cell(first.cell), step);
  const Real rho = E::linear ? Real(0) : store.density(site.cell, step);
  first.upwinds = false;
  for (Index n = links.begin; n < links.end; ++n) {
    Link<Real>& link = store.links.items[n];
    if (link.watches) link.regime = regime_of(equation, store, n, site, rho);
    first.upwinds = first.upwinds || link.regime >= Regime::piling;
  }
  if (first.upwinds) store.arrived[links.begin] = store.read(site.cell, step);
}

}  // namespace relaxlb::detail

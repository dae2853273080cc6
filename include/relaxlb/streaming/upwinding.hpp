#pragma once

// Two kinds of wall let a fast flow feed ripples: one that it piles rho up against, and one through
// which it brings in copies of the wall's cell. Their cells become upwind finite volumes.

#include <relaxlb/kernel/folded.hpp>
#include <relaxlb/streaming/signs.hpp>
#include <relaxlb/streaming/wall_layers.hpp>

namespace relaxlb::detail {

/// Before the collision of one cell.
template <class Real, int D, AnyLatticeEquation E>
KOKKOS_INLINE_FUNCTION void find_regimes(const E& equation, const Store<Real, D>& store, Span links,
                                         Index step) {
  bool may_upwind = false;
  for (Index n = links.begin; n < links.end; ++n) may_upwind |= store.links.items[n].may_upwind;
  if (!may_upwind) return;

  Link<Real>& first = store.links.items[links.begin];
  const Site<D> site = site_of(store.layout.numbering.cell(first.cell), step);
  const Real rho = E::linear ? Real(0) : store.density(site.cell, step);
  first.upwinds = false;
  for (Index n = links.begin; n < links.end; ++n) {
    Link<Real>& link = store.links.items[n];
    if (!link.may_upwind) continue;
    const Real outward = equation.wall_flux(rho, site, link).slope;
    const Real fast = Real(fast_peclet) * equation.wall_diffusivity(rho, site, link, nullptr);
    if (link.rule == LinkRule::robin) {
      link.regime = outward < -fast ? Regime::entering : Regime::usual;
    } else {
      link.regime = outward > fast ? Regime::piling : Regime::usual;
    }
    first.upwinds = first.upwinds || link.regime != Regime::usual;
  }
  if (first.upwinds) store.arrived[links.begin] = store.read(site.cell, step);
}

/// Makes a finite volume of a cell that has collided. Each of its fast links then carries the
/// density upstream of it, so that nothing in the cell reaches back against the flow.
template <class Real, int D, AnyLatticeEquation E>
RELAXLB_ONE_COPY RELAXLB_FLATTEN KOKKOS_FUNCTION void upwind_cell(const E& equation,
                                                                  const Store<Real, D>& store,
                                                                  Index first_link, Index step) {
  const Layout<D>& layout = store.layout;
  const Span links = store.led_by(first_link);
  const Site<D> site = site_of(layout.numbering.cell(store.links.items[first_link].cell), step);
  const auto terms = equation.at(site);
  const auto slots = layout.slots(site.cell, step);
  const Populations<Real, D> collided = reversed(store.at(slots));
  const Real rho = equation.update.density_sending(collided, terms);

  // It becomes the excess over the equilibrium, which the walls' rules read too.
  Populations<Real, D>& excess = store.arrived[first_link];
  const Populations<Real, D> expected = equation.update.scheme.moment_map.to_populations(
      equation.update.arriving(terms.law.density(sum(excess)), terms));
  for (int i = 0; i < 2 * D + 1; ++i) excess[i] -= expected[i];
  for (Index n = links.begin + 1; n < links.end; ++n) store.arrived[n] = excess;

  Populations<Real, D> f = equation.update.leaving(rho, terms);
  unsigned walled = 0;
  for (Index n = links.begin; n < links.end; ++n)
    walled |= 1U << (2 * store.links.items[n].axis + store.links.items[n].side);
  for (int face = 0; face < 2 * D; ++face) {
    if ((walled >> face & 1U) != 0) continue;
    Link<Real> link;
    link.axis = static_cast<std::uint8_t>(face / 2);
    link.side = static_cast<std::uint8_t>(face % 2);
    const int leaving = arriving_by<D>(link.axis, 1 - link.side);
    const Real outward = equation.cell_outflow(rho, site, link);
    const Real mu = equation.wall_diffusivity(rho, site, link, nullptr);
    const Real weight = equation.wall_weight(link.axis);
    const Real returned = outward > 0 ? 1 : positive_part(weight + outward) / (weight - outward);
    f[leaving] = std::fabs(outward) > Real(fast_peclet) * mu
                     ? f[leaving] + returned * excess[arriving_by<D>(link.axis, link.side)]
                     : collided[leaving];
  }
  settle_rest<D>(f, sum(collided));
  if constexpr (E::limits) {
    if (store.limits_in(step) && equation.update.overshoot(f, terms) > 0)
      equation.update.keep_bounds(f, rho, terms);
  }
  store.put(slots, reversed(f));
  store.mirror_ends(site.cell, step);
  if (store.keeps_signs) keep_sign(store, site.cell, step);
}

/// What comes back along a link that gives a gradient, where a fast flow comes in. The upwinded
/// cell passes its own density on, so it takes in that of a cell beyond the wall.
template <class Real, int D, AnyLatticeEquation E>
KOKKOS_INLINE_FUNCTION Real entering_rule(const E& equation, const Store<Real, D>& store,
                                          Index number, Index step, Real out) {
  const Link<Real>& link = store.links.items[number];
  const Site<D> site = site_of(store.layout.numbering.cell(link.cell), step);
  const Real rho = collided_density(equation, store, link, step);
  const WallFlux<Real> flux = equation.wall_flux(rho, site, link);
  const Real mu = equation.wall_diffusivity(rho, site, link, store.normal_of(number));
  // A flow that only brushes a staircase brings the wall's own density, and leaves it its flux.
  const bool enters =
      link.on_box ||
      speeds_at(equation, store, number, site, rho, flux.slope).normal < -Real(fast_peclet) * mu;
  const Real reach = enters ? Real(1) : Real(0.5);
  const Real change =
      (store.datum(number, step) - link.reflected * rho) / (link.blended + reach * link.reflected);
  // What the far link holds also counts towards the density, and would make that change too fast.
  // This link's excess tells by how much.
  const Real held =
      link.fluid_behind ? positive_part(1 + flux.slope / equation.wall_weight(link.axis)) / 2 : 0;
  return out - flux.at(rho) + (1 - held) * ((enters ? 0 : mu) - reach * flux.slope) * change +
         held * store.arrived[number][arriving_by<D>(link.axis, link.side)];
}

}  // namespace relaxlb::detail

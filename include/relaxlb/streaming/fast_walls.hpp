#pragma once

// Walls that the flow meets at a cell Peclet number above 2. Their layers are thinner than a cell,
// and the rules that resolve one would send ripples upstream, or let them grow.

#include <relaxlb/kernel/folded.hpp>
#include <relaxlb/streaming/regimes.hpp>
#include <relaxlb/streaming/signs.hpp>

namespace relaxlb::detail {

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
    const Real outward = equation.cell_outflow(rho, site, link);
    const Real mu = equation.wall_diffusivity(rho, site, link, nullptr);
    if (!(std::fabs(outward) > Real(fast_peclet) * mu)) continue;
    const Real weight = equation.wall_weight(link.axis);
    const Real returned = outward > 0 ? 1 : positive_part(weight + outward) / (weight - outward);
    f[arriving_by<D>(link.axis, 1 - link.side)] +=
        returned * excess[arriving_by<D>(link.axis, link.side)];
  }
  settle_rest<D>(f, sum(collided));
  store.put(slots, reversed(f));
  store.mirror_ends(site.cell, step);
  if (store.keeps_signs) keep_sign(store, site.cell, step);
}

/// What comes back along a link that is not `resolved`, in place of `usual`.
template <class Real, int D, AnyLatticeEquation E>
KOKKOS_INLINE_FUNCTION Real fast_rule(const E& equation, const Store<Real, D>& store, Index number,
                                      Index step, Real out, Real usual) {
  const Link<Real>& link = store.links.items[number];
  if (link.regime == Regime::piling) return usual;
  const Site<D> site = site_of(store.layout.numbering.cell(link.cell), step);
  const Real rho = equation.update.density_sending(
      reversed(store.at(store.layout.slots(site.cell, step))), equation.at(site));
  const WallFlux<Real> flux = equation.wall_flux(rho, site, link);
  const Real weight = equation.wall_weight(link.axis);
  const Real datum = store.datum(number, step);
  if (link.regime == Regime::leaving || link.regime == Regime::draining)
    return weight * (2 * out - flux.at_zero) / (weight + flux.slope) - out;
  if (link.regime >= Regime::brushing) {
    // The upwinded cell passes its own density on, so it takes in that of a cell beyond the wall.
    const bool enters = link.regime == Regime::entering;
    const Real reach = enters ? Real(1) : Real(0.5);
    const Real change = (datum - link.reflected * rho) / (link.blended + reach * link.reflected);
    const Real mu =
        enters ? 0 : equation.wall_diffusivity(rho, site, link, store.normal_of(number));
    // What the far link holds also counts towards the density, and would make that change too
    // fast. This link's excess tells by how much.
    const Real held = link.fluid_behind ? positive_part(1 + flux.slope / weight) / 2 : 0;
    return out - flux.at(rho) + (1 - held) * (mu - reach * flux.slope) * change +
           held * store.arrived[number][arriving_by<D>(link.axis, link.side)];
  }
  const Real ambient = ambient_of(equation, link, datum);
  if (link.regime == Regime::feeding) return out - flux.at(ambient);
  if (link.rule != LinkRule::robin) usual = weight * ambient - out;
  if (link.regime == Regime::sweeping) return usual;
  // The population that returns weighs less, so it may keep only this much of the excess.
  const Real advected = flux.at(ambient);
  const Real most =
      positive_part(1 - flux.slope / weight) * std::fabs(out - (weight * ambient + advected) / 2);
  const Real in = (weight * ambient - advected) / 2;
  return in + clamp(usual - in, -most, most);
}

}  // namespace relaxlb::detail

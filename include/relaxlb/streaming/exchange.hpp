#pragma once

// Walls as finite volumes have them. A wall may be very near a cell's centre, or react very fast.
// So whatever it conducts beyond a link between two cells, or beyond what its cell can spare,
// follows the cell's enthalpy at the end of the step, which keeps the step monotone and leaves the
// steady state as it is.

#include <relaxlb/kernel/fast_links.hpp>
#include <relaxlb/streaming/equation_concept.hpp>

namespace relaxlb::detail {

/// How much more a conducted link lets in for each unit that its wall's density has over its
/// cell's. At an outlet it is Scharfetter and Gummel's, which is exact in the layer of a steady
/// flow.
template <class Real>
KOKKOS_INLINE_FUNCTION Real wall_conductance(const Link<Real>& link,
                                             const Exchange<Real>& exchange) {
  const Real upstream = exchange.outward * min(link.blended, Real(0.5));
  if (upstream > 0 && exchange.diffusivity > 0) {
    const Real peclet = upstream / exchange.diffusivity;
    const Real fall = std::expm1(-peclet);
    // Of the resistance between the cell and the wall's value, the share that lies in the fluid.
    const Real share = link.reacts ? 1 : link.reflected * link.blended;
    return exchange.diffusivity * (1 + fall) / (link.blended * (1 - share - share * fall / peclet));
  }
  return positive_part(exchange.diffusivity - upstream) / link.blended;
}

/// For an inflow that falls by `fall` for each unit that the cell's density rises.
template <class Real>
KOKKOS_INLINE_FUNCTION Real stiffness_for(Real fall, Real weight, Real per_capacity) {
  return per_capacity * (fall - min(fall / 2, weight));
}

/// The wall's density less the cell's, on a conducted link that does not react.
template <class Real>
KOKKOS_INLINE_FUNCTION Real rise_to_wall(const Link<Real>& link, Real datum, Real rho) {
  return link.blended * (datum - link.reflected * rho);
}

/// Before the collision of one cell.
template <class Real, int D, AnyLatticeEquation E>
KOKKOS_INLINE_FUNCTION void offer_exchanges(const E& equation, const Store<Real, D>& store,
                                            Span links, Index step) {
  const Site<D> site =
      site_of(store.layout.numbering.cell(store.links.items[links.begin].cell), step);
  const auto terms = equation.at(site);
  const Real enthalpy = store.total(site.cell, step);
  Tally counted_by_the_sweep;
  const SourceStep<Real> source = terms.source_step(enthalpy, counted_by_the_sweep);
  const Real rho = terms.law.density(enthalpy + source.half_step_source);
  // The sum at the step's end lags by half a step of the source, and a block's first does not.
  const Real lagging = step == equation.timing.opening ? enthalpy - source.produced : enthalpy;
  // What the cell's other faces leave of its capacity, for each wall.
  Real spare = 1 / terms.law.per_capacity;
  const bool is_fast = equation.update.extrapolates_flux;
  const auto weight = [&](int face) {
    return is_fast ? fast_link(terms, face).next.weight : terms.link_weight(face / 2, face % 2);
  };
  for (int face = 0; face < 2 * D; ++face) spare -= weight(face);
  for (Index n = links.begin; n < links.end; ++n)
    spare += weight(2 * store.links.items[n].axis + store.links.items[n].side);
  spare /= static_cast<Real>(links.end - links.begin);

  for (Index n = links.begin; n < links.end; ++n) {
    const Link<Real>& link = store.links.items[n];
    if (link.rule != LinkRule::conducted) continue;
    Exchange<Real>& exchange = store.exchanges[n];
    const WallFlux<Real> flux = equation.wall_flux(rho, site, link);
    exchange.enthalpy = lagging;
    exchange.density = rho;
    exchange.advected = flux.at(rho);
    exchange.outward = flux.slope;
    exchange.weight = min(exchange.diffusivity * terms.per_span(),
                          positive_part(spare - positive_part(flux.slope) / 2));
    if (link.reacts) continue;
    const Real conductance = wall_conductance(link, exchange);
    exchange.inflow =
        conductance * rise_to_wall(link, store.datum(n, step), rho) - exchange.advected;
    // What a fast flow brings in does not depend on the cell. Counting it would delay it by a step.
    const Real brought = is_fast ? positive_part(-flux.slope) : 0;
    const Real fall = positive_part(conductance * link.blended * link.reflected - brought);
    exchange.stiffness = stiffness_for(fall, exchange.weight, terms.law.per_capacity);
  }
}

/// Adds the exchanges of one cell's links to what arrives in `step`.
template <class Real, int D>
KOKKOS_INLINE_FUNCTION void settle_exchanges(const Store<Real, D>& store, Span links, Index step) {
  Exchange<Real> all;
  for (Index n = links.begin; n < links.end; ++n) {
    all.inflow += store.exchanges[n].inflow;
    all.stiffness += store.exchanges[n].stiffness;
    if (store.exchanges[n].stiffness > 0) all.enthalpy = store.exchanges[n].enthalpy;
  }
  Real gain = 0;
  if (all.stiffness > 0) {
    gain = (store.total(store.links.items[links.begin], step) - all.enthalpy + all.inflow) /
           (1 + all.stiffness);
  }
  for (Index n = links.begin; n < links.end; ++n) {
    Link<Real>& link = store.links.items[n];
    const Real added = store.add_to_cell(
        link, step, store.exchanges[n].inflow - store.exchanges[n].stiffness * gain);
    link.inflow += added;
    link.last_inflow += added;
  }
}

}  // namespace relaxlb::detail

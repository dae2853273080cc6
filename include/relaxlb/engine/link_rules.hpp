#pragma once

// What walls do to one link. Solid cells are never updated, so the fluid cell has both of the
// link's slots: the one it writes in this step, and the one it reads in the next.

#include <relaxlb/engine/equation_concept.hpp>

namespace relaxlb::detail {

/// The flux towards a wall, linearised in rho: at_zero + slope * rho.
template <class Real>
struct WallFlux {
  Real at_zero;
  Real slope;
};

template <class Real, int D>
KOKKOS_INLINE_FUNCTION Real& slot_of(const Store<Real, D>& store, const Link<Real>& link,
                                     Index step) {
  return store.populations[link.slots[step & 1]];
}

template <class Real, int D>
KOKKOS_INLINE_FUNCTION Real opposite_of(const Store<Real, D>& store, const Link<Real>& link,
                                        Index step) {
  return store.populations[link.slots[(step + 1) & 1] + link.to_opposite];
}

/// An open wall admits only as much as keeps its cell within the bounds.
template <class Real, int D>
KOKKOS_INLINE_FUNCTION void guard_link(const Store<Real, D>& store, Link<Real>& link, Index step) {
  if (!link.guards) return;
  const Real rho = sum(store.read(store.layout.numbering.cell(link.cell), step));
  const Real correction = clamp(rho, store.lower, store.upper) - rho;
  slot_of(store, link, step) += correction;
  link.inflow += correction;
}

/// Before the collision: parks what the rule will need in the link's idle slot.
template <class Real, int D>
KOKKOS_INLINE_FUNCTION void open_link(const Store<Real, D>& store, Link<Real>& link, Index step) {
  if (store.guarded && step > store.first_step) guard_link(store, link, step);
  if (link.rule == LinkRule::near_wall)
    slot_of(store, link, step + 1) = opposite_of(store, link, step);
}

/// Solves for the density midway along the link, where in + out = weight * rho and
/// out - in = F - mu * (rho's change across the link).
template <class Real, int D, AnyLatticeEquation E>
KOKKOS_INLINE_FUNCTION Real robin_rule(const E& equation, const Store<Real, D>& store,
                                       const Link<Real>& link, Index step, Real out, Real datum) {
  constexpr bool needs_cell = E::varies_in_space || !E::linear;
  const Site<D> site =
      site_of(needs_cell ? store.layout.numbering.cell(link.cell) : Indices<D>{}, step);
  const Real a = link.reflected;
  const Real b = link.blended;
  const Real weight = equation.wall_weight(link.axis);
  Real rho = E::linear ? Real(0) : sum(store.at(store.layout.slots(site.cell, step)));
  const WallFlux<Real> flux = equation.wall_flux(rho, site, link);
  const Real slope = max(flux.slope, Real(-0.9) * weight);
  const Real carried = flux.at_zero + (flux.slope - slope) * rho;
  for (int pass = 0; pass < (E::linear ? 1 : 2); ++pass) {
    const Real mu = equation.wall_diffusivity(rho, site, link);
    rho = (mu * datum + b * (2 * out - carried)) / (mu * a + b * (slope + weight));
  }
  return weight * rho - out;
}

/// After the collision: sets what the cell receives in the next step.
template <class Real, int D, AnyLatticeEquation E>
KOKKOS_INLINE_FUNCTION void close_link(const E& equation, const Store<Real, D>& store, Index number,
                                       Index step) {
  Link<Real>& link = store.links.items[number];
  const Real datum = store.data[(step - store.first_step) * store.data_stride + number];
  const Real out = slot_of(store, link, step);
  Real& idle = slot_of(store, link, step + 1);
  Real in = link.reflected * out + datum;
  if (link.rule == LinkRule::robin) {
    in = robin_rule(equation, store, link, step, out, datum);
  } else if (link.rule != LinkRule::reflect) {
    in += link.blended * (link.rule == LinkRule::near_wall ? idle : opposite_of(store, link, step));
  }
  idle = in;
  link.inflow += in - out;
}

}  // namespace relaxlb::detail

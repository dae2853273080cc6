#pragma once

// What walls do to one link. Solid cells are never updated, so the fluid cell has both of the
// link's slots: the one it writes in this step, and the one it reads in the next. Behind a thin
// wall the second is another cell's for now, so what comes back is held until it is due.

#include <relaxlb/kernel/face_velocities.hpp>
#include <relaxlb/streaming/equation_concept.hpp>
#include <relaxlb/streaming/exchange.hpp>
#include <relaxlb/streaming/upwinding.hpp>

namespace relaxlb::detail {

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

/// Where a link keeps what its cell receives in the step after `step`.
template <class Real, int D>
KOKKOS_INLINE_FUNCTION Real& returning(const Store<Real, D>& store, Index number, Index step) {
  const Link<Real>& link = store.links.items[number];
  return link.shared ? store.held[number].in : slot_of(store, link, step + 1);
}

/// An open wall admits only as much as keeps its cell within the bounds.
template <class Real, int D>
KOKKOS_INLINE_FUNCTION void guard_link(const Store<Real, D>& store, Link<Real>& link, Index step) {
  const Indices<D> cell = store.layout.numbering.cell(link.cell);
  const auto law = store.enthalpy[cell];
  const Real enthalpy = store.total(cell, step);
  const Real rho = law.density(enthalpy);
  if (rho >= store.lower && rho <= store.upper) return;
  const Real correction =
      law.enthalpy(clamp(rho, store.lower, store.upper), rho > store.upper) - enthalpy;
  store.add_to_cell(link, step, correction);
  link.inflow += correction;
  link.last_inflow += correction;
}

/// Completes what arrives in `step` by the links of one cell, once its neighbours have sent theirs.
template <class Real, int D>
KOKKOS_INLINE_FUNCTION void receive(const Store<Real, D>& store, Span links, Index step) {
  for (Index n = links.begin; n < links.end && store.held != nullptr; ++n) {
    if (store.links.items[n].shared) slot_of(store, store.links.items[n], step) = store.held[n].in;
  }
  if (store.exchanges != nullptr) settle_exchanges(store, links, step);
  for (Index n = links.begin; n < links.end && store.guarded; ++n) {
    Link<Real>& link = store.links.items[n];
    // A reaction that takes the wall itself past a bound shows that bound to be false.
    const Real wall = link.reacts ? store.exchanges[n].wall_density : store.lower;
    if (link.guards && wall >= store.lower && wall <= store.upper) guard_link(store, link, step);
  }
}

/// Before the collision of one cell: parks what its rules will need.
template <class Real, int D, AnyLatticeEquation E>
KOKKOS_INLINE_FUNCTION void open_cell(const E& equation, const Store<Real, D>& store, Span links,
                                      Index step) {
  // Only densities have a level at the pass's last step.
  const bool is_last = step == store.last_step;
  if (is_last && store.reacts_after_pass) return;
  if (step > store.first_step) receive(store, links, step);
  if (is_last) return;
  if constexpr (E::has_face_diffusivities) {
    if (store.exchanges != nullptr) offer_exchanges(equation, store, links, step);
  } else if (!store.holds_densities()) {
    for (Index n = links.begin; n < links.end; ++n) {
      const Link<Real>& link = store.links.items[n];
      if (link.rule == LinkRule::interpolated_near)
        returning(store, n, step) = opposite_of(store, link, step);
    }
    if (store.may_upwind()) find_regimes(equation, store, links, step);
  }
}

/// Solves for the density midway along the link, where in + out = weight * rho and
/// out - in = F - mu * (rho's change across the link).
template <class Real, int D, AnyLatticeEquation E>
KOKKOS_INLINE_FUNCTION Real robin_rule(const E& equation, const Store<Real, D>& store, Index number,
                                       Index step, Real out, Real datum) {
  constexpr bool needs_cell = E::varies_in_space || !E::linear;
  const Link<Real>& link = store.links.items[number];
  const Site<D> site =
      site_of(needs_cell ? store.layout.numbering.cell(link.cell) : Indices<D>{}, step);
  const Real a = link.reflected;
  const Real b = link.blended;
  const Real weight = equation.wall_weight(link.axis);
  Real rho =
      E::linear
          ? Real(0)
          : equation.law_at(site.cell).density(sum(store.at(store.layout.slots(site.cell, step))));
  const WallFlux<Real> flux = equation.wall_flux(rho, site, link);
  const Real slope = max(flux.slope, Real(E::has_face_velocities ? -0.999 : -0.9) * weight);
  const Real advected = flux.at_zero + (flux.slope - slope) * rho;
  for (int pass = 0; pass < (E::linear ? 1 : 2); ++pass) {
    const Real mu = equation.wall_diffusivity(rho, site, link, store.normal_of(number));
    rho = (mu * datum + b * (2 * out - advected)) / (mu * a + b * (slope + weight));
  }
  return weight * rho - out;
}

/// What a curved Dirichlet wall takes from the `other` population: the one that comes from behind
/// if the wall is near, and else the one that leaves the other way.
template <class Real, int D, AnyLatticeEquation E>
KOKKOS_INLINE_FUNCTION Real blended_part(const E& equation, const Store<Real, D>& store,
                                         Index number, Index step, [[maybe_unused]] Real datum,
                                         Real other) {
  const Link<Real>& link = store.links.items[number];

  if constexpr (E::has_face_velocities) {
    // That link has another velocity, which must not count at the wall's own value.
    const bool near = link.rule == LinkRule::interpolated_near;
    const int a = link.axis;
    const auto [arrived, leaving] =
        equation.links_at(site_of(store.layout.numbering.cell(link.cell), step));
    const FaceSpeeds<Real, D>& behind = near ? arrived : leaving;
    const Real rise =
        link.side == 0 ? behind.upper[a] - leaving.lower[a] : leaving.upper[a] - behind.lower[a];
    other += (near ? 1 : -1) * equation.shares.odd[a] * rise *
             equation.absolute(ambient_of(equation, link, datum));
  }
  return link.blended * other;
}

/// What comes back along a link for what goes `out`, which it counts. `other()` gives what
/// `blended_part` takes.
template <bool MeetsFlow, class Real, int D, AnyLatticeEquation E, class Other>
KOKKOS_INLINE_FUNCTION Real apply_rule(const E& equation, const Store<Real, D>& store, Index number,
                                       Index step, Real out, [[maybe_unused]] const Other& other) {
  Link<Real>& link = store.links.items[number];
  const Real datum = store.datum(number, step);
  Real in = out;
  if constexpr (E::has_face_diffusivities) {
    if (link.rule != LinkRule::conducted) in += datum;
  } else {
    if (link.rule == LinkRule::robin) {
      in = robin_rule(equation, store, number, step, out, datum);
    } else {
      in = link.reflected * out + datum;
      if (link.rule != LinkRule::bounce_back)
        in += blended_part(equation, store, number, step, datum, other());
    }
    if constexpr (MeetsFlow) {
      if (link.regime == Regime::entering) {
        in = entering_rule(equation, store, number, step, out);
      } else if (link.has_layer) {
        in = layer_rule(equation, store, number, step, out, in);
      }
    }
  }
  if (link.reacts) store.exchanges[number].sent = out;
  link.last_inflow = in - out;
  link.inflow += in - out;
  return in;
}

/// After the collision: sets what the cell receives in the next step. A cell's links must be closed
/// in their order.
template <bool MeetsFlow, class Real, int D, AnyLatticeEquation E>
KOKKOS_INLINE_FUNCTION void close_link(const E& equation, const Store<Real, D>& store, Index number,
                                       Index step) {
  Link<Real>& link = store.links.items[number];
  if constexpr (MeetsFlow && !E::has_face_diffusivities) {
    if (link.upwinds) upwind_cell(equation, store, number, step);
  }
  if constexpr (E::limits) {
    if (link.exempt != 0) slot_of(store, link, step) += link.exempt;
    link.exempt = 0;
  }
  const Real out = slot_of(store, link, step);
  Real& in = returning(store, number, step);
  in = apply_rule<MeetsFlow>(equation, store, number, step, out, [&] {
    return link.rule == LinkRule::interpolated_near ? in : opposite_of(store, link, step);
  });
  if (link.shared) store.held[number].out = out;
}

/// `links` are all those of some cells, here and below.
template <class Real, int D, AnyLatticeEquation E>
RELAXLB_ONE_COPY KOKKOS_FUNCTION void open_links(const E& equation, const Store<Real, D>& store,
                                                 Span links, Index step) {
  for (Span own{0, links.begin}; own.end < links.end;) {
    own = store.led_by(own.end);
    open_cell(equation, store, own, step);
  }
}

/// The rules for flows would take the registers of a loop that never needs them.
template <bool MeetsFlow, class Real, int D, AnyLatticeEquation E>
RELAXLB_ONE_COPY RELAXLB_FLATTEN KOKKOS_FUNCTION void close_links(const E& equation,
                                                                  const Store<Real, D>& store,
                                                                  Span links, Index step) {
  for (Index n = links.begin; n < links.end; ++n) close_link<MeetsFlow>(equation, store, n, step);
}

}  // namespace relaxlb::detail

#pragma once

// A population stands for the density midway along its link. Where a wall's value lies nearer than
// that, it may rightly be beyond the bounds. Limiting it would cost the wall its second order, so
// that part is set aside until the link closes. The link's guard keeps the cell within the bounds.

#include <algorithm>
#include <relaxlb/streaming/equation_concept.hpp>
#include <relaxlb/streaming/store.hpp>

namespace relaxlb::detail {

/// For the populations `f` of a cell that has collided, and its `links`.
template <class Real, int D, class Update, class Terms>
KOKKOS_INLINE_FUNCTION void exempt_from_limiter(Populations<Real, D>& f, const Update& update,
                                                const Terms& terms, const Store<Real, D>& store,
                                                Span links) {
  for (Index n = links.begin; n < links.end; ++n) {
    Link<Real>& link = store.links.items[n];
    if (link.rule != LinkRule::interpolated_near) continue;
    const int i = arriving_by<D>(link.axis, 1 - link.side);
    const Real excess = f[i] - clamp(f[i], update.edge(0, terms)[i], update.edge(1, terms)[i]);
    if (excess == 0) continue;
    // What is left must be within the bounds too.
    const Real rho = update.density_sending(f, terms);
    link.exempt =
        clamp(excess, -positive_part(store.upper - rho), positive_part(rho - store.lower));
    f[i] -= link.exempt;
  }
}

/// The same in the store, for the `links` of some cells.
template <class Real, int D, AnyLatticeEquation E>
RELAXLB_ONE_COPY void exempt_links(const E& equation, const Store<Real, D>& store, Span links,
                                   Index step) {
  for (Span own{0, links.begin}; own.end < links.end;) {
    own = store.led_by(own.end);
    const auto is_near = [](const Link<Real>& link) {
      return link.rule == LinkRule::interpolated_near;
    };
    if (std::none_of(store.links.items + own.begin, store.links.items + own.end, is_near)) continue;
    const Site<D> site =
        site_of(store.layout.numbering.cell(store.links.items[own.begin].cell), step);
    const auto slots = store.layout.slots(site.cell, step);
    Populations<Real, D> f = reversed(store.at(slots));
    exempt_from_limiter(f, equation.update, equation.at(site), store, own);
    store.put(slots, reversed(f));
  }
}

}  // namespace relaxlb::detail

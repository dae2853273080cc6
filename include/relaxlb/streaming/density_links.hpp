#pragma once

// The walls of a store that holds densities. They have the rules of the populations, which here
// are worked out from the density for just the links that need them.

#include <relaxlb/streaming/link_rules.hpp>
#include <relaxlb/streaming/transport.hpp>

namespace relaxlb::detail {

/// Adds to a cell that has gathered for `step` what one of its links has let in since the step
/// before.
template <class Real, int D, AnyLatticeEquation E, AnyTransport T>
KOKKOS_FORCEINLINE_FUNCTION void cross_link(const E& equation, const T& transport,
                                            const Store<Real, D>& store, Index number, Index step) {
  const Link<Real>& link = store.links.items[number];
  const int face = 2 * link.axis + link.side;
  const Index place = link.slots[0] - store.layout.enthalpy(0);
  Neighbourhood<Real, D> cells{};
  cells.own = cells.beyond[face] = T::sent(store, place, step - 1);
  if constexpr (T::has_face_velocities) {
    const Indices<D> cell = store.layout.numbering.cell(link.cell);
    transport.read_face(cell, face, cells);
    transport.read_face(cell, face ^ 1, cells);
  }

  const auto& stencil = transport.stencil;
  const auto other = [&] {
    if (link.rule != LinkRule::interpolated_near)
      return stencil.template leaving<T::flow>(cells, face ^ 1, cells.own);
    // It comes from the cell behind, in through the opposite face.
    cells.velocity[face] = cells.velocity[face ^ 1];
    return stencil.template leaving<T::flow>(cells, face,
                                             T::sent(store, place + link.to_opposite, step - 1));
  };
  // The ghost beyond the box mirrors its cell, so a flow has carried that through the face.
  const Real through_ghost = link.on_box ? stencil.template inflow<T::flow>(cells, face) : 0;
  // What a link with its own diffusivity lets in does not depend on what goes out.
  const Real out =
      T::has_face_diffusivities ? 0 : stencil.template leaving<T::flow>(cells, face, cells.own);
  const Real in = apply_rule<true>(equation, store, number, step - 1, out, other);
  store.add_to_cell(link, step, (in - out) - through_ghost);
}

/// `links` are all those of some cells, here and below.
template <class Real, int D, AnyLatticeEquation E, AnyTransport T>
RELAXLB_ONE_COPY RELAXLB_FLATTEN KOKKOS_FUNCTION void cross_links(const E& equation,
                                                                  const T& transport,
                                                                  const Store<Real, D>& store,
                                                                  Span links, Index step) {
  for (Index n = links.begin; n < links.end; ++n) cross_link(equation, transport, store, n, step);
}

/// The mean flux over a cell's two faces on each axis, in the step that has just been taken.
template <class Real, int D, AnyTransport T>
struct ReadStencilFlux {
  T transport;
  Store<Real, D> store;
  Index step;
  Vec<D> scale;  // from a population to the user's flux
  Array<Strided<Real, D>, D> components;

  KOKKOS_INLINE_FUNCTION void operator()(const Indices<D>& cell, Index number) const {
    Array<Real, 2 * D> inflows{};
    if (!store.is_solid(number)) {
      const Neighbourhood<Real, D> cells = transport.around(store, cell, step);
      for (int face = 0; face < 2 * D; ++face)
        inflows[face] = transport.stencil.template inflow<T::flow>(cells, face);
      const Span links = store.links_of(number);
      for (Index n = links.begin; n < links.end; ++n) {
        const Link<Real>& link = store.links.items[n];
        inflows[2 * link.axis + link.side] = link.last_inflow;
      }
    }
    for (int a = 0; a < D; ++a)
      components[a][cell] = static_cast<Real>(scale[a] / 2 * (inflows[2 * a] - inflows[2 * a + 1]));
  }
};

}  // namespace relaxlb::detail

#pragma once

// What has crossed a cell's faces in a step, read off the links once that is done.

#include <relaxlb/streaming/store.hpp>

namespace relaxlb::detail {

/// The mean over the two faces along each axis.
template <class Real, int D>
struct ReadFlux {
  Store<Real, D> store;
  Index step;
  Vec<D> scale;  // from a population to the user's flux
  Array<Strided<Real, D>, D> components;

  KOKKOS_INLINE_FUNCTION void operator()(const Indices<D>& cell, Index number) const {
    Populations<Real, D> gained{};
    if (!store.is_solid(number)) {
      const Populations<Real, D> sent = store.at(store.layout.slots(cell, step));
      gained = store.read(cell, step + 1);
      for (int i = 0; i < 2 * D + 1; ++i) gained[i] -= sent[i];
    }
    for (int a = 0; a < D; ++a) {
      components[a][cell] =
          static_cast<Real>(scale[a] / 2 * (gained[DdQ<D>::plus(a)] - gained[DdQ<D>::minus(a)]));
    }
  }
};

/// What a cell has sent to a thin wall is held elsewhere, because its slot is another cell's by
/// now.
template <class Real, int D>
struct MendThinFlux {
  ReadFlux<Real, D> read;

  KOKKOS_INLINE_FUNCTION void operator()(Index first) const {
    const Store<Real, D>& store = read.store;
    const Span links = store.led_by(first);
    for (Index n = links.begin; n < links.end; ++n) {
      const Link<Real>& link = store.links.items[n];
      if (!link.shared) continue;
      const Real missed = store.populations[link.slots[read.step & 1]] - store.held[n].out;
      read.components[link.axis][store.layout.numbering.cell(link.cell)] +=
          static_cast<Real>((0.5 - link.side) * read.scale[link.axis] * missed);
    }
  }
};

}  // namespace relaxlb::detail

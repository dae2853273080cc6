#pragma once

// A store that holds densities on a GPU: one cell to a thread.

#include <relaxlb/streaming/cell_sweep.hpp>
#include <relaxlb/streaming/density_links.hpp>

namespace relaxlb::detail {

/// Where a cell `sends_as_it_is`, it fills its ghosts at once, and needs no second kernel.
template <class Real, int D, AnyTransport T>
struct GatherCell {
  T transport;
  Store<Real, D> store;
  Index step;
  bool sends_as_it_is;
  Tally* tallies;

  KOKKOS_INLINE_FUNCTION void operator()(Index number) const {
    if (store.is_solid(number)) return;
    const Layout<D>& layout = store.layout;
    const Indices<D> cell = layout.numbering.cell(number);
    Real* const values = store.populations + dot(cell, layout.strides);
    const Neighbourhood<Real, D> cells = transport.around(store, cell, step - 1);
    Tally& tally = tallies[number % tally_count];

    Real gain = transport.stencil.template gain<T::flow>(cells);
    if constexpr (T::has_face_velocities) {
      const Real made = transport.stencil.template made<T::flow>(cells);
      gain += made;
      if (made != 0) Kokkos::atomic_add(&tally.made, double{made});
    }
    const Real before = values[layout.enthalpy(step - 1)];
    values[layout.enthalpy(step)] = T::raised(before, gain, step - 1);
    if (layout.holding.carried) values[layout.carried(step)] = gain;
    if (sends_as_it_is) fill_ghosts(store, cell, step);
    if (!is_finite(before))
      Kokkos::atomic_fetch_min(&tally.first_non_finite_step, static_cast<double>(step - 1));
  }
};

/// A cell's first link does the work of all its links.
template <class Real, int D, AnyLatticeEquation E, AnyTransport T>
struct CrossLink {
  E equation;
  T transport;
  Store<Real, D> store;
  Index step;
  bool sends_as_it_is;

  KOKKOS_INLINE_FUNCTION void operator()(Index number) const {
    const Span links = store.led_by(number);
    if (step > store.first_step) cross_links(equation, transport, store, links, step);
    open_links(equation, store, links, step);
    if (sends_as_it_is && links.begin < links.end)
      fill_ghosts(store, store.layout.numbering.cell(store.links.items[number].cell), step);
  }
};

/// Takes one cell through its source, and gives it the density that it sends.
template <class Real, int D, LocalTerms Terms>
KOKKOS_INLINE_FUNCTION SourceStep<Real> add_source(const Store<Real, D>& store,
                                                   const Indices<D>& cell, Index step,
                                                   const Terms& terms, Tally& tally) {
  const auto& update = terms.equation.update;
  Real* const values = store.populations + dot(cell, store.layout.strides);
  const Real lagging = values[store.layout.enthalpy(step)];
  const SourceStep<Real> source = terms.source_step(lagging, tally);
  values[store.layout.enthalpy(step)] = update.with_source(lagging, source, terms);
  if (store.layout.holding.enthalpy_apart) {
    Real divergence = 0;
    if constexpr (FaceVelocityTerms<Terms>) divergence = terms.links().divergence();
    values[store.layout.sent(step)] = update.sent_density(lagging, source, divergence, terms);
  }
  return source;
}

/// Adds the source, and sends unless the step is the pass's last.
template <class Real, int D, AnyLatticeEquation E>
struct SendCell {
  E equation;
  Store<Real, D> store;
  Index step;
  Tally* tallies;
  CouplingTerms coupling;
  Extrapolation<Real> extrapolation;

  KOKKOS_INLINE_FUNCTION void operator()(Index number) const {
    if (store.is_solid(number)) return;
    const Layout<D>& layout = store.layout;
    const Indices<D> cell = layout.numbering.cell(number);
    Real* const values = store.populations + dot(cell, layout.strides);
    const auto terms = coupled_terms(equation, site_of(cell, step), coupling, number);

    const Real lagging = values[layout.enthalpy(step)];
    Tally own;
    const SourceStep<Real> source = add_source(store, cell, step, terms, own);
    report<E>(own, source, lagging, step, tallies[number % tally_count]);
    if (step == store.last_step) return;

    if (layout.holding.carried) {
      const Real rho = values[layout.sent(step)];
      const Real change = values[layout.carried(step)] * terms.law.per_capacity;
      values[layout.carried(step)] = extrapolation.is_bounded
                                         ? extrapolation.template carried<true>(rho, change)
                                         : extrapolation.template carried<false>(rho, change);
    }
    fill_ghosts(store, cell, step);
  }
};

}  // namespace relaxlb::detail

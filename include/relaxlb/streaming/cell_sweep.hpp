#pragma once

// The GPU's kernel: one cell to a thread, neighbouring threads on neighbouring addresses.

#include <relaxlb/kernel/expansion.hpp>
#include <relaxlb/streaming/coupling_terms.hpp>
#include <relaxlb/streaming/exemption.hpp>
#include <relaxlb/streaming/link_rules.hpp>
#include <relaxlb/streaming/signs.hpp>

namespace relaxlb::detail {

/// Threads report into many tallies, so that their atomics seldom meet.
inline constexpr Index tally_count = 256;

/// The terms of the cell with this `number`, with what the other species give it.
template <AnyLatticeEquation E>
KOKKOS_INLINE_FUNCTION auto coupled_terms(const E& equation, const Site<E::d>& site,
                                          [[maybe_unused]] const CouplingTerms& coupling,
                                          [[maybe_unused]] Index number) {
  auto terms = equation.at(site);
  if constexpr (E::mixed) {
    for (int n = 0; n < E::Order::count; ++n)
      terms.coupling[n] =
          static_cast<const typename E::Value*>(coupling.values)[n * coupling.stride + number];
  }
  return terms;
}

/// Adds what one cell has done to a tally that threads share.
template <AnyLatticeEquation E, class Real>
KOKKOS_INLINE_FUNCTION void report(const Tally& own, SourceStep<Real> source, Real lagging,
                                   Index step, Tally& tally) {
  if constexpr (E::has_source || E::has_coupled_source)
    Kokkos::atomic_add(&tally.produced, double{source.produced});
  if constexpr (E::has_source)
    Kokkos::atomic_add(&tally.turnover, std::fabs(double{source.produced}));
  if constexpr (E::makes_mass) Kokkos::atomic_add(&tally.made, own.made);
  if (own.passes_zero != 0) Kokkos::atomic_fetch_max(&tally.passes_zero, 1);
  if (!is_finite(lagging + source.produced))
    Kokkos::atomic_fetch_min(&tally.first_non_finite_step, static_cast<double>(step));
}

/// At the step that closes a block, it only adds the last half step of the source.
template <class Real, int D, AnyLatticeEquation E>
struct UpdateCell {
  E equation;
  Store<Real, D> store;
  Index step;
  Tally* tallies;
  CouplingTerms coupling;

  KOKKOS_INLINE_FUNCTION void operator()(Index number) const {
    if (store.is_solid(number)) return;
    const Indices<D> cell = store.layout.numbering.cell(number);
    auto f = store.read(cell, step);
    const auto terms = coupled_terms(equation, site_of(cell, step), coupling, number);

    const Real sum = equation.update.lagging(f);
    Tally own;
    const SourceStep<Real> source = terms.source_step(sum, own);
    if ((E::has_source || E::has_coupled_source) && step == equation.timing.closing) {
      equation.update.add(f, source.produced, terms, terms.steps_behind());
      store.write(cell, step, f);
    } else {
      const auto& update = equation.update;
      own.made = update.without_limiter(f, terms, source);
      if constexpr (E::limits) {
        if (store.limits_in(step) && (update.damps_shocks || update.overshoot(f, terms) > 0)) {
          if (store.looks_back)
            exempt_from_limiter(f, update, terms, store, store.links_of(number));
          update.limit(f, terms);
        }
      }
      store.put(store.layout.slots(cell, step), reversed(f));
      store.mirror_ends(cell, step);
      if (store.keeps_signs) keep_sign(store, cell, step);
    }

    report<E>(own, source, sum, step, tallies[number % tally_count]);
  }
};

template <class Real, int D, AnyLatticeEquation E>
struct RescaleCell {
  E before;
  E after;
  Store<Real, D> store;
  Index step;

  KOKKOS_INLINE_FUNCTION void operator()(const Indices<D>& cell, Index number) const {
    if (store.is_solid(number)) return;
    auto f = store.read(cell, step);
    const Site<D> site = site_of(cell, step);
    if (E::may_relax_fully && before.carry.change > 0) {
      rescale_change(f, before.at(site), after.at(site));
    } else {
      rescale(f, before.at(site), after.at(site));
    }
    store.write(cell, step, f);
  }
};

/// A cell's first link does the work of all its links, here and below.
template <class Real, int D, AnyLatticeEquation E>
struct OpenLink {
  E equation;
  Store<Real, D> store;
  Index step;

  KOKKOS_INLINE_FUNCTION void operator()(Index number) const {
    open_links(equation, store, store.led_by(number), step);
  }
};

template <class Real, int D, AnyLatticeEquation E>
struct CloseLink {
  E equation;
  Store<Real, D> store;
  Index step;

  KOKKOS_INLINE_FUNCTION void operator()(Index number) const {
    close_links<!E::has_face_diffusivities>(equation, store, store.led_by(number), step);
  }
};

template <class Space, class Real, int D, AnyLatticeEquation E>
void open_cells(const Space& space, const E& equation, const Store<Real, D>& store, Index step) {
  for_each_index("relaxlb::open_links", space, store.link_count,
                 OpenLink<Real, D, E>{equation, store, step}, store.flushes);
}

/// The cells must have been opened.
template <class Space, class Real, int D, AnyLatticeEquation E>
void update_cells(const Space& space, const E& equation, const Store<Real, D>& store, Index step,
                  const CouplingTerms& coupling, Tally* tallies) {
  for_each_index("relaxlb::update_cells", space, store.layout.numbering.count,
                 UpdateCell<Real, D, E>{equation, store, step, tallies, coupling}, store.flushes);
  if (step == equation.timing.closing) return;
  for_each_index("relaxlb::close_links", space, store.link_count,
                 CloseLink<Real, D, E>{equation, store, step}, store.flushes);
}

}  // namespace relaxlb::detail

#pragma once

// The GPU's kernel: one cell to a thread, neighbouring threads on neighbouring addresses.

#include <relaxlb/engine/link_rules.hpp>

namespace relaxlb::detail {

/// Threads report into many tallies, so that their atomics seldom meet.
inline constexpr Index tally_count = 256;

template <class Real, int D, AnyLatticeEquation E>
struct UpdateCell {
  E equation;
  Store<Real, D> store;
  Index step;
  Tally* tallies;

  KOKKOS_INLINE_FUNCTION void operator()(Index number) const {
    if (store.is_solid(number)) return;
    const Layout<D>& layout = store.layout;
    const Indices<D> cell = layout.numbering.cell(number);
    auto f = store.read(cell, step);
    const auto result = equation.update(f, equation.at(site_of(cell, step)));
    const auto slots = layout.slots(cell, step);
    f = reversed(f);
    RELAXLB_UNROLL
    for (int i = 0; i < 2 * D + 1; ++i) store.populations[slots[i]] = f[i];
    if (layout.rows_wrap) {
      const Index i = dot(cell, layout.numbering.along_row);
      const RowEnds<Real> ends(store, step);
      ends.mirror(dot(cell, layout.strides) - i, i == 0, i + 1 == ends.length);
    }

    Tally& tally = tallies[number % tally_count];
    if constexpr (E::has_source) Kokkos::atomic_add(&tally.produced, double{result.produced});
    if (!is_finite(result.lagging + result.produced)) {
      Kokkos::atomic_fetch_min(&tally.first_non_finite_step, static_cast<double>(step));
    }
  }
};

template <class Real, int D>
struct OpenLink {
  Store<Real, D> store;
  Index step;

  KOKKOS_INLINE_FUNCTION void operator()(Index number) const {
    open_link(store, store.links.items[number], step);
  }
};

template <class Real, int D, AnyLatticeEquation E>
struct CloseLink {
  E equation;
  Store<Real, D> store;
  Index step;

  KOKKOS_INLINE_FUNCTION void operator()(Index number) const {
    close_link(equation, store, number, step);
  }
};

template <class Space, class Real, int D, AnyLatticeEquation E>
void update_cells(const Space& space, const E& equation, const Store<Real, D>& store, Index step,
                  Tally* tallies) {
  if (store.looking_count > 0) {
    for_each_index("relaxlb::open_links", space, store.link_count, OpenLink<Real, D>{store, step},
                   store.flushes);
  }
  for_each_index("relaxlb::update_cells", space, store.layout.numbering.count,
                 UpdateCell<Real, D, E>{equation, store, step, tallies}, store.flushes);
  for_each_index("relaxlb::close_links", space, store.link_count,
                 CloseLink<Real, D, E>{equation, store, step}, store.flushes);
}

}  // namespace relaxlb::detail

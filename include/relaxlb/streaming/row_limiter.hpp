#pragma once

// The limiter's pass over rows that have just collided. Apart from the collision it costs a run
// that needs no limiter nothing.

#include <relaxlb/streaming/row_edits.hpp>

namespace relaxlb::detail {

template <class Real, int D, AnyLatticeEquation E>
RELAXLB_FULL_VECTORS [[gnu::noinline, gnu::flatten]] void limit_rows(const E equation,
                                                                     const Store<Real, D>& store,
                                                                     const Rows<D>& rows) {
  for_each_vector<false>(equation, store, rows,
                         [](const auto& update, Index first)
                             RELAXLB_INLINE_LAMBDA { update.limit(first); });
  const Layout<D>& layout = store.layout;
  if (!layout.rows_wrap) return;
  const RowEnds<Real> ends(store.populations, layout, rows.step);
  Indices<D> origin = rows.origin;
  for (Index n = 0; n < rows.count; ++n, ++origin[layout.next_axis]) {
    const RowPores<Real, D> pores(store, origin);
    ends.mirror(dot(origin, layout.strides), rows.begin == 0 && pores.is_fluid(0),
                rows.end == ends.length && pores.is_fluid(rows.end - 1));
  }
}

}  // namespace relaxlb::detail

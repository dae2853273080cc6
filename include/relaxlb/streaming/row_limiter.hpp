#pragma once

// The limiter's pass over rows that have just collided. Apart from the collision it costs a run
// that needs no limiter nothing.

#include <relaxlb/streaming/row_edits.hpp>

namespace relaxlb::detail {

/// Of the cells [begin, end) of a row. A loop that stores nothing finds the vectors that need it,
/// because compilers move the bounds out of no other.
template <Vectors Kind, class Real, int D, AnyLatticeEquation E>
RELAXLB_INLINE void limit_vectors(const Row<Real, D, E>& row, Index begin, Index end) {
  const RowUpdate<Kind, Real, D, E> update(row);
  const bool takes_all = !E::Flux::linear && row.equation.update.damps_shocks;
  for (Index first = begin; first < end;) {
    VectorSet<Real> chosen{first};
    const Index part_end = min(first + VectorSet<Real>::reach, end);
    do {
      if (Kind == Vectors::whole || row.pores.fluid(first) != 0)
        chosen.insert_if(takes_all || update.overshoots(first), first);
    } while ((first += lane_count<Real>) < part_end);
    while (!chosen.empty()) update.limit(chosen.take());
  }
}

/// A copy of the equation cannot alias the populations, so it stays in registers.
template <class Real, int D, AnyLatticeEquation E>
RELAXLB_FULL_VECTORS [[gnu::noinline, gnu::flatten]] void limit_rows(const E equation,
                                                                     const Store<Real, D>& store,
                                                                     const Rows<D> rows) {
  const RowEnds<Real> ends(store.populations, store.layout, rows.step);
  for_each_row(equation, store, rows,
               [&](const Row<Real, D, E>& row, Index whole_end) RELAXLB_INLINE_LAMBDA {
                 limit_vectors<Vectors::whole>(row, rows.begin, whole_end);
                 limit_vectors<Vectors::any>(row, whole_end, rows.end);
                 if (!store.layout.rows_wrap) return;
                 ends.mirror(row.slots.own[DdQ<D>::rest] - store.populations,
                             rows.begin == 0 && row.pores.is_fluid(0),
                             rows.end == ends.length && row.pores.is_fluid(rows.end - 1));
               });
}

}  // namespace relaxlb::detail

#pragma once

// What a CPU does to the populations before a block's first step and after its last. Both are fused
// with the steps.

#include <relaxlb/kernel/expansion.hpp>
#include <relaxlb/streaming/row_update.hpp>

namespace relaxlb::detail {

/// Calls `visit(row, whole_end)` for each of some rows. Its vectors are whole before `whole_end`.
template <class Real, int D, AnyLatticeEquation E, class Visit>
RELAXLB_INLINE void for_each_row(const E& equation, const Store<Real, D>& store,
                                 const Rows<D>& rows, const Visit& visit) {
  const Layout<D>& layout = store.layout;
  const Vec<D> along = cast<double>(layout.numbering.along_row);
  const Interval interval = equation.timing.source_interval(rows.step);
  Indices<D> origin = rows.origin;
  for (Index n = 0; n < rows.count; ++n, ++origin[layout.next_axis]) {
    const RowSlots<Real, D> slots(store, origin, rows.step);
    const RowPores<Real, D> pores(store, origin);
    const Site<D> start = site_of(origin, rows.step);
    const Row<Real, D, E> row{equation,
                              equation,
                              slots,
                              pores,
                              equation.row_inputs(start, layout.row_axis),
                              equation.laws_from(origin),
                              start,
                              along,
                              rows.alone,
                              {rows.coupling, origin[layout.next_axis]},
                              interval,
                              0};
    const bool rough =
        store.pores.bits != nullptr && store.pores.is_rough(layout.numbering.row(origin));
    visit(row, rough ? rows.begin : rows.end / lane_count<Real> * lane_count<Real>);
  }
}

/// Calls `visit(update, first)` for each vector of some rows that has any fluid.
template <class Real, int D, AnyLatticeEquation E, class Visit>
RELAXLB_INLINE void for_each_vector(const E& equation, const Store<Real, D>& store,
                                    const Rows<D>& rows, const Visit& visit) {
  for_each_row(equation, store, rows,
               [&](const Row<Real, D, E>& row, Index whole_end) RELAXLB_INLINE_LAMBDA {
                 Index first = rows.begin;
                 for (; first < whole_end; first += lane_count<Real>) {
                   visit(RowUpdate<Vectors::whole, Real, D, E>(row), first);
                   row.slots.template prefetch_after<false>(first);
                 }
                 for (; first < rows.end; first += lane_count<Real>) {
                   if (row.pores.fluid(first) != 0)
                     visit(RowUpdate<Vectors::any, Real, D, E>(row), first);
                 }
               });
}

/// From the lattice of the equation `before`, which has the same reference density.
template <class Real, int D, AnyLatticeEquation E>
RELAXLB_FULL_VECTORS [[gnu::noinline, gnu::flatten]] void rescale_rows(const E before,
                                                                       const E after,
                                                                       const Store<Real, D>& store,
                                                                       const Rows<D>& rows) {
  const auto edit_all = [&](const auto& change) RELAXLB_INLINE_LAMBDA {
    for_each_vector(after, store, rows, [&](const auto& update, Index first) RELAXLB_INLINE_LAMBDA {
      Staged<Real, D> staged;
      update.add_up(first, staged);
      update.edit(first, staged,
                  [&](auto& f, const auto& terms_in, int /*lane*/)
                      RELAXLB_INLINE_LAMBDA { change(f, terms_in(before), terms_in(after)); });
    });
  };
  if constexpr (E::may_relax_fully) {
    if (before.carry.change > 0)
      return edit_all([](auto& f, const auto& old, const auto& terms)
                          RELAXLB_INLINE_LAMBDA { rescale_change(f, old, terms); });
  }
  if constexpr (E::uniform) {
    const Site<D> site = site_of(rows.origin, rows.step);
    const RescaleMatrix<Real, D> matrix(before.at(site), after.at(site));
    edit_all([&](auto& f, const auto& /*old*/, const auto& /*terms*/)
                 RELAXLB_INLINE_LAMBDA { matrix(f); });
  } else {
    edit_all([](auto& f, const auto& old, const auto& terms)
                 RELAXLB_INLINE_LAMBDA { rescale(f, old, terms); });
  }
}

/// Adds the last half step of the source.
template <class Real, int D, AnyLatticeEquation E>
RELAXLB_FULL_VECTORS [[gnu::noinline, gnu::flatten]] Tally close_rows(const E equation,
                                                                      const Store<Real, D>& store,
                                                                      const Rows<D>& rows) {
  LaneTallies<Real> tallies;
  Tally stiff;
  for_each_vector(
      equation, store, rows, [&](const auto& update, Index first) RELAXLB_INLINE_LAMBDA {
        Staged<Real, D> staged;
        update.add_up(first, staged);
        if constexpr (E::has_source) {
          Trial<Real, E> trial;
          update.try_source(first, staged, trial);
          const LaneMask missed = update.judge_source(first, staged, trial);
          if (missed != 0) [[unlikely]]
            update.integrate_source(first, missed, staged, stiff);
        }
        update.edit(first, staged,
                    [&](auto& f, const auto& terms_in, int lane) RELAXLB_INLINE_LAMBDA {
                      const auto terms = terms_in(equation);
                      if constexpr (E::has_coupled_source) staged.produced[lane] = terms.produced();
                      equation.update.add(f, staged.produced[lane], terms, terms.steps_behind());
                      tallies.produced[lane] += staged.produced[lane];
                      tallies.turnover[lane] += std::fabs(staged.produced[lane]);
                    });
      });
  return tallies.total(rows.step, stiff);
}

}  // namespace relaxlb::detail

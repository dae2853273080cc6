#pragma once

// The CPU's kernel: rows of vectors, each followed by its walls.

#include <algorithm>
#include <relaxlb/streaming/exemption.hpp>
#include <relaxlb/streaming/link_rules.hpp>
#include <relaxlb/streaming/row_limiter.hpp>
#include <relaxlb/streaming/signs.hpp>
#include <relaxlb/streaming/vector_sweep.hpp>

namespace relaxlb::detail {

template <class Real, int D>
Span links_within(const Store<Real, D>& store, Index row, Span cells) {
  const Link<Real>* const links = store.links.items;
  const auto first_from = [&](Index cell) {
    return std::partition_point(links + store.links.starts[row],
                                links + store.links.starts[row + 1],
                                [&](const Link<Real>& link) { return link.cell < cell; }) -
           links;
  };
  return {first_from(cells.begin), first_from(cells.end)};
}

template <Vectors Kind, class Real, int D, AnyLatticeEquation E>
Tally update_alike(const E& equation, const Store<Real, D>& store, const Rows<D>& rows,
                   Lookahead& lookahead) {
  if constexpr (E::may_extrapolate || E::may_be_fast) {
    if (equation.update.extrapolates_flux)
      return update_lanes<Kind, true>(equation, store, rows, lookahead);
  }
  return update_lanes<Kind, false>(equation, store, rows, lookahead);
}

/// For rows with no solid cell or closed link.
template <class Real, int D, AnyLatticeEquation E>
Tally update_smooth(const E& equation, const Store<Real, D>& store, const Rows<D>& rows,
                    Lookahead& lookahead) {
  Rows<D> whole = rows;
  Rows<D> tail = rows;
  whole.end = tail.begin = rows.end / lane_count<Real> * lane_count<Real>;
  Tally tally;
  if (whole.begin < whole.end)
    tally = update_alike<Vectors::whole>(equation, store, whole, lookahead);
  if (tail.begin < tail.end)
    tally.merge(update_alike<Vectors::tail>(equation, store, tail, lookahead));
  return tally;
}

/// The geometry alone decides which loop a row takes, so the rounding does not depend on the
/// tiling.
template <class Real, int D, AnyLatticeEquation E>
Tally update_cells_of(const E& equation, const Store<Real, D>& store, const Rows<D>& rows,
                      Index first_row, Lookahead& lookahead) {
  if (store.pores.bits == nullptr) return update_smooth(equation, store, rows, lookahead);
  Tally tally;
  Rows<D> alike = rows;
  for (Index row = 0; row < rows.count; row += alike.count) {
    const bool rough = store.pores.is_rough(first_row + row);
    alike.count = 1;
    while (row + alike.count < rows.count &&
           store.pores.is_rough(first_row + row + alike.count) == rough) {
      ++alike.count;
    }
    tally.merge(rough ? update_alike<Vectors::rough>(equation, store, alike, lookahead)
                      : update_smooth(equation, store, alike, lookahead));
    alike.origin[store.layout.next_axis] += alike.count;
  }
  return tally;
}

/// Calls `apply(links)` for all the links of some rows.
template <class Real, int D, class Apply>
RELAXLB_INLINE void for_links(const Store<Real, D>& store, const Rows<D>& rows, Index first_row,
                              const Apply& apply) {
  const Index length = store.layout.numbering.row_length;
  if (rows.end - rows.begin == length) {
    apply(Span{store.links.starts[first_row], store.links.starts[first_row + rows.count]});
    return;
  }
  for (Index row = first_row; row < first_row + rows.count; ++row) {
    apply(links_within(store, row, {row * length + rows.begin, row * length + rows.end}));
  }
}

/// What their links do before the collision. The store must have some.
template <class Real, int D, AnyLatticeEquation E>
void open_rows(const E& equation, const Store<Real, D>& store, const Rows<D>& rows) {
  const Index first_row = store.layout.numbering.row(rows.origin);
  if (store.looking_before[first_row] == store.looking_before[first_row + rows.count]) return;
  for_links(store, rows, first_row,
            [&](Span links) { open_links(equation, store, links, rows.step); });
}

/// The rows must have been opened. `collide(first_row)` calls `update_cells_of` for them.
template <class Real, int D, AnyLatticeEquation E, class Collide>
Tally update_rows(const E& equation, const Store<Real, D>& store, const Rows<D>& rows,
                  const Collide& collide) {
  const Index first_row = store.layout.numbering.row(rows.origin);
  const auto update = [&] {
    const Tally tally = collide(first_row);
    if constexpr (E::limits) {
      if (store.limits_in(rows.step) && store.looks_back)
        for_links(store, rows, first_row,
                  [&](Span links) { exempt_links(equation, store, links, rows.step); });
      if (store.limits_in(rows.step)) limit_rows(equation, store, rows);
    }
    if (store.keeps_signs) keep_signs(store, rows);
    return tally;
  };
  if (store.link_count == 0) return update();

  // Links lie apart from the rows, where the processor's prefetcher does not look.
  const Index first_link = store.links.starts[first_row];
  for (Index n = first_link; n < min(first_link + 16, store.links.starts[first_row + rows.count]);
       ++n) {
    prefetch(store.links.items + n);
    prefetch(store.data + n);
  }
  const Tally tally = update();
  for_links(store, rows, first_row, [&](Span links) {
    if (store.meets_flow) {
      close_links<!E::has_face_diffusivities>(equation, store, links, rows.step);
    } else {
      close_links<false>(equation, store, links, rows.step);
    }
    store.react_within(links, rows.step);
  });
  return tally;
}

}  // namespace relaxlb::detail

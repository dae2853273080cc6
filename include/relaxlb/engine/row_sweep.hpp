#pragma once

// The CPU's kernel: vectorised rows, each followed by its walls.

#include <algorithm>
#include <relaxlb/engine/link_rules.hpp>

namespace relaxlb::detail {

/// The cells [begin, end) of `count` adjacent rows in one step, from the row that starts at
/// `origin`. The rows lie at a constant stride, so none but the only one may be the last along its
/// axis.
template <int D>
struct Rows {
  Indices<D> origin;
  Index count;
  Index begin;
  Index end;
  Index step;
};

template <class Real, int D>
[[gnu::noinline]] Span links_within(const Store<Real, D>& store, Index row, Span cells) {
  const Link<Real>* const links = store.links.items;
  const auto first_from = [&](Index cell) {
    return std::partition_point(links + store.links.starts[row],
                                links + store.links.starts[row + 1],
                                [&](const Link<Real>& link) { return link.cell < cell; }) -
           links;
  };
  return {first_from(cells.begin), first_from(cells.end)};
}

template <class Real, int D>
[[gnu::noinline]] void open_links(const Store<Real, D>& store, Span links, Index step) {
  for (Index n = links.begin; n < links.end; ++n) open_link(store, store.links.items[n], step);
}

template <class Real, int D, class Physics>
[[gnu::noinline, gnu::flatten]] void close_links(const Physics& physics,
                                                 const Store<Real, D>& store, Span links,
                                                 Index step) {
  for (Index n = links.begin; n < links.end; ++n) close_link(physics, store, n, step);
}

/// The only loop over cells on the CPU: the cells [begin, end) of some rows, `Lanes` at a time.
template <int Lanes, class Real, int D, class Physics>
RELAXLB_FULL_VECTORS [[gnu::noinline, gnu::flatten]] Tally update_lanes(
    const Physics& shared_physics, const Store<Real, D>& store, const Rows<D>& rows, Index begin,
    Index end) {
  // A local copy cannot alias the populations, so its constants stay in registers.
  // NOLINTNEXTLINE(performance-unnecessary-copy-initialization)
  const std::conditional_t<sizeof(Physics) <= 2048, Physics, const Physics&> physics =
      shared_physics;
  const Numbering<D>& numbering = store.layout.numbering;
  const int next_axis = numbering.order[D > 1 ? 1 : 0];
  const Index row_stride = store.layout.strides[next_axis];
  const auto slots = slot_pointers(store, rows.origin, rows.step);
  const Indices<D> along = numbering.along_row;
  const Index count = rows.count;

  // A sum of densities is finite only if all of them are, and it costs one addition.
  Array<Real, Lanes> densities{};
  Array<double, Lanes> produced{};
  Site<D> start = site_of(rows.origin, rows.step);
  // Both loops are known to run, which lets the compiler move the collision's factors out of them.
  Index row = 0;
  do {
    Index first = begin;
    do {
      RELAXLB_VECTORISE
      for (int lane = 0; lane < Lanes; ++lane) {
        Site<D> site = start;
        const double distance = static_cast<double>(first) + lane;
        RELAXLB_UNROLL
        for (int a = 0; a < D; ++a) {
          site.cell[a] += (first + lane) * along[a];
          site.at[a] += distance * static_cast<double>(along[a]);
        }
        const auto cell = stream_collide(physics, slots, row * row_stride + first + lane, site);
        densities[lane] += cell.density;
        if constexpr (Physics::has_source) produced[lane] += cell.produced;
      }
      first += Lanes;
    } while (first != end);
    RELAXLB_UNROLL
    for (int a = 0; a < D; ++a) {
      start.cell[a] += Index{a == next_axis};
      start.at[a] += a == next_axis ? 1.0 : 0.0;
    }
  } while (++row < count);
  return {sum(produced), is_finite(sum(densities)) ? infinity : static_cast<double>(rows.step)};
}

/// Uses the widest aligned vectors that fit, and narrower ones at the ends. A cell's place in its
/// row alone decides which, so the rounding does not depend on how rows are cut into tiles.
template <int Lanes, class Real, int D, class Physics>
Tally update_aligned(const Physics& physics, const Store<Real, D>& store, const Rows<D>& rows,
                     Index begin, Index end) {
  const Index first = min(divide_up(begin, Lanes) * Lanes, end);
  const Index last = max(end / Lanes * Lanes, first);
  Tally tally;
  if (first < last) tally = update_lanes<Lanes>(physics, store, rows, first, last);
  if constexpr (Lanes > 1) {
    constexpr int fewer = Lanes > 4 ? 4 : 1;
    if (begin < first) tally.merge(update_aligned<fewer>(physics, store, rows, begin, first));
    if (last < end) tally.merge(update_aligned<fewer>(physics, store, rows, last, end));
  }
  return tally;
}

template <class Real, int D, class Physics>
[[gnu::noinline]] Tally update_fluid(const Physics& physics, const Store<Real, D>& store,
                                     const Rows<D>& rows) {
  const Tally tally =
      update_aligned<vector_bytes / sizeof(Real)>(physics, store, rows, rows.begin, rows.end);
  const Layout<D>& layout = store.layout;
  if (layout.rows_wrap) {
    const RowEnds<Real> ends(store, rows.step);
    const Index stride = layout.strides[layout.numbering.order[D > 1 ? 1 : 0]];
    const Index origin = dot(rows.origin, layout.strides);
    for (Index row = 0; row < rows.count; ++row)
      ends.mirror(origin + row * stride, rows.begin, rows.end);
  }
  return tally;
}

/// Leaves the solid cells out. Rows that have none still go through in one call.
template <class Real, int D, class Physics>
Tally update_around_solids(const Physics& physics, const Store<Real, D>& store, const Rows<D>& rows,
                           Index first_row) {
  const Index length = store.layout.numbering.row_length;
  const int next_axis = store.layout.numbering.order[D > 1 ? 1 : 0];
  const Index* const starts = store.fluid.starts + first_row;
  const auto is_clear = [&](Index row) {
    const Span* const span = store.fluid.items + starts[row];
    return starts[row + 1] > starts[row] && span->end - span->begin == length;
  };

  Tally tally;
  for (Rows<D> part = rows; part.origin[next_axis] < rows.origin[next_axis] + rows.count;
       part.origin[next_axis] += part.count) {
    const Index row = part.origin[next_axis] - rows.origin[next_axis];
    part.count = 1;
    if (is_clear(row)) {
      while (row + part.count < rows.count && is_clear(row + part.count)) ++part.count;
    }
    for (Index n = starts[row]; n < starts[row + 1]; ++n) {
      part.begin = max(rows.begin, store.fluid.items[n].begin - (first_row + row) * length);
      part.end = min(rows.end, store.fluid.items[n].end - (first_row + row) * length);
      if (part.begin < part.end) tally.merge(update_fluid(physics, store, part));
    }
  }
  return tally;
}

template <class Real, int D, class Physics>
Tally update_rows(const Physics& physics, const Store<Real, D>& store, const Rows<D>& rows) {
  if (store.link_count == 0 && store.solid == nullptr) return update_fluid(physics, store, rows);

  const Index length = store.layout.numbering.row_length;
  const Index first_row = store.layout.numbering.number(rows.origin) / length;
  const auto for_links = [&](const auto& apply) {
    if (rows.end - rows.begin == length) {
      apply(Span{store.links.starts[first_row], store.links.starts[first_row + rows.count]});
      return;
    }
    for (Index row = first_row; row < first_row + rows.count; ++row) {
      apply(links_within(store, row, {row * length + rows.begin, row * length + rows.end}));
    }
  };

  if (store.looking_before[first_row] < store.looking_before[first_row + rows.count]) {
    for_links([&](Span links) { open_links(store, links, rows.step); });
  }
  // Links lie apart from the rows, where the processor's prefetcher does not look.
  const Index first_link = store.links.starts[first_row];
  for (Index n = first_link; n < min(first_link + 16, store.links.starts[first_row + rows.count]);
       ++n) {
    __builtin_prefetch(store.links.items + n, 1);
    __builtin_prefetch(store.data + n);
  }
  const Tally tally = store.solid == nullptr
                          ? update_fluid(physics, store, rows)
                          : update_around_solids(physics, store, rows, first_row);
  for_links([&](Span links) { close_links(physics, store, links, rows.step); });
  return tally;
}

}  // namespace relaxlb::detail

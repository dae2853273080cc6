#pragma once

// The only loop that collides cells on a CPU.

#include <relaxlb/streaming/lookahead.hpp>
#include <relaxlb/streaming/row_update.hpp>

namespace relaxlb::detail {

/// How many vectors go through each stage together.
template <AnyLatticeEquation E>
inline constexpr int batch_size =
    E::has_source || E::Inputs::calls ? 16 * cache_line_bytes / vector_bytes : 1;

/// Updates at least one vector of a row, and calls `look_ahead(first)` once for each.
///
/// A callable, a source and the sum before a long collision are each a chain of operations, which
/// would hold up all that comes after it. In loops of their own the chains overlap.
template <Vectors Kind, bool Extrapolates, bool Steady = false, class Real, int D,
          AnyLatticeEquation E, class Set, class LookAhead>
RELAXLB_INLINE void update_vectors(const Row<Real, D, E>& row, Set vectors,
                                   const LookAhead& look_ahead, LaneTallies<Real>& tallies,
                                   [[maybe_unused]] Tally& stiff) {
  if constexpr (E::Inputs::may_be_steady && !Steady && Kind != Vectors::tail) {
    if (row.inputs.is_steady())
      return update_vectors<Kind, Extrapolates, true>(row, vectors, look_ahead, tallies, stiff);
  }
  constexpr bool in_stages = batch_size<E> > 1;
  constexpr bool adds_early = E::has_source || (E::has_face_velocities && in_stages);
  constexpr int batch = Kind == Vectors::tail ? 1 : batch_size<E>;
  const RowUpdate<Kind, Real, D, E> update(row);

  // The compiler moves the collision's factors out of a loop only if that is known to run, and
  // makes no call before it. A prefetch counts as one.
  do {
    const int count = batch == 1 ? 1 : clamp(vectors.size(), 1, batch);
    Array<Staged<Real, D>, batch> staged;
    Array<typename RowUpdate<Kind, Real, D, E>::Inputs, batch> inputs;
    [[maybe_unused]] Array<Trial<Real, E>, batch> trials;
    if constexpr (in_stages) {
      Set early = vectors;
      RELAXLB_KEEP_ROLLED
      for (int n = 0; n < count; ++n) {
        const Index first = early.take();
        if constexpr (!Steady) update.load_inputs(first, inputs[n]);
        if constexpr (adds_early) update.add_up(first, staged[n]);
        if constexpr (E::has_source) update.try_source(first, staged[n], trials[n]);
      }
    }
    if constexpr (E::has_source) {
      Set reacting = vectors;
      Array<LaneMask, batch> missed;
      LaneMask any_missed = 0;
      RELAXLB_KEEP_ROLLED
      for (int n = 0; n < count; ++n) {
        const Index first = reacting.take();
        any_missed |= missed[n] = update.judge_source(first, staged[n], trials[n]);
        look_ahead(first);
      }
      if (any_missed != 0) [[unlikely]] {
        reacting = vectors;
        for (int n = 0; n < count; ++n)
          update.integrate_source(reacting.take(), missed[n], staged[n], stiff);
      }
    }
    RELAXLB_KEEP_ROLLED
    for (int n = 0; n < count; ++n) {
      const Index first = vectors.take();
      Staged<Real, D> own;
      if constexpr (!adds_early) update.load_and_add_up(first, own);
      const auto& stage = adds_early ? staged[n] : own;
      if constexpr (!in_stages && !Steady) update.load_inputs(first, inputs[0]);
      update.template collide<Steady, Extrapolates, !adds_early>(
          first, stage, inputs[batch == 1 ? 0 : n], tallies);

      if constexpr (!E::has_source) look_ahead(first);
    }
  } while (Kind != Vectors::tail && !vectors.empty());
}

/// Updates the same vectors in some rows. All are of one `Kind`, except that a rough row may have
/// whole ones too. It stays a function, in which check_vectors.py counts the vector instructions.
template <Vectors Kind, bool Extrapolates, class Real, int D, AnyLatticeEquation E>
RELAXLB_FULL_VECTORS [[gnu::noinline, gnu::flatten]] Tally update_lanes(const E& shared_equation,
                                                                        const Store<Real, D>& store,
                                                                        const Rows<D>& rows,
                                                                        Lookahead& lookahead) {
  // A local copy cannot alias the populations, so its constants stay in registers.
  // NOLINTNEXTLINE(performance-unnecessary-copy-initialization)
  const std::conditional_t<sizeof(E) <= 2048, E, const E&> equation = shared_equation;
  constexpr bool rough = Kind == Vectors::rough;
  // Enough for the quarter of a tile's rows that is new at each level.
  constexpr int strip_count = 2 + (E::array_count + 1) / 2;
  const Layout<D>& layout = store.layout;
  const int next_axis = layout.next_axis;
  const Vec<D> along = cast<double>(layout.numbering.along_row);
  const Index begin = rows.begin;
  const Index end = rows.end;
  const Index stride = layout.strides[next_axis];
  const bool alone = rows.alone;
  const bool wraps_first = layout.rows_wrap && begin == 0;
  const bool wraps_last = layout.rows_wrap && end == layout.numbering.row_length;
  const RowEnds<Real> ends(store.populations, layout, rows.step);

  const Interval interval = E::has_source ? equation.timing.source_interval(rows.step) : Interval{};
  const auto share_behind = static_cast<Real>(equation.timing.share_behind(rows.step));
  LaneTallies<Real> tallies;
  Tally stiff;
  RowSlots<Real, D> slots(store, rows.origin, rows.step);
  Indices<D> origin = rows.origin;
  Index rows_left = rows.count;
  do {
    Array<const char*, strip_count> strips{};
    if constexpr (Kind != Vectors::tail) {
      RELAXLB_UNROLL
      for (int k = 0; k < strip_count; ++k) strips[k] = lookahead.take(slots.own[0] + begin);
    }
    const auto look_ahead = [&](Index first) {
      if (Kind == Vectors::tail) return;
      // Once a line is enough, but in a rough row that branch could not be predicted.
      constexpr bool skips = !rough && vector_bytes < cache_line_bytes;
      if (skips && first * sizeof(Real) % cache_line_bytes != 0) return;
      RELAXLB_UNROLL
      for (int k = 0; k < strip_count; ++k) {
        prefetch<CacheLevel::second>(strips[k] + (first - begin) * Index{sizeof(Real)});
      }
      slots.template prefetch_after<rough>(first, batch_size<E> > 1 ? 8 : 4);
    };

    const RowPores<Real, D> pores(store, origin);
    const Row<Real, D, E> row{equation,
                              shared_equation,
                              slots,
                              pores,
                              equation.row_inputs(site_of(origin, rows.step), layout.row_axis),
                              equation.laws_from(origin),
                              site_of(origin, rows.step),
                              along,
                              alone,
                              {rows.coupling, origin[next_axis]},
                              interval,
                              share_behind};
    Index part = begin;
    do {
      // A set of vectors has a limited reach.
      const Index part_end = rough ? min(part + VectorSet<Real>::reach, end) : end;
      if constexpr (rough) {
        const auto [open, others] = VectorSet<Real>::sorted(pores, part, part_end);
        if (!open.empty())
          update_vectors<Vectors::whole, Extrapolates>(row, open, look_ahead, tallies, stiff);
        if (!others.empty())
          update_vectors<Kind, Extrapolates>(row, others, look_ahead, tallies, stiff);
      } else {
        update_vectors<Kind, Extrapolates>(row, VectorRange<Real>{part, part_end}, look_ahead,
                                           tallies, stiff);
      }
      part = part_end;
    } while (part < end);
    ends.mirror(slots.own[DdQ<D>::rest] - store.populations,
                wraps_first && (!rough || pores.is_fluid(0)),
                wraps_last && (!rough || pores.is_fluid(end - 1)));
    slots.advance(stride);
    RELAXLB_UNROLL
    for (int a = 0; a < D; ++a) origin[a] += Index{a == next_axis};
  } while (--rows_left > 0);
  return tallies.total(rows.step, stiff);
}

}  // namespace relaxlb::detail

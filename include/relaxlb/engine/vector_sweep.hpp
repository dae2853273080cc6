#pragma once

// The only loop that updates cells on a CPU.

#include <relaxlb/engine/lookahead.hpp>
#include <relaxlb/engine/rows.hpp>

namespace relaxlb::detail {

/// What the lanes of a sweep have added up.
template <class Real>
struct LaneTallies {
  Lanes<Real> sums{};  // of the populations; the total is finite only if each is
  Array<double, lane_count<Real>> leads{};  // or all that a mixer has produced

  Array<double, lane_count<Real>> made{};
};

/// What the stages hand on for one vector.
template <class Real, int D>
struct Staged {
  Array<Lanes<Real>, DdQ<D>::size> gathered;  // unless the slots can be used as they are
  Lanes<Real> lagging;
  Lanes<Real> lead;
};

/// How many vectors go through each stage together.
template <AnyLatticeEquation E>
inline constexpr int batch_size =
    E::has_source || E::Inputs::calls ? 8 * cache_line_bytes / vector_bytes : 1;

/// All that the update of one row works on.
template <class Real, int D, AnyLatticeEquation E>
struct Row {
  const E& equation;
  const RowSlots<Real, D>& slots;
  const RowPores<Real, D>& pores;
  typename E::Inputs inputs;
  HeatRow<Real, E::storage> laws;
  Site<D> start;
  const Vec<D>& along;
  bool alone;
  [[no_unique_address]] GivenRow<Real, E::Order::count> given;
};

enum class Vectors : std::uint8_t {
  whole,  // all fluid, with no closed link
  tail,   // the same, but reaching past the row's end
  rough   // with any solid cells and closed links, in the row or past its end
};

/// The stages of the cell update, each for the vector of one row from the cell `first` on.
/// Lanes without fluid compute too but store nothing, and show callables a fluid's place and
/// density.
template <Vectors Kind, class Real, int D, AnyLatticeEquation E>
class RowUpdate {
 public:
  using Inputs = Array<Lanes<Real>, E::Inputs::count>;

  explicit RowUpdate(const Row<Real, D, E>& row) : row_(row) {}

  RELAXLB_INLINE void add_up(Index first, Staged<Real, D>& staged) const {
    Lanes<Real> sums;
    row_.slots.template add_up<rough>(row_.equation, row_.pores, first, staged.gathered,
                                      sums.data());
    staged.lagging = in_fluid(first, sums, row_.equation.middle);
    if constexpr (cleans) {
      RELAXLB_UNROLL
      for (int i = 0; i < q; ++i) {
        const auto f = rough ? staged.gathered[i] : Lanes<Real>::at(row_.slots.own[i] + first);
        staged.gathered[i] = in_fluid(first, f, row_.equation.stand_in[i]);
      }
    }
  }

  template <bool Floored>
  RELAXLB_INLINE void find_lead(Index first, Staged<Real, D>& staged,
                                LaneTallies<Real>& tallies) const {
    const LaneSites<Real, D> sites = sites_of(first);
    Lanes<Real> lead;
    RELAXLB_ALL_LANES
    for (int lane = 0; lane < width; ++lane) {
      lead[lane] = row_.equation.update.lead(
          staged.lagging[lane], row_.equation.at(sites[lane], row_.laws[first + lane], Floored));
    }
    staged.lead = in_fluid(first, lead, 0);
    RELAXLB_ALL_LANES
    for (int lane = 0; lane < width; ++lane) tallies.leads[lane] += staged.lead[lane];
  }

  RELAXLB_INLINE void load_inputs(Index first, Inputs& inputs) const {
    row_.inputs.load(row_.equation, sites_of(first), first, within(first), inputs);
  }

  /// Returns whether the vector needs `limit`.
  template <bool Steady>
  RELAXLB_INLINE bool collide(Index first, const Staged<Real, D>& staged, const Inputs& loaded,
                              LaneTallies<Real>& tallies) const {
    const Inputs& inputs = row_.inputs.template completed<Steady>(row_.equation, first, loaded);
    const LaneSites<Real, D> sites = sites_of(first);
    Array<Lanes<Real>, q> leaving;
    Lanes<Real> overshoot;
    Lanes<Real> made;
    [[maybe_unused]] Array<Lanes<Real>, max(E::Order::count, 1)> given;
    if constexpr (E::mixed) row_.given.load(first, given);
    RELAXLB_ALL_LANES
    for (int lane = 0; lane < width; ++lane) {
      auto terms = row_.equation.at(sites[lane], row_.laws[first + lane], lane_of(inputs, lane));
      if constexpr (E::mixed) terms.given = lane_of(given, lane);
      Real lagging = staged.lagging[lane];
      Real lead = E::has_source ? staged.lead[lane] : 0;
      if constexpr (E::mixed && E::standard) lagging = terms.given[E::Order::sum];
      if constexpr (E::fed) lead = row_.equation.update.lead(lagging, terms);
      Array<Real, q> f =
          rough || cleans ? lane_of(staged.gathered, lane) : row_.slots.arrived(first + lane);
      [[maybe_unused]] const auto tally = row_.equation.update.collide(f, lagging, lead, terms);
      set_lane(leaving, lane, reversed(f));
      if constexpr (E::limits) overshoot[lane] = row_.equation.update.overshoot(f, terms);
      if constexpr (E::makes_mass) made[lane] = tally.made;
      if constexpr (E::fed) tallies.leads[lane] += tally.produced;
      // A mixer has found any that is not finite.
      if constexpr (!E::mixed) tallies.sums[lane] += lagging;
    }
    if constexpr (E::makes_mass) {
      made = in_fluid(first, made, 0);
      RELAXLB_ALL_LANES
      for (int lane = 0; lane < width; ++lane) tallies.made[lane] += made[lane];
    }
    send(first, leaving);
    return E::limits && (positive_lanes(overshoot) & fluid(first)) != 0;
  }

  RELAXLB_INLINE void limit(Index first) const {
    const LaneSites<Real, D> sites = sites_of(first);
    Inputs loaded;
    load_inputs(first, loaded);
    const Inputs& inputs = row_.inputs.template completed<false>(row_.equation, first, loaded);
    Array<Lanes<Real>, q> leaving;
    RELAXLB_UNROLL
    for (int i = 0; i < q; ++i) {
      leaving[i] =
          in_fluid(first, Lanes<Real>::at(row_.slots.own[i] + first), row_.equation.stand_in[i]);
    }
    RELAXLB_ALL_LANES
    for (int lane = 0; lane < width; ++lane) {
      Array<Real, q> f = reversed(lane_of(leaving, lane));
      row_.equation.update.limit(
          f, row_.equation.at(sites[lane], row_.laws[first + lane], lane_of(inputs, lane)));
      set_lane(leaving, lane, reversed(f));
    }
    send(first, leaving);
  }

 private:
  static constexpr int q = DdQ<D>::size;
  static constexpr int width = lane_count<Real>;
  static constexpr bool rough = Kind == Vectors::rough;
  static constexpr bool masked = Kind != Vectors::whole;
  // The standard policies take any numbers in their stride, but a user's may not.
  static constexpr bool cleans = masked && !E::standard;

  Index within(Index first) const { return masked ? row_.pores.within(first) : width; }

  LaneMask fluid(Index first) const {
    return rough ? row_.pores.closed(first, DdQ<D>::rest) & first_lanes(width)
                 : first_lanes(within(first));
  }

  RELAXLB_INLINE LaneSites<Real, D> sites_of(Index first) const {
    const auto some_fluid = static_cast<Real>(rough ? std::countr_zero(fluid(first)) : 0);
    return {row_.start, row_.along, static_cast<double>(first),
            in_fluid(first, lane_numbers<Real>(), some_fluid)};
  }

  RELAXLB_INLINE Lanes<Real> in_fluid(Index first, const Lanes<Real>& values, Real other) const {
    return masked_or<masked>(fluid(first), values, other);
  }

  RELAXLB_INLINE void send(Index first, const Array<Lanes<Real>, q>& leaving) const {
    const LaneMask chosen = fluid(first);
    // Blending rewrites slots that are a neighbour's, so its thread must not be at work.
    if (masked && (quick_masked_stores || !row_.alone)) {
      RELAXLB_UNROLL
      for (int i = 0; i < q; ++i) store_lanes(chosen, leaving[i], row_.slots.own[i] + first);
      return;
    }
    RELAXLB_UNROLL
    for (int i = 0; i < q; ++i) {
      Real* const slots = row_.slots.own[i] + first;
      (masked ? chosen_or(chosen, leaving[i], Lanes<Real>::at(slots)) : leaving[i]).store(slots);
    }
  }

  const Row<Real, D, E>& row_;
};

/// Updates at least one vector of a row, and calls `look_ahead(first)` once for each.
///
/// A callable, a source's lead, the sum before a long collision and the limiter are each a chain of
/// operations, which would hold up all that comes after it. In loops of their own the chains
/// overlap, and the limiter leaves out the vectors that are within their bounds.
template <Vectors Kind, bool Steady = false, class Real, int D, AnyLatticeEquation E, class Set,
          class LookAhead>
RELAXLB_INLINE void update_vectors(const Row<Real, D, E>& row, Set vectors,
                                   const LookAhead& look_ahead, LaneTallies<Real>& tallies) {
  if constexpr (E::Inputs::may_be_steady && !Steady && Kind != Vectors::tail) {
    if (row.inputs.is_steady())
      return update_vectors<Kind, true>(row, vectors, look_ahead, tallies);
  }
  constexpr bool in_stages = batch_size<E> > 1;
  constexpr bool adds_early = E::has_source || (E::linked && in_stages);
  constexpr int batch = Kind == Vectors::tail ? 1 : batch_size<E>;
  const RowUpdate<Kind, Real, D, E> update(row);
  VectorSet<Real> overshooting{vectors.begin};
  // The compiler moves the collision's factors out of a loop only if that is known to run, and
  // makes no call before it. A prefetch counts as one.
  do {
    const int count = batch == 1 ? 1 : clamp(vectors.size(), 1, batch);
    Array<Staged<Real, D>, batch> staged;
    Array<typename RowUpdate<Kind, Real, D, E>::Inputs, batch> inputs;
    if constexpr (in_stages) {
      Set early = vectors;
      RELAXLB_KEEP_ROLLED
      for (int n = 0; n < count; ++n) {
        const Index first = early.take();
        if constexpr (!Steady) update.load_inputs(first, inputs[n]);
        if constexpr (adds_early) update.add_up(first, staged[n]);
      }
    }
    if constexpr (E::has_source) {
      Set leading = vectors;
      RELAXLB_KEEP_ROLLED
      for (int n = 0; n < count; ++n) {
        const Index first = leading.take();
        if (row.equation.floor.is_on()) {
          update.template find_lead<true>(first, staged[n], tallies);
        } else {
          update.template find_lead<false>(first, staged[n], tallies);
        }
        look_ahead(first);
      }
    }
    RELAXLB_KEEP_ROLLED
    for (int n = 0; n < count; ++n) {
      const Index first = vectors.take();
      Staged<Real, D> own;
      if constexpr (!adds_early) update.add_up(first, own);
      const auto& stage = adds_early ? staged[n] : own;
      if constexpr (!in_stages && !Steady) update.load_inputs(first, inputs[0]);
      [[maybe_unused]] const bool overshoots =
          update.template collide<Steady>(first, stage, inputs[batch == 1 ? 0 : n], tallies);
      if constexpr (E::limits) overshooting.insert_if(overshoots, first);
      if constexpr (!E::has_source) look_ahead(first);
    }
  } while (Kind != Vectors::tail && !vectors.empty());
  if constexpr (E::limits) {
    while (!overshooting.empty()) update.limit(overshooting.take());
  }
}

/// Updates the same vectors in some rows. All are of one `Kind`, except that a rough row may have
/// whole ones too. It stays a function, in which check_vectors.py counts the vector instructions.
template <Vectors Kind, class Real, int D, AnyLatticeEquation E>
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

  LaneTallies<Real> tallies;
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
                              slots,
                              pores,
                              equation.row_inputs(site_of(origin, rows.step), layout.row_axis),
                              equation.laws_from(origin),
                              site_of(origin, rows.step),
                              along,
                              alone,
                              {rows.given, origin[next_axis]}};
    Index part = begin;
    do {
      // A set of vectors has a limited reach.
      const Index part_end = rough || E::limits ? min(part + VectorSet<Real>::reach, end) : end;
      if constexpr (rough) {
        const auto [open, others] = VectorSet<Real>::sorted(pores, part, part_end);
        if (!open.empty()) update_vectors<Vectors::whole>(row, open, look_ahead, tallies);
        if (!others.empty()) update_vectors<Kind>(row, others, look_ahead, tallies);
      } else {
        update_vectors<Kind>(row, VectorRange<Real>{part, part_end}, look_ahead, tallies);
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
  const double produced = E::has_source ? 2 * sum(tallies.leads) : E::fed ? sum(tallies.leads) : 0;
  const bool finite = is_finite(produced + sum(tallies.sums.array()));
  return {produced, finite ? infinity : static_cast<double>(rows.step),
          E::makes_mass ? sum(tallies.made) : 0};
}

}  // namespace relaxlb::detail

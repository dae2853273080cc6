#pragma once

// The only loop that updates cells on a CPU.

#include <relaxlb/engine/lookahead.hpp>
#include <relaxlb/engine/rows.hpp>

namespace relaxlb::detail {

/// What the lanes of a sweep have added up.
template <class Real>
struct LaneTallies {
  Lanes<Real> densities{};  // their sum is finite only if all are, and it costs one addition
  Array<double, lane_count<Real>> produced{};
};

template <class Real>
struct SourceLanes {
  Lanes<Real> lagging;
  Lanes<Real> lead;
};

/// How many vectors go through each stage together.
template <class Physics>
inline constexpr int batch_size = Physics::has_source ? 8 : 1;

/// Updates the vectors of one row. If `Masked`, they may have solid cells and closed links, and
/// reach past the row's end; those lanes compute too, but store nothing.
template <bool Masked, class Real, int D, class Physics>
class RowUpdate {
 public:
  RowUpdate(const Physics& physics, const RowSlots<Real, D>& slots, const RowPores<Real, D>& pores,
            const Indices<D>& origin, Index step, int axis, const Vec<D>& along)
      : physics_(physics),
        slots_(slots),
        pores_(pores),
        reader_(physics.row_inputs(origin, axis)),
        start_(site_of(origin, step)),
        along_(along) {}

  // Each stage takes the vector from the cell `first` on.

  void add_up(Index first, SourceLanes<Real>& source) const {
    slots_.template add_up<Masked>(physics_, pores_, first, source.lagging.data());
  }

  void find_leads(Index first, SourceLanes<Real>& source) const {
    const LaneSites<Real, D> sites = sites_of(first);
    RELAXLB_VECTORISE
    for (int lane = 0; lane < width; ++lane) {
      source.lead[lane] = physics_.lead(source.lagging[lane], sites[lane]);
    }
  }

  /// Returns whether the vector needs `limit`.
  bool collide(Index first, const SourceLanes<Real>& source, LaneTallies<Real>& tallies) const {
    const LaneSites<Real, D> sites = sites_of(first);
    const auto inputs = reader_.load(physics_, sites, first, Masked ? pores_.within(first) : width);
    Array<Lanes<Real>, q> gathered;
    if constexpr (Masked) slots_.gather(pores_, first, physics_.stand_in(), gathered);
    Lanes<Real> produced;
    Lanes<Real> overshoot;
    RELAXLB_VECTORISE
    for (int lane = 0; lane < width; ++lane) {
      const auto medium = physics_.at(sites[lane], lane_of(inputs, lane));
      Array<Real, q> f = arrived(gathered, first, lane);
      const auto cell = Physics::has_source ? physics_.update.collide(f, source.lagging[lane],
                                                                      source.lead[lane], medium)
                                            : physics_.update.collide(f, 0, 0, medium);
      send(f, gathered, first, lane);
      if constexpr (Physics::limits) overshoot[lane] = physics_.update.overshoot(f, medium);
      tallies.densities[lane] += cell.lagging;
      if constexpr (Physics::has_source) produced[lane] = cell.produced;
    }
    if constexpr (Masked) slots_.scatter(pores_.fluid(first), first, gathered);
    if constexpr (Physics::has_source) {
      if constexpr (Masked) produced = chosen_or(pores_.fluid(first), produced.data(), Real(0));
      RELAXLB_VECTORISE
      for (int lane = 0; lane < width; ++lane) tallies.produced[lane] += produced[lane];
    }
    if constexpr (Physics::limits) {
      return (positive_lanes(overshoot) & (Masked ? pores_.fluid(first) : ~0U)) != 0;
    } else {
      return false;
    }
  }

  void limit(Index first) const {
    const LaneSites<Real, D> sites = sites_of(first);
    const auto inputs = reader_.load(physics_, sites, first, Masked ? pores_.within(first) : width);
    Array<Lanes<Real>, q> gathered;
    if constexpr (Masked)
      slots_.gather_own(pores_.fluid(first), first, physics_.stand_in(), gathered);
    RELAXLB_VECTORISE
    for (int lane = 0; lane < width; ++lane) {
      Array<Real, q> f = reversed(arrived(gathered, first, lane));
      physics_.update.limit(f, physics_.at(sites[lane], lane_of(inputs, lane)));
      send(f, gathered, first, lane);
    }
    if constexpr (Masked) slots_.scatter(pores_.fluid(first), first, gathered);
  }

 private:
  static constexpr int q = DdQ<D>::size;
  static constexpr int width = lane_count<Real>;

  LaneSites<Real, D> sites_of(Index first) const {
    if constexpr (Masked) return {start_, along_, first, pores_.fluid(first)};
    return {start_, along_, first};
  }

  Array<Real, q> arrived(const Array<Lanes<Real>, q>& gathered, Index first, int lane) const {
    return Masked ? lane_of(gathered, lane) : slots_.arrived(first + lane);
  }

  void send(const Array<Real, q>& f, Array<Lanes<Real>, q>& gathered, Index first, int lane) const {
    const Array<Real, q> leaving = reversed(f);
    RELAXLB_UNROLL
    for (int i = 0; i < q; ++i)
      (Masked ? gathered[i][lane] : slots_.own[i][first + lane]) = leaving[i];
  }

  const Physics& physics_;
  const RowSlots<Real, D>& slots_;
  const RowPores<Real, D>& pores_;
  typename Physics::Inputs reader_;
  Site<D> start_;
  const Vec<D>& along_;
};

/// Updates at least one vector of a row, and calls `look_ahead(first)` once for each.
///
/// A source's lead and the limiter are each a long chain of operations, which would hold up all
/// that comes after it. In loops of their own the chains overlap, and the limiter leaves out the
/// vectors that are within their bounds.
template <class Physics, class Real, class Update, class LookAhead>
void update_vectors(const Update& update, VectorSet<Real> vectors, const LookAhead& look_ahead,
                    LaneTallies<Real>& tallies) {
  constexpr int batch = batch_size<Physics>;
  VectorSet<Real> overshooting{vectors.begin};
  // The compiler moves the collision's factors out of a loop only if that is known to run, and
  // makes no call before it. A prefetch counts as one.
  do {
    const int count = batch == 1 ? 1 : clamp(vectors.size(), 1, batch);
    Array<SourceLanes<Real>, batch> sources;
    if constexpr (Physics::has_source) {
      VectorSet<Real> ahead = vectors;
      RELAXLB_KEEP_ROLLED
      for (int n = 0; n < count; ++n) update.add_up(ahead.take(), sources[n]);
      ahead = vectors;
      RELAXLB_KEEP_ROLLED
      for (int n = 0; n < count; ++n) {
        const Index first = ahead.take();
        update.find_leads(first, sources[n]);
        look_ahead(first);
      }
    }
    RELAXLB_KEEP_ROLLED
    for (int n = 0; n < count; ++n) {
      const Index first = vectors.take();
      overshooting.insert_if(update.collide(first, sources[n], tallies), first);
      if constexpr (!Physics::has_source) look_ahead(first);
    }
  } while (!vectors.empty());
  if constexpr (Physics::limits) {
    while (!overshooting.empty()) update.limit(overshooting.take());
  }
}

/// Without `Masked`, the rows must be whole vectors of fluid with no closed link.
template <bool Masked, class Real, int D, class Physics>
RELAXLB_FULL_VECTORS [[gnu::noinline, gnu::flatten]] Tally update_lanes(
    const Physics& shared_physics, const Store<Real, D>& store, const Rows<D>& rows,
    Lookahead& lookahead) {
  // A local copy cannot alias the populations, so its constants stay in registers.
  // NOLINTNEXTLINE(performance-unnecessary-copy-initialization)
  const std::conditional_t<sizeof(Physics) <= 2048, Physics, const Physics&> physics =
      shared_physics;
  constexpr int strip_count = 2 + (Physics::array_count + 1) / 2;
  const Layout<D>& layout = store.layout;
  const int next_axis = layout.numbering.order[D > 1 ? 1 : 0];
  const Vec<D> along = cast<double>(layout.numbering.along_row);
  const Index begin = rows.begin;
  const Index end = rows.end;
  const bool wraps_first = layout.rows_wrap && begin == 0;
  const bool wraps_last = layout.rows_wrap && end == layout.numbering.row_length;
  const RowEnds<Real> ends(store, rows.step);

  LaneTallies<Real> tallies;
  RowSlots<Real, D> slots(store, rows.origin, rows.step);
  Indices<D> origin = rows.origin;
  Index rows_left = rows.count;
  do {
    Array<const char*, strip_count> strips;
    RELAXLB_UNROLL
    for (int k = 0; k < strip_count; ++k) strips[k] = lookahead.take(slots.own[0] + begin);
    const auto look_ahead = [&](Index first) {
      RELAXLB_UNROLL
      for (int k = 0; k < strip_count; ++k) {
        prefetch<CacheLevel::second>(strips[k] + (first - begin) * Index{sizeof(Real)});
      }
      slots.prefetch_after(first, max(batch_size<Physics>, 4));
    };

    const RowPores<Real, D> pores(store, origin);
    const RowUpdate<Masked, Real, D, Physics> update(physics, slots, pores, origin, rows.step,
                                                     layout.row_axis, along);
    const Index row = slots.own[DdQ<D>::rest] - store.populations;
    Index part = begin;
    do {
      const auto vectors =
          Masked ? VectorSet<Real>::with_fluid(pores, part, end) : VectorSet<Real>::all(part, end);
      if (!Masked || !vectors.empty())
        update_vectors<Physics>(update, vectors, look_ahead, tallies);
      part += VectorSet<Real>::reach;
    } while (part < end);
    ends.mirror(row, wraps_first && (!Masked || pores.is_fluid(0)),
                wraps_last && (!Masked || pores.is_fluid(end - 1)));
    slots.advance(layout.strides[next_axis]);
    RELAXLB_UNROLL
    for (int a = 0; a < D; ++a) origin[a] += Index{a == next_axis};
  } while (--rows_left > 0);
  const double produced = Physics::has_source ? sum(tallies.produced) : 0;
  const bool finite = is_finite(produced + sum(tallies.densities.array()));
  return {produced, finite ? infinity : static_cast<double>(rows.step)};
}

}  // namespace relaxlb::detail

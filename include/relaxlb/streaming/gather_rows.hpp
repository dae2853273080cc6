#pragma once

// The stages of a store of densities that do not depend on the equation's type, on a CPU.

#include <relaxlb/streaming/lookahead.hpp>
#include <relaxlb/streaming/rows.hpp>
#include <relaxlb/streaming/transport.hpp>

namespace relaxlb::detail {

/// Gathers for the vectors of one row.
template <AnyTransport T, class Real = typename T::Value>
class RowGather {
  static constexpr int d = T::d;
  static constexpr int width = lane_count<Real>;
  using Faces = Array<Lanes<Real>, 2 * d>;

 public:
  Lanes<Real> sums{};  // of the enthalpies; the total is finite only if each is
  Array<double, width> made{};

  RELAXLB_INLINE RowGather(const T& transport, const Store<Real, d>& store, const Rows<d>& rows)
      : transport_(transport), step_(rows.step) {
    const Layout<d>& layout = store.layout;
    Real* const row = store.populations + dot(rows.origin, layout.strides);
    sent_ = row + layout.sent(step_ - 1);
    before_ = row + layout.enthalpy(step_ - 1);
    after_ = row + layout.enthalpy(step_);
    if constexpr (T::extrapolates) {
      carried_ = row + layout.carried(step_ - 1);
      gains_ = row + layout.carried(step_);
    }
    strides_ = layout.strides;
    stride_ = layout.strides[layout.next_axis];
    RELAXLB_UNROLL
    for (int face = 0; face < 2 * d; ++face) {
      if (T::has_face_diffusivities)
        diffusivities_[face] = transport.diffusivities.at(rows.origin, face);
      if (T::has_face_velocities) velocities_[face] = transport.velocities.at(rows.origin, face);
    }
    // Both have the layout of an unwrapped population.
    face_stride_ = (T::has_face_diffusivities ? transport.diffusivities : transport.velocities)
                       .strides[layout.next_axis];
  }

  /// To the next row.
  RELAXLB_INLINE void advance() {
    offset_ += stride_;
    face_offset_ += face_stride_;
  }

  const Real* row() const { return sent_ + offset_; }

  /// A vector that is `Rough` may have solid cells and walls, and may reach past the row's end.
  template <bool Rough>
  RELAXLB_INLINE void update(const RowPores<Real, d>& walled, Index first) {
    const Index at = offset_ + first;
    const auto& stencil = transport_.stencil;
    const Lanes<Real> own = Lanes<Real>::at(sent_ + at);
    const Lanes<Real> own_carried = T::extrapolates ? Lanes<Real>::at(carried_ + at) : own;
    [[maybe_unused]] Lanes<Real> closing;
    if constexpr (Rough && T::flow != Flow::none) {
      RELAXLB_ALL_LANES
      for (int lane = 0; lane < width; ++lane)
        closing[lane] = stencil.closing({own[lane], own_carried[lane]}).carried;
    }

    Faces beyond;
    Faces carried;
    [[maybe_unused]] Faces diffusivities;
    [[maybe_unused]] Faces velocities;
    RELAXLB_UNROLL
    for (int face = 0; face < 2 * d; ++face) {
      const Index next = face % 2 == 0 ? at - strides_[face / 2] : at + strides_[face / 2];
      beyond[face].vector = Lanes<Real>::at(sent_ + next).vector;
      carried[face].vector = (T::extrapolates ? Lanes<Real>::at(carried_ + next) : beyond[face]).vector;
      if constexpr (Rough) {
        const auto closed = walled.closed(first, arriving_by<d>(face / 2, face % 2));
        beyond[face].vector = chosen_or(closed, own, beyond[face]).vector;
        if constexpr (T::flow != Flow::none)
          carried[face].vector = chosen_or(closed, closing, carried[face]).vector;
      }
      if constexpr (T::has_face_diffusivities)
        diffusivities[face].vector = Lanes<Real>::at(diffusivities_[face] + face_offset_ + first).vector;
      if constexpr (T::has_face_velocities)
        velocities[face].vector = Lanes<Real>::at(velocities_[face] + face_offset_ + first).vector;
    }

    const LaneMask fluid = Rough ? walled.fluid(first) : 0;
    const Lanes<Real> before = masked_or<Rough>(fluid, Lanes<Real>::at(before_ + at), Real(0));
    Lanes<Real> after;
    Lanes<Real> gains;
    [[maybe_unused]] Lanes<Real> own_made;
    RELAXLB_ALL_LANES
    for (int lane = 0; lane < width; ++lane) {
      Neighbourhood<Real, d> cells;
      cells.own = {own[lane], own_carried[lane]};
      RELAXLB_UNROLL
      for (int face = 0; face < 2 * d; ++face) {
        cells.beyond[face] = {beyond[face][lane], carried[face][lane]};
        if constexpr (T::has_face_diffusivities) cells.diffusivity[face] = diffusivities[face][lane];
        if constexpr (T::has_face_velocities) cells.velocity[face] = velocities[face][lane];
      }
      Real gain = stencil.template gain<T::flow>(cells);
      if constexpr (T::has_face_velocities) gain += own_made[lane] = stencil.template made<T::flow>(cells);
      gains[lane] = gain;
      after[lane] = T::raised(before[lane], gain, step_ - 1);
      sums[lane] += before[lane];
    }

    if constexpr (T::has_face_velocities) {
      own_made = masked_or<Rough>(fluid, own_made, Real(0));
      RELAXLB_ALL_LANES
      for (int lane = 0; lane < width; ++lane) made[lane] += own_made[lane];
    }
    put_in_row<Rough>(after, fluid, walled.within(first), after_ + at);
    if constexpr (T::extrapolates) put_in_row<Rough>(gains, fluid, walled.within(first), gains_ + at);
  }

 private:
  T transport_;
  Index step_;
  Indices<d> strides_;
  Index stride_;
  Index face_stride_;
  Index offset_ = 0;
  Index face_offset_ = 0;
  const Real* sent_;
  const Real* carried_ = nullptr;
  const Real* before_;
  Real* after_;
  Real* gains_ = nullptr;
  Array<const Real*, 2 * d> diffusivities_{};
  Array<const Real*, 2 * d> velocities_{};
};

/// Gives some rows the enthalpy of `rows.step`, but for their walls.
template <AnyTransport T, class Real, int D>
RELAXLB_FULL_VECTORS [[gnu::noinline, gnu::flatten]] Tally gather_rows(const T& transport,
                                                                       const Store<Real, D>& store,
                                                                       const Rows<D>& rows,
                                                                       Lookahead& lookahead) {
  constexpr int width = lane_count<Real>;
  // Enough for the part of a tile's rows that is new at each level.
  constexpr int strip_count = T::has_face_diffusivities || T::has_face_velocities ? 2 : 1;
  const Index begin = rows.begin;
  const Index end = rows.end;
  const Index first_row = store.walled.bits == nullptr ? 0 : store.layout.numbering.row(rows.origin);

  RowGather<T> gather(transport, store, rows);
  RowPores<Real, D> walled(store, store.walled, rows.origin);
  for (Index row = 0; row < rows.count; ++row, gather.advance(), walled.advance()) {
    Array<const char*, strip_count> strips;
    RELAXLB_UNROLL
    for (int k = 0; k < strip_count; ++k) strips[k] = lookahead.take(gather.row() + begin);
    const auto look_ahead = [&](Index first) {
      RELAXLB_UNROLL
      for (int k = 0; k < strip_count; ++k)
        prefetch<CacheLevel::second>(strips[k] + (first - begin) * Index{sizeof(Real)});
    };

    const Index whole_end = store.walled.is_rough(first_row + row) ? begin : end / width * width;
    Index first = begin;
    RELAXLB_KEEP_ROLLED
    for (; first < whole_end; first += width) {
      gather.template update<false>(walled, first);
      look_ahead(first);
    }
    RELAXLB_KEEP_ROLLED
    for (; first < end; first += width) {
      gather.template update<true>(walled, first);
      look_ahead(first);
    }
  }

  Tally tally{.made = T::has_face_velocities ? sum(gather.made) : 0};
  if (!is_finite(sum(gather.sums.array())))
    tally.first_non_finite_step = static_cast<double>(rows.step - 1);
  return tally;
}

/// Turns the gains of some rows into the densities that the flow carries.
template <bool Bounded, bool Stores, class Real, int D>
RELAXLB_FULL_VECTORS [[gnu::noinline, gnu::flatten]] void extrapolate_rows(
    const Extrapolation<Real> extrapolation, const Store<Real, D>& store, const Rows<D>& rows) {
  constexpr int width = lane_count<Real>;
  const Layout<D>& layout = store.layout;
  const Index end = rows.end;
  Indices<D> origin = rows.origin;
  for (Index n = 0; n < rows.count; ++n, ++origin[layout.next_axis]) {
    Real* const row = store.populations + dot(origin, layout.strides);
    const Real* const sent = row + layout.sent(rows.step);
    Real* const carried = row + layout.carried(rows.step);
    const Real* const per_capacity = Stores ? &store.enthalpy.per_capacity[origin] : nullptr;
    for (Index first = rows.begin; first < end; first += width) {
      Lanes<Real> values = Lanes<Real>::at(carried + first);
      RELAXLB_ALL_LANES
      for (int lane = 0; lane < width; ++lane) {
        const Real change = Stores ? values[lane] * per_capacity[first + lane] : values[lane];
        values[lane] = extrapolation.template carried<Bounded>(sent[first + lane], change);
      }
      store_first(min(end - first, Index{width}), values, carried + first);
    }
  }
}

/// Copies what some rows send to their ghosts.
template <class Real, int D>
void fill_row_ghosts(const Store<Real, D>& store, const Rows<D>& rows) {
  const Layout<D>& layout = store.layout;
  const Index stride = layout.strides[layout.next_axis];
  const Index length = layout.numbering.row_length;
  for (int n = 0; n < layout.holding.sent_count(); ++n) {
    Real* const first_row =
        store.populations + layout.sent_array(n, rows.step) + dot(rows.origin, layout.strides);
    for (int face = 0; face < 2 * D; ++face) {
      const int axis = face / 2;
      const Index way = layout.to_ghost[face];
      if (axis != layout.row_axis) {
        if (!layout.has_ghost(rows.origin, face)) continue;
        for (Index row = 0; row < (axis == layout.next_axis ? 1 : rows.count); ++row) {
          Real* const values = first_row + row * stride;
          std::copy(values + rows.begin, values + rows.end, values + rows.begin + way);
        }
      } else if (way != 0 && (face % 2 == 0 ? rows.begin == 0 : rows.end == length)) {
        Real* value = first_row + face % 2 * (length - 1);
        for (Index row = 0; row < rows.count; ++row, value += stride) value[way] = *value;
      }
    }
  }
}

}  // namespace relaxlb::detail

#pragma once

// The stages of a store of densities that do not depend on the equation's type, on a CPU.

#include <relaxlb/streaming/lookahead.hpp>
#include <relaxlb/streaming/rows.hpp>
#include <relaxlb/streaming/transport.hpp>

namespace relaxlb::detail {

/// What a vector has once it has gathered.
template <class Real>
struct Gathered {
  Lanes<Real> enthalpy;
  Lanes<Real> gain;
};

/// Gathers for some rows, each from its first vector on. It counts the axes in the order of the
/// store, so that the first is the row's own.
template <AnyTransport T, class Real = typename T::Value>
class RowGather {
  static constexpr int d = T::d;
  static constexpr int width = lane_count<Real>;
  using Faces = Array<Lanes<Real>, 2 * d>;

 public:
  static constexpr bool extrapolates = T::extrapolates;

  RELAXLB_INLINE RowGather(const T& transport, const Store<Real, d>& store, const Rows<d>& rows,
                           Lookahead& lookahead)
      : stencil_(transport.stencil), lookahead_(lookahead), step_(rows.step), begin_(rows.begin) {
    const Layout<d>& layout = store.layout;
    Real* const row = store.populations + dot(rows.origin, layout.strides);
    sent_ = row + layout.sent(step_ - 1);
    before_ = row + layout.enthalpy(step_ - 1);
    after_ = row + layout.enthalpy(step_);
    if constexpr (extrapolates) {
      carried_ = row + layout.carried(step_ - 1);
      gains_ = row + layout.carried(step_);
    }
    RELAXLB_UNROLL
    for (int k = 0; k < d; ++k) {
      const int axis = layout.numbering.order[k];
      stencil_.even[k] = transport.stencil.even[axis];
      stencil_.odd[k] = transport.stencil.odd[axis];
      strides_[k] = layout.strides[axis];
      RELAXLB_UNROLL
      for (int side = 0; side < 2; ++side) {
        bits_[2 * k + side] = arriving_by<d>(axis, side);
        if (T::has_face_diffusivities)
          diffusivities_[2 * k + side] = transport.diffusivities.at(rows.origin, 2 * axis + side);
        if (T::has_face_velocities)
          velocities_[2 * k + side] = transport.velocities.at(rows.origin, 2 * axis + side);
      }
    }
    // Both have the layout of an unwrapped population.
    face_stride_ = (T::has_face_diffusivities ? transport.diffusivities : transport.velocities)
                       .strides[layout.next_axis];
  }

  RELAXLB_INLINE void start_row(Index n) {
    offset_ = n * strides_[d > 1 ? 1 : 0];
    face_offset_ = n * face_stride_;
    skip_to(begin_);
    RELAXLB_UNROLL
    for (int k = 0; k < strip_count; ++k) strips_[k] = lookahead_.take(sent_ + offset_ + begin_);
  }

  RELAXLB_INLINE void skip_to(Index first) {
    window_.start(sent_ + offset_ + first);
    if constexpr (extrapolates) carried_window_.start(carried_ + offset_ + first);
  }

  /// A vector that is `Rough` may have solid cells and walls, and may reach past the row's end.
  template <bool Rough>
  RELAXLB_INLINE Gathered<Real> next(const RowPores<Real, d>& walled, Index first) {
    const Index at = offset_ + first;
    Faces beyond;
    Faces carried;
    const Lanes<Real> own = around(window_, sent_ + at, beyond);
    const Lanes<Real> own_carried =
        extrapolates ? around(carried_window_, carried_ + at, carried) : own;
    [[maybe_unused]] Lanes<Real> closing;
    if constexpr (Rough && T::flow != Flow::none) {
      RELAXLB_ALL_LANES
      for (int lane = 0; lane < width; ++lane)
        closing[lane] = stencil_.closing({own[lane], own_carried[lane]}).carried;
    }

    [[maybe_unused]] Faces diffusivities;
    [[maybe_unused]] Faces velocities;
    RELAXLB_UNROLL
    for (int face = 0; face < 2 * d; ++face) {
      if constexpr (!extrapolates) carried[face].vector = beyond[face].vector;
      if constexpr (Rough) {
        const auto closed = walled.closed(first, bits_[face]);
        beyond[face].vector = chosen_or(closed, own, beyond[face]).vector;
        if constexpr (T::flow != Flow::none)
          carried[face].vector = chosen_or(closed, closing, carried[face]).vector;
      }
      if constexpr (T::has_face_diffusivities)
        diffusivities[face].vector =
            Lanes<Real>::at(diffusivities_[face] + face_offset_ + first).vector;
      if constexpr (T::has_face_velocities)
        velocities[face].vector = loaded_once(velocities_[face] + face_offset_ + first).vector;
    }

    const LaneMask fluid = Rough ? walled.fluid(first) : 0;
    const Lanes<Real> before =
        masked_or<Rough>(fluid, T::enthalpy_apart ? loaded_once(before_ + at) : own, Real(0));
    sums_ = added(sums_, before);
    Lanes<Real> after;
    Lanes<Real> gains;
    [[maybe_unused]] Lanes<Real> made;
    RELAXLB_ALL_LANES
    for (int lane = 0; lane < width; ++lane) {
      Neighbourhood<Real, d> cells;
      cells.own = {own[lane], own_carried[lane]};
      RELAXLB_UNROLL
      for (int face = 0; face < 2 * d; ++face) {
        cells.beyond[face] = {beyond[face][lane], carried[face][lane]};
        if constexpr (T::has_face_diffusivities)
          cells.diffusivity[face] = diffusivities[face][lane];
        if constexpr (T::has_face_velocities) cells.velocity[face] = velocities[face][lane];
      }
      Real gain = stencil_.template gain<T::flow>(cells);
      if constexpr (T::has_face_velocities)
        gain += made[lane] = stencil_.template made<T::flow>(cells);
      gains[lane] = gain;
      after[lane] = T::raised(before[lane], gain, step_ - 1);
    }
    if constexpr (T::has_face_velocities)
      made_ = added(made_, masked_or<Rough>(fluid, made, Real(0)));

    RELAXLB_UNROLL
    for (int k = 0; k < strip_count; ++k)
      prefetch<CacheLevel::second>(strips_[k] + (first - begin_) * Index{sizeof(Real)});
    return {after, gains};
  }

  /// The same, into the store.
  template <bool Rough>
  RELAXLB_INLINE Gathered<Real> store_next(const RowPores<Real, d>& walled, Index first) {
    const LaneMask fluid = Rough ? walled.fluid(first) : 0;
    const Gathered<Real> gathered = next<Rough>(walled, first);
    put_in_row<Rough>(gathered.enthalpy, fluid, walled.within(first), after_ + offset_ + first);
    if constexpr (extrapolates)
      put_in_row<Rough>(gathered.gain, fluid, walled.within(first), gains_ + offset_ + first);
    return gathered;
  }

  Tally tally() const {
    Tally tally{.made = T::has_face_velocities ? sum(cast<double>(made_.array())) : 0};
    if (!is_finite(sum(sums_.array())))
      tally.first_non_finite_step = static_cast<double>(step_ - 1);
    return tally;
  }

 private:
  // Enough for the part of a tile's rows that is new at each level.
  static constexpr int strip_count = T::has_face_diffusivities || T::has_face_velocities ? 2 : 1;

  /// Returns the vector itself.
  RELAXLB_INLINE Lanes<Real> around(RowWindow<Real>& window, const Real* values,
                                    Faces& beyond) const {
    const auto view = window.advance(values);
    beyond[0].vector = view.before.vector;
    beyond[1].vector = view.after.vector;
    RELAXLB_UNROLL
    for (int k = 1; k < d; ++k) {
      beyond[2 * k].vector = loaded_once(values - strides_[k]).vector;
      beyond[2 * k + 1].vector = loaded_once(values + strides_[k]).vector;
    }
    return view.own;
  }

  Lanes<Real> sums_{};  // of the enthalpies; the total is finite only if each is
  Lanes<Real> made_{};
  RowWindow<Real> window_;
  RowWindow<Real> carried_window_;
  FaceStencil<Real, d, T::has_face_diffusivities> stencil_;
  Lookahead& lookahead_;
  Array<const char*, strip_count> strips_{};
  Index step_;
  Index begin_;
  Indices<d> strides_{};
  Array<int, 2 * d> bits_{};  // by face, which of the `PoreBits` closes it
  Index face_stride_ = 0;
  Index offset_ = 0;
  Index face_offset_ = 0;
  const Real* sent_ = nullptr;
  const Real* carried_ = nullptr;
  const Real* before_ = nullptr;
  Real* after_ = nullptr;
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
  const Index begin = rows.begin;
  const Index end = rows.end;
  const Index first_row =
      store.walled.bits == nullptr ? 0 : store.layout.numbering.row(rows.origin);

  RowGather<T> gather(transport, store, rows, lookahead);
  RowPores<Real, D> walled(store, store.walled, rows.origin);
  for (Index row = 0; row < rows.count; ++row, walled.advance()) {
    gather.start_row(row);
    const bool is_rough = store.walled.is_rough(first_row + row);
    const Index whole_end = is_rough ? begin : end / width * width;
    Index first = begin;
    RELAXLB_KEEP_ROLLED
    for (; first < whole_end; first += width) gather.template store_next<false>(walled, first);
    // Vectors without fluid are left out.
    for (; first < end; first += VectorSet<Real>::reach) {
      VectorSet<Real> left =
          is_rough ? VectorSet<Real>::with_fluid(walled, first, end) : VectorSet<Real>{first, 1};
      RELAXLB_KEEP_ROLLED
      for (int count = left.size(); count > 0; --count) {
        const Index next = left.take();
        gather.skip_to(next);
        gather.template store_next<true>(walled, next);
      }
    }
  }
  return gather.tally();
}

/// Takes the place of a `RowGather` where rows have gathered already.
struct HasGathered {
  void start_row(Index /*n*/) {}

  static Tally tally() { return {}; }
};

/// Takes the gains in `values` to the densities that the flow carries from one vector.
template <bool Bounded, bool Stores, class Real>
RELAXLB_INLINE Lanes<Real> extrapolated(const Extrapolation<Real>& rule, const Lanes<Real> rho,
                                        Lanes<Real> values,
                                        [[maybe_unused]] const Real* per_capacity,
                                        [[maybe_unused]] Index first) {
  RELAXLB_ALL_LANES
  for (int lane = 0; lane < lane_count<Real>; ++lane)
    values[lane] = rule.template carried<Bounded>(
        rho[lane], Stores ? values[lane] * per_capacity[first + lane] : values[lane]);
  return values;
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
      const auto values =
          extrapolated<Bounded, Stores>(extrapolation, loaded_once(sent + first),
                                        Lanes<Real>::at(carried + first), per_capacity, first);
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

#pragma once

#include <relaxlb/engine/mixer.hpp>
#include <relaxlb/species/mix.hpp>

// Mixing on a CPU: the vectors of one row, in stages whose loops are short enough to overlap.

namespace relaxlb::detail {

/// Some cells of one row, which are at most `mixed_cells`. Lanes without fluid compute too, and
/// show callables a fluid's place.
template <class Real, AnySharedTerms Terms>
class RowMix {
 public:
  static constexpr int d = Terms::d;
  static constexpr int m = Terms::m;
  using Stores = Array<Store<Real, d>, m>;

  /// It takes the cells through their reactions, as far as a step or a `read` needs.
  RELAXLB_INLINE RowMix(const Mix<Real, Terms>& mix, const Stores& stores, const Rows<d>& row,
                        bool read)
      : mix_(mix),
        stores_(stores),
        row_(row),
        count_(divide_up(row.end - row.begin, width)),
        start_(site_of(row.origin, row.step)),
        along_(cast<double>(stores[0].layout.numbering.along_row)),
        interval_(mix.interval(row.step, read)) {
    find_fluid();
    RELAXLB_KEEP_ROLLED
    for (int k = 0; k < m; ++k) gather(k);
    if constexpr (Terms::feeds) react();
  }

  /// Writes what the kernels are given, at the stride `mixed_cells`. Returns the first failure.
  RELAXLB_INLINE double give(Real* given) {
    using Order = typename Mix<Real, Terms>::Order;
    const double time = mix_.time_at(row_.step);
    for (Index n = 0; n < count_; ++n) {
      const Cells& cells = vectors_[n];
      const LaneSites<Real, d> sites = sites_of(n);
      Array<Array<Lanes<Real>, Order::count>, m> values;
      Lanes<Real> totals;
      RELAXLB_ALL_LANES
      for (int lane = 0; lane < width; ++lane) {
        Array<Populations<Real, d>, m> f;
        if constexpr (Terms::carries) {
          RELAXLB_UNROLL
          for (int k = 0; k < m; ++k) f[k] = lane_of(cells.f[k], lane);
        }
        const auto own =
            mix_.given(f, at(cells.rho, lane), Terms::feeds ? at(cells.change, lane) : Vec<m>{},
                       shares(cells, lane), place(sites[lane]), time);
        Real total = 0;
        RELAXLB_UNROLL
        for (int k = 0; k < m; ++k) {
          set_lane(values[k], lane, own[k]);
          total += sum(own[k]);
        }
        totals[lane] = mix_.sticks.zero * total == 0 ? 0 : 1;
      }
      if constexpr (Terms::carries) fail(n, positive_lanes(totals) & cells.fluid);
      RELAXLB_UNROLL
      for (int k = 0; k < m; ++k) {
        RELAXLB_UNROLL
        for (int i = 0; i < Order::count; ++i)
          masked_or<true>(cells.fluid, values[k][i], Real(0))
              .store(given + (k * Order::count + i) * mixed_cells + n * width);
      }
    }
    return failure_;
  }

  /// Writes the populations' sums plus what the reactions have added, at this `stride`.
  RELAXLB_INLINE void catch_up(Real* sums, Index stride) const {
    for (int k = 0; k < m; ++k) {
      for (Index n = 0; n < count_; ++n) {
        const Cells& cells = vectors_[n];
        Real* const out = sums + k * stride + n * width;
        RELAXLB_ALL_LANES
        for (int lane = 0; lane < width; ++lane) {
          const double counted = cells.rho[k][lane] - mix_.references[k] + cells.change[k][lane];
          out[lane] =
              static_cast<Real>(mix_.heat_of(counted, Terms::stores ? cells.shares[k][lane] : 1));
        }
      }
    }
  }

 private:
  static constexpr int q = DdQ<d>::size;
  static constexpr int width = lane_count<Real>;
  using Doubles = Array<Array<double, width>, m>;

  /// One vector of them. What the terms do not need has room for one species.
  struct alignas(vector_bytes) Cells {
    Doubles rho;
    Doubles change;
    Array<Lanes<Real>, Terms::stores ? m : 1> shares;
    Array<Array<Lanes<Real>, Terms::carries ? q : 1>, Terms::carries ? m : 1> f;
    Lanes<Real> offsets;
    LaneMask fluid;
  };

  RELAXLB_INLINE static Vec<m> at(const Doubles& values, int lane) {
    Vec<m> own;
    RELAXLB_UNROLL
    for (int k = 0; k < m; ++k) own[k] = values[k][lane];
    return own;
  }

  RELAXLB_INLINE static Vec<m> shares([[maybe_unused]] const Cells& cells,
                                      [[maybe_unused]] int lane) {
    if constexpr (Terms::stores) return cast<double>(lane_of(cells.shares, lane));
    return filled<m>(1.0);
  }

  Index first_of(Index n) const { return row_.begin + n * width; }
  RELAXLB_INLINE Vec<d> place(const Site<d>& site) const {
    return mix_.terms.frame.position(site.at);
  }

  RELAXLB_INLINE LaneSites<Real, d> sites_of(Index n) const {
    return {start_, along_, static_cast<double>(first_of(n)), vectors_[n].offsets};
  }

  RELAXLB_INLINE void find_fluid() {
    const RowPores<Real, d> pores(stores_[0], row_.origin);
    for (Index n = 0; n < count_; ++n) {
      const LaneMask fluid = vectors_[n].fluid = pores.fluid(first_of(n));
      const auto some_fluid = static_cast<Real>(fluid == 0 ? 0 : std::countr_zero(fluid));
      vectors_[n].offsets = masked_or<true>(fluid, lane_numbers<Real>(), some_fluid);
    }
  }

  RELAXLB_INLINE void gather(int k) {
    const Store<Real, d>& store = stores_[k];
    const RowSlots<Real, d> slots(store, row_.origin, row_.step);
    const RowPores<Real, d> pores(store, row_.origin);
    const bool rough = store.pores.bits != nullptr &&
                       store.pores.is_rough(store.layout.numbering.row(row_.origin));
    const Real* const shares = Terms::stores ? &store.heat.per_capacity[row_.origin] : nullptr;
    const auto middle = static_cast<Real>(mix_.middles[k] - mix_.references[k]);
    for (Index n = 0; n < count_; ++n) {
      Cells& cells = vectors_[n];
      const Index first = first_of(n);
      Array<Lanes<Real>, q> f;
      if (rough) {
        slots.gather(pores, first, f);
      } else {
        RELAXLB_UNROLL
        for (int i = 0; i < q; ++i) f[i] = Lanes<Real>::at(slots.own[i] + first);
      }
      slots.template prefetch_after<false>(first);
      Lanes<Real> sums;
      RELAXLB_ALL_LANES
      for (int lane = 0; lane < width; ++lane) sums[lane] = sum(lane_of(f, lane));
      sums = masked_or<true>(cells.fluid, sums, middle);
      if constexpr (Terms::stores)
        cells.shares[k] = masked_or<true>(cells.fluid, Lanes<Real>::at(shares + first), Real(1));
      if constexpr (Terms::carries) {
        RELAXLB_UNROLL
        for (int i = 0; i < q; ++i) cells.f[k][i].vector = f[i].vector;
      }
      RELAXLB_ALL_LANES
      for (int lane = 0; lane < width; ++lane)
        cells.rho[k][lane] = mix_.density(k, sums[lane], Terms::stores ? cells.shares[k][lane] : 1);
    }
  }

  /// One explicit step, which adds to the `change` unless it is the `First`. Returns the lanes that
  /// it does not do for.
  template <bool First>
  RELAXLB_INLINE LaneMask step(Index n, Doubles& change, double tau, double h) const {
    const Cells& cells = vectors_[n];
    const LaneSites<Real, d> sites = sites_of(n);
    Lanes<Real> misses;
    RELAXLB_ALL_LANES
    for (int lane = 0; lane < width; ++lane) {
      const Vec<m> rho =
          First ? at(cells.rho, lane) : moved(at(cells.rho, lane), 1, at(change, lane));
      const Attempt<m> attempt = explicit_step(
          mix_.rates(place(sites[lane]), interval_, shares(cells, lane)), rho, tau, h, mix_.sticks);
      RELAXLB_UNROLL
      for (int k = 0; k < m; ++k)
        change[k][lane] = First ? attempt.change[k] : change[k][lane] + attempt.change[k];
      misses[lane] = attempt.miss == 0 ? 0 : 1;
    }
    return positive_lanes(misses);
  }

  RELAXLB_INLINE void react() {
    Array<LaneMask, mixed_cells / width> missed;
    LaneMask any = 0;
    for (Index n = 0; n < count_; ++n) {
      missed[n] = vectors_[n].fluid == 0
                      ? 0
                      : step<true>(n, vectors_[n].change, 0, interval_.length) & vectors_[n].fluid;
      any |= missed[n];
    }
    for (Index n = 0; n < count_ && any != 0; ++n) {
      if (missed[n] != 0) persist(n, missed[n]);
    }
  }

  /// As `reacted` does. No lane's result depends on the others.
  RELAXLB_FULL_VECTORS [[gnu::noinline, gnu::flatten]] void persist(Index n, LaneMask missed) {
    Cells& cells = vectors_[n];
    for (int count = 4; count <= most_explicit_steps && missed != 0; count *= 4) {
      const double h = interval_.length / count;
      alignas(vector_bytes) Doubles change{};
      LaneMask good = missed;
      for (int i = 0; i < count && good != 0; ++i) good &= ~step<false>(n, change, i * h, h);
      missed &= ~good;
      for (; good != 0; good &= good - 1) {
        for (int k = 0; k < m; ++k)
          cells.change[k][std::countr_zero(good)] = change[k][std::countr_zero(good)];
      }
    }
    for (; missed != 0; missed &= missed - 1) {
      const int lane = std::countr_zero(missed);
      const auto rates = mix_.rates(place(sites_of(n)[lane]), interval_, shares(cells, lane));
      const Vec<m> change = StiffReactions<m, CellRatesOf<Terms>>(rates, mix_.sticks)
                                .change_in(at(cells.rho, lane), interval_.length);
      for (int k = 0; k < m; ++k) cells.change[k][lane] = change[k];
      if (!is_finite(change)) fail(n, 1U << static_cast<unsigned>(lane));
    }
  }

  RELAXLB_INLINE void fail(Index n, LaneMask lanes) {
    if (lanes == 0) return;
    const Indices<d> cell =
        stores_[0].layout.numbering.further(row_.origin, first_of(n) + std::countr_zero(lanes));
    failure_ = min(failure_, mix_.failure_at(cell, row_.step));
  }

  const Mix<Real, Terms>& mix_;
  const Stores& stores_;
  const Rows<d>& row_;
  Index count_;  // of vectors
  Site<d> start_;
  Vec<d> along_;
  Interval interval_;
  double failure_ = infinity;
  Array<Cells, mixed_cells / width> vectors_;
};

/// Writes what the kernels are given and returns the first failure, or with `sums_stride` writes
/// the sums that a reading takes.
template <class Real, AnySharedTerms Terms>
RELAXLB_FULL_VECTORS [[gnu::noinline, gnu::flatten]] double mix_row(
    const Mix<Real, Terms>& mix, const typename RowMix<Real, Terms>::Stores& stores,
    const Rows<Terms::d>& row, Real* values, Index sums_stride) {
  RowMix<Real, Terms> mixed(mix, stores, row, sums_stride > 0);
  if (sums_stride == 0) return mixed.give(values);
  if constexpr (Terms::feeds) mixed.catch_up(values, sums_stride);
  return infinity;
}

}  // namespace relaxlb::detail

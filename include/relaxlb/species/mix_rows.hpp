#pragma once

#include <relaxlb/species/mixed_lanes.hpp>

// Mixing on a CPU, a row at a time.

namespace relaxlb::detail {

/// Where one row's populations are. All species have one layout.
template <class Real, AnySharedTerms Terms>
class MixedRow {
 public:
  static constexpr int d = Terms::d;
  static constexpr int m = Terms::m;
  using Stores = Array<Store<Real, d>, m>;

  RELAXLB_INLINE MixedRow(const Stores& stores, const Indices<d>& origin, Index step)
      : stores_(stores),
        origin_(origin),
        step_(step),
        holds_densities_(!Terms::has_coupled_flux && stores[0].holds_densities()),
        slots_(stores[0].layout.slots(origin, step)) {
    RELAXLB_UNROLL
    for (int k = 0; k < m; ++k)
      enthalpies_[k] =
          stores[k].populations + stores[k].layout.enthalpy(step) + slots_[DdQ<d>::rest];
  }

  template <bool Rough>
  RELAXLB_INLINE void gather(const Mix<Real, Terms>& mix, int k, Index first,
                             MixedLanes<Real, Terms>& lanes) const {
    const Store<Real, d>& store = stores_[k];
    const Lanes<Real> sums =
        holds_densities_ ? Lanes<Real>::at(enthalpies_[k] + first) : add_up<Rough>(k, first, lanes);
    lanes.sums[k] =
        masked_or<Rough>(lanes.fluid, sums, static_cast<Real>(mix.middles[k] - mix.references[k]));
    if constexpr (Terms::stores)
      lanes.shares[k] = masked_or<Rough>(
          lanes.fluid, Lanes<Real>::at(&store.enthalpy.per_capacity[origin_] + first), Real(1));
    if constexpr (Terms::dilutes) {
      Lanes<Real> divergences{};
      if (mix.flows[k].now != nullptr) {
        RELAXLB_ALL_LANES
        for (int lane = 0; lane < lane_count<Real>; ++lane)
          divergences[lane] = static_cast<Real>(mix.divergence(k, origin_, first + lane));
      }
      lanes.divergences[k] = masked_or<Rough>(lanes.fluid, divergences, Real(0));
      lanes.steps_behind = mix.timing.steps_behind(step_);
    }
  }

  /// Of the species from `begin` up to `end`.
  RELAXLB_INLINE void prefetch_after(Index first, int begin, int end) const {
    if (holds_densities_) return;
    RELAXLB_UNROLL
    for (int k = begin; k < end; ++k) {
      RELAXLB_UNROLL
      for (int i = 0; i < DdQ<d>::size; ++i)
        prefetch(stores_[k].populations + first + slots_[i] +
                 Index{8} * cache_line_bytes / sizeof(Real));
    }
  }

 private:
  template <bool Rough>
  RELAXLB_INLINE Lanes<Real> add_up(int k, Index first,
                                    [[maybe_unused]] MixedLanes<Real, Terms>& lanes) const {
    constexpr int q = DdQ<d>::size;
    const Store<Real, d>& store = stores_[k];
    Array<Lanes<Real>, q> f;
    if constexpr (Rough) {
      RowSlots<Real, d>(store, origin_, step_).gather(RowPores<Real, d>(store, origin_), first, f);
    } else {
      RELAXLB_UNROLL
      for (int i = 0; i < q; ++i) f[i] = Lanes<Real>::at(store.populations + first + slots_[i]);
    }
    if constexpr (Terms::has_coupled_flux) {
      RELAXLB_UNROLL
      for (int i = 0; i < q; ++i) lanes.f[k][i].vector = f[i].vector;
    }
    Lanes<Real> sums;
    RELAXLB_ALL_LANES
    for (int lane = 0; lane < lane_count<Real>; ++lane) sums[lane] = sum(lane_of(f, lane));
    return sums;
  }

  const Stores& stores_;
  const Indices<d>& origin_;
  Index step_;
  bool holds_densities_;
  Indices<2 * d + 1> slots_;
  Array<const Real*, m> enthalpies_{};  // if they hold densities
};

/// Writes the coupling terms of one row's cells, and returns the first failure. Solid
/// cells, closed links and a vector that reaches past the row's end need it to be `Rough`.
template <bool Rough, class Real, AnySharedTerms Terms>
RELAXLB_FULL_VECTORS [[gnu::noinline, gnu::flatten]] double mix_row(
    const Mix<Real, Terms>& mix, const typename MixedRow<Real, Terms>::Stores& stores,
    const Rows<Terms::d>& cells, Real* __restrict values) {
  constexpr int d = Terms::d;
  constexpr int width = lane_count<Real>;
  const Numbering<d>& numbering = stores[0].layout.numbering;
  const MixedRow<Real, Terms> row(stores, cells.origin, cells.step);
  const RowPores<Real, d> pores(stores[0], cells.origin);
  const Site<d> start = site_of(cells.origin, cells.step);
  const Vec<d> along = cast<double>(numbering.along_row);
  const Interval interval = mix.timing.source_interval(cells.step);
  const double time = mix.timing.time_at(start.step);
  double failure = infinity;
  // Each stage is a long chain of operations. In loops of their own, those of several vectors
  // overlap.
  constexpr int batch_bytes = 12288;  // which stay in the first cache level
  constexpr int batch = clamp(batch_bytes / int{sizeof(MixedLanes<Real, Terms>)}, 4, 32);
  Array<MixedLanes<Real, Terms>, batch> vectors;
  for (Index begin = cells.begin, end = cells.end; begin < end; begin += Index{batch} * width) {
    const int count = clamp(static_cast<int>(divide_up(end - begin, width)), 1, batch);
    const auto for_each_vector = [&](const auto& stage) {
      RELAXLB_KEEP_ROLLED
      for (int n = 0; n < count; ++n) {
        const Index first = begin + Index{n} * width;
        if (Rough && vectors[n].fluid == 0) continue;
        stage(vectors[n], first,
              LaneSites<Real, d>{start, along, static_cast<double>(first),
                                 Rough ? vectors[n].offsets : lane_numbers<Real>()});
      }
    };
    for (int n = 0; n < count && Rough; ++n) {
      const LaneMask fluid = vectors[n].fluid = pores.fluid(begin + Index{n} * width);
      vectors[n].offsets =
          masked_or<true>(fluid, lane_numbers<Real>(), static_cast<Real>(std::countr_zero(fluid)));
    }
    RELAXLB_KEEP_ROLLED
    for (int k = 0; k < Terms::m; ++k)
      for_each_vector([&](auto& lanes, Index first, const auto&) {
        row.template gather<Rough>(mix, k, first, lanes);
      });
    // The next populations come in during the arithmetic.
    for_each_vector(
        [&]([[maybe_unused]] auto& lanes, Index first, [[maybe_unused]] const auto& sites) {
          row.prefetch_after(first, 0, Terms::m / 2);
          if constexpr (Terms::has_coupled_source) lanes.begin_step(mix, sites, interval);
        });
    const auto hand_on = [&](auto& lanes, Index first, const auto& sites) {
      Real* const own = values + (first - cells.begin);

      lanes.failed = lanes.template write_coupling<Rough>(mix, sites, time, own);
    };
    LaneMask trouble = 0;
    for_each_vector([&](auto& lanes, Index first, const auto& sites) {
      row.prefetch_after(first, Terms::m / 2, Terms::m);
      lanes.missed = 0;
      lanes.failed = 0;
      if constexpr (Terms::has_coupled_source)
        lanes.missed =
            lanes.end_step(mix, sites, interval) | (interval.has_pulse() ? first_lanes(width) : 0);
      hand_on(lanes, first, sites);
      trouble |= (lanes.missed | lanes.failed) & (Rough ? lanes.fluid : first_lanes(width));
    });
    if (trouble == 0) [[likely]]
      continue;
    for_each_vector([&](auto& lanes, Index first, [[maybe_unused]] const auto& sites) {
      const LaneMask fluid = Rough ? lanes.fluid : first_lanes(width);
      LaneMask failed = 0;
      if constexpr (Terms::has_coupled_source) {
        if ((lanes.missed & fluid) != 0) {
          failed = lanes.persist(mix, sites, interval, lanes.missed & fluid);
          hand_on(lanes, first, sites);
        }
      }
      failed = (failed | lanes.failed) & fluid;
      if (failed != 0)
        failure =
            min(failure,
                mix.failure_at(numbering.further(cells.origin, first + std::countr_zero(failed)),
                               cells.step));
    });
  }
  return failure;
}

}  // namespace relaxlb::detail

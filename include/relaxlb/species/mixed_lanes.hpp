#pragma once

#include <relaxlb/species/mix.hpp>
#include <relaxlb/streaming/mixer.hpp>

namespace relaxlb::detail {

/// One vector of cells of all species, and the stages that it goes through. Lanes without fluid
/// compute too, and show callables a fluid's place.
template <class Real, AnySharedTerms Terms>
struct alignas(vector_bytes) MixedLanes {
  static constexpr int d = Terms::d;
  static constexpr int m = Terms::m;
  static constexpr int q = DdQ<d>::size;
  static constexpr int width = lane_count<Real>;
  using Constants = Mix<Real, Terms>;
  using Order = typename Constants::Order;
  using Doubles = Array<Array<double, width>, m>;
  using Sites = LaneSites<Real, d>;

  // What the terms do not need has room for one.
  Array<Lanes<Real>, m> sums;
  Array<Lanes<Real>, Terms::stores ? m : 1> shares;
  Array<Array<Lanes<Real>, Terms::has_coupled_flux ? q : 1>, Terms::has_coupled_flux ? m : 1> f;
  Array<Lanes<Real>, Constants::swelling_count> divergences;
  Doubles both;  // the `end_rates`
  Doubles change;
  // Of a rough row.
  Lanes<Real> offsets;
  LaneMask fluid;
  LaneMask missed;  // by the first step
  LaneMask failed;  // where the flux is not finite
  double steps_behind;

  // One explicit step over the interval, in two stages.

  RELAXLB_INLINE void begin_step(const Constants& mix, const Sites& sites,
                                 const Interval& interval) {
    RELAXLB_ALL_LANES
    for (int lane = 0; lane < width; ++lane)
      set(both, lane,
          end_rates(rates(mix, sites, interval, lane), densities(mix, lane), 0, interval.length));
  }

  /// Returns the lanes that it does not do for.
  RELAXLB_INLINE LaneMask end_step(const Constants& mix, const Sites& sites,
                                   const Interval& interval) {
    Lanes<Real> misses;
    RELAXLB_ALL_LANES
    for (int lane = 0; lane < width; ++lane) {
      const ExplicitStep<m> step =
          explicit_step(rates(mix, sites, interval, lane), densities(mix, lane), at(both, lane), 0,
                        interval.length);
      set(change, lane, step.change);
      misses[lane] = flag(mix, miss_of<true>(step, densities(mix, lane), mix.scales));
    }
    return positive_lanes(misses);
  }

  /// Goes on as `reacted` does for the lanes that one step has `left` undone, and returns those
  /// that fail. No lane's result depends on the others.
  RELAXLB_FULL_VECTORS [[gnu::noinline, gnu::flatten]] LaneMask persist(const Constants& mix,
                                                                        const Sites& sites,
                                                                        const Interval& interval,
                                                                        LaneMask left) {
    for (int count = 1; count <= most_explicit_steps && left != 0 && !interval.has_pulse();
         count *= 4) {
      const double h = interval.length / count;
      alignas(vector_bytes) Doubles gained{};
      LaneMask good = left;
      for (int n = 0; n < count && good != 0; ++n)
        good &= ~add_step(mix, sites, interval, n * h, h, gained);
      left &= ~good;
      for (; good != 0; good &= good - 1)
        set(change, std::countr_zero(good), at(gained, std::countr_zero(good)));
    }
    LaneMask lost = 0;
    for (; left != 0; left &= left - 1) {
      const int lane = std::countr_zero(left);
      const Vec<m> found =
          reacted(rates(mix, sites, interval, lane), densities(mix, lane), mix.scales);
      set(change, lane, found);
      if (!is_finite(found)) lost |= 1U << static_cast<unsigned>(lane);
    }
    return lost;
  }

  /// Writes the coupling terms. Returns the lanes in which the flux is not finite.
  template <bool Masked>
  RELAXLB_INLINE LaneMask write_coupling(const Constants& mix, const Sites& sites, double time,
                                         Real* coupling) const {
    Array<Array<Lanes<Real>, Order::count>, m> values;
    Lanes<Real> failures{};
    RELAXLB_ALL_LANES
    for (int lane = 0; lane < width; ++lane) {
      Array<Populations<Real, d>, m> arrived;
      if constexpr (Terms::has_coupled_flux) {
        RELAXLB_UNROLL
        for (int k = 0; k < m; ++k) arrived[k] = lane_of(f[k], lane);
      }
      const auto own =
          mix.coupling(arrived, lane_of(sums, lane), densities(mix, lane),
                       Terms::has_coupled_source ? at(change, lane) : Vec<m>{}, shares_in(lane),
                       mix.terms.frame.position(sites[lane].at), time);
      [[maybe_unused]] Real total = 0;
      RELAXLB_UNROLL
      for (int k = 0; k < m; ++k) {
        set_lane(values[k], lane, own[k]);
        total += sum(own[k]);
      }
      if constexpr (Terms::has_coupled_flux)
        failures[lane] = std::fabs(total) <= std::numeric_limits<Real>::max() ? Real(0) : Real(1);
    }
    RELAXLB_UNROLL
    for (int k = 0; k < m; ++k) {
      RELAXLB_UNROLL
      for (int i = 0; i < Order::count; ++i)
        masked_or<Masked>(i == Order::sum ? first_lanes(width) : fluid, values[k][i], Real(0))
            .store(coupling + (k * Order::count + i) * coupling_stride);
    }
    return Terms::has_coupled_flux ? positive_lanes(failures) : 0;
  }

 private:
  RELAXLB_INLINE static Vec<m> at(const Doubles& values, int lane) {
    Vec<m> own;
    RELAXLB_UNROLL
    for (int k = 0; k < m; ++k) own[k] = values[k][lane];
    return own;
  }

  RELAXLB_INLINE static void set(Doubles& values, int lane, const Vec<m>& own) {
    RELAXLB_UNROLL
    for (int k = 0; k < m; ++k) values[k][lane] = own[k];
  }

  /// Above 0 for a miss that is, or is NaN.
  RELAXLB_INLINE static Real flag(const Constants& mix, double miss) {
    return static_cast<Real>(min(miss, mix.scales.one));
  }

  /// One of several explicit steps. Returns the lanes that it does not do for.
  RELAXLB_INLINE LaneMask add_step(const Constants& mix, const Sites& sites,
                                   const Interval& interval, double tau, double h,
                                   Doubles& gained) const {
    Lanes<Real> misses;
    RELAXLB_ALL_LANES
    for (int lane = 0; lane < width; ++lane) {
      const CellRatesOf<Terms> own = rates(mix, sites, interval, lane);
      const Vec<m> rho = moved(densities(mix, lane), 1, at(gained, lane));
      const ExplicitStep<m> step = explicit_step(own, rho, end_rates(own, rho, tau, h), tau, h);
      set(gained, lane, moved(at(gained, lane), 1, step.change));
      misses[lane] = flag(mix, miss_of(step, rho, mix.scales));
    }
    return positive_lanes(misses);
  }

  RELAXLB_INLINE Vec<m> shares_in([[maybe_unused]] int lane) const {
    Vec<m> own = filled<m>(1.0);
    if constexpr (Terms::stores) own = cast<double>(lane_of(shares, lane));
    return own;
  }

  RELAXLB_INLINE Vec<m> densities(const Constants& mix, int lane) const {
    Vec<m> rho = shares_in(lane);
    RELAXLB_UNROLL
    for (int k = 0; k < m; ++k) rho[k] = mix.density(k, sums[k][lane], rho[k]);
    return rho;
  }

  RELAXLB_INLINE CellRatesOf<Terms> rates(const Constants& mix, const Sites& sites,
                                          const Interval& interval, int lane) const {
    Swelling<Constants::swelling_count> swelling;
    if constexpr (Terms::dilutes)
      swelling = {times(cast<double>(lane_of(divergences, lane)), shares_in(lane)), steps_behind};
    return mix.rates(mix.terms.frame.position(sites[lane].at), interval, shares_in(lane), swelling);
  }
};

}  // namespace relaxlb::detail

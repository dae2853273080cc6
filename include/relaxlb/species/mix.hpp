#pragma once

#include <relaxlb/ode/reactions.hpp>
#include <relaxlb/species/shared_terms.hpp>
#include <relaxlb/species/shocks.hpp>
#include <relaxlb/streaming/coupling_terms.hpp>

// The species of one cell act on each other in Strang's splitting. A collision takes the densities
// rho that have arrived through the reactions of a whole step, to rho', and each species sends
//
//     G(rho') + (1 - K)(f - G(rho)),
//
// where G has its part of the flux of all.

namespace relaxlb::detail {

/// The volumes that one cell's densities fill in a well. Each grows by `growth` in a step, and is
/// the cell's own when so many steps of the interval are `behind`.
template <int M>
struct Swelling {
  Vec<M> growth{};
  double behind = 0;
};

/// The rates of one cell's densities.
template <AnySharedTerms Terms>
struct CellRatesOf {
  const Terms* terms;
  Vec<Terms::d> x;
  Interval interval;
  Vec<Terms::m> per_capacity;
  Swelling<Terms::dilutes ? Terms::m : 1> swelling;
  double per_dt;

  KOKKOS_FORCEINLINE_FUNCTION Vec<Terms::m> operator()(Vec<Terms::m> rho, double tau) const {
    if constexpr (Terms::dilutes) {
      RELAXLB_UNROLL
      for (int k = 0; k < Terms::m; ++k)
        rho[k] /= 1 + swelling.growth[k] * (tau * per_dt - swelling.behind);
    }
    const Vec<Terms::m> source = terms->source_at(rho, x, interval.time(tau));
    return Terms::stores ? times(per_capacity, source) : source;
  }
};

/// The shared terms with the constants of some steps, and the arithmetic of one cell. Both sweeps
/// call this.
template <class Real, AnySharedTerms TermsType>
struct Mix {
  using Terms = TermsType;
  static constexpr int d = Terms::d;
  static constexpr int m = Terms::m;
  using Order = CouplingOrder<d, Terms::has_coupled_source, Terms::has_coupled_flux>;
  using Values = Array<Real, Order::count>;
  static constexpr int swelling_count = Terms::dilutes ? m : 1;

  Terms terms;
  Timing timing;
  Index first_step;
  Vec<m> references{};
  Vec<m> per_units{};
  Vec<m> middles{};  // for lanes without fluid
  ErrorScales<m> scales{};
  ShockSensor<d, m> sensor{};
  Array<LinkVelocities<Real, d>, swelling_count> flows{};
  Array<Vec<d>, swelling_count> flux_scales{};

  Mix(const Terms& terms, const MixerInputs<Real, d>& inputs)
      : terms(terms), timing(inputs.timing), first_step(inputs.first_step) {
    const std::vector<double> sizes = sizes_of(inputs.species_scales);
    for (int k = 0; k < m; ++k) {
      references[k] = inputs.species[k].reference;
      per_units[k] = 1 / inputs.species[k].store.enthalpy.unit;
      middles[k] = inputs.species_scales[k].seen.middle();
      scales.set(k, sizes[k], inputs.species_scales[k].keeps_sign);
      if constexpr (Terms::dilutes) {
        flows[k] = inputs.species[k].diverging;
        flux_scales[k] = times(filled<d>(per_units[k]), inputs.species[k].courant_scale);
      }
    }
    if constexpr (Terms::has_coupled_flux) sensor = ShockSensor<d, m>(inputs);
  }

  /// `shares` are the least capacities over the cell's own, here and below.
  KOKKOS_FORCEINLINE_FUNCTION CellRatesOf<Terms> rates(
      const Vec<d>& x, const Interval& interval, const Vec<m>& shares,
      const Swelling<swelling_count>& swelling) const {
    return {&terms, x, interval, times(shares, per_units), swelling, 1 / timing.dt};
  }

  /// Of a species' flow in a step, in the cell that lies `offset` along the row from `origin`.
  KOKKOS_FORCEINLINE_FUNCTION double divergence(int k, const Indices<d>& origin,
                                                Index offset) const {
    const FaceSpeeds<Real, d> speeds = flows[k].around(flows[k].now + offset, origin);
    double total = 0;
    RELAXLB_UNROLL
    for (int a = 0; a < d; ++a) total += flux_scales[k][a] * (speeds.upper[a] - speeds.lower[a]);
    return total;
  }

  KOKKOS_FORCEINLINE_FUNCTION double density(int k, Real lagging, double share) const {
    const double counted = Terms::stores ? lagging * share : lagging;
    return sizeof(Real) == 4 ? counted + references[k] : counted;
  }

  KOKKOS_FORCEINLINE_FUNCTION static double enthalpy_of(double change, double share) {
    return Terms::stores ? change / share : change;
  }

  /// Each species' coupling terms in a cell whose reactions make this `change`. Only a flux needs
  /// `f`.
  KOKKOS_FORCEINLINE_FUNCTION Array<Values, m> coupling(
      [[maybe_unused]] const Array<Populations<Real, d>, m>& f, const Array<Real, m>& sums,
      [[maybe_unused]] const Vec<m>& rho, [[maybe_unused]] const Vec<m>& change,
      [[maybe_unused]] const Vec<m>& shares, [[maybe_unused]] const Vec<d>& x,
      [[maybe_unused]] double time) const {
    Array<Values, m> values;
    RELAXLB_UNROLL
    for (int k = 0; k < m; ++k) {
      values[k][Order::sum] = sums[k];
      if constexpr (Terms::has_coupled_source)
        values[k][Order::produced] = static_cast<Real>(enthalpy_of(change[k], shares[k]));
    }
    if constexpr (Terms::has_coupled_flux) {
      const Array<Vec<d>, m> flux = terms.flux_at(rho, x, time);
      const auto damping = static_cast<Real>(sensor.damping(f, rho, flux));
      [[maybe_unused]] Array<Vec<d>, m> after;
      if constexpr (Terms::has_coupled_source)
        after = terms.flux_at(moved(rho, 1, change), x, time);
      RELAXLB_UNROLL
      for (int k = 0; k < m; ++k) {
        values[k][Order::damping] = damping;
        RELAXLB_UNROLL
        for (int a = 0; a < d; ++a) {
          values[k][Order::flux + a] = static_cast<Real>(flux[k][a]);
          if constexpr (Terms::has_coupled_source)
            values[k][Order::flux_gain + a] = static_cast<Real>(after[k][a] - flux[k][a]);
        }
      }
    }
    return values;
  }

  /// As a `Tally` has it.
  KOKKOS_INLINE_FUNCTION double failure_at(const Indices<d>& cell, Index step) const {
    return static_cast<double>(step - first_step) * Tally::failure_unit +
           static_cast<double>(terms.whole_number(cell));
  }
};

}  // namespace relaxlb::detail

#pragma once

#include <relaxlb/engine/given.hpp>
#include <relaxlb/ode/reactions.hpp>
#include <relaxlb/species/shared_terms.hpp>
#include <relaxlb/species/shocks.hpp>

// The species of one cell act on each other in Strang's splitting. A collision takes the densities
// rho that have arrived through the reactions of a whole step, to rho', and each species sends
//
//     G(rho') + (1 - K)(f - G(rho)),
//
// where G has its part of the flux of all.

namespace relaxlb::detail {

/// The rates of one cell's densities.
template <AnySharedTerms Terms>
struct CellRatesOf {
  const Terms* terms;
  Vec<Terms::d> x;
  Interval interval;
  Vec<Terms::m> per_capacity;

  KOKKOS_FORCEINLINE_FUNCTION Vec<Terms::m> operator()(const Vec<Terms::m>& rho, double tau) const {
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
  using Order = GivenOrder<d, Terms::feeds, Terms::carries>;
  using Values = Array<Real, Order::count>;

  Terms terms;
  Timing timing;
  Index first_step;
  Vec<m> references{};
  Vec<m> per_units{};
  Vec<m> middles{};  // for lanes without fluid
  ErrorScales<m> scales{};
  ShockSensor<d, m> sensor{};

  Mix(const Terms& terms, const Recipe<Real, d>& recipe)
      : terms(terms), timing(recipe.timing), first_step(recipe.first_step) {
    const std::vector<double> sizes = sizes_of(recipe.natures);
    for (int k = 0; k < m; ++k) {
      references[k] = recipe.ingredients[k].reference;
      per_units[k] = 1 / recipe.ingredients[k].store.heat.unit;
      middles[k] = recipe.natures[k].seen.middle();
      scales.set(k, sizes[k], recipe.natures[k].keeps_sign);
    }
    if constexpr (Terms::carries) sensor = ShockSensor<d, m>(recipe);
  }

  /// `shares` are the least capacities over the cell's own, here and below.
  KOKKOS_FORCEINLINE_FUNCTION CellRatesOf<Terms> rates(const Vec<d>& x, const Interval& interval,
                                                       const Vec<m>& shares) const {
    return {&terms, x, interval, times(shares, per_units)};
  }

  KOKKOS_FORCEINLINE_FUNCTION double density(int k, Real lagging, double share) const {
    const double counted = Terms::stores ? lagging * share : lagging;
    return sizeof(Real) == 4 ? counted + references[k] : counted;
  }

  KOKKOS_FORCEINLINE_FUNCTION static double heat_of(double change, double share) {
    return Terms::stores ? change / share : change;
  }

  /// What each species is given in a cell whose reactions make this `change`. Only a flux needs
  /// `f`.
  KOKKOS_FORCEINLINE_FUNCTION Array<Values, m> given(
      [[maybe_unused]] const Array<Populations<Real, d>, m>& f, const Array<Real, m>& sums,
      [[maybe_unused]] const Vec<m>& rho, [[maybe_unused]] const Vec<m>& change,
      [[maybe_unused]] const Vec<m>& shares, [[maybe_unused]] const Vec<d>& x,
      [[maybe_unused]] double time) const {
    Array<Values, m> values;
    RELAXLB_UNROLL
    for (int k = 0; k < m; ++k) {
      values[k][Order::sum] = sums[k];
      if constexpr (Terms::feeds)
        values[k][Order::produced] = static_cast<Real>(heat_of(change[k], shares[k]));
    }
    if constexpr (Terms::carries) {
      const Array<Vec<d>, m> flux = terms.flux_at(rho, x, time);
      const auto damping = static_cast<Real>(sensor.damping(f, rho, flux));
      [[maybe_unused]] Array<Vec<d>, m> fed;
      if constexpr (Terms::feeds) fed = terms.flux_at(moved(rho, 1, change), x, time);
      RELAXLB_UNROLL
      for (int k = 0; k < m; ++k) {
        values[k][Order::damping] = damping;
        RELAXLB_UNROLL
        for (int a = 0; a < d; ++a) {
          values[k][Order::flux + a] = static_cast<Real>(flux[k][a]);
          if constexpr (Terms::feeds)
            values[k][Order::flux_gain + a] = static_cast<Real>(fed[k][a] - flux[k][a]);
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

#pragma once

#include <relaxlb/coefficients/coefficient_bounds.hpp>
#include <relaxlb/problem/user_terms.hpp>

namespace relaxlb::detail {

enum class Sampling : std::uint8_t {
  fine,
  three_densities,
  coarse,    // the same, of the terms that may change, which is enough to tell that one has
  callables  // the same, without the terms that are arrays
};

/// Samples each term at one place. Slopes are secants, so no term is evaluated outside the probe.
template <AnyUserTerms Terms, Sampling Kind>
struct SamplePlace {
  static constexpr int d = Terms::d;
  static constexpr bool is_fine = Kind == Sampling::fine;
  static constexpr int intervals = !is_fine ? 2 : Terms::varies_in_space ? 16 : 512;
  using Term = typename CoefficientBounds<d>::Term;

  template <class T>
  static constexpr bool takes =
      is_fine || Kind == Sampling::three_densities ||
      (T::may_change && (Kind == Sampling::coarse || !ReadsArrays<T>) && !ReadBeforeCalls<T>);
  static constexpr bool takes_any =
      takes<typename Terms::Flux> || takes<typename Terms::Diffusivity>;

  Terms terms;
  Probe probe;
  /// A run may leave the range on which a term is defined, and then reports that itself.
  bool strict = false;
  double most_diffusivity = infinity;
  bool with_source = false;

  KOKKOS_FORCEINLINE_FUNCTION void operator()(const Place<d>& place,
                                              CoefficientBounds<d>& found) const {
    [[maybe_unused]] Vec<d> speed{};
    [[maybe_unused]] Array<Range, d> mu{};
    if constexpr (takes<typename Terms::Flux>) speed = sample_flux(place, found);
    if constexpr (takes<typename Terms::Diffusivity>) mu = sample_diffusivity(place, found);
    if constexpr (is_fine && !Terms::constant_diffusivity)
      compare_flow_with_diffusion(speed, mu, place, found);
    if constexpr (is_fine && Terms::has_source) {
      if (with_source) sample_source(place, found);
    }
  }

  /// The rates at which the terms that take the time move the density along each axis, in cells.
  KOKKOS_INLINE_FUNCTION Vec<d> rates_at([[maybe_unused]] const Place<d>& place) const {
    Vec<d> rates{};
    [[maybe_unused]] const Vec<d> per_spacing = inverse(terms.frame.spacing);
    if constexpr (Terms::Flux::varies_in_time) {
      const double inner = density<2>(probe.slopes, 1);
      const Vec<d> low = value<d, false>(probe.slopes.lower, place);
      const Vec<d> high = value<d, false>(inner, place);
      for (int a = 0; a < d; ++a)
        rates[a] = (high[a] - low[a]) / (inner - probe.slopes.lower) * per_spacing[a];
    }
    if constexpr (Terms::Diffusivity::varies_in_time) {
      const auto mu = terms.diffusivity(density<2>(probe.values, 1), place);
      for (int a = 0; a < d; ++a)
        rates[a] += along_axis<d>(mu, a) * per_spacing[a] * per_spacing[a];
    }
    return times(filled<d>(1 / terms.material.capacity(place)), rates);
  }

  /// How those bend from the time `from` to the place's, by way of a `share` of that.
  KOKKOS_INLINE_FUNCTION void sample_bend(Place<d> place, double from, double share,
                                          CoefficientBounds<d>& found) const {
    const Vec<3> times{from, from + share * (place.t - from), place.t};
    Array<Vec<d>, 3> rates{};
    for (int n = 0; n < 3; ++n) {
      place.t = times[n];
      rates[n] = rates_at(place);
    }
    for (int a = 0; a < d; ++a) {
      const double bend =
          std::fabs(rates[1][a] - (rates[0][a] + share * (rates[2][a] - rates[0][a])));
      if (is_finite(bend)) found.bend = max(bend, found.bend);
    }
  }

  /// The most by which a term differs at the time `later`, as a rate of the density.
  KOKKOS_INLINE_FUNCTION double drift_until(const Place<d>& place, double later) const {
    const Place<d> then{place.cell, place.x, later};
    double most = 0;
    if constexpr (Terms::has_source) {
      const double inner = density<2>(probe.slopes, 1);
      most = std::fabs(value<1, true>(inner, then)[0] - value<1, true>(inner, place)[0]);
    }
    const Vec<d> early = rates_at(place);
    const Vec<d> late = rates_at(then);
    constexpr double slope = 1.0 / 25;  // of the density, as a share of its range in a cell
    for (int a = 0; a < d; ++a)
      most = max(slope * probe.slopes.width() * std::fabs(late[a] - early[a]), most);
    return most;
  }

 private:
  template <int N>
  struct Secant {
    Range rho;
    Vec<N> low;
    Vec<N> high;

    KOKKOS_INLINE_FUNCTION double rise() const {
      double most = 0;
      for (int a = 0; a < N; ++a) most = max(std::fabs(high[a] - low[a]), most);
      return most;
    }

    /// Rounding must not choose among equals.
    KOKKOS_INLINE_FUNCTION bool is_steeper_than(const Secant& other) const {
      return rise() > (1 + 1e-9) * other.rise();
    }

    KOKKOS_FORCEINLINE_FUNCTION void add_to(Array<Range, N>& slopes, double per_width) const {
      for (int a = 0; a < N; ++a) {
        const double slope = (high[a] - low[a]) * per_width;
        if (!is_fine || is_finite(slope)) slopes[a].include(slope);
      }
    }
  };

  template <int Intervals = intervals>
  KOKKOS_INLINE_FUNCTION static double density(Range range, int sample) {
    if (sample == Intervals) return range.upper;
    // The middle is a zero of too many terms.
    return range.lower + range.width() * sample * (Intervals == 2 ? golden_share : 1.0 / Intervals);
  }

  template <int N, bool Source>
  KOKKOS_FORCEINLINE_FUNCTION Vec<N> value(double rho, const Place<d>& place) const {
    if constexpr (Source) {
      return {static_cast<double>(terms.source(rho, place.x, place.t)) /
              terms.material.capacity(place)};
    } else {
      return cast<double>(terms.flux(rho, place));
    }
  }

  /// The steepest secant is halved, towards a thin layer.
  template <int N, bool Source>
  KOKKOS_FORCEINLINE_FUNCTION Array<Range, N> slopes_of(const Place<d>& place,
                                                        CoefficientBounds<d>& found) const {
    Array<Range, N> slopes{};
    Secant<N> secant{};
    Secant<N> steepest{};
    const double per_width = 1 / probe.slopes.width();
    for (int sample = 0; sample <= intervals; ++sample) {
      const double rho = density(probe.slopes, sample);
      secant = {{secant.rho.upper, rho}, secant.high, value<N, Source>(rho, place)};

      if (is_fine && strict && !is_finite(secant.high) && rho <= probe.values.upper) {
        found.report({Source ? Term::source : Term::flux, rho, place.x});
      }
      if (sample == 0) continue;
      const double parts =
          is_fine ? intervals : 1 / (sample == 1 ? golden_share : 1 - golden_share);
      secant.add_to(slopes, parts * per_width);
      if (is_fine && secant.is_steeper_than(steepest)) steepest = secant;
    }
    const double shortest = max(probe.resolution, probe.slopes.width() / 256);
    while (is_fine && steepest.rho.width() > 1.9 * shortest) {
      const double middle = steepest.rho.middle();
      const Vec<N> between = value<N, Source>(middle, place);
      const Secant<N> below{{steepest.rho.lower, middle}, steepest.low, between};
      const Secant<N> above{{middle, steepest.rho.upper}, between, steepest.high};
      steepest = below.is_steeper_than(above) ? below : above;
      steepest.add_to(slopes, 1 / steepest.rho.width());
    }
    return slopes;
  }

  KOKKOS_FORCEINLINE_FUNCTION Vec<d> sample_flux(const Place<d>& place,
                                                 CoefficientBounds<d>& found) const {
    Vec<d> speed{};
    if constexpr (!Terms::Flux::linear) {
      const auto slopes = slopes_of<d, false>(place, found);
      for (int a = 0; a < d; ++a) {
        speed[a] = max(slopes[a].upper, -slopes[a].lower);
        found.curvature[a] = max(slopes[a].width() / probe.slopes.width(), found.curvature[a]);
      }
    } else {
      const Vec<d> velocity = terms.flux(1.0, place);
      if (!is_finite(sum(velocity))) found.report({Term::flux, 1, place.x});
      RELAXLB_UNROLL
      for (int a = 0; a < d; ++a) speed[a] = std::fabs(velocity[a]);
      if constexpr (Kind == Sampling::coarse && ReadsArrays<typename Terms::Flux>) {
        for (int a = 0; a < d; ++a)
          found.flow_mark += mark_weight(terms.frame.block.first, place.cell, a) * velocity[a];
      }
      if constexpr (GivesFaces<typename Terms::Flux> && Terms::Flux::varies_in_time)
        sample_faces(place, found);
    }
    RELAXLB_UNROLL
    for (int a = 0; a < d; ++a) found.speed[a] = max(speed[a], found.speed[a]);
    return speed;
  }

  /// A face on a solid may have no value.
  KOKKOS_INLINE_FUNCTION void sample_faces(const Place<d>& place,
                                           CoefficientBounds<d>& found) const {
    for (int face = 0; face < 2 * d; ++face) {
      const int a = face / 2;
      Place<d> at = place;
      at.x[a] += (face % 2 - 0.5) * terms.frame.spacing[a];
      const double speed = std::fabs(terms.flux.at_face(at, a, face % 2));
      if (is_finite(speed)) found.speed[a] = max(speed, found.speed[a]);
    }
  }

  KOKKOS_FORCEINLINE_FUNCTION Array<Range, d> sample_diffusivity(
      const Place<d>& place, CoefficientBounds<d>& found) const {
    constexpr bool nonlinear = Terms::Diffusivity::varies_with_density;
    Array<Range, d> values{};
    for (int sample = 0; sample <= (nonlinear ? intervals : 0); ++sample) {
      const double rho = density(probe.values, sample);
      const auto mu = terms.diffusivity(rho, place);
      const Matrix<d> tensor = as_tensor<d>(mu);
      if (!Terms::constant_diffusivity && !is_valid_diffusivity<d>(mu)) {
        const Term term = Terms::has_tensor ? Term::tensor : Term::diffusivity;
        if (strict || !nonlinear) found.report({term, rho, place.x, tensor});

        continue;
      }
      RELAXLB_UNROLL
      for (int a = 0; a < d; ++a) {
        values[a].include(tensor[a][a]);
        found.lowest_diffusivity[a] = min(tensor[a][a], found.lowest_diffusivity[a]);
      }
      if constexpr (is_fine) {
        describe(tensor, place, found);
      } else {
        RELAXLB_UNROLL
        for (int a = 0; a < d; ++a)
          found.diffusivity[a][a] = max(tensor[a][a], found.diffusivity[a][a]);
      }
    }
    return values;
  }

  /// Holds one place's flow, diffusivity and capacity against each other.
  KOKKOS_FORCEINLINE_FUNCTION void compare_flow_with_diffusion(const Vec<d>& speed,
                                                               const Array<Range, d>& mu,
                                                               const Place<d>& place,
                                                               CoefficientBounds<d>& found) const {
    const double per_capacity = 1 / terms.material.capacity(place);
    double cancelling = 0;
    for (int a = 0; a < d; ++a) {
      if (mu[a].empty()) continue;
      const double most = mu[a].upper;
      const bool steep = mu[a].lower < steep_flatness * most;
      if (mu[a].lower < found.flatness * most) found.flatness = mu[a].lower / most;
      if constexpr (Terms::has_capacity) {
        const double link = 2 * most / (1 + most / (most_diffusivity + tiny<double>));
        found.own_diffusivity[a] = max(link * per_capacity, found.own_diffusivity[a]);
        found.own_speed[a] = max(speed[a] * per_capacity, found.own_speed[a]);
      }
      if (!(speed[a] > 0)) continue;
      const double crossing = speed[a] * terms.frame.spacing[a];
      found.cell_peclet[a] =
          max(mu[a].lower > 0 ? crossing / mu[a].lower : infinity, found.cell_peclet[a]);
      // Where a steep one is least, links are upwinded.
      const double per_length = speed[a] / (steep ? most : mu[a].lower);
      found.peclet = max(per_length * terms.frame.spacing[a], found.peclet);
      cancelling += per_length * speed[a] * per_capacity / 2;
    }
    found.cancelling = max(cancelling, found.cancelling);
  }

  KOKKOS_INLINE_FUNCTION void describe(const Matrix<d>& mu, const Place<d>& place,
                                       CoefficientBounds<d>& found) const {
    found.include_diffusivity(mu);
    // A tensor diffuses no less in any direction than 1 / trace of its inverse.
    const Matrix<d> resistance = Terms::has_tensor ? inverse(mu) : Matrix<d>{};
    double trace = 0;
    double weight = 1;
    for (int a = 0; a < d; ++a) {
      trace += resistance[a][a];
      if (Terms::Diffusivity::varies_in_space)
        weight += (a + pi) * static_cast<double>(terms.frame.block.first[a] + place.cell[a]);
    }
    for (int a = 0; a < d; ++a) {
      const double least = Terms::has_tensor ? 1 / trace : mu[a][a];
      if (least > 0) found.least_diffusivity = min(found.least_diffusivity, least);
      found.diffusivity_sums[0] += weight * (a + pi) * sum(mu[a]);
      found.diffusivity_sums[1] += weight * (a + pi);
    }
  }

  KOKKOS_FORCEINLINE_FUNCTION void sample_source(const Place<d>& place,
                                                 CoefficientBounds<d>& found) const {
    const Range slope = slopes_of<1, true>(place, found)[0];
    found.reaction = max(max(slope.upper, -slope.lower), found.reaction);
  }
};

}  // namespace relaxlb::detail

#pragma once

#include <relaxlb/core/communicator.hpp>
#include <relaxlb/species/shared_terms.hpp>
#include <relaxlb/species/species_scales.hpp>

// The wave speeds of a flux that sees all species, in the states that the cells have.

namespace relaxlb::detail {

/// Of one species' density and flux, over the cells.
struct FluxExtremes {
  Range density;
  double flux_spread = 0;  // the most along any axis, as is the next
  double flux_size = 0;
  double transport_speed =
      0;  // the most flux for each unit of density; infinite if that is negative
};

template <int D>
struct Waves {
  Vec<D> speeds{};
  std::vector<FluxExtremes> by_species;
  /// The largest imaginary part of a wave speed, over the largest speed; infinite if one is
  /// undefined.
  double imaginary = 0;
  Vec<D> x{};
  std::vector<double> state;
};

template <int D, int M>
struct WaveFindings {
  Vec<D> speeds{};
  Array<Range, M> densities{};
  Array<Array<Range, D>, M> fluxes{};
  Vec<M> transport_speeds{};
  double imaginary = 0;
  Vec<D> x{};
  Vec<M> state{};

  KOKKOS_INLINE_FUNCTION void suspect(double part, const Vec<D>& where, const Vec<M>& rho) {
    if (part <= imaginary) return;
    imaginary = part;
    x = where;
    state = rho;
  }

  KOKKOS_INLINE_FUNCTION void merge(const WaveFindings& other) {
    for (int a = 0; a < D; ++a) speeds[a] = max(speeds[a], other.speeds[a]);
    for (int k = 0; k < M; ++k) {
      densities[k].include(other.densities[k]);
      transport_speeds[k] = max(transport_speeds[k], other.transport_speeds[k]);
      for (int a = 0; a < D; ++a) fluxes[k][a].include(other.fluxes[k][a]);
    }
    suspect(other.imaginary, other.x, other.state);
  }

  Waves<D> erased() const {
    Waves<D> waves{speeds,
                   {},
                   imaginary > 0 ? imaginary / largest(speeds) : 0,
                   x,
                   {state.begin(), state.end()}};
    for (int k = 0; k < M; ++k) {
      FluxExtremes& extremes = waves.by_species.emplace_back(
          FluxExtremes{.density = densities[k], .transport_speed = transport_speeds[k]});
      for (const Range& flux : fluxes[k]) {
        extremes.flux_spread = max(extremes.flux_spread, flux.width());
        extremes.flux_size = max(extremes.flux_size, magnitude(flux));
      }
    }
    return waves;
  }
};

/// Where the densities are, in a `field` or else in a `store`.
template <class Real, int D>
struct DensityLocation {
  Strided<const Real, D> field{};
  Store<Real, D> store{};
  double unit = 1;       // the least capacity
  double reference = 0;  // that the store counts from
};

template <class Real, AnySharedTerms Terms>
struct SampleWaves {
  static constexpr int d = Terms::d;
  static constexpr int m = Terms::m;
  using Fluxes = Array<Vec<d>, m>;

  Terms terms;
  Array<DensityLocation<Real, d>, m> species;
  Vec<m> sizes;
  const std::uint8_t* solid;
  Index step;
  double time;

  KOKKOS_INLINE_FUNCTION void operator()(const Indices<d>& cell, Index number,
                                         WaveFindings<d, m>& found) const {
    if (marked_solid(solid, number)) return;
    const Vec<d> x = terms.frame.centre(cell);
    Vec<m> rho;
    for (int k = 0; k < m; ++k)
      rho[k] = species[k].field.data != nullptr
                   ? species[k].field[cell]
                   : species[k].store.density(cell, step) + species[k].reference;
    const Fluxes flux = flux_at(rho, x);
    double total = 0;
    double fullness = 0;
    for (int k = 0; k < m; ++k) {
      found.densities[k].include(rho[k]);
      fullness = max(fullness, std::fabs(rho[k]) / sizes[k]);
      const double held = rho[k] + 64 * epsilon<Real> * sizes[k];
      for (int a = 0; a < d; ++a) {
        found.fluxes[k][a].include(flux[k][a]);
        if (std::fabs(flux[k][a]) > found.transport_speeds[k] * held)
          found.transport_speeds[k] = held > 0 ? std::fabs(flux[k][a]) / held : infinity;
        total += flux[k][a];
      }
    }
    double imaginary = 0;
    const Vec<d> speeds = speeds_at(rho, x, flux, imaginary);
    if (!is_finite(total + sum(speeds))) return found.suspect(infinity, x, rho);
    // Next to a vacuum, differences of the flux say little.
    if (fullness > 1e-5) found.suspect(imaginary, x, rho);
    for (int a = 0; a < d; ++a) found.speeds[a] = max(found.speeds[a], speeds[a]);
  }

 private:
  KOKKOS_INLINE_FUNCTION Fluxes flux_at(const Vec<m>& rho, const Vec<d>& x) const {
    Fluxes flux = terms.flux_at(rho, x, time);
    for (int k = 0; k < m && Terms::stores; ++k)
      flux[k] = times(flux[k], filled<d>(1 / species[k].unit));
    return flux;
  }

  /// The traces of F' and of its square give the mean and the variance of its eigenvalues. Real
  /// ones lie within sqrt(M - 1) deviations of the mean, and a negative variance shows that some
  /// are not.
  KOKKOS_INLINE_FUNCTION Vec<d> speeds_at(const Vec<m>& rho, const Vec<d>& x,
                                          [[maybe_unused]] const Fluxes& flux,
                                          [[maybe_unused]] double& imaginary) const {
    Vec<d> speeds{};
    if constexpr (Terms::gives_speed) {
      const auto given_speed = value_for(terms.speed, rho, x, time);
      double least_unit = infinity;
      for (int k = 0; k < m; ++k) least_unit = min(least_unit, species[k].unit);
      for (int a = 0; a < d; ++a) speeds[a] = std::fabs(along(given_speed, a)) / least_unit;
    } else {
      Array<Fluxes, m> slopes;  // indexed (density, flux, axis)
      for (int j = 0; j < m; ++j) slopes[j] = slopes_along(j, rho, x, flux);
      for (int a = 0; a < d; ++a) {
        double mean = 0;
        double square = 0;
        for (int j = 0; j < m; ++j) {
          mean += slopes[j][j][a] / m;
          for (int k = 0; k < m; ++k) square += slopes[j][k][a] * slopes[k][j][a] / m;
        }
        const double variance = square - mean * mean;
        const double deviation = std::sqrt(std::fabs(variance));
        speeds[a] = std::fabs(mean) + std::sqrt(m - 1.0) * deviation;
        if (variance < 0) imaginary = max(imaginary, deviation);
      }
    }
    return speeds;
  }

  KOKKOS_INLINE_FUNCTION static double along(double speed, int /*axis*/) { return speed; }
  KOKKOS_INLINE_FUNCTION static double along(const Vec<d>& speeds, int axis) {
    return speeds[axis];
  }

  /// Central differences, or the gentler side's where the flux jumps or is undefined on the other.
  KOKKOS_INLINE_FUNCTION Fluxes slopes_along(int j, Vec<m> rho, const Vec<d>& x,
                                             const Fluxes& flux) const {
    const double centre = rho[j];
    const double reach = 1e-5 * max(std::fabs(centre), 1e-4 * sizes[j]);
    rho[j] = centre + reach;
    const Fluxes above = flux_at(rho, x);
    rho[j] = centre - reach;
    const Fluxes below = flux_at(rho, x);
    const double per_reach = 1 / reach;
    Fluxes slopes;
    for (int k = 0; k < m; ++k) {
      for (int a = 0; a < d; ++a) {
        const double up = above[k][a] - flux[k][a];
        const double down = flux[k][a] - below[k][a];
        const double rise = !(std::fabs(down) <= 8 * std::fabs(up)) && is_finite(up) ? up
                            : !(std::fabs(up) <= 8 * std::fabs(down))                ? down
                                                                      : (up + down) / 2;
        slopes[k][a] = rise * per_reach;
      }
    }
    return slopes;
  }
};

}  // namespace relaxlb::detail

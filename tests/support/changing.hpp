#pragma once

// Terms of one dimension that change during a run, with parameters, so that tests share kernels.

#include <fmt/ranges.h>

#include "helpers.hpp"

/// 1 from `from` up to `to`, and else 0.
struct Window {
  double from = -inf;
  double to = inf;

  KOKKOS_INLINE_FUNCTION double operator()(double at) const {
    return at > from && at <= to ? 1 : 0;
  }
  KOKKOS_INLINE_FUNCTION double operator()(lb::Vec<1> /*x*/, double t) const { return (*this)(t); }
};

/// F = (speed + swing sin t) (rho + crowding rho^2), `left` times that where x < 0.
struct Carried {
  double speed = 0;
  double swing = 0;
  double crowding = 0;
  double left = 1;
  Window when{};

  KOKKOS_INLINE_FUNCTION lb::Vec<1> operator()(double rho, lb::Vec<1> x, double t) const {
    return {when(t) * (x[0] < 0 ? left : 1) * (speed + swing * sin(t)) * rho *
            (1 + crowding * rho)};
  }
};

/// mu = least + slope rho.
struct Warming {
  double least = 0;
  double slope = 0;

  KOKKOS_INLINE_FUNCTION double operator()(double rho) const { return least + slope * rho; }
};

/// The sum of its parts, in a window of time and one of space.
struct Fed {
  double constant = 0;
  double ramp = 0;
  double frequency = 0;  // of a sine
  double decay = 0;
  double growth = 0;  // of rho^2
  double uptake = 0;  // Monod's, or of order zero without a `saturation`
  double saturation = 0;
  Window when{};
  Window where{};

  KOKKOS_INLINE_FUNCTION double operator()(double rho, lb::Vec<1> x, double t) const {
    const double taken = saturation > 0 ? rho / (saturation + rho) : rho > 0 ? 1 : 0;
    const double swing = frequency > 0 ? sin(frequency * t) : 0;
    return when(t) * where(x[0]) *
           (constant + ramp * t + swing + (growth * rho - decay) * rho - uptake * taken);
  }
};

/// Collects a simulation's warnings.
struct Heard {
  std::vector<std::string> warnings;

  lb::Options options(std::optional<double> dt = {}) {
    return {.dt = dt,
            .on_warning = [this](const std::string& words) { warnings.push_back(words); }};
  }
  std::string all() const { return fmt::format("{}", fmt::join(warnings, "\n")); }
};

using Bounded1 = lb::Scheme<lb::D1Q3, lb::Bounded<lb::Srt>>;

inline lb::Simulation<1> changing(Index cells, Carried flux, Warming mu, Fed source = {},
                                  const lb::Options& options = {}) {
  return {unit_box<1>(cells), lb::Equation(flux, mu, source), options};
}

inline lb::Simulation<1> fed(Index cells, double mu, Fed source, const lb::Options& options = {}) {
  return {unit_box<1>(cells), lb::Equation(lb::LinearFlux<1>{}, mu, source), options};
}

inline constexpr Wave<1> sine{.k = {2 * pi}, .mean = 0};

#pragma once

// What a run makes of the waves of a flux that sees all species.

#include <relaxlb/state/problem_set.hpp>

namespace relaxlb::detail {

/// Why a state with these waves cannot go on, or nothing.
template <class Real, int D, class Space>
[[gnu::cold]] std::string objection_to(const Waves<D>& waves,
                                       const ProblemSet<Real, D, Space>& problems, double time) {
  constexpr double noise = 3e-3;  // differences of the flux are good to about the square of this
  if (problems.first().options.check_stability ? waves.imaginary <= noise
                                               : is_finite(waves.imaginary))
    return {};
  return text(
      "the densities {} at x = {} and t = {:g} have no real wave speeds, as if a depth or a "
      "pressure were below 0; keep the flux finite and hyperbolic there{}",
      tuple_text(waves.state), tuple_text(waves.x), time,
      time > 0 ? ", or use a finer grid or some diffusivity" : "");
}

/// Refuses a density past a bound that was given.
template <class Real, int D, class Space>
[[gnu::cold]] void check_bounds(const Waves<D>& waves, const ProblemSet<Real, D, Space>& problems,
                                double time) {
  for (int k = 0; k < problems.size(); ++k) {
    const Range now = waves.by_species[k].density;
    const Range given = problems.each[k].role.bounds;
    for (const int side : {0, 1}) {
      if (is_nan(side_of(given, side)) || excess_over(now, given, side) <= 1e-6 * magnitude(now))
        continue;
      fail(
          "{} has reached {:g} by t = {:g}, past its {} bound of {}, which the waves of a system "
          "do not keep; widen the bound or leave it unset",
          problems.each[k].role.name, side_of(now, side), time, side_name(side),
          side_of(given, side));
    }
  }
}

template <class Real, int D>
ShockScale shock_scale_of(const Waves<D>& waves, int species) {
  constexpr double rounding = 1e4 * epsilon<Real>;
  constexpr double estimate_error = 1.2;  // of the wave speeds
  const double speed = largest(waves.speeds);
  const FluxExtremes& extremes = waves.by_species[species];
  // What a flux is about to make of a uniform density counts, and what rounding makes does not.
  const double driven =
      speed > 0 ? (extremes.flux_spread / 4 + rounding * extremes.flux_size) / speed : 0;
  return {max(max(extremes.density.width(), driven), rounding * magnitude(extremes.density)),
          extremes.transport_speed <= estimate_error * speed && extremes.density.upper > 0};
}

}  // namespace relaxlb::detail

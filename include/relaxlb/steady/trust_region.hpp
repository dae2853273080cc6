#pragma once

// How far a correction may take the density. A linear model knows nothing of terms that bend, or
// that have no value beyond a level which the solution cannot pass.

#include <relaxlb/simulation/pseudo_time_run.hpp>

namespace relaxlb::detail {

struct TrustRegion {
  Range levels{-infinity, infinity};
  int sign = 0;      // of the density, if it cannot change that
  double share = 1;  // of the correction

  double operator()(double from, double to) const {
    to = clamp(from + share * (to - from), levels.lower, levels.upper);
    // It may only near 0, where it could stay for good although that is unstable.
    return sign == 0 ? to : sign * max(sign * to, min(sign * from / 32, 2 * sign * from));
  }
};

/// Whether no term is more than a few times as steep over `wider` as in `present`.
template <class Real, int D, class Space>
bool stays_mild(const PseudoTimeRun<Real, D, Space>& run, const CoefficientBounds<D>& present,
                Range wider) {
  const CoefficientBounds<D> far =
      run.problem.coefficients(run.state.walls(), Probe::of(wider, wider), run.time);
  const Grid<D>& grid = run.problem.grid();
  const double length = largest(times(cast<double>(grid.cells), grid.spacing()));
  const auto rate = [&](const CoefficientBounds<D>& coefficients, double over) {
    return coefficients.reaction +
           (largest(coefficients.speed) + coefficients.largest_diffusivity() / over) / over;
  };
  const double cell = smallest(grid.spacing());
  return run.problem.is_defined_at(run.state.walls(), wider.lower, run.time) &&
         run.problem.is_defined_at(run.state.walls(), wider.upper, run.time) &&
         rate(far, length) <= 4 * rate(present, length) &&
         rate(far, cell) <= 4 * rate(present, cell);
}

template <class Real, int D, class Space>
bool moves_outward(const PseudoTimeRun<Real, D, Space>& run, int side, double level) {
  Range levels{-infinity, infinity};
  side_of(levels, side) = level;
  return run.outward_rate(levels).total[side] > 0;
}

/// Between a level that moves outwards and a `further` one, the first that does not; or
/// infinity.
template <class Real, int D, class Space>
double barrier_before(const PseudoTimeRun<Real, D, Space>& run, int side, double outward,
                      double further) {
  if (moves_outward(run, side, further)) return outward_of(side) * infinity;
  for (int halving = 0; halving < 30; ++halving) {
    const double middle = (outward + further) / 2;
    (moves_outward(run, side, middle) ? outward : further) = middle;
  }
  return further;
}

/// For a density in `now` that a correction would take to `wanted`. It is collective.
template <class Real, int D, class Space>
TrustRegion trust_region_for(const PseudoTimeRun<Real, D, Space>& run, Range now, Range wanted) {
  TrustRegion trust_region;
  if (run.state.plan().limits) trust_region.levels = run.state.plan().tolerated_bounds();
  const EquationForm form = run.problem.form();
  if (form.linear()) return trust_region;
  // The scheme's own steady state may overshoot a little.
  const double slack = scale_of(now) / 1000;
  for (const int side : {0, 1}) {
    const bool crosses =
        excess_over(wanted, {0, 0}, side) > 0 && excess_over(now, {0, 0}, side) <= slack;
    if (crosses && !moves_outward(run, side, 0)) trust_region.sign = 1 - 2 * side;
  }
  if (max(excess_over(wanted, now, 0), excess_over(wanted, now, 1)) <= slack) return trust_region;

  const Vec<2> outward_rate = run.outward_rate(now).total;
  Vec<2> ways{};
  for (const int side : {0, 1}) {
    const double out = outward_of(side);
    double& level = side_of(trust_region.levels, side);
    if (outward_rate[side] == 0) level = out * min(out * level, out * side_of(now, side) + slack);
    if (outward_rate[side] > 0 && excess_over(wanted, now, side) > 20 * slack) {
      const double barrier = barrier_before(run, side, side_of(now, side), side_of(wanted, side));
      level = out * min(out * level, out * barrier);
    }
    const double end = trust_region.sign == -out ? min(out * level, 0.0) : out * level;
    ways[side] = max(min(out * side_of(wanted, side), end) - out * side_of(now, side), 0.0);
  }
  const double size = max(now.width(), magnitude(now));
  if (largest(ways) <= now.width() / 50 || size == 0) return trust_region;
  // No sample covers a wall that reacts.
  if (form.walls_react) trust_region.share = min(size / largest(ways), 1.0);
  const CoefficientBounds<D> present =
      run.problem.coefficients(run.state.walls(), Probe::of(now, now), run.time);
  const auto widened = [&] {
    return Range{now.lower - trust_region.share * ways[0],
                 now.upper + trust_region.share * ways[1]};
  };
  while (trust_region.share * largest(ways) > size / 1000 && !stays_mild(run, present, widened()))
    trust_region.share /= trust_region.share * largest(ways) > 64 * size ? 8 : 2;
  return trust_region;
}

}  // namespace relaxlb::detail

#pragma once

#include <optional>
#include <relaxlb/simulation/access.hpp>

namespace relaxlb {

struct SteadyCriterion {
  /// The distance from the steady state that is allowed, as a share of the density's range.
  /// Unset, it is 1e-6 in double and 1e-3 in float.
  std::optional<double> tolerance{};
  /// When to give up. Unset, it is after 50 times the slowest diffusion's time.
  std::optional<double> end_time{};
};

struct [[nodiscard]] SteadyResult {
  bool reached = false;
  double time = 0;
  double distance = detail::infinity;  ///< the estimate that was held against the tolerance

  explicit operator bool() const { return reached; }
};

namespace detail {

template <class Real, int D>
struct TotalChange {
  Strided<Real, D> before;
  Strided<Real, D> after;

  KOKKOS_INLINE_FUNCTION void operator()(const Indices<D>& cell, Index number,
                                         Totals& totals) const {
    totals.include(std::fabs(after[cell] - before[cell]), number);
  }
};

/// How long the slowest mode of the box takes to decay by diffusion, or else to be carried out.
template <int D>
double slowest_time(const Grid<D>& grid, const Plan<D>& plan) {
  double length = 0;
  for (int a = 0; a < D; ++a) {
    if (grid.cells[a] > 1) length = max(length, grid.upper[a] - grid.lower[a]);
  }
  const Survey<D>& survey = plan.survey;
  for (const double time : {4 * length * length / (pi * pi * survey.least_diffusivity),
                            length / largest(survey.speed), 1 / survey.reaction}) {
    if (time > 0 && is_finite(time)) return time;
  }
  return plan.dt;
}

}  // namespace detail

/// Runs until the density stops changing.
///
/// A small change in a step proves nothing where diffusion is slow. So the distance that is left
/// is taken as the rate of change times a decay time: the box's slowest, or the one that
/// successive rates show if that is longer.
template <int D, class Real, class Space>
SteadyResult run_to_steady_state(Simulation<D, Real, Space>& simulation,
                                 const SteadyCriterion& criterion = {}) {
  const double tolerance = criterion.tolerance.value_or(sizeof(Real) == 4 ? 1e-3 : 1e-6);
  detail::require(tolerance > 0, "the tolerance is {}; give a share above 0", tolerance);
  const detail::Access access(simulation);
  const Range data = access.plan().data();
  const double slowest = detail::slowest_time(simulation.grid(), access.plan());
  const Index first = simulation.steps_taken();
  Index steps_left =
      simulation.steps_until(criterion.end_time.value_or(simulation.time() + 50 * slowest));

  SteadyResult result{.time = simulation.time()};
  double previous_rate = 0;
  for (auto before = simulation.density(); steps_left > 0 && !result.reached;) {
    // Windows grow, so that they rise above round-off and cannot keep pace with an oscillation.
    const Index window =
        detail::min(steps_left, 48 * (1 + (simulation.steps_taken() - first) / 480));
    simulation.step(window);
    steps_left -= window;
    const auto after = simulation.density();
    const double change =
        total(access.domain(),
              detail::TotalChange<Real, D>{detail::strided(before), detail::strided(after)})
            .range.upper;
    before = after;

    const Statistics now = simulation.statistics();
    Range range{now.minimum, now.maximum};
    range.include(data);
    const double noise = 8 * detail::epsilon<Real> * detail::magnitude(range);
    const double duration = static_cast<double>(window) * simulation.dt();
    const double rate = change / duration;
    double decay_time = slowest;
    if (change > noise) {
      decay_time = rate < previous_rate
                       ? detail::max(slowest, duration / std::log(previous_rate / rate))
                       : detail::infinity;
    }
    previous_rate = rate;

    result.time = simulation.time();
    result.distance = change == 0 ? 0
                                  : rate * decay_time /
                                        detail::max(range.width(), 1e-6 * detail::magnitude(range));
    // A change that rounds away proves only as much as the window can resolve.
    const bool resolved = change > noise || duration >= slowest / 100;
    result.reached = resolved && result.distance <= tolerance;
  }
  return result;
}

}  // namespace relaxlb

#pragma once

#include <functional>
#include <optional>
#include <relaxlb/core/error.hpp>
#include <relaxlb/core/math.hpp>

namespace relaxlb {

/// Where a search for a steady state has got to.
struct SteadyStatus {
  Index steps = 0;      ///< as the result counts them
  double distance = 0;  ///< the latest estimate
  double tolerance = 0;
  bool finished = false;
  int rank = 0;
};

/// Is called often, on every rank, unless it is empty. `steady_progress()` makes one that prints.
using SteadyObserver = std::function<void(const SteadyStatus& status)>;

struct SteadyCriterion {
  /// The distance from the steady state that is allowed, as a share of the density's range and of
  /// the largest flux through a wall. Unset, it is 1e-6 in double and 1e-3 in float.
  std::optional<double> tolerance{};
  /// Until when the data must stay as they are, and when a run gives up. Unset, it is after 50
  /// times the slowest diffusion's time.
  std::optional<double> end_time{};
};

struct [[nodiscard]] SteadyResult {
  bool reached = false;
  double time = 0;
  double distance = detail::infinity;  ///< the estimate that was held against the tolerance

  bool data_vary = false;  ///< whether terms or walls depend on time

  Index steps = 0;       ///< of the lattice, and a solver's cycles
  std::string reason{};  ///< why `solve_steady_state` has not reached it

  explicit operator bool() const { return reached; }
};

namespace detail {

template <class Real>
double tolerance_of(const SteadyCriterion& criterion) {
  const double tolerance = criterion.tolerance.value_or(sizeof(Real) == 4 ? 1e-3 : 1e-6);
  require(tolerance > 0, "the tolerance is {}; give a share above 0", tolerance);
  return tolerance;
}

}  // namespace detail
}  // namespace relaxlb

#pragma once

#include <relaxlb/core/math.hpp>

namespace relaxlb::detail {

/// The time that a cell's reactions run for.
struct Interval {
  double start;
  double length;
  double pace;  // of the clock: 1, or 0 while it stands still
  bool pulsed;  // whether the source does something that one explicit step would not see

  KOKKOS_INLINE_FUNCTION double time(double tau) const { return start + pace * tau; }
};

/// The times of some steps. Reactions run from the middle of one step to the middle of the next.
struct Timing {
  static constexpr Index most_steps = 64;

  Index first_step = 0;
  double origin = 0;         // the time of step 0
  double time_per_step = 0;  // 0 while the clock stands still
  double dt = 0;
  double lag = 0;            // by how long the reactions are behind at the first step
  bool reads = false;        // whether they run only up to that step's start
  std::uint64_t pulses = 0;  // a bit for each step

  KOKKOS_INLINE_FUNCTION double time_at(Index step) const {
    return origin + static_cast<double>(step) * time_per_step;
  }

  KOKKOS_INLINE_FUNCTION Interval interval(Index step) const {
    const double behind = step == first_step ? lag : dt / 2;
    const double pace = time_per_step > 0 ? 1 : 0;
    return {max(time_at(step) - pace * behind, 0.0), behind + (reads ? 0 : dt / 2), pace,
            (pulses >> static_cast<unsigned>(step - first_step) & 1U) != 0};
  }
};

}  // namespace relaxlb::detail

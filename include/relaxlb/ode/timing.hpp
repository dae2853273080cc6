#pragma once

#include <relaxlb/ode/pulses.hpp>

namespace relaxlb::detail {

/// The time over which a source or a wall's datum is integrated.
struct Interval {
  double start;
  double length = 0;
  double pace = 1;            // of the clock: 1, or 0 while it stands still
  double spacing = infinity;  // of the samples that a pulse in it needs

  KOKKOS_INLINE_FUNCTION double time(double tau) const { return start + pace * tau; }
  KOKKOS_INLINE_FUNCTION bool has_pulse() const { return spacing < length; }
};

/// The times of the lattice's steps.
///
/// In Strang's splitting a collision takes the source from the middle of the last step to the
/// middle of its own. A block of steps opens and closes with half of that, so between blocks the
/// populations add up to the density itself.
struct Timing {
  double dt = 0;
  Index first_step = 0;
  double first_time = 0;
  double pace = 1;  // 0 if all steps are at that time
  // The steps at which the present block starts and ends.
  Index opening = -1;
  Index closing = -1;
  Pulses pulses{};  // of the source

  KOKKOS_INLINE_FUNCTION double time_at(double step) const {
    return first_time + (step - static_cast<double>(first_step)) * (pace * dt);
  }

  /// From the start of a step to its end.
  KOKKOS_INLINE_FUNCTION Interval whole_step(Index step, const Pulses& found) const {
    return from(time_at(static_cast<double>(step)), dt, found);
  }

  /// Of the source, that the populations' sum lacks.
  KOKKOS_INLINE_FUNCTION double steps_behind(Index step) const { return step == opening ? 0 : 0.5; }

  KOKKOS_INLINE_FUNCTION Interval source_interval(Index step) const {
    const double behind = steps_behind(step) * dt;
    const double ahead = step == closing ? 0 : dt / 2;
    return from(time_at(static_cast<double>(step)) - pace * behind, behind + ahead, pulses);
  }

  /// The share of that interval which lies before the step's start.
  KOKKOS_INLINE_FUNCTION double share_behind(Index step) const {
    return step == opening ? 0 : step == closing ? 1 : 0.5;
  }

 private:
  KOKKOS_INLINE_FUNCTION Interval from(double start, double length, const Pulses& found) const {
    return {start, length, pace,
            pace > 0 && found.touch(start, start + length) ? found.spacing : infinity};
  }
};

}  // namespace relaxlb::detail

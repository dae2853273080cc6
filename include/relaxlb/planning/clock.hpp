#pragma once

#include <relaxlb/core/error.hpp>
#include <relaxlb/core/math.hpp>

namespace relaxlb::detail {

/// The steps that a run takes at least, if nothing moves at its start to set a time scale.
inline constexpr double idle_steps = 128;

/// Where a call ends: after some of the user's steps since the start, and a share of one more.
struct Goal {
  Index step = 0;
  double share = 0;
  double time = 0;
};

/// The user's steps, and the lattice's steps within them. Those are a power of two, so that they
/// can be halved anywhere, and the arithmetic is exact.
struct Clock {
  double dt = 0;
  Index step = 0;
  double substeps = 1;
  Index substep = 0;

  // Where the whole steps last began anew, after a shorter one.
  Index origin_step = 0;
  double origin = 0;

  double shown = 0;  // `now()`, or the time within its rounding that the caller asked for

  /// Nothing moved at the start, and the caller has not relied on `dt` yet.
  bool provisional = false;

  double lattice_dt() const { return dt / substeps; }
  double time_after(Index steps, double share = 0) const {
    return origin + (static_cast<double>(steps - origin_step) + share) * dt;
  }
  double now() const { return time_after(step, static_cast<double>(substep) / substeps); }

  Goal goal_after(Index count) const { return {step + count, 0, time_after(step + count)}; }

  /// Exactly `time` if `lands`, and else the nearest step. A time that has just passed is now.
  Goal goal_at(double time, bool lands) const {
    const double steps = (time - origin) / dt;
    const double nearest = std::round(steps);
    require(nearest >= static_cast<double>(step - origin_step) && nearest < 0x1p62,
            "cannot advance to t = {} from t = {}; give a later, finite time", time, shown);
    if (lands && time <= shown) return {step, 0, shown};
    const Index whole = origin_step + static_cast<Index>(nearest);
    if (!lands) return goal_after(whole - step);
    if (std::abs(steps - nearest) * dt <= 1e-13 * time) return {whole, 0, time};
    return {origin_step + static_cast<Index>(steps), steps - std::floor(steps), time};
  }

  double lattice_steps_to(const Goal& goal) const {
    return (static_cast<double>(goal.step - step) + goal.share) * substeps -
           static_cast<double>(substep);
  }

  void tick(Index lattice_steps) {
    substep += lattice_steps;
    if (static_cast<double>(substep) >= substeps) {
      step += substep / static_cast<Index>(substeps);
      substep %= static_cast<Index>(substeps);
    }
    shown = now();
  }

  /// Ends the present step early.
  void end_step_at(double time) {
    origin_step = ++step;
    substep = 0;
    origin = shown = time;
  }

  /// The fewest substeps that have one ending now.
  double fewest_substeps() const {
    return substep == 0 ? 1 : substeps / static_cast<double>(substep & -substep);
  }

  void divide_into(double count) {
    substep = static_cast<Index>(static_cast<double>(substep) * (count / substeps));
    substeps = count;
  }

  /// Doubles the user's step until it is at least `least`, and leaves the lattice's as it is.
  void lengthen_to(double least) {
    for (; dt < least && substep == 0; dt *= 2, substeps *= 2) {
      origin = now();
      origin_step = step;
    }
  }
};

}  // namespace relaxlb::detail

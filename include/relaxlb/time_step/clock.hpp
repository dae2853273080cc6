#pragma once

#include <relaxlb/core/error.hpp>
#include <relaxlb/time_step/constants.hpp>

namespace relaxlb::detail {

/// The steps that a run takes at least, if nothing moves at its start to set a time scale.
inline constexpr double idle_steps = 128;

/// Where a call ends.
struct Target {
  Index step = 0;
  double time = 0;
  bool whole = true;  // whether that is a whole number of steps on
};

/// What the step control knows beside the plans and the terms.
template <int D>
struct BlockControl {
  double window = 0;     // the duration of the next block, or 0 for one step
  Index last_check = 0;  // the lattice's step at which the densities were last read
  Index flow_changed = 0;
  Index last_long_step = 0;  // the lattice's step after the last one that was not very short
  // What fast reactions allow species that move apart, or a steady state that has been solved for.
  double longest_split_step = infinity;
  Vec<2> jumps{};        // the last two times at which the problem has jumped
  Vec<D> wave_speeds{};  // of a system, as last measured

  void note_jump(double time) {
    if (time > jumps[1]) jumps = {jumps[1], time};
  }

  /// For how long the problem had been the same when the last step ended, at `time`.
  double age_at(double time) const { return time - (jumps[1] < time ? jumps[1] : jumps[0]); }

  /// Whether a lattice for the `planned` speeds still has room for them, and not so much that it
  /// smears the waves.
  bool fits(const Vec<D>& planned) const {
    bool all = largest(planned) <=
               control::wave_headroom * control::worthwhile_gain * largest(wave_speeds);
    for (int a = 0; a < D; ++a) all = all && control::worst_load * wave_speeds[a] <= planned[a];
    return all;
  }
};

/// The user's steps. The lattice's own divide them, or the way to a time that they do not meet.
struct Clock {
  double dt = 0;
  Index step = 0;
  double time = 0;
  // Where the whole steps last began anew.
  Index origin_step = 0;
  double origin = 0;
  /// Nothing moved at the start, and the caller has not relied on `dt` yet.
  bool provisional = false;

  double time_after(Index steps) const {
    return origin + static_cast<double>(steps - origin_step) * dt;
  }

  Target target_after(Index count) const {
    return {step + count, count == 0 ? time : time_after(step + count)};
  }

  /// A time that has just passed is now.
  Target target_at(double end) const {
    const double steps = (end - origin) / dt;
    const double nearest = std::round(steps);
    require(nearest >= static_cast<double>(step - origin_step) && nearest < 0x1p62,
            "cannot advance to t = {} from t = {}; give a later, finite time", end, time);
    if (end <= time) return {step, time};
    const bool whole = std::abs(steps - nearest) * dt <= control::time_rounding * end;
    return {origin_step + static_cast<Index>(whole ? nearest : std::ceil(steps)), end, whole};
  }

  /// On the way to a target that an error has kept the run from, where `time` is now.
  Target reached() const {
    const Target target = Clock{dt, step, time_after(step), origin_step, origin}.target_at(time);
    return {target.whole ? target.step : max(target.step - 1, step), time, target.whole};
  }

  void end_at(const Target& target) {
    step = target.step;
    time = target.time;
    if (!target.whole) set_step(dt);
  }

  void set_step(double length) {
    dt = length;
    origin_step = step;
    origin = time;
  }
};

}  // namespace relaxlb::detail

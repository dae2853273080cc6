#pragma once

#include <relaxlb/planning/survey.hpp>

namespace relaxlb::detail {

/// How far each extreme of a glance may go before the plan needs a review.
template <int D>
struct Allowance {
  /// About 5%. It is no ratio of whole numbers, so no ramp meets it exactly, to be rounded either
  /// way.
  static constexpr double margin = pi / 3;

  Vec<D> speed{};
  Vec<D> spread{};
  Vec<D> diffusivity{};
  double reaction = 0;
  double jitter = 0;
  Vec<2> drive{};  // of the source and the walls' fluxes together, at each end of the range
  Range ambient{};
  double contrast = infinity;
  // Half of the run's largest. A step stays when the diffusivity falls, so below this it rings.
  Vec<D> earlier_diffusivity{};

  static double drive_of(const Survey<D>& survey, int side) {
    return survey.source[side] + survey.feed[side];
  }

  /// Just what this glance found.
  static Allowance of(const Survey<D>& glance) {
    Allowance found{glance.speed,  glance.spread, {}, glance.reaction, glance.jitter,
                    glance.source, glance.ambient};
    for (int a = 0; a < D; ++a) found.diffusivity[a] = glance.diffusivity[a][a];
    for (const int side : {0, 1}) found.drive[side] = drive_of(glance, side);
    return found;
  }

  bool covers(const Survey<D>& glance, double slack = 1) const {
    const auto over = [&](double value, double most) {
      return value > slack * most && is_finite(value);
    };
    bool broken = glance.fault.term != Survey<D>::Term::none || over(glance.reaction, reaction) ||
                  over(glance.jitter, jitter) || glance.contrast(earlier_diffusivity) > contrast;
    for (int a = 0; a < D; ++a) {
      broken = broken || over(glance.speed[a], speed[a]) || over(glance.spread[a], spread[a]) ||
               over(glance.diffusivity[a][a], diffusivity[a]);
    }
    for (const int side : {0, 1}) {
      broken = broken || over(drive_of(glance, side), drive[side]) ||
               excess_over(glance.ambient, ambient, side) > 0;
    }
    return !broken;
  }
};

/// What the last review expects of the steps to come. With the plan it decides every later change
/// of step, so a checkpoint holds it, as the row of doubles that it is.
template <int D>
struct Outlook {
  Allowance<D> allowance{};
  Probe probe{};

  Range base{};      // the density's range then
  Range envelope{};  // that the plan holds for
  Vec<2> rates{};    // at which each end can move from the one to the other
  Vec<2> spare{};    // the part of those that is kept for drives that have been seen to grow
  Range signs{-infinity, infinity};    // an end is 0 where the solution cannot change its sign
  Range ambient{};                     // all that walls which vary have drawn rho towards
  Range defined{-infinity, infinity};  // as in the plan
  double peak_crossings = 0;
  double diffusivity = 0;
  double reaction = 0;

  // In lattice steps.
  double horizon = 16;  // that the envelope was made for
  double lifetime = 0;  // that it had then
  double next_look = 0;
  double next_review = 0;

  /// Has the plan reviewed before the next step.
  void expire() { next_look = next_review = 0; }

  WallProbe wall_probe() const { return {probe.values, diffusivity}; }

  /// A diffusivity is asked about no density beyond a level that nothing pushes past, nor about an
  /// overshoot at which it is `undefined`. Other species may push one that is `fed` anywhere.
  void follow_defined(Range earlier, Range walls, Range undefined, bool fed) {
    defined = earlier;
    defined.include(walls);
    defined.include(ambient);
    for (const int side : {0, 1}) {
      double& end = side_of(defined, side);
      if (rates[side] > 0 || fed) {
        end = side_of(signs, side);
      } else if (!(excess_over(undefined, defined, side) > 0)) {
        end = side_of(envelope, side);
      }
    }
  }

  /// How many steps of `dt` a density in `now` needs to leave the envelope. It is negative if that
  /// has happened, by more than `tolerance`.
  double steps_within(Range now, double dt, double tolerance) const {
    double steps = infinity;
    now.include(base);
    for (const int side : {0, 1}) {
      if (side_of(envelope, side) == side_of(signs, side)) continue;
      const double room = -excess_over(now, envelope, side);
      if (room < -tolerance) return -1;
      // The rates are high enough for this, which keeps a whole number from being rounded down.
      if (rates[side] > 0)
        steps = min(steps, std::floor(max(room, 0.0) / (rates[side] * dt) + 0.3));
    }
    return steps;
  }
};

}  // namespace relaxlb::detail

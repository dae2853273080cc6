#pragma once

// Decides which bounds `Bounded` can keep. A constant bounds the solution if a field that starts
// at that constant does not cross it, so one trial step tests sources, walls and flow together.

#include <relaxlb/core/error.hpp>
#include <relaxlb/core/function_ref.hpp>
#include <relaxlb/simulation/plan.hpp>
#include <string>
#include <vector>

namespace relaxlb::detail {

/// Side 0 is the lower bound, and side 1 the upper.
inline double& side_of(Range& range, int side) { return side == 0 ? range.lower : range.upper; }
inline double outward_of(int side) { return side == 0 ? -1 : 1; }
inline const char* side_name(int side) { return side == 0 ? "lower" : "upper"; }

template <int D>
class BoundsKeeper {
 public:
  /// How far one step takes a field from a constant, past it on one side.
  using Trial = FunctionRef<double(double constant, int side)>;

  BoundsKeeper(Plan<D>& plan, Range given, double epsilon, std::vector<std::string>& warnings)
      : plan_(plan), given_(given), epsilon_(epsilon), warnings_(warnings) {}

  /// Takes the given bounds, and the data's range for the others.
  [[gnu::cold]] void start() {
    plan_.bounds = plan_.data;
    for (const int side : {0, 1}) {
      if (is_given(side)) side_of(plan_.bounds, side) = side_of(given_, side);
    }
    plan_.bounds_tolerance = 0;
    admit(plan_.data);
  }

  /// Takes the automatic bounds that an earlier run had reached.
  void resume(Range bounds, double tolerance) {
    for (const int side : {0, 1}) {
      if (!is_given(side)) side_of(plan_.bounds, side) = side_of(bounds, side);
    }
    plan_.bounds_tolerance = tolerance;
  }

  /// Widens the automatic bounds to new data.
  [[gnu::cold]] void admit(Range data) {
    if (data.empty()) return;
    plan_.data.include(data);
    for (const int side : {0, 1}) {
      double& bound = side_of(plan_.bounds, side);
      const double beyond = outward_of(side) * (side_of(data, side) - bound);
      if (beyond > 0 && !is_given(side)) bound = side_of(data, side);
      if (beyond > round_off() && is_given(side)) {
        fail(
            "the data reach {}, beyond Bounded's {} bound of {}; widen the bound or leave it unset",
            side_of(data, side), side_name(side), bound);
      }
    }
  }

  /// Drops or refuses the bounds that the true solution would cross. Without sources and flux
  /// walls (`fed`), a crossing that is slow on the scale of `crossing_steps` is the grid's error.
  [[gnu::cold]] void test(Trial trial, bool fed, double crossing_steps) {
    for (const int side : {0, 1}) {
      double& bound = side_of(plan_.bounds, side);
      if (!is_finite(bound)) continue;
      const double excess = trial(bound, side);
      if (excess <= round_off()) continue;

      if (!fed && (is_given(side) || excess * crossing_steps <= 0.01 * plan_.data.width())) {
        plan_.bounds_tolerance = 0.05 * plan_.data.width();
        warnings_.push_back(
            text("the flow is not free of divergence on this grid, so rho may pass the {} bound by "
                 "{:.2g} a step",
                 side_name(side), excess));
        continue;
      }
      require(!is_given(side),
              "a source or a flux wall drives rho past Bounded's {} bound of {}; widen the bound "
              "or leave it unset",
              side_name(side), bound);
      const double failed = std::exchange(bound, 0);
      if (outward_of(side) * failed >= 0 || trial(0, side) > round_off())
        bound = outward_of(side) * infinity;
      report_change(side, failed);
    }
  }

  /// Does the same for a crossing that shows only during the run.
  [[gnu::cold]] void audit(Range reached, double time) {
    for (const int side : {0, 1}) {
      double& bound = side_of(plan_.bounds, side);
      const double excess = outward_of(side) * (side_of(reached, side) - bound);
      if (!(excess > max(plan_.bounds_tolerance, 64 * round_off()))) continue;
      require(
          !is_given(side),
          "rho has reached {:g} by t = {:g}, past Bounded's {} bound of {}: a source, a wall or a "
          "converging flow drives it there; widen the bound or leave it unset",
          side_of(reached, side), time, side_name(side), bound);
      const bool keeps_sign = outward_of(side) * side_of(reached, side) < 0;
      report_change(side, std::exchange(bound, keeps_sign ? 0 : outward_of(side) * infinity));
    }
  }

 private:
  bool is_given(int side) { return !is_nan(side_of(given_, side)); }
  double round_off() const { return 16 * epsilon_ * magnitude(plan_.data); }

  void report_change(int side, double old) {
    warnings_.push_back(
        text("a source, a wall or a converging flow takes rho past {:g}, so Bounded's {} bound is "
             "{:g} instead",
             old, side_name(side), side_of(plan_.bounds, side)));
  }

  Plan<D>& plan_;
  Range given_;
  double epsilon_;
  std::vector<std::string>& warnings_;
};

}  // namespace relaxlb::detail

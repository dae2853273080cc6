#pragma once

// A constant bounds the solution if a field that starts at that constant does not cross it, so one
// trial tests sources, walls and flow together.

#include <relaxlb/coefficients/coefficient_bounds.hpp>
#include <relaxlb/options/warnings.hpp>
#include <string>
#include <utility>

namespace relaxlb::detail {

inline const char* side_name(int side) { return side == 0 ? "lower" : "upper"; }

/// The range that a collision keeps rho in. A bound that the user gave is kept or refused. An
/// automatic one follows the data, and gives way where the true solution would cross it.
class Bounds {
 public:
  /// How far one step takes a field from a constant, past it on one side.
  using Trial = FunctionRef<double(double constant, int side)>;

  /// `given` is NaN where a bound is automatic. Without a `collision_name` they move in silence.
  Bounds(Range given, Range data, double epsilon, const char* collision_name)
      : given_(given),
        kept_(data),
        data_(data),
        epsilon_(epsilon),
        collision_name_(collision_name) {
    for (const int side : {0, 1}) {
      if (is_given(side)) side_of(kept_, side) = side_of(given_, side);
    }
    admit(data);
  }

  bool is_given(int side) const { return !is_nan(side_of(given_, side)); }
  Range kept() const { return kept_; }
  /// All that has been admitted.
  Range data() const { return data_; }
  /// By how much the grid's error may take rho past the bounds.
  double tolerance() const { return tolerance_; }

  /// Takes the automatic bounds that an earlier run had reached.
  void resume(Range bounds, double tolerance) {
    for (const int side : {0, 1}) {
      if (!is_given(side)) side_of(kept_, side) = side_of(bounds, side);
    }
    tolerance_ = tolerance;
  }

  bool has_admitted(Range data) const {
    return data.lower >= data_.lower && data.upper <= data_.upper;
  }

  /// Widens the automatic bounds to new data.
  void admit(Range data) {
    if (data.empty()) return;
    data_.include(data);
    for (const int side : {0, 1}) {
      double& bound = side_of(kept_, side);
      const double beyond = excess_over(data, kept_, side);
      if (beyond > 0 && !is_given(side)) bound = side_of(data, side);
      if (beyond > round_off() && is_given(side)) {
        fail("the data reach {}, beyond {}'s {} bound of {}; widen the bound or leave it unset",
             side_of(data, side), collision_name_, side_name(side), bound);
      }
    }
  }

  /// Drops or refuses the bounds that the true solution would cross. Without sources and flux
  /// walls (`is_driven`), a crossing that is slow on the scale of `crossing_steps` is the grid's
  /// error. Each trial must run under the bounds as they are when it is called.
  void test(Trial trial, bool is_driven, double crossing_steps, Warnings& warnings) {
    for (const int side : {0, 1}) {
      double& bound = side_of(kept_, side);
      if (!is_finite(bound)) continue;
      const double overshoot = trial(bound, side);
      if (overshoot <= round_off()) continue;

      if (!is_driven && (is_given(side) || overshoot * crossing_steps <= 0.01 * data_.width())) {
        tolerance_ = 0.05 * data_.width();
        if (collision_name_ == nullptr) continue;
        warnings.add(
            "divergence",
            text("the flow is not free of divergence on this grid, so rho may pass the {} bound by "
                 "{:.2g} a step",
                 side_name(side), overshoot));
        continue;
      }
      require(!is_given(side),
              "a source or a flux wall drives rho past {}'s {} bound of {}; widen the bound "
              "or leave it unset",
              collision_name_, side_name(side), bound);
      const double failed = std::exchange(bound, 0);
      if (outward_of(side) * failed >= 0 || trial(0, side) > round_off())
        bound = outward_of(side) * infinity;
      report_change(side, failed, warnings);
    }
  }

  void refuse_crossing(Range reached, double time) const {
    for (const int side : {0, 1}) {
      require(!is_given(side) || !is_crossed(reached, side),
              "rho has reached {:g} by t = {:g}, past {}'s {} bound of {}: a source, a wall or a "
              "converging flow drives it there; widen the bound or leave it unset",
              side_of(reached, side), time, collision_name_, side_name(side), side_of(kept_, side));
    }
  }

  /// Drops the automatic bounds that the density has `reached` past.
  void audit(Range reached, Warnings& warnings) {
    for (const int side : {0, 1}) {
      if (is_given(side) || !is_crossed(reached, side)) continue;
      double& bound = side_of(kept_, side);
      const bool keeps_sign = outward_of(side) * side_of(reached, side) < 0;
      const double failed = std::exchange(bound, keeps_sign ? 0 : outward_of(side) * infinity);
      report_change(side, failed, warnings);
    }
  }

  /// Takes the finite ends of `barriers` for bounds that have given way.
  void restore(Range barriers, Warnings& warnings) {
    for (const int side : {0, 1}) {
      if (!is_finite(side_of(barriers, side))) continue;
      const double old = side_of(data_, side);
      side_of(kept_, side) = side_of(barriers, side);
      data_.include(side_of(barriers, side));
      report_change(side, old, warnings);
    }
  }

 private:
  bool is_crossed(Range reached, int side) const {
    // A level that a source and a divergence balance at is known only to the rounding of the faces.
    constexpr double balance = 8192 * epsilon<double>;
    const double noise =
        64 * max(round_off(), 16 * epsilon_ * magnitude(reached)) + balance * magnitude(data_);
    return excess_over(reached, kept_, side) > max(tolerance_, noise);
  }
  double round_off() const { return 16 * epsilon_ * magnitude(data_); }

  void report_change(int side, double old, Warnings& warnings) const {
    if (collision_name_ == nullptr) return;
    warnings.add(
        side_name(side),
        text("a source, a wall or a converging flow takes rho past {:g}, so {}'s {} bound is "
             "{:g} instead",
             old, collision_name_, side_name(side), side_of(kept_, side)));
  }

  Range given_;
  Range kept_;
  Range data_;
  double tolerance_ = 0;
  double epsilon_;
  const char* collision_name_;
};

}  // namespace relaxlb::detail

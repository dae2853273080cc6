#pragma once

namespace relaxlb::detail {

/// The times in a file that count as a simulation's present one.
struct SameTime {
  /// A spreadsheet saves about ten digits.
  static constexpr double relative = 1e-9;
  /// Gives the time 0 a width, far below any step in any units.
  static constexpr double absolute = 1e-30;

  double time;

  double tolerance() const { return relative * time + absolute; }
  double first() const { return time - tolerance(); }
  double last() const { return time + tolerance(); }
};

}  // namespace relaxlb::detail

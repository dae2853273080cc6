#pragma once

#include <relaxlb/planning/advice.hpp>
#include <relaxlb/planning/reach.hpp>
#include <relaxlb/simulation/moment.hpp>

namespace relaxlb::detail {

/// Holds the density's range against what the equation allows. It changes no result.
template <class Real, int D, class Space>
class Inspector {
 public:
  Inspector(Range data, double time, Index step) : reach_(data, time), first_(step), last_(step) {}

  Range ambient;  // that this block's walls have drawn rho towards

  void admit(Range data) { reach_.admit(data); }

  /// Whether a call should not end at `step` without a look. Those cost a pass, so they thin out.
  bool is_overdue(Index step, bool may_leave_range) const {
    const double most = may_leave_range ? 96 : infinity;
    return step > last_ &&
           static_cast<double>(step - last_) >= min(3 * static_cast<double>(last_ - first_), most);
  }

  /// Warns of an overshoot, unless `warnings` is null. Returns what is wrong if the run has grown,
  /// and else nothing. `produced` gives the sum of what the source has added.
  std::string inspect(const Moment<Real, D, Space>& moment, Range now,
                      FunctionRef<double()> produced, Warnings* warnings) {
    const auto& problem = moment.problem;
    if (last_ == moment.step) return {};
    if (warnings != nullptr) last_ = moment.step;
    reach_.admit(moment.walls.ambient);
    if (moment.walls.vary) reach_.admit(problem.team().combined(ambient));
    const double time = moment.clock.now();
    const Vec<2> excess =
        reach_.excess(now, time, [&](Range levels) { return moment.push(levels, time).total; });
    if (largest(excess) <= Reach::noticeable) return {};

    const Range reach = reach_.range();
    // A source may have acted between two looks, and be over.
    if (problem.form().has_source && smallest(excess) <= Reach::noticeable) {
      const int side = excess[0] > excess[1] ? 0 : 1;
      if (largest(excess) > growth &&
          outward_of(side) * produced() >= excess_over(now, reach, side) / 2) {
        reach_.admit(now);
        return {};
      }
    }
    const std::string finding = text(
        "rho is from {:g} to {:g} at t = {:g}, but the equation keeps it within {:g} to {:g}; {}",
        now.lower, now.upper, time, reach.lower, reach.upper,
        remedies(problem.options, moment.plan.bounds.has_value()));
    if (largest(excess) > growth && problem.options.check_stability)
      return "the run is unstable: " + finding;
    if (warnings != nullptr) warnings->add("overshoot", "the scheme overshoots: " + finding);
    return {};
  }

 private:
  static constexpr double growth = 4;  // times the range's width

  Reach reach_;
  Index first_;
  Index last_;
};

}  // namespace relaxlb::detail

#pragma once

#include <relaxlb/coefficients/outward_rate.hpp>

namespace relaxlb::detail {

/// The range that the true solution can have reached. What lies beyond is the scheme's doing.
/// It only reports, so no result depends on when it is asked.
class ReachableRange {
 public:
  /// At the ends of a range, now.
  using RatesAt = FunctionRef<Vec<2>(Range levels)>;

  ReachableRange(Range data, double time) : range_(data), agreed_(filled<2>(time)) {}

  Range range() const { return range_; }
  void admit(Range data) { range_.include(data); }

  /// Allows for what a source or a wall has added at each end. That takes rho below 0 only if it is
  /// not `positive`.
  void credit(Vec<2> amounts, bool positive) {
    if (positive) amounts[0] = min(amounts[0], positive_part(range_.lower - credits_[0]));
    for (const int side : {0, 1}) credits_[side] += amounts[side];
  }

  /// How far `now` is beyond each end, as a share of its width. It first widens to as much of `now`
  /// as a source, a wall or a converging flow can account for. Asking for those takes a pass, so it
  /// does so only when the last answer no longer does.
  Vec<2> overshoot(Range now, double time, RatesAt rates_at) {
    const auto is_news = [&](int side) {
      return share_beyond(now, side) > max(2 * noted_[side], noticeable);
    };
    for (const int side : {0, 1}) widen(now, time, side, 2);
    // An outward rate that has faded since may have been far larger. The first may only reach 0.
    for (bool asks = is_news(0) || is_news(1); asks;) {
      rates_ = rates_at(range_);
      asks = false;
      for (const int side : {0, 1}) {
        const bool was_zero = side_of(range_, side) == 0;
        widen(now, time, side, 10);
        asks = asks || (!was_zero && side_of(range_, side) == 0 && is_news(side));
      }
      for (int side = 0; side < 2 && !asks; ++side) noted_[side] = share_beyond(now, side);
    }
    for (const int side : {0, 1}) {
      if (share_beyond(now, side) <= 0) agreed_[side] = time;
    }
    return {share_beyond(now, 0), share_beyond(now, 1)};
  }

  static constexpr double noticeable = 0.01;

 private:
  double share_beyond(Range now, int side) const {
    const double beyond = excess_over(now, range_, side);
    return beyond > 0 ? beyond / scale_of(range_) : 0;
  }

  /// By the credits, and then at the rates. Those stop at 0, where many terms vanish.
  void widen(Range now, double time, int side, double margin) {
    double& end = side_of(range_, side);
    end += outward_of(side) *
           clamp(excess_over(now, range_, side), 0.0, std::exchange(credits_[side], 0));
    const double way =
        min(excess_over(now, range_, side), margin * rates_[side] * (time - agreed_[side]));
    if (!(way > 0)) return;
    const double widened = end + outward_of(side) * way;
    const bool changes_sign = end != 0 && (widened < 0) != (end < 0);
    end = changes_sign ? 0 : widened;
    if (changes_sign) rates_[side] = 0;
  }

  Range range_;
  Vec<2> agreed_;  // when the density was last within each end
  Vec<2> rates_{};
  Vec<2> credits_{};
  Vec<2> noted_{};
};

}  // namespace relaxlb::detail

#pragma once

#include <algorithm>
#include <relaxlb/time_step/constants.hpp>
#include <utility>
#include <vector>

namespace relaxlb::detail {

inline double latest_of(const std::vector<double>& times) {
  return times.empty() ? 0 : *std::max_element(times.begin(), times.end());
}

/// The longest step up to `dt` on which all the times fall. If that is far shorter, `dt` stays: the
/// lattice's steps end at those times all the same.
inline double landing_step(double dt, const std::vector<double>& times) {
  constexpr double most_shortening = 100;
  const double latest = latest_of(times);
  if (latest == 0) return dt;
  double divisor = latest;
  for (double time : times) {
    while (time > control::rounding * latest)
      time = std::abs(std::remainder(std::exchange(divisor, time), time));
  }
  divisor = latest / std::round(latest / divisor);
  if (divisor * most_shortening < min(dt, latest)) return dt;
  return divisor / std::ceil(divisor / dt * (1 - 1e-12));
}

}  // namespace relaxlb::detail

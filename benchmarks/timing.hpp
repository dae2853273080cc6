#pragma once

#include <algorithm>
#include <functional>
#include <relaxlb/relaxlb.hpp>
#include <vector>

namespace bench {

namespace lb = relaxlb;

inline double seconds_for(const std::function<void()>& work) {
  const Kokkos::Timer timer;
  work();
  Kokkos::fence();
  return timer.seconds();
}

inline double quickest_of(int tries, const std::function<void()>& work) {
  double least = seconds_for(work);
  while (--tries > 0) least = std::min(least, seconds_for(work));
  return least;
}

inline double median(std::vector<double> values) {
  std::sort(values.begin(), values.end());
  return (values[values.size() / 2] + values[(values.size() - 1) / 2]) / 2;
}

}  // namespace bench

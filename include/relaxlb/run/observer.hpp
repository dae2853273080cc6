#pragma once

#include <functional>
#include <relaxlb/simulation.hpp>
#include <vector>

namespace relaxlb {

/// Where a call of `run` has got to.
struct RunStatus {
  Index step = 0;
  Index first_step = 0;
  Index last_step = 0;
  double dt = 0;
  Index cells = 0;
  int rank = 0;
  double time = 0;  ///< at `step`
};

/// Something to do every so often. Steps are fused between the moments at which anything is due.
struct Observer {
  /// The first step from `status.step` on at which it is due. All ranks must agree on it.
  std::function<Index(const RunStatus& status)> next_due;
  std::function<void(const RunStatus& status)> act;
  /// If this is above 0, it is also due at each multiple of this time, and the run ends a step
  /// there.
  double interval = 0;
};

/// Acts at each multiple of `interval`, 0 included, and at the end of the run.
inline Observer every(double interval, std::function<void()> action) {
  detail::require(detail::is_finite(interval) && interval > 0,
                  "the interval is {}; give a finite time above 0", interval);
  return {[](const RunStatus& status) { return status.last_step; },
          [action = std::move(action)](const RunStatus&) { action(); }, interval};
}

/// Acts at each multiple of `count` steps, 0 included, and at the end of the run.
inline Observer every_steps(Index count, std::function<void()> action) {
  detail::require(count > 0, "the interval is {} steps; give 1 or more", count);
  return {[count](const RunStatus& status) {
            return status.step + detail::min((count - status.step % count) % count,
                                             status.last_step - status.step);
          },
          [action = std::move(action)](const RunStatus&) { action(); }};
}

/// Advances as `advance_to(end_time)` does. Observers that are due together act in their order.
template <int D, class Real, class Space>
void run(Simulation<D, Real, Space>& simulation, double end_time,
         const std::vector<Observer>& observers) {
  const Index first = simulation.steps_taken();
  RunStatus status{first,
                   first,
                   first + simulation.steps_until(end_time),
                   simulation.dt(),
                   simulation.grid().cell_count(),
                   simulation.rank(),
                   simulation.time()};
  // Multiples of different intervals, such as 3 * 0.1 and 0.3, differ by their rounding.
  constexpr double rounding = 8 * detail::control::time_rounding;
  for (bool starts = true; status.step <= status.last_step; starts = false) {
    const double from = simulation.time() * (starts ? 1 - rounding : 1 + rounding);
    std::vector<Index> steps;
    std::vector<double> times;
    Index next_step = status.last_step;
    double next_time = end_time;
    for (const Observer& observer : observers) {
      steps.push_back(detail::max(observer.next_due(status), status.step));
      const double multiple =
          starts ? std::ceil(from / observer.interval) : std::floor(from / observer.interval) + 1;
      times.push_back(observer.interval > 0 ? multiple * observer.interval : detail::infinity);
      next_step = detail::min(next_step, steps.back());
      if (times.back() < end_time * (1 - rounding))
        next_time = detail::min(next_time, times.back());
    }
    next_time = detail::max(next_time, simulation.time());
    if (const Index count = next_step - simulation.steps_taken();
        count < simulation.steps_until(next_time)) {
      simulation.step(count);
    } else {
      simulation.advance_to(next_time);
    }
    status.step = simulation.steps_taken();
    status.time = simulation.time();
    // Shorter steps add to their number.
    const Index last_step =
        std::exchange(status.last_step, status.step + simulation.steps_until(end_time));
    const bool ends = status.step == status.last_step;
    for (std::size_t n = 0; n < observers.size(); ++n) {
      const bool is_due = steps[n] == last_step ? ends : steps[n] == status.step;
      if (is_due || times[n] <= status.time * (1 + rounding)) observers[n].act(status);
    }
    ++status.step;
    status.time += status.dt;
  }
}

}  // namespace relaxlb

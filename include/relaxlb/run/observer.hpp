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

/// Something to do every so often. Steps are fused between the steps at which anything is due.
struct Observer {
  /// The first step from `status.step` on at which it is due. All ranks must agree on it.
  std::function<Index(const RunStatus& status)> next_due;
  std::function<void(const RunStatus& status)> act;
};

/// Acts at the step nearest each multiple of `interval`, 0 included, and at the end of the run.
inline Observer every(double interval, std::function<void()> action) {
  detail::require(detail::is_finite(interval) && interval > 0,
                  "the interval is {}; give a finite time above 0", interval);
  return {[interval](const RunStatus& status) {
            const double steps = detail::max(interval / status.dt, 1.0);
            const auto now = static_cast<double>(status.step);
            // Shorter steps have put the count ahead of the time.
            const double ahead =
                status.time > 0 ? std::round(1e6 * (now - status.time / status.dt)) / 1e6 : 0;
            double multiple = std::floor((now - ahead) / steps);
            while (std::round(multiple * steps + ahead) < now) ++multiple;
            return static_cast<Index>(detail::min(std::round(multiple * steps + ahead),
                                                  static_cast<double>(status.last_step)));
          },
          [action = std::move(action)](const RunStatus&) { action(); }};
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
  while (status.step <= status.last_step) {
    std::vector<Index> due;
    Index next = status.last_step;
    for (const Observer& observer : observers) {
      due.push_back(detail::max(observer.next_due(status), status.step));
      next = detail::min(next, due.back());
    }
    if (next == status.last_step) {
      simulation.advance_to(end_time);
    } else {
      simulation.step(next - simulation.steps_taken());
    }
    status.step = next;
    status.time = simulation.time();
    for (std::size_t n = 0; n < observers.size(); ++n) {
      if (due[n] == next) observers[n].act(status);
    }
    ++status.step;
    status.time += status.dt;
  }
}

}  // namespace relaxlb

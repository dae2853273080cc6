#pragma once

// The two benchmarks of Simonis, Frank and Krause (2023), on the periodic box (-1, 1)^3.

#include <relaxlb/relaxlb.hpp>

namespace paper {

namespace lb = relaxlb;

inline constexpr double speed = 2.5;
inline constexpr int samples = 19;

struct Case {
  bool smooth;
  double peclet;
  lb::Index n;
  bool thin = false;  // the peak does not depend on y or z, so one cell along each is enough

  double dx() const { return 2.0 / static_cast<double>(n); }
  double dt() const { return dx() * dx(); }
  double mu() const { return 2 * speed / peclet; }

  lb::Grid<3> grid() const {
    if (thin) return {.lower = {-1, 0, 0}, .upper = {1, dx(), dx()}, .cells = {n, 1, 1}};
    return {.lower = {-1, -1, -1}, .upper = {1, 1, 1}, .cells = {n, n, n}};
  }

  lb::Equation<lb::LinearFlux<3>, double> equation() const {
    const double across = smooth ? speed : 0;
    return {{{speed, across, across}}, mu()};
  }

  /// The error is the mean over these steps, for samples from 1 on.
  lb::Index step_of(int sample) const { return sample * n * n / 50; }
};

struct DampedWave {
  double mu;

  KOKKOS_INLINE_FUNCTION double operator()(lb::Vec<3> x, double t) const {
    double wave = exp(-3 * mu * lb::pi * lb::pi * t);
    for (int a = 0; a < 3; ++a) wave *= sin(lb::pi * (x[a] - speed * t));
    return 1 + wave;
  }
};

/// A comb of Gaussians, which starts as a unit mass in one plane of cells.
struct SpreadingPeak {
  double mu;
  double centre;
  double dx;

  KOKKOS_INLINE_FUNCTION double operator()(lb::Vec<3> x, double t) const {
    if (t == 0) return fabs(x[0] - centre) < dx / 2 ? 1 + 1 / dx : 1;
    const double offset = remainder(x[0] - centre - speed * t, 2.0);
    const int images = 1 + static_cast<int>(sqrt(40 * mu * t));
    double sum = 0;
    for (int k = -images; k <= images; ++k)
      sum += exp(-(offset + 2 * k) * (offset + 2 * k) / (4 * mu * t));
    return 1 + sum / sqrt(4 * lb::pi * mu * t);
  }
};

struct Result {
  double error = 0;    ///< the mean relative L2 error
  double minimum = 1;  ///< the least density at the samples; the true one never goes below 0 or 1
};

template <class Exact>
Result measure(lb::Simulation<3>& sim, const Case& c, const Exact& exact,
               std::vector<lb::Observer> observers) {
  sim.initialize(exact);
  Result result;
  int next = 1;
  observers.push_back({[&](const lb::RunStatus&) { return c.step_of(next); },
                       [&](const lb::RunStatus& status) {
                         for (; next <= samples && c.step_of(next) == status.step; ++next) {
                           result.error += sim.error(exact).relative_l2 / samples;
                           result.minimum = std::min(result.minimum, sim.minimum());
                         }
                       }});
  lb::run(sim, static_cast<double>(c.step_of(samples)) * c.dt(), observers);
  return result;
}

template <class Collision>
Result simulate(const Case& c, const lb::Partition<3>& partition,
                const std::vector<lb::Observer>& observers = {}) {
  // The study keeps its step on grids that are too coarse for it, in order to measure the error and
  // the overshoot that relaxlb would warn of.
  const lb::Options options{.dt = c.dt(), .on_warning = [](const std::string& /*words*/) {}};
  lb::Simulation sim(partition, c.equation(), lb::Scheme<lb::D3Q7, Collision>{}, options);
  if (c.smooth) return measure(sim, c, DampedWave{c.mu()}, observers);
  return measure(sim, c, SpreadingPeak{c.mu(), c.grid().centre({c.n / 2, 0, 0})[0], c.dx()},
                 observers);
}

}  // namespace paper

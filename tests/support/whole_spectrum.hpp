#pragma once

// The spectral radius of one step of a whole small simulation, walls and all.

#include "support.hpp"

namespace whole {

/// Dense and square, by rows.
struct Operator {
  Index size = 0;
  std::vector<double> entries;

  double norm() const {
    double squares = 0;
    for (const double entry : entries) squares += entry * entry;
    return std::sqrt(squares);
  }

  Operator squared(double scale) const {
    Operator product{size, std::vector<double>(entries.size())};
    for (Index n = 0; n < size * size; ++n) {
      const double factor = scale * entries[n];
      if (std::abs(factor) < 1e-100) continue;
      const double* const from = &entries[n % size * size];
      double* const to = &product.entries[n / size * size];
      RELAXLB_VECTORISE
      for (Index j = 0; j < size; ++j) to[j] += factor * from[j];
    }
    return product;
  }
};

/// What the real kernel and rules do to each population alone. The simulation must be linear, with
/// data of 0 and a given step.
template <int D>
Operator step_of(lb::Simulation<D>& sim) {
  constexpr int q = 2 * D + 1;
  const lb::detail::Access access(sim);
  const Index count = sim.grid().cell_count();
  const auto record = access.record();
  Operator step{count * q, {}};
  for (Index n = 0; n < step.size; ++n) {
    std::vector<lb::Populations<double, D>> cells(count);
    cells[n / q][n % q] = 1;
    access.resume({record}, {""}, [] {}, [&](auto upload) { upload(0, 0, cells); });
    sim.step();
    for (const auto& cell : access.populations(0, count))
      step.entries.insert(step.entries.end(), cell.begin(), cell.end());
  }
  return step;
}

/// The logarithm of the radius, from the growth between 2^23 and 2^24 steps. A mode that grows only
/// as a power of the time adds 1e-7 for each order.
inline double growth_rate(Operator power) {
  double rate = 0;
  double scale = 0;  // the logarithm of what has been divided out, over the exponent
  for (int doubling = 0; doubling <= 24; ++doubling) {
    const double norm = power.norm();
    if (norm == 0) return -inf;
    const double before = std::exchange(scale, scale + std::ldexp(std::log(norm), -doubling));
    rate = 2 * scale - before;
    power = power.squared(1 / (norm * norm));
  }
  return rate;
}

}  // namespace whole

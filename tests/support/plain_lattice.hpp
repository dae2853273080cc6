#pragma once

// The textbook scheme with none of the library's machinery: two arrays, a single relaxation time,
// a periodic box of unit cells, and populations that turn round halfway to a solid cell.

#include "support.hpp"

template <int D>
struct PlainLattice {
  lb::detail::Numbering<D> numbering;
  std::vector<double> solid;  // all in C order
  std::vector<double> mu;
  lb::Array<std::vector<double>, D> velocity;

  std::vector<double> after(std::vector<double> rho, Index steps) const {
    std::vector<lb::Vec<2 * D + 1>> f(rho.size());
    for (Index n = 0; n < numbering.count; ++n) f[n] = equilibrium(n, rho[n]);
    for (; steps > 0; --steps) f = stepped(f);
    for (Index n = 0; n < numbering.count; ++n) rho[n] = solid[n] != 0 ? 0 : lb::detail::sum(f[n]);
    return rho;
  }

 private:
  static constexpr double weight = lb::DdQ<D>::default_weight;

  /// Population 2a goes down axis a, 2a + 1 goes up it, and the last rests.
  lb::Vec<2 * D + 1> equilibrium(Index n, double rho) const {
    lb::Vec<2 * D + 1> f{};
    for (int i = 0; i < 2 * D; ++i)
      f[i] = rho * (weight + (i % 2 * 2 - 1) * velocity[i / 2][n]) / 2;
    f[2 * D] = rho * (1 - D * weight);
    return f;
  }

  std::vector<lb::Vec<2 * D + 1>> stepped(const std::vector<lb::Vec<2 * D + 1>>& f) const {
    auto next = f;
    for (Index n = 0; n < numbering.count; ++n) {
      if (solid[n] != 0) continue;
      const auto target = equilibrium(n, lb::detail::sum(f[n]));
      for (int i = 0; i <= 2 * D; ++i) {
        lb::Indices<D> to = numbering.cell(n);
        if (i < 2 * D) {
          const Index cells = numbering.cells[i / 2];
          to[i / 2] = (to[i / 2] + cells + i % 2 * 2 - 1) % cells;
        }
        const Index m = numbering.number(to);
        (i < 2 * D && solid[m] != 0 ? next[n][i ^ 1] : next[m][i]) =
            f[n][i] - (f[n][i] - target[i]) / (0.5 + mu[n] / weight);
      }
    }
    return next;
  }
};

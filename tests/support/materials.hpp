#pragma once

// Materials for the tests, and finite volumes that share nothing with the library.

#include "helpers.hpp"

namespace materials {

using Map = Kokkos::View<double**>;

enum class Kind : std::uint8_t { melting, saturating, exponential, power, root };

/// A diffusivity of the density. The last two have no value outside [0, 1].
struct Law {
  Kind kind;

  KOKKOS_INLINE_FUNCTION double operator()(double rho) const {
    if (kind == Kind::melting) return rho < 0 || rho > 1 ? 1 : 0;
    if (kind == Kind::saturating) return fmax(1 - rho, 0.0);
    if (kind == Kind::exponential) return exp(8 * (rho - 1));
    return kind == Kind::power ? pow(rho, 2.5) : sqrt(rho * (1 - rho));
  }
};

/// The inflow (ambient^power - rho^power) * strength, from `onset` on.
template <int D>
struct Cooling {
  double strength;
  double ambient = 0;
  int power = 4;
  double onset = 0;

  KOKKOS_INLINE_FUNCTION double operator()(double rho, lb::Vec<D> /*x*/, double t) const {
    return t < onset ? 0 : strength * (pow(ambient, power) - pow(rho, power));
  }
};

/// By how much the mass has not changed as the walls and the source say, as a share of it.
template <int D, class Real>
double imbalance(const lb::Simulation<D, Real>& sim, double start, int walled_axes,
                 int obstacles = 0) {
  double expected = start + sim.produced();
  for (int face = 0; face < 2 * walled_axes; ++face)
    expected += sim.inflow(static_cast<Face>(face)).total;
  for (int n = 0; n < obstacles; ++n) expected += sim.inflow(lb::Obstacle{n}).total;
  return std::abs(sim.mass() - expected) / std::max(std::abs(start), std::abs(sim.mass()));
}

/// Five-point finite volumes with harmonic means. The axis y is periodic.
struct Volumes {
  lb::Grid<2> grid;
  std::vector<double> mu;

  /// Calls `visit(conductance, other)` for each of a cell's links. Beyond the ends of x, `other` is
  /// -1 and -2.
  template <class Visit>
  void for_links(Index n, const Visit& visit) const {
    const auto [nx, ny] = grid.cells.values;
    const lb::Vec<2> dx = grid.spacing();
    const auto link = [&](Index other, double length) {
      const double sum = mu[n] + mu[other];
      visit(sum > 0 ? 2 * mu[n] * mu[other] / sum / (length * length) : 0, other);
    };
    const double to_wall = 2 * mu[n] / (dx[0] * dx[0]);
    n < ny ? visit(to_wall, -1) : link(n - ny, dx[0]);
    n >= (nx - 1) * ny ? visit(to_wall, -2) : link(n + ny, dx[0]);
    for (const Index way : {Index{1}, ny - 1}) link(n / ny * ny + (n + way) % ny, dx[1]);
  }

  /// Forward Euler, between closed ends.
  std::vector<double> step(const std::vector<double>& rho, const std::vector<double>& capacity,
                           double dt) const {
    std::vector<double> next = rho;
    for (Index n = 0; n < std::ssize(rho); ++n) {
      for_links(n, [&](double conductance, Index other) {
        if (other >= 0) next[n] += dt * conductance * (rho[other] - rho[n]) / capacity[n];
      });
    }
    return next;
  }

  /// By Gauss and Seidel, between the values 1 and 0.
  std::vector<double> steady(double source) const {
    std::vector<double> rho(mu.size());
    for (double change = 1; change > 1e-15;) {
      change = 0;
      for (Index n = 0; n < std::ssize(rho); ++n) {
        double gain = source;
        double loss = 0;
        for_links(n, [&](double conductance, Index other) {
          gain += conductance * (other >= 0 ? rho[other] : other == -1 ? 1 : 0);
          loss += conductance;
        });
        change = std::max(change, std::abs(std::exchange(rho[n], gain / loss) - gain / loss));
      }
    }
    return rho;
  }
};

/// Each cell has one of the values, at random.
inline Map speckled(const lb::Grid<2>& grid, Random& random, const std::vector<double>& values) {
  return filled_with(Map("speckled", grid.cells[0], grid.cells[1]), [&](auto /*cell*/) {
    return values[random.integer(0, std::ssize(values) - 1)];
  });
}

inline constexpr lb::Grid<2> tray{.upper = {1.3, 1}, .cells = {26, 19}};

/// Wax beside a metal. The wax conducts less as it warms.
struct WaxAndMetal {
  lb::Range metal{-inf, 0.3};  // along x, at the start
  double speed = 0;            // at which it moves

  KOKKOS_INLINE_FUNCTION double operator()(double rho, lb::Vec<2> x, double t) const {
    const double at = x[0] - speed * t;
    return at > metal.lower && at < metal.upper ? 2 + t : 0.1 + 1 / (1 + 100 * pow(rho - 300, 2));
  }
};

/// With a capacity of 1, and nothing that melts. At densities near 0 the wax has a mu of 0.1.
inline lb::Simulation<2> cold_wax(const lb::Partition<2>& partition, const WaxAndMetal& mu) {
  const lb::Indices<2> cells = partition.grid().cells;
  const Map capacity = filled_with(Map("capacity", cells[0], cells[1]), [](auto) { return 1; });
  return {partition,
          lb::Equation(lb::LinearFlux<2>{}, mu, Reaction<2>{})
              .with_capacity(capacity)
              .with_latent_heat({.heat = 1, .solidus = 300}, Jump<2>{0, 0, 0}),
          smooth()};
}

/// All that a material can have at once, at about 300. With a `speed` of 1 the links conduct, and
/// with one of 30 they do not.
template <class Real = double, class... Scheme>
lb::Simulation<2, Real> ingot(const lb::Partition<2>& partition, double speed,
                              const lb::Options& options = {}, const Scheme&... scheme) {
  const Map capacity = filled_with(Map("capacity", 26, 19), [](auto cell) {
    return tray.centre(cell)[0] < 0.3 ? 40 : 2 + tray.centre(cell)[1];
  });
  const auto equation =
      lb::Equation(lb::LinearFlux<2>{{0, speed}}, WaxAndMetal{}, Reaction<2>{150, -0.5})
          .with_capacity(capacity)
          .with_latent_heat({.heat = 0.8, .solidus = 300.25}, Jump<2>{0.3, 0, 1});
  lb::Simulation<2, Real> sim(partition, equation, scheme..., smooth(options));
  sim.set_boundary(Face::x_min, lb::Dirichlet{301.0});
  sim.set_boundary(Face::x_max, lb::TotalFlux{Cooling<2>{1e-7, 300.5}});
  sim.add_obstacle(Ball<2>{{0.65, 0.5}, 0.22}, lb::Dirichlet{300.9});
  return sim;
}

}  // namespace materials

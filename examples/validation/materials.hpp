#pragma once

#include "table.hpp"

namespace validation {

/// By symmetry, a quarter of one cylinder stands for the square array. Its area fraction is 0.4.
struct QuarterCylinder {
  KOKKOS_INLINE_FUNCTION double operator()(lb::Vec<2> x) const {
    return hypot(x[0], x[1]) - sqrt(1.6 / lb::pi);
  }
};

inline double conductance(lb::Simulation<2>& sim) {
  sim.set_boundary(lb::Face::x_min, lb::Dirichlet{1.0});
  sim.set_boundary(lb::Face::x_max, lb::Dirichlet{0.0});
  sim.set_boundary(lb::Face::y_min, lb::NoFlux{});
  sim.set_boundary(lb::Face::y_max, lb::NoFlux{});
  sim.initialize(KOKKOS_LAMBDA(lb::Vec<2> x) { return 1 - x[0]; });
  settle(sim, 1e-3);
  return sim.inflow(lb::Face::x_min).rate;
}

inline void cylinder_arrays(Table& table) {
  lb::Simulation insulating(lb::Grid<2>{.upper = {1, 1}, .cells = {128, 128}},
                            lb::Equation(lb::LinearFlux<2>{}, 1.0));
  insulating.add_obstacle(QuarterCylinder{}, lb::NoFlux{});
  table.within_one_percent("Insulating cylinders, k_eff", conductance(insulating), 0.42535);

  const auto mu = KOKKOS_LAMBDA(lb::Vec<2> x) {
    return x[0] * x[0] + x[1] * x[1] < 1.6 / lb::pi ? 10.0 : 1.0;
  };
  lb::Simulation conducting(lb::Grid<2>{.upper = {1, 1}, .cells = {96, 96}},
                            lb::Equation(lb::LinearFlux<2>{}, mu), {.dt = 1e-5});
  table.within_one_percent("Cylinders that conduct 10 times better, k_eff", conductance(conducting),
                           1.98063);
}

inline void fisher(Table& table) {
  const lb::Grid<1> grid{.lower = {-30}, .upper = {70}, .cells = {500}};
  const auto growth = KOKKOS_LAMBDA(double rho, lb::Vec<1>, double) { return rho * (1 - rho); };
  lb::Simulation sim(grid, lb::Equation(lb::LinearFlux<1>{}, 1.0, growth));
  sim.set_boundary(lb::Face::x_min, lb::NoFlux{});
  sim.set_boundary(lb::Face::x_max, lb::NoFlux{});
  sim.initialize(KOKKOS_LAMBDA(lb::Vec<1> x) { return pow(1 + exp(x[0] / sqrt(6.0)), -2); });
  const double mass = sim.mass();
  sim.advance_to(15);
  table.within_one_percent("Fisher's front, speed", (sim.mass() - mass) / sim.time(),
                           5 / std::sqrt(6.0));
}

/// Solves d rho/dt = laplace(rho^2) in 2D, from its own time 1 on.
struct Barenblatt {
  KOKKOS_INLINE_FUNCTION double operator()(lb::Vec<2> x, double t) const {
    return fmax(0.25 - (x[0] * x[0] + x[1] * x[1]) / (16 * sqrt(1 + t)), 0.0) / sqrt(1 + t);
  }
};

inline double barenblatt_error(lb::Index n) {
  const lb::Grid<2> grid{.lower = {-3, -3}, .upper = {3, 3}, .cells = {n, n}};
  lb::Simulation sim(grid,
                     lb::Equation(
                         lb::LinearFlux<2>{}, KOKKOS_LAMBDA(double rho) { return 2 * rho; }),
                     lb::Scheme<lb::D2Q5, lb::Bounded<lb::Srt>>{});
  sim.initialize(Barenblatt{});
  sim.advance_to(1);
  return sim.error(Barenblatt{}).l1;
}

/// Spreads with the diffusivities 0.01 and 0.001 along axes that are turned by 30 degrees.
struct TurnedGaussian {
  KOKKOS_INLINE_FUNCTION double operator()(lb::Vec<2> x, double t) const {
    const double along = (sqrt(3.0) * x[0] + x[1]) / 2;
    const double across = (sqrt(3.0) * x[1] - x[0]) / 2;
    const double wide = 0.01 + 0.02 * t;
    const double narrow = 0.01 + 0.002 * t;
    return exp(-along * along / (2 * wide) - across * across / (2 * narrow)) / sqrt(wide * narrow);
  }
};

inline double gaussian_error(lb::Index n) {
  const double shear = 0.009 * std::sqrt(3.0) / 4;
  const lb::Matrix<2> mu{{{0.00775, shear}, {shear, 0.00325}}};
  lb::Simulation sim(lb::Grid<2>{{-1, -1}, {1, 1}, {n, n}}, lb::Equation(lb::LinearFlux<2>{}, mu),
                     {.land_on = {1}});
  sim.initialize(TurnedGaussian{});
  sim.advance_to(1);
  return sim.error(TurnedGaussian{}).l2;
}

inline void orders(Table& table) {
  table.at_least("Barenblatt, m = 2, order in L¹ (N = 48 to 192)",
                 std::log2(barenblatt_error(48) / barenblatt_error(192)) / 2, 2, 1.5);
  table.at_least("Turned Gaussian, order in L² (N = 100 to 400)",
                 std::log2(gaussian_error(100) / gaussian_error(400)) / 2, 2, 1.9);
}

}  // namespace validation

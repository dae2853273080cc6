#pragma once

#include "table.hpp"

namespace validation {

/// Between plates at y = 0 and 1, with a mean velocity of 1.
struct Poiseuille {
  KOKKOS_INLINE_FUNCTION lb::Vec<2> operator()(double rho, lb::Vec<2> x, double /*t*/) const {
    return {6 * x[1] * (1 - x[1]) * rho, 0};
  }
};

inline void ogata_banks(Table& table) {
  const lb::Grid<1> grid{.lower = {0}, .upper = {5}, .cells = {250}};
  lb::Simulation sim(grid, lb::Equation(lb::LinearFlux<1>{{1}}, 0.1), {.land_on = {1.4}});
  sim.set_boundary(lb::Face::x_min, lb::Dirichlet{1.0});
  sim.set_boundary(lb::Face::x_max, lb::Outflow{});
  sim.initialize(0.0);
  sim.advance_to(1.4);
  table.within_one_percent("Ogata–Banks, ρ(1, 1.4)", lb::probe(sim, {1}), 0.838421951);
}

/// A long wave decays as if it diffused with the effective diffusivity.
inline void taylor_aris(Table& table) {
  const double peclet = 20;
  const double k = 2 * lb::pi / 100;
  const lb::Grid<2> grid{.lower = {0, 0}, .upper = {100, 1}, .cells = {400, 32}};
  lb::Simulation sim(grid, lb::Equation(Poiseuille{}, 1 / peclet));
  sim.set_boundary(lb::Face::y_min, lb::NoFlux{});
  sim.set_boundary(lb::Face::y_max, lb::NoFlux{});
  sim.initialize(KOKKOS_LAMBDA(lb::Vec<2> x) { return sin(k * x[0]); });
  sim.advance_to(10);
  const double early = sim.error(0.0).l2;
  const double since = sim.time();
  sim.advance_to(30);
  const double effective = std::log(early / sim.error(0.0).l2) / (k * k * (sim.time() - since));
  table.within_one_percent("Taylor–Aris, μ_eff/μ at Pe = 20", effective * peclet,
                           1 + peclet * peclet / 210);
}

/// The Nusselt number follows from the mixing-cup density, where the profile has developed.
inline void graetz(Table& table, bool fixed_value) {
  const double mu = 0.01;
  const lb::Grid<2> grid{.lower = {0, 0}, .upper = {16, 1}, .cells = {160, 40}};
  lb::Simulation sim(grid, lb::Equation(Poiseuille{}, mu));
  sim.set_boundary(lb::Face::x_min, lb::Dirichlet{1.0});
  sim.set_boundary(lb::Face::x_max, lb::Outflow{});
  for (const auto plate : {lb::Face::y_min, lb::Face::y_max}) {
    if (fixed_value) sim.set_boundary(plate, lb::Dirichlet{0.0});
    if (!fixed_value) sim.set_boundary(plate, lb::Neumann{-1.0});
  }
  sim.initialize(1.0);
  settle(sim);

  const std::vector<double> rho = along(sim, {110, 0}, 1);
  const double dy = grid.spacing()[1];
  double carried = 0;
  for (lb::Index j = 0; j < grid.cells[1]; ++j)
    carried += Poiseuille{}(rho[j], grid.centre({0, j}), 0)[0] * dy;
  const double gradient = fixed_value ? (rho[1] - rho[0]) / dy : 1;
  const double wall = fixed_value ? 0 : rho[0] - dy / 2;
  table.within_one_percent(
      fixed_value ? "Graetz, Nu at a fixed value" : "Graetz, Nu at a fixed flux",
      2 * gradient / (carried - wall), fixed_value ? 7.5407 : 140.0 / 17);
}

struct PotentialFlow {
  KOKKOS_INLINE_FUNCTION lb::Vec<2> operator()(lb::Vec<2> x) const {
    const double r4 = pow(x[0] * x[0] + x[1] * x[1], 2);
    return {1 - (x[0] * x[0] - x[1] * x[1]) / r4, -2 * x[0] * x[1] / r4};
  }
};

/// In a thin layer, heat diffuses across the streamlines for a "time" of the potential, which rises
/// by 4 along each side. That gives Nu = sqrt(32 Pe / pi^3), both on the diameter.
inline void cylinder_in_potential_flow(Table& table, double peclet, lb::Index cells_a_radius) {
  const double mu = 2 / peclet;
  const lb::Grid<2> grid{.lower = {-1.5, 0},
                         .upper = {2, 1.5},
                         .cells = {7 * cells_a_radius / 2, 3 * cells_a_radius / 2}};
  lb::Simulation sim(grid, lb::Equation(lb::Incompressible(PotentialFlow{}), mu));
  sim.set_boundary(lb::Face::x_min, lb::Dirichlet{0.0});
  sim.set_boundary(lb::Face::x_max, lb::Outflow{});
  sim.set_boundary(lb::Face::y_min, lb::NoFlux{});
  sim.set_boundary(lb::Face::y_max, lb::Dirichlet{0.0});
  const lb::Obstacle cylinder = sim.add_obstacle(
      KOKKOS_LAMBDA(lb::Vec<2> x) { return hypot(x[0], x[1]) - 1; }, lb::Dirichlet{1.0});
  sim.initialize(0.0);
  sim.advance_to(5);
  table.within_one_percent(fmt::format("Cylinder in potential flow, Nu at Pe = {}", peclet),
                           2 * sim.inflow(cylinder).rate / (lb::pi * mu),
                           std::sqrt(32 * peclet / std::pow(lb::pi, 3)));
}

struct SmithHuttonFlow {
  KOKKOS_INLINE_FUNCTION lb::Vec<2> operator()(double rho, lb::Vec<2> x, double /*t*/) const {
    return {2 * x[1] * (1 - x[0] * x[0]) * rho, -2 * x[0] * (1 - x[1] * x[1]) * rho};
  }
};

template <class Collision>
void smith_hutton(Table& table, double peclet, lb::Index rows, const std::vector<double>& outlet) {
  const lb::Grid<2> grid{.lower = {-1, 0}, .upper = {1, 1}, .cells = {2 * rows, rows}};
  const double rim = 1 - std::tanh(10.0);
  lb::Simulation sim(grid, lb::Equation(SmithHuttonFlow{}, 1 / peclet),
                     lb::Scheme<lb::D2Q5, Collision>{});
  for (const auto face : {lb::Face::x_min, lb::Face::x_max, lb::Face::y_max})
    sim.set_boundary(face, lb::Dirichlet{rim});
  sim.set_boundary(lb::Face::y_min, lb::Outflow{});
  const auto profile = KOKKOS_LAMBDA(lb::Vec<2> x) { return 1 + tanh(10 * (2 * x[0] + 1)); };
  const auto inlet = KOKKOS_LAMBDA(lb::Vec<2> x) { return x[0] < 0; };
  sim.set_boundary(lb::Face::y_min, lb::Dirichlet{profile}, inlet);
  sim.initialize(rim);
  double excess = 0;
  lb::run(sim, 8, {lb::every(0.1, [&] {
            excess = std::max({excess, rim - sim.minimum(), sim.maximum() - 2});
          })});

  std::size_t worst = 0;
  std::vector<double> ours;
  for (std::size_t n = 0; n < outlet.size(); ++n) {
    ours.push_back(lb::probe(sim, {0.1 * static_cast<double>(n + 1), 0}));
    if (std::abs(ours[n] - outlet[n]) > std::abs(ours[worst] - outlet[worst])) worst = n;
  }
  const std::string name = fmt::format("Smith–Hutton, Pe = {}", peclet);
  table.within(fmt::format("{}, worst outlet point (x = 0.{})", name, worst + 1), ours[worst],
               outlet[worst], 0.03);
  if (!std::same_as<Collision, lb::Srt>)
    table.within(name + ", `Bounded`, excess over the bounds", excess, 0, 1e-12);
}

}  // namespace validation

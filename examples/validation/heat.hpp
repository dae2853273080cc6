#pragma once

// Capacities, melting and radiation against closed forms.

#include "table.hpp"

namespace validation {

/// `inner` below `edge` and `outer` above it.
struct Shells {
  double inner;
  double outer = inner;
  double edge = 0;

  KOKKOS_INLINE_FUNCTION double operator()(lb::Vec<1> x) const {
    return x[0] < edge ? inner : outer;
  }
};

template <class Wall>
lb::Simulation<1> body(const lb::Grid<1>& grid, Shells k, Shells c, const Wall& wall) {
  lb::Simulation sim(grid, lb::Equation(lb::LinearFlux<1>{}, k).with_capacity(c));
  sim.set_boundary(lb::Face::x_min, lb::NoFlux{});
  sim.set_boundary(lb::Face::x_max, wall);
  return sim;
}

/// Steel at 100 touches water at 20. Their effusivities weight the temperature between them.
inline void contact(Table& table) {
  auto sim = body({{-0.04}, {0.01}, {1000}}, {50, 0.6}, {3.6e6, 4.2e6}, lb::NoFlux{});
  sim.initialize(Shells{100, 20});
  sim.advance_to(4);
  const double steel = std::sqrt(50 * 3.6e6);
  const double water = std::sqrt(0.6 * 4.2e6);
  const double touching = (100 * steel + 20 * water) / (steel + water);
  const double depth = std::sqrt(4 * 4 * 0.6 / 4.2e6);
  table.within("Steel touches water, T in the steel's last cell", lb::probe(sim, {-2.5e-5}),
               touching + (100 - touching) * std::erf(2.5e-5 / std::sqrt(4 * 4 * 50 / 3.6e6)),
               0.01);
  table.within("The same, 0.5 mm into the water", lb::probe(sim, {5e-4}),
               20 + (touching - 20) * std::erfc(5e-4 / depth), 0.05);
}

struct Phases {
  double solid;

  KOKKOS_INLINE_FUNCTION double operator()(double rho) const { return rho > 0 ? 1 : solid; }
};

/// Neumann's solution: a wall at 1 melts a solid at -`cold`, which conducts `k` times as well.
inline void stefan(Table& table, const std::string& name, double cold, double k) {
  const double latent = 2;
  const lb::Grid<1> grid{.upper = {2}, .cells = {400}};
  lb::Simulation sim(
      grid, lb::Equation(lb::LinearFlux<1>{}, Phases{k}).with_latent_heat({.heat = latent}));
  sim.set_boundary(lb::Face::x_min, lb::Dirichlet{1.0});
  sim.set_boundary(lb::Face::x_max, lb::NoFlux{});
  sim.initialize(-cold);
  sim.advance_to(0.06);
  const auto liquid =
      Kokkos::create_mirror_view_and_copy(Kokkos::HostSpace(), sim.liquid_fraction());
  double molten = 0;
  for (lb::Index i = 0; i < grid.cells[0]; ++i) molten += liquid(i) * grid.spacing()[0];

  const double lambda = root(
      [&](double x) {
        return std::exp(-x * x) / std::erf(x) - latent * x * std::sqrt(lb::pi) -
               cold * std::sqrt(k) * std::exp(-x * x / k) / std::erfc(x / std::sqrt(k));
      },
      0, 1);
  table.within_one_percent(name, molten, 2 * lambda * std::sqrt(0.06));
}

struct Radiation {
  double ambient;

  KOKKOS_INLINE_FUNCTION double operator()(double temperature) const {
    return 0.8 * 5.670374e-8 * (pow(ambient, 4) - pow(temperature, 4));
  }
};

inline void radiating_slabs(Table& table) {
  // 5 cm of brick between a furnace at 1500 K and a room.
  auto wall = body({{0}, {0.05}, {20}}, {1.2}, {1.9e6}, lb::TotalFlux{Radiation{300}});
  wall.set_boundary(lb::Face::x_min, lb::Dirichlet{1500.0});
  wall.initialize(300.0);
  settle(wall, 1e-6);
  const double outside = root(
      [](double kelvin) { return 1.2 * (1500 - kelvin) / 0.05 + Radiation{300}(kelvin); }, 0, 1500);
  table.within_one_percent("Radiating slab, steady flux", -wall.inflow(lb::Face::x_max).rate,
                           -Radiation{300}(outside));

  // 1 mm of steel is so thin that it cools as one lump.
  auto sheet = body({{0}, {1e-3}, {4}}, {50}, {3.6e6}, lb::TotalFlux{Radiation{0}});
  sheet.initialize(1000.0);
  sheet.advance_to(60);
  table.within_one_percent("Radiating sheet, T after a minute", sheet.statistics().mean,
                           1 / std::cbrt(1e-9 - 3 * Radiation{0}(1) * 60 / 3.6e3));
}

/// A ball or a cylinder of radius 1 that starts at 1, and whose surface is held at 0.
inline double round_mean(int power, double time) {
  const lb::Grid<1> radii{.upper = {1}, .cells = {50}};
  const auto area = KOKKOS_LAMBDA(lb::Vec<1> r) { return pow(r[0], power); };
  lb::Simulation sim(radii, lb::Equation(lb::LinearFlux<1>{}, area).with_capacity(area));
  sim.set_boundary(lb::Face::x_min, lb::NoFlux{});
  sim.set_boundary(lb::Face::x_max, lb::Dirichlet{0.0});
  sim.initialize(1.0);
  const double start = sim.mass();
  sim.advance_to(time);
  return sim.mass() / start;
}

inline void round_bodies(Table& table) {
  double ball = 0;
  double cylinder = 0;
  // The zeros of sin and of Bessel's J0.
  for (const double zero : {lb::pi, 2 * lb::pi, 3 * lb::pi})
    ball += 6 / (zero * zero) * std::exp(-zero * zero * 0.1);
  for (const double zero : {2.404825558, 5.520078110, 8.653727913})
    cylinder += 4 / (zero * zero) * std::exp(-zero * zero * 0.1);
  table.within_one_percent("Sphere in 1D, mean at t = 0.1", round_mean(2, 0.1), ball);
  table.within_one_percent("Cylinder in 1D, mean at t = 0.1", round_mean(1, 0.1), cylinder);
}

/// A resistance R in the cell at x = 1/2, and a solute that prefers the right half fourfold.
inline void interfaces(Table& table) {
  const lb::Grid<1> grid{.upper = {1}, .cells = {20}};
  const double dx = grid.spacing()[0];
  const auto k = KOKKOS_LAMBDA(lb::Vec<1> x) {
    const double resistance = x[0] > 0.5 && x[0] < 0.5 + dx ? 3 : 0;
    return 1 / (1 / 2.0 + resistance / dx);
  };
  lb::Simulation joint(grid, lb::Equation(lb::LinearFlux<1>{}, k));
  joint.set_boundary(lb::Face::x_min, lb::Dirichlet{1.0});
  joint.set_boundary(lb::Face::x_max, lb::Dirichlet{0.0});
  joint.initialize(0.0);
  settle(joint);
  table.within_one_percent("Contact resistance, flux", joint.inflow(lb::Face::x_min).rate, 1 / 3.5);

  auto layers = body(grid, {1, 4, 0.5}, {1, 4, 0.5}, lb::NoFlux{});
  layers.initialize(Shells{1, 0, 0.5});
  settle(layers);
  table.within_one_percent("Partition coefficient 4, concentration", 4 * lb::probe(layers, {0.75}),
                           0.8);
}

inline void heat(Table& table) {
  contact(table);
  stefan(table, "Stefan, one phase, molten length", 0, 1);
  stefan(table, "Stefan, two phases, molten length", 0.5, 4);
  radiating_slabs(table);
  round_bodies(table);
  interfaces(table);
}

}  // namespace validation

#include "support.hpp"

namespace plans {

/// A nonlinear flux, a source that follows the time, walls that vary, an obstacle and Bounded.
lb::Simulation<2> reactor(lb::Sweep sweep) {
  const Reaction<2> source{.growth = -0.3, .crowding = -0.1, .ramp = 0.2};
  lb::Simulation sim(lb::Grid<2>{.upper = {1.5, 1}, .cells = {21, 13}},
                     lb::Equation(Quadratic<2>{{0.5, 0}, {0.2, 0}}, 0.02, source),
                     lb::Scheme<lb::D2Q5, lb::Bounded<lb::Srt>>{},
                     smooth({.dt = 0.01, .sweep = sweep}));
  sim.set_boundary(Face::x_min, lb::Dirichlet{Wave<2>{{0, 2}, 3, 0, 1.6}});
  sim.set_boundary(Face::x_max, lb::Outflow{});
  sim.add_obstacle(Ball<2>{{0.6, 0.5}, 0.2}, lb::TotalFlux{0.01});
  sim.initialize(Noise<2>{});
  return sim;
}

double added(const lb::Simulation<2>& sim) {
  return sim.produced() + sim.inflow(Face::x_min).total + sim.inflow(Face::x_max).total +
         sim.inflow(lb::Obstacle{0}).total;
}

}  // namespace plans

TEST_CASE("Steps of any length keep the time and the balance", "[plans]") {
  Random random(5);
  auto rows = plans::reactor(lb::Sweep::automatic);
  auto cells = plans::reactor(lb::Sweep::cells);
  const double start = rows.mass();
  for (int change = 0; change < 12; ++change) {
    const double end = rows.time() + rows.dt() * std::pow(10, random.real(-3, 0.7));
    for (auto* sim : {&rows, &cells}) {
      sim->advance_to(end);
      CHECK(sim->time() == end);
      CHECK(std::abs(sim->mass() - start - plans::added(*sim)) < 1e-13);
      CHECK(sim->steps_until(end + 7 * sim->dt()) == 7);
    }
    CHECK(distance_between(rows, cells) < 1e-12);
  }
}

TEST_CASE("Steady conduction goes on under any step", "[plans]") {
  const double mu = 0.3;
  Random random(6);
  for (const double tau : {0.51, 0.7, 1.0, 5.0}) {
    const lb::Grid<1> grid = unit_box<1>(9);
    lb::Simulation sim(grid, drift<1>({}, mu), {.dt = step_for(tau, grid, mu)});
    sim.set_boundary(Face::x_min, lb::Dirichlet{3.0});
    sim.set_boundary(Face::x_max, lb::TotalFlux{-2 * mu});
    sim.initialize(Plane<1>{3, {-2}}, lb::Start::consistent);
    for (int change = 0; change < 10; ++change) {
      sim.advance_to(sim.time() + sim.dt() * std::pow(10, random.real(-2, 0.5)));
      CHECK(sim.error(Plane<1>{3, {-2}}).linf < 1e-13);
      CHECK(std::abs(sim.inflow(Face::x_min).rate - 2 * mu) < 1e-11);
    }
  }
}

TEST_CASE("A change of step starts no layer in a travelling wave", "[plans]") {
  const auto layer = [](Index cells) {
    const lb::Grid<1> grid = unit_box<1>(cells);
    const double dt = step_for(2, grid, 0.1);
    const Wave<1> exact{{2 * pi}, 2 * pi, 0.1 * 4 * pi * pi};
    lb::Simulation sim(grid, drift<1>({1}, 0.1), {.dt = dt});
    sim.initialize(exact, lb::Start::consistent);
    sim.step(40);
    std::vector<std::vector<double>> errors;
    for (int step = 0; step < 3; ++step) {
      errors.push_back(values_of(sim.density()));
      for (Index n = 0; n < cells; ++n) errors.back()[n] -= exact(grid.centre({n}), sim.time());
      sim.advance_to(sim.time() + dt / 5);
    }
    return largest_difference(errors[0], errors[1]) + largest_difference(errors[1], errors[2]);
  };
  // The flux is right to first order in the gradients, which leaves dx^3. A wrong one leaves dx^2.
  CHECK(std::log2(layer(32) / layer(64)) > 2.9);
}

TEST_CASE("A start waits for its walls, and keeps its kind", "[plans]") {
  const auto make = [] {
    return lb::Simulation(unit_box<1>(16), drift<1>({0.1}, 0.1), {.dt = 0.02});
  };
  auto last = make();
  last.set_boundary(Face::x_min, lb::Dirichlet{1.0});
  last.set_boundary(Face::x_max, lb::NoFlux{});
  last.initialize(Noise<1>{}, lb::Start::consistent);
  last.step(3);

  auto first = make();
  first.initialize(Noise<1>{}, lb::Start::consistent);
  first.set_boundary(Face::x_min, lb::Dirichlet{1.0});
  CHECK(first.steps_taken() == 0);
  CHECK(mentions(refusal([&] { first.initialize(Kokkos::View<double*>("v", 3)); }), {"(3)"}));
  first.set_boundary(Face::x_max, lb::NoFlux{});
  first.step(3);
  CHECK(distance_between(first, last) < 1e-14);
}

#include "support.hpp"

namespace plans {

template <int D, class Real>
void change_step(lb::Simulation<D, Real>& sim, double dt) {
  const lb::detail::Access access(sim);
  access.move_to(access.replanned(dt));
}

/// A nonlinear flux, a source that follows the time, walls that vary, an obstacle and Bounded.
lb::Simulation<2> reactor(lb::Sweep sweep) {
  const Reaction<2> source{.growth = -0.3, .crowding = -0.1, .ramp = 0.2};
  lb::Simulation sim(lb::Grid<2>{.upper = {1.5, 1}, .cells = {21, 13}},
                     lb::Equation(Quadratic<2>{{0.5, 0}, {0.2, 0}}, 0.02, source),
                     lb::Scheme<lb::D2Q5, lb::Bounded<lb::Srt>>{}, {.dt = 0.01, .sweep = sweep});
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

TEST_CASE("Another plan keeps the density, the time and the balance", "[plans]") {
  Random random(5);
  for (const lb::Sweep sweep : {lb::Sweep::automatic, lb::Sweep::cells}) {
    auto sim = plans::reactor(sweep);
    const double start = sim.mass();
    for (int change = 0; change < 12; ++change) {
      sim.step(random.integer(1, 6));
      const auto density = values_of(sim.density());
      const double time = sim.time();
      const double rate = change % 2 == 0 ? sim.inflow(Face::x_min).rate : 0;
      const double dt = random.real(0.002, 0.015);
      plans::change_step(sim, dt);
      CHECK(largest_difference(values_of(sim.density()), density) < 1e-14);
      CHECK(std::abs(sim.time() - time) < 1e-15);
      CHECK(std::abs(sim.mass() - start - plans::added(sim)) < 1e-13);
      if (change % 2 == 0) CHECK(sim.inflow(Face::x_min).rate == rate);
      CHECK(sim.steps_until(time + 7 * dt) == 7);
    }
  }
}

TEST_CASE("A move there and back changes nothing", "[plans]") {
  auto moved = plans::reactor(lb::Sweep::automatic);
  auto unmoved = plans::reactor(lb::Sweep::automatic);
  moved.step(7);
  plans::change_step(moved, 0.003);
  plans::change_step(moved, 0.01);
  moved.step(30);
  unmoved.step(37);
  CHECK(distance_between(moved, unmoved) < 1e-13);
  CHECK(std::abs(plans::added(moved) - plans::added(unmoved)) < 1e-13);
}

TEST_CASE("Steady conduction goes on under any step and weights", "[plans]") {
  const double mu = 0.3;
  lb::Simulation sim(unit_box<1>(9), drift<1>({}, mu));
  sim.set_boundary(Face::x_min, lb::Dirichlet{3.0});
  sim.set_boundary(Face::x_max, lb::TotalFlux{-2 * mu});
  sim.initialize(Plane<1>{3, {-2}}, lb::Start::consistent);
  const lb::detail::Access access(sim);
  Random random(6);
  for (int change = 0; change < 10; ++change) {
    auto plan = access.replanned(step_for(random.real(0.51, 5), sim.grid(), mu));
    plan.parameters.weights = {random.real(0.1, 0.9)};
    plan.parameters.phi_times[0][0] = 0.5 + mu * plan.dt * 81 / plan.parameters.weights[0];
    plan.parameters.psi_time = plan.parameters.phi_times[0][0];
    access.move_to(plan);
    sim.step(random.integer(1, 3));
    CHECK(sim.error(Plane<1>{3, {-2}}).linf < 1e-13);
    CHECK(std::abs(sim.inflow(Face::x_min).rate - 2 * mu) < 1e-11);
  }
}

TEST_CASE("A heated slab stays steady under any step, where its magic number is fixed", "[plans]") {
  const lb::Equation heated(lb::LinearFlux<1>{}, 1.0, Reaction<1>{.constant = 2});
  lb::Simulation sim(unit_box<1>(8), heated, lb::Scheme<lb::D1Q3, lb::Trt>{});
  set_all_faces(sim, lb::Dirichlet{0.0});
  sim.initialize(0.0);
  sim.advance_to(5);
  const std::vector<double> steady = values_of(sim.density());
  CHECK(std::abs(steady[3] - 63.0 / 256) < 0.25 / 64);  // x (1 - x), to within dx^2 / 4
  Random random(7);
  for (int change = 0; change < 5; ++change) {
    plans::change_step(sim, step_for(random.real(0.6, 3), sim.grid(), 1));
    // Reading after each step makes the engine keep sums, which the next change outdates.
    for (int step = 0; step < 5; ++step) {
      if (step > 0) sim.step();
      CHECK(largest_difference(values_of(sim.density()), steady) < 1e-13);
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
    plans::change_step(sim, dt / 5);
    std::vector<std::vector<double>> errors;
    for (int step = 0; step < 3; ++step) {
      errors.push_back(values_of(sim.density()));
      for (Index n = 0; n < cells; ++n) errors.back()[n] -= exact(grid.centre({n}), sim.time());
      sim.step();
    }
    return largest_difference(errors[0], errors[1]) + largest_difference(errors[1], errors[2]);
  };
  // A step's own error is of order dx^4. A wrong flux would make it dx^2.
  CHECK(std::log2(layer(32) / layer(64)) > 3.5);
}

TEST_CASE("Floats move to another reference density", "[plans]") {
  const auto make = [] {
    lb::Simulation<2, float> sim(unit_box<2>(19), drift<2>({0.1, 0}, 0.01));
    set_all_faces(sim, lb::Dirichlet{300.5});
    sim.initialize(Noise<2>{300, 301});
    sim.step(5);
    return sim;
  };
  auto moved = make();
  auto unmoved = make();
  const lb::detail::Access access(moved);
  auto plan = access.plan();
  plan.reference += 0.75;
  access.move_to(plan);
  moved.step(20);
  unmoved.step(20);
  CHECK(distance_between(moved, unmoved) < 1e-4);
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

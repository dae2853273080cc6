#include "support.hpp"

namespace walls {

struct Poiseuille {
  KOKKOS_INLINE_FUNCTION lb::Vec<2> operator()(double rho, lb::Vec<2> x, double /*t*/) const {
    return {4 * x[1] * (1 - x[1]) * rho, 0};
  }
};

struct Exponential {
  double offset;
  double factor;
  double rate;

  KOKKOS_INLINE_FUNCTION double operator()(lb::Vec<1> x) const {
    return offset + factor * exp(rate * x[0]);
  }
};

template <int D, class Scheme>
void check_linear_profile(const Scheme& scheme) {
  for (const double tau : {0.6, 1.0, 3.0}) {
    for (int axis = 0; axis < D; ++axis) {
      const lb::Grid<D> grid = unit_box<D>(8);
      lb::Simulation sim(grid, drift<D>({}, 1), scheme, {.dt = step_for(tau, grid, 1)});
      sim.set_boundary(static_cast<Face>(2 * axis), lb::Dirichlet{1.0});
      sim.set_boundary(static_cast<Face>(2 * axis + 1), lb::Dirichlet{0.0});
      sim.initialize(0.0);
      sim.step(tau < 1 ? 9000 : 2000);
      Plane<D> profile{1};
      profile.slope[axis] = -1;
      CAPTURE(D, tau, axis);
      CHECK(sim.error(profile).linf < 1e-12);
    }
  }
}

template <class Condition>
double order_at_right_wall(const Condition& condition, const Exponential& exact) {
  const auto error_on = [&](Index n) {
    lb::Simulation sim(unit_box<1>(n), drift<1>({1}, 0.5),
                       {.dt = step_for(0.8, unit_box<1>(n), 0.5)});
    sim.set_boundary(Face::x_min, lb::Dirichlet{exact({0})});
    sim.set_boundary(Face::x_max, condition);
    sim.initialize(0.0);
    sim.advance_to(60);
    return sim.error(exact).linf;
  };
  return std::log2(error_on(16) / error_on(32));
}

}  // namespace walls

TEST_CASE("Eight cells between two walls are linear for any tau and collision", "[walls][long]") {
  walls::check_linear_profile<1>(lb::Scheme<lb::D1Q3>{});
  walls::check_linear_profile<1>(lb::Scheme<lb::D1Q3, lb::Mrt>{});
  walls::check_linear_profile<1>(lb::Scheme<lb::D1Q3, lb::Trt>{});
  walls::check_linear_profile<2>(lb::Scheme<lb::D2Q5>{});
  walls::check_linear_profile<2>(lb::Scheme<lb::D2Q5, lb::Entropic>{});
  walls::check_linear_profile<2>(lb::Scheme<lb::D2Q5, lb::Tuned>{});
  walls::check_linear_profile<3>(lb::Scheme<lb::D3Q7>{});
}

TEST_CASE("An influx of 0.2 against mu = 0.1 holds the wall at 2", "[walls]") {
  lb::Simulation sim(unit_box<1>(20), drift<1>({}, 0.1));
  sim.set_boundary(Face::x_min, lb::TotalFlux{0.2});
  sim.set_boundary(Face::x_max, lb::Dirichlet{0.0});
  sim.initialize(0.0);
  REQUIRE(lb::run_to_steady_state(sim, {.tolerance = 1e-10}));
  CHECK(sim.error(Plane<1>{2, {-2}}).linf < 1e-9);
  CHECK(std::abs(sim.inflow(Face::x_min).total - 0.2 * sim.time()) < 1e-9);
  CHECK(std::abs(sim.inflow(Face::x_max).rate + 0.2) < 1e-9);
}

TEST_CASE("A closed box keeps its mass", "[walls][long]") {
  for (const double tau : {0.51, 1.0, 5.0}) {
    lb::Simulation sim(unit_box<2>(20), drift<2>({}, 1), {.dt = step_for(tau, unit_box<2>(20), 1)});
    set_all_faces(sim, lb::NoFlux{});
    sim.initialize(KOKKOS_LAMBDA(lb::Vec<2> x) {
      return exp(-80 * (pow(x[0] - 0.3, 2) + pow(x[1] - 0.6, 2)));
    });
    const double mass = sim.mass();
    sim.step(10000);
    CHECK(std::abs(sim.mass() / mass - 1) < 1e-12);
  }
}

TEST_CASE("A drift in a closed box settles to an exponential", "[walls][long]") {
  lb::Simulation sim(unit_box<1>(200), drift<1>({1}, 0.1));
  set_all_faces(sim, lb::NoFlux{});
  sim.initialize(1.0);
  REQUIRE(lb::run_to_steady_state(sim));
  CHECK(sim.error(walls::Exponential{0, 10 / std::expm1(10), 10}).relative_l2 < 1e-3);
}

TEST_CASE("A square with one hot wall has a quarter in its centre, and is symmetric", "[walls]") {
  constexpr int n = 15;
  lb::Simulation sim(unit_box<2>(n), drift<2>({}, 1), {.dt = step_for(0.8, unit_box<2>(n), 1)});
  sim.initialize(0.0);
  set_all_faces(sim, lb::Dirichlet{0.0});
  sim.set_boundary(Face::x_min, lb::Dirichlet{1.0});
  sim.step(5000);
  const auto rho = values_of(sim.density());
  CHECK(std::abs(rho[n * n / 2] - 0.25) < 1e-13);
  auto mirrored = rho;
  for (auto row = mirrored.begin(); row != mirrored.end(); row += n) std::reverse(row, row + n);
  CHECK(largest_difference(rho, mirrored) < 1e-14);
}

TEST_CASE("A Poiseuille channel that starts at its inlet's value stays there", "[walls][long]") {
  lb::Simulation sim(lb::Grid<2>{.upper = {3, 1}, .cells = {48, 16}},
                     lb::Equation(walls::Poiseuille{}, 0.002));
  sim.set_boundary(Face::x_min, lb::Dirichlet{1.0});
  sim.set_boundary(Face::x_max, lb::Outflow{});
  sim.set_boundary(Face::y_min, lb::NoFlux{});
  sim.set_boundary(Face::y_max, lb::Neumann{0.0});
  sim.initialize(1.0);
  sim.step(5000);
  CHECK(sim.error(1.0).linf < 1e-12);
}

TEST_CASE("A wall that oscillates sends in a damped wave", "[walls][long]") {
  const double omega = 2 * pi;
  const double mu = 0.05;
  lb::Simulation sim(unit_box<1>(100), drift<1>({}, mu), {.land_on = {0.25}});
  sim.set_boundary(Face::x_min, lb::Dirichlet{Wave<1>{{}, -omega, 0, 0}});
  sim.set_boundary(Face::x_max, lb::Dirichlet{0.0});
  sim.initialize(0.0);
  sim.advance_to(20);
  const auto first = values_of(sim.density());
  sim.advance_to(20.25);
  const auto second = values_of(sim.density());
  for (const int cell : {0, 10, 25, 40}) {
    const double expected = std::exp(-sim.grid().centre({cell})[0] * std::sqrt(omega / (2 * mu)));
    CHECK(std::abs(std::hypot(first[cell], second[cell]) / expected - 1) < 0.01);
  }
}

TEST_CASE("Floats resolve conduction between 300 and 301", "[walls][long]") {
  for (const double start : {300.0, 0.0}) {
    lb::Simulation<2, float> sim(lb::Grid<2>{.upper = {1, 0.02}, .cells = {100, 2}},
                                 drift<2>({}, 1));
    sim.set_boundary(Face::x_min, lb::Dirichlet{300.0});
    sim.set_boundary(Face::x_max, lb::Robin{.a = 2, .c = 602.0});
    sim.initialize(start);
    sim.advance_to(2);
    CHECK(sim.error(Plane<2>{300, {1, 0}}).linf < 1e-3);
  }
}

TEST_CASE("Floats resolve a weak heating from 300", "[walls][long]") {
  lb::Simulation<2, float> sim(lb::Grid<2>{.upper = {1, 0.02}, .cells = {100, 2}}, drift<2>({}, 1));
  sim.set_boundary(Face::x_min, lb::Dirichlet{300.0});
  sim.set_boundary(Face::x_max, lb::TotalFlux{0.1});
  sim.initialize(300.0);
  sim.advance_to(4);
  CHECK(sim.error(Plane<2>{300, {0.1, 0}}).linf < 1e-3);
}

TEST_CASE("Every condition is second order with a flow across the wall", "[walls][long]") {
  const walls::Exponential exact{1, 0.1, 2};
  const double value = exact({1});
  const double slope = 2 * (value - 1);
  CHECK(walls::order_at_right_wall(lb::Dirichlet{value}, exact) > 1.9);
  CHECK(walls::order_at_right_wall(lb::Neumann{slope}, exact) > 1.9);
  CHECK(walls::order_at_right_wall(lb::TotalFlux{0.5 * slope - value}, exact) > 1.9);
  CHECK(walls::order_at_right_wall(lb::Robin{.a = 2, .b = 0.5, .c = 2 * value + 0.5 * slope},
                                   exact) > 1.9);
  CHECK(walls::order_at_right_wall(lb::Robin{.a = -2, .b = -0.5, .c = -2 * value - 0.5 * slope},
                                   exact) > 1.9);
}

TEST_CASE("An outflow is second order for a nonlinear flux", "[walls][long]") {
  // With F = rho^2 / 2 and mu = 1, rho = 1 + (1 - x)^2 / 2 needs this source.
  const auto source = KOKKOS_LAMBDA(double, lb::Vec<1> x, double) {
    return (1 + pow(1 - x[0], 2) / 2) * (x[0] - 1) - 1;
  };
  const auto error_on = [&](Index n) {
    lb::Simulation sim(unit_box<1>(n), lb::Equation(Quadratic<1>{{}, {1}}, 1.0, source));
    sim.set_boundary(Face::x_min, lb::Dirichlet{1.5});
    sim.set_boundary(Face::x_max, lb::Outflow{});
    sim.initialize(1.0);
    sim.advance_to(12);
    return std::abs(values_of(sim.density()).back() -
                    (1 + std::pow(0.5 / static_cast<double>(n), 2) / 2));
  };
  CHECK(std::log2(error_on(16) / error_on(32)) > 1.9);
}

TEST_CASE("An outflow with a nonlinear flux does not magnify rounding", "[walls]") {
  const auto run = [](double upper) {
    lb::Simulation sim(lattice<1>({20}), lb::Equation(Quadratic<1>{{0.05}, {0.05}}, 0.05),
                       {.dt = 1});
    sim.set_boundary(Face::x_min, lb::Dirichlet{1.5});
    sim.set_boundary(Face::x_max, lb::Outflow{});
    sim.initialize(Noise<1>{1, upper});
    sim.step(10);
    return sim;
  };
  CHECK(distance_between(run(2), run(2 + 1e-15)) < 1e-13);
}

TEST_CASE("A face can be split, and its data replaced during a run", "[walls]") {
  lb::Simulation sim(unit_box<2>(8), drift<2>({}, 1), {.land_on = {0.5}});
  set_all_faces(sim, lb::NoFlux{});
  sim.set_boundary(Face::x_min, lb::TotalFlux{2.0}, Jump<2>{0.25, 1, 0, 1});
  sim.initialize(0.0);
  sim.advance_to(0.5);
  sim.set_boundary(Face::x_min, lb::TotalFlux{Plane<2>{0, {0, 8}}}, Jump<2>{0.25, 1, 0, 1});
  CHECK(std::abs(sim.inflow(Face::x_min).rate - 0.5) < 1e-13);
  sim.advance_to(1);
  CHECK(std::abs(sim.inflow(Face::x_min).rate - 0.25) < 1e-13);
  CHECK(std::abs(sim.inflow(Face::x_min).total - 0.375) < 1e-13);
  CHECK(std::abs(sim.mass() - 0.375) < 1e-13);
}

TEST_CASE("The mass changes by the inflows and the source", "[walls]") {
  for (const lb::Sweep sweep : {lb::Sweep::automatic, lb::Sweep::cells}) {
    lb::Simulation sim(
        lb::Grid<3>{.upper = {1, 0.8, 1.2}, .cells = {12, 10, 17}},
        lb::Equation(lb::LinearFlux<3>{{0.5, 0, 0.1}}, 0.05, Reaction<3>{0.3, 1, -1}),
        smooth({.sweep = sweep}));
    sim.set_boundary(Face::x_min, lb::Dirichlet{Wave<3>{{0, 3, 0}, 5}});
    sim.set_boundary(Face::x_max, lb::Outflow{});
    sim.set_boundary(Face::y_min, lb::NoFlux{});
    sim.set_boundary(Face::y_max, lb::TotalFlux{0.6});
    sim.set_boundary(Face::z_min, lb::Neumann{0.3});
    sim.set_boundary(Face::z_max, lb::Robin{.a = 2.0, .b = 0.5, .c = 3.0});
    const lb::Obstacle ball = sim.add_obstacle(Ball<3>{{0.5, 0.4, 0.6}, 0.25}, lb::Dirichlet{2.0});
    sim.initialize(Noise<3>{});
    double expected = sim.mass();
    sim.step(61);
    sim.set_boundary(ball, lb::Robin{.a = 1, .b = 1, .c = 0.5});
    sim.step(40);
    expected += sim.produced() + sim.inflow(ball).total;
    for (int face = 0; face < 6; ++face) expected += sim.inflow(static_cast<Face>(face)).total;
    CHECK(std::abs(sim.mass() - expected) < 1e-13);
    CHECK(std::abs(sim.produced()) > 0.01);
  }
}

TEST_CASE("A gradient at a wall lets in what that axis's diffusivity carries", "[walls]") {
  lb::Simulation sim(unit_box<2>(4), lb::Equation(lb::LinearFlux<2>{}, lb::Vec<2>{0.5, 0.2}));
  sim.set_boundary(Face::y_min, lb::NoFlux{});
  sim.set_boundary(Face::y_max, lb::Neumann{3.0});
  sim.initialize(1.0);
  sim.step(5);
  CHECK(std::abs(sim.inflow(Face::y_max).rate - 0.6) < 1e-13);
}

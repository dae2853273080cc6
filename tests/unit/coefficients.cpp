#include "support.hpp"

namespace coefficients {

struct Swirl {
  KOKKOS_INLINE_FUNCTION lb::Vec<2> operator()(double rho, lb::Vec<2> x, double t) const {
    return {0.1 * sin(0.3 * x[1] + 0.1 * t) * rho, 0.05 * cos(0.2 * x[0]) * rho};
  }
};

/// Steps a simulation whose velocity `update` sets before each step, and compares it with Swirl.
template <class Flux, class Update>
double distance_from_callable(const Flux& flux, const Update& update) {
  const auto grid = lattice<2>({19, 22});
  lb::Simulation expected(grid, lb::Equation(Swirl{}, 0.05), {.dt = 1.0});
  lb::Simulation sim(grid, lb::Equation(flux, 0.05), {.dt = 1.0});
  update([&](Index i, Index j, Index axis) { return Swirl{}(1, grid.centre({i, j}), 0)[axis]; });
  expected.initialize(Noise<2>{});
  sim.initialize(Noise<2>{});
  for (int step = 0; step < 20; ++step) {
    update(
        [&](Index i, Index j, Index axis) { return Swirl{}(1, grid.centre({i, j}), step)[axis]; });
    sim.step();
  }
  expected.step(20);
  return distance_between(sim, expected);
}

double logistic_error(double dt) {
  lb::Simulation sim(
      unit_box<1>(4),
      lb::Equation(lb::LinearFlux<1>{}, 0.01, Reaction<1>{.growth = 1, .crowding = -1}),
      {.dt = dt});
  sim.initialize(0.1);
  CHECK(sim.error(0.1).linf < 1e-15);
  sim.advance_to(2);
  return sim.error(1 / (1 + 9 * std::exp(-2.0))).linf;
}

struct Exchange {
  lb::CellField<1, Kokkos::View<double*>> other;
  double rate;

  KOKKOS_INLINE_FUNCTION double operator()(double /*rho*/, lb::Vec<1> x, double /*t*/) const {
    return rate * other(x);
  }
};

/// a' = -b and b' = a, from (1, 0).
double coupling_error(double dt) {
  const auto grid = unit_box<1>(3);
  const Kokkos::View<double*> a("a", 3);
  const Kokkos::View<double*> b("b", 3);
  Kokkos::deep_copy(a, 1.0);
  lb::Simulation first(grid, lb::Equation(lb::LinearFlux<1>{}, 0.01, Exchange{{grid, b}, -1}),
                       {.dt = dt});
  lb::Simulation second(grid, lb::Equation(lb::LinearFlux<1>{}, 0.01, Exchange{{grid, a}, 1}),
                        {.dt = dt});
  first.initialize(a);
  second.initialize(b);
  // They leapfrog, so each reads the other at the middle of its step.
  for (double time = 0; time < 2 - dt / 2; time += dt) {
    first.advance_to(time + dt / 2);
    first.density(a);
    second.step();
    second.density(b);
  }
  first.advance_to(2);
  first.density(a);
  return std::hypot(values_of(a)[0] - std::cos(2.0), values_of(b)[0] - std::sin(2.0));
}

}  // namespace coefficients

TEST_CASE("A velocity View of any layout is shared, and may change between steps",
          "[coefficients]") {
  using coefficients::distance_from_callable;
  const Kokkos::View<double***, Kokkos::LayoutRight> right("u", 19, 22, 2);
  const Kokkos::View<double***, Kokkos::LayoutRight> first("u", 2, 19, 22);
  const Kokkos::View<float***, Kokkos::LayoutLeft> left("u", 19, 22, 2);
  const auto fill_right = [&](auto u) {
    filled_with(right, [&](auto at) { return u(at[0], at[1], at[2]); });
  };
  CHECK(distance_from_callable(right, fill_right) < 1e-13);
  CHECK(distance_from_callable(first, [&](auto u) {
          filled_with(first, [&](auto at) { return u(at[1], at[2], at[0]); });
        }) < 1e-13);
  CHECK(distance_from_callable(left, [&](auto u) {
          filled_with(left, [&](auto at) { return u(at[0], at[1], at[2]); });
        }) < 1e-7);
  const auto component = [&](int axis) {
    return Kokkos::subview(right, Kokkos::ALL, Kokkos::ALL, axis);
  };
  CHECK(distance_from_callable(lb::VelocityComponents(component(0), component(1)), fill_right) <
        1e-13);
  CHECK(mentions(refusal([&] { lb::Simulation(lattice<2>({22, 19}), lb::Equation(right, 0.1)); }),
                 {"(19, 22, 2)", "(22, 19)"}));
}

TEST_CASE("An outflow is second order where a View's velocity changes across the wall",
          "[coefficients]") {
  // rho = exp(-t) solves rho_t + (x rho)_x = mu rho_xx.
  const auto error_on = [](Index n) {
    const auto grid = unit_box<1>(n);
    const auto velocity = filled_with(Kokkos::View<double**>("u", n, 1), [&](auto at) {
      return grid.centre(lb::Indices<1>{at[0]})[0];
    });
    lb::Simulation sim(grid, lb::Equation(velocity, 0.2), {.dt = step_for(0.8, grid, 0.2)});
    sim.set_boundary(Face::x_min, lb::Neumann{0.0});
    sim.set_boundary(Face::x_max, lb::Outflow{});
    sim.initialize(1.0);
    sim.advance_to(1);
    return sim.error(std::exp(-sim.time())).linf;
  };
  CHECK(std::log2(error_on(32) / error_on(64)) > 1.9);
}

TEST_CASE("Two layers conduct in series", "[coefficients]") {
  const auto flux_through = [](const auto& mu) {
    lb::Simulation sim(unit_box<1>(16), lb::Equation(lb::LinearFlux<1>{}, mu));
    sim.set_boundary(Face::x_min, lb::Dirichlet{1.0});
    sim.set_boundary(Face::x_max, lb::Dirichlet{0.0});
    sim.initialize(0.0);
    REQUIRE(lb::run_to_steady_state(sim, {.tolerance = 1e-11}));
    return sim.inflow(Face::x_min).rate;
  };
  CHECK(std::abs(flux_through(Jump<1>{0.5, 1, 10}) - 20.0 / 11) < 1e-9);
  CHECK(std::abs(flux_through(filled_with(Kokkos::View<double*>("mu", 16),
                                          [](auto at) { return at[0] < 8 ? 1 : 10; })) -
                 20.0 / 11) < 1e-9);
  CHECK(mentions(refusal([&] { flux_through(Jump<1>{0.5, 1, -10}); }), {"-10", "x = (0.53125)"}));
}

TEST_CASE("A tensor diffuses a wave at k.mu.k, and must be symmetric positive definite",
          "[coefficients]") {
  const lb::Grid<2> grid{.upper = {1, 1}, .cells = {64, 48}};
  const lb::Matrix<2> mu{{{0.02, -0.008}, {-0.008, 0.01}}};
  const Wave<2> wave{{2 * pi, 2 * pi}, 0, 4 * pi * pi * 0.014};
  lb::Simulation constant(grid, lb::Equation(lb::LinearFlux<2>{}, mu));
  lb::Simulation field(grid,
                       lb::Equation(lb::LinearFlux<2>{}, KOKKOS_LAMBDA(lb::Vec<2>) { return mu; }));
  for (auto* sim : {&constant, &field}) {
    sim->initialize(wave);
    sim->advance_to(1);
  }
  CHECK(constant.error(wave).linf < 2e-3);
  CHECK(distance_between(constant, field) < 1e-13);
  for (const lb::Matrix<2>& bad :
       {lb::Matrix<2>{{{1, 2}, {2, 1}}}, lb::Matrix<2>{{{1, 0.1}, {0.2, 1}}}}) {
    CHECK(mentions(refusal([&] { lb::Simulation(grid, lb::Equation(lb::LinearFlux<2>{}, bad)); }),
                   {"(1, ", "symmetric and positive definite"}));
  }
}

TEST_CASE("A diffusivity that depends on rho gives Kirchhoff's profile", "[coefficients]") {
  // mu = rho between 1 and a gradient of 3/4 gives rho = sqrt(1 + 3x).
  lb::Simulation sim(unit_box<1>(32),
                     lb::Equation(lb::LinearFlux<1>{}, KOKKOS_LAMBDA(double rho) { return rho; }));
  sim.set_boundary(Face::x_min, lb::Dirichlet{1.0});
  sim.set_boundary(Face::x_max, lb::Neumann{0.75});
  sim.initialize(Plane<1>{1, {1}});
  REQUIRE(lb::run_to_steady_state(sim));
  CHECK(sim.error(KOKKOS_LAMBDA(lb::Vec<1> x) { return sqrt(1 + 3 * x[0]); }).linf < 1e-3);
}

TEST_CASE("A steady source gives the same profile however the equation is scaled",
          "[coefficients]") {
  for (const double scale : {1e-6, 1.0, 4.0, 1e6}) {
    lb::Simulation sim(unit_box<1>(33), lb::Equation(lb::LinearFlux<1>{}, 0.25 * scale,
                                                     Reaction<1>{.curvature = scale}));
    sim.set_boundary(Face::x_min, lb::Dirichlet{1.0});
    sim.set_boundary(Face::x_max, lb::Dirichlet{0.0});
    sim.initialize(0.0);
    REQUIRE(lb::run_to_steady_state(sim));
    CHECK(std::abs(lb::probe(sim, {0.5}) - 0.645833) < 1e-3);
  }
}

TEST_CASE("Sources are at least second order in time", "[coefficients]") {
  CHECK(coefficients::logistic_error(0.002) < 5e-7);
  CHECK(coefficients::logistic_error(0.1) / coefficients::logistic_error(0.05) > 3.8);

  lb::Simulation ramp(unit_box<1>(4),
                      lb::Equation(lb::LinearFlux<1>{}, 0.01, Reaction<1>{.ramp = 2}),
                      {.dt = 0.25});
  ramp.initialize(0.0);
  ramp.advance_to(3);
  CHECK(ramp.error(9.0).linf < 1e-13);
}

TEST_CASE("Two scalars that react through each other's densities are second order",
          "[coefficients]") {
  CHECK(coefficients::coupling_error(0.02) < 1e-3);
  CHECK(std::abs(coefficients::coupling_error(0.04) / coefficients::coupling_error(0.02) - 4) <
        0.3);
}

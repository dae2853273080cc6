#include "support.hpp"

namespace obstacles {

constexpr lb::Vec<2> centre{0.503, 0.491};

/// Conduction between circles of radius 0.15 and 0.45.
struct Logarithm {
  double factor;

  KOKKOS_INLINE_FUNCTION double operator()(lb::Vec<2> x) const {
    return factor * log(0.45 / hypot(x[0] - 0.503, x[1] - 0.491));
  }
};

template <class Condition>
double annulus_error(Index n, const Condition& inner, double factor) {
  lb::Simulation sim(unit_box<2>(n), drift<2>({}, 1), {.dt = step_for(0.9, unit_box<2>(n), 1)});
  sim.add_obstacle(Ball<2>{centre, 0.15}, inner);
  sim.add_obstacle(Ball<2>{centre, 0.45, -1}, lb::Dirichlet{0.0});
  sim.initialize(0.0);
  sim.advance_to(0.4);
  return sim.error(Logarithm{factor}).relative_l2;
}

}  // namespace obstacles

TEST_CASE("A wall one cell thick lets exactly nothing through", "[obstacles]") {
  for (const int axis : {0, 1}) {
    lb::Simulation sim(lattice<2>({21, 21}), drift<2>({0.05, 0.03}, 0.02));
    sim.add_obstacle(
        filled_with(Kokkos::View<int**>("mask", 21, 21),
                    [&](auto cell) { return cell[axis] % 10 == 0 && cell[axis] < 20; }),
        lb::NoFlux{});
    sim.initialize(Jump<2>{10, 1, 0, axis});
    sim.step(500);
    const auto rho = values_of(sim.density());
    double beyond = 0;
    for (int n = 0; n < 21 * 21; ++n)
      beyond += (axis == 0 ? n / 21 : n % 21) >= 10 ? std::abs(rho[n]) : 0;
    CHECK(beyond == 0);
    CHECK(std::abs(sim.mass() - 9 * 21) < 1e-11);
  }
}

TEST_CASE("Curved Dirichlet walls are second order", "[obstacles][long]") {
  const double coarse = obstacles::annulus_error(24, lb::Dirichlet{1.0}, 1 / std::log(3));
  const double fine = obstacles::annulus_error(96, lb::Dirichlet{1.0}, 1 / std::log(3));
  CHECK(std::log2(coarse / fine) / 2 > 1.9);
}

TEST_CASE("Flux and Robin walls use the true area", "[obstacles][long]") {
  // The staircase is 27% longer than the circle, and 50% larger than the sphere.
  CHECK(obstacles::annulus_error(64, lb::TotalFlux{1.0}, 0.15) < 0.02);
  CHECK(obstacles::annulus_error(64, lb::Neumann{1.0}, 0.15) < 0.02);
  CHECK(obstacles::annulus_error(64, lb::Robin{.a = 4, .b = 1, .c = 1.0},
                                 1 / (4 * std::log(3) + 1 / 0.15)) < 0.02);

  const Ball<3> ball{{0.51, 0.49, 0.5}, 0.35};
  const lb::Grid<3> grid{.upper = {1, 1, 1}, .cells = {32, 40, 32}};
  for (const bool voxels : {false, true}) {
    lb::Simulation sim(grid, drift<3>({}, 1));
    const auto mask = filled_with(Kokkos::View<int***>("mask", 32, 40, 32),
                                  [&](auto cell) { return ball(grid.centre(cell)) < 0; });
    const lb::Obstacle sphere = voxels ? sim.add_obstacle(mask, lb::TotalFlux{1.0})
                                       : sim.add_obstacle(ball, lb::TotalFlux{1.0});
    sim.initialize(0.0);
    sim.step();
    CHECK(std::abs(sim.inflow(sphere).rate / (4 * pi * 0.35 * 0.35) - 1) < 0.02);
    CHECK(values_of(sim.solid()) == values_of(mask));
  }
}

TEST_CASE("Statistics leave solid cells out", "[obstacles]") {
  lb::Simulation sim(unit_box<1>(10), drift<1>({}, 1));
  sim.add_obstacle(Plane<1>{-0.3, {1}}, lb::NoFlux{});
  sim.initialize(Jump<1>{0.3, not_a_number, 2});
  sim.step(5);
  CHECK(largest_difference({sim.mass(), sim.minimum(), sim.maximum(), sim.error(3.0).l1},
                           {1.4, 2, 2, 1}) < 1e-14);
  CHECK(std::isnan(lb::probe(sim, {0.29})));
  CHECK(std::abs(lb::probe(sim, {0.31}) - 2) < 1e-14);
}

TEST_CASE("Curved walls are stable for any relaxation time and position", "[obstacles][long]") {
  Random random(5);
  for (int trial = 0; trial < 24; ++trial) {
    const double tau = 0.5 + std::pow(10, random.real(-2.3, 0.7));
    lb::Simulation sim(lattice<2>({18, 17}), drift<2>({}, (tau - 0.5) / 3), {.dt = 1.0});
    for (int count = 0; count < 3; ++count) {
      sim.add_obstacle(Ball<2>{{random.real(4, 14), random.real(4, 13)}, random.real(1, 4)},
                       lb::Dirichlet{0.0});
    }
    sim.initialize(Noise<2>{-1, 1});
    sim.step(4000);
    CAPTURE(trial, tau);
    CHECK(sim.error(0.0).linf < 0.2);
  }
}

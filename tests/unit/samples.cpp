#include "materials.hpp"
#include "support.hpp"

namespace samples {

using namespace materials;
using Volume = Kokkos::View<double***>;

/// A sphere of this share of the cube's volume.
Volume sphere_in_cube(Index n, double share, double inside, double outside) {
  const Ball<3> ball{{0.5, 0.5, 0.5}, std::cbrt(0.75 * share / pi)};
  return filled_with(Volume("sphere", n, n, n), [&](auto cell) {
    return ball(unit_box<3>(n).centre(cell)) < 0 ? inside : outside;
  });
}

/// Rayleigh's series for a simple cubic array of spheres that conduct `ratio` times as well.
double rayleigh(double share, double ratio) {
  const double octupole = 1.3047 * (ratio - 1) / (ratio + 4.0 / 3) * std::pow(share, 10.0 / 3);
  return 1 + 3 * share / ((ratio + 2) / (ratio - 1) - share - octupole);
}

}  // namespace samples

TEST_CASE("Layers conduct by their harmonic mean across, and by their mean along", "[samples]") {
  using namespace samples;
  const lb::Grid<2> grid{.upper = {1, 5}, .cells = {8, 3}};
  const Map mu =
      filled_with(Map("layers", 8, 3), [](auto cell) { return cell[0] < 4 ? 1 : 0.001; });
  const lb::Matrix<2> tensor = lb::effective_tensor(grid, mu);
  for (const int axis : {0, 1}) {
    const double right = axis == 0 ? 2 / 1001.0 : 0.5005;
    CHECK(std::abs(lb::effective_diffusivity(grid, mu, axis) / right - 1) < 1e-6);
    CHECK(std::abs(tensor[axis][axis] / right - 1) < 1e-6);
    CHECK(std::abs(tensor[axis][1 - axis]) < 1e-9);
  }
}

TEST_CASE("A winding channel conducts by its length, and a wall not at all", "[samples]") {
  using namespace samples;
  // A staircase of two links for each cell along x, which also leads on along y.
  const lb::Solid stairs(filled_with(
      Map("stairs", 6, 6), [](auto cell) { return (cell[1] - cell[0] + 6) % 6 < 2 ? 0 : 1; }));
  for (const auto& row : lb::effective_tensor(stairs)) {
    for (const double entry : row) CHECK(std::abs(entry - 1 / 12.0) < 1e-7);
  }

  const lb::Solid wall(
      filled_with(Map("wall", 7, 5), [](auto cell) { return cell[0] == 3 ? 1 : 0; }));
  CHECK(lb::effective_diffusivity(wall, 0) == 0);
  CHECK(lb::effective_diffusivity(wall, 0, {.tolerance = 0.1}) == 0);
  CHECK(std::abs(lb::effective_diffusivity(wall, 1) - 6 / 7.0) < 1e-6);
  CHECK(lb::effective_tensor(wall)[0][0] == 0);

  CHECK(mentions(refusal([&] { lb::effective_diffusivity(wall, 2); }), {"no axis 2"}));
  const Map ones = filled_with(Map("ones", 3, 3), [](auto /*cell*/) { return 1; });
  CHECK(mentions(refusal([&] { lb::effective_diffusivity(lb::Solid(ones), 0); }),
                 {"a mask is solid"}));
  CHECK(lb::effective_tensor(lb::Solid(ones))[0][0] == 0);
  filled_with(ones, [](auto /*cell*/) { return -1; });
  CHECK(mentions(refusal([&] { lb::effective_tensor(ones); }), {"is -1 in cell (0, 0)"}));
}

TEST_CASE("Arrays of spheres tend to Rayleigh's series", "[samples][long]") {
  using namespace samples;
  for (const double ratio : {0.0, 10.0}) {
    lb::Vec<2> errors{};
    for (const int fine : {0, 1}) {
      const Volume mu = sphere_in_cube(fine == 0 ? 32 : 64, 0.3, ratio, 1);
      const std::vector<double> values = values_of(mu);
      const double share = static_cast<double>(std::count(values.begin(), values.end(), ratio)) /
                           static_cast<double>(values.size());
      const double along = lb::effective_diffusivity(mu, 1);
      CHECK(std::abs(lb::effective_tensor(mu)[1][1] / along - 1) < 1e-5);
      errors[fine] = along / rayleigh(share, ratio) - 1;
    }
    CAPTURE(ratio, errors[0], errors[1]);
    // Voxels are of first order.
    CHECK(std::abs(errors[1]) < 0.015);
    CHECK(std::abs(2 * errors[1] - errors[0]) < 0.003);
  }
}

TEST_CASE("The flux is F - mu grad rho, and reading it changes nothing", "[samples]") {
  using namespace samples;
  const lb::Grid<2> grid{.upper = {1, 2}, .cells = {32, 3}};
  const Wave<2> wave{{2 * pi, 0}, pi, 0.4 * pi * pi};
  for (const double tau : {1.0, 0.7}) {
    lb::Simulation sim(grid, drift<2>({0.5, 0.25}, 0.1), lb::Scheme<lb::D2Q5>{},
                       {.dt = step_for(tau, grid, 0.1)});
    lb::Simulation unread(grid, drift<2>({0.5, 0.25}, 0.1), lb::Scheme<lb::D2Q5>{},
                          {.dt = sim.dt()});
    sim.initialize(wave);
    unread.initialize(wave);
    for (const Index steps : {0, 21}) {
      sim.step(steps);
      const std::vector<double> flux = values_of(sim.flux());
      const double t = sim.time();
      for (Index n = 0; n < 96; ++n) {
        const lb::Vec<2> x = grid.centre({n / 3, n % 3});
        const double slope = (wave({x[0] + 1e-6, 0}, t) - wave(x, t)) / 1e-6;
        CHECK(std::abs(flux[2 * n] - (0.5 * wave(x, t) - 0.1 * slope)) < 0.02);
        CHECK(std::abs(flux[2 * n + 1] - 0.25 * wave(x, t)) < 0.02);
      }
    }
    unread.step(24);
    sim.step(3);
    CHECK(distance_between(sim, unread) == 0);
  }
}

TEST_CASE("A steady flux is the same in every layer, up to a thin wall", "[samples]") {
  using namespace samples;
  const lb::Grid<2> grid{.upper = {1, 1}, .cells = {10, 2}};
  const Map mu = filled_with(Map("layers", 10, 2), [](auto cell) { return cell[0] < 2 ? 3 : 1; });
  lb::Simulation sim(grid, lb::Equation(lb::LinearFlux<2>{}, mu));
  sim.set_boundary(Face::x_min, lb::TotalFlux{2.0});
  sim.set_boundary(Face::x_max, lb::TotalFlux{5.0});
  sim.add_obstacle(
      KOKKOS_LAMBDA(lb::Vec<2> x) { return fabs(x[0] - 0.5) - 0.01; }, lb::Dirichlet{1.0});
  sim.initialize(0.0);
  REQUIRE(lb::solve_steady_state(sim, {.tolerance = 1e-9}));
  CHECK(sim.inflow(Face::x_min).total == 0);
  for (const Index steps : {0, 3}) {
    sim.step(steps);
    const std::vector<double> flux = values_of(sim.flux());
    for (Index n = 0; n < 20; ++n) {
      CHECK(std::abs(flux[2 * n] - (n < 10 ? 2 : -5)) < 1e-8);
      CHECK(std::abs(flux[2 * n + 1]) < 1e-8);
    }
  }
  // A cell's flux is the mean over its faces, so a new wall shows at once, by half.
  REQUIRE(lb::solve_steady_state(sim, {.tolerance = 1e-9}));
  sim.set_boundary(Face::x_min, lb::TotalFlux{4.0});
  CHECK(std::abs(values_of(sim.flux())[0] - 3) < 1e-8);
}

TEST_CASE("A sample of many shares is solved on all threads", "[samples]") {
  using namespace samples;
  const Map mu =
      filled_with(Map("stripes", 200, 170), [](auto cell) { return cell[0] < 50 ? 1 : 3; });
  bool finished = false;
  const auto note = [&](const lb::SteadyStatus& status) { finished = status.finished; };
  const lb::Matrix<2> tensor = lb::effective_tensor(mu, {.tolerance = 1e-2}, note);
  CHECK(std::abs(tensor[0][0] / 2 - 1) < 1e-2);
  CHECK(finished);
}

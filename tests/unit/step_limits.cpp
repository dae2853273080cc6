// The automatic step beside the limit of explicit finite volumes.

#include "support.hpp"

namespace {

/// Each cell's capacity over the sum of its faces' conductances, at its least.
double limit_of(const materials::Volumes& volumes, const std::vector<double>& capacity) {
  double limit = inf;
  for (Index n = 0; n < std::ssize(capacity); ++n) {
    double total = 0;
    volumes.for_links(n, [&](double conductance, Index other) {
      if (other >= 0 && other != n) total += conductance;
    });
    limit = std::min(limit, capacity[n] / total);
  }
  return limit;
}

lb::Simulation<2> conductor(const lb::Grid<2>& grid, const materials::Map& mu,
                            const materials::Map& capacity) {
  return {grid, lb::Equation(lb::LinearFlux<2>{}, mu).with_capacity(capacity), quietly()};
}

}  // namespace

TEST_CASE("The step is at least half of what finite volumes allow, in any materials and cells") {
  for (unsigned seed = 0; seed < 30; ++seed) {
    CAPTURE(seed);
    Random random(seed);
    const lb::Grid<2> grid{.upper = {std::pow(30, random.real(-1, 1)), 1},
                           .cells = {random.integer(2, 9), random.integer(1, 9)}};
    const materials::Map mu = materials::speckled(grid, random, {0.03, 0.03, 0.3, 400});
    const materials::Map capacity = materials::speckled(grid, random, {1e3, 2e6, 3e6, 4e6});
    auto sim = conductor(grid, mu, capacity);
    sim.set_boundary(Face::x_min, lb::Dirichlet{1.0});
    sim.set_boundary(Face::x_max, lb::Robin{.a = 1, .b = random.real(0, 0.1), .c = 2.0});
    sim.initialize(Noise<2>{1, 2});

    const double limit = limit_of({grid, values_of(mu)}, values_of(capacity));
    CHECK(sim.dt() >= (0.5 - 1e-12) * limit);
    CHECK(sim.dt() <= limit);
    for (int step = 0; step < 20; ++step) {
      sim.step();
      CHECK((sim.statistics().minimum >= 1 - 1e-12 && sim.statistics().maximum <= 2 + 1e-12));
    }
  }
}

TEST_CASE("A board of thin copper and resin takes the steps of finite volumes, and their values") {
  const lb::Grid<2> grid{.upper = {25 * 7e-5, 0.04}, .cells = {25, 40}};
  const auto layers = [](double copper, double resin) {
    return filled_with(materials::Map("layers", 25, 40),
                       [=](auto cell) { return cell[0] % 24 == 0 ? copper : resin; });
  };
  const materials::Volumes volumes{grid, values_of(layers(390, 0.3))};
  const std::vector<double> capacity = values_of(layers(3.45e6, 2e6));
  auto sim = conductor(grid, layers(390, 0.3), layers(3.45e6, 2e6));
  sim.set_boundary(Face::x_min, lb::NoFlux{});
  sim.set_boundary(Face::x_max, lb::NoFlux{});
  sim.initialize(Noise<2>{20, 50});
  CHECK(sim.dt() >= (0.5 - 1e-12) * limit_of(volumes, capacity));

  std::vector<double> expected = values_of(sim.density());
  for (int step = 0; step < 30; ++step) expected = volumes.step(expected, capacity, sim.dt());
  sim.step(30);
  CHECK(largest_difference(values_of(sim.density()), expected) < 1e-11);
}

TEST_CASE("Flat cells of one material take half of that step too") {
  lb::Simulation sim(lb::Grid<3>{.upper = {8, 8, 0.4}, .cells = {8, 8, 8}}, drift<3>({}, 1));
  sim.initialize(Noise<3>{});
  CHECK(sim.dt() == Approx(0.5 / (2 + 2 + 2 * 400)));
  sim.step(20);
  CHECK((sim.statistics().minimum >= 1 && sim.statistics().maximum <= 2));
}

TEST_CASE("A closed or periodic axis of one cell does not shorten the step") {
  const int thin = GENERATE(0, 2);
  const bool is_closed = GENERATE(false, true);
  const double speed = GENERATE(0.0, 3.0, 300.0);
  CAPTURE(thin, is_closed, speed);

  lb::Simulation flat(unit_box<2>(12), drift<2>({speed, speed}, 1));
  flat.initialize(Wave<2>{{2 * pi, 2 * pi}});

  lb::Grid<3> grid = unit_box<3>(12);
  grid.cells[thin] = 1;
  grid.upper[thin] = 1.0 / 12 / 20;
  Wave<3> wave{{2 * pi, 2 * pi, 2 * pi}};
  wave.k[thin] = 0;
  lb::Simulation slab(grid, drift<3>({speed, speed, speed}, 1));
  for (int side = 0; side < 2 && is_closed; ++side)
    slab.set_boundary(static_cast<Face>(2 * thin + side), lb::NoFlux{});
  slab.initialize(wave);

  // D3Q7 has weights of 1/4, where D2Q5 has 1/3.
  CHECK(slab.dt() >= 0.74 * flat.dt());
  const double end = 10 * flat.dt();
  flat.advance_to(end);
  slab.advance_to(end);
  CHECK(distance_between(slab, flat) < 0.03);
}

TEST_CASE("An axis of one cell counts again once a wall on it opens") {
  lb::Simulation sim(lb::Grid<2>{.upper = {1, 0.01}, .cells = {10, 1}}, drift<2>({}, 1));
  set_all_faces(sim, lb::NoFlux{});
  sim.initialize(1.0);
  sim.step(2);
  // A sheet that is cooled from one side, at a Biot number of 0.01.
  sim.set_boundary(Face::y_max, lb::Robin{.a = 1, .b = 1, .c = 0.0});
  sim.advance_to(sim.time() + 0.01);
  CHECK(sim.statistics().mean == Approx(std::exp(-1.0)).epsilon(0.01));
}

TEST_CASE("A flow along such an axis starts when its walls open, under a given step too") {
  lb::Simulation sim(lattice<2>({4, 1}), drift<2>({0, 0.1}, 0.2), {.dt = 0.5});
  set_all_faces(sim, lb::NoFlux{});
  sim.initialize(1.0);
  sim.step(2);
  sim.set_boundary(Face::y_min, lb::TotalFlux{0.2});
  sim.set_boundary(Face::y_max, lb::Outflow{});
  sim.step(400);
  CHECK(sim.statistics().mean == Approx(2));
}

TEST_CASE("A flow into a thin closed axis leaves the steps of layers those of finite volumes") {
  const lb::Grid<2> grid{.upper = {1, 0.01}, .cells = {8, 1}};
  const auto mu =
      filled_with(materials::Map("mu", 8, 1), [](auto cell) { return 1 + cell[0] % 2; });
  lb::Simulation sim(grid, lb::Equation(lb::LinearFlux<2>{{0, 5}}, mu));
  set_all_faces(sim, lb::NoFlux{});
  sim.initialize(Noise<2>{});
  sim.step(2);
  CHECK(sim.summary().diffusivity_on_links);
  CHECK(sim.summary().tau_phi[0] == 1);
  CHECK(!sim.summary().stores_populations);
}

namespace {

/// A lamina that conducts along x, between others that conduct along y.
struct CrossPly {
  KOKKOS_INLINE_FUNCTION lb::Vec<2> operator()(lb::Vec<2> x) const {
    return x[0] > 4 && x[0] < 8 ? lb::Vec<2>{5, 0.1} : lb::Vec<2>{0.1, 3};
  }
};

}  // namespace

TEST_CASE("A diffusivity for each axis counts with its own links") {
  lb::Simulation sim(lattice<2>({12, 4}), lb::Equation(lb::LinearFlux<2>{}, CrossPly{}));
  sim.initialize(Noise<2>{});
  const double limit = 1 / (2 * 5 + 2 * 0.1);
  CHECK(sim.dt() >= (0.5 - 1e-12) * limit);
  CHECK(sim.dt() <= limit);
  sim.step(10);
  CHECK(sim.summary().tau_phi[0] == 1);
  CHECK((sim.minimum() >= 1 && sim.maximum() <= 2));
}

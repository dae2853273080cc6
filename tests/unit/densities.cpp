// A run that stores its densities alone, against the same run on populations.

#include "support.hpp"

namespace {

/// Makes a simulation with some options. It draws the same problem each time.
template <int D, class Real>
using Maker = std::function<lb::Simulation<D, Real>(const lb::Options&, Random&)>;

template <int D>
lb::Grid<D> draw_grid(Random& random) {
  lb::Grid<D> grid;
  for (int a = 0; a < D; ++a) {
    grid.cells[a] = random.integer(6, a == D - 1 ? 37 : 13);
    grid.upper[a] = random.real(0.09, 0.11) * static_cast<double>(grid.cells[a]);
  }
  return grid;
}

/// With a diffusivity of 1, it is at rest, or at a cell Peclet number of up to 0.9.
template <int D>
lb::LinearFlux<D> draw_wind(Random& random) {
  const auto speed = static_cast<double>(random.one_of({0, 1, 8}));
  lb::LinearFlux<D> wind;
  for (double& component : wind.velocity) component = random.real(-speed, speed);
  return wind;
}

/// Calls `give` with a condition for densities from `base` to 1 more.
template <int D, class Give>
void draw_condition(Random& random, double base, bool may_hold, const Give& give) {
  const double value = base + random.real(0, 1);
  switch (random.integer(may_hold ? 0 : 2, 6)) {
    case 0:
      return give(lb::Dirichlet{value});
    case 1:
      return give(lb::Dirichlet{Wave<D>{.frequency = 50, .mean = value, .amplitude = 0.1}});
    case 2:
      return give(lb::Robin{.a = 1, .b = 0.2, .c = value});
    case 3:
      return give(lb::Neumann{0.5});
    case 4:
      return give(lb::TotalFlux{0.3});
    case 5:
      return give(lb::TotalFlux{materials::Cooling<D>{2 / (1 + base), value, 2}});
    default:
      return give(lb::NoFlux{});
  }
}

/// A curved wall that holds a value reads the cell behind it a step sooner among densities, unless
/// the faces have their own diffusivities. So only then is it drawn.
template <int D, class Real>
void draw_walls(lb::Simulation<D, Real>& sim, Random& random, double base, bool has_materials) {
  for (int face = 0; face < 2 * D; face += 2) {
    for (int side = 0, walled = static_cast<int>(random.integer(0, 1)); side < 2 * walled; ++side)
      draw_condition<D>(random, base, true, [&](const auto& condition) {
        sim.set_boundary(static_cast<Face>(face + side), condition);
      });
  }
  const lb::Grid<D> grid = sim.grid();
  const Index kind = random.integer(0, 2);
  if (kind == 1) {
    const Ball<D> ball{lb::detail::times(grid.upper, lb::detail::filled<D>(0.47)), 0.17};
    draw_condition<D>(random, base, has_materials,
                      [&](const auto& condition) { sim.add_obstacle(ball, condition); });
  } else if (kind == 2) {
    const auto mask =
        filled_with(lb::detail::allocate<flows::Field<D>>("mask", grid.cells),
                    [&](auto cell) { return cell[0] == 2 || random.real(0, 1) < 0.2; });
    draw_condition<D>(random, base, true,
                      [&](const auto& condition) { sim.add_obstacle(mask, condition); });
  }
}

/// Whole steps, and calls that end between them.
template <int D, class Real>
void take_calls(lb::Simulation<D, Real>& sim) {
  sim.step(7);
  for (const double steps : {2.4, 0.3, 30.0, 1.0}) sim.advance_to(sim.time() + steps * sim.dt());
}

template <int D, class Real>
void compare_stores(int count, double base, const Maker<D, Real>& make) {
  const double tolerance = sizeof(Real) == 4 ? 2e-4 : 1e-12 * (1 + base);
  count = LONG_TESTS ? count : (count + 4) / 5;
  int on_densities = 0;
  for (int seed = 0; seed < count; ++seed) {
    CAPTURE(seed);
    const auto run = [&](lb::Options options) {
      options.on_warning = [](const std::string&) {};
      Random random(seed);
      auto sim = make(smooth(options), random);
      sim.initialize(Noise<D>{base, base + 1},
                     seed % 3 == 0 ? lb::Start::consistent : lb::Start::equilibrium);
      take_calls(sim);
      return sim;
    };
    const auto expected = run({.keep_populations = true});
    const lb::Tiling tiling{1 + seed % 5, 3000, 9000};
    const auto tiled = run({.tiling = tiling});
    const auto by_cell = run({.sweep = lb::Sweep::cells});
    REQUIRE(expected.summary().stores_populations);
    on_densities += tiled.summary().stores_populations ? 0 : 1;

    const auto untiled = run({});
    for (int k = 0; k < expected.species_count(); ++k) {
      const auto theirs = expected.species(k);
      CHECK(distance_between(tiled.species(k), untiled.species(k)) == 0);
      for (const auto& ours : {tiled.species(k), by_cell.species(k)}) {
        CHECK(distance_between(ours, theirs) < tolerance);
        CHECK(std::abs(ours.produced() - theirs.produced()) < 10 * tolerance);
        CHECK(largest_difference(values_of(ours.flux()), values_of(theirs.flux())) <
              1000 * tolerance);
      }
    }
  }
  CHECK(on_densities == count);
}

template <int D, class Real>
lb::Simulation<D, Real> constant(const lb::Options& options, Random& random) {
  const lb::Grid<D> grid = draw_grid<D>(random);
  lb::Simulation<D, Real> sim(grid, lb::Equation(draw_wind<D>(random), 1.0), options);
  draw_walls(sim, random, sizeof(Real) == 4 ? 3 : 0, false);
  return sim;
}

}  // namespace

TEST_CASE("Densities equal populations with constant coefficients, at any walls") {
  compare_stores<1, double>(20, 0, constant<1, double>);
  compare_stores<2, double>(30, 0, constant<2, double>);
  compare_stores<3, double>(10, 0, constant<3, double>);
  compare_stores<2, float>(20, 3, constant<2, float>);
}

TEST_CASE("Densities equal populations with a source, stiff or not") {
  compare_stores<1, double>(30, 0, [](const lb::Options& options, Random& random) {
    const lb::Grid<1> grid = draw_grid<1>(random);
    const auto rate = static_cast<double>(random.one_of({1, 1000}));
    const Reaction<1> source{.growth = rate, .crowding = -rate, .curvature = 0.1, .ramp = 1};
    lb::Simulation sim(grid, lb::Equation(draw_wind<1>(random), 1.0, source), options);
    draw_walls(sim, random, 0, false);
    return sim;
  });
}

TEST_CASE("Densities equal populations in materials") {
  compare_stores<2, double>(20, 0, [](const lb::Options& options, Random& random) {
    const lb::Grid<2> grid = draw_grid<2>(random);
    const materials::Map mu = materials::speckled(grid, random, {1, 3, 50});
    lb::Simulation sim(grid, lb::Equation(draw_wind<2>(random), mu), options);
    draw_walls(sim, random, 0, true);
    return sim;
  });
  compare_stores<2, double>(2, 300, [](const lb::Options& options, Random& random) {
    return materials::ingot(lb::Partition(materials::tray), random.real(0, 1), options);
  });
}

TEST_CASE("Densities equal populations in a flow on faces") {
  const auto in_maze = [](const auto& flux_of) {
    return [=](const lb::Options& options, Random& random) {
      flows::Maze<2> maze({9, 21}, {true, true}, 0.2,
                          static_cast<unsigned>(random.integer(0, 999)));
      const flows::Faces<2> faces = flows::faces_of(maze.cells);
      maze.stir(faces, 0.05);
      lb::Simulation sim(maze.grid(), lb::Equation(flux_of(faces, random), 1.0), options);
      draw_condition<2>(random, 0, true,
                        [&](const auto& condition) { sim.add_obstacle(maze.mask(), condition); });
      return sim;
    };
  };
  compare_stores<2, double>(10, 0, in_maze([](const auto& faces, Random&) { return faces; }));
  compare_stores<2, double>(
      10, 0, in_maze([](const auto&, Random& random) {
        return lb::Incompressible(filled_with(flows::Centred<2>("velocity", 9, 21, 2),
                                              [&](auto) { return random.real(-0.05, 0.05); }));
      }));
}

TEST_CASE("Densities equal populations for species that react, and for one that stays put") {
  compare_stores<2, double>(10, 0, [](const lb::Options& options, Random& random) {
    const lb::Grid<2> grid = draw_grid<2>(random);
    const Network<2> network{.a_to_b = 30, .b_to_c = 2000, .a_and_b = 5};
    const lb::LinearFlux<2> wind{
        {random.real(0, 2) * static_cast<double>(random.integer(0, 1)), 0}};
    lb::Simulation sim(grid, lb::Equation(wind, lb::PerSpecies{1.0, 0.5, 0.0}, network), options);
    sim.set_boundary(Face::y_min, lb::Dirichlet{1.0});
    sim.set_boundary(Face::y_max, lb::TotalFlux{0.1});
    sim.add_obstacle(Ball<2>{{0.3, 0.3}, 0.17}, lb::NoFlux{});
    return sim;
  });
}

TEST_CASE("A curved wall that holds a value has one steady state in both stores") {
  const auto run = [](bool keep_populations, Index steps) {
    lb::Simulation sim(unit_box<2>(16), drift<2>({2, 1}, 1),
                       {.keep_populations = keep_populations});
    set_all_faces(sim, lb::Dirichlet{0.0});
    sim.add_obstacle(Ball<2>{{0.48, 0.53}, 0.23}, lb::Dirichlet{1.0});
    sim.initialize(0.0);
    sim.step(steps);
    return sim;
  };
  CHECK(distance_between(run(false, 30), run(true, 30)) < 2e-3);
  CHECK(distance_between(run(false, 1500), run(true, 1500)) < 1e-12);
}

TEST_CASE("Diamond tiles change no bit of the densities", "[long]") {
  const double speed = GENERATE(0.0, 0.02);
  const auto run = [&](const lb::Tiling& tiling) {
    lb::Simulation sim(lattice<3>({19, 23, 131}), drift<3>({speed, -speed, speed}, 0.1),
                       {.tiling = tiling});
    sim.set_boundary(Face::z_min, lb::Dirichlet{1.2});
    sim.set_boundary(Face::z_max, lb::Outflow{});
    sim.initialize(Noise<3>{});
    sim.step(31);
    return sim;
  };
  CHECK(distance_between(run({0, 40000, 4000000}), run({.steps = 1})) == 0);
}

TEST_CASE("A run changes its store as its flow does, and keeps its mass and its accuracy") {
  const flows::Faces<2> faces = flows::faces_of<2>({64, 2});
  lb::Simulation sim(lattice<2>({64, 2}), lb::Equation(faces, 0.02));
  const double k = 2 * pi / 64;
  sim.initialize([&](lb::Vec<2> x) { return 1 + std::sin(k * x[0]); });
  const double mass = sim.mass();

  double way = 0;
  for (const double speed : {0.0, 0.5, 0.0}) {
    filled_with(faces.components[0], [&](auto) { return speed; });
    sim.advance_to(sim.time() + 64);
    way += 64 * speed;
    CHECK(sim.summary().stores_populations == (speed > 0));
    CHECK(std::abs(sim.mass() - mass) < 1e-11);
    const double exact = 1 + std::exp(-0.02 * k * k * sim.time()) * std::sin(k * (10.5 - way));
    CHECK(std::abs(lb::probe(sim, {10.5, 0.5}) - exact) < 0.01);
  }
}

TEST_CASE("Diffusion takes at most 20 bytes a cell") {
  lb::Simulation sim(unit_box<3>(128), drift<3>({}, 1));
  sim.initialize(1.0);
  CHECK(static_cast<double>(sim.summary().bytes) <= 20 * std::pow(128, 3));
}

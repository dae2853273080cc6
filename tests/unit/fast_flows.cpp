#include "flows.hpp"
#include "seeds.hpp"
#include "whole_spectrum.hpp"

namespace fast_flows {

using namespace ::flows;

enum class Flow : std::uint8_t { uniform, turning, faces, centres, plain };
enum class Wall : std::uint8_t { value, gradient, exchange, flux };

void with_wall(Wall wall, Random& random, const auto& set) {
  if (wall == Wall::value) set(lb::Dirichlet{0.0});
  if (wall == Wall::gradient) set(lb::Outflow{});
  if (wall == Wall::exchange) set(lb::Robin{.a = std::pow(10, random.real(-1, 7)), .b = 1});
  if (wall == Wall::flux) set(lb::NoFlux{});
}

template <class Scheme>
lb::Simulation<2> carried(Flow flow, Maze<2>& maze, Random& random, double peclet) {
  const double speed = random.real(0.05, 0.3);
  const double mu = speed / peclet;
  const lb::Options options = quiet({.dt = 1, .check_stability = lb::detail::is_default<Scheme>});
  const lb::Grid<2> grid = maze.grid();
  const double angle = random.real(0, 2 * pi);
  if (flow == Flow::uniform)
    return {grid, drift<2>({speed * std::cos(angle), speed * std::sin(angle)}, mu), Scheme{},
            options};
  if (flow == Flow::turning) {
    const lb::Vec<2> axis{random.real(0, 6), random.real(0, 5)};
    const auto turn = filled_with(Centred<2>("velocity", 6, 5, 2), [&](auto at) {
      const lb::Vec<2> x = grid.centre({at[0], at[1]});
      return speed / 6 * (at[2] == 0 ? axis[1] - x[1] : x[0] - axis[0]);
    });
    return {grid, lb::Equation(turn, mu), Scheme{}, options};
  }
  const Faces<2> faces = faces_of(maze.cells);
  maze.stir(faces, flow == Flow::faces ? speed : speed * 0.7);
  if (flow == Flow::faces) return {grid, lb::Equation(faces, mu), Scheme{}, options};
  if (flow == Flow::plain) return {grid, lb::Equation(centred(faces), mu), Scheme{}, options};
  return {grid, lb::Equation(lb::Incompressible(centred(faces)), mu), Scheme{}, options};
}

/// Leaves out the problems whose true solutions grow: a wall that copies what has piled up inside.
template <class Scheme>
lb::Simulation<2> drawn(unsigned seed) {
  Random random(seed);
  const auto flow = static_cast<Flow>(seed % 5);
  const bool in_mask = flow >= Flow::faces;
  const bool wraps = flow != Flow::turning;
  Maze<2> maze({6, 5}, {wraps && random.integer(0, 3) == 0, wraps && random.integer(0, 3) == 0},
               in_mask ? random.real(0, 0.2) : 0, seed);
  const double peclet =
      std::pow(10, seed % 2 == 0 ? random.real(0, 2) : static_cast<double>(random.integer(3, 6)));
  lb::Simulation<2> sim = carried<Scheme>(flow, maze, random, peclet);
  const bool piles = flow == Flow::plain || random.integer(0, 2) == 0;

  const auto draw = [&] {
    return static_cast<Wall>(piles ? 3 * random.integer(0, 1) : random.integer(0, 2));
  };
  for (int face = 0; face < 4; ++face) {
    if (maze.periodic[face / 2]) continue;
    with_wall(draw(), random,
              [&](const auto& condition) { sim.set_boundary(static_cast<Face>(face), condition); });
  }
  if (in_mask) {
    with_wall(random.integer(0, 1) == 0 ? Wall::flux : draw(), random,
              [&](const auto& condition) { sim.add_obstacle(maze.mask(), condition); });
  } else if (random.integer(0, 1) == 0) {
    const Ball<2> ball{{random.real(2, 4), random.real(2, 3)}, random.real(0.6, 1.4)};

    with_wall(draw(), random, [&](const auto& condition) { sim.add_obstacle(ball, condition); });
  }
  sim.initialize(Noise<2>{-1, 1});
  return sim;
}

template <class Lower, class Upper>
lb::Simulation<1> line(double mu, const Lower& lower, const Upper& upper, double start) {
  lb::Simulation sim(unit_box<1>(50), drift<1>({1}, mu), quiet());
  sim.set_boundary(Face::x_min, lower);
  sim.set_boundary(Face::x_max, upper);
  sim.initialize(start);
  return sim;
}

}  // namespace fast_flows

TEST_CASE("No wall or mask lets a run grow, in any flow and at any Peclet number",
          "[fast_flows][long]") {
  const auto stays = [](unsigned seed) {
    auto sim = fast_flows::drawn<lb::DefaultScheme<2>>(seed);
    const double start = sim.error(0.0).l1;
    sim.step(20000);
    // What piles up keeps its magnitude's sum, and all else its range.
    const lb::ErrorNorms end = sim.error(0.0);
    UNSCOPED_INFO("from " << start << " to " << end.l1 << ", and at most " << end.linf);
    return end.linf <= 1 + 1e-12 || end.l1 <= start * (1 + 1e-12);
  };
  check_seeds(40, {}, stays);
  // Their flows turn, and bring what a wall's cell gives off back to it.
  for (const unsigned seed : {201, 346, 411, 637, 666, 866}) CHECK(stays(seed));
}

TEST_CASE("Hardly a mode of a small domain grows under Srt, which is linear",
          "[fast_flows][long]") {
  check_seeds(50, {201, 411, 637}, [](unsigned seed) {
    auto sim = fast_flows::drawn<lb::Scheme<lb::D2Q5>>(seed);
    const double growth = whole::growth_rate(whole::step_of(sim));
    UNSCOPED_INFO("it grows by " << growth << " a step");
    return growth < 1e-6;
  });
}

TEST_CASE("The spectrum of a whole domain shows a step that is unstable", "[fast_flows]") {
  lb::Simulation sim(lattice<1>({4}), drift<1>({1.2}, 1.0 / 6),
                     flows::quiet({.dt = 1, .check_stability = false}));
  sim.initialize(1.0);
  // At tau = 1, the wave of four cells is multiplied by 1 - a - iC.
  CHECK(std::abs(whole::growth_rate(whole::step_of(sim)) - std::log(std::hypot(2.0 / 3, 1.2))) <
        1e-6);
}

TEST_CASE("A layer too thin for the grid stays at its wall", "[fast_flows]") {
  using fast_flows::line;
  for (const double mu : {5e-3, 2e-5, 2e-8}) {
    CAPTURE(mu);
    auto cold = line(mu, lb::Dirichlet{1.0}, lb::Dirichlet{0.0}, 1);
    cold.advance_to(1);
    const double layer = std::exp(-0.01 / mu);  // at the last centre
    CHECK(std::abs(cold.error(1.0).linf - layer) < 0.02 * layer + 1e-13);
    CHECK(std::abs(cold.inflow(Face::x_max).rate + 1) < 1e-9);

    auto cooled = line(mu, lb::Outflow{}, lb::Robin{.a = 1, .b = mu}, 1);
    cooled.advance_to(1);
    CHECK(cooled.error(1.0).linf < layer + 1e-13);

    auto shut = line(mu, lb::Dirichlet{1.0}, lb::NoFlux{}, 1);
    shut.advance_to(1);
    std::vector<double> piled(50, 1);
    piled.back() += 50;
    CHECK(largest_difference(values_of(shut.density()), piled) < 1e-9);
  }
}

TEST_CASE("A fast flow piles rho up in front of an obstacle, also once it has become fast",
          "[fast_flows]") {
  const auto grid = lattice<2>({20, 3});
  const flows::Centred<2> velocity("velocity", 20, 3, 2);
  for (const bool changes : {false, true}) {
    const auto set_speed = [&](double speed) {
      filled_with(velocity, [&](auto at) { return at[2] == 0 ? speed : 0; });
    };
    set_speed(0);
    lb::Simulation<2> sim = changes ? lb::Simulation(grid, lb::Equation(velocity, 1e-3),
                                                     flows::quiet({.max_speed = 1e-3}))
                                    : lb::Simulation(grid, drift<2>({1, 0}, 1e-3), flows::quiet());
    sim.set_boundary(Face::x_min, lb::TotalFlux{changes ? 0.0 : 1.0});
    sim.set_boundary(Face::x_max, lb::NoFlux{});
    sim.add_obstacle(Plane<2>{15, {-1, 0}}, lb::NoFlux{});
    sim.initialize(1.0);
    if (changes) sim.step();
    set_speed(1);
    sim.set_boundary(Face::x_min, lb::TotalFlux{1.0});
    sim.advance_to(sim.time() + 20);
    CAPTURE(changes);
    CHECK(std::abs(sim.mass() - 105) < 1e-10);
    // A View's layer is kept positive instead of upwinded, and falls by about ten from cell to
    // cell.
    const double upstream = changes ? 11.5 : 13.5;
    CHECK(lb::probe(sim, {14.5, 1.5}) > (changes ? 18 : 20.9));
    CHECK(std::abs(lb::probe(sim, {upstream, 1.5}) - 1) < 0.1);
  }
}

TEST_CASE("A flow that runs straight through a mask cannot blow up", "[fast_flows]") {
  const flows::Maze<2> maze({12, 17}, {true, true}, 0.1, 1);
  const auto wind = filled_with(flows::Centred<2>("velocity", 12, 17, 2),
                                [](auto at) { return at[2] == 0 ? 1 : 0.3; });
  for (const lb::Sweep sweep : {lb::Sweep::automatic, lb::Sweep::cells}) {
    lb::Simulation viewed(maze.grid(), lb::Equation(wind, 1e-3), flows::quiet({.sweep = sweep}));
    lb::Simulation constant(maze.grid(), drift<2>({1, 0.3}, 1e-3), flows::quiet({.sweep = sweep}));
    for (auto* sim : {&viewed, &constant}) {
      sim->add_obstacle(maze.mask(), lb::NoFlux{});
      sim->initialize(Noise<2>{sweep == lb::Sweep::cells ? -1.0 : 1.0, 2});
      const double mass = sim->mass();
      const double magnitude = sim->error(0.0).l1;
      sim->step(500);
      CHECK(sim->error(0.0).l1 < (1 + 1e-12) * magnitude);
      CHECK(std::abs(sim->mass() / mass - 1) < 1e-12);
    }
  }
}

TEST_CASE("Every open wall keeps a constant, however the flow meets it", "[fast_flows]") {
  Random random(3);
  for (int trial = 0; trial < 12; ++trial) {
    const lb::Vec<2> velocity{random.real(-1, 1), random.real(-1, 1)};
    const double mu = trial % 2 == 0 ? 0.1 : 1e-5;
    lb::Simulation sim(lattice<2>({11, 12}), drift<2>(velocity, mu), flows::quiet());
    const lb::Obstacle ball = sim.add_obstacle(Ball<2>{{5.3, 6.1}, 3.2}, lb::Dirichlet{2.0});
    if (trial % 3 == 1) sim.set_boundary(ball, lb::Outflow{});
    if (trial % 3 == 2) sim.set_boundary(ball, lb::Robin{.a = 1, .b = 0.01, .c = 2.0});
    set_all_faces(sim, lb::Dirichlet{2.0});
    sim.set_boundary(Face::x_max, lb::Outflow{});
    sim.set_boundary(Face::y_min, lb::Robin{.a = 3, .b = 1, .c = 6.0});
    sim.initialize(2.0);
    sim.step(6);
    CAPTURE(trial);
    CHECK(sim.error(2.0).linf < 1e-13);
  }
}

TEST_CASE("A gradient where a fast flow comes in sets the rate at which rho changes there",
          "[fast_flows]") {
  auto sim = fast_flows::line(1e-4, lb::Neumann{2.0}, lb::Outflow{}, 0);
  sim.initialize(Plane<1>{0, {-2}}, lb::Start::consistent);
  sim.advance_to(1);
  CHECK(sim.error(Plane<1>{2, {-2}}).linf < 0.03);
}

TEST_CASE("A wave runs along an open wall at its own speed, while the flow comes in",
          "[fast_flows]") {
  const Wave<2> wave{{0, 2 * pi}, 2 * pi};
  lb::Simulation sim(lb::Grid<2>{.upper = {0.1, 1}, .cells = {8, 80}}, drift<2>({0.3, 1}, 1e-5),
                     flows::quiet());
  sim.set_boundary(Face::x_min, lb::Outflow{});
  sim.set_boundary(Face::x_max, lb::Outflow{});
  sim.initialize(wave, lb::Start::consistent);
  sim.advance_to(0.3);
  // The wall's cells are upwinded, which takes pi dx 2 pi t = 0.074 of the wave.
  CHECK(sim.error(wave).linf < 0.09);
}

TEST_CASE("A shock comes in against the flow", "[fast_flows]") {
  lb::Simulation sim(unit_box<1>(50), lb::Equation(Quadratic<1>{{}, {1}}, 8e-3), flows::quiet());
  sim.set_boundary(Face::x_min, lb::Dirichlet{1.0});
  sim.set_boundary(Face::x_max, lb::Dirichlet{-2.0});
  sim.initialize(1.0);
  sim.advance_to(0.6);
  CHECK(std::abs(sim.mass() - (0.7 - 2 * 0.3)) < 0.05);
}

TEST_CASE("A pulse survives ten turns between open walls", "[fast_flows][long]") {
  const lb::Grid<2> grid{{-1, -1}, {1, 1}, {100, 100}};
  for (const bool outflow : {false, true}) {
    lb::Simulation sim(grid, lb::Equation(flows::Analytic{.turn = 1}.sampled(grid), 1e-5),
                       flows::quiet());
    if (outflow) set_all_faces(sim, lb::Outflow{});
    if (!outflow) set_all_faces(sim, lb::Dirichlet{0.0});
    sim.initialize(
        KOKKOS_LAMBDA(lb::Vec<2> x) { return exp(-30 * (pow(x[0] - 0.4, 2) + x[1] * x[1])); });
    sim.advance_to(20 * pi);
    CHECK(sim.minimum() > -0.02);
    CHECK(std::abs(sim.maximum() - 0.93) < 0.03);
  }
}

TEST_CASE("A front leaves through a wall that has another value", "[fast_flows][long]") {
  auto sim = fast_flows::line(2e-5, lb::Dirichlet{1.0}, lb::Dirichlet{0.0}, 0);
  sim.advance_to(300);
  CHECK(sim.error(1.0).linf < 1e-12);
}

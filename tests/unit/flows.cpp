#include "flows.hpp"

#include "support.hpp"

namespace carrying {

using namespace ::flows;

using Bounded2 = lb::Scheme<lb::D2Q5, lb::Bounded<lb::Srt>>;

template <int D>
Maze<D> drawn_maze(unsigned seed) {
  Random random(seed);
  lb::Indices<D> cells{};
  lb::Array<bool, D> periodic{};
  for (int a = 0; a < D; ++a) {
    cells[a] = random.integer(3, D == 2 ? 21 : 8);
    periodic[a] = random.integer(0, 2) == 0;
  }
  return {cells, periodic, random.real(0, 0.3), seed};
}

/// Runs through some changes of the flow, one of which needs substeps.
template <int D, class Make>
void stir_and_check(unsigned seed, bool closed, const Make& make, const auto& start,
                    const auto& check) {
  Maze<D> maze = drawn_maze<D>(seed);
  const Faces<D> faces = faces_of(maze.cells);
  maze.stir(faces, 1, closed);
  const Centred<D> centres = centred(faces);
  auto sim = make(maze.grid(), faces, centres, std::pow(10.0, -static_cast<double>(seed % 6)),
                  quiet({.sweep = seed % 2 == 0 ? lb::Sweep::automatic : lb::Sweep::cells}));
  if (closed) enclose(sim, maze, lb::NoFlux{}, lb::NoFlux{});
  if (!closed) enclose(sim, maze, lb::Dirichlet{1.5}, lb::Outflow{});
  sim.add_obstacle(maze.mask(), lb::NoFlux{});
  sim.initialize(start, seed % 3 == 0 ? lb::Start::consistent : lb::Start::equilibrium);
  const double mass = sim.mass();
  for (const double speed : {1.0, 0.7, 2.5, 1.0}) {
    maze.stir(faces, speed, closed);
    centred(faces, centres);
    sim.step(1);
    sim.advance_to(sim.time() + 8.4 * sim.dt());
    CAPTURE(seed, speed);
    check(sim, mass);
  }
}

template <int D, class Scheme = lb::DefaultScheme<D>>
lb::Simulation<D> on_faces(const lb::Grid<D>& grid, const Faces<D>& faces,
                           const Centred<D>& /*centres*/, double mu, const lb::Options& options) {
  return {grid, lb::Equation(faces, mu), Scheme{}, options};
}

template <class Scheme = lb::DefaultScheme<2>>
lb::Simulation<2> on_centres(const lb::Grid<2>& grid, const Faces<2>& /*faces*/,
                             const Centred<2>& centres, double mu, const lb::Options& options) {
  return {grid, lb::Equation(lb::Incompressible(centres), mu), Scheme{}, options};
}

/// Each is given the flow round the unit disc.
std::vector<lb::Simulation<2>> incompressible_forms(const lb::Grid<2>& grid, double mu) {
  const Analytic flow{.stream = 1};
  std::vector<lb::Simulation<2>> forms;
  forms.emplace_back(grid, lb::Equation(lb::Incompressible(flow.sampled(grid)), mu), quiet());
  forms.emplace_back(grid, lb::Equation(lb::Incompressible(flow), mu), quiet());
  forms.emplace_back(grid, lb::Equation(lb::Incompressible(Swinging{flow, 0.7}), mu), quiet());
  return forms;
}

template <class Condition>
void run_past_disc(lb::Simulation<2>& sim, const Condition& disc, double time) {
  set_all_faces(sim, lb::Outflow{});
  sim.set_boundary(Face::x_min, lb::Dirichlet{1.0});
  sim.add_obstacle(Ball<2>{{0, 0}, 1}, disc);
  sim.initialize(1.0);
  sim.advance_to(time);
}

/// The eddies carry their own stream function nowhere, so it only diffuses.
struct Streamlines {
  double mu;

  KOKKOS_INLINE_FUNCTION double operator()(lb::Vec<2> x, double t) const {
    return 2 + exp(-20 * pi * pi * mu * t) * sin(2 * pi * x[0]) * sin(4 * pi * x[1]);
  }
};

template <class Make>
double order_in_eddies(double mu, const Make& make) {
  const auto error_on = [&](Index n) {
    lb::Simulation<2> sim = make(unit_box<2>(n));
    sim.initialize(Streamlines{mu}, lb::Start::consistent);
    sim.advance_to(0.3);
    return sim.error(Streamlines{mu}).l2;
  };
  return std::log2(error_on(48) / error_on(96));
}

}  // namespace carrying

TEST_CASE("Face velocities keep a constant in any mask, also as they change", "[flows]") {
  using namespace carrying;
  const auto check = [](const auto& sim, double mass) {
    CHECK(sim.error(1.5).linf < 1e-13);
    CHECK(imbalance(sim, mass) < 1e-13);
    CHECK(warning_of(sim, "the flow").empty());
    CHECK(warning_of(sim, "finer grid").empty());
  };
  for (unsigned seed = 0; seed < 12; ++seed)
    stir_and_check<2>(seed, false, on_faces<2>, 1.5, check);
  for (unsigned seed = 0; seed < 4; ++seed) stir_and_check<3>(seed, false, on_faces<3>, 1.5, check);
}

TEST_CASE("A change of any one open face is noticed, and of no other", "[flows]") {
  using namespace carrying;
  const Maze<2> maze({7, 11}, {false, false}, 0.08, 5);
  const Faces<2> faces = faces_of(maze.cells);
  const std::vector<double> solid = values_of(maze.mask());
  lb::Simulation sim(maze.grid(), lb::Equation(faces, 1.0), quiet({.dt = 0.1}));
  enclose(sim, maze, lb::NoFlux{}, lb::NoFlux{});
  sim.add_obstacle(maze.mask(), lb::NoFlux{});
  for (int axis = 0; axis < 2; ++axis) {
    lb::Indices<2> first{};
    first[axis] = 1;
    lb::detail::for_each_point(first, maze.cells, [&](const lb::Indices<2>& above) {
      filled_with(faces.components[axis], [](auto) { return 0; });
      sim.initialize(1.0);
      sim.step();
      filled_with(faces.components[axis], [&](auto at) { return at == above ? 0.5 : 0; });
      sim.step();
      const Index number = above[0] * 11 + above[1];
      const bool open = solid[number] == 0 && solid[number - (axis == 0 ? 11 : 1)] == 0;
      CAPTURE(axis, number);
      CHECK(std::abs(sim.error(1.0).linf - (open ? 0.5 * 0.1 : 0)) < 1e-14);
    });
    filled_with(faces.components[axis], [](auto) { return 0; });
  }
}

TEST_CASE("Bounded keeps the mass and both bounds on face velocities", "[flows]") {
  using namespace carrying;
  for (unsigned seed = 0; seed < 12; ++seed) {
    const bool closed = seed % 4 != 0;
    stir_and_check<2>(
        seed, closed, on_faces<2, Bounded2>, Jump<2>{2, 1, 2}, [&](const auto& sim, double mass) {
          CHECK(sim.minimum() > 1 - 1e-13);
          CHECK(sim.maximum() < 2 + 1e-13);
          CHECK((closed ? std::abs(sim.mass() / mass - 1) : imbalance(sim, mass)) < 1e-13);
          CHECK(warning_of(sim, "bound").empty());
        });
  }
}

TEST_CASE("Incompressible keeps constants and bounds, and books what it makes", "[flows]") {
  using namespace carrying;
  double most_made = 0;
  for (unsigned seed = 0; seed < 12; ++seed) {
    stir_and_check<2>(seed, seed < 4, on_centres<>, 1.5, [](const auto& sim, double mass) {
      CHECK(sim.error(1.5).linf < 1e-13);
      CHECK(imbalance(sim, mass) < 1e-13);
    });
    stir_and_check<2>(seed, seed < 4, on_centres<Bounded2>, Jump<2>{2, 1, 2},
                      [&](const auto& sim, double mass) {
                        CHECK(sim.minimum() > 1 - 1e-13);
                        CHECK(sim.maximum() < 2 + 1e-13);
                        CHECK(imbalance(sim, mass) < 1e-13);
                        CHECK(sim.summary().made_by_flow == sim.produced());
                        most_made = std::max(most_made, std::abs(sim.produced()));
                      });
  }
  CHECK(most_made > 0.1);
}

TEST_CASE("A uniform density stays so in a flow round a disc", "[flows]") {
  using namespace carrying;
  for (auto& sim : incompressible_forms({{-2, -2}, {2, 2}, {20, 20}}, 0.1)) {
    run_past_disc(sim, lb::NoFlux{}, 0.5);
    CHECK(sim.error(1.0).linf < 1e-13);
  }
  for (auto& sim : incompressible_forms({{-2, -2}, {2, 2}, {20, 20}}, 0.03)) {
    run_past_disc(sim, lb::Dirichlet{1.0}, 0.5);
    CHECK(sim.error(1.0).linf < 1e-13);
  }
}

TEST_CASE("It does so for long at a high Peclet number, and a plain View says how far it is off",
          "[flows][long]") {
  using namespace carrying;
  const lb::Grid<2> grid{{-3, -3}, {5, 3}, {64, 48}};
  for (auto& sim : incompressible_forms(grid, 0.001)) {
    run_past_disc(sim, lb::Neumann{0.0}, 40);
    CHECK(sim.error(1.0).linf < 1e-12);
  }
  for (const double mu : {0.1, 0.03}) {
    lb::Simulation plain(grid, lb::Equation(Analytic{.stream = 1}.sampled(grid), mu), quiet());
    run_past_disc(plain, lb::NoFlux{}, 40);
    const std::string words = warning_of(plain, "closed obstacle");
    REQUIRE(mentions(words, {"Incompressible", "FaceVelocities", "roughly "}));
    const double told = std::stod(words.substr(words.find("roughly ") + 8)) / 100;
    CHECK(std::abs(std::log2(plain.error(1.0).linf / told)) < 1);
  }
}

TEST_CASE("Both forms are second order in a smooth flow", "[flows][long]") {
  using namespace carrying;
  const Analytic eddies{.eddies = 1};
  for (const double mu : {1e-2, 1e-6}) {
    CAPTURE(mu);
    const auto order_with = [&](const auto& flow_on) {
      return order_in_eddies(mu, [&](const lb::Grid<2>& grid) {
        return lb::Simulation(grid, lb::Equation(flow_on(grid), mu), quiet());
      });
    };
    CHECK(order_with([&](auto) { return lb::Incompressible(eddies); }) > 1.85);
    CHECK(order_with([&](auto) { return lb::Incompressible(Swinging{eddies, 9}); }) > 1.85);
    CHECK(order_with([&](auto grid) { return lb::Incompressible(eddies.sampled(grid)); }) > 1.85);
    CHECK(order_with([&](auto grid) {
            Faces<2> faces = faces_of(grid.cells);
            for (const int a : {0, 1}) {
              filled_with(faces.components[a], [&](auto at) {
                lb::Vec<2> x = grid.centre(at);
                x[a] -= grid.spacing()[a] / 2;
                return eddies(x)[a];
              });
            }
            return faces;
          }) > 1.85);
  }
}

TEST_CASE("A flow of t turns a pulse by its integral, to second order", "[flows][long]") {
  using namespace carrying;
  const auto pulse_at = [](double angle) {
    return KOKKOS_LAMBDA(lb::Vec<2> x) {
      return exp(-30 * (pow(x[0] - 0.3 * cos(angle), 2) + pow(x[1] - 0.3 * sin(angle), 2)));
    };
  };
  const auto error_on = [&](Index n) {
    lb::Simulation sim(lb::Grid<2>{{-1, -1}, {1, 1}, {n, n}},
                       lb::Equation(lb::Incompressible(Swinging{{.turn = 3}, 2}), 1e-8), quiet());
    sim.initialize(pulse_at(0), lb::Start::consistent);
    sim.advance_to(1);
    return sim.error(pulse_at(1.5 * std::sin(2.0))).l2;
  };
  CHECK(std::log2(error_on(50) / error_on(100)) > 1.9);
}

TEST_CASE("A uniform flow on links is the paper's scheme, for any collision", "[flows]") {
  using namespace carrying;
  const auto grid = lattice<2>({9, 21});
  const lb::Vec<2> velocity{0.12, -0.07};
  const Faces<2> faces = faces_of(grid.cells);
  for (const int a : {0, 1}) filled_with(faces.components[a], [&](auto) { return velocity[a]; });
  const auto check = [&]<class Real>(Real tolerance, const auto& scheme, const auto&... terms) {
    const lb::Options options = quiet({.dt = 1});
    lb::Simulation<2, Real> linked(grid, lb::Equation(faces, terms...), scheme, options);
    lb::Simulation<2, Real> plain(grid, lb::Equation(lb::LinearFlux<2>{velocity}, terms...), scheme,
                                  options);
    for (auto* sim : {&linked, &plain}) {
      sim->set_boundary(Face::x_min, lb::Robin{.a = 1, .b = 2, .c = 300.5});
      sim->set_boundary(Face::x_max, lb::Dirichlet{300.0});
      sim->initialize(Noise<2>{300, 301}, lb::Start::consistent);
      sim->step(20);
    }
    CHECK(distance_between(linked, plain) < tolerance);
  };
  check(1e-11, lb::Scheme<lb::D2Q5>{}, lb::Matrix<2>{{{0.1, 0.03}, {0.03, 0.08}}});
  check(1e-4F, lb::Scheme<lb::D2Q5, lb::Mrt>{}, Plane<2>{0.07, {0.01, 0}},
        Reaction<2>{.constant = 3, .growth = -0.01});
}

TEST_CASE("Fused steps on links equal single ones, bit for bit", "[flows]") {
  using namespace carrying;
  for (const double mu : {3.0, 1e-3}) {
    Maze<2> maze({37, 41}, {true, false}, 0.05, 3);
    const Faces<2> faces = faces_of(maze.cells);
    maze.stir(faces, 1);
    auto fused = on_faces<2>(maze.grid(), faces, {}, mu, quiet({.tiling = {5, 3000}}));
    auto single = on_faces<2>(maze.grid(), faces, {}, mu, quiet({.tiling = {1}}));
    for (auto* sim : {&fused, &single}) {
      enclose(*sim, maze, lb::Outflow{}, lb::Dirichlet{1.0});
      sim->add_obstacle(maze.mask(), lb::NoFlux{});
      sim->initialize(Noise<2>{});
    }
    for (int call = 0; call < 3; ++call) {
      fused.step(9);
      for (int step = 0; step < 9; ++step) single.step();
      maze.stir(faces, 0.9);
    }
    CHECK(fused.summary().fused_steps == 5);
    CHECK(distance_between(fused, single) == 0);
  }
}

TEST_CASE("An inlet that gives a flux passes an incompressible flow, and a NoFlux wall does not",
          "[flows]") {
  using namespace carrying;
  const auto grid = lattice<2>({12, 2});
  const auto along_x =
      filled_with(Centred<2>("velocity", 12, 2, 2), [](auto at) { return at[2] == 0; });
  auto sim = on_centres<Bounded2>(grid, faces_of(grid.cells), along_x, 0.5, quiet());
  sim.set_boundary(Face::x_min, lb::TotalFlux{0.0});
  sim.set_boundary(Face::x_max, lb::Outflow{});
  sim.initialize(1.0);
  sim.advance_to(70);
  CHECK(sim.maximum() < 1e-6);
  sim.set_boundary(Face::x_min, lb::TotalFlux{3.0});
  sim.advance_to(140);
  CHECK(sim.error(3.0).linf < 1e-5);
  CHECK(std::abs(sim.produced()) < 1e-12);

  sim.set_boundary(Face::x_max, lb::NoFlux{});
  sim.advance_to(150);
  CHECK(sim.error(3.0).linf < 1e-5);
  CHECK(std::abs(sim.summary().made_by_flow + 60) < 1e-3);
  CHECK(mentions(warning_of(sim, "divergence"), {"lost", "% of the mass", "produced()"}));
}

TEST_CASE("A plain View keeps its meaning, also once it has become rough", "[flows]") {
  using namespace carrying;
  // A steady flux through a flow that varies needs a density of 1 / u.
  const lb::Grid<2> grid{.upper = {1, 0.02}, .cells = {50, 1}};
  const Centred<2> velocity("velocity", 50, 1, 2);
  const auto fill = [&](double rise) {
    filled_with(velocity,
                [&](auto at) { return at[2] == 0 ? 2 - rise * grid.centre({at[0], 0})[0] : 0; });
  };
  fill(0);
  lb::Simulation sim(grid, lb::Equation(velocity, 1e-5), quiet());
  sim.set_boundary(Face::x_min, lb::TotalFlux{2.0});
  sim.set_boundary(Face::x_max, lb::Outflow{});
  sim.initialize(1.0);
  sim.advance_to(0.1);
  CHECK(sim.error(1.0).linf < 1e-13);
  CHECK(warning_of(sim, "divergence").empty());
  fill(1);
  sim.advance_to(5);

  CHECK(sim.error(KOKKOS_LAMBDA(lb::Vec<2> x) { return 2 / (2 - x[0]); }).linf < 0.01);
  CHECK(imbalance(sim, 0.02) < 1e-12);
  CHECK(warning_of(sim, "the flow").empty());
}

TEST_CASE("A flow that cannot work is refused with its place", "[flows]") {
  using namespace carrying;
  const auto grid = lattice<2>({6, 4});
  CHECK(mentions(refusal([&] { on_faces<2>(grid, faces_of<2>({5, 4}), {}, 1, {}); }),
                 {"along x", "(6, 4)", "(7, 4)"}));

  const Faces<2> faces = faces_of(grid.cells);
  const auto fill = [&](Index bad) {
    filled_with(faces.components[0], [&](auto at) { return at[0] == bad ? not_a_number : 0.5; });
  };
  fill(-1);
  auto long_step = on_faces<2>(grid, faces, {}, 0.1, {.dt = 1});
  CHECK(mentions(refusal([&] { long_step.initialize(1.0); }),
                 {"Courant number along x", "would do"}));

  auto sim = on_faces<2>(grid, faces, {}, 0.1, {});
  sim.initialize(1.0);
  sim.step(3);
  fill(2);
  CHECK(mentions(refusal([&] { sim.step(); }), {"not finite at x = (2, 0.5)"}));
  fill(-1);
  sim.step(3);
  CHECK(sim.error(1.0).linf < 1e-14);
}

// Materials in a fast flow, where each link has its own relaxation time.

#ifdef WITH_CHECKPOINT
#include <relaxlb/checkpoint.hpp>
#endif

#include "scratch.hpp"
#include "support.hpp"

namespace {

using materials::Map;
using Point = lb::Vec<2>;
using Term = std::function<double(Point)>;

Map sampled(const lb::Grid<2>& grid, const Term& term) {
  return filled_with(Map("term", grid.cells[0], grid.cells[1]),
                     [&](auto cell) { return term(grid.centre(cell)); });
}

/// A flow along x, which must not depend on x.
flows::Faces<2> along_x(const lb::Grid<2>& grid, const Term& speed) {
  const auto faces = flows::faces_of<2>(grid.cells);
  filled_with(faces.components[0], [&](auto face) { return speed(grid.centre(face)); });
  return faces;
}

template <class Real = double>
lb::Simulation<2, Real> carried(const lb::Grid<2>& grid, const flows::Faces<2>& faces,
                                const Map& mu, const Map& capacity, Reaction<2> source = {},
                                const lb::Options& options = quietly()) {
  return {grid, lb::Equation(faces, mu, source).with_capacity(capacity), options};
}

/// To `end`, in calls of up to three steps.
void advance_unevenly(lb::Simulation<2>& sim, double end) {
  Random random(1);
  while (sim.time() < end)
    sim.advance_to(std::min(sim.time() + random.real(0.05, 3) * sim.dt(), end));
}

/// r times Poiseuille's flow, in a pipe of radius 1 with a diffusivity of 1 and this Peclet number.
struct Poiseuille {
  double peclet;

  KOKKOS_INLINE_FUNCTION double speed(Point x) const { return peclet * x[1] * (1 - x[1] * x[1]); }
  KOKKOS_INLINE_FUNCTION Point operator()(double rho, Point x, double /*t*/) const {
    return {speed(x) * rho, 0};
  }
};

Map radii(const lb::Grid<2>& grid) {
  return sampled(grid, [](Point x) { return x[1]; });
}

template <class Wall>
lb::Simulation<2> pipe(const lb::Grid<2>& grid, const Wall& wall, double peclet = 100) {
  const auto faces = along_x(grid, [&](Point x) { return Poiseuille{peclet}.speed(x); });
  auto sim = carried(grid, faces, radii(grid), radii(grid));
  sim.set_boundary(Face::y_min, lb::NoFlux{});
  sim.set_boundary(Face::y_max, wall);
  return sim;
}

/// Two layers along a flow of speed 1. One has a hundred times the other's capacity and
/// conductivity, so both obey one equation.
template <class Real = double>
lb::Simulation<2, Real> strata(Index cells, double mu, const lb::Options& options = quietly()) {
  const lb::Grid<2> grid{.upper = {1, 1}, .cells = {cells, 2}};
  const Term heavy = [](Point x) { return x[1] < 0.5 ? 1 : 100; };
  return carried<Real>(grid, along_x(grid, heavy),
                       sampled(grid, [&](Point x) { return mu * heavy(x); }), sampled(grid, heavy),
                       {}, options);
}

}  // namespace

TEST_CASE("A pipe takes the steps of its rings, in each form of flow") {
  const lb::Grid<2> grid{.upper = {30, 1}, .cells = {200, 16}};
  const auto stepped = [&](lb::Simulation<2> sim) {
    sim.set_boundary(Face::y_min, lb::NoFlux{});
    sim.set_boundary(Face::y_max, lb::Dirichlet{1.0});
    sim.initialize(Noise<2>{});
    CHECK(2 * sim.dt() > 1.0 / 16 / 16 / 6);
    sim.step(4);
    return sim;
  };
  const auto with = [&](const auto& flow) {
    return stepped({grid, lb::Equation(flow, radii(grid)).with_capacity(radii(grid)), quietly()});
  };
  const auto view = filled_with(flows::Centred<2>("flow", 200, 16, 2), [&](auto at) {
    return Poiseuille{100}(1, grid.centre({at[0], at[1]}), 0)[at[2]];
  });
  const auto on_faces = stepped(pipe(grid, lb::NoFlux{}));
  CHECK(distance_between(with(Poiseuille{100}), on_faces) < 1e-12);
  CHECK(distance_between(with(view), on_faces) < 1e-12);
  CHECK(distance_between(with(lb::Incompressible(view)), on_faces) < 1e-12);
}

TEST_CASE("A pipe with a cold wall has Graetz's Nusselt number, and its flux reads so") {
  constexpr Index rings = 16;
  const lb::Grid<2> grid{.upper = {8, 1}, .cells = {16, rings}};
  auto sim = pipe(grid, lb::Dirichlet{0.0}, 40);
  sim.set_boundary(Face::x_min, lb::Dirichlet{1.0});
  sim.set_boundary(Face::x_max, lb::Outflow{});
  sim.initialize(0.0);
  REQUIRE(lb::solve_steady_state(sim, {.tolerance = 1e-4}));
  const std::vector<double> flux = values_of(sim.flux());
  const auto through = [&](Index section) {
    double total = 0;
    for (Index ring = 0; ring < rings; ++ring) total += flux[2 * (section * rings + ring)];
    return total;
  };
  // The heat that is carried falls as exp(-2 Nu x / Pe).
  CHECK(std::log(through(8) / through(12)) / 2 * (40.0 / 2) == Approx(3.657).epsilon(0.01));
}

TEST_CASE("A pipe spreads a pulse as Taylor and Aris say") {
  const lb::Grid<2> grid{.upper = {160, 1}, .cells = {40, 10}};
  auto sim = pipe(grid, lb::NoFlux{});
  sim.initialize(sampled(grid, [](Point x) { return std::exp(-std::pow(x[0] - 50, 2) / 200); }));
  const auto variance_at = [&](double time) {
    sim.advance_to(time);
    const std::vector<double> rho = values_of(sim.density());
    lb::Vec<3> moments{};
    for (Index n = 0; n < std::ssize(rho); ++n) {
      const Point x = grid.centre({n / 10, n % 10});
      for (int power = 0; power < 3; ++power)
        moments[power] += x[1] * rho[n] * std::pow(x[0], power);
    }
    return moments[2] / moments[0] - std::pow(moments[1] / moments[0], 2);
  };
  const double early = variance_at(0.5);
  CHECK((variance_at(0.9) - early) / (2 * 0.4) == Approx(1 + 50.0 * 50 / 48).epsilon(0.02));
}

TEST_CASE("A Gaussian in layers converges with the second order, and bears uneven calls") {
  constexpr double mu = 5e-4;
  constexpr double end = 0.25;
  const auto exact = [](double t) {
    const double variance = 0.003 + 2 * mu * t;
    return [=](Point x) {
      return std::sqrt(0.003 / variance) * std::exp(-std::pow(x[0] - 0.35 - t, 2) / (2 * variance));
    };
  };
  const auto error = [&](Index cells, bool is_uneven) {
    auto sim = strata(cells, mu);
    sim.initialize(sampled(sim.grid(), exact(0)));
    CHECK(sim.dt() * static_cast<double>(cells) > 0.4);
    is_uneven ? advance_unevenly(sim, end) : static_cast<void>(sim.advance_to(end));
    return largest_difference(values_of(sim.density()), values_of(sampled(sim.grid(), exact(end))));
  };
  const double coarse = error(100, false);
  CHECK(coarse < 0.02);
  CHECK(error(200, false) < coarse / 3.5);
  CHECK(error(100, true) < 2 * coarse);
}

TEMPLATE_TEST_CASE("A front in layers is that of Ogata and Banks, in its range and in balance", "",
                   double, float) {
  constexpr double mu = 2e-3;
  constexpr double end = 0.4;
  auto sim = strata<TestType>(160, mu);
  sim.set_boundary(Face::x_min, lb::Dirichlet{301.0});
  sim.set_boundary(Face::x_max, lb::Outflow{});
  sim.initialize(300.0);
  const double start = sim.mass();
  sim.advance_to(end);
  const Map exact = sampled(sim.grid(), [&](Point x) {
    const double width = 2 * std::sqrt(mu * end);
    return 300 + (std::erfc((x[0] - end) / width) +
                  std::exp(x[0] / mu) * std::erfc((x[0] + end) / width)) /
                     2;
  });
  const double rounding = 8 * std::numeric_limits<TestType>::epsilon();
  CHECK(largest_difference(values_of(sim.density()), values_of(exact)) < 0.005);
  CHECK((sim.minimum() >= 300 * (1 - rounding) && sim.maximum() <= 301 * (1 + rounding)));
  CHECK(materials::imbalance(sim, start, 1) < 16 * rounding);
}

TEST_CASE("Steel in fast air takes the air's steps, and conducts as layers in series do") {
  // Four cells of steel under eight of air, of 1 mm each. The air moves at 1 m/s.
  const lb::Grid<2> grid{.upper = {0.004, 0.012}, .cells = {4, 12}};
  const auto either = [](double steel, double air) {
    return [=](Point x) { return x[1] < 0.004 ? steel : air; };
  };
  auto sim = carried(grid, along_x(grid, either(0, 1200)), sampled(grid, either(50, 0.026)),
                     sampled(grid, either(3.8e6, 1200)));
  sim.set_boundary(Face::y_min, lb::Dirichlet{1.0});
  sim.set_boundary(Face::y_max, lb::Dirichlet{0.0});
  sim.initialize(Noise<2>{0, 1});
  CHECK(sim.dt() > 0.4 * 0.001);
  REQUIRE(lb::solve_steady_state(sim));
  CHECK(sim.inflow(Face::y_min).rate == Approx(0.004 / (0.004 / 50 + 0.008 / 0.026)).epsilon(1e-4));
}

TEST_CASE("A source in a pipe settles where conduction balances it, on both sweeps") {
  const lb::Grid<2> grid{.upper = {4, 1}, .cells = {4, 10}};
  const auto heated = [&](lb::Sweep sweep) {
    auto sim = carried(grid, along_x(grid, [](Point x) { return Poiseuille{100}.speed(x); }),
                       radii(grid), radii(grid), {.constant = 1}, quietly({.sweep = sweep}));
    sim.set_boundary(Face::y_min, lb::NoFlux{});
    sim.set_boundary(Face::y_max, lb::Dirichlet{0.0});
    sim.initialize(Noise<2>{0, 1});
    const double start = sim.mass();
    sim.step(20);
    CHECK(std::abs(sim.mass() - start - sim.produced() - sim.inflow(Face::y_max).total) < 1e-13);
    return sim;
  };
  auto sim = heated(lb::Sweep::rows);
  CHECK(distance_between(sim, heated(lb::Sweep::cells)) < 1e-13);
  REQUIRE(lb::solve_steady_state(sim));
  // The source is 1/r for each volume, so the exact profile is 1 - r.
  CHECK(lb::probe(sim, {2, 0.55}) == Approx(0.45).epsilon(0.05));
}

TEST_CASE("Rough flows through any materials keep a constant, and are stable without bounds") {
  for (unsigned seed = 0; seed < 6; ++seed) {
    CAPTURE(seed);
    Random random(seed);
    flows::Maze<2> maze({7, 6}, {true, true}, 0.1, seed);
    const auto faces = flows::faces_of<2>(maze.cells);
    const Map mu = materials::speckled(maze.grid(), random, {0.001, 0.001, 0.01, 30});
    const Map capacity = filled_with(Map("capacity", 7, 6), [&, values = values_of(mu)](auto cell) {
      return values[cell[0] * 6 + cell[1]] > 1 ? 3000 : random.real(1, 3);
    });
    const auto stirred = [&](Reaction<2> source, const auto& start) {
      maze.stir(faces, 1);
      auto sim = carried(maze.grid(), faces, mu, capacity, source, {.on_warning = [](auto&) {}});
      sim.add_obstacle(maze.mask(), lb::NoFlux{});
      sim.initialize(start);
      sim.step(5);
      CHECK(sim.summary().diffusivity_on_links);
      return sim;
    };
    // A source that grows on either side of 0 takes the limiter's bounds away.
    auto constant = stirred({.constant = -1e-9, .growth = 1e-9}, 1.0);
    maze.stir(faces, 0.9);
    constant.step(5);
    CHECK(std::max(constant.maximum() - 1, 1 - constant.minimum()) < 1e-12);

    auto free = stirred({.growth = 1e-9}, Noise<2>{-1, 1});
    free.step(150);
    CHECK(!std::isfinite(free.summary().bounds.upper));
    CHECK(std::max(free.maximum(), -free.minimum()) < 1.5);
  }
}

TEST_CASE("A uniform flow through layers follows a change of their conductivity") {
  const lb::Grid<2> grid{.upper = {1, 1}, .cells = {16, 2}};
  const auto layers = [](double best) {
    return [=](auto cell) { return cell[0] < 8 ? 0.01 : best; };
  };
  const Map mu = filled_with(Map("mu", 16, 2), layers(1));
  const Map capacity = sampled(grid, [](Point x) { return x[0] < 0.5 ? 1 : 1000; });
  lb::Simulation sim(grid, lb::Equation(lb::LinearFlux<2>{{1, 0}}, mu).with_capacity(capacity));
  sim.initialize(Noise<2>{});
  const double start = sim.mass();
  sim.step(20);
  CHECK(sim.dt() > 0.25 / 16);
  filled_with(mu, layers(500));
  sim.step(5);
  CHECK(sim.summary().diffusivity_on_links);
  CHECK(sim.summary().substeps > 1);
  CHECK((sim.minimum() >= 1 && sim.maximum() <= 2));
  CHECK(sim.mass() == Approx(start).epsilon(1e-13));
}

TEST_CASE("Links leave a flow to the cells where they cannot carry it, or gain little") {
  const lb::Grid<2> grid{.upper = {8, 1}, .cells = {8, 8}};
  const auto is_on_links = [](lb::Simulation<2>& sim) {
    sim.step(1);
    return sim.summary().diffusivity_on_links;
  };
  const auto between = [&](const auto& inlet, const auto& outlet) {
    auto sim = pipe(grid, lb::NoFlux{});
    sim.set_boundary(Face::x_min, inlet);
    sim.set_boundary(Face::x_max, outlet);
    sim.initialize(1.0);
    return is_on_links(sim);
  };
  CHECK(between(lb::TotalFlux{1.0}, lb::Dirichlet{1.0}));
  CHECK(!between(lb::Dirichlet{1.0}, lb::TotalFlux{0.0}));
  CHECK(!between(lb::Outflow{}, lb::Outflow{}));

  const auto view = filled_with(flows::Centred<2>("flow", 8, 8, 2),
                                [](auto at) { return at[2] == 0 ? 10 * (at[1] + 0.5) : 0; });
  lb::Simulation centred(grid, lb::Equation(view, radii(grid)).with_capacity(radii(grid)));
  centred.initialize(1.0);
  CHECK(is_on_links(centred));
  filled_with(view, [](auto at) { return at[2] == 0 ? (10 - 0.01 * at[0]) * (at[1] + 0.5) : 0; });
  for (int call = 0; call < 2; ++call) CHECK(!is_on_links(centred));

  const Map mild = sampled(grid, [](Point x) { return 1 + x[1] / 2; });
  auto alike = carried(grid, along_x(grid, [](Point) { return 100; }), mild, mild);
  alike.initialize(1.0);
  CHECK(!is_on_links(alike));
}

#ifdef WITH_CHECKPOINT
TEST_CASE("A checkpoint of fast links resumes bit for bit") {
  const Scratch scratch;
  auto sim = strata(20, 1e-3);
  sim.initialize(Noise<2>{});
  sim.step(9);
  lb::save_checkpoint(scratch / "strata.h5", sim);
  auto resumed = strata(20, 1e-3);
  lb::load_checkpoint(scratch / "strata.h5", resumed);
  for (auto* run : {&sim, &resumed}) {
    run->step(7);
    run->advance_to(run->time() + 0.5 * run->dt());
  }
  CHECK(resumed.summary().diffusivity_on_links);
  CHECK(distance_between(sim, resumed) == 0);
}
#endif

#include "changing.hpp"
#include "flows.hpp"
#include "support.hpp"

namespace defaults {

using namespace ::flows;

/// The range at all of some uneven times up to `end`.
template <class Simulation>
lb::Range range_until(Simulation& sim, double end, int calls = 12) {
  lb::Range range;
  for (int call = 1; call <= calls; ++call) {
    sim.advance_to(end * std::pow(static_cast<double>(call) / calls, 3));
    range.include(sim.minimum());
    range.include(sim.maximum());
  }
  return range;
}

bool is_within(lb::Range range, double lower, double upper) {
  UNSCOPED_INFO(fmt::format("from {} to {}", range.lower, range.upper));
  const double rounding = 1e-12 * std::max(std::abs(lower), std::isfinite(upper) ? upper : 1);
  return range.lower >= lower - rounding && range.upper <= upper + rounding;
}

struct Cubic {
  KOKKOS_INLINE_FUNCTION lb::Vec<1> operator()(double rho) const { return {rho * rho * rho}; }
};

struct Square {
  double factor;
  KOKKOS_INLINE_FUNCTION double operator()(double rho) const { return factor * rho * rho; }
};

/// Brings `brings` - `takes` rho to the unit cell at x = 10.5.
struct Well {
  double brings;
  double takes;
  KOKKOS_INLINE_FUNCTION double operator()(double rho, lb::Vec<1> x, double /*t*/) const {
    return fabs(x[0] - 10.5) < 0.5 ? brings - takes * rho : 0;
  }
};

/// The first species turns into the second, and that `back`. The well brings only the first.
struct SharedWell {
  Well well;
  double back;
  KOKKOS_INLINE_FUNCTION lb::Vec<2> operator()(lb::Vec<2> c, lb::Vec<1> x, double t) const {
    const double turning = 0.01 * c[0] - back * c[1];
    return {well(c[0], x, t) - turning, Well{0, well.takes}(c[1], x, t) + turning};
  }
};

/// A layer across y in a diffusivity that grows with rho.
struct Coated {
  KOKKOS_INLINE_FUNCTION lb::Vec<2> operator()(double rho, lb::Vec<2> x, double /*t*/) const {
    return {0.2, (1 + rho) * Jump<2>{4.6, 0.1, 0.005, 1, 4.8}(x)};
  }
};

/// Fills twenty cells within a time of 1.
struct Slug {
  KOKKOS_INLINE_FUNCTION double operator()(double /*rho*/, lb::Vec<1> x, double t) const {
    return t < 1 && x[0] > 10 && x[0] < 30 ? 1 : 0;
  }
};

/// The steady flux across a fast flow between 1 and 0, times the resistance of `Coated`'s layers.
template <class Mu>
double drop_across(const Mu& mu, lb::Sweep sweep) {
  lb::Simulation sim(lattice<2>({2, 8}), lb::Equation(lb::LinearFlux<2>{{1, 0}}, mu),
                     quietly({.sweep = sweep}));
  sim.set_boundary(Face::y_min, lb::Dirichlet{1.0});
  sim.set_boundary(Face::y_max, lb::Dirichlet{0.0});
  sim.initialize(0.0);
  REQUIRE(lb::solve_steady_state(sim, {.tolerance = 1e-4}));
  CHECK_FALSE(sim.summary().diffusivity_on_links);
  return sim.inflow(Face::y_min).rate / 2 * (7.8 / 0.1 + 0.2 / 0.005);
}

}  // namespace defaults

TEST_CASE("A step keeps its range and its mass at any Peclet number", "[defaults]") {
  using namespace defaults;
  for (const double peclet : {1.0, 1.7, 5.0, 50.0, 1000.0, inf}) {
    for (const std::optional<double> dt : {std::optional<double>(), std::optional(1e-4)}) {
      CAPTURE(peclet, dt.has_value());
      lb::Simulation sim(unit_box<1>(100), drift<1>({1}, 0.01 / peclet), quietly({.dt = dt}));
      sim.initialize(Jump<1>{0.5, 0, 1},
                     peclet < 2 ? lb::Start::consistent : lb::Start::equilibrium);
      CHECK(is_within(range_until(sim, 0.1), 0, 1));
      CHECK(std::abs(sim.mass() - 0.5) < 1e-14);
      CHECK(std::abs(lb::probe(sim, {0.6}) - 0.5) < 0.08);
    }
  }
}

TEST_CASE("A smooth field keeps second order, and a slow flow is Srt's", "[defaults]") {
  using namespace defaults;
  const auto error = [](Index cells, double bend) {
    const Wave<1> start{{2 * pi}, 0, 0, 1, 0.3};
    lb::Simulation sim(unit_box<1>(cells), lb::Equation(Quadratic<1>{{1 - bend}, {bend}}, 0.0),
                       quietly());
    sim.initialize(start, lb::Start::consistent);
    sim.advance_to(0.2);
    double total = 0;
    const std::vector<double> rho = values_of(sim.density());
    for (Index n = 0; n < cells; ++n) {
      double exact = 1;  // by the characteristics
      for (int round = 0; round < 60; ++round)
        exact = start({sim.grid().centre({n})[0] - 0.2 * (1 - bend + bend * exact)}, 0);
      total += std::abs(rho[n] - exact);
    }
    return total / static_cast<double>(cells);
  };
  for (const double bend : {0.0, 1.0}) CHECK(std::log2(error(100, bend) / error(200, bend)) > 1.9);

  lb::Simulation plain(unit_box<1>(50), drift<1>({1}, 0.02), lb::Scheme<lb::D1Q3, lb::Srt>{});
  lb::Simulation sim(unit_box<1>(50), drift<1>({1}, 0.02), quietly());
  for (auto* each : {&plain, &sim}) {
    each->initialize(Jump<1>{0.5, 0, 1});
    each->step(40);
  }
  CHECK(distance_between(plain, sim) < 1e-15);
  CHECK(!lb::detail::Access(sim).plan().limits);
}

TEST_CASE("A flux that is not convex finds the entropy solution", "[defaults]") {
  using namespace defaults;
  lb::Simulation sim(unit_box<1>(200), lb::Equation(BuckleyLeverett{0.5}, 1e-4), quietly());
  set_ends(sim, lb::Dirichlet{1.0}, lb::Outflow{});
  sim.initialize(0.0);
  CHECK(is_within(range_until(sim, 0.4), 0, 1));
  // Welge's tangent touches at 1/sqrt(3).
  const double front = 0.4 * (1 + std::sqrt(3.0)) / 2;
  CHECK(lb::probe(sim, {front - 0.005}) > 0.3);
  CHECK(lb::probe(sim, {front + 0.005}) < 0.3);
  CHECK(std::abs(lb::probe(sim, {front - 0.04}) - 0.60) < 0.015);

  // From 1 to -1, a shock ends at -1/2, and a fan follows it.
  lb::Simulation cubic(unit_box<1>(200), lb::Equation(Cubic{}, Square{0}), quietly());
  set_ends(cubic, lb::Dirichlet{1.0}, lb::Outflow{});
  cubic.initialize(Jump<1>{0.1, 1, -1});
  cubic.advance_to(0.25);
  CHECK(std::abs(lb::probe(cubic, {0.25}) - 1) < 0.01);
  CHECK(std::abs(lb::probe(cubic, {0.35}) + std::sqrt(1.0 / 3)) < 0.02);
}

TEST_CASE("An inlet that is given as a flux brings no more than its own density", "[defaults]") {
  using namespace defaults;
  lb::Simulation sim(unit_box<1>(100), lb::Equation(Cubic{}, Square{0.01}), quietly());
  set_ends(sim, lb::TotalFlux{1.0}, lb::Outflow{});
  sim.initialize(0.01);
  CHECK(is_within(range_until(sim, 0.5), 0.01, 1));
  CHECK(std::abs(sim.mass() - 0.51) < 1e-5);

  lb::Simulation pulsed(unit_box<1>(100), drift<1>({2}, 1e-5), quietly());
  set_ends(pulsed, lb::TotalFlux{Window{0.05, 0.15}}, lb::Outflow{});
  pulsed.initialize(0.0);
  CHECK(is_within(range_until(pulsed, 0.4), 0, 0.5));
  CHECK(std::abs(pulsed.mass() - 0.1) < 1e-9);
}

TEST_CASE("A heated body never cools below its start", "[defaults]") {
  using namespace defaults;
  for (const std::optional<double> dt : {std::optional<double>(), std::optional(1e-4)}) {
    lb::Simulation sim(lb::Grid<1>{{0}, {0.012}, {24}}, drift<1>({0}, 30 / 4.7e6),
                       quietly({.dt = dt}));
    set_ends(sim, lb::TotalFlux{1e8 / 4.7e6}, lb::NoFlux{});
    sim.initialize(20.0);
    CHECK(is_within(range_until(sim, 0.002), 20, inf));
    sim.set_boundary(Face::x_min, lb::NoFlux{});
    sim.advance_to(0.01);
    const std::vector<double> rho = values_of(sim.density());
    CHECK(sim.minimum() > 20 - 1e-12);
    // The layer is under a cell thick, so finite volumes with endlessly short steps have 89.3 too.
    CHECK(largest_difference({rho[0], rho[1], rho[2]}, {89.3, 34.1, 21.5}) < 1.5);
  }
}

TEST_CASE("A fast flow spreads nothing across itself", "[defaults]") {
  using namespace defaults;
  lb::Simulation sim(lattice<2>({4, 6}), drift<2>({1, 0}, 1e-4), quietly());
  sim.set_boundary(Face::y_min, lb::Dirichlet{1.0});
  sim.set_boundary(Face::y_max, lb::NoFlux{});
  sim.initialize(Jump<2>{3, 0, 1, 1});
  sim.advance_to(10);
  // Finite volumes pass 2 mu t from the wall, and mu t across the jump.
  CHECK(largest_difference(lb::probes(sim, {{0.5, 0.5}, {0.5, 2.5}}), {2e-3, 1e-3}) < 3e-5);
}

TEST_CASE("Walls on all sides do not draw a cell past their value", "[defaults]") {
  using namespace defaults;
  lb::Simulation sim(lattice<2>({1, 3}), drift<2>({0, 0}, 1), quietly());
  set_all_faces(sim, lb::Dirichlet{0.0});
  sim.initialize(Jump<2>{1, 1, 0, 1});
  sim.step();
  CHECK(sim.minimum() >= 0);
}

TEST_CASE("Fast sorption takes no species below 0", "[defaults]") {
  using namespace defaults;
  for (const double k : {1e2, 1e4}) {
    const auto sorb = KOKKOS_LAMBDA(lb::Vec<2> c, lb::Vec<1> /*x*/, double /*t*/) {
      const double rate = k * (4 * c[0] / (1 + 2 * c[0]) - c[1]);
      return lb::Vec<2>{-1.5 * rate, rate};
    };
    lb::Simulation sim(lb::Grid<1>{{0}, {0.2}, {20}},
                       lb::Equation(lb::LinearFlux<1>{{1}}, lb::PerSpecies{1e-3, 0.0}, sorb),
                       quietly());
    sim.set_boundary(Face::x_min, lb::Dirichlet{1.0});
    sim.set_boundary(Face::x_max, lb::Outflow{});
    sim.initialize(0.0);
    for (const double end : {0.003, 0.02, 0.1}) {
      sim.advance_to(end);
      CHECK(is_within({std::min(sim.species(0).minimum(), sim.species(1).minimum()), 0}, 0, inf));
    }
  }
}

TEST_CASE("An outlet leaves the last cells of a heated wall alone", "[defaults]") {
  using namespace defaults;
  const auto wall_cells = [](Index length) {
    const lb::Grid<2> grid{{0, 0}, {0.002 * static_cast<double>(length), 0.002}, {length, 8}};
    const auto velocity = filled_with(Centred<2>("velocity", length, 8, 2), [](auto at) {
      const double y = (static_cast<double>(at[1]) + 0.5) / 8;
      return at[2] == 0 ? 0.6 * y * (1 - y) : 0;
    });
    lb::Simulation sim(grid, lb::Equation(velocity, 0.6 / 4.18e6), quietly());
    set_all_faces(sim, lb::NoFlux{});
    sim.set_boundary(Face::x_min, lb::Dirichlet{20.0});
    sim.set_boundary(Face::x_max, lb::Outflow{});
    sim.set_boundary(Face::y_min, lb::TotalFlux{1e5 / 4.18e6});
    sim.initialize(20.0);
    CHECK(is_within(range_until(sim, 6, 2), 20, inf));
    return lb::probes(sim, {{0.095, 1.25e-4}, {0.097, 1.25e-4}, {0.099, 1.25e-4}});
  };
  const std::vector<double> last = wall_cells(50);
  CHECK(largest_difference(last, wall_cells(60)) < 0.1);
  CHECK(std::abs(last[2] - 95.5) < 1);
}

TEST_CASE("The layer at an outlet with a value is exponential at any Peclet number", "[defaults]") {
  using namespace defaults;
  for (const double peclet : {0.5, 1.0, 1.9, 2.1, 4.0, 8.0, 100.0}) {
    for (const bool on_faces : {false, true}) {
      CAPTURE(peclet, on_faces);
      const lb::Grid<1> grid = lattice<1>({30});
      // A contrast puts the diffusivity on the faces of a slow flow.
      lb::Simulation<1> sim =
          on_faces ? lb::Simulation(
                         grid,
                         lb::Equation(lb::LinearFlux<1>{{1}}, Jump<1>{1, 1.5 / peclet, 1 / peclet}),
                         quietly())
                   : lb::Simulation(grid, drift<1>({1}, 1 / peclet), quietly());
      set_ends(sim, lb::Dirichlet{0.0}, lb::Dirichlet{1.0});
      sim.initialize(0.0);
      sim.advance_to(60);
      CHECK(std::abs(values_of(sim.density()).back() - std::exp(-peclet / 2)) <
            (peclet < 1.2 ? 0.022 : 0.005));
    }
  }
}

TEST_CASE("A thin layer counts with its resistance in a fast flow along it", "[defaults]") {
  using namespace defaults;
  for (const lb::Sweep sweep : {lb::Sweep::automatic, lb::Sweep::cells}) {
    CHECK(std::abs(drop_across(Jump<2>{4.6, 0.1, 0.005, 1, 4.8}, sweep) - 1) < 1e-3);
    // By Kirchhoff's transform, rho + rho^2 / 2 falls by 1.5 across the resistances.
    CHECK(std::abs(drop_across(Coated{}, sweep) / 1.5 - 1) < 0.01);
  }
}

TEST_CASE("What a source has left makes no new maximum", "[defaults]") {
  using namespace defaults;
  lb::Simulation sim(lattice<1>({60}), lb::Equation(lb::LinearFlux<1>{{0.1}}, 1e-5, Slug{}),
                     quiet());
  sim.initialize(0.0);
  // The bound comes back at the next test of it.
  lb::Range earlier;
  for (Index step = 0; step < lb::detail::control::longest_block; ++step) {
    sim.step(1);
    earlier.include(sim.maximum());
  }
  const double most = sim.summary().bounds.upper;
  CHECK(most <= earlier.upper);
  lb::Range range;
  for (int call = 0; call < 40; ++call) {
    sim.step(3);
    range.include(sim.maximum());
  }
  CHECK(is_within(range, 0, most));
}

TEST_CASE("A well is right in its own cell", "[defaults]") {
  using namespace defaults;
  for (const lb::Sweep sweep : {lb::Sweep::automatic, lb::Sweep::cells}) {
    for (const double way : {1, -1}) {
      CAPTURE(way, sweep);
      const Faces<1> faces(filled_with(Field<1>("u", 22),
                                       [&](auto at) { return at[0] <= 10 ? -way / 2 : way / 2; }));
      const Well well = way > 0 ? Well{100, 0} : Well{0, 1};
      lb::Simulation sim(lattice<1>({21}), lb::Equation(faces, 0.01, well),
                         quietly({.sweep = sweep}));
      if (way > 0) set_ends(sim, lb::Outflow{}, lb::Outflow{});
      if (way < 0) set_ends(sim, lb::Dirichlet{100.0}, lb::Dirichlet{100.0});
      sim.initialize(100.0);
      sim.advance_to(0.7);
      CHECK(sim.error(100.0).linf < 1e-11);
      sim.initialize(0.0);
      CHECK(is_within(range_until(sim, 80, 5), 0, 100));
      CHECK(sim.error(100.0).linf < 1e-3);
      if (way > 0) CHECK(std::abs(sim.produced() - 8000) < 1e-9);
    }
  }
}

TEST_CASE("A well that pumps several species keeps them as they come", "[defaults]") {
  using namespace defaults;
  const Faces<1> faces(
      filled_with(Field<1>("u", 22), [](auto at) { return at[0] <= 10 ? 0.5 : -0.5; }));
  const lb::PerSpecies levels{100.0, 25.0};
  for (const lb::Sweep sweep : {lb::Sweep::automatic, lb::Sweep::cells}) {
    lb::Simulation sim(lattice<1>({21}),
                       lb::Equation(faces, lb::PerSpecies{0.01, 0.02}, SharedWell{{0, 1}, 0.04}),
                       quietly({.sweep = sweep}));
    const lb::PerSpecies held{lb::Dirichlet{100.0}, lb::Dirichlet{25.0}};
    set_ends(sim, held, held);
    sim.initialize(levels);
    for (const double time : {0.7, 30.0}) {
      sim.advance_to(time);
      CHECK(sim.species(0).error(100.0).linf < 1e-10);
      CHECK(sim.species(1).error(25.0).linf < 1e-10);
    }
  }
}

TEST_CASE("A species that reacts stays below what a well or an inlet brings", "[defaults]") {
  using namespace defaults;
  const auto run = [](double first_speed, double speed, const Well& well, const auto& inlet) {
    const Faces<1> faces(
        filled_with(Field<1>("u", 22), [&](auto at) { return at[0] <= 10 ? first_speed : speed; }));
    lb::Simulation sim(lattice<1>({21}),
                       lb::Equation(faces, lb::PerSpecies{1e-3, 1e-3}, SharedWell{well, 0}),
                       quiet());
    set_ends(sim, inlet, lb::Outflow{});
    sim.initialize(0.0);
    double most = 0;
    for (int call = 1; call <= 30; ++call) {
      sim.advance_to(call);
      most = std::max(most, sim.species(0).maximum());
    }
    return most;
  };
  const lb::PerSpecies feed{lb::TotalFlux{100.0}, lb::TotalFlux{0.0}};
  // A stirred cell loses a hundredth to the reaction.
  for (const double most : {run(-0.5, 0.5, {100, 0}, lb::Outflow{}), run(1, 1, {0, 0}, feed),
                            run(1, 0, {0, 1}, feed)}) {
    CHECK(is_within({0, most}, 0, 100));
    CHECK(most > 98);
  }
}

TEST_CASE("An incompressible flow straight into a mask stays in range", "[defaults]") {
  using namespace defaults;
  const Maze<2> maze({16, 16}, {true, true}, 0.25, 1);
  const auto wind =
      filled_with(Centred<2>("velocity", 16, 16, 2), [](auto at) { return at[2] == 0 ? 1 : 0.3; });
  lb::Simulation sim(maze.grid(), lb::Equation(lb::Incompressible(wind), 0.2), quiet());
  sim.add_obstacle(maze.mask(), lb::NoFlux{});
  sim.initialize(Noise<2>{-1, 1});
  CHECK(is_within(range_until(sim, 200), -1, 1));
}

TEST_CASE("A density of both signs that a flow piles up does not grow in sum", "[defaults]") {
  lb::Simulation sim(lattice<2>({12, 6}), drift<2>({1, 0.5}, 1e-3), quietly());
  for (const Face face : {Face::x_min, Face::x_max}) sim.set_boundary(face, lb::NoFlux{});
  sim.initialize(Noise<2>{-1, 1});
  const double mass = sim.mass();
  const double start = sim.error(0.0).l1;
  sim.step(40);
  CHECK(sim.error(0.0).l1 <= start);
  CHECK(std::abs(sim.mass() - mass) < 1e-12);
}

TEST_CASE("Steps that are shorter than a given one with tau below 1 keep the range", "[defaults]") {
  using namespace defaults;
  lb::Simulation sim(lattice<1>({20}), drift<1>({0.01}, 0.13), quietly({.dt = 1.0}));
  sim.initialize(Jump<1>{10, 0, 1});
  CHECK_FALSE(lb::detail::Access(sim).plan().limits);
  CHECK(is_within(range_until(sim, 1), 0, 1));
}

TEST_CASE("A fast flow carries an inlet's value through a thin layer beside it", "[defaults]") {
  using namespace defaults;
  const Jump<2> mu{0.2, 0.1, 0.005, 0, 0.4};
  lb::Simulation sim(lattice<2>({8, 2}), lb::Equation(lb::LinearFlux<2>{{1, 0}}, mu), quietly());
  sim.set_boundary(Face::x_min, lb::Dirichlet{1.0});
  sim.set_boundary(Face::x_max, lb::Outflow{});
  sim.initialize(0.0);
  CHECK(is_within(range_until(sim, 30), 0, 1));
  CHECK(sim.error(1.0).linf < 1e-3);
}

TEST_CASE("A thin layer beside an inlet counts with its resistance in a slow flow", "[defaults]") {
  const double u = 0.005;
  const Jump<2> mu{0.2, 0.1, 0.005, 0, 0.4};
  lb::Simulation sim(lattice<2>({8, 2}), lb::Equation(lb::LinearFlux<2>{{u, 0}}, mu), quietly());
  sim.set_boundary(Face::x_min, lb::Dirichlet{1.0});
  sim.set_boundary(Face::x_max, lb::Dirichlet{0.0});
  sim.initialize(0.0);
  REQUIRE(lb::solve_steady_state(sim, {.tolerance = 1e-6}));
  const double flux = -u / std::expm1(-u * (7.8 / 0.1 + 0.2 / 0.005));
  CHECK(std::abs(sim.inflow(Face::x_min).rate / 2 / flux - 1) < 1e-3);
}

TEST_CASE("A View that gains a contrast under a given step keeps the range", "[defaults]") {
  using namespace defaults;
  const Kokkos::View<double**> velocity("u", 10, 1);
  const Kokkos::View<double*> mu("mu", 10);
  Kokkos::deep_copy(mu, 1.0);
  lb::Simulation sim(lattice<1>({10}), lb::Equation(velocity, mu), quietly({.dt = 0.1}));
  sim.initialize(Jump<1>{5, 0, 1});
  sim.step(2);
  filled_with(mu, [](auto cell) { return cell[0] < 4 ? 1e-4 : 1.0; });
  sim.step(20);
  CHECK(sim.summary().diffusivity_on_links);
  CHECK(is_within({sim.minimum(), sim.maximum()}, 0, 1));
}

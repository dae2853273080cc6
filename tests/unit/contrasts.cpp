// Diffusivities that jump, vanish or are steep.

#include "materials.hpp"
#include "support.hpp"

namespace contrasts {

using namespace ::materials;

template <class... Scheme>
lb::Simulation<1> layers(Index cells, double left, const Scheme&... scheme) {
  lb::Simulation sim(unit_box<1>(cells), lb::Equation(lb::LinearFlux<1>{}, Jump<1>{0.5, left, 1}),
                     scheme..., quietly());
  set_ends(sim, lb::Dirichlet{1.0}, lb::Dirichlet{0.0});
  sim.initialize(0.0);
  return sim;
}

template <class Right = lb::NoFlux, class... Scheme>
lb::Simulation<1> soaking(Kind kind, Index cells, double wall, const Right& right = {},
                          const Scheme&... scheme) {
  lb::Simulation sim(unit_box<1>(cells), lb::Equation(lb::LinearFlux<1>{}, Law{kind}), scheme...,
                     quietly());
  set_ends(sim, lb::Dirichlet{wall}, right);
  sim.initialize(0.0);
  return sim;
}

double sorptivity(lb::Simulation<1> sim) {
  sim.advance_to(0.02);
  CHECK(sim.minimum() >= 0);
  return sim.mass() / std::sqrt(0.02);
}

/// 1e-4 + 0.02 t, times `contrast` for x above 1/2.
struct Quickening {
  double contrast = 1;

  KOKKOS_INLINE_FUNCTION double operator()(lb::Vec<1> x, double t) const {
    return (1e-4 + 0.02 * t) * (x[0] > 0.5 ? contrast : 1);
  }
};

/// Uniform, with a jump at t = 0.01.
struct Switched {
  double before;
  double after;

  KOKKOS_INLINE_FUNCTION double operator()(lb::Vec<1> /*x*/, double t) const {
    return t < 0.01 ? before : after;
  }
};

/// A mu of 1, but of `mu` in a layer.
lb::Simulation<1> laminate(Index cells, lb::Range layer, double mu, double speed = 0) {
  return {unit_box<1>(cells),
          lb::Equation(lb::LinearFlux<1>{{speed}}, Jump<1>{layer.lower, 1, mu, 0, layer.upper}),
          quietly()};
}

double resistance_of(lb::Range layer, double mu) { return 1 + layer.width() * (1 / mu - 1); }

/// Between the values 1 and 0, or what the `far` wall has.
template <class Far = lb::Dirichlet<>>
double steady_flux(lb::Simulation<1>& sim, const Far& far = {0.0}) {
  set_ends(sim, lb::Dirichlet{1.0}, far);
  sim.initialize(0.0);
  REQUIRE(lb::solve_steady_state(sim, {.tolerance = 1e-10}));
  return sim.inflow(Face::x_min).rate;
}

}  // namespace contrasts

TEST_CASE("What does not conduct lets nothing in, and what hardly does lets it in evenly",
          "[contrasts]") {
  using namespace contrasts;
  auto closed = layers(10, 0);
  closed.advance_to(1);
  CHECK(closed.error(0.0).linf == 0);
  CHECK(closed.inflow(Face::x_min).total == 0);

  // The first cell fills through half its width.
  auto poor = layers(100, 1e-6);
  double earlier = inf;
  for (int step = 0; step < 50; ++step) {
    poor.step();
    const double rate = poor.inflow(Face::x_min).rate;
    CHECK(rate < earlier);
    CHECK(std::abs(rate / 2e-4 - 1) < 1e-4);
    CHECK(poor.minimum() >= 0);
    earlier = rate;
  }
  CHECK(poor.summary().diffusivity_on_links);
  CHECK(!layers(100, 1).summary().diffusivity_on_links);
  CHECK(layers(100, 1e-6, lb::DefaultScheme<1>{}).summary().diffusivity_on_links);
  CHECK(!layers(100, 1e-6, lb::Scheme<lb::D1Q3, lb::Srt>{}).summary().diffusivity_on_links);
}

TEST_CASE("Each step through any materials is that of finite volumes, and keeps the range",
          "[contrasts]") {
  using namespace materials;
  for (unsigned seed = 0; seed < 12; ++seed) {
    CAPTURE(seed);
    Random random(seed);
    const lb::Grid<2> grid{.upper = {1, random.real(0.3, 3)},
                           .cells = {random.integer(1, 9), random.integer(2, 21)}};
    const Map mu = speckled(grid, random, {0, 1e-7, 0.02, 1, 2000});
    const Map capacity = speckled(grid, random, {1e3, 3e4, 1e7});
    const Map start = speckled(grid, random, {0, 1});
    lb::Simulation sim(grid, lb::Equation(lb::LinearFlux<2>{}, mu).with_capacity(capacity),
                       quietly({.sweep = seed % 2 == 0 ? lb::Sweep::automatic : lb::Sweep::cells}));
    sim.set_boundary(Face::x_min, lb::NoFlux{});
    sim.set_boundary(Face::x_max, lb::NoFlux{});
    sim.initialize(start);
    std::vector<double> expected = values_of(start);
    for (const int steps : {1, 1, 30}) {
      // The View is shared. This change leaves its largest value as it is.
      if (steps > 1) Kokkos::deep_copy(Kokkos::subview(mu, 0, Kokkos::ALL), 0.01);
      const Volumes volumes{grid, values_of(mu)};
      sim.step(steps);
      for (int n = 0; n < steps; ++n)
        expected = volumes.step(expected, values_of(capacity), sim.dt());
      CHECK(largest_difference(values_of(sim.density()), expected) < 1e-12);
    }
    sim.set_boundary(Face::x_min, lb::Dirichlet{0.0});
    sim.set_boundary(Face::x_max, lb::Robin{.a = 1, .b = 1e-3, .c = 1.0});
    for (int step = 0; step < 10; ++step) {
      sim.step();
      CHECK((sim.minimum() > -1e-15 && sim.maximum() < 1 + 1e-15));
    }
  }
}

TEST_CASE("The steady state is that of finite volumes with harmonic means, whatever the step",
          "[contrasts]") {
  using namespace materials;
  const lb::Grid<2> grid{.upper = {1, 1.5}, .cells = {6, 5}};
  Random random(3);
  const Map mu = speckled(grid, random, {0.03, 0.4, 1});
  const std::vector<double> expected = Volumes{grid, values_of(mu)}.steady(0.2);
  for (const std::optional<double> dt : {std::optional<double>{}, {2e-3}, {0.03}, {0.2}}) {
    lb::Simulation sim(grid, lb::Equation(lb::LinearFlux<2>{}, mu, Reaction<2>{0.2}),
                       {.dt = dt, .on_warning = [](const std::string&) {}});
    sim.set_boundary(Face::x_min, lb::Dirichlet{1.0});
    sim.set_boundary(Face::x_max, lb::Dirichlet{0.0});
    sim.initialize(0.0);
    sim.advance_to(dt > 0.1 ? 200 : 25);
    CAPTURE(sim.dt());
    CHECK(largest_difference(values_of(sim.density()), expected) < 1e-11);
    CHECK((sim.summary().tau_phi[0] > 1) == (dt > 0.01));
  }
}

TEST_CASE("Layers conduct side by side, and a View may become layered during a run",
          "[contrasts]") {
  using namespace materials;
  const Map mu = filled_with(Map("mu", 8, 4), [](auto /*cell*/) { return 1; });
  lb::Simulation sim(lattice<2>({8, 4}), lb::Equation(lb::LinearFlux<2>{}, mu), quietly());
  sim.set_boundary(Face::x_min, lb::Dirichlet{1.0});
  sim.set_boundary(Face::x_max, lb::Dirichlet{0.0});
  sim.initialize(Plane<2>{1, {-0.125, 0}});
  sim.step(5);
  filled_with(mu, [](auto cell) { return cell[1] < 2 ? 1 : 0.001; });
  sim.step();
  CHECK(sim.summary().diffusivity_on_links);
  REQUIRE(lb::run_to_steady_state(sim));
  CHECK(std::abs(2 * sim.inflow(Face::x_min).rate - 0.5005) < 1e-6);

  filled_with(mu, [](auto cell) { return cell[0] == 3 && cell[1] == 2 ? -1 : 1; });
  const double time = sim.time();
  CHECK(mentions(refusal([&] { sim.step(); }), {"diffusivity", "-1", "x = (3.5, 2.5)"}));
  CHECK(sim.time() == time);
}

TEST_CASE("Curved walls of a layered material are second order, and keep the range",
          "[contrasts][long]") {
  // With mu = 1 / r between the radii 1/4 and 1, rho is linear in r.
  const auto error_on = [](Index n) {
    const lb::Grid<2> grid{.upper = {1.1, 1.1}, .cells = {n, n}};
    const auto mu = filled_with(materials::Map("mu", n, n),
                                [&](auto cell) { return 1 / Ball<2>{{}, 0}(grid.centre(cell)); });
    lb::Simulation sim(grid, lb::Equation(lb::LinearFlux<2>{}, mu), quietly());
    set_all_faces(sim, lb::NoFlux{});
    sim.add_obstacle(Ball<2>{{}, 0.25}, lb::Dirichlet{0.0});
    sim.add_obstacle(Ball<2>{{}, 1, -1}, lb::Dirichlet{0.75});
    sim.initialize(0.0);
    for (int step = 0; step < 20; ++step) {
      sim.step();
      CHECK((sim.minimum() >= 0 && sim.maximum() <= 0.75));
    }
    sim.advance_to(0.8);
    return sim.error(Ball<2>{{}, 0.25}).l2;
  };
  CHECK(std::log2(error_on(20) / error_on(80)) / 2 > 1.8);
}

TEST_CASE("A front moves at the right speed where the diffusivity vanishes or is steep",
          "[contrasts][long]") {
  using namespace contrasts;
  for (const auto& [cells, allowed] : {std::pair{25, 4e-3}, {100, 4e-4}}) {
    auto sim = soaking(Kind::melting, cells, 2, lb::Dirichlet{-0.01});
    sim.initialize(-0.01);
    sim.advance_to(0.1);
    double molten = 0;
    for (const double rho : values_of(sim.density())) molten += std::clamp(rho, 0.0, 1.0) / cells;
    CHECK(std::abs(molten - 0.38966) < allowed);
  }
  CHECK(std::abs(sorptivity(soaking(Kind::saturating, 200, 2)) - 0.664) < 1e-3);
  const double coarse = std::abs(sorptivity(soaking(Kind::exponential, 50, 1)) - 0.4836);
  CHECK(coarse < 0.006);
  CHECK(std::abs(sorptivity(soaking(Kind::exponential, 200, 1)) - 0.4836) < coarse / 8);
}

TEST_CASE("A wall's value comes in against a fast flow by its own diffusivity", "[contrasts]") {
  using namespace contrasts;
  // The cell Peclet number is 3 at the start, and 0.05 at the wall's value.
  constexpr double speed = 0.1;
  lb::Simulation sim(unit_box<1>(100),
                     lb::Equation(lb::LinearFlux<1>{{speed}}, Law{Kind::exponential}),
                     {.on_warning = [](const std::string&) {}});
  set_ends(sim, lb::Dirichlet{0.0}, lb::Dirichlet{0.5});
  sim.initialize(0.0);
  sim.advance_to(8);
  // The steady flux is 0, so the mass is the integral of mu over rho, divided by the speed.
  CHECK(std::abs(sim.mass() / ((std::exp(-4) - std::exp(-8)) / 8 / speed) - 1) < 0.03);
  CHECK_FALSE(sim.summary().diffusivity_on_links);
}

TEST_CASE("A named collision goes on the links only where theirs is the same", "[contrasts]") {
  using namespace contrasts;
  const auto on_links = [](const auto& collision, std::optional<double> dt = {}) {
    lb::Simulation sim(unit_box<1>(20), lb::Equation(lb::LinearFlux<1>{}, Law{Kind::power}),
                       lb::Scheme<lb::D1Q3, std::decay_t<decltype(collision)>>{collision},
                       {.dt = dt, .on_warning = [](const std::string&) {}});
    sim.initialize(Jump<1>{0.5, 0, 1});
    return sim.summary().diffusivity_on_links;
  };
  CHECK(on_links(lb::Mrt{1.0}));
  CHECK(on_links(lb::Mrt{1.0}, 1e-5));
  CHECK_FALSE(on_links(lb::Mrt{1.0}, 1e-3));
  CHECK_FALSE(on_links(lb::Mrt{0.8}));
}

TEST_CASE("A diffusivity need have no value outside the data's range", "[contrasts]") {
  using namespace contrasts;
  const lb::Scheme<lb::D1Q3, lb::Bounded<lb::Srt>> bounded;
  const double plain = sorptivity(soaking(Kind::power, 50, 1));
  CHECK(std::abs(sorptivity(soaking(Kind::power, 50, 1, lb::NoFlux{}, bounded)) - plain) < 1e-12);
  CHECK(sorptivity(soaking(Kind::power, 50, 1, lb::NoFlux{}, lb::DefaultScheme<1>{})) == plain);

  // A fast flow overshoots on both sides.
  std::string warnings;
  lb::Simulation sim(unit_box<1>(40), lb::Equation(lb::LinearFlux<1>{{500}}, Law{Kind::root}),
                     lb::Scheme<lb::D1Q3>{},
                     {.on_warning = [&](const std::string& words) { warnings += words; }});
  sim.initialize(Jump<1>{0.5, 0, 1});
  sim.step(100);
  CHECK(sim.minimum() < -0.01);
  sim.step(1000);
  CHECK(std::abs(sim.mass() - 0.5) < 1e-13);
  CHECK(mentions(warnings, {"overshoots", "a front that it alone moves may lag", "finer grid"}));

  // A gentle one is upwinded where nothing diffuses.
  lb::Simulation gentle(unit_box<1>(40), lb::Equation(lb::LinearFlux<1>{{5}}, Law{Kind::power}),
                        quietly());
  gentle.initialize(Jump<1>{0.2, 1, 0});
  gentle.advance_to(0.03);
  CHECK((gentle.minimum() >= 0 && gentle.maximum() <= 1));

  auto pushed = soaking(Kind::root, 20, 0.5, lb::TotalFlux{1.0});
  CHECK(
      mentions(refusal([&] { pushed.advance_to(1); }), {"diffusivity", "x = (0.975)", "rho = 1"}));
}

TEST_CASE("A given step at which bounds would hold a poor conductor back is warned of",
          "[contrasts]") {
  using namespace contrasts;
  const auto warnings_at = [](double dt) {
    std::string heard;
    lb::Simulation sim(unit_box<1>(10), lb::Equation(lb::LinearFlux<1>{}, Jump<1>{0.5, 0.01, 1}),
                       lb::Scheme<lb::D1Q3, lb::Bounded<lb::Srt>>{},
                       {.dt = dt, .on_warning = [&](const std::string& words) { heard += words; }});
    sim.initialize(Jump<1>{0.3, 1, 0});
    sim.step();
    return heard;
  };
  CHECK(warnings_at(0.004).empty());
  CHECK(mentions(warnings_at(0.02), {"above 1.5", "smaller dt"}));
}

TEST_CASE("A diffusivity may depend on the time", "[contrasts]") {
  using namespace contrasts;
  const Wave<1> wave{{2 * pi}, 0, 0, 0};
  lb::Simulation even(unit_box<1>(100), lb::Equation(lb::LinearFlux<1>{}, Quickening{}), quietly());
  even.initialize(wave);
  even.advance_to(1);
  CHECK(std::abs(even.maximum() - std::exp(-4 * pi * pi * 0.0101)) < 2e-3);

  // It is a steady one on the clock s = 1e-4 t + 0.01 t^2.
  lb::Simulation layered(unit_box<1>(40), lb::Equation(lb::LinearFlux<1>{}, Quickening{0.01}),
                         quietly());
  lb::Simulation steady(unit_box<1>(40), lb::Equation(lb::LinearFlux<1>{}, Jump<1>{0.5, 1, 0.01}));
  layered.initialize(wave);
  steady.initialize(wave);
  layered.advance_to(1);
  steady.advance_to(0.0101);
  CHECK(distance_between(layered, steady) < 2e-3);
}

TEST_CASE("A uniform diffusivity that falls, or rises from 0, does not ring", "[contrasts]") {
  using namespace contrasts;
  const auto warmed = [](const auto& mu) {
    lb::Simulation sim(unit_box<1>(50), lb::Equation(lb::LinearFlux<1>{}, mu), quietly());
    set_ends(sim, lb::Dirichlet{1.0}, lb::NoFlux{});
    sim.initialize(0.0);
    sim.advance_to(0.01);
    return sim;
  };
  // A thick body takes in mu / sqrt(pi s), where s is the integral of mu.
  const auto check_inflow = [](lb::Simulation<1>& sim, double mu) {
    sim.step(2);
    for (int step = 0; step < 4; ++step) {
      sim.step();
      const double s = 0.01 + mu * (sim.time() - 0.01);
      CHECK(std::abs(sim.inflow(Face::x_min).rate * std::sqrt(pi * s) / mu - 1) < 0.01);
    }
  };
  auto falling = warmed(Switched{1, 1e-4});
  check_inflow(falling, 1e-4);

  const Kokkos::View<double*> mu("mu", 50);
  Kokkos::deep_copy(mu, 1.0);
  auto rewritten = warmed(mu);
  Kokkos::deep_copy(mu, 1e-4);
  check_inflow(rewritten, 1e-4);

  auto rising = warmed(Switched{0, 1});
  for (const double time : {0.0101, 0.011, 0.02}) {
    rising.advance_to(time);
    CHECK(rising.minimum() >= 0);
  }
  CHECK(std::abs(rising.mass() / (2 * std::sqrt(0.01 / pi)) - 1) < 0.005);
}

TEST_CASE("The diffusivity leaves the links when the flow becomes fast, and comes back",
          "[contrasts]") {
  using namespace materials;
  const lb::Grid<2> grid = lattice<2>({12, 20});
  const Map mu = filled_with(Map("mu", 12, 20), [](auto cell) { return cell[0] < 4 ? 0 : 0.1; });
  const Map ux("ux", 13, 20);
  const Map uy("uy", 12, 21);
  lb::Simulation sim(grid, lb::Equation(lb::Incompressible(lb::FaceVelocities(ux, uy)), mu));
  lb::Simulation constant(grid, lb::Equation(lb::Incompressible(lb::FaceVelocities(ux, uy)), mu));
  sim.initialize(Wave<2>{{0, pi / 10}});
  constant.initialize(3.0);
  const double mass = sim.mass();
  for (const double speed : {0.05, 0.4, 0.02}) {
    filled_with(uy, [&](auto face) { return face[0] < 4 ? 0 : speed; });
    sim.step(300);
    constant.step(300);
    CHECK(sim.summary().diffusivity_on_links == (speed < 0.2));
    CHECK(std::abs(sim.mass() / mass - 1) < 1e-13);
    CHECK(constant.error(3.0).linf < 1e-13);
  }
}

TEST_CASE("A layer of an eighth of a cell counts with its resistance, wherever it lies",
          "[contrasts]") {
  using namespace contrasts;
  for (const Index cells : {50, 70, 100}) {
    auto sim = laminate(cells, {0.503, 0.509}, 0.001);
    CHECK(std::abs(steady_flux(sim) * 6.994 - 1) < 1e-5);
  }
  for (unsigned seed = 0; seed < 12; ++seed) {
    CAPTURE(seed);
    Random random(seed);
    const Index cells = random.integer(1, 6);
    const double width = random.real(0.125, seed % 2 == 0 ? 0.126 : 1) / static_cast<double>(cells);
    const double start = random.real(0, 1 - width);
    const lb::Range layer{start, start + width};
    const double mu = std::pow(10, random.real(-4, 3));
    auto sim = laminate(cells, layer, mu);
    CHECK(std::abs(steady_flux(sim) * resistance_of(layer, mu) - 1) < 1e-5);
    sim.initialize(Noise<1>{0, 1});
    sim.step(3);
    CHECK((sim.minimum() >= 0 && sim.maximum() <= 1 && sim.summary().tau_phi[0] == 1));
  }
}

TEST_CASE("A layer counts at any wall, at a seam and in a flow", "[contrasts]") {
  using namespace contrasts;
  const lb::Range coat{0.98, 1};
  const double resistance = resistance_of(coat, 0.01);
  auto coated = laminate(5, coat, 0.01);
  // These walls draw off 2 rho, the first by the diffusivity of the coat.
  CHECK(std::abs(steady_flux(coated, lb::Robin{200, 1}) * (resistance + 0.5) - 1) < 1e-5);
  CHECK(std::abs(steady_flux(coated, lb::TotalFlux{Cooling<1>{2, 0, 1}}) * (resistance + 0.5) - 1) <
        1e-5);
  CHECK(std::abs(steady_flux(coated, lb::Neumann{-3.0}) - 0.03) < 1e-8);

  // The profile is exponential in the resistance. The second layer covers a centre.
  for (const lb::Range layer : {coat, {0.44, 0.46}}) {
    auto carried = laminate(10, layer, 0.01, 1.5);
    CHECK(std::abs(steady_flux(carried) * -std::expm1(-1.5 * resistance) / 1.5 - 1) < 1e-3);
    CHECK(carried.maximum() <= 1);
  }

  auto ring = laminate(8, coat, 0);
  ring.initialize(Jump<1>{0.5, 0, 1});
  ring.step(2);
  CHECK(values_of(ring.density()).front() == 0);

  auto wrong = laminate(8, {0.51, 0.53}, -1);
  CHECK(mentions(refusal([&] { wrong.initialize(0.0); }), {"diffusivity", "-1", "x = (0.5"}));
}

TEST_CASE("A layer conducts along itself, and is followed as it moves", "[contrasts]") {
  using namespace materials;
  // The profile is linear from the start. The metal lies between two centres, or on one.
  for (const double start : {0.3, 0.36}) {
    auto sim = cold_wax(lb::Partition(unit_box<2>(4)), {{start, start + 0.04}});
    sim.set_boundary(Face::y_min, lb::Dirichlet{1.0});
    sim.set_boundary(Face::y_max, lb::Dirichlet{0.0});
    sim.initialize(Plane<2>{1, {0, -1}});
    sim.advance_to(1e-4);
    CHECK(std::abs(sim.inflow(Face::y_min).rate / (0.96 * 0.1 + 0.04 * 2) - 1) < 1e-4);
    CHECK(sim.error(Plane<2>{1, {0, -1}}).linf < 1e-6);
  }

  // It comes in through a wall, passes the centre, and ends in the half link to an obstacle.
  auto sim = cold_wax(lb::Partition(lb::Grid<2>{.upper = {1, 1}, .cells = {2, 1}}),
                      {{-0.08, -0.001}, 0.02});
  sim.set_boundary(Face::x_min, lb::Dirichlet{1.0});
  sim.set_boundary(Face::x_max, lb::NoFlux{});
  sim.add_obstacle(Plane<2>{0.45, {-1, 0}}, lb::Dirichlet{0.0});
  sim.initialize(0.5);
  for (const double time : {9.0, 20.0}) {
    sim.advance_to(time);
    const double resistance = (0.45 - 0.079) / 0.1 + 0.079 / (2 + time);
    CHECK(std::abs(sim.inflow(Face::x_min).rate * resistance - 1) < 0.01);
  }
}

TEST_CASE("The summary's Peclet number is that of a cell's own flow and diffusivity",
          "[contrasts]") {
  using namespace materials;
  // The second row is slow, and hardly diffuses.
  const auto summary_for = [](double slow_mu) {
    const Map mu =
        filled_with(Map("mu", 3, 2), [&](auto cell) { return cell[1] == 0 ? 2 : slow_mu; });
    const Map ux = filled_with(Map("ux", 4, 2), [](auto face) { return face[1] == 0 ? 5 : 0.001; });
    const lb::FaceVelocities faces(ux, Map("uy", 3, 3));
    lb::Simulation sim(lattice<2>({3, 2}), lb::Equation(lb::Incompressible(faces), mu));
    sim.initialize(0.0);
    return sim.summary();
  };
  CHECK(summary_for(0.001).cell_peclet == std::vector{2.5, 0.0});
  CHECK(mentions(to_string(summary_for(0)), {"cell Peclet number (inf, 0)"}));
}

#include "materials.hpp"
#include "support.hpp"

namespace steady {

using namespace materials;

constexpr lb::Grid<1> rod{.upper = {1}, .cells = {20}};

lb::Simulation<1> reacting(double mu, const Reaction<1>& source, const lb::Options& options = {}) {
  return {rod, lb::Equation(lb::LinearFlux<1>{}, mu, source), options};
}

struct Relay {
  KOKKOS_INLINE_FUNCTION double operator()(double rho, lb::Vec<1> /*x*/, double /*t*/) const {
    return rho < 0.5 ? 1 : -1;
  }
};

/// Options that keep the warnings.
lb::Options noting(std::string& warnings) {
  return {.on_warning = [&warnings](const std::string& words) { warnings += words; }};
}

template <int D, class Real>
void solve(lb::Simulation<D, Real>& sim, std::optional<double> tolerance = {}) {
  const lb::SteadyResult result = lb::solve_steady_state(sim, {.tolerance = tolerance});
  CAPTURE(result.reason);
  REQUIRE(result.reached);
}

template <int D, class Real>
double change_in(lb::Simulation<D, Real>& sim, Index steps) {
  const std::vector<double> before = values_of(sim.density());
  sim.step(steps);
  return largest_difference(values_of(sim.density()), before);
}

}  // namespace steady

TEST_CASE("A solved mosaic is that of finite volumes, to any tolerance", "[steady]") {
  using namespace steady;
  const lb::Grid<2> grid{.upper = {1, 1.5}, .cells = {9, 7}};
  for (unsigned seed = 0; seed < 3; ++seed) {
    Random random(seed);
    const Map mu = speckled(grid, random, {1, 0.3, 0.02});
    const Volumes volumes{grid, values_of(mu)};
    const std::vector<double> right = volumes.steady(0);
    double flux = 0;
    for (Index n = 0; n < 7; ++n) flux += 2 * volumes.mu[n] * (1 - right[n]) * 9 * 1.5 / 7;

    const double tolerance = std::pow(1e-3, seed + 1);
    lb::Simulation sim(grid, lb::Equation(lb::LinearFlux<2>{}, mu), quietly());
    sim.set_boundary(Face::x_min, lb::Dirichlet{1.0});
    sim.set_boundary(Face::x_max, lb::Dirichlet{0.0});
    sim.initialize(0.0);
    solve(sim, tolerance);
    CHECK(largest_difference(values_of(sim.density()), right) < tolerance);
    CHECK(std::abs(sim.inflow(Face::x_min).rate / flux - 1) < tolerance);
    CHECK(std::abs(sim.inflow(Face::x_max).rate / flux + 1) < tolerance);
  }
}

TEST_CASE("Solving leaves the clock and the balance, and the run goes on", "[steady]") {
  using namespace steady;
  // The second step does not forget what the populations hold.
  for (const double tau : {1.0, 0.9}) {
    lb::Simulation sim(rod, drift<1>({}, 1), quietly({.dt = step_for(tau, rod, 1)}));
    set_ends(sim, lb::Dirichlet{1.0}, lb::Robin{.a = 1, .b = 1, .c = 0.0});
    sim.initialize(2.0);
    sim.step(5);
    const double time = sim.time();
    const double entered = sim.inflow(Face::x_min).total;
    solve(sim, 1e-9);
    CHECK(sim.time() == time);
    CHECK(sim.steps_taken() == 5);
    CHECK(sim.inflow(Face::x_min).total == entered);
    CHECK(sim.error(Plane<1>{1, {-0.5}}).linf < 1e-9);
    CHECK(std::abs(sim.inflow(Face::x_max).rate + 0.5) < 1e-9);
    CHECK(change_in(sim, 101) < 1e-9);
    CHECK(imbalance(sim, 2, 1) < 1e-13);
  }
}

TEST_CASE("Each closed pore keeps its own mass, and a sealed sample passes nothing", "[steady]") {
  using namespace steady;
  std::string warnings;
  lb::Simulation sim(lattice<2>({11, 6}), drift<2>({}, 1), noting(warnings));
  sim.set_boundary(Face::x_min, lb::Dirichlet{20.0});
  sim.set_boundary(Face::x_max, lb::Dirichlet{-3.0});
  sim.add_obstacle(filled_with(Map("walls", 11, 6),
                               [](auto cell) { return cell[0] == 2 || cell[0] == 7 ? 1 : 0; }),
                   lb::NoFlux{});
  sim.initialize(Plane<2>{0, {1, 1}});
  solve(sim);
  const std::vector<double> rho = values_of(sim.density());
  for (Index n = 0; n < 66; ++n) {
    const Index x = n / 6;
    CHECK(std::abs(rho[n] - (x < 2 ? 20 : x == 2 || x == 7 ? 0 : x < 7 ? 8 : -3)) < 1e-6);
  }
  CHECK(std::abs(sim.inflow(Face::x_min).rate) < 1e-10);
  CHECK(warnings.empty());

  // A pore that is fed has no steady state, unless that is nothing beside what another is fed.
  sim.set_boundary(Face::x_max, lb::TotalFlux{1.0});
  sim.add_obstacle(filled_with(Map("drain", 11, 6), [](auto cell) { return cell[0] == 8 ? 1 : 0; }),
                   lb::Dirichlet{0.0});
  for (const double feed : {1e-20, 1e-5}) {
    sim.set_boundary(Face::x_min, lb::TotalFlux{feed});
    CHECK(lb::solve_steady_state(sim).reached == (feed < 1e-7));
  }
}

TEST_CASE("Flux walls have a steady state only if they balance", "[steady]") {
  using namespace steady;
  for (const double tau : {1.0, 0.8}) {
    std::string warnings;
    lb::Options options = noting(warnings);
    options.dt = step_for(tau, rod, 1);
    lb::Simulation sim(rod, drift<1>({}, 1), options);
    lb::Simulation twin(rod, drift<1>({}, 1), options);
    for (auto* one : {&sim, &twin}) {
      set_ends(*one, lb::TotalFlux{1.0}, lb::TotalFlux{-0.75});
      one->initialize(2.0);
      one->step(3);
    }
    const lb::SteadyResult result = lb::solve_steady_state(sim);
    CHECK(!result);
    CHECK(result.steps < 60);
    CHECK(mentions(warnings, {"no steady state", "add up to 0.25"}));
    for (auto* one : {&sim, &twin}) one->step(4);
    CHECK(distance_between(sim, twin) < 1e-14);
    CHECK(std::abs(sim.inflow(Face::x_min).total - twin.inflow(Face::x_min).total) < 1e-14);

    const double mass = sim.mass();
    sim.set_boundary(Face::x_max, lb::TotalFlux{-1.0});
    solve(sim);
    CHECK(sim.error(Plane<1>{mass + 0.5, {-1}}).linf < 1e-6);
  }
}

TEST_CASE("A gain that rounding hides from the lattice still counts", "[steady]") {
  using namespace steady;
  std::string warnings;
  // The steps shorten as the diffusivity rises, until each adds less than the last digit.
  for (const double outflow : {0.0, 0.99}) {
    lb::Simulation steep(rod, lb::Equation(lb::LinearFlux<1>{}, Law{Kind::power}),
                         noting(warnings));
    set_ends(steep, lb::TotalFlux{0.1}, lb::TotalFlux{-0.1 * outflow});
    steep.initialize(1.0);
    CHECK(mentions(lb::solve_steady_state(steep).reason, {"grows without bound"}));
    CHECK(steep.error(1.0).linf < 1e-14);
  }

  auto trickle = reacting(1, {.constant = 1e-14}, noting(warnings));
  trickle.initialize(300.0);
  CHECK(mentions(lb::solve_steady_state(trickle).reason, {"grows without bound"}));

  lb::Simulation<2, float> coarse(lattice<2>({24, 3}), drift<2>({}, 1), noting(warnings));
  coarse.set_boundary(Face::x_min, lb::Neumann{1e-9});
  coarse.set_boundary(Face::x_max, lb::TotalFlux{-2e-9});
  coarse.initialize(Plane<2>{1, {0.1, 0}});
  CHECK(mentions(lb::solve_steady_state(coarse).reason, {"add up to -3e-09"}));
}

TEST_CASE("A closed rod keeps its mass under a diffusivity that is steep far off", "[steady]") {
  using namespace steady;
  lb::Simulation sim(rod, lb::Equation(lb::LinearFlux<1>{}, Law{Kind::exponential}), quietly());
  const double flux = std::exp(8 * 29.0) / 10;
  set_ends(sim, lb::TotalFlux{flux}, lb::TotalFlux{-flux});
  sim.initialize(30.0);
  solve(sim);
  CHECK(std::abs(sim.mass() - 30) < 1e-9);
}

TEST_CASE("A heated slab with a Biot number of 0.01 is solved in a few steps", "[steady]") {
  using namespace steady;
  auto sim = reacting(1, {.constant = 1}, quietly());
  set_ends(sim, lb::Robin{.a = 0.01, .b = 1, .c = 0.0}, lb::NoFlux{});
  sim.initialize(0.0);
  CHECK(lb::solve_steady_state(sim).steps < 300);
  CHECK(std::abs(sim.inflow(Face::x_min).rate + 1) < 1e-6);
  CHECK(std::abs(sim.mass() - (100 + 1.0 / 3)) < 1e-3);
}

TEST_CASE("A source that grows is followed to its stable state, or is said to have none",
          "[steady]") {
  using namespace steady;
  auto logistic = reacting(0.01, {.growth = 1, .crowding = -1}, quietly());
  logistic.initialize(1e-3);
  solve(logistic);
  CHECK(logistic.error(1.0).linf < 1e-6);

  // 1 + k rho between cold walls has the peak (1 / cos(sqrt(k) / 2) - 1) / k, up to k = pi^2.
  for (const double growth : {4.0, 11.0, 50.0}) {
    std::string warnings;
    auto sim = reacting(1, {.constant = 1, .growth = growth}, noting(warnings));
    set_ends(sim, lb::Dirichlet{0.0}, lb::Dirichlet{0.0});
    sim.initialize(0.0);
    CHECK(lb::solve_steady_state(sim).reached == (growth < pi * pi));
    CHECK(std::abs(sim.maximum() - (growth < pi * pi ? (1 / std::cos(1.0) - 1) / 4 : 0)) < 1e-3);
    if (growth > pi * pi) CHECK(mentions(warnings, {"grows without bound"}));
  }

  std::string warnings;
  auto heated = reacting(1, {.constant = 1}, noting(warnings));
  heated.initialize(0.0);
  CHECK(lb::solve_steady_state(heated).steps < 400);
  CHECK(mentions(warnings, {"grows without bound"}));
}

TEST_CASE("Diffusivities that vanish give the flux of Kirchhoff's potential", "[steady]") {
  using namespace steady;
  for (const auto& [kind, flux] :
       {std::pair{Kind::power, 1 / 3.5}, std::pair{Kind::exponential, -std::expm1(-8.0) / 8}}) {
    lb::Simulation sim(rod, lb::Equation(lb::LinearFlux<1>{}, Law{kind}), quietly());
    set_ends(sim, lb::Dirichlet{1.0}, lb::Dirichlet{0.0});
    sim.initialize(0.0);
    solve(sim);
    CHECK(std::abs(sim.inflow(Face::x_min).rate / flux - 1) < 1e-5);
  }
}

TEST_CASE("A wall that radiates all of a source has the temperature of its law", "[steady]") {
  using namespace steady;
  auto sim = reacting(100, {.constant = 15}, quietly());
  set_ends(sim, lb::TotalFlux{Cooling<1>{1, 1}}, lb::NoFlux{});
  sim.initialize(1.0);
  solve(sim);
  CHECK(std::abs(sim.mass() - (2 + 0.15 / 3)) < 2e-4);
}

TEST_CASE("A flow's steady state is the one that a run reaches", "[steady]") {
  using namespace steady;
  for (const double mu : {0.1, 0.01}) {
    lb::Simulation sim(rod, drift<1>({1}, mu), quietly());
    lb::Simulation run(rod, drift<1>({1}, mu), quietly());
    for (auto* one : {&sim, &run}) {
      set_ends(*one, lb::Dirichlet{1.0}, lb::Dirichlet{0.0});
      one->initialize(0.5);
    }
    solve(sim);
    run.advance_to(12);
    run.step(400);
    CHECK(distance_between(sim, run) < 1e-6);
  }
}

TEST_CASE("A closed body that melts in part keeps its heat", "[steady]") {
  using namespace steady;
  lb::Simulation sim(rod, lb::Equation(lb::LinearFlux<1>{}, 1.0)
                              .with_capacity(2.0)
                              .with_latent_heat({.heat = 10, .solidus = 5}));
  set_ends(sim, lb::NoFlux{}, lb::NoFlux{});
  sim.initialize(Jump<1>{0.5, 8, 4});
  solve(sim);
  CHECK(sim.error(5.0).linf < 1e-6);
  CHECK(std::abs(sim.mass() - 17) < 1e-12);
}

TEST_CASE("Data that depend on time are taken as they are now, with a warning", "[steady]") {
  using namespace steady;
  std::string warnings;
  auto sim = reacting(1, {.growth = -1, .ramp = 1}, noting(warnings));
  set_ends(sim, lb::NoFlux{}, lb::Neumann{Wave<1>{.mean = 0, .amplitude = 0}});
  sim.initialize(0.0);
  sim.advance_to(0.01);
  const lb::SteadyResult result = lb::solve_steady_state(sim);
  CHECK((result.reached && result.data_vary));
  CHECK(sim.error(0.01).linf < 1e-8);
  CHECK(mentions(warnings, {"depends on time", "t = 0.01"}));
}

TEST_CASE("Floats are solved as far as they can be, and say so beyond", "[steady]") {
  using namespace steady;
  std::string warnings;
  lb::Simulation<2, float> sim(lattice<2>({24, 3}), drift<2>({}, 1), noting(warnings));
  sim.set_boundary(Face::x_min, lb::Dirichlet{301.0});
  sim.set_boundary(Face::x_max, lb::Dirichlet{300.0});
  sim.initialize(300.0);
  solve(sim);
  CHECK(std::abs(8 * sim.inflow(Face::x_min).rate - 1) < 1e-3);
  sim.initialize(300.0);
  CHECK(!lb::solve_steady_state(sim, {.tolerance = 1e-10}));
  CHECK(mentions(warnings, {"rounding", "use double"}));
  CHECK(sim.error(Plane<2>{301, {-1.0 / 24, 0}}).linf < 1e-4);
}

TEST_CASE("Progress is shown, and a handler that throws leaves the run as it was", "[steady]") {
  using namespace steady;
  lb::Simulation sim(rod, drift<1>({}, 1));
  set_ends(sim, lb::Dirichlet{1.0}, lb::Dirichlet{0.0});
  sim.initialize(3.0);
  const auto stop = [](const lb::SteadyStatus&) { throw lb::Error("stop"); };
  CHECK(refusal([&] { (void)lb::solve_steady_state(sim, {}, stop); }) == "stop");
  CHECK(sim.error(3.0).linf < 1e-15);

  std::FILE* const log = std::tmpfile();
  CHECK(lb::solve_steady_state(sim, {}, lb::steady_progress("rod", log)));
  REQUIRE(std::fseek(log, 0, SEEK_SET) == 0);
  std::array<char, 100> line{};
  CHECK(std::fgets(line.data(), line.size(), log) != nullptr);
  std::fclose(log);
  CHECK(mentions(line.data(), {"rod 100%", "from steady"}));
  CHECK(mentions(refusal([&] { (void)lb::solve_steady_state(sim, {.tolerance = 0}); }), {"is 0"}));
}

TEST_CASE("A casting with all that a material can have stays as it is solved", "[steady][long]") {
  using namespace steady;
  for (const double speed : {1.0, 30.0}) {
    std::string warnings;
    auto sim = ingot(lb::Partition(tray), speed, noting(warnings));
    sim.initialize(300.0);
    const double mass = sim.mass();
    solve(sim);
    CHECK(imbalance(sim, mass, 1, 1) < 1e-12);
    CHECK(change_in(sim, 2) < 1e-6);
  }
}

TEST_CASE("The steps do not grow with the grid", "[steady][long]") {
  using namespace steady;
  std::vector<Index> steps;
  for (const Index n : {16, 64}) {
    lb::Simulation sim(unit_box<3>(n), drift<3>({}, 1));
    set_all_faces(sim, lb::Dirichlet{0.0});
    sim.add_obstacle(Ball<3>{{0.5, 0.4, 0.5}, 0.3}, lb::NoFlux{});
    sim.set_boundary(Face::x_min, lb::Dirichlet{1.0});
    sim.initialize(0.0);
    steps.push_back(lb::solve_steady_state(sim).steps);
  }
  CHECK(steps[1] < 2 * steps[0]);
}

TEST_CASE("A diffusivity that varies mildly is solved in the cells' own relaxation times",
          "[steady]") {
  using namespace steady;
  lb::Simulation sim(rod, lb::Equation(lb::LinearFlux<1>{}, Law{Kind::exponential}), quietly());
  set_ends(sim, lb::Dirichlet{1.0}, lb::Dirichlet{0.95});
  sim.initialize(1.0);
  solve(sim);
  CHECK(!sim.summary().diffusivity_on_links);
  CHECK(std::abs(sim.inflow(Face::x_min).rate / (-std::expm1(-0.4) / 8) - 1) < 1e-3);
  Index steps = 0;
  const auto count = [&](const lb::SteadyStatus& status) { steps = status.steps; };
  constexpr lb::SteadyCriterion criterion{.tolerance = 1e-3};
  CHECK(lb::run_to_steady_state(sim, criterion, count).steps == steps);
  CHECK(steps > 0);
}

TEST_CASE("A flow that piles the density up is solved as far as floats reach", "[steady]") {
  using namespace steady;
  for (const double mu : {0.2, 0.001}) {
    std::string warnings;
    lb::Simulation sim(rod, drift<1>({1}, mu), noting(warnings));
    set_ends(sim, lb::Dirichlet{1.0}, lb::NoFlux{});
    sim.initialize(1.0);
    CHECK(lb::solve_steady_state(sim).reached == (mu > 0.1));
    // Central differences make each cell 9/7 of the last, and the first 8/7 of the wall.
    if (mu > 0.1) CHECK(std::abs(sim.maximum() / (8 / 7.0 * std::pow(9 / 7.0, 19)) - 1) < 1e-5);
    if (mu < 0.1) CHECK(mentions(warnings, {"no steady state"}));
  }
}

TEST_CASE("A lattice that blows up or alternates has no steady state", "[steady]") {
  using namespace steady;
  std::string warnings;
  lb::Options unchecked = noting(warnings);
  unchecked.check_stability = false;
  unchecked.dt = 0.5;
  lb::Simulation fast(rod, drift<1>({1e30}, 1e-3), unchecked);
  fast.initialize(Noise<1>{});
  CHECK(mentions(lb::solve_steady_state(fast).reason, {"does not stay finite"}));
  CHECK(fast.maximum() < 2);

  auto burning = reacting(1, {.constant = 5, .crowding = 5}, noting(warnings));
  burning.initialize(0.0);
  CHECK(mentions(lb::solve_steady_state(burning).reason, {"grows without bound"}));

  // With no rest population and tau next to 1/2, nothing damps a checkerboard.
  lb::Simulation undamped(lattice<1>({8}), lb::Equation(lb::LinearFlux<1>{}, 1e-6, Reaction<1>{}),
                          lb::Scheme<lb::D1Q3, lb::Srt>{.equilibrium = {.weight = 1}},
                          {.dt = 0.5, .on_warning = [](const std::string&) {}});
  undamped.initialize(Noise<1>{});
  CHECK(mentions(lb::solve_steady_state(undamped, {.tolerance = 1e-4}).reason, {"alternates"}));
}

TEST_CASE("A shock beside an outlet settles under the limiter", "[steady]") {
  using namespace steady;
  for (const Index cells : {12, 24}) {
    lb::Simulation shock(unit_box<1>(cells),
                         lb::Equation(Quadratic<1>{{}, {200}}, 0.12, Reaction<1>{.crowding = -100}),
                         quietly());
    set_ends(shock, lb::TotalFlux{1.0}, lb::Dirichlet{0.39});
    shock.initialize(0.4);
    solve(shock, 1e-4);
    CHECK(change_in(shock, 2001) < 1e-3);
  }
}

TEST_CASE("A changed flow is solved for as it is now", "[steady]") {
  using namespace steady;
  const Kokkos::View<double*> faces("faces", 21);
  lb::Simulation sim(rod, lb::Equation(lb::FaceVelocities(faces), 0.5), quietly());
  set_ends(sim, lb::TotalFlux{3.0}, lb::Outflow{});
  sim.initialize(0.0);
  sim.step(3);
  Kokkos::deep_copy(faces, 2);
  solve(sim, 1e-9);
  CHECK(sim.error(1.5).linf < 1e-8);
  CHECK(change_in(sim, 1) < 1e-8);

  const auto fail_midway = [&](auto& runs) {
    runs[0].mixture.stand_still(0, [&] {
      runs[0].mixture.advance(2, false);
      throw lb::Error("stop");
    });
    return false;
  };
  CHECK(refusal([&] { lb::detail::Access(sim).in_pseudo_time(fail_midway); }) == "stop");
  CHECK(lb::detail::Access(sim).plan().timing.pace == 1);
}

TEST_CASE("A source that jumps from heating to cooling holds its switch", "[steady]") {
  using namespace steady;
  lb::Simulation sim(unit_box<1>(40), lb::Equation(lb::LinearFlux<1>{}, 0.1, Relay{}));
  set_ends(sim, lb::Dirichlet{0.0}, lb::NoFlux{});
  sim.initialize(0.0);
  REQUIRE(lb::solve_steady_state(sim));
  // A parabola, which meets the switch with no slope.
  const auto right = KOKKOS_LAMBDA(lb::Vec<1> x) {
    return 0.5 - 5 * pow(fmax(sqrt(0.1) - x[0], 0), 2);
  };
  CHECK(sim.error(right).linf < 2e-3);
  CHECK(std::abs(sim.maximum() - 0.5) < 1e-9);

  lb::Simulation stirred(unit_box<1>(4), lb::Equation(lb::LinearFlux<1>{}, 1.0, Relay{}),
                         {.dt = 1e-3});
  stirred.initialize(0.4);
  REQUIRE(lb::solve_steady_state(stirred, {.tolerance = 1e-4}));
  CHECK(stirred.error(0.5).linf < 1e-9);
}

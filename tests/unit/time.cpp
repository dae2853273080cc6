// The time integrator: how a run is divided, data that depend on time, and the order of the
// automatic step.

#include <complex>
#include <numeric>

#include "changing.hpp"
#include "support.hpp"

namespace time_integration {

/// The error of central finite volumes without any error in time, for a sine of amplitude 1 along
/// the diagonal.
template <int D>
double error_of_volumes(const lb::Vec<D>& u, double mu, Index cells, double time) {
  const double dx = 1.0 / static_cast<double>(cells);
  std::complex<double> exact = 0;
  std::complex<double> volumes = 0;
  for (int a = 0; a < D; ++a) {
    exact -= std::complex(mu * 4 * pi * pi, u[a] * 2 * pi);
    volumes -= std::complex(mu * (2 - 2 * std::cos(2 * pi * dx)) / (dx * dx),
                            u[a] * std::sin(2 * pi * dx) / dx);
  }
  return std::abs(std::exp(time * volumes) - std::exp(time * exact)) / std::sqrt(2.0);
}

/// `length(call)` is in steps.
template <int D>
double error_in_calls(const lb::Vec<D>& u, double mu, Index cells, double end,
                      const std::function<double(int)>& length) {
  const Wave<D> exact{lb::detail::filled<D>(2 * pi), 2 * pi * lb::detail::sum(u),
                      D * mu * 4 * pi * pi, 0};
  lb::Simulation sim(unit_box<D>(cells), drift<D>(u, mu));
  sim.initialize(exact);
  for (int call = 0; sim.time() < end; ++call)
    sim.advance_to(std::min(sim.time() + length(call) * sim.dt(), end));
  return sim.error(exact).l2;
}

/// A source that the caller can change between calls.
struct Dial {
  Kokkos::View<double> value{"value"};

  KOKKOS_INLINE_FUNCTION double operator()(double /*rho*/, lb::Vec<1> /*x*/, double /*t*/) const {
    return value();
  }
};

struct Counted {
  Index* count;
  double centre;
  double width;

  double operator()(double /*rho*/, lb::Vec<1> /*x*/, double t) const {
    ++*count;
    return std::exp(-std::pow((t - centre) / width, 2));
  }
};

/// On the upper third of a wall along y.
struct Patch {
  Window when;

  KOKKOS_INLINE_FUNCTION double operator()(lb::Vec<2> x, double t) const {
    return x[1] > 2.0 / 3 ? when(t) : 0;
  }
};

struct TwoDoses {
  Window when;
  double period = 0;

  KOKKOS_INLINE_FUNCTION lb::Vec<2> operator()(lb::Vec<2> /*c*/, lb::Vec<1> x, double t) const {
    const double wave = period > 0 ? sin(pi * t / period) : 0;
    return {period > 0 ? wave * wave : when(t), x[0] < 0.002 ? when(t) : 0};
  }
};

}  // namespace time_integration

TEST_CASE("How a run is divided into calls does not matter", "[time]") {
  using namespace time_integration;
  Random random(1);
  for (const double peclet : {0.3, 1.5, 2.0, 3.0, 10.0, 100.0, 1e5}) {
    const double mu = 1 / (50 * peclet);
    const double end = std::min(2.0, peclet);
    const double most = 2 * std::max(error_in_calls<1>({1}, mu, 50, end, [](int) { return inf; }),
                                     error_of_volumes<1>({1}, mu, 50, end));
    for (int trial = 0; trial < 6; ++trial) {
      // A short pattern that repeats is what a lattice resonates with.
      std::vector<double> pattern(random.integer(1, 5));
      for (double& length : pattern) length = std::pow(10, random.real(trial < 4 ? -1.3 : -6, 0.5));
      pattern[0] = random.real(0.3, 3);
      CAPTURE(peclet, pattern);
      CHECK(error_in_calls<1>({1}, mu, 50, end,
                              [&](int call) { return pattern[call % pattern.size()]; }) < most);
    }
  }
}

TEST_CASE("Nor does it in two dimensions, or over many calls", "[time][long]") {
  using namespace time_integration;
  Random random(2);
  const auto uneven = [&](int) { return std::pow(10, random.real(-2, 0.5)); };
  for (const double mu : {1e-2, 1e-3, 1e-7})
    CHECK(error_in_calls<2>({1, 0.7}, mu, 32, 3, uneven) <
          2 * error_of_volumes<2>({1, 0.7}, mu, 32, 3));

  const Wave<1> exact{{2 * pi}, 2 * pi, 4e-4 * pi * pi, 0};
  lb::Simulation sim(unit_box<1>(100), drift<1>({1}, 1e-4));
  sim.initialize(exact);
  for (int call = 1; call <= 500; ++call) sim.advance_to(0.01 * call);
  CHECK(sim.error(exact).linf < 2e-3);
}

TEST_CASE("Nearly even calls pump no ripple up", "[time][long]") {
  Random random(4);
  for (int trial = 0; trial < 24; ++trial) {
    const double spread = 0.4 * std::pow(10, random.real(-1, 0));
    std::vector<double> pattern(random.integer(2, 6));
    for (double& length : pattern) length = 1 - random.real(0, spread);
    lb::Simulation sim(unit_box<2>(8), drift<2>({1, trial % 3 * 0.5}, 1e-8),
                       {.on_warning = [](const std::string&) {}});
    sim.initialize(Noise<2>{-1, 2});
    const double first = sim.error(0.0).l2;
    for (int call = 0; call < 600 / spread; ++call)
      sim.advance_to(sim.time() + pattern[call % pattern.size()] * sim.dt());
    CAPTURE(pattern);
    CHECK(sim.error(0.0).l2 < 1.5 * first);
  }
}

TEST_CASE("Uneven calls give the same on both sweeps, and in float far from 0", "[time]") {
  const auto run = []<class Real>(Real /*precision*/, double mu, lb::Sweep sweep) {
    lb::Simulation<2, Real> sim(unit_box<2>(20), drift<2>({1, 0.5}, mu), {.sweep = sweep});
    sim.initialize(Wave<2>{{2 * pi, 2 * pi}, 0, 0, 300});
    for (int call = 0; call < 20; ++call)
      sim.advance_to(sim.time() + (0.4 + 0.7 * (call % 3)) * sim.dt());
    return values_of(sim.density());
  };
  for (const double mu : {0.05, 0.002}) {
    const auto expected = run(0.0, mu, lb::Sweep::cells);
    CHECK(largest_difference(run(0.0, mu, lb::Sweep::rows), expected) < 1e-11);
    CHECK(largest_difference(run(0.0F, mu, lb::Sweep::rows), expected) < 2e-4);
  }
}

TEST_CASE("The automatic step converges at second order", "[time]") {
  double coarser = inf;
  for (const Index cells : {80, 320, 640}) {
    const double error =
        time_integration::error_in_calls<1>({1}, 3e-3, cells, 1, [](int) { return inf; });
    CHECK(error < time_integration::error_of_volumes<1>({1}, 3e-3, cells, 1));
    if (cells == 640) CHECK(error < std::min(coarser / 3.4, 3.2e-5));
    coarser = error;
  }
}

TEST_CASE("No wave grows where Srt extrapolates its flux", "[time][long]") {
  const auto check = []<int D>(lb::Vec<D> direction) {
    // The whole weights at the worst load, and the shrunken ones that keep tau at 1.
    for (const auto [share, courant, tau] : std::vector<std::array<double, 3>>{
             {1, 0.66, 0.501}, {1, 0.66, 0.6}, {1, 0.66, 1}, {0.1, 0.66, 0.501}, {0.67, 0.99, 1}}) {
      const double weight = share * lb::DdQ<D>::default_weight;
      const lb::LatticeParameters<D> parameters{
          lb::detail::filled<D>(Index{48}),
          lb::detail::times(direction, lb::detail::filled<D>(courant * weight)),
          {},
          lb::detail::filled<D>(weight),
          lb::detail::diagonal_matrix(lb::detail::filled<D>(tau)),
          tau,
          false,
          true};
      CAPTURE(D, share, courant, tau);
      CHECK(!lb::detail::symbol_of(lb::Scheme<lb::DdQ<D>>{}, parameters).grows(parameters.cells));
    }
  };
  check(lb::Vec<1>{1});
  for (const double across : {0.0, 0.5, 1.0}) {
    check(lb::Vec<2>{1, across});
    check(lb::Vec<3>{1, across, across * across});
  }
}

TEST_CASE("What the caller changes acts from exactly that time", "[time]") {
  lb::Simulation column(lb::Grid<1>{{0}, {10}, {100}}, drift<1>({1}, 0.1));
  set_ends(column, lb::TotalFlux{1.0}, lb::Outflow{});
  column.initialize(0.0);
  column.advance_to(1.0 / 1440);
  column.set_boundary(Face::x_min, lb::TotalFlux{0.0});
  column.advance_to(4);
  CHECK(std::abs(column.mass() * 1440 - 1) < 1e-6);

  // The whole of what a value lets in, over all the time that follows, is u times its integral.
  for (const Index cells : {100, 500}) {
    lb::Simulation held(lb::Grid<1>{{0}, {10}, {cells}}, drift<1>({1}, 0.1));
    set_ends(held, lb::Dirichlet{1.0}, lb::Outflow{});
    held.initialize(0.0);
    held.advance_to(1.0 / 1440);
    held.set_boundary(Face::x_min, lb::Dirichlet{0.0});
    held.advance_to(4);
    CHECK(std::abs(held.mass() * 1440 - 1) < (cells == 100 ? 1e-6 : 0.01));
  }

  for (const double until : {2.0, 0.1}) {
    const time_integration::Dial dial;
    Kokkos::deep_copy(dial.value, 1.0);
    lb::Simulation sim(unit_box<1>(50), lb::Equation(lb::LinearFlux<1>{}, 1e-4, dial));
    sim.initialize(0.0);
    sim.advance_to(until);
    Kokkos::deep_copy(dial.value, 0.0);
    CHECK(std::abs(sim.mass() - until) < 1e-13);
    sim.advance_to(10);
    CHECK(std::abs(sim.mass() - until) < 1e-13);
  }

  // There and back again.
  const Kokkos::View<double**> velocity("u", 100, 1);
  const Kokkos::View<double*> mu("mu", 100);
  Kokkos::deep_copy(mu, 1e-6);
  lb::Simulation wave(unit_box<1>(100), lb::Equation(velocity, mu));
  Kokkos::deep_copy(velocity, 1.0);
  wave.initialize(sine);
  wave.advance_to(0.25);
  Kokkos::deep_copy(velocity, -1.0);
  wave.advance_to(0.5);
  CHECK(wave.error(sine).linf < 1e-3);
}

TEST_CASE("A velocity View may change before the first step, and turn round at any other",
          "[time]") {
  for (const int steps : {0, 3}) {
    const Kokkos::View<double**> velocity("u", 100, 1);
    const Kokkos::View<double*> mu("mu", 100);
    Kokkos::deep_copy(mu, 1e-6);
    Kokkos::deep_copy(velocity, 1.0);
    lb::Simulation wave(unit_box<1>(100), lb::Equation(velocity, mu));
    wave.initialize(sine);
    wave.step(steps);
    const double turn = wave.time();
    Kokkos::deep_copy(velocity, -1.0);
    wave.advance_to(2 * turn + 1);
    CHECK(wave.error(sine).linf < 2e-3);
  }
}

TEST_CASE("A call may end where a wall's value jumps", "[time]") {
  const auto dose = [](double peclet, double length, bool is_own_call) {
    lb::Simulation sim(unit_box<1>(100), drift<1>({1}, 0.01 / peclet),
                       {.on_warning = [](const std::string&) {}});
    set_ends(sim, lb::Dirichlet{Window{0.1003, 0.1003 + length}}, lb::Outflow{});
    sim.initialize(0.0);
    if (is_own_call) sim.advance_to(0.1003);
    sim.advance_to(0.1003 + length);
    sim.advance_to(0.5);
    return sim.mass() / length;
  };
  for (const double length : {1e-7, 1e-4}) {
    CHECK(std::abs(dose(1, length, true) - 1) < 1e-3);
    // The dose is a spike in one cell, which the limiter spreads.
    for (const double peclet : {2, 5, 10}) CHECK(std::abs(dose(peclet, length, true) - 1) < 0.13);
  }
  CHECK(std::abs(dose(10, 1e-4, false) - 1) < 0.03);
}

TEST_CASE("A tiny call now and then leaves an unresolved layer as it is", "[time]") {
  const auto inflow = [](double share) {
    lb::Simulation sim(unit_box<2>(24), drift<2>({1, 0}, 0.004), lb::Scheme<lb::D2Q5>{},
                       {.on_warning = [](const std::string&) {}});
    const lb::Obstacle ball = sim.add_obstacle(Ball<2>{{0.5, 0.5}, 0.15}, lb::Dirichlet{1.0});
    sim.initialize(0.0);
    for (int step = 1; step < 60; ++step) {
      sim.advance_to(step * sim.dt());
      sim.advance_to((step + share) * sim.dt());
    }
    return sim.inflow(ball);
  };
  CHECK(std::abs(inflow(1e-6).total / inflow(0).total - 1) < 0.03);
  CHECK(std::abs(inflow(1e-6).rate / inflow(0).rate - 1) < 0.2);
}

TEST_CASE("A tiny call leaves the flux as it is, and so does one of a rounding", "[time]") {
  lb::Simulation sim(unit_box<1>(40), drift<1>({1}, 0.002));
  set_ends(sim, lb::Dirichlet{0.0}, lb::Outflow{});
  sim.initialize(sine);
  sim.step(40);
  const auto flux = values_of(sim.flux());
  sim.advance_to(sim.time() + 1e-6 * sim.dt());
  CHECK(largest_difference(values_of(sim.flux()), flux) < 0.02);
  sim.set_boundary(Face::x_max, lb::Outflow{});
  sim.advance_to(std::nextafter(sim.time(), inf));
  sim.step();
  CHECK(largest_difference(values_of(sim.flux()), flux) < 0.1);
}

TEST_CASE("A run in which nothing moves takes few more steps in many calls", "[time]") {
  auto sim = fed(4, 0, {.decay = 1});
  sim.initialize(1.0);
  for (int call = 1; call <= 100; ++call) sim.advance_to(0.01 * call);
  CHECK(sim.steps_taken() < 1000);
  CHECK(sim.error(std::exp(-1.0)).linf < 1e-6);
}

TEST_CASE("A wall's value is averaged over each step", "[time]") {
  // The day's wave dies out within a fraction of a cell.
  lb::Simulation sim(lb::Grid<1>{{0}, {20}, {28}}, drift<1>({}, 1e-6));
  set_ends(sim, lb::Dirichlet{Wave<1>{{}, 2 * pi / 86400, 0, 10, 10}}, lb::NoFlux{});
  sim.initialize(10.0);
  sim.advance_to(100 * 86400.0);
  CHECK(std::abs(lb::probe(sim, {1.07}) - 10) < 0.02);
}

TEST_CASE("A dose arrives whole, wherever and whenever it is", "[time]") {
  Random random(3);
  for (int trial = 0; trial < 12; ++trial) {
    const double end = std::pow(10, random.real(-1, 3.5));
    const int calls = static_cast<int>(random.one_of({1, 3}));
    const auto run = [&](lb::Simulation<1>& sim) {
      sim.initialize(trial % 2 == 0 ? 0.0 : 300.0);
      const double before = sim.mass();
      for (int call = 1; call <= calls; ++call) sim.advance_to(end * call / calls);
      return sim.mass() - before;
    };
    const double from = end * random.real(0, 0.99);
    const double cell = static_cast<double>(random.integer(0, 49)) / 50;
    const double length = std::min(end / 1000, 2.0 / 3);  // which is a step
    CAPTURE(end, from, cell);
    auto heated = fed(
        50, 1e-4,
        {.constant = 0.05 / length, .when = {from, from + length}, .where = {cell, cell + 0.02}});
    CHECK(std::abs(run(heated) / 1e-3 - 1) < 1e-3);

    lb::Simulation walled(unit_box<1>(50), drift<1>({}, 1e-4));
    set_ends(walled, lb::TotalFlux{Window{from, from + 1e-5 * end}}, lb::NoFlux{});
    CHECK(std::abs(run(walled) / (1e-5 * end) - 1) < 1e-3);
  }
}

TEST_CASE("A dose is found at the very ends of a call, and on a part of a wall", "[time]") {
  for (const double from : {1e-7, 0.4e-5, 0.5, 1 - 1.7e-5, 1 - 1.01e-5}) {
    lb::Simulation sim(lb::Grid<2>{.upper = {1, 1}, .cells = {4, 3}}, drift<2>({}, 1e-2));
    set_all_faces(sim, lb::NoFlux{});
    sim.set_boundary(Face::x_min, lb::TotalFlux{time_integration::Patch{{from, from + 1e-5}}});
    sim.initialize(0.0);
    sim.advance_to(1);
    CAPTURE(from);
    CHECK(std::abs(sim.mass() * 3e5 - 1) < 1e-3);
  }
}

TEST_CASE("Whole steps with smooth wall data give the same bits in any calls", "[time]") {
  const auto run = [](Index first_call) {
    lb::Simulation sim(lattice<1>({12}), drift<1>({0.1}, 0.05), {.dt = 1.0});
    set_ends(sim, lb::Dirichlet{Wave<1>{{}, 0.2, 0, 1.5, 0.4}}, lb::Outflow{});
    sim.initialize(1.0);
    sim.step(first_call);
    sim.step(26 - first_call);
    return sim;
  };
  const auto whole = run(0);
  for (const Index first_call : {1, 8, 25}) CHECK(distance_between(run(first_call), whole) == 0);
}

TEST_CASE("A dose of one of several species does too", "[time]") {
  const auto run = [](time_integration::TwoDoses doses) {
    lb::Simulation sim(lb::Grid<1>{{0}, {0.05}, {25}},
                       lb::Equation(lb::LinearFlux<1>{}, lb::PerSpecies{1e-10, 1e-10}, doses));
    sim.initialize(0.0);
    sim.advance_to(2e4);
    CHECK(std::abs(sim.species(1).mass() / 0.002 / 60 - 1) < 1e-3);
    return sim.species(0).statistics().mean;
  };
  CHECK(std::abs(run({{7777, 7837}}) / 60 - 1) < 1e-3);
  CHECK(std::abs(run({{100, 160}, 600}) - (1e4 - 150 / pi * std::sin(2e4 * pi / 300))) < 1);
}

TEST_CASE("land_on and max_dt serve doses that are shorter", "[time]") {
  const Fed flash{.constant = 1e6, .when = {50.1, 50.1 + 1e-6}};
  for (const std::optional<double> dt : {std::optional<double>{}, std::optional{0.5}}) {
    auto landed = fed(50, 1e-4, flash, {.dt = dt, .land_on = {50.1, 50.1 + 1e-6}});
    landed.initialize(0.0);
    landed.advance_to(100);
    CHECK(std::abs(landed.mass() - 1) < 1e-3);
  }

  auto capped = fed(5, 1e-4, {.constant = 100, .when = {50.1, 50.11}}, {.max_dt = 0.01});
  capped.initialize(0.0);
  CHECK(capped.dt() == 0.01);
  capped.advance_to(100);
  CHECK(std::abs(capped.mass() - 1) < 1e-3);
  CHECK(mentions(refusal([] { fed(5, 1, {}, {.max_dt = 0}); }), {"max_dt is 0"}));
  CHECK(mentions(refusal([] { fed(5, 1, {}, {.dt = 2.0, .max_dt = 1}); }), {"above the max_dt"}));
}

TEST_CASE("Observers act at their times, and a given step ends at its time", "[time]") {
  for (const std::optional<double> dt : {std::optional<double>{}, std::optional{0.3}}) {
    lb::Simulation sim(unit_box<1>(20), drift<1>({}, 1e-4), {.dt = dt});
    sim.initialize(sine);
    std::vector<double> times;
    std::vector<double> expected(21);
    std::iota(expected.begin(), expected.end(), 0);
    lb::run(sim, 20, {lb::every(1, [&] { times.push_back(sim.time()); })});
    CHECK(times == expected);
  }
}

TEST_CASE("A given step is refused when it becomes unstable, and not a block sooner", "[time]") {
  // The flow starts at t = 0.1, and the wall feeds a flux that steepens.
  auto late = changing(20, {.speed = 100, .when = {0.1}}, {0.05}, {}, {.dt = 1e-3});
  late.initialize(sine);
  CHECK(mentions(refusal([&] { late.advance_to(1); }), {"has become unstable"}));
  CHECK(std::abs(late.time() - 0.1) < 2.1e-3);

  Heard heard;
  lb::Simulation fed(unit_box<1>(10),
                     lb::Equation(Quadratic<1>{{}, {1}}, 0.2, Reaction<1>{.constant = 20}),
                     heard.options(0.005));
  fed.initialize(0.0);
  CHECK(mentions(refusal([&] { fed.advance_to(1); }), {"has become unstable"}));
  // The squared Courant number passes the weight of 1/3 where rho dt/dx does its root.
  CHECK(std::abs(fed.maximum() - 20 / std::sqrt(3.0)) < 0.3);
}

TEST_CASE("A steady state is not sought with a given step that a View has made unstable",
          "[time]") {
  const Kokkos::View<double**> velocity("u", 20, 1);
  const Kokkos::View<double*> mu("mu", 20);
  Kokkos::deep_copy(mu, 0.05);
  lb::Simulation sim(unit_box<1>(20), lb::Equation(velocity, mu), {.dt = 1e-3});
  sim.initialize(sine);
  Kokkos::deep_copy(velocity, 100.0);
  CHECK(mentions(refusal([&] { static_cast<void>(lb::solve_steady_state(sim)); }), {"unstable"}));
  Kokkos::deep_copy(velocity, 0.0);
  sim.advance_to(0.1);
  CHECK(sim.error(Wave<1>{{2 * pi}, 0, 0.05 * 4 * pi * pi, 0}).linf < 0.01);
}

TEST_CASE("A shorter step keeps the steady state of a long given one in two materials", "[time]") {
  const Kokkos::View<double**> velocity("u", 10, 1);
  const auto mu = filled_with(Kokkos::View<double*>("mu", 10),
                              [](auto cell) { return cell[0] < 5 ? 1 : 0.25; });
  lb::Simulation sim(unit_box<1>(10), lb::Equation(velocity, mu), {.dt = 0.01});
  set_ends(sim, lb::Dirichlet{1.0}, lb::Dirichlet{0.0});
  sim.initialize(0.0);
  REQUIRE(lb::solve_steady_state(sim, {.tolerance = 1e-9}).reached);
  REQUIRE(sim.summary().tau_phi[0] > 1.5);
  sim.advance_to(0.027);
  CHECK(std::abs(sim.inflow(Face::x_min).rate - 1 / (0.5 + 0.5 / 0.25)) < 1e-6);
}

TEST_CASE("A stiff source does not shorten the step of one density", "[time]") {
  auto sim = fed(50, 1e-2, {.constant = 1e4, .decay = 1e4, .where = {0, 0.1}});
  set_all_faces(sim, lb::NoFlux{});
  sim.initialize(0.0);
  sim.advance_to(1);
  CHECK(sim.steps_taken() == 150);
  CHECK(sim.summary().substeps == 1);
  // It holds its cells at 1, which is a wall at the last one's centre.
  CHECK(std::abs(lb::probe(sim, {0.25}) - std::erfc(0.16 / 0.2)) < 0.005);
}

TEST_CASE("The tails of a pulse cost little, and many calls do not multiply the search for it",
          "[time]") {
  if constexpr (lb::detail::runs_on_host<Space>) {
    const auto evaluations = [](double start, int calls, double mu = 0.1) {
      Index count = 0;
      lb::Simulation sim(unit_box<1>(10), lb::Equation(lb::LinearFlux<1>{}, mu,
                                                       time_integration::Counted{&count, 5, 0.2}));
      sim.initialize(start);
      for (int call = 1; call <= calls; ++call) sim.advance_to(6.0 * call / calls);
      CHECK(std::abs(sim.mass() - start - 0.2 * std::sqrt(pi)) < 1e-6);
      return static_cast<double>(count);
    };
    CHECK(evaluations(0, 1) < 1.2 * evaluations(20, 1));
    CHECK(evaluations(0, 1, 1.0) < 1.2 * evaluations(20, 1, 1.0));
    CHECK(evaluations(20, 360) < 4 * evaluations(20, 1));
  }
}

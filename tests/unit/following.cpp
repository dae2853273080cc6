#include "changing.hpp"
#include "support.hpp"

namespace following {

double amplitude(const lb::Simulation<1>& sim) { return std::sqrt(2.0) * sim.error(0.0).l2; }

/// The automatic step's limits, with the tenth that it lets a term hover by.
void check_limits(const lb::Summary& summary) {
  CHECK(summary.tau_phi[0] < 1.06);
  CHECK(summary.courant[0] < 0.66 / 3);
}

}  // namespace following

TEST_CASE("A source or a wall that heats the body raises its diffusivity", "[following]") {
  // 0.01 rho + rho^2 / 2 = 4 x (1 - x).
  Heard heard;
  auto slab = changing(11, {}, {0.01, 1}, {.constant = 8}, heard.options());
  set_all_faces(slab, lb::Dirichlet{0.0});
  slab.initialize(0.0);
  const double dt = slab.dt();
  slab.step(10);
  CHECK(std::abs(slab.maximum() - (std::sqrt(2.0001) - 0.01)) < 0.01);
  CHECK(slab.dt() == dt);
  CHECK(slab.time() == 10 * dt);
  CHECK(mentions(to_string(slab.summary()), {"substeps"}));
  following::check_limits(slab.summary());

  auto dry = changing(12, {}, {0, 1});
  set_ends(dry, lb::TotalFlux{1.0}, lb::NoFlux{});
  dry.initialize(0.0);
  dry.advance_to(1);
  CHECK(std::abs(dry.mass() - 1) < 1e-12);
  following::check_limits(dry.summary());
}

TEST_CASE("The same on a fine grid gives the values of finite volumes", "[following][long]") {
  Heard heard;
  auto sim = changing(100, {}, {0.001, 1}, {}, heard.options());
  set_ends(sim, lb::TotalFlux{1.0}, lb::Dirichlet{0.0});
  sim.initialize(0.0);
  sim.advance_to(1);
  CHECK(std::abs(lb::probe(sim, {0.5}) - 0.857) < 1e-3);
}

TEST_CASE("The step follows Views that the caller changes, down and up again", "[following]") {
  const Kokkos::View<double*> mu("mu", 32);
  const Kokkos::View<double**> velocity("u", 32, 1);
  Kokkos::deep_copy(mu, 1e-4);
  lb::Simulation sim(unit_box<1>(32), lb::Equation(velocity, mu));
  sim.initialize(sine);
  for (int n = 0; n < 20; ++n) {
    Kokkos::deep_copy(mu, 1e-4 + 0.02 * (n + 0.5) / 20);
    sim.advance_to((n + 1) / 20.0);
    following::check_limits(sim.summary());
  }
  CHECK(std::abs(following::amplitude(sim) / std::exp(-4 * pi * pi * 0.0101) - 1) < 0.01);

  // A quarter of a turn in a single step.
  Kokkos::deep_copy(mu, 1e-4);
  Kokkos::deep_copy(velocity, 0.25 / sim.dt());
  const double height = following::amplitude(sim) * std::exp(-4e-4 * pi * pi * sim.dt());
  sim.step();
  CHECK(sim.error(Wave<1>{{2 * pi}, pi / 2 / sim.time(), 0, 0, height}).linf < 0.01);
  CHECK(sim.summary().substeps > 16);

  Kokkos::deep_copy(velocity, 0.0);
  sim.step(4);
  CHECK(sim.summary().substeps == 1);

  Kokkos::deep_copy(mu, -1.0);
  CHECK(mentions(refusal([&] { sim.step(); }), {"diffusivity is (-1)"}));
  Kokkos::deep_copy(mu, 1e-4);
  Kokkos::deep_copy(velocity, not_a_number);
  CHECK(mentions(refusal([&] { sim.step(); }), {"flux is not finite"}));
  CHECK(std::isfinite(sim.mass()));
}

TEST_CASE("A View may jump from rest to any speed", "[following]") {
  const Kokkos::View<double*> mu("mu", 32);
  const Kokkos::View<double**> velocity("u", 32, 1);
  Kokkos::deep_copy(mu, 1e-4);
  lb::Simulation sim(unit_box<1>(32), lb::Equation(velocity, mu));
  sim.initialize(Wave<1>{.k = {2 * pi}, .mean = 300});
  sim.step();
  const double height = std::exp(-4e-4 * pi * pi * sim.time());
  Kokkos::deep_copy(velocity, 1e4);
  sim.advance_to(sim.time() + 0.25e-4);
  CHECK(sim.error(Wave<1>{{2 * pi}, pi / 2 / sim.time(), 0, 300, height}).linf < 0.01);
}

TEST_CASE("A flow may start from rest, or come and go within one call", "[following]") {
  auto swinging = changing(48, {.swing = 1}, {1e-3});
  swinging.initialize(sine);
  swinging.advance_to(pi);
  CHECK(std::abs(following::amplitude(swinging) - std::exp(-4e-3 * pi * pi * pi)) < 0.005);

  // The gust lasts for a seventh of the user's step.
  auto gust = changing(48, {.speed = 25, .when = {1.005, 1.015}}, {1e-3});
  gust.initialize(sine);
  gust.advance_to(2);
  CHECK(gust.error(Wave<1>{{2 * pi}, pi / 4, 4e-3 * pi * pi, 0}).linf < 0.02);
}

TEST_CASE("A result depends on how the run is divided into calls by less than its error",
          "[following]") {
  const auto make = [](const lb::Options& options = {}) {
    auto sim = changing(20, {.swing = 2, .crowding = 0.3}, {0.05, 0.1},
                        {.constant = 3, .when = {0.3, 0.5}}, options);
    set_ends(sim, lb::Dirichlet{Window{0.6}}, lb::Outflow{});
    sim.initialize(0.1);
    return sim;
  };
  auto whole = make();
  whole.step(120);
  CHECK(whole.summary().substeps > 2);
  auto finer = make({.max_dt = whole.dt() / static_cast<double>(whole.summary().substeps) / 8});
  finer.advance_to(whole.time());
  Random random(3);
  for (const Index longest : {1, 17}) {
    auto divided = make();
    while (divided.steps_taken() < 120) {
      divided.step(std::min(random.integer(1, longest), 120 - divided.steps_taken()));
      if (longest > 1) divided.mass();
    }
    CHECK(distance_between(divided, finer) < 2 * distance_between(whole, finer));
  }
}

TEST_CASE("The automatic step ends at the time that was asked for, however short the way",
          "[following]") {
  const Wave<1> exact{{2 * pi}, 2 * pi, 0.2 * pi * pi};
  lb::Simulation sim(unit_box<1>(40), drift<1>({1}, 0.05));
  sim.initialize(exact);
  Random random(4);
  for (int call = 0; call < 60; ++call) {
    const double end = sim.time() + sim.dt() * std::pow(10, random.real(-6, 1.5));
    const Index last = sim.steps_taken() + sim.steps_until(end);
    sim.advance_to(end);
    CHECK(sim.time() == end);
    CHECK(sim.steps_taken() == last);
  }
  lb::Simulation direct(unit_box<1>(40), drift<1>({1}, 0.05));
  direct.initialize(exact);
  direct.advance_to(sim.time());
  CHECK(sim.error(exact).linf < 1.05 * direct.error(exact).linf);
  const double time = sim.time();
  sim.step(3);
  CHECK(std::abs(sim.time() - time - 3 * sim.dt()) < 1e-15);

  sim.initialize(Jump<1>{0.5, 0, 1});
  sim.advance_to(1e-305);
  sim.advance_to(1e-9 * sim.dt());
  CHECK(sim.error(Jump<1>{0.5, 0, 1}).linf < 1e-9);

  lb::Simulation given(unit_box<1>(40), drift<1>({1}, 0.05), {.dt = 1e-3});
  CHECK(given.steps_until(0.0104) == 11);
  given.initialize(exact);
  given.advance_to(0.0104);
  CHECK(given.time() == 0.0104);
}

TEST_CASE("A start at which nothing moves is no error, in any unit of time", "[following]") {
  for (const double unit : {1e-12, 1.0, 1e12}) {
    auto sim = fed(4, 0, {.ramp = 2 / (unit * unit)});
    sim.initialize(Jump<1>{0.5, 0, 1});
    for (const double end : {1e-6, 1e-3, 1.0}) sim.advance_to(end * unit);
    CHECK(sim.error(Jump<1>{0.5, 1, 2}).linf < 1e-6);
    CHECK(sim.steps_taken() < 1000);
  }
  auto stepped = fed(4, 0, {.ramp = 2}, {.land_on = {3}});
  stepped.initialize(0.0);
  stepped.step(stepped.steps_until(3));
  CHECK(stepped.error(9.0).linf < 1e-12);
}

TEST_CASE("A long channel takes about the steps of finite volumes", "[following]") {
  const lb::Grid<2> channel{.upper = {100, 1}, .cells = {50, 20}};
  const double mu = 6e-4;
  // It is not constant along the walls, so it tests both axes.
  const Wave<2> exact{{2 * pi / 100, 2 * pi}, 2 * pi / 100, mu * 4 * pi * pi * 1.0001};
  const auto check = [&](lb::Simulation<2> sim) {
    sim.initialize(exact);
    sim.advance_to(25);
    CHECK(sim.steps_taken() < 50);  // explicit upwind volumes need 25
    CHECK(sim.error(exact).linf < 0.015);
    CHECK(std::abs(sim.mass() - 100) < 1e-11);
  };
  check({channel, drift<2>({1, 0}, mu)});
  check({channel, lb::Equation(lb::LinearFlux<2>{1, 0}, lb::Vec<2>{mu / 100, mu})});
  check({channel, lb::Equation(lb::LinearFlux<2>{1, 0}, Plane<2>{mu})});
  check({channel, drift<2>({1, 0}, mu), {.dt = 0.55}});

  lb::Simulation sim(channel, drift<2>({1, 0}, mu));
  sim.initialize(exact);
  const auto rates = sim.relaxation_system().relaxation_matrix();
  CHECK(std::abs(rates[3][3] - 1 / sim.summary().tau_phi[0]) < 1e-12);
  CHECK(std::abs(rates[4][4] - 1 / sim.summary().tau_phi[1]) < 1e-12);
}

TEST_CASE("The step is longest where diffusion is too weak for its error to matter",
          "[following]") {
  const auto courant_at = [](double mu) {
    const Wave<1> exact{{2 * pi}, 2 * pi, 4 * pi * pi * mu};
    lb::Simulation sim(unit_box<1>(50), drift<1>({1}, mu));
    sim.initialize(exact);
    sim.advance_to(1);
    // Central finite volumes lag by (k dx)^2 / 6 of the way, and a quarter of that must do.
    CHECK(sim.error(exact).l2 < 2 * pi * std::pow(2 * pi / 50, 2) / 6 / std::sqrt(2.0) / 4);
    return sim.summary().courant[0];
  };
  CHECK(std::abs(courant_at(1e-3) - 0.6 / 3) < 1e-12);
  CHECK(std::abs(courant_at(1e-7) - std::sqrt(0.25 / 3)) < 1e-3);
}

TEST_CASE("A named scheme with a given step keeps both", "[following]") {
  Heard heard;
  lb::Simulation sim(unit_box<1>(8), lb::Equation(Carried{}, Warming{0.01, 1}, Fed{.constant = 8}),
                     lb::Scheme<lb::D1Q3, lb::Srt>{}, heard.options(0.01));
  sim.initialize(0.0);
  sim.step(10);
  CHECK(heard.warnings.empty());
  sim.step(90);
  const lb::Summary summary = sim.summary();
  CHECK(summary.substeps == 1);
  CHECK(summary.weights[0] == 1.0 / 3);
  CHECK(std::abs(summary.tau_phi[0] - (0.5 + 8.01 * 0.01 * 64 * 3)) < 1e-9);
  CHECK(heard.warnings.size() == 1);
  CHECK(mentions(heard.all(), {"dt = 0.01 is inaccurate", "relaxation time"}));
}

TEST_CASE("A change in one cell of a View is seen before the next step", "[following]") {
  const Kokkos::View<double**> mu("mu", 40, 40);
  Kokkos::deep_copy(mu, 1.0);
  lb::Simulation sim(lattice<2>({40, 40}), lb::Equation(lb::LinearFlux<2>{}, mu));
  sim.initialize(1.0);
  sim.step();
  Kokkos::deep_copy(Kokkos::subview(mu, 6, 6), 16.0);
  sim.step();
  // Each of its four links has the harmonic mean of 1 and 16, which is just under 2.
  CHECK(sim.summary().substeps == 2);
}

#include "changing.hpp"
#include "support.hpp"

namespace sources {

struct RootSink {
  KOKKOS_INLINE_FUNCTION double operator()(double rho, lb::Vec<1> /*x*/, double /*t*/) const {
    return -sqrt(rho);
  }
};

}  // namespace sources

TEST_CASE("A sink that saturates or switches off at 0 does not pass it", "[sources]") {
  for (const double saturation : {0.1, 0.01, 1e-6, 0.0}) {
    for (const std::optional<double> dt : {std::optional<double>{}, std::optional{0.01}}) {
      CAPTURE(saturation, dt.has_value());
      auto sim = fed(2, 0.01, {.uptake = 1, .saturation = saturation}, {.dt = dt});
      sim.initialize(1.0);
      sim.advance_to(0.9);
      // The solution is t = 1 - rho - saturation log rho.
      CHECK(std::abs(1 - sim.mass() - saturation * std::log(sim.mass()) - 0.9) < 1e-3);
      sim.advance_to(1.2);
      CHECK(sim.minimum() >= 0);
      CHECK(sim.maximum() < (saturation == 0.1 ? 0.1 : 1e-6));
      CHECK(std::abs(sim.mass() - 1 - sim.produced()) < 1e-12);
    }
  }
}

TEST_CASE("A coarse pellet has a dead core, and nearly the true uptake", "[sources][long]") {
  auto sim = fed(10, 1, {.uptake = 100, .saturation = 0.01});
  set_ends(sim, lb::Dirichlet{1.0}, lb::NoFlux{});
  sim.initialize(1.0);
  REQUIRE(lb::run_to_steady_state(sim).reached);
  CHECK(sim.minimum() >= 0);
  // The uptake squared is twice the integral of the sink up to the wall's density.
  CHECK(std::abs(sim.inflow(Face::x_min).rate / std::sqrt(200 * (1 - 0.01 * std::log(101))) - 1) <
        0.06);
}

TEST_CASE("A dead core stays at 0 or above in a gentle flow, however the terms are stated",
          "[sources]") {
  const Fed sink{.uptake = 100, .saturation = 0.05};
  const auto check = [](lb::Simulation<1> sim) {
    set_ends(sim, lb::Dirichlet{1.0}, lb::Outflow{});
    sim.initialize(1.0);
    sim.advance_to(0.02);
    CHECK(sim.minimum() >= 0);
    CHECK(sim.minimum() < 1e-5);
  };
  check({unit_box<1>(8), lb::Equation(lb::LinearFlux<1>{8}, 1.0, sink)});
  check(changing(8, {.speed = 8}, {1}, sink));
}

TEST_CASE("A stiff source may switch on anywhere, at any time", "[sources]") {
  Random random(8);
  for (int trial = 0; trial < 6; ++trial) {
    const double from = random.real(0.1, 3);
    const double rate = std::pow(10, random.real(1, 5));
    auto sim = fed(8, 1e-9, {.decay = rate, .when = {from}, .where = {0.5, 0.6}});
    sim.initialize(1.0);
    sim.advance_to(from + 2 / rate);
    CAPTURE(from, rate);
    CHECK(std::abs(sim.minimum() - std::exp(-2.0)) < 0.004);
    CHECK(std::abs(sim.maximum() - 1) < 1e-3);
  }
}

TEST_CASE("Data that change faster than anything else are resolved", "[sources]") {
  auto sim = fed(1, 1e-3, {.frequency = 10});
  sim.initialize(0.0);
  REQUIRE(sim.dt() > 100);
  sim.advance_to(1);
  CHECK(sim.error((1 - std::cos(10.0)) / 10).linf < 2e-3);
  sim.step();
  CHECK(sim.error((1 - std::cos(10 * sim.time())) / 10).linf < 2e-3);

  lb::Simulation walled(unit_box<1>(4), drift<1>({}, 1e-4));
  set_ends(walled, lb::TotalFlux{Wave<1>{{}, -10, 0, 0}}, lb::TotalFlux{Window{0.2, 0.5}});
  walled.initialize(0.0);
  walled.advance_to(1);
  CHECK(std::abs(walled.inflow(Face::x_min).total - (1 - std::cos(10.0)) / 10) < 3e-3);
  CHECK(std::abs(walled.inflow(Face::x_max).total - 0.3) < 3e-3);
}

TEST_CASE("Pulses are found in a run that is far shorter than its step", "[sources]") {
  Random random(9);
  for (int trial = 0; trial < 4; ++trial) {
    const double from = random.real(0, 0.9);
    auto sim = fed(10, 1e-9, {.constant = 20, .when = {from, from + 0.05}, .where = {0.5, 0.6}});
    sim.initialize(1.0);
    sim.advance_to(1);
    CHECK(std::abs(sim.maximum() - 2) < 0.01);
  }
  // What has come in by then is set by the self-similar front, and grows as the root of the time.
  const auto soaked = [](double from) {
    auto sim = changing(16, {}, {1e-30, 1});
    set_ends(sim, lb::Dirichlet{Window{from}}, lb::NoFlux{});
    sim.initialize(0.0);
    sim.advance_to(0.2);
    return sim.mass();
  };
  CHECK(std::abs(soaked(0.15) / soaked(1e-9) - 0.5) < 0.03);
}

TEST_CASE("A sink of order one half, which is undefined below 0, dries the body out", "[sources]") {
  lb::Simulation sim(unit_box<1>(4), lb::Equation(lb::LinearFlux<1>{}, 1e-4, sources::RootSink{}));
  set_ends(sim, lb::Dirichlet{1.0}, lb::NoFlux{});
  sim.initialize(1.0);
  sim.advance_to(1);
  CHECK(std::abs(sim.minimum() - 0.25) < 1e-3);
  sim.advance_to(3);
  CHECK(sim.minimum() >= 0);
  CHECK(sim.minimum() < 1e-9);
}

TEST_CASE("A solution that blows up is followed until it does", "[sources]") {
  auto sim = fed(2, 1, {.growth = 1}, {.max_dt = 1e-3});
  sim.initialize(1.0);
  sim.advance_to(0.99);
  CHECK(std::abs(sim.mass() / 100 - 1) < 0.005);
  Index failed = 0;
  try {
    sim.advance_to(2);
  } catch (const lb::NonFiniteError& error) {
    failed = error.step();
  }
  CHECK(std::abs(failed - 1000) <= 1);
}

TEST_CASE("Floats keep a slow source or flux, from any start", "[sources][long]") {
  const auto rise = [](double cold, double mu, double source, double flux,
                       std::optional<double> dt) {
    lb::Simulation<1, float> sim(lb::Grid<1>{{0}, {0.1}, {100}},
                                 lb::Equation(lb::LinearFlux<1>{}, mu, Fed{.constant = source}),
                                 lb::Scheme<lb::D1Q3>{}, {.dt = dt});
    set_ends(sim, lb::TotalFlux{flux}, lb::NoFlux{});
    sim.initialize(Jump<1>{0.05, cold, 300});
    sim.advance_to(3600);
    return sim.statistics().mean - (cold + 300) / 2;
  };
  for (const double cold : {300.0, 299.0, 0.0}) {
    // While a wide range evens out, rounding alone moves the mean by a share of that range.
    const double rounding = 1e-3 + 5e-5 * (300 - cold);
    CHECK(std::abs(rise(cold, 1e-5, 5e-4, 0, {}) - 1.8) < rounding);
    CHECK(std::abs(rise(cold, 1e-5, 0, 5e-6, {}) - 0.18) < rounding);
    // Here it stays wide, and a step adds a quarter of the hot half's last digit.
    CHECK(std::abs(rise(cold, 1e-9, 5e-4, 0, 1.0 / 60) - 1.8) < rounding);
  }
}

TEST_CASE("Floats follow a density from far off down to 0", "[sources]") {
  lb::Simulation<1, float> sim(
      unit_box<1>(2), lb::Equation(lb::LinearFlux<1>{}, 1e-5, Fed{.decay = 1}), {.max_dt = 0.1});
  sim.initialize(300.0);
  sim.advance_to(20);
  CHECK(std::abs(sim.mass() / (300 * std::exp(-20.0)) - 1) < 2e-3);
}

#include <unistd.h>

#include "changing.hpp"
#include "scratch.hpp"
#include "support.hpp"

namespace warnings {

std::string stderr_of(const std::function<void()>& action) {
  const Scratch scratch;
  std::FILE* const log = std::fopen((scratch / "log").c_str(), "w");
  REQUIRE(log != nullptr);
  const int original = dup(STDERR_FILENO);
  dup2(fileno(log), STDERR_FILENO);
  action();
  dup2(original, STDERR_FILENO);
  close(original);
  std::fclose(log);
  return read_file(scratch / "log");
}

}  // namespace warnings

TEST_CASE("An overshoot is reported once, when it happens, and not foretold", "[warnings]") {
  const auto carry = [](const auto& start, const lb::Options& options) {
    lb::Simulation sim(unit_box<1>(64), drift<1>({1}, 1e-5), lb::Scheme<lb::D1Q3>{}, options);
    sim.initialize(start);
    for (int call = 0; call < 5; ++call) sim.step(50);
  };
  CHECK(warnings::stderr_of([&] { carry(sine, {}); }).empty());
  const std::string printed = warnings::stderr_of([&] { carry(Jump<1>{0.5, 0, 1}, {}); });
  CHECK(mentions(printed,
                 {"relaxlb: warning: the scheme overshoots", "within 0 to 1", "default scheme"}));
  CHECK(std::count(printed.begin(), printed.end(), '\n') == 1);

  Heard heard;
  CHECK(warnings::stderr_of([&] { carry(Jump<1>{0.5, 0, 1}, heard.options()); }).empty());
  CHECK("relaxlb: warning: " + heard.all() + "\n" == printed);
}

TEST_CASE("What sources, walls and converging flows do is no overshoot", "[warnings]") {
  Heard heard;
  const auto run = [](lb::Simulation<1> sim, const auto& lower) {
    set_ends(sim, lower, lb::NoFlux{});
    sim.initialize(1.0);
    for (const double end : {0.3, 0.6, 1.0}) sim.advance_to(end);
    CHECK(sim.error(1.0).linf > 0.05);
  };
  run(changing(12, {.speed = 0.5}, {0.1}, {}, heard.options()), lb::NoFlux{});
  run(changing(12, {}, {0.1}, {.constant = -9, .when = {0.1, 0.25}}, heard.options()),
      lb::NoFlux{});
  run(changing(12, {}, {0.1}, {}, heard.options()), lb::Neumann{Wave<1>{{}, 9, 0, 0, 5}});
  run(changing(12, {}, {0.1}, {}, heard.options()), lb::Dirichlet{Window{0, 0.1}});
  CHECK(heard.all().empty());
}

TEST_CASE("A zigzag within the range is reported", "[warnings]") {
  Heard heard;
  lb::Simulation sim(unit_box<1>(12), drift<1>({}, 1e-3), lb::Scheme<lb::D1Q3>{},
                     heard.options(0.01));
  set_ends(sim, lb::Dirichlet{0.0}, lb::Dirichlet{1.0});
  sim.initialize(0.5);
  sim.step(9);
  CHECK(mentions(heard.all(), {"zigzags", "finer grid"}));
}

TEST_CASE("A run that grows where the equation cannot throws early", "[warnings]") {
  const auto grow = [](bool check_stability) {
    // Its waves grow, but no limit that is cheap to check says so.
    lb::Simulation sim(lattice<2>({12, 12}), lb::Equation(Quadratic<2>{{0.5, 0.5}}, 1e-3),
                       {.dt = 1.0, .check_stability = check_stability});
    sim.initialize(Noise<2>{});
    return sim;
  };
  auto sim = grow(true);
  CHECK(mentions(refusal([&] { sim.step(40); }), {"unstable", "keeps it within", "a smaller dt"}));
  CHECK_THROWS_AS(sim.step(), lb::NonFiniteError);
  CHECK(std::isfinite(values_of(sim.density())[0]));

  auto allowed = grow(false);
  allowed.step(40);
  CHECK(allowed.maximum() > 10);
}

TEST_CASE("No message advises what the user already did", "[warnings]") {
  lb::Simulation sim(
      unit_box<1>(8),
      lb::Equation(lb::LinearFlux<1>{}, 0.1, Reaction<1>{.constant = inf, .onset = 0.1}),
      Bounded1{});
  sim.initialize(1.0);
  const std::string message = refusal([&] { sim.advance_to(1); });
  CHECK(mentions(message, {"not finite"}));
  CHECK(message.find("scheme") == std::string::npos);
  CHECK(message.find("dt") == std::string::npos);

  lb::Simulation stubborn(unit_box<1>(64), drift<1>({1}, 1e-9),
                          lb::Scheme<lb::D1Q3, lb::Mrt>{.collision = {20}});
  CHECK(mentions(refusal([&] { stubborn.initialize(sine); }),
                 {"no step is stable", "tau_psi, which is 20"}));
}

TEST_CASE("A given step is judged by the densities that cells have", "[warnings]") {
  // The source would be stiff at the peak's density, but acts far from the peak.
  Heard heard;
  auto sim = fed(40, 2e-3, {.growth = -15, .where = {0.7, 0.8}}, heard.options(0.05));
  sim.initialize(Jump<1>{0.2, 1, 0});
  sim.step(20);
  CHECK(heard.all().empty());
}

TEST_CASE("A given step is reported once it has become inaccurate", "[warnings]") {
  const auto hear = [](Carried flux, Fed source) {
    Heard heard;
    auto sim = changing(16, flux, {0.01}, source, heard.options(0.01));
    sim.initialize(Wave<1>{{2 * pi}});
    sim.advance_to(0.09);
    CHECK(heard.warnings.empty());
    sim.advance_to(0.12);
    return heard.all();
  };
  CHECK(hear({.speed = 0.5, .when = {0.1}}, {.decay = 5, .when = {0.1}}).empty());
  CHECK(hear({}, {.decay = 150, .when = {0.1}}).empty());  // a source takes steps of its own
  CHECK(mentions(hear({.speed = 1.8, .when = {0.1}}, {}),
                 {"dt = 0.01 is inaccurate", "the flow cancels"}));
}

TEST_CASE("A brief source in one cell of many is no instability", "[warnings]") {
  Heard heard;
  const Fed spark{.constant = 1e9, .when = {9.5e-9, 10.5e-9}, .where = {0.5, 0.5 + 1.0 / 4096}};
  auto sim = fed(4096, 9, spark, heard.options(1e-9));
  sim.initialize(0.0);
  sim.step(16);
  CHECK(std::abs(sim.mass() * 4096 - 1) < 1e-12);
  CHECK(heard.all().empty());
}

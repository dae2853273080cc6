#include "changing.hpp"
#include "scratch.hpp"
#include "support.hpp"

TEST_CASE("Observers act at their own intervals and at the end", "[running]") {
  lb::Simulation sim(lattice<1>({8}), drift<1>({}, 0.1), {.dt = 1.0});
  sim.initialize(Noise<1>{});
  std::vector<double> by_time;
  std::vector<Index> by_steps;
  const std::vector observers{lb::every(3.3, [&] { by_time.push_back(sim.time()); }),
                              lb::every_steps(5, [&] { by_steps.push_back(sim.steps_taken()); })};
  lb::run(sim, 11, observers);
  lb::run(sim, 17, observers);
  CHECK(largest_difference(by_time, {0, 3.3, 6.6, 9.9, 11, 13.2, 16.5, 17}) < 1e-14);
  // Each of those times has ended a step early.
  CHECK(by_steps == std::vector<Index>{0, 5, 10, 14, 15, 20, 22});
  CHECK(mentions(refusal([] { lb::every(0, {}); }), {"interval is 0"}));
  CHECK(mentions(refusal([] { lb::every_steps(-2, {}); }), {"-2 steps"}));
}

TEST_CASE("Progress writes plain lines to a log", "[running]") {
  const Scratch scratch;
  lb::Simulation sim(lattice<1>({8}), drift<1>({}, 0.1), {.dt = 1.0});
  sim.initialize(1.0);
  std::FILE* const log = std::fopen((scratch / "log").c_str(), "w");
  REQUIRE(log != nullptr);
  lb::run(sim, 100, {lb::progress("heat", log)});
  std::fclose(log);
  const std::string lines = read_file(scratch / "log");
  CHECK(mentions(lines, {"heat 100%", "t = 100", "MLUPS", "\n"}));
  CHECK(lines.find_first_of("\r\033") == std::string::npos);
}

TEST_CASE("Slow diffusion does not pass for a steady state", "[running]") {
  // The second loses its heat through weak walls, 500 times slower than it diffuses.
  for (const double exchange : {1e6, 0.01}) {
    lb::Simulation sim(unit_box<1>(exchange > 1 ? 64 : 4), drift<1>({}, 1e-9));
    set_all_faces(sim, lb::Robin{.a = exchange, .b = 1, .c = 0.0});
    sim.initialize(1.0);
    const lb::SteadyResult early =
        lb::run_to_steady_state(sim, {.tolerance = 1e-2, .end_time = 1e8});
    CHECK_FALSE(early.reached);
    CHECK(early.distance > 0.1);
    CHECK(std::abs(early.time - 1e8) <= sim.dt());
    CHECK(lb::run_to_steady_state(sim, {.tolerance = 1e-2, .end_time = 1e13}).reached);
    CHECK(sim.maximum() < 1.05e-2);
  }
}

TEST_CASE("A box that is heated for ever has no steady state", "[running]") {
  lb::Simulation sim(unit_box<1>(8), drift<1>({}, 1));
  set_all_faces(sim, lb::TotalFlux{1.0});
  sim.initialize(0.0);
  CHECK_FALSE(lb::run_to_steady_state(sim, {.tolerance = 0.05}).reached);
}

TEST_CASE("Probes interpolate linearly, and across a periodic edge", "[running]") {
  lb::Simulation sim(lattice<2>({4, 5}), drift<2>({}, 1));
  sim.initialize(Plane<2>{1, {2, 3}});
  CHECK(largest_difference(lb::probes(sim, {{1.2, 3.3}, {0, 0.5}}), {13.3, 6.5}) < 1e-13);
  CHECK(mentions(refusal([&] { lb::probe(sim, {4.5, 1}); }), {"(4.5, 1)", "outside"}));
}

TEST_CASE("A density that nothing moves is steady", "[running]") {
  lb::Simulation sim(unit_box<1>(8), drift<1>({}, 0), {.dt = 0.1});
  sim.initialize(2.0);
  CHECK(lb::run_to_steady_state(sim).reached);
}

TEST_CASE("Observers keep to the time after a shorter step, and a run ends at its time",
          "[running]") {
  lb::Simulation sim(lattice<1>({8}), drift<1>({}, 1.0 / 6));
  sim.initialize(Noise<1>{});
  for (const double end : {0.1, 0.2, 0.3}) sim.advance_to(end);
  std::vector<double> times;
  lb::run(sim, 12.5, {lb::every(5, [&] { times.push_back(sim.time()); })});
  CHECK(largest_difference(times, {5, 10, 12.5}) < 1e-12);
}

TEST_CASE("A calm before the data change is no steady state", "[running]") {
  Heard heard;
  lb::Simulation sim(unit_box<1>(6), drift<1>({}, 0.01), heard.options());
  set_ends(sim, lb::Dirichlet{Window{50}}, lb::NoFlux{});
  sim.initialize(0.0);
  CHECK(lb::run_to_steady_state(sim).reached);
  CHECK(sim.error(1.0).linf < 1e-5);

  auto heated = fed(6, 0.01, {.constant = 0.02, .when = {50}}, heard.options());
  set_all_faces(heated, lb::Dirichlet{0.0});
  heated.initialize(0.0);
  CHECK(lb::run_to_steady_state(heated).reached);
  CHECK(std::abs(heated.inflow(Face::x_min).rate + 0.01) < 1e-7);
  CHECK(heard.warnings.empty());

  sim.set_boundary(Face::x_min, lb::Dirichlet{Wave<1>{{}, 0.1}});
  const lb::SteadyResult swinging = lb::run_to_steady_state(sim, {.end_time = sim.time() + 200});
  CHECK((!swinging.reached && swinging.data_vary));
  CHECK(mentions(heard.all(), {"still depends on time"}));
}

TEST_CASE("A reaction in a periodic box settles at its balance", "[running]") {
  auto sim = fed(2, 1, {.constant = 6, .decay = 2});
  sim.initialize(0.0);
  CHECK(lb::run_to_steady_state(sim, {.end_time = 20}).reached);
  CHECK(sim.error(3.0).linf < 1e-5);
}

TEST_CASE("A flux that flips in every step is not steady", "[running]") {
  lb::Simulation sim(unit_box<1>(4), lb::Equation(lb::LinearFlux<1>{}, Jump<1>{0.5, 0, 1}));
  set_ends(sim, lb::Dirichlet{1.0}, lb::Dirichlet{0.0});
  sim.initialize(0.0);
  const bool reached = lb::run_to_steady_state(sim, {.tolerance = 1e-3}).reached;
  const double rate = sim.inflow(Face::x_min).rate;
  sim.step();
  CHECK(reached == (std::abs(sim.inflow(Face::x_min).rate - rate) < 1e-3));
}

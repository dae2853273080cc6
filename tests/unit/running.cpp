#include "scratch.hpp"

TEST_CASE("Observers act at their own intervals and at the end", "[running]") {
  lb::Simulation sim(lattice<1>({8}), drift<1>({}, 0.1), {.dt = 1.0});
  sim.initialize(Noise<1>{});
  std::vector<Index> by_time;
  std::vector<Index> by_steps;
  const std::vector observers{lb::every(3.3, [&] { by_time.push_back(sim.steps_taken()); }),
                              lb::every_steps(5, [&] { by_steps.push_back(sim.steps_taken()); })};
  lb::run(sim, 11, observers);
  lb::run(sim, 17, observers);
  CHECK(by_time == std::vector<Index>{0, 3, 7, 10, 11, 13, 17});
  CHECK(by_steps == std::vector<Index>{0, 5, 10, 11, 15, 17});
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

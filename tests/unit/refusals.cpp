#include "scratch.hpp"
#include "support.hpp"

namespace {

std::string refusal_to_start(const lb::Grid<2>& grid, const lb::Vec<2>& u, double mu,
                             const lb::Options& options = {}) {
  return refusal([&] { lb::Simulation(grid, drift(u, mu), options).initialize(1.0); });
}

double suggested_step(const std::string& message) {
  const std::size_t at = message.find("; dt = ");
  REQUIRE(at != std::string::npos);
  return std::stod(message.substr(at + 7));
}

}  // namespace

TEST_CASE("Bad numbers and grids are refused by name", "[refusals]") {
  const auto box = unit_box<2>(8);
  CHECK(mentions(refusal_to_start(box, {}, -0.5), {"diffusivity", "-0.5", "at least 0"}));
  CHECK(mentions(refusal_to_start(box, {}, not_a_number), {"diffusivity", "nan"}));
  CHECK(mentions(refusal_to_start(box, {inf, 0}, 1), {"velocity", "inf"}));
  lb::Simulation undiffused(box, drift<2>({1, 0}, 0), lb::Scheme<lb::D2Q5>{});
  CHECK(mentions(refusal([&] { undiffused.initialize(1.0); }),
                 {"diffusivity along x is 0", "default scheme"}));
  CHECK(mentions(refusal_to_start(box, {1, 0}, 0, {.dt = 0.05}),
                 {"Courant number along x", "would do"}));
  for (const double dt : {-1.0, 0.0, inf, not_a_number}) {
    CHECK(mentions(refusal_to_start(box, {}, 1, {.dt = dt}),
                   {fmt::format("dt is {}", dt), "above 0"}));
  }
  CHECK(mentions(refusal_to_start(box, {}, 1, {.land_on = {-1}}), {"land_on", "-1"}));
  CHECK(mentions(refusal_to_start(box, {}, 1, {.max_speed = -2}), {"max_speed", "-2"}));
  CHECK(mentions(refusal_to_start(box, {}, 1, {.tiling = {.steps = -3}}), {"tiling", "-3"}));
  CHECK(mentions(refusal_to_start({{0, 0}, {1, 1}, {8, 0}}, {}, 1),
                 {"0 cells along y", "at least 1"}));
  CHECK(mentions(refusal_to_start({{2, 0}, {1, 1}, {8, 8}}, {}, 1), {"from 2 to 1 along x"}));
  CHECK(
      mentions(refusal_to_start(unit_box<2>(Index{1} << 32), {}, 1), {"4294967296", "overflows"}));
  CHECK(mentions(refusal_to_start(unit_box<2>(10'000'000), {}, 1),
                 {"10000000", "GiB", "fewer cells"}));
}

TEST_CASE("An unstable step is refused, and the suggested one is accepted", "[refusals]") {
  // The second has no negative diffusion; only the Fourier symbol shows that it is unstable.
  for (const double dt : {0.1, 0.012}) {
    const std::string message = refusal_to_start(unit_box<2>(32), {1, 1}, 1e-4, {.dt = dt});
    CHECK(mentions(message, {fmt::format("dt = {} is unstable", dt), "would do"}));
    CHECK(refusal_to_start(unit_box<2>(32), {1, 1}, 1e-4, {.dt = suggested_step(message)}).empty());
  }

  lb::Simulation burgers(unit_box<1>(32), lb::Equation(Quadratic<1>{{}, {1}}, 0.01), {.dt = 0.01});
  burgers.initialize(Noise<1>{0, 1});
  CHECK(mentions(refusal([&] { burgers.initialize(Noise<1>{0, 10}); }), {"unstable"}));

  lb::Simulation stiff(unit_box<1>(4),
                       lb::Equation(lb::LinearFlux<1>{}, 1.0, Reaction<1>{.growth = -300}),
                       {.dt = 0.01});

  CHECK(mentions(refusal([&] { stiff.initialize(1e308); }), {"source is not finite"}));
}

TEST_CASE("Bad scheme parameters are refused", "[refusals]") {
  const auto start = [](const lb::Scheme<lb::D1Q3, lb::Mrt>& scheme) {
    return refusal(
        [&] { lb::Simulation(unit_box<1>(8), drift<1>({}, 1), scheme).initialize(1.0); });
  };
  CHECK(mentions(start({.collision = {.tau_psi = 0.4}}), {"tau_psi = 0.4", "above 0.5"}));
  CHECK(mentions(start({.equilibrium = {.weight = 1.5}}), {"1.5", "at most 1"}));
}

TEST_CASE("Misuse is refused, and the run goes on as it was", "[refusals]") {
  lb::Simulation sim(lattice<2>({4, 6}), drift<2>({}, 0.1));
  CHECK(mentions(refusal([&] { sim.step(); }), {"call initialize"}));
  CHECK(mentions(refusal([&] { sim.density(); }), {"call initialize"}));
  sim.initialize(Noise<2>{});
  sim.step(3);
  const auto before = values_of(sim.density());

  CHECK(mentions(refusal([&] { sim.initialize(Kokkos::View<double**>("v", 6, 4)); }),
                 {"(6, 4)", "(4, 6)"}));
  CHECK(mentions(refusal([&] { sim.density(Kokkos::View<double**>("v", 4, 5)); }),
                 {"(4, 5)", "(4, 6)"}));
  CHECK(mentions(refusal([&] { sim.initialize(Jump<2>{3, 1, inf}); }),
                 {"not finite at x = (3.5, 0.5)"}));
  CHECK(mentions(refusal([&] { sim.step(-1); }), {"-1 steps"}));
  CHECK(mentions(refusal([&] { sim.advance_to(0); }), {"t = 0", "later"}));
  CHECK(mentions(refusal([&] { sim.advance_to(not_a_number); }), {"nan"}));
  CHECK(mentions(refusal([&] { sim.set_boundary(Face::x_min, lb::NoFlux{}); }),
                 {"periodic", "first step"}));
  CHECK(mentions(refusal([&] { sim.set_boundary(Face::z_min, lb::NoFlux{}); }),
                 {"2 dimensions", "z_min"}));
  CHECK(mentions(refusal([&] { sim.add_obstacle(Plane<2>{}, lb::NoFlux{}); }), {"first step"}));
  CHECK(mentions(refusal([&] { sim.inflow(Face::y_max); }), {"y_max is periodic"}));
  CHECK(mentions(refusal([&] { sim.inflow(lb::Obstacle{0}); }), {"no obstacle 0"}));
  CHECK(sim.steps_taken() == 3);
  CHECK(values_of(sim.density()) == before);
}

TEST_CASE("Bad walls are refused", "[refusals]") {
  lb::Simulation sim(unit_box<2>(8), drift<2>({}, 1));
  CHECK(mentions(refusal([&] { sim.set_boundary(Face::x_min, lb::Dirichlet{inf}); }),
                 {"x_min", "inf"}));
  CHECK(mentions(
      refusal([&] { sim.set_boundary(Face::x_min, lb::Robin{.a = 1, .b = -1, .c = 0.0}); }),
      {"b = -1", "one sign"}));
  sim.set_boundary(Face::x_min, lb::Dirichlet{1.0});
  sim.initialize(0.0);
  CHECK(mentions(refusal([&] { sim.step(); }), {"x_min has a condition but x_max has none"}));
  sim.set_boundary(Face::x_max, lb::NoFlux{}, Jump<2>{0.5, 1, 0, 1});
  CHECK(mentions(refusal([&] { sim.step(); }), {"x_max has no condition at x = (1, 0.5625)"}));
  sim.set_boundary(Face::x_max, lb::Dirichlet{Jump<2>{0.5, 1, not_a_number, 1}});
  CHECK(mentions(refusal([&] { sim.step(); }), {"x_max is nan"}));
  sim.set_boundary(Face::x_max, lb::NoFlux{});
  CHECK(
      mentions(refusal([&] { sim.add_obstacle(Kokkos::View<int**>("mask", 8, 9), lb::NoFlux{}); }),
               {"(8, 9)", "(8, 8)"}));
  CHECK(sim.mass() == 0);
  sim.add_obstacle(Plane<2>{-1}, lb::NoFlux{});
  CHECK(mentions(refusal([&] { sim.step(); }), {"cover every cell"}));
}

TEST_CASE("A run that turns non-finite is reported with its step", "[refusals]") {
  for (const Index stride : {1, 1000}) {
    for (const lb::Sweep sweep : {lb::Sweep::automatic, lb::Sweep::cells}) {
      lb::Simulation sim(
          lattice<1>({37}),
          lb::Equation(lb::LinearFlux<1>{}, 0.1, Reaction<1>{.constant = inf, .onset = 76.75}),
          {.dt = 1.0, .sweep = sweep});
      sim.initialize(1.0);
      Index reported = -1;
      try {
        for (Index step = 0; step < 1000; step += stride) sim.step(stride);
      } catch (const lb::NonFiniteError& error) {
        reported = error.step();
      }
      CHECK(reported == 77);
      CHECK(mentions(refusal([&] { sim.mass(); }), {"step 77"}));
    }
  }
}

TEST_CASE("A flow that outgrows a given step is refused before that step", "[refusals]") {
  const Kokkos::View<double**> velocity("velocity", 32, 1);
  lb::Simulation sim(unit_box<1>(32), lb::Equation(velocity, 0.1), {.dt = 1e-3});
  sim.initialize(Noise<1>{});
  sim.step(5);
  Kokkos::deep_copy(velocity, 50.0);
  CHECK(mentions(refusal([&] { sim.step(10); }), {"has become unstable by t = 0.005"}));
  Kokkos::deep_copy(velocity, 1.0);
  sim.step();
  CHECK(sim.steps_taken() == 6);
}

TEST_CASE("An obstacle that is not finite is refused with the place", "[refusals]") {
  lb::Simulation sim(lattice<2>({4, 6}), drift<2>({}, 0.1));
  const auto mask = filled_with(Kokkos::View<double**>("mask", 4, 6), [](auto at) {
    return at == lb::Indices<2>{2, 3} ? not_a_number : 0;
  });
  CHECK(mentions(refusal([&] { sim.add_obstacle(mask, lb::NoFlux{}); }), {"nan in cell (2, 3)"}));
  sim.add_obstacle(Jump<2>{3, 1, inf}, lb::NoFlux{});
  CHECK(mentions(refusal([&] { sim.initialize(1.0); }), {"distance is inf at x = (3.5, 0.5)"}));
}

TEST_CASE("The lowest limit above a job's control group counts, in either version", "[refusals]") {
  const Scratch root;
  const auto put = [&](const std::string& path, const std::string& content) {
    std::filesystem::create_directories(std::filesystem::path(root / path).parent_path());
    write_file(root / path, content);
  };
  const auto limit = [&] { return lb::detail::control_group_limit(root / ""); };
  CHECK(limit() == inf);
  put("sys/fs/cgroup/memory.max", "9000\n");
  CHECK(limit() == 9000);
  put("proc/self/cgroup", "0::/batch/job_7/task_0\n");
  put("sys/fs/cgroup/batch/job_7/task_0/memory.max", "max\n");
  put("sys/fs/cgroup/batch/job_7/memory.max", "5000\n");
  put("sys/fs/cgroup/batch/job_8/memory.max", "100\n");
  CHECK(limit() == 5000);
  put("proc/self/cgroup", "5:cpu,cpuacct:/other\n4:memory:/batch/job_9\n0::/\n");
  put("sys/fs/cgroup/memory/memory.limit_in_bytes", "9223372036854771712\n");
  put("sys/fs/cgroup/memory/batch/job_9/memory.limit_in_bytes", "3000\n");
  CHECK(limit() == 3000);
}

TEST_CASE("A grid beyond a resource limit is refused as it is stated", "[refusals]") {
  const auto check = [](auto resource, const char* entry, const char* remedy) {
    rlimit before{};
    getrlimit(resource, &before);
    const std::string status = read_file("/proc/self/status");
    const rlimit limited{1024 * std::stoull(status.substr(status.find(entry) + 7)) + (1 << 30),
                         before.rlim_max};
    const auto state = [](Index n) {
      return refusal([=] { lb::Simulation(unit_box<3>(n), drift<3>({}, 1)); });
    };
    setrlimit(resource, &limited);
    const std::vector<std::string> messages{state(400), state(280)};
    setrlimit(resource, &before);
    CHECK(mentions(messages[0], {"(400, 400, 400)", "needs 1.43 GiB", "leaves", remedy}));
    CHECK(messages[1].empty());
  };
  check(RLIMIT_AS, "VmSize:", "ulimit -v");
  check(RLIMIT_DATA, "VmData:", "ulimit -d");
}

TEST_CASE("An allocation that fails all the same says what it was for", "[refusals][long]") {
  const Index count = Index{1} << 55;
  CHECK(mentions(refusal([&] { lb::detail::Buffer<double, Space>("links", count); }),
                 {"2.68e+08 GiB of links", "fewer cells"}));
  CHECK(mentions(
      refusal([&] { lb::detail::allocate<Kokkos::View<double*>>("flux", lb::Indices<1>{count}); }),
      {"2.68e+08 GiB of flux"}));
}

#include <sys/file.h>

#include <relaxlb/checkpoint.hpp>
#include <set>

#include "changing.hpp"
#include "flows.hpp"
#include "materials.hpp"
#include "scratch.hpp"
#include "support.hpp"

namespace checkpoints {

/// Walls that vary, an obstacle, a source, the automatic step and Bounded.
lb::Simulation<2> reactor(const lb::Options& options = {}, Index cells = 21, double radius = 0.2,
                          double upper = 1.5) {
  lb::Simulation sim(
      lb::Grid<2>{.upper = {upper, 1}, .cells = {cells, 13}},
      lb::Equation(Quadratic<2>{{0.5, 0}, {0.2, 0}}, 0.004, Reaction<2>{.growth = -0.3}),
      lb::Scheme<lb::D2Q5, lb::Bounded<lb::Srt>>{}, smooth(options));
  sim.set_boundary(Face::x_min, lb::Dirichlet{Wave<2>{{0, 2}, 3, 0, 1.6}});
  sim.set_boundary(Face::x_max, lb::Outflow{});
  sim.add_obstacle(Ball<2>{{0.6, 0.5}, radius}, lb::Dirichlet{0.5});
  return sim;
}

}  // namespace checkpoints

TEST_CASE("A restarted run equals the unbroken one bit for bit", "[checkpoint]") {
  const Scratch scratch;
  for (const Index stop : {0, 7, 240, 302}) {
    auto unbroken = checkpoints::reactor();
    unbroken.initialize(Noise<2>{});
    unbroken.step(stop);
    lb::save_checkpoint(scratch / "state.h5", unbroken);
    unbroken.step(500 - stop);
    auto second = checkpoints::reactor({.tiling = {.steps = 3}});
    lb::load_checkpoint(scratch / "state.h5", second);
    second.step(500 - stop);
    CAPTURE(stop);
    CHECK(distance_between(second, unbroken) == 0);
    CHECK(second.time() == unbroken.time());
    CHECK(std::abs(second.produced() - unbroken.produced()) < 1e-12);
    CHECK(std::abs(second.inflow(Face::x_min).total - unbroken.inflow(Face::x_min).total) < 1e-12);
  }
}

TEST_CASE("A flow on links restarts bit for bit, and keeps a constant under another flow",
          "[checkpoint]") {
  const Scratch scratch;
  flows::Maze<2> maze({12, 9}, {false, true}, 0.1, 1);
  const auto faces = flows::faces_of(maze.cells);
  maze.stir(faces, 1);
  const auto centres = flows::centred(faces);
  const auto make = [&](bool plain) {
    auto sim = plain ? lb::Simulation(maze.grid(), lb::Equation(centres, 0.01), flows::quiet())
                     : lb::Simulation(maze.grid(), lb::Equation(lb::Incompressible(centres), 0.01),
                                      flows::quiet());
    flows::enclose(sim, maze, lb::Dirichlet{1.0}, lb::Outflow{});
    sim.add_obstacle(maze.mask(), lb::NoFlux{});
    return sim;
  };
  const auto saved = [&](bool plain, const auto& start) {
    auto sim = make(plain);
    sim.initialize(start);
    sim.step(5);
    lb::save_checkpoint(scratch / "state.h5", sim);
    return sim;
  };
  for (const bool plain : {false, true}) {
    auto first = saved(plain, Noise<2>{});
    auto second = make(plain);
    lb::load_checkpoint(scratch / "state.h5", second);
    for (auto* sim : {&first, &second}) sim->step(9);
    CHECK(distance_between(first, second) == 0);
    CHECK(std::abs(first.produced() - second.produced()) < 1e-13);
  }

  saved(false, 1.0);
  const std::vector<double> forwards = values_of(centres);
  filled_with(centres, [&](auto at) { return -forwards[(at[0] * 9 + at[1]) * 2 + at[2]]; });
  auto reversed = make(false);
  lb::load_checkpoint(scratch / "state.h5", reversed);
  reversed.step(9);
  CHECK(reversed.error(1.0).linf < 1e-14);
}

TEST_CASE("A thin wall restarts bit for bit, and is refused on other links", "[checkpoint]") {
  const Scratch scratch;
  const std::string path = scratch / "state.h5";
  // A wire between two centres, so that no cell is solid.
  const auto with_wire = [](double x) {
    lb::Simulation sim(unit_box<2>(10), drift<2>({0.1, 0}, 0.01));
    sim.add_obstacle(Ball<2>{{x, 0.45}, 0.01}, lb::Dirichlet{1.0});
    return sim;
  };
  auto first = with_wire(0.5);
  first.initialize(Noise<2>{});
  first.step(5);
  lb::save_checkpoint(path, first);
  auto second = with_wire(0.5);
  lb::load_checkpoint(path, second);
  for (auto* sim : {&first, &second}) sim->step(9);
  CHECK(distance_between(first, second) == 0);

  auto moved = with_wire(0.7);
  CHECK(mentions(refusal([&] { lb::load_checkpoint(path, moved); }),
                 {"another geometry", "thin walls"}));
}

TEST_CASE("Floats restart bit for bit with their reference density", "[checkpoint]") {
  const Scratch scratch;
  lb::Simulation<2, float> first(unit_box<2>(19), drift<2>({0.1, 0}, 0.01));
  lb::Simulation<2, float> second(unit_box<2>(19), drift<2>({0.1, 0}, 0.01));
  first.initialize(Noise<2>{300, 301});
  first.step(5);
  lb::save_checkpoint(scratch / "state.h5", first);
  lb::load_checkpoint(scratch / "state.h5", second);
  first.step(9);
  second.step(9);
  CHECK(distance_between(first, second) == 0);
}

TEST_CASE("A checkpoint of another set-up is refused with the reason", "[checkpoint]") {
  using checkpoints::reactor;
  const Scratch scratch;
  const std::string path = scratch / "state.h5";
  const auto load_into = [&](auto sim) { return refusal([&] { lb::load_checkpoint(path, sim); }); };
  CHECK(mentions(load_into(reactor()), {path, "No such file"}));
  auto saved = reactor();
  saved.initialize(1.0);
  lb::save_checkpoint(path, saved);
  CHECK(mentions(load_into(reactor({}, 22)), {"another grid", "(21, 13)", "(22, 13)"}));
  CHECK(mentions(load_into(reactor({}, 21, 0.2, 2)), {"upper corner"}));
  CHECK(mentions(load_into(reactor({}, 21, 0.3)), {"another geometry"}));
  CHECK(mentions(load_into(reactor({.dt = 1e-3})), {"another time step", "dt = 0.001"}));
  CHECK(mentions(load_into(lb::Simulation(unit_box<1>(21), drift<1>({}, 1))), {"D2Q5", "D1Q3"}));

  lb::Simulation plain(unit_box<2>(5), drift<2>({}, 1));
  plain.initialize(1.0);
  lb::save_checkpoint(path, plain);
  const lb::Scheme<lb::D2Q5> lighter{.equilibrium = {0.2}};
  CHECK(mentions(load_into(lb::Simulation(unit_box<2>(5), drift<2>({}, 1), lighter)),
                 {"another lattice", "0.2"}));
  CHECK(mentions(load_into(lb::Simulation<2, float>(unit_box<2>(5), drift<2>({}, 1))),
                 {"same precision"}));
}

TEST_CASE("Damage is refused and leaves the simulation as it was, unless it hits nothing",
          "[checkpoint]") {
  const Scratch scratch;
  const std::string path = scratch / "state.h5";
  auto sim = checkpoints::reactor();
  sim.initialize(Noise<2>{});
  sim.step(3);
  lb::save_checkpoint(path, sim);
  const std::string whole = read_file(path);
  const auto saved = values_of(sim.density());

  Random random(19);
  int refused = 0;
  for (int trial = 0; trial < 200; ++trial) {
    sim.step();
    const auto before = values_of(sim.density());
    std::string damaged = whole;
    const Index at =
        random.integer(0, trial % 2 == 0 ? 4096 : static_cast<Index>(whole.size()) - 1);
    damaged[at] = static_cast<char>(damaged[at] ^ (1 << random.integer(0, 7)));
    if (trial % 7 == 0) damaged.resize(at);
    write_file(path, damaged);
    const std::string message = refusal([&] { lb::load_checkpoint(path, sim); });
    CAPTURE(at, message);
    CHECK(values_of(sim.density()) == (message.empty() ? saved : before));
    refused += mentions(message, {"damaged"}) ? 1 : 0;
  }
  CHECK(refused > 140);
}

TEST_CASE("A full disk or a run that has blown up keeps the old checkpoint", "[checkpoint]") {
  const Scratch scratch;
  const std::string path = scratch / "state.h5";
  lb::Simulation sim(
      lattice<1>({500}),
      lb::Equation(lb::LinearFlux<1>{}, 0.1, Reaction<1>{.constant = inf, .onset = 2.5}),
      {.dt = 1.0});
  sim.initialize(1.0);
  lb::save_checkpoint(path, sim);
  const std::string old = read_file(path);
  for (const rlim_t room : {0, 1000, 10000}) {
    CHECK(mentions(with_file_size_limit(room, [&] { lb::save_checkpoint(path, sim); }),
                   {path, "free space"}));
  }
  CHECK(mentions(refusal([&] { sim.step(5); }), {"not finite"}));
  CHECK(mentions(refusal([&] { lb::save_checkpoint(path, sim); }), {"not finite"}));
  CHECK(read_file(path) == old);
}

TEST_CASE("Locks on a checkpoint stop nothing, and HDF5 gives its own reasons", "[checkpoint]") {
  const Scratch scratch;
  const std::string path = scratch / "state.h5";
  auto sim = checkpoints::reactor();
  sim.initialize(Noise<2>{});
  const auto while_locked = [](const std::string& locked, const std::function<void()>& action) {
    const int descriptor = open(locked.c_str(), O_RDWR | O_CREAT, 0600);
    REQUIRE(flock(descriptor, LOCK_EX) == 0);
    CHECK(refusal(action).empty());
    close(descriptor);
  };
  while_locked(path + ".partial", [&] { lb::save_checkpoint(path, sim); });
  while_locked(path, [&] { lb::load_checkpoint(path, sim); });

  write_file(path, read_file(path).substr(0, 6000));
  CHECK(mentions(refusal([&] { lb::load_checkpoint(path, sim); }),
                 {"damaged", "HDF5: truncated file"}));
  using lb::detail::hdf5::Mode;
  for (const Mode mode : {Mode::read, Mode::create}) {
    const std::string message =
        refusal([&] { lb::detail::hdf5::Archive(scratch / "none/state.h5", mode, "shown"); });
    CHECK(mentions(message, {"cannot", "'shown'", "No such file or directory"}));
  }
}

TEST_CASE("The version 1 fixture opens and goes on", "[checkpoint]") {
  // It holds this problem after 3 steps. Never write it again: every release must open these bytes.
  const auto make = [](const lb::Options& options = {}) {
    lb::Simulation sim(lattice<2>({6, 4}), drift<2>({0.1, 0}, 0.05), lb::Scheme<lb::D2Q5>{},
                       options);
    sim.set_boundary(Face::x_min, lb::Dirichlet{1.0});
    sim.set_boundary(Face::x_max, lb::Outflow{});
    sim.add_obstacle(Ball<2>{{3, 2}, 0.9}, lb::Dirichlet{2.0});
    return sim;
  };
  auto automatic = make();
  lb::load_checkpoint(TEST_DATA "/checkpoint_v1.h5", automatic);
  // With its step given, it goes on with the paper's scheme, as it began.
  auto resumed = make({.dt = automatic.dt()});
  lb::load_checkpoint(TEST_DATA "/checkpoint_v1.h5", resumed);
  CHECK(distance_between(resumed, automatic) == 0);
  auto fresh = make({.dt = resumed.dt()});
  fresh.initialize(Plane<2>{1, {0.1, 0.05}});
  fresh.step(7);
  CHECK(resumed.steps_taken() == 3);
  resumed.step(4);
  // Its first steps had the walls of that release, which were not fitted to their layers.
  CHECK(distance_between(resumed, fresh) < 0.02);
  const auto start_of = [](const lb::Simulation<2>& sim) {
    return sim.mass() - sim.inflow(Face::x_min).total - sim.inflow(Face::x_max).total -
           sim.inflow(lb::Obstacle{0}).total;
  };
  CHECK(std::abs(start_of(resumed) - start_of(fresh)) < 1e-13);
}

TEST_CASE("A version 1 checkpoint keeps its step, and follows other terms with substeps",
          "[checkpoint]") {
  const auto resumed = [](double mu) {
    lb::Simulation sim(lattice<2>({6, 4}), drift<2>({0.1, 0}, mu));
    sim.set_boundary(Face::x_min, lb::Dirichlet{1.0});
    sim.set_boundary(Face::x_max, lb::Outflow{});
    sim.add_obstacle(Ball<2>{{3, 2}, 0.9}, lb::Dirichlet{2.0});
    lb::load_checkpoint(TEST_DATA "/checkpoint_v1.h5", sim);
    sim.step(2);
    return sim.summary();
  };
  CHECK(resumed(5).dt == resumed(0.05).dt);
  CHECK(resumed(0.05).substeps == 1);
  CHECK(resumed(5).tau_phi[0] <= 1);
}

TEST_CASE("A restart is bit for bit across changes of the step", "[checkpoint]") {
  const Scratch scratch;
  const auto make = [] {
    auto sim = changing(12, {.swing = 1}, {0.02, 0.1},
                        {.constant = 2, .uptake = 1, .saturation = 0.1, .when = {0.4, 1}});
    set_ends(sim, lb::Dirichlet{Window{1.2}}, lb::Outflow{});
    return sim;
  };
  auto unbroken = make();
  unbroken.initialize(0.0);
  auto broken = make();
  broken.initialize(0.0);
  std::set<Index> substeps;
  for (int leg = 1; leg <= 8; ++leg) {
    lb::save_checkpoint(scratch / "state.h5", broken);
    broken = make();
    lb::load_checkpoint(scratch / "state.h5", broken);
    for (auto* sim : {&broken, &unbroken}) {
      sim->step(2);
      substeps.insert(sim->summary().substeps);
      if (leg % 2 == 0) sim->advance_to(sim->time() + 0.3);
    }
    CHECK(distance_between(broken, unbroken) == 0);
    CHECK(broken.time() == unbroken.time());
  }
  CHECK(substeps.size() > 1);

  auto given =
      changing(12, {.swing = 1}, {0.02, 0.1}, {}, {.dt = broken.dt(), .check_stability = false});
  set_ends(given, lb::Dirichlet{1.0}, lb::Outflow{});
  lb::save_checkpoint(scratch / "state.h5", broken);
  lb::load_checkpoint(scratch / "state.h5", given);
  CHECK(given.summary().substeps == 1);
  CHECK(distance_between(given, broken) < 1e-14);
}

TEST_CASE("A checkpoint warns of another diffusivity, and goes on with it", "[checkpoint]") {
  const Scratch scratch;
  const auto check = [&](const auto& scheme, double mu) {
    const Wave<1> start{{2 * pi}, 2 * pi, 4 * pi * pi * 0.02};
    lb::Simulation first(unit_box<1>(32), drift<1>({1}, 0.02), scheme);
    first.initialize(start);
    first.advance_to(0.1);
    lb::save_checkpoint(scratch / "state.h5", first);
    Heard heard;
    lb::Simulation second(unit_box<1>(32), drift<1>({1}, mu), scheme, heard.options());
    lb::load_checkpoint(scratch / "state.h5", second);
    CHECK((mu == 0.02 ? heard.warnings.empty()
                      : mentions(heard.all(), {"another diffusivity", "0.02", "0.2"})));
    CHECK(second.dt() == first.dt());
    second.advance_to(0.2);
    CHECK(second.error(Wave<1>{{2 * pi}, 2 * pi, 2 * pi * pi * (0.02 + mu)}).linf < 0.01);
  };
  for (const double mu : {0.02, 0.2}) {
    check(lb::Scheme<lb::D1Q3>{}, mu);
    check(lb::Scheme<lb::D1Q3, lb::Tuned>{}, mu);
  }
}

TEST_CASE("A checkpoint goes on under a faster flow with substeps", "[checkpoint]") {
  const Scratch scratch;
  lb::Simulation slow(unit_box<1>(32), drift<1>({0.1}, 0.02));
  slow.initialize(sine);
  lb::save_checkpoint(scratch / "state.h5", slow);
  lb::Simulation fast(unit_box<1>(32), drift<1>({10}, 0.02));
  lb::load_checkpoint(scratch / "state.h5", fast);
  fast.step(2);
  CHECK(fast.error(Wave<1>{{2 * pi}, 20 * pi, 0.08 * pi * pi, 0}).linf < 0.01);
}

TEST_CASE("A checkpoint of densities resumes exactly, and in either store", "[checkpoint]") {
  const Scratch scratch;
  const auto make = [](bool keep_populations) {
    lb::Simulation sim(unit_box<2>(16), drift<2>({7, -5}, 1),
                       {.keep_populations = keep_populations});
    sim.add_obstacle(Ball<2>{{0.5, 0.5}, 0.2}, lb::Dirichlet{1.0});
    return sim;
  };
  for (const bool saved_populations : {false, true}) {
    auto sim = make(saved_populations);
    sim.initialize(Wave<2>{{2 * pi, 0}});
    sim.step(9);
    lb::save_checkpoint(scratch / "densities.h5", sim);
    sim.step(9);
    for (const bool keep_populations : {false, true}) {
      auto resumed = make(keep_populations);
      lb::load_checkpoint(scratch / "densities.h5", resumed);
      resumed.step(9);
      CHECK(resumed.summary().stores_populations == keep_populations);
      CHECK(distance_between(sim, resumed) <= (keep_populations == saved_populations ? 0 : 5e-3));
    }
  }
}

TEST_CASE("A run that is melting resumes, and only with its own material", "[checkpoint]") {
  using namespace materials;
  const Scratch scratch;
  const lb::Partition<2> whole(tray);
  const lb::Options options{.on_warning = [](const std::string&) {}};
  for (const double speed : {1.0, 30.0}) {
    auto sim = ingot(whole, speed, options);
    sim.initialize(300.24);
    sim.step(20);
    lb::save_checkpoint(scratch / "melt.h5", sim);
    auto resumed = ingot(whole, speed, options);
    lb::load_checkpoint(scratch / "melt.h5", resumed);
    sim.step(20);
    resumed.step(20);
    CHECK(distance_between(sim, resumed) == 0);
    CHECK(values_of(sim.liquid_fraction()) == values_of(resumed.liquid_fraction()));
    CHECK(std::abs(sim.inflow(Face::x_max).total / resumed.inflow(Face::x_max).total - 1) < 1e-12);
  }
  lb::Simulation plain(tray, drift<2>({}, 1));
  plain.set_boundary(Face::x_min, lb::NoFlux{});
  plain.set_boundary(Face::x_max, lb::NoFlux{});
  plain.add_obstacle(Ball<2>{{0.65, 0.5}, 0.22}, lb::NoFlux{});
  CHECK(mentions(refusal([&] { lb::load_checkpoint(scratch / "melt.h5", plain); }),
                 {"another material", "to 40 and a latent heat from 300.25", "no capacity"}));
}

// Every rank also runs the whole problem alone, and compares its block with that.

#include <relaxlb/mpi.hpp>
#ifdef WITH_CHECKPOINT
#include <relaxlb/checkpoint.hpp>
#endif

#include "changing.hpp"
#include "flows.hpp"
#include "materials.hpp"
#include "ranks.hpp"
#include "species.hpp"
#include "support.hpp"

namespace {

template <int D>
double distance_in_block(const lb::Species<D>& part, const lb::Species<D>& whole) {
  const auto all = values_of(whole.density());
  const lb::detail::Numbering<D> global(whole.grid().cells, lb::detail::last_axis_fastest<D>());
  const lb::detail::Numbering<D> local(part.block().cells, global.order);
  std::vector<double> expected(local.count);
  for (Index n = 0; n < local.count; ++n)
    expected[n] = all[global.number(part.block().first) + global.number(local.cell(n))];
  return largest_difference(values_of(part.density()), expected);
}

template <int D>
void check_same(const lb::Simulation<D>& part, const lb::Simulation<D>& whole) {
  CHECK(part.dt() == whole.dt());
  CHECK(distance_in_block(part, whole) < 1e-13);
  CHECK(largest_difference(
            {part.mass() / whole.mass(), part.minimum(), part.maximum(), part.error(1.0).l2},
            {1, whole.minimum(), whole.maximum(), whole.error(1.0).l2}) < 1e-13);
}

constexpr lb::Grid<3> box{.upper = {1.3, 1, 1.1}, .cells = {26, 19, 21}};

lb::Simulation<3> reactor(const lb::Partition<3>& partition, const lb::Options& options = {}) {
  lb::Simulation sim(partition,
                     lb::Equation(Quadratic<3>{{0.5, 0, 0.1}, {0.2, 0, 0}},
                                  Jump<3>{0.9, 0.02, 0.05}, Reaction<3>{.growth = -0.3}),
                     lb::Scheme<lb::D3Q7, lb::Bounded<lb::Mrt>>{}, smooth(options));
  sim.set_boundary(Face::x_min, lb::Dirichlet{Wave<3>{{0, 2, 0}, 3, 0, 1.6}});
  sim.set_boundary(Face::x_max, lb::Outflow{});
  sim.set_boundary(Face::y_min, lb::Robin{.a = 1, .b = 0.1, .c = 1.5});
  sim.set_boundary(Face::y_max, lb::NoFlux{});
  sim.set_boundary(Face::y_max, lb::Dirichlet{1.0}, Jump<3>{0.3, 1, 0});
  sim.add_obstacle(Ball<3>{{0.65, 0.5, 0.55}, 0.22}, lb::Dirichlet{0.5});
  const Ball<3> pebble{{0.3, 0.45, 1.05}, 0.2};
  sim.add_obstacle(filled_with(Kokkos::View<int***>("mask", 26, 19, 21),
                               [&](auto cell) { return pebble(box.centre(cell)) < 0; }),
                   lb::Robin{.a = 1, .b = 1, .c = 1.2});
  return sim;
}

template <int D>
void check_periodic(const lb::Indices<D>& cells, const lb::Tiling& tiling) {
  const auto equation = drift<D>(lb::detail::filled<D>(0.05), 0.02);
  lb::DistributedSimulation part(MPI_COMM_WORLD, lattice(cells), equation, lb::DefaultScheme<D>{},
                                 {.tiling = tiling});
  lb::Simulation whole(lattice(cells), equation);
  for (auto* sim : std::vector<lb::Simulation<D>*>{&part, &whole}) {
    sim->initialize(Noise<D>{}, lb::Start::consistent);
    sim->step(1);
    sim->step(26);
  }
  CAPTURE(lb::detail::tuple_text(cells), tiling.steps);
  check_same<D>(part, whole);
}

}  // namespace

TEST_CASE("Periodic fields match a single rank's") {
  for (const lb::Tiling tiling : {lb::Tiling{}, lb::Tiling{4, 3000, 1}}) {
    check_periodic<1>({8}, tiling);
    check_periodic<1>({1501}, tiling);
    check_periodic<2>({64, 66}, tiling);
    check_periodic<2>({3, 8}, tiling);
    check_periodic<3>({2, 3, 4}, tiling);
  }
}

TEST_CASE("Larger periodic fields match a single rank's", "[long]") {
  for (const lb::Tiling tiling : {lb::Tiling{}, lb::Tiling{4, 3000, 1}}) {
    check_periodic<2>({67, 301}, tiling);
    check_periodic<3>({46, 47, 9}, tiling);
    check_periodic<3>({47, 30, 35}, tiling);
  }
}

TEST_CASE("Walls, obstacles, materials, sources and bounds match a single rank's") {
  const auto run = [](const lb::Partition<3>& partition, const lb::Options& options) {
    auto sim = reactor(partition, options);
    sim.initialize(Noise<3>{});
    sim.step(9);
    sim.set_boundary(Face::x_min, lb::Dirichlet{2.9});
    sim.step(12);
    return sim;
  };
  const auto whole = run(lb::Partition(box), {});
  for (int choice = 0; choice < 4; ++choice) {
    const auto part = run(choice < 2 ? lb::decompose(MPI_COMM_WORLD, box)
                                     : lb::decompose(MPI_COMM_WORLD, box, slab(box, choice - 1)),
                          {.sweep = choice == 1 ? lb::Sweep::cells : lb::Sweep::automatic});
    CAPTURE(choice);
    check_same(part, whole);
    CHECK(largest_difference(
              {part.produced(), part.inflow(Face::x_min).total, part.inflow(lb::Obstacle{1}).rate,
               lb::probe(part, {1.0, 0.5, 0.55})},
              {whole.produced(), whole.inflow(Face::x_min).total,
               whole.inflow(lb::Obstacle{1}).rate, lb::probe(whole, {1.0, 0.5, 0.55})}) < 1e-12);
    CHECK(part.summary().bounds.upper == whole.summary().bounds.upper);
  }
}

TEST_CASE("Closed pores match a single rank's, also after they open") {
  const auto grid = lattice<3>({24, 21, 19});
  const auto mask = filled_with(Kokkos::View<int***>("mask", 24, 21, 19),
                                [&](auto cell) { return Noise<3>{}(grid.centre(cell)) < 1.4; });
  const auto run = [&](const lb::Partition<3>& partition) {
    lb::Simulation sim(partition, drift<3>({0.02, 0.01, -0.02}, 0.1), {.tiling = {0, 9000}});
    sim.set_boundary(Face::y_min, lb::NoFlux{});
    sim.set_boundary(Face::y_max, lb::Dirichlet{1.0});
    const lb::Obstacle grains = sim.add_obstacle(mask, lb::NoFlux{});
    sim.initialize(Plane<3>{1, {0.01, 0.02, 0.03}});
    sim.step(9);
    sim.set_boundary(grains, lb::Dirichlet{2.0});
    sim.step(2);
    sim.set_boundary(grains, lb::NoFlux{});
    sim.step(5);
    return sim;
  };
  const auto whole = run(lb::Partition(grid));
  for (int axis = 0; axis < 3; ++axis) {
    CAPTURE(axis);
    check_same(run(lb::decompose(MPI_COMM_WORLD, grid, slab(grid, axis))), whole);
  }
}

TEST_CASE("Flows on links, fast walls and thin obstacles match a single rank's") {
  const auto grid = lattice<2>({26, 23});
  const auto run = [&](const lb::Partition<2>& partition, int form) {
    flows::Maze<2> maze(grid.cells, {false, true}, 0.08, 4);
    const auto faces = flows::faces_of(grid.cells);
    maze.stir(faces, 1);
    const auto centres = flows::centred(faces);
    auto sim = form == 0 ? lb::Simulation(partition, lb::Equation(faces, 0.01), flows::quiet())
                         : lb::Simulation(partition, lb::Equation(centres, 0.01), flows::quiet());
    flows::enclose(sim, maze, lb::Outflow{}, lb::Dirichlet{1.0});
    sim.add_obstacle(maze.mask(), lb::NoFlux{});
    sim.add_obstacle(
        KOKKOS_LAMBDA(lb::Vec<2> x) { return fmin(fabs(x[0] - 13), fabs(x[1] - 22.9)) - 0.01; },
        lb::Dirichlet{1.2});
    sim.initialize(Noise<2>{}, lb::Start::consistent);
    for (int call = 0; call < 2; ++call) {
      sim.step(7);
      maze.stir(faces, 0.8);
      flows::centred(faces, centres);
    }
    return sim;
  };
  for (const int form : {0, 1}) {
    const auto whole = run(lb::Partition(grid), form);
    CAPTURE(form);
    const auto part = run(lb::decompose(MPI_COMM_WORLD, grid), form);
    check_same(part, whole);
    for (const double x : {12.9, 13.1})
      CHECK(std::abs(lb::probe(part, {x, 11.7}) - lb::probe(whole, {x, 11.7})) < 1e-13);
    check_same(run(lb::decompose(MPI_COMM_WORLD, grid, slab(grid, 1)), form), whole);
  }
}

TEST_CASE("Links that conduct, melting and radiation match a single rank's") {
  using materials::ingot;
  using materials::tray;
  for (const int axis : {0, 1}) {
    auto part = ingot(lb::decompose(MPI_COMM_WORLD, tray, slab(tray, axis)), 1);
    auto whole = ingot(lb::Partition<2>(tray), 1);
    for (auto* sim : {&part, &whole}) {
      sim->initialize(Noise<2>{300, 300.5});
      sim->step(12);
    }
    CHECK(part.summary().diffusivity_on_links);
    CHECK(part.dt() == whole.dt());
    CHECK(distance_in_block(part, whole) < 300 * 1e-13);
    CHECK(std::abs(part.inflow(Face::x_max).total / whole.inflow(Face::x_max).total - 1) < 1e-9);
  }
}

TEST_CASE("Links in a fast flow match a single rank's") {
  const lb::Grid<2>& grid = materials::tray;
  Random random(6);
  const materials::Map mu = materials::speckled(grid, random, {0.001, 0.002, 1});
  const materials::Map capacity = filled_with(
      materials::Map("capacity", 26, 19),
      [values = values_of(mu)](auto cell) { return 1000 * values[cell[0] * 19 + cell[1]]; });
  const auto run = [&](const lb::Partition<2>& partition) {
    lb::Simulation sim(partition,
                       lb::Equation(lb::LinearFlux<2>{{1, 0.3}}, mu).with_capacity(capacity));
    sim.set_boundary(Face::x_min, lb::Dirichlet{1.0});
    sim.set_boundary(Face::x_max, lb::Outflow{});
    sim.initialize(Noise<2>{});
    sim.step(5);
    sim.advance_to(sim.time() + 1.5 * sim.dt());
    CHECK(sim.summary().diffusivity_on_links);
    return sim;
  };
  check_same(run(lb::decompose(MPI_COMM_WORLD, grid)), run(lb::Partition(grid)));
}

TEST_CASE("Ranks take shorter steps together") {
  const auto run = [](const lb::Partition<3>& partition) {
    auto sim = reactor(partition);
    sim.initialize(Noise<3>{});
    sim.step(3);
    sim.advance_to(sim.time() + sim.dt() / 3);
    sim.advance_to(sim.time() + sim.dt() / 1000);
    sim.step(2);
    return sim;
  };
  const auto part = run(lb::decompose(MPI_COMM_WORLD, box));
  const auto whole = run(lb::Partition(box));
  check_same(part, whole);
  CHECK(std::abs(part.produced() - whole.produced()) < 1e-13);
  CHECK(std::abs(part.inflow(Face::x_min).total - whole.inflow(Face::x_min).total) < 1e-13);
}

TEST_CASE("A solver passes its own local Views") {
  const auto grid = lattice<2>({23, 40});
  const auto run = [&](const lb::Partition<2>& partition) {
    const lb::Block<2> block = partition.block();
    const auto value = [&](auto at) {
      return Noise<2>{0, 0.1}(grid.centre({at[0] + block.first[0], at[1] + block.first[1]}));
    };
    lb::Simulation sim(partition,
                       lb::Equation(filled_with(Kokkos::View<double***, Kokkos::LayoutLeft>(
                                                    "u", block.cells[0], block.cells[1], 2),
                                                value),
                                    0.05));
    sim.initialize(
        filled_with(Kokkos::View<double**>("start", block.cells[0], block.cells[1]), value));
    sim.step(15);
    return sim;
  };
  check_same(run(lb::decompose(MPI_COMM_WORLD, grid, slab(grid, 1))), run(lb::Partition(grid)));
}

TEST_CASE("Only one population a cell crosses each cut") {
  const auto grid = lattice<3>({16, 5, 7});
  lb::Simulation sim(lb::decompose(MPI_COMM_WORLD, grid, slab(grid, 0)), drift<3>({}, 0.1));
  sim.initialize(1.0);
  const Index messages = world_size() > 1 ? 2 * world_size() : 0;
  CHECK(sim.summary().messages_per_step == messages);
  CHECK(sim.summary().message_bytes_per_step == messages * 5 * 7 * 8);
}

TEST_CASE("An error on one rank throws on all") {
  const SharedScratch scratch;
  const auto grid = lattice<1>({64});
  const auto source = KOKKOS_LAMBDA(double, lb::Vec<1> x, double t) {
    return x[0] > 63 && t > 4.5 ? inf : 0.0;
  };
  lb::DistributedSimulation sim(MPI_COMM_WORLD, grid,
                                lb::Equation(lb::LinearFlux<1>{}, 0.1, source), {.dt = 1.0});
  CHECK(mentions(refusal([&] { sim.initialize(Jump<1>{63, 1, not_a_number}); }), {"x = (63.5)"}));
  CHECK(mentions(
      refusal([&] { sim.initialize(Kokkos::View<double*>("v", world_rank() == 0 ? 99 : 64)); }),
      {"(99)"}));
  sim.initialize(1.0);
  CHECK(mentions(refusal([&] { lb::write_npy(scratch / "none/rho.npy", sim); }), {"none/rho.npy"}));
  const auto write = [&] { lb::write_npy(scratch / "rho.npy", sim); };
  CHECK(mentions(world_rank() == 0 ? with_file_size_limit(200, write) : refusal(write),
                 {"rho.npy", "free space"}));
  CHECK(mentions(refusal([&] { sim.step(50); }), {"step 5"}));

  if (world_size() == 1) return;
  CHECK(mentions(refusal([&] { lb::decompose(MPI_COMM_WORLD, lattice<1>({world_size() - 1})); }),
                 {"too many", "fewer ranks"}));
  CHECK(mentions(refusal([&] { lb::decompose(MPI_COMM_WORLD, grid, lb::Block<1>{{0}, {64}}); }),
                 {"does not tile"}));
  CHECK(mentions(refusal([&] { lb::decompose(MPI_COMM_WORLD, lattice<1>({64 + world_rank()})); }),
                 {"differs"}));
}

TEST_CASE("NPY goes out and comes in as one file") {
  const SharedScratch shared;
  const Scratch own;
  lb::DistributedSimulation part(MPI_COMM_WORLD, box, drift<3>({}, 1));
  lb::Simulation whole(box, drift<3>({}, 1));
  part.initialize(Noise<3>{});
  whole.initialize(Noise<3>{});
  lb::write_npy(shared / "rho.npy", part);
  lb::write_npy(own / "rho.npy", whole);
  CHECK((read_file(shared / "rho.npy") == read_file(own / "rho.npy")));
  CHECK(values_of(lb::read_npy<3>(shared / "rho.npy", part.partition())) ==
        values_of(part.density()));
}

TEST_CASE("Ranks gather their rows into a few large writes", "[long]") {
  const SharedScratch shared;
  const Scratch own;
  const auto writes_so_far = [] {
    const std::string counts = read_file("/proc/thread-self/io");
    return std::stol(counts.substr(counts.find("syscw:") + 6));
  };
  const auto grid = lattice<3>({131, 67, 75});
  lb::Simulation whole(grid, drift<3>({}, 0.1));
  whole.initialize(Plane<3>{1, {1, 1e3, 1e6}});
  lb::write_vti(own / "rho.vti", whole);
  lb::write_npy(own / "rho.npy", whole);
  for (const auto& partition :
       {lb::decompose(MPI_COMM_WORLD, grid), lb::decompose(MPI_COMM_WORLD, grid, slab(grid, 2))}) {
    lb::Simulation part(partition, drift<3>({}, 0.1));
    part.initialize(Plane<3>{1, {1, 1e3, 1e6}});
    const long before = writes_so_far();
    lb::write_vti(shared / "rho.vti", part);
    lb::write_npy(shared / "rho.npy", part);
    CHECK(writes_so_far() - before <= 10);  // three windows each, and four for headers and ends
    for (const char* name : {"rho.vti", "rho.npy"})
      CHECK((read_file(shared / name) == read_file(own / name)));

    // Only the writer of the last window passes this size.
    const auto write = [&] { lb::write_npy(shared / "rho.npy", part); };
    CHECK(mentions(with_file_size_limit(5'000'000, write), {"rho.npy", "free space"}));
  }
}

#ifdef WITH_CHECKPOINT
TEST_CASE("A checkpoint resumes on one rank or two") {
  const SharedScratch scratch;
  auto saved = reactor(lb::decompose(MPI_COMM_WORLD, box));
  saved.initialize(Noise<3>{});
  saved.step(7);
  lb::save_checkpoint(scratch / "state.h5", saved);
  saved.step(6);

  auto alone = reactor(lb::Partition(box));
  lb::load_checkpoint(scratch / "state.h5", alone);
  alone.step(6);
  check_same(saved, alone);

  MPI_Comm pair = MPI_COMM_NULL;
  MPI_Comm_split(MPI_COMM_WORLD, world_rank() / 2, 0, &pair);
  auto paired = reactor(lb::decompose(pair, box));
  MPI_Comm_free(&pair);
  lb::load_checkpoint(scratch / "state.h5", paired);
  paired.step(6);
  check_same(paired, alone);
  CHECK(std::abs(paired.inflow(Face::x_max).total - saved.inflow(Face::x_max).total) < 1e-13);
}
#endif

TEST_CASE("Ranks change the step together, for what only one of them sees") {
  Heard heard;
  const auto run = [&](const lb::Partition<1>& partition) {
    const Fed source{.constant = 30, .decay = 10, .when = {0.3}, .where = {0.9, 1}};
    lb::Simulation sim(partition,
                       lb::Equation(Carried{.speed = 0.1, .left = 2}, Warming{0.02, 0.1}, source),
                       heard.options());
    set_ends(sim, lb::Dirichlet{Window{0.5}}, lb::TotalFlux{0.01});
    sim.initialize(0.1);
    sim.advance_to(0.777);
    return sim;
  };
  const lb::Grid<1> line{{-1}, {1}, {24}};
  const auto whole = run(lb::Partition(line));
  const std::vector<std::string> alone = std::exchange(heard.warnings, {});
  const auto part = run(lb::decompose(MPI_COMM_WORLD, line));
  check_same(part, whole);
  CHECK(part.summary().substeps == whole.summary().substeps);
  CHECK(part.summary().substeps > 4);
  CHECK(heard.warnings.size() == alone.size());
}

TEST_CASE("Ranks solve for one steady state, with pores that their cuts divide") {
  const lb::Grid<2>& grid = materials::tray;
  Random random(4);
  const materials::Map solid = materials::speckled(grid, random, {0, 0, 0, 1, 1});
  for (const double speed : {0.0, 0.5}) {
    const auto solved = [&](const lb::Partition<2>& partition) {
      lb::Simulation sim(partition, drift<2>({0, speed}, 1), {.on_warning = [](const auto&) {}});
      sim.set_boundary(Face::x_min, lb::Dirichlet{1.0});
      sim.set_boundary(Face::x_max, lb::TotalFlux{0.0});
      sim.add_obstacle(solid, lb::NoFlux{});
      sim.initialize(Noise<2>{});
      REQUIRE(lb::solve_steady_state(sim, {.tolerance = 1e-9}));
      return sim;
    };
    const auto part = solved(speed == 0 ? lb::decompose(MPI_COMM_WORLD, grid)
                                        : lb::decompose(MPI_COMM_WORLD, grid, slab(grid, 1)));
    const auto whole = solved(lb::Partition(grid));
    CHECK(distance_in_block(part, whole) < 1e-8);
    CHECK(std::abs(part.produced() - whole.produced()) < 1e-8);
  }
  const materials::Map mu = materials::speckled(grid, random, {0, 1, 1, 0.01, 3});
  const lb::Partition<2> partition = lb::decompose(MPI_COMM_WORLD, grid);
  CHECK(std::abs(lb::effective_tensor(partition, mu)[0][1] - lb::effective_tensor(grid, mu)[0][1]) <
        1e-6);
}

TEST_CASE("Ranks share the coarse levels of a large sample", "[long]") {
  const lb::Grid<3> grid = unit_box<3>(72);
  Random random(5);
  const lb::Solid sample(filled_with(Kokkos::View<double***>("solid", 72, 72, 72),
                                     [&](auto /*cell*/) { return random.real(0, 1) < 0.5; }));
  const double alone = lb::effective_diffusivity(grid, sample, 2, {.tolerance = 1e-4});
  const double shared = lb::effective_diffusivity(lb::decompose(MPI_COMM_WORLD, grid), sample, 2,
                                                  {.tolerance = 1e-4});
  CHECK(std::abs(shared / alone - 1) < 1e-4);
}

TEST_CASE("Species react and flood on any ranks as they do on one") {
  const lb::Partition<2> blocks = lb::decompose(MPI_COMM_WORLD, reactor_grid);
  const bool floods = GENERATE(false, true);
  const auto made = [&](const lb::Partition<2>& partition) {
    return floods ? flood(partition) : species_reactor(partition);
  };
  auto part = made(blocks);
  auto whole = made(lb::Partition<2>(reactor_grid));
  for (auto* sim : {&part, &whole}) {
    sim->initialize(dam);
    sim->step(9);
  }
#ifdef WITH_CHECKPOINT
  const SharedScratch scratch;
  lb::save_checkpoint(scratch / "species.h5", part);
  part = made(blocks);
  lb::load_checkpoint(scratch / "species.h5", part);
#endif
  for (auto* sim : {&part, &whole}) sim->advance_to(sim->time() + 9.5 * sim->dt());
  for (int k = 0; k < 3; ++k) {
    CHECK(distance_in_block(part.species(k), whole.species(k)) < 1e-11);
    CHECK(std::abs(booked(part.species(k)) - booked(whole.species(k))) < 1e-11);
    CHECK(std::abs(lb::probe(part.species(k), {0.3, 0.5}) -
                   lb::probe(whole.species(k), {0.3, 0.5})) < 1e-11);
  }
}

TEST_CASE("Species find one steady state on any ranks", "[long]") {
  lb::DistributedSimulation sim(MPI_COMM_WORLD, unit_box<2>(16),
                                lb::Equation(lb::LinearFlux<2>{}, lb::PerSpecies{0.02, 0.01, 0.0},
                                             Network<2>{.a_to_b = 1, .b_to_a = 3}));
  sim.initialize(dam);
  REQUIRE(lb::solve_steady_state(sim).reached);
  CHECK(sim.species(0).error(0.45).linf < 1e-6);
  CHECK(sim.species(1).error(0.15).linf < 1e-6);
}

TEST_CASE("Layers and probes do not depend on where the ranks meet") {
  constexpr lb::Grid<2> grid{.upper = {1, 1}, .cells = {8, 8}};
  const auto run = [](const lb::Partition<2>& partition, lb::Range metal) {
    auto sim = materials::cold_wax(partition, {metal});
    sim.set_boundary(Face::y_min, lb::Dirichlet{Plane<2>{1, {1, 0}}});
    sim.set_boundary(Face::y_max, lb::Robin{1, 1});
    sim.add_obstacle(Ball<2>{{0.45, 0.5}, 0.2}, lb::TotalFlux{0.1});
    sim.initialize(Noise<2>{});
    sim.step(3);
    return sim;
  };
  const std::vector<lb::Vec<2>> points{
      {0.5, 0}, {0.49, 1}, {0.57, 0.66}, {0.99, 0.51}, {0.5, 0.25}};
  for (const lb::Range metal : {lb::Range{0.47, 0.49}, {0.97, 0.99}}) {
    const auto whole = run(lb::Partition(grid), metal);
    const auto part = run(lb::decompose(MPI_COMM_WORLD, grid), metal);
    check_same(part, whole);
    CHECK(largest_difference(lb::probes(part, points), lb::probes(whole, points)) < 1e-12);
  }
}

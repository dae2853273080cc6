#include <numeric>

#include "scratch.hpp"
#include "support.hpp"

namespace {

template <int D>
lb::Indices<D> awkward_cells(Random& random) {
  lb::Indices<D> cells{};
  for (Index& count : cells) count = random.one_of({1, 2, 3, 5, 7, 13, 16, 17, 31});
  cells[random.integer(0, D - 1)] = random.one_of({1, 2, 19, 32, 67, D == 3 ? 40 : 211});
  return cells;
}

/// Sets up one random problem of walls and obstacles; the same seed gives the same one.
template <int D, class Real>
void add_random_walls(lb::Simulation<D, Real>& sim, unsigned seed) {
  Random random(seed);
  for (int face = 0; face < 2 * D; ++face) {
    if (face % 2 == 0 && random.integer(0, 1) == 0) {
      ++face;
      continue;
    }
    switch (random.integer(0, 3)) {
      case 0:
        sim.set_boundary(static_cast<Face>(face), lb::NoFlux{});
        break;
      case 1:
        sim.set_boundary(static_cast<Face>(face), lb::Robin{.a = 1, .b = 2, .c = 1.5});
        break;
      case 2:
        sim.set_boundary(static_cast<Face>(face), lb::Dirichlet{1.2});
        break;
      default:
        sim.set_boundary(static_cast<Face>(face), lb::Dirichlet{Wave<D>{{0.3}, 0.2, 0, 1.5, 0.4}});
    }
  }
  Ball<D> ball{{}, 0.3 * lb::detail::largest(sim.grid().upper)};
  for (int a = 0; a < D; ++a) ball.centre[a] = random.real(0, sim.grid().upper[a]);
  if (ball.radius > 2 && random.integer(0, 1) == 0) sim.add_obstacle(ball, lb::Dirichlet{1.7});
}

template <int D, class Real, class Equation, class Scheme>
void check_sweeps_agree(unsigned seed, const Equation& equation, const Scheme& scheme) {
  Random random(seed);
  for (unsigned trial = 0; trial < (LONG_TESTS ? 30U : 12U); ++trial) {
    const lb::Grid<D> grid = lattice(awkward_cells<D>(random));
    const lb::Tiling tiling{random.one_of({0, 2, 3, 7, 40}), random.one_of({0, 1, 4000, 30000}),
                            random.one_of({0, 1, 200000})};
    const Index steps = random.integer(1, 45);
    const auto run = [&](const lb::Options& options, Index first_call) {
      lb::Simulation<D, Real> sim(grid, equation, scheme, smooth(options));
      if (trial % 3 != 0) add_random_walls(sim, seed + trial);
      // A nonlinear flux would pile rho up in dead ends until it outran the step.
      if (std::same_as<decltype(equation.flux), lb::LinearFlux<D>> && trial % 2 == 1 &&
          grid.cell_count() > 50) {
        sim.add_obstacle(Noise<D>{-1, 2}, lb::NoFlux{});
      }
      sim.initialize(Noise<D>{});
      sim.step(first_call);
      sim.step(steps - first_call);
      return sim;
    };
    CAPTURE(trial, lb::detail::tuple_text(grid.cells), steps, tiling.steps, tiling.tile_bytes,
            tiling.block_bytes);
    const Index first_call = random.integer(0, steps);
    const auto fused = run({.dt = 1.0, .tiling = tiling}, first_call);
    // A call splits the source's step at its end, and a nonlinear flux's secants follow the range
    // that calls have seen.
    const bool is_linear = std::same_as<decltype(equation.source), lb::NoSource> &&
                           std::same_as<decltype(equation.flux), lb::LinearFlux<D>>;
    const Index other = is_linear ? 0 : first_call;
    CHECK(distance_between(fused, run({.dt = 1.0, .tiling = {.steps = 1}}, other)) == 0);
    // Round-off is relative, and the data go up to 2.
    CHECK(distance_between(fused, run({.dt = 1.0, .sweep = lb::Sweep::cells}, other)) <
          (sizeof(Real) == 8 ? 5e-14 * std::max(fused.maximum(), 1.0) : 2e-5));
  }
}

/// Runs the schedule on counters: each cell must take each level once, within one of its
/// neighbours.
template <int D>
bool schedule_is_sound(const lb::Indices<D>& cells, Index threads, const lb::Tiling& tiling,
                       Random& random) {
  using namespace lb::detail;
  const TileShape<D> shape = shape_tiles(cells, 56, threads, tiling);
  const Numbering<D> numbering(shape.extent, first_axis_fastest<D>());
  std::vector<Index> levels(numbering.count);
  bool sound = true;
  const auto visit = [&](const Box<D>& box, Index level) {
    for_each_point(box.begin, box.end, [&](const lb::Indices<D>& cell) {
      for (int face = 0; face < 2 * D; ++face) {
        lb::Indices<D> next = cell;
        next[face / 2] =
            (next[face / 2] + shape.extent[face / 2] + face % 2 * 2 - 1) % shape.extent[face / 2];
        sound = sound && levels[numbering.number(next)] >= level;
      }
      sound = sound && levels[numbering.number(cell)]++ == level;
    });
  };
  const auto expect = [&](const Box<D>& box, Index /*level*/) {
    for (int a = 0; a < D; ++a) sound = sound && box.begin[a] >= 0 && box.end[a] <= shape.extent[a];
  };
  for (unsigned number = 0; number < Phase<D>::count; ++number) {
    const Phase<D> phase(shape, {}, number);
    std::vector<Index> order(phase.size());
    std::iota(order.begin(), order.end(), 0);
    for (Index left = phase.size(); left > 0; --left) {
      std::swap(order[random.integer(0, left - 1)], order[left - 1]);
      TileOrder<D>(phase[order[left - 1]], shape, shape.depth, visit, expect).run();
    }
  }
  return sound && std::count(levels.begin(), levels.end(), shape.depth) == numbering.count;
}

}  // namespace

TEST_CASE("Fused steps equal the plain sweep bit for bit, and the cell sweep to round-off",
          "[fusion]") {
  check_sweeps_agree<1, double>(
      100, lb::Equation(lb::LinearFlux<1>{0.1}, 0.05, Reaction<1>{.growth = 0.01, .ramp = 1e-4}),
      lb::Scheme<lb::D1Q3>{});
  check_sweeps_agree<2, double>(200, lb::Equation(Quadratic<2>{{0, -0.1}, {0.05, 0}}, 0.05),
                                lb::Scheme<lb::D2Q5>{});
  check_sweeps_agree<2, double>(300, drift<2>({0.1, -0.05}, 0.01),
                                lb::Scheme<lb::D2Q5, lb::Bounded<lb::Srt>>{});
  check_sweeps_agree<2, double>(350,
                                lb::Equation(Quadratic<2>{{0, -0.1}, {0.05, 0}}, 0.01,
                                             Reaction<2>{.growth = 0.01, .crowding = -0.007}),
                                lb::Scheme<lb::D2Q5, lb::Bounded<lb::Srt>>{});
  check_sweeps_agree<2, float>(400, drift<2>({0.1, -0.05}, 0.05), lb::Scheme<lb::D2Q5>{});
  check_sweeps_agree<3, double>(500, drift<3>({0.1, -0.05, 0.02}, 0.05), lb::Scheme<lb::D3Q7>{});
}

TEST_CASE("The schedule of many threads changes no bit, in pores and with long rows of a View",
          "[fusion]") {
  const lb::Grid<2> grid = lattice<2>({61, 150});
  const Kokkos::View<double***, Kokkos::HostSpace> velocity("velocity", 61, 150, 2);
  Random random(14);
  for (std::size_t n = 0; n < velocity.size(); ++n) velocity.data()[n] = random.real(0.04, 0.05);
  const auto run = [&](const lb::Tiling& tiling) {
    lb::Simulation<2, double, Claiming<6>> sim(grid, lb::Equation(velocity, 0.05),
                                               {.tiling = tiling});
    sim.add_obstacle(Noise<2>{-1, 6}, lb::NoFlux{});
    sim.add_obstacle(Ball<2>{{30, 70}, 9}, lb::Dirichlet{1.7});
    sim.initialize(Noise<2>{});
    sim.step(11);
    return sim;
  };
  const auto divided = run({.tile_bytes = 100000});
  REQUIRE(divided.summary().fused_steps < 24);  // which the threads' pieces are too thin for
  CHECK(distance_between(divided, run({.steps = 1, .tile_bytes = 1 << 30})) == 0);
}

TEST_CASE("The schedule of many threads changes no bit of the densities", "[fusion][long]") {
  const auto run = [&](const lb::Tiling& tiling) {
    lb::Simulation<2, double, Claiming<6>> sim(lattice<2>({61, 150}), drift<2>({0.01, 0.02}, 0.05),
                                               {.tiling = tiling});
    sim.add_obstacle(Ball<2>{{30, 70}, 9}, lb::Dirichlet{1.7});
    sim.initialize(Noise<2>{});
    sim.step(30);
    REQUIRE(!sim.summary().stores_populations);
    return sim;
  };
  CHECK(distance_between(run({.tile_bytes = 50000}), run({.steps = 1, .tile_bytes = 1 << 30})) ==
        0);
}

TEST_CASE("The schedule is sound for any thread count, in any order of its regions", "[fusion]") {
  Random random(11);
  for (int trial = 0; trial < 150; ++trial) {
    const Index threads = random.one_of({1, 2, 3, 4, 6, 7, 16, 64});
    const lb::Tiling tiling{random.integer(1, 12), random.one_of({1, 4000, 60000}),
                            random.one_of({1, 300000})};
    CAPTURE(trial, threads);
    CHECK(schedule_is_sound<1>({random.integer(1, 3000)}, threads, tiling, random));
    CHECK(schedule_is_sound<2>({random.integer(1, 400), random.integer(1, 70)}, threads, tiling,
                               random));
    CHECK(
        schedule_is_sound<3>({random.integer(1, 50), random.integer(1, 30), random.integer(1, 30)},
                             threads, tiling, random));
  }
}

TEST_CASE("Diamond tiles are sound, and change no bit", "[fusion]") {
  Random random(12);
  for (int trial = LONG_TESTS ? 0 : 10; trial < (LONG_TESTS ? 40 : 11); ++trial) {
    const lb::Indices<3> cells{random.integer(128, 140), random.integer(27, 40),
                               random.integer(27, 40)};
    const lb::Tiling tiling{random.integer(2, 30), random.integer(80000, 240000),
                            random.one_of({1, 10000000, 450000000})};
    const Index threads = random.one_of({1, 1, 2, 3, 6});
    CAPTURE(trial, threads);
    REQUIRE(lb::detail::shape_tiles(cells, 56, threads, tiling).diamond > 0);
    CHECK(schedule_is_sound(cells, threads, tiling, random));
    if (trial % 10 != 0) continue;
    // Two steps form ribbons instead.
    CHECK(schedule_is_sound(cells, threads, {2, tiling.tile_bytes, 450000000}, random));
    const auto run = [&](const lb::Tiling& chosen) {
      lb::Simulation sim(lattice<3>({cells[2], cells[1], cells[0]}),
                         drift<3>({0.1, -0.05, 0.02}, 0.05), smooth({.tiling = chosen}));
      if (trial > 0) add_random_walls(sim, trial);
      sim.initialize(Noise<3>{});
      sim.step(13);
      return sim;
    };
    CHECK(distance_between(run(tiling), run({.steps = 1})) == 0);
  }
}

TEST_CASE("Tiles follow the caches, and have a fallback where none are reported", "[fusion]") {
  const Scratch scratch;
  const auto tile_bytes = [&] {
    return lb::detail::completed({}, 1, lb::detail::read_caches(scratch / "")).tile_bytes;
  };
  CHECK(tile_bytes() >= 1 << 17);
  std::filesystem::create_directory(scratch / "index2");
  write_file(scratch / "index2/level", "2\n");
  write_file(scratch / "index2/size", "2048K\n");
  CHECK(tile_bytes() >= 1 << 20);
  CHECK(tile_bytes() < 1 << 21);

  // A small private cache leaves the tiles to each thread's part of the shared one.
  const lb::detail::Caches small{.private_bytes = 1 << 19, .shared_bytes = 1 << 25};
  CHECK(lb::detail::completed({}, 1, small).tile_bytes > small.private_bytes);
  CHECK(64 * lb::detail::completed({}, 64, small).tile_bytes <= small.shared_bytes);
}

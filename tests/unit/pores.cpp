#include "plain_lattice.hpp"
#include "support.hpp"

namespace pores {

template <int Rank>
using AnyLayout =
    Kokkos::View<typename lb::detail::WithRank<double, Rank>::Type, Kokkos::LayoutStride>;

/// A View whose axes lie in memory in a random order, at times with gaps.
template <int Rank>
AnyLayout<Rank> scrambled_view(const lb::Indices<Rank>& extents, Random& random) {
  lb::Array<int, Rank> order = lb::detail::first_axis_fastest<Rank>();
  for (int k = Rank - 1; k > 0; --k) std::swap(order[k], order[random.integer(0, k)]);
  Kokkos::LayoutStride layout;
  Index stride = random.one_of({1, 1, 1, 2});
  for (const int axis : order) {
    layout.dimension[axis] = extents[axis];
    layout.stride[axis] = stride;
    stride *= extents[axis];
  }
  return AnyLayout<Rank>("scrambled", layout);
}

/// Solids hold NaN in every field, as a user's often do.
template <int D, class Real>
void check_against_plain_lattice(unsigned seed) {
  Random random(seed);
  for (int trial = 0; trial < 24; ++trial) {
    lb::Indices<D> cells{};
    for (Index& count : cells) count = random.one_of({2, 4, 5, 9, 16});
    cells[random.integer(0, D - 1)] = random.one_of({7, 16, 17, 33, D == 1 ? 1100 : 48});
    const double solid_share = 0.3 * (trial % 3);
    const Index grain = random.one_of({1, 9});

    PlainLattice<D> plain{{cells, lb::detail::last_axis_fastest<D>()}, {}, {}, {}};
    for (Index n = 0; n < plain.numbering.count; ++n) {
      const bool solid =
          n % grain == 0 ? n > 0 && random.real(0, 1) < solid_share : plain.solid.back() != 0;
      plain.solid.push_back(solid ? 1 : 0);
      plain.mu.push_back(solid ? not_a_number : random.real(0.02, 0.2));
      for (auto& u : plain.velocity) u.push_back(solid ? not_a_number : random.real(-0.05, 0.05));
    }
    const auto view_of = [&](const std::vector<double>& values) {
      return filled_with(scrambled_view(cells, random),
                         [&](auto cell) { return values[plain.numbering.number(cell)]; });
    };
    lb::Indices<D + 1> shape = lb::detail::filled<D + 1>(Index{D});
    std::copy(cells.begin(), cells.end(), shape.begin());
    const auto velocity = filled_with(scrambled_view(shape, random), [&](auto at) {
      lb::Indices<D> cell{};
      std::copy_n(at.begin(), D, cell.begin());
      return plain.velocity[at[D]][plain.numbering.number(cell)];
    });

    const lb::Options options{.dt = 1.0,
                              .sweep = trial % 8 == 7 ? lb::Sweep::cells : lb::Sweep::automatic,
                              .tiling = {0, random.one_of({0, 1, 6000})}};
    lb::Simulation<D, Real> sim(lattice(cells), lb::Equation(velocity, view_of(plain.mu)),
                                lb::Scheme<lb::DdQ<D>, lb::Srt>{}, options);
    if (solid_share > 0) sim.add_obstacle(view_of(plain.solid), lb::NoFlux{});
    sim.initialize(Noise<D>{});
    const std::vector<double> start = values_of(sim.density());
    const Index steps = random.integer(1, 14);
    sim.step(steps);
    CAPTURE(trial, lb::detail::tuple_text(cells), steps);
    CHECK(largest_difference(values_of(sim.density()), plain.after(start, steps)) <
          (sizeof(Real) == 8 ? 1e-13 : 2e-5));
  }
}

Kokkos::View<int**> speckles(Index nx, Index ny, unsigned seed) {
  Random random(seed);
  return filled_with(Kokkos::View<int**>("mask", nx, ny),
                     [&](auto) { return random.real(0, 1) < 0.25; });
}

/// A term of x that reports each place outside the fluid that it is asked about.
struct Watchful {
  Kokkos::View<int**> solid;
  Kokkos::View<int> strays;

  KOKKOS_INLINE_FUNCTION double operator()(lb::Vec<2> x) const {
    const bool inside = x[0] < solid.extent_int(0) && x[1] < solid.extent_int(1);
    if (!inside || solid(int(x[0]), int(x[1])) != 0) Kokkos::atomic_add(&strays(), 1);
    return 0.1;
  }
};

/// The same for a source, which also minds the density.
struct WatchfulSource {
  Watchful watch;

  KOKKOS_INLINE_FUNCTION double operator()(double rho, lb::Vec<2> x, double /*t*/) const {
    if (!(rho > 4 && rho < 7)) Kokkos::atomic_add(&watch.strays(), 1);
    return watch(x) / 100;
  }
};

/// A collision that reports each state that no fluid cell can be in.
struct WatchfulCollision : lb::Srt {
  Kokkos::View<int> strays;

  template <class Cell>
  KOKKOS_INLINE_FUNCTION auto relax(const Cell& cell) const {
    const double psi = cell.moments.psi[0];
    if (!(psi > 1 && psi < 3)) Kokkos::atomic_add(&strays(), 1);
    return lb::relax_linearly(cell);
  }
};

/// What a unit flux lets in from the cells where `is_solid(cell)`, in a box that is periodic unless
/// it is `walled`.
template <int D, class IsSolid>
double area_of(const lb::Grid<D>& grid, const IsSolid& is_solid, bool walled = false) {
  lb::Simulation sim(grid, drift<D>({}, 1), {.on_warning = [](const auto&) {}});
  if (walled) set_all_faces(sim, lb::NoFlux{});
  Random random(1);
  const lb::Obstacle mask = sim.add_obstacle(
      filled_with(scrambled_view(grid.cells, random), is_solid), lb::TotalFlux{1.0});
  sim.initialize(0.0);
  sim.step();
  return sim.inflow(mask).rate;
}

/// The area of the voxels' own faces.
template <int D, class IsSolid>
double faces_of(const lb::Grid<D>& grid, const IsSolid& is_solid, bool walled) {
  double area = 0;
  lb::detail::for_each_point(lb::Indices<D>{}, grid.cells, [&](const lb::Indices<D>& cell) {
    for (int a = 0; a < D; ++a) {
      lb::Indices<D> next = cell;
      next[a] = (cell[a] + 1) % grid.cells[a];
      if ((next[a] > 0 || !walled) && is_solid(cell) != is_solid(next))
        area += grid.cell_volume() / grid.spacing()[a];
    }
  });
  return area;
}

template <int D>
bool holds(const lb::Block<D>& box, const lb::Indices<D>& cell) {
  for (int a = 0; a < D; ++a) {
    if (cell[a] < box.first[a] || cell[a] >= box.first[a] + box.cells[a]) return false;
  }
  return true;
}

/// A box anywhere, or the cavity of that shape, in cells that are no cubes.
template <int D>
void check_box(unsigned seed) {
  Random random(seed);
  lb::Grid<D> grid{};
  lb::Block<D> box;
  for (int a = 0; a < D; ++a) {
    grid.cells[a] = random.integer(2, 8);
    grid.upper[a] = random.real(0.5, 1) * static_cast<double>(grid.cells[a]);
    box.cells[a] = random.integer(1, grid.cells[a] - 1);
    box.first[a] = random.integer(0, grid.cells[a] - box.cells[a]);
  }
  const auto is_solid = [&](const lb::Indices<D>& cell) {
    return holds(box, cell) == (seed % 3 > 0);
  };
  const bool walled = seed % 2 == 0;
  CAPTURE(D, seed);
  CHECK(std::abs(area_of(grid, is_solid, walled) / faces_of(grid, is_solid, walled) - 1) < 1e-12);
}

}  // namespace pores

TEST_CASE("Pores and fields of any layout give what the textbook scheme does", "[pores]") {
  pores::check_against_plain_lattice<1, double>(1);
  pores::check_against_plain_lattice<2, float>(2);
  pores::check_against_plain_lattice<3, double>(3);
}

TEST_CASE("Closed links equal flux walls that let nothing in, as they open and close", "[pores]") {
  // A callable's zero cannot be seen, so that wall goes through the link rules.
  const lb::TotalFlux nothing{Plane<2>{}};
  for (unsigned seed = 0; seed < 12; ++seed) {
    const auto run = [&](const auto& closed) {
      Random random(seed);
      lb::Simulation sim(lattice<2>({13, 37}),
                         lb::Equation(Quadratic<2>{{0.01, -0.02}, {0.01, 0}}, 0.1), {.dt = 1.0});
      if (seed % 2 == 0) set_all_faces(sim, closed);
      sim.add_obstacle(Ball<2>{{6, 9}, random.real(2, 5)}, lb::Dirichlet{3.0});
      const lb::Obstacle grains = sim.add_obstacle(pores::speckles(13, 37, seed), closed);
      const lb::Obstacle disc = sim.add_obstacle(Ball<2>{{5, 35}, random.real(2, 5)}, closed);
      sim.add_obstacle(pores::speckles(13, 37, seed + 99), lb::Robin{.a = 1, .b = 9, .c = 1.0});
      sim.initialize(Noise<2>{});
      const double mass = sim.mass();
      for (int change = 0; change < 6; ++change) {
        sim.step(random.integer(1, 4));
        const lb::Obstacle changed = change % 2 == 0 ? grains : disc;
        if (change / 2 == 1) {
          sim.set_boundary(changed, closed);
        } else {
          sim.set_boundary(changed, lb::TotalFlux{0.01});
        }
      }
      sim.step(3);
      std::vector<double> results = values_of(sim.density());
      double entered = 0;
      for (int n = 0; n < 4; ++n) {
        results.push_back(sim.inflow(lb::Obstacle{n}).rate);
        entered += sim.inflow(lb::Obstacle{n}).total;
      }
      CHECK(std::abs(sim.mass() - mass - entered) < 1e-11);
      return results;
    };
    CAPTURE(seed);
    CHECK(largest_difference(run(lb::NoFlux{}), run(nothing)) < 1e-13);
  }
}

TEST_CASE("Where obstacles overlap, a link ends at the nearest, or else the first", "[pores]") {
  const auto left = filled_with(Kokkos::View<int*>("mask", 10), [](auto at) { return at[0] < 3; });
  const auto leaks = [&](double edge, bool mask_first) {
    lb::Simulation sim(lattice<1>({10}), drift<1>({}, 0.1));
    set_all_faces(sim, lb::NoFlux{});
    if (mask_first) sim.add_obstacle(left, lb::NoFlux{});
    sim.add_obstacle(Plane<1>{-edge, {1}}, lb::Dirichlet{1.0});
    if (!mask_first) sim.add_obstacle(left, lb::NoFlux{});
    sim.initialize(0.0);
    sim.step(3);
    return sim.mass() > 0;
  };
  CHECK(leaks(3.2, true));
  CHECK_FALSE(leaks(2.8, false));
  CHECK(leaks(3, false));
  CHECK_FALSE(leaks(3, true));
}

TEST_CASE("Callables and policies are asked only about the fluid, and its densities", "[pores]") {
  const pores::Watchful watch{pores::speckles(9, 21, 4), Kokkos::View<int>("strays")};
  lb::Simulation sim(
      lattice<2>({9, 21}), lb::Equation(lb::LinearFlux<2>{}, watch, pores::WatchfulSource{watch}),
      lb::Scheme<lb::D2Q5, pores::WatchfulCollision>{.collision = {{}, watch.strays}}, {.dt = 1.0});
  sim.add_obstacle(watch.solid, lb::NoFlux{});
  sim.initialize(Noise<2>{5, 6});
  const lb::Statistics start = sim.statistics();
  sim.step(10);
  CHECK(std::abs(sim.mass() - start.mass - 0.01 * start.volume) < 1e-11);
  CHECK(std::abs(sim.produced() - 0.01 * start.volume) < 1e-11);
  int strays = -1;
  Kokkos::deep_copy(strays, watch.strays);
  CHECK(strays == 0);
}

TEST_CASE("A box of voxels has its exact area", "[pores]") {
  const auto area_of = [](const lb::Indices<3>& sides) {
    return pores::area_of(lattice<3>({sides[0] + 2, sides[1] + 2, sides[2] + 2}),
                          [&](auto cell) { return pores::holds<3>({{1, 1, 1}, sides}, cell); });
  };
  CHECK(std::abs(area_of({1, 20, 20}) - 880) < 1e-10);
  CHECK(std::abs(area_of({4, 2, 16}) - 208) < 1e-10);
  CHECK(std::abs(area_of({1, 1, 1}) - 6) < 1e-12);
  for (unsigned seed = 0; seed < 6; ++seed) {
    pores::check_box<2>(seed);
    pores::check_box<3>(seed);
  }
}

TEST_CASE("Fins, ledges and notches of one voxel are edges, and no staircase", "[pores]") {
  const std::vector<std::string> drawing{"..........................",  //
                                         ".#.#.##..#.....####.......",  //
                                         ".#.#.##..#..##########..#.",  //
                                         ".#########..##########..##",  //
                                         ".#########..#########.....",  //
                                         "..........................",  //
                                         "######....................",  //
                                         "#############.......###...",  //
                                         "#############.......#.#..."};
  const auto is_solid = [&](const lb::Indices<2>& cell) {
    return drawing[cell[0]][cell[1]] == '#';
  };
  const auto grid = lattice<2>({9, 26});
  for (const bool walled : {false, true}) {
    CHECK(std::abs(pores::area_of(grid, is_solid, walled) -
                   pores::faces_of(grid, is_solid, walled)) < 1e-11);
  }
}

TEST_CASE("Voxel discs, balls and cylinders have the area of the smooth shape", "[pores]") {
  Random random(3);
  for (int trial = 0; trial < 12; ++trial) {
    // The staircase is 27% longer. A disc of radius 3 has only 28 voxels to tell its size by.
    const double radius = trial < 4 ? 3 : random.real(6, 8);
    const Ball<2> disc{
        {random.real(9, 10), random.real(9, 10)}, radius, trial % 2 == 0 ? 1.0 : -1.0};
    const auto grid = lattice<2>({19, 19});
    const double area =
        pores::area_of(grid, [&](auto cell) { return disc(grid.centre(cell)) < 0; });
    CAPTURE(trial);
    CHECK(std::abs(area / (2 * pi * radius) - 1) < (trial < 4 ? 0.08 : 0.03));
  }

  const auto grid = lattice<3>({15, 15, 15});
  const Ball<3> ball{{7.3, 7.6, 7.1}, 6};
  const auto in_ball = [&](auto cell) { return ball(grid.centre(cell)) < 0; };
  CHECK(std::abs(pores::area_of(grid, in_ball) / (4 * pi * 36) - 1) < 0.03);
  const auto in_cylinder = [&](lb::Indices<3> cell) {
    return std::exchange(cell[2], 7) < 4 && in_ball(cell);
  };
  CHECK(std::abs(pores::area_of(grid, in_cylinder) / (2 * pi * 6 * (6 + 4)) - 1) < 0.03);
}

TEST_CASE("A shallow slope of voxels has its length, wherever the periodic seams cut it",
          "[pores]") {
  // The band's staircases are 10% and 5% longer.
  for (const Index tread : {10, 20}) {
    const auto grid = lattice<2>({tread * 12, 12});
    const auto area_from = [&](Index shift) {
      return pores::area_of(
          grid, [&](auto cell) { return ((cell[0] + shift) / tread + cell[1]) % 12 < 6; });
    };
    const double area = area_from(0);
    CHECK(std::abs(area / (2 * std::hypot(grid.upper[0], 12)) - 1) < 0.015);
    for (const Index shift : {1, 7}) CHECK(std::abs(area_from(shift) - area) < 1e-10);
  }
}

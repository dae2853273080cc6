#include <numeric>

#include "materials.hpp"
#include "support.hpp"

namespace reading {

template <int D, class Real>
void check_statistics(const lb::Indices<D>& cells, lb::Sweep sweep) {
  const lb::Grid<D> grid{{}, lb::detail::filled<D>(1.0), cells};
  lb::Simulation<D, Real> sim(grid, drift<D>({}, 1), {.sweep = sweep});
  sim.add_obstacle(Ball<D>{lb::detail::filled<D>(0.4), 0.3}, lb::NoFlux{});
  sim.initialize(Noise<D>{-301, -300});
  sim.step(3);
  const std::vector<double> solid = values_of(sim.solid());
  const std::vector<double> all = values_of(sim.density());
  std::vector<double> fluid;
  for (std::size_t n = 0; n < all.size(); ++n) {
    if (solid[n] == 0) fluid.push_back(all[n]);
  }
  const double sum = std::accumulate(fluid.begin(), fluid.end(), 0.0);
  const auto count = static_cast<double>(fluid.size());

  const lb::Statistics statistics = sim.statistics();
  CHECK(std::count(all.begin(), all.end(), 0.0) == std::count(solid.begin(), solid.end(), 1.0));
  CHECK(statistics.minimum == *std::min_element(fluid.begin(), fluid.end()));
  CHECK(statistics.maximum == *std::max_element(fluid.begin(), fluid.end()));
  CHECK(largest_difference({statistics.mass, statistics.mean, statistics.volume},
                           {sum * grid.cell_volume(), sum / count, count * grid.cell_volume()}) <
        1e-10);
  CHECK(std::vector{sim.mass(), sim.minimum(), sim.maximum()} ==
        std::vector{statistics.mass, statistics.minimum, statistics.maximum});
}

struct Counted {
  Kokkos::View<int> calls;

  KOKKOS_INLINE_FUNCTION double operator()(double rho, lb::Vec<2> /*x*/, double /*t*/) const {
    Kokkos::atomic_add(&calls(), 1);
    return -rho / 100;
  }
};

/// The largest error of the probes at some points.
template <int D>
double probe_error(const lb::Simulation<D>& sim, const std::vector<lb::Vec<D>>& points,
                   const std::function<double(lb::Vec<D>)>& exact) {
  std::vector<double> expected(points.size());
  std::transform(points.begin(), points.end(), expected.begin(), exact);
  return largest_difference(lb::probes(sim, points), expected);
}

}  // namespace reading

TEST_CASE("The statistics are those of the density's fluid cells", "[reading]") {
  for (const lb::Sweep sweep : {lb::Sweep::automatic, lb::Sweep::cells}) {
    reading::check_statistics<1, double>({9001}, sweep);
    reading::check_statistics<2, float>({5, 1031}, sweep);
    reading::check_statistics<3, double>({19, 23, 21}, sweep);
  }
}

TEST_CASE("The density goes into a View of any layout, and nowhere else", "[reading]") {
  lb::Simulation sim(lattice<2>({18, 19}), drift<2>({}, 0.1));
  sim.initialize(Noise<2>{});
  const Kokkos::View<double**, Kokkos::LayoutLeft> left("left", 18, 19);
  sim.density(left);
  CHECK(values_of(left) == values_of(sim.density()));

  const Kokkos::View<double**> padded("padded", 20, 32);
  const auto inner = Kokkos::subview(padded, std::pair{1, 19}, std::pair{1, 20});
  sim.density(inner);
  const std::vector<double> all = values_of(padded);
  CHECK(values_of(inner) == values_of(left));
  CHECK(std::count(all.begin(), all.end(), 0.0) == 20 * 32 - 18 * 19);
}

TEST_CASE("Reading after every call gives what reading once does, bit for bit", "[reading]") {
  const auto check = [](const auto& make) {
    auto watched = make();
    std::vector<Index> calls;
    for (const Index count : {1, 1, 1, 2, 1, 0, 5, 30, 1}) {
      watched.step(calls.emplace_back(count));
      auto fresh = make();
      for (const Index earlier : calls) fresh.step(earlier);
      CHECK(distance_between(watched, fresh) == 0);
      CHECK(watched.mass() == fresh.mass());
    }
  };
  for (const lb::Tiling tiling : {lb::Tiling{}, lb::Tiling{0, 12000, 0}, lb::Tiling{2, 1, 1}}) {
    check([&] {
      lb::Simulation sim(lattice<3>({14, 15, 19}), drift<3>({0.1, 0, 0.05}, 0.1),
                         {.tiling = tiling});
      sim.add_obstacle(Ball<3>{{3, 4, 17}, 4}, lb::NoFlux{});
      sim.add_obstacle(Ball<3>{{9, 9, 9}, 3}, lb::Dirichlet{0.0});
      sim.initialize(Noise<3>{});
      return sim;
    });
    check([&] {
      lb::Simulation sim(lattice<2>({9, 70}),
                         lb::Equation(Quadratic<2>{{0.1, 0}}, 0.01, Reaction<2>{.growth = -0.01}),
                         lb::Scheme<lb::D2Q5, lb::Bounded<lb::Srt>>{}, smooth({.tiling = tiling}));
      if (tiling.steps == 0) set_all_faces(sim, lb::Dirichlet{1.0});
      sim.initialize(Noise<2>{});
      return sim;
    });
  }
}

TEST_CASE("A probe does not ask the source", "[reading]") {
  const reading::Counted source{Kokkos::View<int>("calls")};
  lb::Simulation sim(lattice<2>({40, 40}), lb::Equation(lb::LinearFlux<2>{}, 0.1, source));
  sim.initialize(Plane<2>{1, {0.1, 0.2}});
  Kokkos::deep_copy(source.calls, 0);
  CHECK(std::abs(lb::probe(sim, {10.2, 7.9}) - 3.6) < 1e-13);
  int calls = 0;
  Kokkos::deep_copy(calls, source.calls);
  CHECK(calls == 0);
}

TEST_CASE("A probe reads a steady profile exactly, through joints and layers and up to any wall",
          "[reading]") {
  for (const Jump<1> mu : {Jump<1>{0.8, 1, 0.05}, {0.53, 1, 0.05, 0, 0.545}, {0.97, 1, 0.05}}) {
    const auto resistance = [&](double x) {
      return x + 19 * (std::clamp(x, mu.edge, std::min(mu.end, 1.0)) - mu.edge);
    };
    // Each wall has the density 0.25 and lets this out.
    const double flux = 0.75 / resistance(1);
    const double slope = -flux / mu({1});
    const auto check = [&](const auto& wall) {
      lb::Simulation sim(unit_box<1>(10), lb::Equation(lb::LinearFlux<1>{}, mu));
      set_ends(sim, lb::Dirichlet{1.0}, wall);
      const auto exact = [&](lb::Vec<1> x) { return 1 - flux * resistance(x[0]); };
      sim.initialize(filled_with(Kokkos::View<double*>("start", 10),
                                 [&](auto cell) { return exact(sim.grid().centre(cell)); }));
      CAPTURE(mu.edge);
      CHECK(reading::probe_error<1>(
                sim, {{0}, {0.02}, {0.54}, {0.55}, {0.77}, {0.8}, {0.83}, {0.96}, {0.98}, {1}},
                exact) < 1e-5);
    };
    check(lb::Dirichlet{0.25});
    check(lb::Neumann{slope});
    check(lb::Robin{2, 3, 0.5 + 3 * slope});
    check(lb::TotalFlux{-flux});
    check(lb::TotalFlux{materials::Cooling<1>{16 * flux, 0, 2}});
  }
}

TEST_CASE("A probe reads the exponential layer of a flow, however thin", "[reading]") {
  for (const double peclet : {0.5, 40.0}) {
    // Cells are of unit length. The outlet gives the density, or its slope.
    const auto exact = [&](lb::Vec<1> x) { return 1 - std::exp(peclet * (x[0] - 4)); };
    const auto check = [&](const auto& outlet) {
      lb::Simulation sim(lattice<1>({4}), drift<1>({1}, 1 / peclet));
      set_ends(sim, lb::Dirichlet{1.0}, outlet);
      sim.initialize(exact({3.5}));
      CHECK(reading::probe_error<1>(sim, {{3.5}, {3.9}, {3.99}, {4}}, exact) < 1e-7);
    };
    check(lb::Dirichlet{0.0});
    check(lb::Neumann{-peclet});
  }

  // All that has settled lies in the last cell, and the inlet has what it is fed with.
  lb::Simulation settled(lattice<1>({4}), drift<1>({1}, 1.0 / 40));
  set_ends(settled, lb::TotalFlux{1.0}, lb::NoFlux{});
  settled.initialize(1.0);
  CHECK(largest_difference(lb::probes(settled, {{0}, {4}}), {1, 40}) < 1e-7);

  // The flow has slowed to 0 at the wall, so nothing gathers there.
  const auto slowing = filled_with(Kokkos::View<double***, Kokkos::LayoutLeft>("slowing", 4, 3, 2),
                                   [](auto at) { return at[2] == 0 ? 3.5 - at[0] : 0; });
  lb::Simulation stagnant(lattice<2>({4, 3}), lb::Equation(slowing, 0.1),
                          {.on_warning = [](const std::string&) {}});
  stagnant.set_boundary(Face::x_min, lb::Dirichlet{1.0});
  stagnant.set_boundary(Face::x_max, lb::NoFlux{});
  stagnant.initialize(1.0);
  CHECK(std::abs(lb::probe(stagnant, {4, 1}) - 1) < 1e-14);

  // A diffusivity that is nearly 0 in the cell would put the wall far out of range.
  lb::Simulation dry(lattice<1>({4}),
                     lb::Equation(lb::LinearFlux<1>{}, materials::Law{materials::Kind::power}));
  set_ends(dry, lb::TotalFlux{1.0}, lb::Dirichlet{1.0});
  dry.initialize(1e-3);
  CHECK(lb::probe(dry, {0}) <= 1);
}

TEST_CASE("A probe reads a linear field exactly, in corners and on slanted walls", "[reading]") {
  const Plane<2> field{1, {2, -3}};
  const lb::Matrix<2> mu{{{2, 0.5}, {0.5, 1}}};
  const lb::Vec<2> flux = lb::detail::times(mu, field.slope);
  const Plane<2> slant{1.1, {-0.6, -0.8}};
  const auto check = [&](const auto& wall) {
    lb::Simulation sim(unit_box<2>(16), lb::Equation(lb::LinearFlux<2>{}, mu));
    sim.set_boundary(Face::x_min, lb::Dirichlet{field});
    sim.set_boundary(Face::x_max, lb::Neumann{flux[0] / mu[0][0]});
    sim.set_boundary(Face::y_min, lb::TotalFlux{-flux[1]});
    sim.set_boundary(Face::y_max, lb::NoFlux{});
    sim.set_boundary(Face::y_max, lb::Dirichlet{field}, Jump<2>{0.6, 1, 0});
    sim.add_obstacle(slant, wall);
    sim.initialize(field);
    std::vector<lb::Vec<2>> points{{0, 0}, {0.01, 0.02}, {0, 1}, {0.02, 0.99}, {1, 0}, {1, 0.3}};
    Random random(1);
    for (int n = 0; n < 12; ++n) {
      const double x = random.real(0.6, 0.9);
      points.push_back({x, (1.1 - 0.6 * x) / 0.8 - n % 2 * random.real(0, 0.08)});
    }
    CHECK(reading::probe_error<2>(sim, points, field) < 1e-9);
    CHECK(std::isnan(lb::probes(sim, {{0.7, 0.851}, {0.7, 0.849}})[0]));
  };
  check(lb::Dirichlet{field});
  check(lb::TotalFlux{-lb::detail::dot(flux, slant.slope)});
}

TEST_CASE("A probe on an obstacle reads its surface", "[reading]") {
  lb::Simulation round(unit_box<3>(6), drift<3>({}, 1));
  round.add_obstacle(Ball<3>{{0.5, 0.5, 0.5}, 0.3}, lb::Dirichlet{Plane<3>{3, {1}}});
  round.initialize(Noise<3>{});
  CHECK(reading::probe_error<3>(round, {{0.8, 0.5, 0.5}, {0.7, 0.7, 0.6}, {0.5, 0.32, 0.26}},
                                Plane<3>{3, {1}}) < 1e-12);

  // A flow of 2 carries a part of the flux of 1 out of a mask, which lies below x = 1.
  const auto mask =
      filled_with(materials::Map("mask", 4, 3), [](auto cell) { return cell[0] == 0; });
  const Plane<2> field{1, {0.5, 0}};
  lb::Simulation flat(lattice<2>({4, 3}), drift<2>({2, 0}, 4));
  flat.add_obstacle(mask, lb::TotalFlux{1.0});
  flat.initialize(field);
  CHECK(reading::probe_error<2>(flat, {{1, 1.2}, {1.2, 3}}, field) < 1e-12);
  CHECK(std::isnan(lb::probe(flat, {0.99, 1.2})));
}

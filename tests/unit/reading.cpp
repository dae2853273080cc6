#include <numeric>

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

#include "paper/cases.hpp"
#include "paper_errors.hpp"
#include "scratch.hpp"
#include "support.hpp"

namespace {

template <int D, class Real = double>
double travelling_wave_error(Index n) {
  const double mu = 0.02;
  const auto velocity = lb::detail::filled<D>(0.25);
  const Wave<D> wave{lb::detail::filled<D>(2 * pi), 2 * pi * 0.25 * D, mu * 4 * pi * pi * D};
  lb::Simulation<D, Real> sim(unit_box<D>(n), drift(velocity, mu),
                              {.dt = 3.0 / static_cast<double>(n * n)});
  sim.initialize(wave);
  sim.advance_to(0.75);
  return sim.error(wave).l2;
}

}  // namespace

TEST_CASE("The paper's errors are reproduced", "[periodic][long]") {
  for (const Index n : {25, 50}) {
    for (const double peclet : {1e2, 1e3, 1e4, 1e5}) {
      for (const bool smooth : {true, false}) {
        CAPTURE(n, peclet, smooth);
        const paper::Case c{smooth, peclet, n, !smooth && n > 25};
        const double error = paper::simulate<lb::Srt>(c, lb::Partition(c.grid())).error;
        CHECK(std::abs(error / paper_error(smooth, peclet, n) - 1) < 1e-5);
      }
    }
  }
}

TEST_CASE("The printed height of the peak leaves an error that no grid removes",
          "[periodic][long]") {
  const paper::Case c{false, 100, 200, true};
  const paper::SpreadingPeak peak{c.mu(), c.grid().centre({100, 0, 0})[0], c.dx()};
  lb::Simulation sim(c.grid(), c.equation(), {.dt = c.dt()});
  sim.initialize(filled_with(Kokkos::View<double***>("start", 200, 1, 1), [&](auto cell) {
    return cell[0] == 100 ? 1 + 1 / std::sqrt(4 * pi * c.mu() * c.dt()) : 1;
  }));
  double error = 0;
  for (int sample = 1; sample <= paper::samples; ++sample) {
    sim.step(c.step_of(sample) - sim.steps_taken());
    error += sim.error(peak).relative_l2 / paper::samples;
  }
  CHECK(std::abs(error - 0.123) < 1e-3);
}

TEST_CASE("The relaxation rate is dt over tau", "[periodic]") {
  // At tau = 1 a step leaves only the equilibrium, and is the explicit heat stencil.
  lb::Simulation sim(lattice<1>({5}), drift<1>({0}, 1.0 / 6), {.dt = 1.0});
  sim.initialize(Jump<1>{1, 36, 0});
  sim.step(2);
  CHECK(largest_difference(values_of(sim.density()), {18, 8, 1, 1, 8}) < 1e-13);
}

TEST_CASE("A travelling wave converges at second order in 1 to 4 dimensions", "[periodic][long]") {
  CHECK(travelling_wave_error<1>(16) / travelling_wave_error<1>(32) > 3.7);
  CHECK(travelling_wave_error<2>(16) / travelling_wave_error<2>(32) > 3.7);
  CHECK(travelling_wave_error<3>(12) / travelling_wave_error<3>(24) > 3.7);
  CHECK(travelling_wave_error<4>(8) / travelling_wave_error<4>(16) > 3.5);
  CHECK(std::abs(travelling_wave_error<2, float>(32) - travelling_wave_error<2>(32)) < 1e-5);
}

TEST_CASE("Each axis has its own cells, spacing and diffusivity", "[periodic]") {
  const lb::Grid<2> grid{.lower = {-1, 2}, .upper = {1, 2.5}, .cells = {96, 40}};
  for (const lb::Vec<2> mu : {lb::Vec<2>{0.05, 0.002}, lb::Vec<2>{0.05, 0}}) {
    const Wave<2> wave{{pi, 4 * pi}, 0.5 * pi, (mu[0] + 16 * mu[1]) * pi * pi};
    lb::Simulation sim(grid, lb::Equation(lb::LinearFlux<2>{{0.5, 0}}, mu));
    sim.initialize(wave);
    sim.advance_to(0.5);
    CHECK(sim.error(wave).linf < 5e-3);
  }
}

TEST_CASE("Metres and millimetres give the same answer", "[periodic]") {
  const auto run_in = [](double unit) {
    const lb::Grid<2> grid{.upper = {unit, 2 * unit}, .cells = {24, 30}};
    lb::Simulation sim(grid,
                       lb::Equation(Quadratic<2>{{0, 0.3 * unit}, {unit, 0}}, 0.01 * unit * unit));
    sim.initialize(Wave<2>{{2 * pi / unit, pi / unit}});
    sim.advance_to(0.3);
    return sim;
  };
  const auto metres = run_in(1);
  const auto millimetres = run_in(1000);
  CHECK(std::abs(metres.dt() / millimetres.dt() - 1) < 1e-11);
  CHECK(distance_between(metres, millimetres) < 1e-11);
}

TEST_CASE("The automatic step is stable and accurate", "[periodic][long]") {
  Random random(7);
  for (int trial = 0; trial < 12; ++trial) {
    const lb::Vec<2> u{random.real(-2, 2), random.real(-2, 2)};
    const double mu = std::pow(10, random.real(-4, 0));
    const Wave<2> wave{{2 * pi, 2 * pi}, 2 * pi * (u[0] + u[1]), 8 * pi * pi * mu};
    lb::Simulation sim(unit_box<2>(48), drift(u, mu));
    sim.initialize(wave);
    sim.advance_to(std::min(0.25, 0.02 / mu));
    CAPTURE(u[0], u[1], mu);
    CHECK(sim.summary().relaxation_stable);
    CHECK(sim.error(wave).linf < 0.015);
  }
}

TEST_CASE("The step lands on the times asked for", "[periodic]") {
  lb::Simulation sim(unit_box<1>(20), drift<1>({1}, 0.013), {.land_on = {0.1, 0.25, 0.7}});
  sim.initialize(1.0);
  for (const double time : {0.1, 0.25, 0.7, 1.4}) {
    sim.advance_to(time);
    CHECK(std::abs(sim.time() - time) < 1e-14);
  }
}

TEST_CASE("A consistent start removes the initial layer", "[periodic]") {
  // With tau near 1/2 the layer rings for many steps, as a wobble from one step to the next.
  const auto wobble = [](lb::Start start) {
    lb::Simulation sim(lattice<2>({64, 32}), drift<2>({0.05, 0.02}, 0.002), lb::Scheme<lb::D2Q5>{},
                       {.dt = 1.0});
    sim.initialize(Wave<2>{{2 * pi / 64, 2 * pi / 32}}, start);
    std::vector<double> at;
    for (int step = 0; step < 5; ++step, sim.step()) at.push_back(lb::probe(sim, {16.5, 0.5}));
    return std::abs(at[0] - 4 * at[1] + 6 * at[2] - 4 * at[3] + at[4]);
  };
  CHECK(wobble(lb::Start::consistent) < wobble(lb::Start::equilibrium) / 20);
}

TEST_CASE("Statistics agree with closed forms", "[periodic]") {
  lb::Simulation sim(lb::Grid<2>{.upper = {2, 3}, .cells = {4, 6}}, drift<2>({}, 1));
  sim.initialize(Plane<2>{1, {1, 0}});
  CHECK(std::abs(sim.mass() - 12) < 1e-13);
  CHECK(std::abs(sim.minimum() - 1.25) < 1e-14);
  CHECK(std::abs(sim.maximum() - 2.75) < 1e-14);
  const lb::ErrorNorms norms = sim.error(2.0);
  CHECK(largest_difference({norms.l1, norms.l2, norms.linf, norms.relative_l2},
                           {0.5, std::sqrt(0.3125), 0.75, std::sqrt(0.3125) / 2}) < 1e-14);
}

TEST_CASE("Floats do not drift in mass", "[periodic][long]") {
  for (const double mu : {1e-5, 1e-4, 1e-3}) {
    lb::Simulation<2, float> sim(unit_box<2>(16), drift<2>({0.3, 0.1}, mu));
    sim.initialize(Noise<2>{0, 1});
    const double mass = sim.mass();
    sim.step(20000);
    CHECK(std::abs(sim.mass() / mass - 1) < 2e-5);
  }
}

TEST_CASE("Simulations live side by side, move, and leave earlier Views alone", "[periodic]") {
  const auto start = filled_with(Kokkos::View<float**, Kokkos::LayoutLeft>("start", 5, 7),
                                 [](auto cell) { return 10 * cell[0] + cell[1]; });
  lb::Simulation first(Space(), lattice<2>({5, 7}), drift<2>({0.1, 0}, 0.1));
  lb::Simulation second(lattice<2>({5, 7}), drift<2>({0.1, 0}, 0.1));
  first.initialize(start);
  second.initialize(start);
  const auto before = first.density();
  first.step(3);
  second.step(5);
  lb::Simulation moved = std::move(first);
  moved.step(2);
  CHECK(distance_between(moved, second) == 0);
  CHECK(largest_difference(values_of(before), values_of(start)) < 1e-13);

  const Kokkos::View<double**, Kokkos::LayoutLeft> own("own", 5, 7);
  moved.density(own);
  CHECK(values_of(own) == values_of(second.density()));
}

TEST_CASE("The summary states the set-up", "[periodic]") {
  const paper::Case c{true, 1000, 25};
  lb::Simulation sim(c.grid(), c.equation(), {.dt = c.dt()});
  sim.initialize(1.0);
  const lb::Summary summary = sim.summary();
  CHECK(largest_difference(
            {summary.tau_phi[0], summary.tau_psi, summary.courant[1], summary.cell_peclet[2]},
            {0.52, 0.52, 0.2, 40}) < 1e-12);
  CHECK(mentions(fmt::format("{}", summary), {"D3Q7", "0.08", "0.0064", "bytes a cell",
                                              Space::name(), "vector width", "stable  yes"}));
}

TEST_CASE("800 cubed is addressable, at under 64 bytes of populations a cell", "[periodic]") {
  const lb::detail::Numbering<3> numbering({800, 800, 800}, {0, 1, 2});
  const lb::detail::Layout<3> layout(numbering, {true, true, true}, sizeof(double));
  const Index last = lb::detail::largest(layout.slots({799, 799, 799}, 1));
  CHECK(last > Index{7} * 799 * 800 * 800);
  CHECK(last < layout.size());
  CHECK(layout.size() < 8 * numbering.count);
  const lb::detail::Numbering<3> huge({4096, 4096, 4096}, {2, 1, 0});
  CHECK((huge.cell(huge.count - 2) == lb::Indices<3>{4095, 4095, 4094}));
}

TEST_CASE("A wave along one of four axes is the same as on a line", "[periodic]") {
  const double k = 2 * pi / 7;
  lb::Simulation line(lattice<1>({7}), drift<1>({0.1}, 0.05),
                      lb::Scheme<lb::D1Q3>{.equilibrium = {.weight = 0.2}}, {.dt = 1.0});
  lb::Simulation box(lattice<4>({2, 7, 3, 2}), drift<4>({0, 0.1, 0, 0}, 0.05),
                     lb::Scheme<lb::DdQ<4>>{}, {.dt = 1.0});
  CHECK(box.dt() == 1);
  line.initialize(Wave<1>{{k}});
  box.initialize(Wave<4>{{0, k, 0, 0}});
  line.step(9);
  box.step(9);
  const std::vector<double> along = values_of(line.density());
  const std::vector<double> all = values_of(box.density());
  for (std::size_t n = 0; n < all.size(); ++n) CHECK(std::abs(all[n] - along[n / 6 % 7]) < 1e-14);
}

#include "paper/cases.hpp"
#include "paper_errors.hpp"
#include "scratch.hpp"
#include "support.hpp"

namespace bounded {

template <int D>
using Scheme = lb::Scheme<lb::DdQ<D>, lb::Bounded<lb::Srt>>;

/// How far rho strays from a range, looking after each of `looks` runs of `steps` steps.
template <int D>
double worst_excess(lb::Simulation<D>& sim, lb::Range range, int looks, Index steps) {
  double excess = -inf;
  for (int look = 0; look < looks; ++look) {
    sim.step(steps);
    excess = std::max({excess, range.lower - sim.minimum(), sim.maximum() - range.upper});
  }
  return excess;
}

using Velocity = lb::Simulation<2>::VectorField;

/// Central differences of a stream function, which have no divergence on the grid.
template <class Stream>
Velocity curl_of(const lb::Grid<2>& grid, const Stream& stream) {
  return filled_with(Velocity("u", grid.cells[0], grid.cells[1], 2), [&](auto at) {
    const Index di = at[2];
    const Index dj = 1 - at[2];
    const double rise = stream(grid.centre({at[0] + di, at[1] + dj})) -
                        stream(grid.centre({at[0] - di, at[1] - dj}));
    return (at[2] == 0 ? 1 : -1) * rise / (2 * grid.spacing()[dj]);
  });
}

}  // namespace bounded

TEST_CASE("Bounded keeps the paper's peak at 1 or above, at little cost in error",
          "[bounded][long]") {
  for (const Index n : {50, 100, 200, 400}) {
    for (const double peclet : {1e2, 1e3, 1e4, 1e5}) {
      const paper::Case c{false, peclet, n, true};
      const paper::Result result =
          paper::simulate<lb::Bounded<lb::Srt>>(c, lb::Partition(c.grid()));
      CAPTURE(n, peclet);
      CHECK(result.minimum >= 1 - 1e-12);
      if (peclet >= 1e3)
        CHECK(result.error <= (peclet == 1e3 ? 1.6 : 1.15) * paper_error(false, peclet, n));
    }
  }
}

TEST_CASE("Bounded is second order on a wave that touches its bounds", "[bounded]") {
  const auto error_on = [](Index n) {
    const Wave<1> wave{{2 * pi}, 2 * pi, 4e-3 * pi * pi};
    lb::Simulation sim(unit_box<1>(n), drift<1>({1}, 1e-3), bounded::Scheme<1>{},
                       {.dt = 5.0 / static_cast<double>(n * n)});
    sim.initialize(wave);
    sim.advance_to(1);
    return sim.error(wave).l2;
  };
  CHECK(std::log2(error_on(100) / error_on(200)) > 1.9);
}

TEST_CASE("Bounded keeps random data in range, and their mass", "[bounded]") {
  Random random(13);
  for (int trial = 0; trial < 40; ++trial) {
    const lb::Grid<2> grid{.upper = {1, random.real(0.5, 2)},
                           .cells = {random.integer(1, 24), random.integer(2, 24)}};
    const Quadratic<2> flux{{random.real(-1, 1), random.real(-1, 1)},
                            {trial % 2 * random.real(-1, 1), 0}};
    const double mu = trial % 5 == 0 ? 0 : std::pow(10, random.real(-5, 0));
    lb::Simulation sim(grid, lb::Equation(flux, mu),
                       lb::Scheme<lb::D2Q5, lb::Bounded<lb::Mrt>>{
                           .collision = {.collision = {.tau_psi = random.real(0.501, 4)}}});
    const Noise<2> data{random.real(-2, 1), random.real(1.1, 3)};
    sim.initialize(data, trial % 3 == 0 ? lb::Start::consistent : lb::Start::equilibrium);
    const double mass = sim.mass();
    CAPTURE(trial, mu);
    CHECK(bounded::worst_excess(sim, {sim.minimum(), sim.maximum()}, 30, 3) < 1e-13);
    CHECK(std::abs(sim.mass() - mass) < 1e-13);
  }
}

TEST_CASE("A channel with a hot wall and a cold inlet stays in bounds at tau = 0.504",
          "[bounded][long]") {
  const auto grid = lattice<2>({40, 12});
  const double mu = 0.004 / 3;
  const auto velocity = filled_with(bounded::Velocity("u", 40, 12, 2), [&](auto at) {
    const double y = (static_cast<double>(at[1]) + 0.5) / 12;
    return at[2] == 0 ? 8 * mu * 4 * y * (1 - y) : 0;
  });
  lb::Simulation sim(grid, lb::Equation(velocity, mu), bounded::Scheme<2>{}, {.dt = 1.0});
  sim.set_boundary(Face::x_min, lb::Dirichlet{0.0});
  sim.set_boundary(Face::x_max, lb::Outflow{});
  sim.set_boundary(Face::y_min, lb::Dirichlet{1.0});
  sim.set_boundary(Face::y_max, lb::NoFlux{});
  sim.initialize(0.0);
  CHECK(bounded::worst_excess(sim, {0, 1}, 400, 251) < 1e-13);
  CHECK(sim.maximum() > 0.7);
  double inflow = 0;
  for (int face = 0; face < 4; ++face) inflow += sim.inflow(static_cast<Face>(face)).total;
  CHECK(std::abs(sim.mass() - inflow) < 1e-9);
}

TEST_CASE("A split inlet flows past an obstacle in bounds", "[bounded][long]") {
  const lb::Grid<2> grid{.lower = {-1, -1}, .upper = {2, 1}, .cells = {60, 40}};
  const auto velocity = bounded::curl_of(grid, [](lb::Vec<2> x) {
    const double s = std::clamp((std::hypot(x[0], x[1]) - 0.3) / 0.6, 0.0, 1.0);
    return x[1] * s * s * (3 - 2 * s);
  });
  lb::Simulation sim(grid, lb::Equation(velocity, 2e-4), bounded::Scheme<2>{});
  set_all_faces(sim, lb::NoFlux{});
  sim.set_boundary(Face::x_min, lb::Dirichlet{1.0});
  sim.set_boundary(Face::x_min, lb::Dirichlet{2.0}, Jump<2>{0.1, 0, 1, 1});
  sim.set_boundary(Face::x_max, lb::Outflow{});
  sim.add_obstacle(Ball<2>{{0, 0}, 0.2}, lb::NoFlux{});
  sim.initialize(1.0);
  CHECK(bounded::worst_excess(sim, {1, 2}, 100, 23) < 1e-13);
  CHECK(lb::probe(sim, {1.9, 0.8}) > 1.95);
}

TEST_CASE("Inviscid Burgers opens a fan and moves its shock at the right speed",
          "[bounded][long]") {
  // The jump from -1/2 to 1 where the axis wraps is transonic, and must not stand.
  lb::Simulation sim(unit_box<1>(1600), lb::Equation(Quadratic<1>{{}, {1}}, 0.0),
                     bounded::Scheme<1>{}, {.land_on = {0.3}});
  sim.initialize(Jump<1>{0.5, 1, -0.5});
  sim.advance_to(0.3);
  const auto exact = KOKKOS_LAMBDA(lb::Vec<1> x) {
    return x[0] < 0.575 ? fmin(x[0] / 0.3, 1.0) : fmax((x[0] - 1) / 0.3, -0.5);
  };
  CHECK(sim.error(exact).l1 < 3e-3);
  CHECK(lb::probe(sim, {0.57}) > 0.95);
  CHECK(lb::probe(sim, {0.58}) < -0.45);
}

TEST_CASE("Buckley-Leverett reaches Welge's shock", "[bounded][long]") {
  lb::Simulation sim(unit_box<1>(1600), lb::Equation(BuckleyLeverett{}, 0.0), bounded::Scheme<1>{},
                     {.land_on = {0.5}});
  sim.set_boundary(Face::x_min, lb::Dirichlet{1.0});
  sim.set_boundary(Face::x_max, lb::Outflow{});
  sim.initialize(0.0);
  sim.advance_to(0.5);
  const double front = 0.5 * (1 + std::sqrt(2.0)) / 2;
  CHECK(lb::probe(sim, {front + 0.01}) < 0.01);
  CHECK(lb::probe(sim, {front - 0.01}) > 0.68);
  CHECK(std::abs(lb::probe(sim, {0.5 * 0.32 / (0.68 * 0.68)}) - 0.8) < 0.01);
}

TEST_CASE("Bounded lets a source, a flux wall or a converging flow leave the data's range",
          "[bounded][long]") {
  for (const double onset : {0.0, 0.1}) {
    const lb::Equation heated(lb::LinearFlux<1>{}, 0.05,
                              Reaction<1>{.constant = 1, .onset = onset});
    lb::Simulation sim(unit_box<1>(200), heated, bounded::Scheme<1>{}, {.dt = 5e-5});
    lb::Simulation plain(unit_box<1>(200), heated, {.dt = 5e-5});
    lb::Simulation capped(unit_box<1>(200), heated,
                          bounded::Scheme<1>{.collision = {.lower = 0, .upper = 2}}, {.dt = 5e-5});
    const auto run = [](lb::Simulation<1>& simulation) {
      simulation.initialize(Wave<1>{{2 * pi}});
      simulation.advance_to(1);
    };
    run(sim);
    run(plain);
    CHECK(distance_between(sim, plain) < 1e-3);
    CHECK(mentions(to_string(sim.summary()), {"upper bound is inf"}));
    CHECK(mentions(refusal([&] { run(capped); }), {"upper bound of 2"}));
  }

  lb::Simulation box(unit_box<1>(100), drift<1>({1}, 0.1), bounded::Scheme<1>{});
  set_all_faces(box, lb::NoFlux{});
  box.initialize(1.0);
  box.advance_to(5);
  CHECK(std::abs(box.maximum() / (10 * std::exp(9.95) / std::expm1(10)) - 1) < 0.01);
  CHECK(box.summary().bounds.lower == 0);
}

TEST_CASE("Bounds may be given, on one side too, and follow a wall that changes", "[bounded]") {
  const auto make = [](double lower, double upper, const lb::Options& options) {
    lb::Simulation sim(unit_box<1>(50), drift<1>({1}, 1e-5),
                       bounded::Scheme<1>{.collision = {.lower = lower, .upper = upper}}, options);
    sim.initialize(Jump<1>{0.3, 1, 0});
    return sim;
  };
  auto positive = make(0, inf, {});
  CHECK(bounded::worst_excess(positive, {0, inf}, 50, 2) < 1e-15);
  CHECK(positive.maximum() > 1.01);
  CHECK(mentions(refusal([&] { make(0.5, inf, {}); }), {"reach 0", "lower bound of 0.5"}));
  CHECK(mentions(refusal([&] { make(0, 1, {.dt = 0.008}); }),
                 {"Courant number along x is 0.4", "Bounded"}));

  lb::Simulation sim(unit_box<1>(50), drift<1>({1}, 1e-3), bounded::Scheme<1>{});
  sim.set_boundary(Face::x_min, lb::Dirichlet{Wave<1>{{}, -2 * pi, 0, 0}});
  sim.set_boundary(Face::x_max, lb::Outflow{});
  sim.initialize(0.0);
  CHECK(bounded::worst_excess(sim, {-1, 1}, 100, 7) < 1e-14);
  CHECK(sim.maximum() > 0.9);
}

TEST_CASE("A bound that the run crosses later gives way, or is refused if it was given",
          "[bounded]") {
  const auto heated = [](double upper) {
    lb::Simulation sim(
        lattice<1>({4}),
        lb::Equation(lb::LinearFlux<1>{}, 0.1, Reaction<1>{.constant = 0.01, .onset = 100}),
        bounded::Scheme<1>{.collision = {.upper = upper}}, {.dt = 1.0});
    sim.initialize(1.0);
    sim.step(300);
    return sim;
  };
  const auto sim = heated(not_a_number);
  CHECK(std::abs(sim.maximum() - 3) < 0.01);
  CHECK(mentions(to_string(sim.summary()), {"1 to inf", "Bounded's upper bound is inf"}));
  CHECK(mentions(refusal([&] { heated(2); }), {"by t = 2", "Bounded's upper bound of 2"}));
}

TEST_CASE("Bounded warns of a flow with a slight divergence", "[bounded]") {
  const auto velocity = filled_with(bounded::Velocity("u", 8, 8, 2), [](auto at) {
    return at[2] == 0 ? 0.1 + 1e-5 * static_cast<double>(at[0] % 4) : 0;
  });
  lb::Simulation sim(lattice<2>({8, 8}), lb::Equation(velocity, 0.01), bounded::Scheme<2>{});
  sim.initialize(Noise<2>{});
  CHECK(mentions(to_string(sim.summary()), {"not free of divergence", "upper bound"}));
  CHECK(sim.summary().bounds.upper == sim.maximum());
}

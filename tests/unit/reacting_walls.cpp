// Walls whose flux depends on their density.

#include "materials.hpp"
#include "support.hpp"

namespace reacting_walls {

using namespace ::materials;

/// With a `contrast` other than 1, the links conduct.
lb::Simulation<1> slab(Index cells, double contrast, const lb::Options& options = quietly()) {
  return {unit_box<1>(cells), lb::Equation(lb::LinearFlux<1>{}, Jump<1>{0.5, contrast, 1}),
          options};
}

/// Holds rho = 1 + exp(-t) cos(x) at x = 1, by a flux that is not linear in rho.
struct Manufactured {
  KOKKOS_INLINE_FUNCTION double operator()(double rho, lb::Vec<1> x, double t) const {
    return 5 * (pow((*this)(x, t), 3) - pow(rho, 3)) - exp(-t) * sin(x[0]);
  }

  KOKKOS_INLINE_FUNCTION double operator()(lb::Vec<1> x, double t) const {
    return 1 + exp(-t) * cos(x[0]);
  }
};

struct Uptake {
  double most;
  double half;

  KOKKOS_INLINE_FUNCTION double operator()(double rho) const { return -most * rho / (half + rho); }
};

struct Root {
  KOKKOS_INLINE_FUNCTION double operator()(double rho, lb::Vec<1> /*x*/) const {
    return -sqrt(rho);
  }
};

/// A compiler may round each inlined copy of a flux differently.
struct Wavering {
  int* calls;

  KOKKOS_INLINE_FUNCTION double operator()(double rho) const {
    return -rho * rho * ((*calls)++ == 0 ? 1 + 4e-16 : 1);
  }
};

}  // namespace reacting_walls

TEST_CASE("A wall that reacts has the exact steady flux, however stiff it is", "[reacting_walls]") {
  using namespace reacting_walls;
  for (const double contrast : {1.0, 4.0}) {
    for (const double strength : {0.1, 30.0, 1e12}) {
      CAPTURE(contrast, strength);
      auto sim = slab(8, contrast);
      set_ends(sim, lb::Dirichlet{1.0}, lb::TotalFlux{Cooling<1>{strength, 0, 2}});
      sim.initialize(1.0);
      for (int step = 0; step < 10; ++step) {
        sim.step();
        CHECK((sim.minimum() >= 0 && sim.maximum() <= 1 + 1e-15));
      }
      REQUIRE(lb::run_to_steady_state(sim, {.tolerance = 1e-9}));
      const double resistance = 0.5 / contrast + 0.5;
      const double wall = 2 / (1 + std::sqrt(1 + 4 * strength * resistance));
      CHECK(std::abs(sim.inflow(Face::x_max).rate + (1 - wall) / resistance) < 1e-8);
      CHECK(imbalance(sim, 1, 1) < 1e-12);
    }
  }
}

TEST_CASE("A wall that reacts is second order", "[reacting_walls]") {
  using namespace reacting_walls;
  for (const double contrast : {1.0, 1 + 1e-8}) {
    const auto error_on = [&](Index cells) {
      auto sim = slab(cells, contrast);
      const auto flux = KOKKOS_LAMBDA(double rho, lb::Vec<1> x, double t) {
        return Manufactured{}(rho, x, t);
      };
      set_ends(sim, lb::NoFlux{}, lb::TotalFlux{flux});
      sim.initialize(Manufactured{});
      sim.advance_to(0.2);
      CHECK(sim.summary().diffusivity_on_links == (contrast > 1));
      return sim.error(Manufactured{}).linf;
    };
    CHECK(std::log2(error_on(12) / error_on(24)) > 1.9);
  }
}

TEST_CASE("A reaction that is linear is a Robin wall, also on a curve and in a flow",
          "[reacting_walls]") {
  using namespace reacting_walls;
  const auto run = [](const auto& condition) {
    lb::Simulation sim(unit_box<2>(16), drift<2>({0, 0}, 0.5));
    sim.add_obstacle(filled_with(Map("mask", 16, 16),
                                 [](auto cell) {
                                   return Ball<2>{{8, 8}, 4}(lb::detail::cast<double>(cell)) < 0;
                                 }),
                     condition);
    sim.initialize(Noise<2>{});
    sim.step(40);
    return sim;
  };
  CHECK(distance_between(run(lb::TotalFlux{Cooling<2>{3, 2, 1}}),
                         run(lb::Robin{.a = 3, .b = 0.5, .c = 6.0})) < 1e-10);

  // What the flow carries out is a flux too.
  for (const double contrast : {1.0, 2.0}) {
    const auto carry = [&](const auto& outlet) {
      lb::Simulation sim(unit_box<1>(16),
                         lb::Equation(lb::LinearFlux<1>{{3}}, Jump<1>{0.5, contrast, 1}));
      set_ends(sim, lb::Dirichlet{1.0}, outlet);
      sim.initialize(0.0);
      sim.advance_to(5);
      return sim;
    };
    CHECK(distance_between(carry(lb::TotalFlux{Cooling<1>{3, 0, 1}}), carry(lb::Outflow{})) < 1e-8);
  }
}

TEST_CASE("An uptake that saturates does not pass 0, and a dry wall takes up water",
          "[reacting_walls]") {
  using namespace reacting_walls;
  for (const double contrast : {1.0, 4.0}) {
    auto sim = slab(10, contrast);
    set_ends(sim, lb::NoFlux{}, lb::TotalFlux{Uptake{1e4, 1e-6}});
    sim.initialize(1.0);
    sim.advance_to(2);
    CHECK((sim.minimum() >= 0 && sim.maximum() < 0.01));
  }

  // It is so stiff that it holds its value.
  lb::Options options = quietly();
  options.max_dt = 1e-4;  // so that both take the same steps
  lb::Simulation soil(unit_box<1>(30), lb::Equation(lb::LinearFlux<1>{}, Law{Kind::power}),
                      options);
  lb::Simulation held(unit_box<1>(30), lb::Equation(lb::LinearFlux<1>{}, Law{Kind::power}),
                      options);
  set_ends(soil, lb::TotalFlux{Cooling<1>{1e6, 1, 1}}, lb::NoFlux{});
  set_ends(held, lb::Dirichlet{1.0}, lb::NoFlux{});
  for (auto* sim : {&soil, &held}) {
    sim->initialize(0.0);
    sim->advance_to(0.1);
  }
  CHECK(std::abs(soil.mass() / held.mass() - 1) < 1e-3);
}

TEST_CASE("A reaction may start late, and must have a value on the data", "[reacting_walls]") {
  using namespace reacting_walls;
  auto late = slab(10, 1);
  set_ends(late, lb::NoFlux{}, lb::TotalFlux{Cooling<1>{2, 3, 4, 0.5}});
  late.initialize(1.0);
  late.advance_to(0.49);
  CHECK(late.error(1.0).linf < 1e-14);
  late.advance_to(6);
  CHECK(late.error(3.0).linf < 1e-4);

  auto sim = slab(10, 1);
  set_ends(sim, lb::NoFlux{}, lb::TotalFlux{Root{}});
  CHECK(mentions(refusal([&] { sim.initialize(-1.0); }), {"flux on x_max", "x = (1)", "rho = -1"}));
  sim.initialize(0.01);
  sim.advance_to(3);
  CHECK((sim.minimum() >= 0 && sim.maximum() < 1e-4));
}

TEST_CASE("Searches that share a vector each find their own root", "[reacting_walls]") {
  const auto flux = [](double rho) { return 1 - rho * rho; };
  Random random(11);
  for (int count = 1; count <= lb::detail::searches_in_turn; ++count) {
    std::vector<lb::detail::Balance> balances(count);
    for (auto& balance : balances)
      balance = {.density = random.real(0, 1) < 0.2 ? 1 : random.real(0, 30),
                 .slope = std::pow(10, random.real(-3, 1)),
                 .gain = std::pow(10, random.real(-4, 3))};
    const std::vector<lb::Vec<1>> points(count);
    lb::detail::SolveBalance<1, decltype(flux)>{flux, points.data(), {}, 0, balances.data()}
        .in_turn(count);
    for (const auto& [rho, slope, offset, gain, wall, inflow, fall] : balances) {
      const double constant = gain + slope * rho;
      const double root = 2 * constant / (slope + std::sqrt(slope * slope + 4 * gain * constant));
      REQUIRE(std::abs(wall - root) < 1e-10 * std::abs(root - rho) + 1e-14);
      REQUIRE(std::abs(inflow - slope * (root - rho)) < 1e-9 * slope);
    }
  }
}

TEST_CASE("A flux too faint to change the wall's density has its true slope", "[reacting_walls]") {
  Random random(7);
  for (int trial = 0; trial < 2000; ++trial) {
    const double rho = std::pow(10, random.real(-100, -10));
    const double slope = std::pow(10, random.real(-3, 0));
    int calls = 0;
    const reacting_walls::Wavering flux{&calls};
    lb::detail::Balance balance{.density = rho, .slope = slope, .gain = 1};
    lb::detail::solve_balance(balance, flux);
    CAPTURE(rho, slope);
    REQUIRE(std::abs(balance.wall / rho - 1) < 2e-7);
    REQUIRE(std::abs(balance.fall / (2 * rho) - 1) < 1e-3);
  }
}

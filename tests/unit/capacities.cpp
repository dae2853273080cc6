// Heat capacities and latent heats.

#include <numeric>

#include "materials.hpp"
#include "support.hpp"

namespace capacities {

using namespace ::materials;

constexpr lb::Grid<2> strip{.upper = {1, 1}, .cells = {20, 1}};

Map halves(double left, double right) {
  return filled_with(Map("halves", 20, 1), [&](auto cell) { return cell[0] < 10 ? left : right; });
}

template <class Real = double>
lb::Simulation<2, Real> slabs(const Map& mu, const Map& capacity) {
  lb::Simulation<2, Real> sim(strip, lb::Equation(lb::LinearFlux<2>{}, mu).with_capacity(capacity),
                              quietly());
  sim.set_boundary(Face::x_min, lb::NoFlux{});
  sim.set_boundary(Face::x_max, lb::NoFlux{});
  return sim;
}

lb::Simulation<1> rod(Index cells, double speed, double capacity, const lb::LatentHeat& latent,
                      const Reaction<1>& source = {}, const lb::Options& options = quietly()) {
  return {unit_box<1>(cells),
          lb::Equation(lb::LinearFlux<1>{{speed}}, 1.0, source)
              .with_latent_heat(latent)
              .with_capacity(capacity),
          options};
}

struct Sine {
  double height;

  KOKKOS_INLINE_FUNCTION double operator()(lb::Vec<1> x) const {
    return height * sin(2 * lb::pi * x[0]);
  }
};

template <class Field>
double mean_of(const Field& field) {
  const std::vector<double> values = values_of(field);
  return std::accumulate(values.begin(), values.end(), 0.0) / static_cast<double>(values.size());
}

}  // namespace capacities

TEST_CASE("Two slabs settle at the mean that their capacities weight", "[capacities]") {
  using namespace capacities;
  auto sim = slabs(halves(50, 10), halves(2.4e6, 2e5));
  sim.initialize(Jump<2>{0.5, 100, 20});
  CHECK(std::abs(sim.mass() / 1.22e8 - 1) < 1e-14);
  CHECK(std::abs(sim.statistics().mean - 60) < 1e-12);
  REQUIRE(lb::run_to_steady_state(sim));
  CHECK(sim.error(1220.0 / 13).linf < 1e-4);
  CHECK(std::abs(sim.mass() / 1.22e8 - 1) < 1e-12);
}

TEST_CASE("Steel beside air costs at most half the step, and warms in float too",
          "[capacities][long]") {
  using namespace capacities;
  const double alone = step_for(1, strip, 0.026 / 400);
  const auto warm = [&](auto sim, double rounding) {
    sim.set_boundary(Face::x_max, lb::Dirichlet{301.0});
    sim.initialize(300.0);
    CHECK(sim.dt() >= alone / 2);
    const double start = sim.mass();
    sim.advance_to(2e5);
    CHECK(imbalance(sim, start, 1) < rounding);
    // The steel is a lump behind the air's resistance.
    return (lb::probe(sim, {0.25, 0.5}) - 300) / (1 - std::exp(-2e5 * 0.052 / 2e6));
  };
  const double precise = warm(slabs(halves(50, 0.026), halves(4e6, 400)), 1e-13);
  CHECK(std::abs(precise - 1) < 0.02);
  CHECK(std::abs(warm(slabs<float>(halves(50, 0.026), halves(4e6, 400)), 6e-8) / precise - 1) <
        0.01);
}

TEST_CASE("A constant capacity divides the flux, the diffusivity, the source and the walls' fluxes",
          "[capacities]") {
  using namespace capacities;
  auto sim = rod(24, 100, 5, {}, {.constant = 2, .crowding = -10}, {.dt = 2e-4});
  lb::Simulation plain(
      unit_box<1>(24),
      lb::Equation(lb::LinearFlux<1>{{20}}, 0.2, Reaction<1>{.constant = 0.4, .crowding = -2}),
      {.dt = 2e-4});
  set_ends(sim, lb::TotalFlux{100.0}, lb::Robin{.a = 1, .b = 1, .c = 1.0});
  set_ends(plain, lb::TotalFlux{20.0}, lb::Robin{.a = 1, .b = 1, .c = 1.0});
  for (auto* each : {&sim, &plain}) {
    each->initialize(Wave<1>{{2}, 0, 0, 1, 0.1}, lb::Start::consistent);
    each->advance_to(0.04);
  }
  CHECK(distance_between(sim, plain) < 1e-12);
  CHECK(largest_difference(
            {sim.mass(), sim.produced(), sim.inflow(Face::x_max).rate / 100},
            {5 * plain.mass(), 5 * plain.produced(), plain.inflow(Face::x_max).rate / 20}) < 1e-11);
}

TEST_CASE("A capacity that is changed between steps keeps the density and the balance",
          "[capacities]") {
  using namespace capacities;
  for (const double contrast : {1.0, 3.0}) {
    const Map capacity = halves(2, 6);
    auto sim = slabs(halves(1, contrast), capacity);
    sim.set_boundary(Face::x_min, lb::TotalFlux{1.0});
    sim.initialize(Plane<2>{300, {1, 0}});
    const double start = sim.mass();
    sim.step(10);
    const std::vector<double> before = values_of(sim.density());
    Kokkos::deep_copy(capacity, halves(0.1, 50));
    sim.advance_to(sim.time() + 1e-13);
    CHECK(largest_difference(values_of(sim.density()), before) < 1e-9);
    sim.step(3);
    CHECK(sim.summary().substeps >= 4);
    CHECK(std::abs(sim.inflow(Face::x_min).total / sim.time() - 1) < 1e-9);
    CHECK(imbalance(sim, start, 1) < 1e-13);
  }
}

TEST_CASE("A flow that diverges keeps a constant among any capacities", "[capacities]") {
  using namespace capacities;
  const lb::Grid<2> grid = lattice<2>({10, 9});
  Random random(3);
  const Map capacity = speckled(grid, random, {1, 2, 30});
  const auto speed = [&](auto /*face*/) { return random.real(-0.2, 0.2); };
  const lb::FaceVelocities faces(filled_with(Map("ux", 11, 9), speed),
                                 filled_with(Map("uy", 10, 10), speed));
  for (const double mu : {1.0, 0.01}) {
    lb::Simulation sim(grid, lb::Equation(lb::Incompressible(faces), mu).with_capacity(capacity),
                       {.on_warning = [](const std::string&) {}});
    for (const Face face : {Face::x_min, Face::x_max, Face::y_min, Face::y_max})
      sim.set_boundary(face, lb::Dirichlet{3.0});
    sim.initialize(3.0);
    const double start = sim.mass();
    sim.step(20);
    CHECK(sim.error(3.0).linf < 1e-13);
    CHECK(imbalance(sim, start, 2) < 1e-13);
    CHECK(mentions(fmt::format("{}", sim.summary()), {"made by the flow"}));
  }
}

TEST_CASE("A heated body waits at its melting point until the latent heat is in", "[capacities]") {
  using namespace capacities;
  for (const double range : {0.0, 1.0}) {
    auto sim = rod(4, 0, 2, {.heat = 6, .solidus = 1, .liquidus = 1 + range}, {.constant = 4});
    sim.initialize(0.0);
    sim.advance_to(1.25 + range / 4);
    CHECK(sim.error(1 + range / 2).linf < 1e-13);
    CHECK(std::abs(mean_of(sim.liquid_fraction()) - 0.5) < 1e-13);
    sim.advance_to(3);
    CHECK(sim.error(3.0).linf < 1e-13);
    CHECK(mean_of(sim.liquid_fraction()) == 1);
    CHECK(largest_difference({sim.mass(), sim.produced()}, {12, 12}) < 1e-12);
  }
}

TEST_CASE("A liquid at its melting point freezes without ringing, also at a short given step",
          "[capacities]") {
  const auto equation =
      lb::Equation(lb::LinearFlux<1>{}, 1.0, Reaction<1>{}).with_latent_heat({.heat = 1});
  lb::Simulation sim(unit_box<1>(25), equation, quietly({.dt = 2e-5}));
  sim.initialize(1e-30);
  set_ends(sim, lb::Dirichlet{-1.0}, lb::NoFlux{});
  sim.advance_to(0.02);
  CHECK((sim.minimum() >= -1 && sim.maximum() < 1e-14));
  CHECK(std::abs(1 - capacities::mean_of(sim.liquid_fraction()) - 1.240126 * std::sqrt(0.02)) <
        2e-3);
}

TEST_CASE(
    "A front that a flow drives has the right speed, and leaves what lies ahead about to melt",
    "[capacities]") {
  using namespace capacities;
  const auto check = [](double speed, double inlet, double half_range) {
    CAPTURE(speed, inlet, half_range);
    const auto equation = lb::Equation(lb::LinearFlux<1>{{speed}}, 1.0, Reaction<1>{})
                              .with_latent_heat({2, -half_range, half_range});
    lb::Simulation sim(unit_box<1>(100), equation, {.on_warning = [](const std::string&) {}});
    sim.set_boundary(speed > 0 ? Face::x_min : Face::x_max, lb::Dirichlet{inlet});
    sim.set_boundary(speed > 0 ? Face::x_max : Face::x_min, lb::Outflow{});
    sim.initialize(-inlet);
    sim.advance_to(0.75 / std::abs(speed));
    // Rankine and Hugoniot's speed, for the shock that ends at the near end of melting.
    const double front = 0.75 * (1 + half_range) / (3 + half_range);
    const double liquid = mean_of(sim.liquid_fraction());
    CHECK(std::abs((inlet > 0 ? liquid : 1 - liquid) - front) < 0.015);
    CHECK(std::abs(values_of(sim.density())[speed > 0 ? 40 : 59] + inlet * half_range) < 0.05);
  };
  for (const double speed : {100.0, -1000.0, 10000.0}) {
    for (const double inlet : {1.0, -1.0}) {
      check(speed, inlet, 0);
      check(speed, inlet, 0.05);
    }
  }
}

TEST_CASE("A smooth field within a melting range moves as a capacity's does", "[capacities]") {
  using namespace capacities;
  auto sim = rod(50, 500, 1, {.heat = 4, .solidus = -2, .liquidus = 2});
  sim.initialize(Sine{1});
  sim.advance_to(0.02);
  // The capacity is 2, so it has gone round five times.
  CHECK(sim.error(Sine{std::exp(-0.04 * lb::pi * lb::pi)}).linf < 0.03);
}

TEST_CASE("A steady state waits for a front that moves through one cell", "[capacities]") {
  using namespace capacities;
  auto sim = rod(5, 0, 1, {.heat = 30, .solidus = 0});
  set_ends(sim, lb::Dirichlet{1.0}, lb::NoFlux{});
  sim.initialize(0.0);
  CHECK(mean_of(sim.liquid_fraction()) == 0);
  REQUIRE(lb::run_to_steady_state(sim, {.tolerance = 1e-3}));
  CHECK(std::abs(sim.inflow(Face::x_min).total - 31) < 1e-3);
}

TEST_CASE("Melting keeps the balance with all else, on both sweeps and in float", "[capacities]") {
  using namespace capacities;
  const lb::Partition<2> whole(tray);
  const lb::Options options{.on_warning = [](const std::string&) {}};
  lb::Options by_cells = options;
  by_cells.sweep = lb::Sweep::cells;
  for (const double speed : {1.0, 30.0}) {
    CAPTURE(speed);
    const auto run = [&](auto sim, double rounding) {
      sim.initialize(300.0);
      const double start = sim.mass();
      sim.advance_to(0.012);
      CHECK(sim.summary().diffusivity_on_links == (speed == 1));
      CHECK(imbalance(sim, start, 1, 1) < rounding);
      CHECK(mean_of(sim.liquid_fraction()) > 0.01);
      return sim;
    };
    const auto sim = run(ingot(whole, speed, options), 1e-14);
    CHECK(distance_between(sim, run(ingot(whole, speed, by_cells), 1e-14)) < 1e-11);
    CHECK(distance_between(sim, run(ingot<float>(whole, speed, options), 1e-8)) < 1e-3);
    const lb::Scheme<lb::D2Q5, lb::Bounded<lb::Srt>> bounded;
    const auto kept = run(ingot(whole, speed, options, bounded), 1e-14);
    CHECK((kept.minimum() > 300 - 1e-12 && kept.maximum() < 301 + 1e-12));
    CHECK(kept.summary().bounds.width() == 1);
    if (speed == 1) CHECK(distance_between(sim, kept) < 1e-11);
  }
}

TEST_CASE("Bad materials are refused with their place", "[capacities]") {
  using namespace capacities;
  for (const double bad : {0.0, -2.0, inf, not_a_number}) {
    CHECK(mentions(refusal([&] { slabs(halves(1, 2), halves(1, bad)).initialize(0.0); }),
                   {fmt::format("capacity is {}", bad), "x = (0.525, 0.5)", "above 0"}));
  }
  CHECK(mentions(refusal([] { slabs(halves(1, 2), Map("c", 3, 4)); }), {"capacity", "(3, 4)"}));
  CHECK(mentions(refusal([] { rod(4, 0, 1, {.heat = -1}); }), {"latent heat is -1"}));
  CHECK(mentions(refusal([] { rod(4, 0, 1, {1, 2, 1}); }), {"solidus is 2", "liquidus 1"}));

  // Solid cells are not asked, and a refused change loses nothing.
  const Map capacity = halves(1, 0);
  const Map mu = halves(1, 2);
  auto sim = slabs(mu, capacity);
  sim.add_obstacle(halves(0, 1), lb::NoFlux{});
  sim.initialize(2.0);
  CHECK(mentions(refusal([&] { sim.liquid_fraction(); }), {"with_latent_heat"}));
  CHECK(mentions(refusal([&] { sim.relaxation_system(); }), {"diffusivity is a callable"}));
  Kokkos::deep_copy(capacity, -1.0);
  CHECK(mentions(refusal([&] { sim.step(); }), {"capacity is -1", "x = (0.025, 0.5)"}));
  Kokkos::deep_copy(capacity, 5.0);
  Kokkos::deep_copy(mu, -1.0);
  CHECK(mentions(refusal([&] { sim.step(); }), {"diffusivity is (-1, -1)", "x = (0.025, 0.5)"}));
  CHECK(std::abs(sim.mass() - 1) < 1e-14);
  Kokkos::deep_copy(mu, 1.0);
  Kokkos::deep_copy(capacity, 1.0);
  sim.step();
  CHECK(sim.error(2.0).linf < 1e-14);
}

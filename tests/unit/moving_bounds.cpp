#include "changing.hpp"
#include "support.hpp"

namespace moving_bounds {

lb::Simulation<1> road(const lb::Grid<1>& grid, Carried flux, double mu = 0, Fed source = {},
                       const Bounded1& scheme = {}) {
  return {grid, lb::Equation(flux, mu, source), scheme};
}

struct Opening {
  KOKKOS_INLINE_FUNCTION double operator()(lb::Vec<1> /*x*/, double t) const {
    return fmin(1.0, 100 * t);
  }
};

}  // namespace moving_bounds

TEST_CASE("Traffic queues at a closed end, and the bound moves to the queue's density",
          "[moving_bounds]") {
  auto sim = moving_bounds::road(unit_box<1>(40), {.speed = 1, .crowding = -1});
  set_ends(sim, lb::Dirichlet{0.3}, lb::NoFlux{});
  sim.initialize(0.3);
  sim.advance_to(1);
  CHECK(std::abs(lb::probe(sim, {0.95}) - 1) < 1e-3);
  CHECK(std::abs(lb::probe(sim, {0.7}) - 0.65) < 0.03);  // its tail has come this far
  CHECK(sim.maximum() < 1 + 1e-12);
  CHECK(std::abs(sim.summary().bounds.upper - 1) < 1e-12);
  CHECK(std::abs(sim.mass() - 0.51) < 1e-9);
}

TEST_CASE("Traffic queues before a slower stretch, at the density that it can take",
          "[moving_bounds][long]") {
  const auto error_on = [](Index cells) {
    auto sim = moving_bounds::road({{-1}, {1}, {cells}}, {.speed = 1, .crowding = -1, .left = 2});
    set_ends(sim, lb::Dirichlet{0.4}, lb::Outflow{});
    sim.initialize(0.4);
    sim.advance_to(0.8);
    return std::abs(lb::probe(sim, {-0.1}) - (1 + std::sqrt(0.5)) / 2);
  };
  CHECK(error_on(200) < 1e-3);
}

TEST_CASE("A shock's viscosity follows an inlet that opens", "[moving_bounds][long]") {
  lb::Simulation sim(unit_box<1>(400), lb::Equation(BuckleyLeverett{0.5}, 1e-5), Bounded1{},
                     {.max_speed = 2.5});
  set_ends(sim, lb::Dirichlet{moving_bounds::Opening{}}, lb::Outflow{});
  sim.initialize(0.0);
  sim.advance_to(0.5);
  CHECK(largest_difference(lb::probes(sim, {{0.3}, {0.6}}), {0.729, 0.603}) < 0.006);
}

TEST_CASE("A shock that an inlet makes under a given step is a few cells wide", "[moving_bounds]") {
  lb::Simulation sim(unit_box<1>(20), lb::Equation(Quadratic<1>{{}, {1}}, 0.0),
                     quietly({.dt = 0.01}));
  set_ends(sim, lb::Dirichlet{Window{0.1}}, lb::Outflow{});
  sim.initialize(0.0);
  sim.step(110);
  CHECK(std::abs(sim.mass() - 0.5) < 1e-6);
  CHECK(largest_difference(lb::probes(sim, {{0.325}, {0.675}}), {1, 0}) < 0.02);
}

TEST_CASE("No wall takes mass to hold a bound that a source leaves", "[moving_bounds]") {
  for (const double ramp : {1.0, -1.0}) {
    auto sim = moving_bounds::road(unit_box<1>(20), {}, 1e-3, {.ramp = ramp});
    set_all_faces(sim, lb::Neumann{0.0});
    sim.initialize(0.0);
    sim.advance_to(3);
    CHECK(sim.error(4.5 * ramp).linf < 1e-12);
    CHECK((ramp > 0 ? sim.summary().bounds.lower : sim.summary().bounds.upper) == 0);
  }
  auto capped =
      moving_bounds::road(unit_box<1>(20), {}, 1e-3, {.ramp = 1}, {.collision = {.upper = 2}});
  set_all_faces(capped, lb::Neumann{0.0});
  capped.initialize(0.0);
  capped.advance_to(1.9);
  CHECK(mentions(refusal([&] { capped.advance_to(2.2); }), {"upper bound of 2"}));
}

TEST_CASE("Rounding does not unseat a bound of 0 where all the data are 0", "[moving_bounds]") {
  auto sim = moving_bounds::road(unit_box<1>(20), {.speed = -1, .crowding = -1}, 2e-3);
  set_ends(sim, lb::NoFlux{}, lb::TotalFlux{0.02});
  sim.initialize(0.0);
  sim.step(30);
  CHECK(sim.summary().bounds.lower == 0);
  CHECK(sim.minimum() > -1e-16);
}

TEST_CASE("An inlet that is given as a flux bounds what it lets in", "[moving_bounds]") {
  lb::Simulation sim(unit_box<1>(50), drift<1>({2}, 1e-5), Bounded1{});
  set_ends(sim, lb::TotalFlux{6.0}, lb::Outflow{});
  sim.initialize(0.0);
  sim.advance_to(0.3);
  CHECK(std::abs(sim.maximum() - 3) < 1e-10);
  CHECK(std::abs(sim.mass() - 1.8) < 1e-9);
}

TEST_CASE("A bound gives way to a flow that starts to converge at the same speed",
          "[moving_bounds]") {
  const Kokkos::View<double**> velocity("u", 16, 1);
  Kokkos::deep_copy(velocity, 1.0);
  lb::Simulation sim(unit_box<1>(16), lb::Equation(velocity, 1e-3), Bounded1{});
  sim.initialize(1.0);
  sim.step(3);
  filled_with(velocity, [](auto at) { return at[0] < 8 ? 1 : 0.5; });
  sim.step(240);
  CHECK(sim.summary().bounds.upper > 4.0 / 3);
  CHECK(sim.summary().bounds.lower < 2.0 / 3);
  CHECK(std::abs(sim.mass() - 1) < 1e-13);
}

TEST_CASE("A wall's value past a given bound is refused, and the run can go on",
          "[moving_bounds]") {
  for (const double steps : {0.5, 9.0}) {
    lb::Simulation sim(unit_box<1>(8), drift<1>({}, 1), Bounded1{.collision = {.upper = 0.5}});
    set_ends(sim, lb::Dirichlet{0.0}, lb::NoFlux{});
    sim.initialize(0.25);
    sim.step();
    sim.set_boundary(Face::x_min, lb::Dirichlet{Window{(1 + steps / 3) * sim.dt()}});
    CHECK(mentions(refusal([&] { sim.advance_to((1 + steps) * sim.dt()); }),
                   {"the data reach", "upper bound of 0.5"}));
    CHECK(sim.steps_taken() == (steps < 1 ? 1 : 4));
    sim.set_boundary(Face::x_min, lb::Dirichlet{0.25});
    sim.advance_to(3);
    CHECK(sim.error(0.25).linf < 1e-4);
  }
}

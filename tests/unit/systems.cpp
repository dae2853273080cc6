#include "species.hpp"
#include "support.hpp"

namespace systems {

/// The density, the momentum and the energy of air.
struct Gas {
  KOKKOS_INLINE_FUNCTION static double pressure(lb::Vec<3> q) {
    return 0.4 * (q[2] - q[1] * q[1] / (2 * q[0]));
  }

  KOKKOS_INLINE_FUNCTION lb::Array<lb::Vec<1>, 3> operator()(lb::Vec<3> q) const {
    const double u = q[1] / q[0];
    return {{{q[1]}, {q[1] * u + pressure(q)}, {u * (q[2] + pressure(q))}}};
  }
};

struct GasSpeed {
  KOKKOS_INLINE_FUNCTION double operator()(lb::Vec<3> q) const {
    return fabs(q[1] / q[0]) + sqrt(1.4 * Gas::pressure(q) / q[0]);
  }
};

lb::Vec<3> gas(double density, double u, double pressure) {
  return {density, density * u, pressure / 0.4 + density * u * u / 2};
}

const lb::Equation euler(Gas{}, lb::PerSpecies{0.0, 0.0, 0.0});

lb::Simulation<1> tube(Index cells, bool gives_speed, const lb::Options& options = {}) {
  lb::Simulation<1> sim =
      gives_speed
          ? lb::Simulation<1>(unit_box<1>(cells), euler.with_wave_speed(GasSpeed{}), options)
          : lb::Simulation<1>(unit_box<1>(cells), euler, options);
  set_all_faces(sim, lb::Outflow{});
  return sim;
}

double least_pressure(const lb::Simulation<1>& sim) {
  const auto rho = values_of(sim.species(0).density());
  const auto momentum = values_of(sim.species(1).density());
  const auto energy = values_of(sim.species(2).density());
  double least = inf;
  for (std::size_t n = 0; n < rho.size(); ++n)
    least = std::min(least, Gas::pressure({rho[n], momentum[n], energy[n]}));
  return least;
}

lb::Simulation<1> river(Index cells, double mu, const lb::Options& options = {}) {
  return {unit_box<1>(cells), lb::Equation(ShallowWater<1>{}, lb::PerSpecies{mu, mu}), options};
}

struct Swell {
  double amplitude;
  double shift = 0;

  KOKKOS_INLINE_FUNCTION double operator()(lb::Vec<1> x) const {
    return 1 + amplitude * cos(2 * pi * (x[0] - shift));
  }
};

struct CarriedSwell {
  KOKKOS_INLINE_FUNCTION lb::Vec<3> operator()(lb::Vec<1> x) const {
    const double rho = Swell{0.2}(x);
    return {rho, rho, 2.5 + rho / 2};
  }
};

TEST_CASE("Sod's tube has its plateaus, with the speeds estimated or given", "[systems]") {
  const bool gives_speed = GENERATE(false, true);
  auto sim = tube(200, gives_speed, {.dt = GENERATE(std::optional<double>{}, std::optional(1e-3))});
  sim.initialize(Halves<1, 3>{gas(1, 0, 1), gas(0.125, 0, 0.1)});
  sim.advance_to(0.2);
  // From the exact solution of the Riemann problem.
  CHECK(std::abs(lb::probe(sim.species(0), {0.58}) - 0.42632) < 0.003);
  CHECK(std::abs(lb::probe(sim.species(0), {0.78}) - 0.26557) < 0.003);
  CHECK(std::abs(lb::probe(sim.species(1), {0.58}) - 0.42632 * 0.92745) < 0.003);
  // The ends' pressures push, and the scheme's faint forerunners reach those.
  CHECK(std::abs(sim.species(1).mass() - 0.9 * 0.2) < 1e-6);
  CHECK(std::abs(sim.species(1).mass() - booked(sim.species(1))) < 1e-14);
  CHECK(least_pressure(sim) > 0.099);
}

TEST_CASE("A system's smooth waves are of second order without diffusion", "[systems]") {
  std::vector<double> errors;
  for (const Index cells : {100, 200}) {
    lb::Simulation sim(unit_box<1>(cells), euler);
    sim.initialize(CarriedSwell{}, lb::Start::consistent);
    CHECK(std::abs(values_of(sim.species(0).flux())[0] - 1.2) < 0.01);
    sim.advance_to(0.25);
    errors.push_back(sim.species(0).error(Swell{0.2, 0.25}).l1);
  }
  CHECK(errors[1] < 4e-4);
  CHECK(errors[0] / errors[1] > 3.5);
}

TEST_CASE("A system's diffusivity damps a standing wave between mirrors", "[systems]") {
  auto sim = river(64, 0.02);
  set_all_faces(sim, lb::PerSpecies{lb::NoFlux{}, lb::Dirichlet{0.0}});
  sim.initialize(lb::PerSpecies{Swell{1e-4}, 0.0});
  sim.advance_to(0.5);
  CHECK(sim.species(0).error(Swell{-1e-4 * std::exp(-0.02 * 4 * pi * pi * 0.5)}).linf < 1e-6);
  CHECK(std::abs(sim.species(0).mass() - 1) < 1e-14);
}

struct Acoustics {
  KOKKOS_INLINE_FUNCTION lb::Array<lb::Vec<1>, 2> operator()(lb::Vec<2> q) const {
    return {{{q[1]}, {q[0]}}};
  }
};

TEST_CASE("Capacities set a system's speed of sound", "[systems]") {
  const lb::Equation equation(Acoustics{}, lb::PerSpecies{0.0, 0.0});
  lb::Simulation sim(unit_box<1>(100), equation.with_capacity(lb::PerSpecies{4.0, 0.01}));
  sim.initialize(lb::PerSpecies{Swell{0.1}, 0.0});
  sim.advance_to(0.1);
  CHECK(sim.species(0).error(Swell{-0.1}).linf < 5e-4);
}

TEST_CASE("A system warns of a given step that its diffusion lags in", "[systems]") {
  std::string warning;
  auto sim =
      river(20, 1, {.dt = 0.02, .on_warning = [&](const std::string& words) { warning = words; }});
  sim.initialize(lb::Vec<2>{1, 0});
  sim.step(2);
  CHECK(mentions(warning, {"dt = 0.02 is inaccurate", "relaxation time"}));
}

TEST_CASE("A depth stays positive down to a dry bed", "[systems]") {
  Random random(GENERATE(range(0U, 8U)));
  const double shallow = random.integer(0, 2) == 0 ? 0 : std::pow(10, random.real(-8, 0));
  auto sim = river(60, 0);
  sim.initialize(Halves<1, 2>{{1, random.real(-3, 3)}, {shallow, shallow * random.real(-3, 3)}});
  const double mass = sim.species(0).mass();
  for (int frame = 1; frame <= 5; ++frame) {
    sim.advance_to(0.06 * frame);
    CHECK(sim.species(0).minimum() >= 0);
  }
  CHECK(std::abs(sim.species(0).mass() - mass) < 1e-14);
}

TEST_CASE("A pressure stays positive, or the run says where it does not", "[systems]") {
  const bool gives_speed = GENERATE(false, true);
  auto sim = tube(100, gives_speed);
  sim.initialize(Halves<1, 3>{gas(1, -2, 0.4), gas(1, 2, 0.4)});
  sim.advance_to(0.15);
  CHECK(least_pressure(sim) > 0);

  sim.initialize(Halves<1, 3>{gas(1, 0, 1000), gas(1, 0, 0.01)});
  sim.advance_to(0.012);
  CHECK(least_pressure(sim) > 0);
  CHECK(sim.summary().substeps > 1);

  // Cold streams that collide at Mach 85.
  sim.initialize(Halves<1, 3>{gas(1, 1, 1e-4), gas(1, -1, 1e-4)});
  CHECK(mentions(lb::solve_steady_state(sim).reason, {"lose their real wave speeds"}));
  CHECK(mentions(refusal([&] { sim.advance_to(0.3); }), {"at x = (0.", "no real wave speeds"}));
  CHECK(mentions(refusal([&] { sim.initialize(Halves<1, 3>{gas(1, 0, 1), gas(1, 0, -1)}); }),
                 {"(1, 0, -2.5) at x = (0.505) and t = 0"}));
}

TEST_CASE("A system's step follows a wall that speeds the flow up", "[systems]") {
  auto sim = river(50, 0);
  set_all_faces(sim, lb::Outflow{});
  sim.initialize(lb::Vec<2>{1, 0});
  sim.step(30);
  CHECK(sim.species(0).error(1.0).linf < 1e-14);
  sim.set_boundary(Face::x_min, lb::PerSpecies{lb::Dirichlet{1.0}, lb::Dirichlet{6.0}});
  sim.advance_to(sim.time() + 1);
  CHECK(sim.summary().substeps >= 4);
  CHECK(sim.species(1).error(6.0).linf < 1e-3);

  auto given = river(50, 0, {.dt = 0.01});
  set_all_faces(given, lb::PerSpecies{lb::Dirichlet{1.0}, lb::Dirichlet{6.0}});
  given.initialize(lb::Vec<2>{1, 0});
  CHECK(mentions(refusal([&] { given.step(20); }),
                 {"dt = 0.01 has become unstable", "Courant number"}));
}

TEST_CASE("Bounded gives a system the bounds to check", "[systems]") {
  using Scheme = lb::Scheme<lb::D1Q3, lb::Bounded<lb::Srt>>;
  lb::Simulation sim(unit_box<1>(40), lb::Equation(ShallowWater<1>{}, lb::PerSpecies{0.0, 0.0}),
                     lb::PerSpecies{Scheme{{.lower = 0}}, Scheme{{.upper = 0.1}}},
                     {.names = {"h", "hu"}});
  sim.initialize(Halves<1, 2>{{1, 0}, {0.5, 0}});
  CHECK(mentions(refusal([&] { sim.advance_to(0.2); }), {"hu has reached", "upper bound of 0.1"}));
}

TEST_CASE("A flood keeps its books on every sweep", "[systems]") {
  const lb::Partition<2> all(reactor_grid);
  auto rows = flood(all);
  auto cells = flood(all, {.sweep = lb::Sweep::cells});
  auto single = flood<float>(all);
  rows.initialize(dam);
  cells.initialize(dam);
  single.initialize(dam);
  const lb::Vec<3> masses{rows.species(0).mass(), 0, 0};
  rows.advance_to(0.6);
  cells.advance_to(0.6);
  single.advance_to(0.6);
  CHECK(distance_of_species(rows, cells) < 1e-7);
  CHECK(distance_of_species(rows, single) < 2e-3);
  for (int k = 0; k < 3; ++k)
    CHECK(std::abs(rows.species(k).mass() - masses[k] - booked(rows.species(k))) < 1e-13);
  // The water pushes the island downstream.
  CHECK(rows.species(1).inflow(lb::Obstacle{0}).total < -0.005);
}

TEST_CASE("A system's steady state is a lake at rest", "[systems]") {
  auto sim = river(30, 1e-3);
  set_all_faces(sim, lb::PerSpecies{lb::NoFlux{}, lb::Dirichlet{0.0}});
  sim.initialize(Halves<1, 2>{{1, 0}, {0.2, 0}});
  REQUIRE(lb::solve_steady_state(sim).reached);
  CHECK(sim.species(0).error(0.6).linf < 1e-6);
  CHECK(sim.species(1).error(0.0).linf < 1e-6);
}

}  // namespace systems

TEST_CASE("A system in float is right where its depth is far from 0", "[systems]") {
  const auto run = []<class Real>(Real /*precision*/) {
    auto sim = flood<Real>(lb::Partition(reactor_grid));
    sim.initialize(Halves<2, 3>{{1.1, 0, 0}, {1, 0, 0}});
    sim.advance_to(0.3);
    return values_of(sim.species(0).density());
  };
  CHECK(largest_difference(run(0.0F), run(0.0)) < 1e-5);
}

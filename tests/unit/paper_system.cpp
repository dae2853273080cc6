#include "support.hpp"

namespace paper_system {

/// Steps of f - K (f - G) and streaming, with dense matrices from the system alone.
template <int D>
std::vector<double> dense_run(const lb::RelaxationSystem<D>& system, const lb::Indices<D>& cells,
                              const std::function<lb::Vec<D>(double)>& flux,
                              std::vector<double> rho, int steps) {
  constexpr int q = 2 * D + 1;
  const lb::detail::Numbering<D> numbering(cells, lb::detail::last_axis_fastest<D>());
  const lb::Matrix<q> k = system.collision_matrix();
  std::vector<lb::Vec<q>> f(rho.size());
  for (Index n = 0; n < numbering.count; ++n) f[n] = system.maxwellian(rho[n], flux(rho[n]));
  for (; steps > 0; --steps) {
    const auto before = f;
    for (Index n = 0; n < numbering.count; ++n) {
      const lb::Vec<q> g = system.maxwellian(rho[n], flux(rho[n]));
      for (int i = 0; i < q; ++i) {
        lb::Indices<D> to = numbering.cell(n);
        for (int a = 0; a < D; ++a)
          to[a] = (to[a] + cells[a] + lb::DdQ<D>::velocity(i, a)) % cells[a];
        double& leaving = f[numbering.number(to)][i] = before[n][i];
        for (int j = 0; j < q; ++j) leaving -= k[i][j] * (before[n][j] - g[j]);
      }
    }
    for (Index n = 0; n < numbering.count; ++n) rho[n] = lb::detail::sum(f[n]);
  }
  return rho;
}

/// How far a simulation ends from the dense run of its own system. `flux` is in the user's units.
template <int D, class Real>
double departure(lb::Simulation<D, Real> sim, const Quadratic<D>& flux) {
  sim.initialize(Noise<D>{});
  const auto lattice_flux = [&](double rho) {
    lb::Vec<D> scaled = flux(rho);
    for (int a = 0; a < D; ++a) scaled[a] *= sim.dt() / sim.grid().spacing()[a];
    return scaled;
  };
  const auto expected = dense_run<D>(sim.relaxation_system(), sim.grid().cells, lattice_flux,
                                     values_of(sim.density()), 9);
  sim.step(9);
  return largest_difference(values_of(sim.density()), expected);
}

/// Unequal cells in the user's units, with rows that end inside a vector.
template <int D>
lb::Grid<D> any_grid(Random& random) {
  lb::Grid<D> grid;
  for (int a = 0; a < D; ++a) {
    grid.cells[a] = random.integer(3, D == 3 ? 11 : 37);
    grid.upper[a] = random.real(0.02, 0.03) * static_cast<double>(grid.cells[a]);
  }
  return grid;
}

}  // namespace paper_system

TEST_CASE("The kernel steps with the K and the Maxwellian of the run's system", "[paper_system]") {
  using namespace paper_system;
  Random random(11);
  for (int trial = 0; trial < 8; ++trial) {
    CAPTURE(trial);
    // The automatic step would add to the paper's scheme.
    const lb::Options options{.dt = 1e-3,
                              .sweep = trial % 2 == 0 ? lb::Sweep::automatic : lb::Sweep::cells,
                              .on_warning = [](const std::string&) {}};
    const double mu = random.real(0.002, 0.05);
    const lb::Vec<3> u{random.real(-1, 1), random.real(-1, 1), random.real(-1, 1)};
    const lb::Vec<2> v{u[0], u[1]};
    const lb::Scheme<lb::D1Q3, lb::Mrt> mrt{{random.real(0.6, 1.5)},
                                            {.weight = random.real(0.2, 0.6)}};
    const lb::Equation tensor(lb::LinearFlux<2>{v},
                              lb::Matrix<2>{{{mu, mu / 3}, {mu / 3, 2 * mu}}});
    const Quadratic<1> burgers{{u[0]}, {u[1]}};

    CHECK(departure(
              lb::Simulation(any_grid<3>(random), drift(u, mu), lb::Scheme<lb::D3Q7>{}, options),
              {u}) < 1e-13);
    CHECK(departure(lb::Simulation(any_grid<1>(random), drift<1>({u[0]}, mu), mrt, options),
                    {{u[0]}}) < 1e-13);
    CHECK(departure(lb::Simulation(any_grid<1>(random), lb::Equation(burgers, mu),
                                   lb::Scheme<lb::D1Q3>{}, options),
                    burgers) < 1e-13);
    CHECK(departure(lb::Simulation(any_grid<2>(random), tensor, lb::Scheme<lb::D2Q5>{}, options),
                    {v}) < 1e-13);
    CHECK(departure(lb::Simulation<2, float>(any_grid<2>(random), drift(v, mu),
                                             lb::Scheme<lb::D2Q5>{}, options),
                    {v}) < 3e-6);
  }
}

TEST_CASE("Tuned's system has its weights and its matrix of times", "[paper_system]") {
  const lb::Vec<2> u{1, 0.5};
  const auto make = [&] {
    return lb::Simulation(unit_box<2>(48), drift(u, 0.02), lb::Scheme<lb::D2Q5, lb::Tuned>{},
                          {.dt = 0.004});
  };
  CHECK(paper_system::departure(make(), {u}) < 1e-13);

  // The equation's diffusivity is (tau_phi - 1/2)(a - u u^T), which has no mixed term.
  auto sim = make();
  sim.initialize(1.0);
  const lb::RelaxationSystem<2> system = sim.relaxation_system();
  const double scale = sim.dt() * 48;
  lb::Matrix<2> times = system.tau_phi_offsets;
  REQUIRE(std::abs(times[0][1]) > 1e-4);
  for (int a = 0; a < 2; ++a) times[a][a] += system.tau_phi - 0.5;
  for (int a = 0; a < 2; ++a) {
    for (int b = 0; b < 2; ++b) {
      const double mu =
          times[a][b] * system.a1[b] - lb::detail::dot(times[a], u) * u[b] * scale * scale;
      CHECK(std::abs(mu - (a == b ? 0.02 * scale * 48 : 0)) < 1e-14);
    }
  }
}

TEST_CASE("The paper's benchmark has the system that the paper states", "[paper_system]") {
  const double dx = 2.0 / 10;
  lb::Simulation sim(lb::Grid<3>{{-1, -1, -1}, {1, 1, 1}, {10, 10, 10}},
                     drift<3>({0.5, 0.5, 0.5}, 0.05), {.dt = dx * dx});
  sim.initialize(1.0);
  const lb::RelaxationSystem<3> system = sim.relaxation_system();
  CHECK(system.a1 == lb::Vec<3>{0.25, 0.25, 0.25});
  CHECK(system.speed(0) == 1);
  CHECK(system.tau_phi_offsets == lb::Matrix<3>{});
  const auto k = system.collision_matrix();
  for (int i = 0; i < 7; ++i) {
    for (int j = 0; j < 7; ++j) CHECK(std::abs(k[i][j] - (i == j ? 1 / 0.7 : 0)) < 1e-14);
  }
}

TEST_CASE("A run that no one system describes says why", "[paper_system]") {
  const auto ask = [](auto sim) {
    sim.initialize(1.0);
    return refusal([&] { sim.relaxation_system(); });
  };
  const lb::Equation graded(lb::LinearFlux<1>{}, Jump<1>{0.5, 1, 2});
  CHECK(mentions(ask(lb::Simulation(unit_box<1>(8), graded)), {"diffusivity", "give a number"}));
  CHECK(mentions(
      ask(lb::Simulation(unit_box<1>(8), drift<1>({}, 1), lb::Scheme<lb::D1Q3, lb::Entropic>{})),
      {"relax(cell)", "Srt"}));
  CHECK(
      mentions(refusal([] { lb::Simulation(unit_box<1>(8), drift<1>({}, 1)).relaxation_system(); }),
               {"call initialize"}));
}

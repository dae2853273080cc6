// A program that uses the names of the reference page as a user would, so that none is lost.

#include <filesystem>
#include <relaxlb/analysis.hpp>
#include <relaxlb/checkpoint.hpp>
#include <relaxlb/mpi.hpp>
#include <relaxlb/relaxlb.hpp>
#include <sstream>

namespace lb = relaxlb;

namespace {

int failures = 0;

void expect(bool holds, const char* what) {
  if (holds) return;
  ++failures;
  fmt::print("FAILED: {}\n", what);
}

void expect_near(double value, double right, double tolerance, const char* what) {
  expect(std::abs(value - right) <= tolerance,
         fmt::format("{} is {}, not {} to {}", what, value, right, tolerance).c_str());
}

constexpr lb::Grid<1> line{.lower = {0}, .upper = {1}, .cells = {64}};
constexpr lb::Grid<2> square{.lower = {0, 0}, .upper = {1, 1}, .cells = {24, 24}};
constexpr double speed = 0.5;
constexpr double mu = 0.02;

struct Wave {
  KOKKOS_INLINE_FUNCTION double operator()(lb::Vec<1> x, double t) const {
    return 2 + exp(-4 * lb::pi * lb::pi * mu * t) * sin(2 * lb::pi * (x[0] - speed * t));
  }
};

struct WaveStart {
  KOKKOS_INLINE_FUNCTION double operator()(lb::Vec<1> x) const { return Wave{}(x, 0); }
};

struct Ramp {
  KOKKOS_INLINE_FUNCTION double operator()(lb::Vec<1> x) const { return 1 - x[0]; }
};

lb::Equation<lb::LinearFlux<1>, double, lb::NoSource> drift() { return {{{speed}}, mu}; }

void expect_wave(lb::Simulation<1>&& simulation, const char* what) {
  lb::Simulation<1> sim = std::move(simulation);
  sim.initialize(WaveStart{}, lb::Start::equilibrium);
  sim.advance_to(0.25);
  expect_near(sim.error(Wave{}).linf, 0, 0.02, what);
}

template <class View>
View constant(const View& view, double value) {
  Kokkos::deep_copy(view, value);
  return view;
}

void use_values() {
  constexpr lb::Array<int, 2> pair{3, 4};
  constexpr lb::Matrix<2> matrix{{{1, 2}, {3, 4}}};
  static_assert(pair[1] == 4 && matrix[1][0] == 3 && sizeof(lb::Index) == 8);
  constexpr lb::Range range{.lower = 1, .upper = 3};
  static_assert(range.upper - range.lower == 2);
  static_assert(lb::DdQ<4>::size == 9 && lb::D1Q3::size == 3 && lb::D2Q5::rest == 2);
  static_assert(lb::D3Q7::minus(1) == 1 && lb::D3Q7::plus(1) == 5);
  static_assert(lb::Face::z_min != lb::Face::z_max);
  static_assert(std::is_base_of_v<std::runtime_error, lb::Error>);
  static_assert(std::is_base_of_v<lb::Error, lb::NonFiniteError>);
  static_assert(!std::is_copy_constructible_v<lb::Simulation<1>>);

  expect_near(lb::pi, std::acos(-1.0), 1e-15, "pi");
  expect_near(line.spacing()[0], 1.0 / 64, 0, "spacing");
  expect_near(line.centre(lb::Indices<1>{1})[0], 1.5 / 64, 0, "centre");
  expect(line.cell_at(lb::Vec<1>{0.51})[0] == 32, "cell_at");
  expect_near(square.cell_volume() * static_cast<double>(square.cell_count()), 1, 1e-14, "volume");
  const lb::Partition<1> partition(line);
  const lb::Block<1> block = partition.block();
  expect(block.first[0] == 0 && block.cells == partition.grid().cells, "Partition");
}

struct CarriedFlux {
  KOKKOS_INLINE_FUNCTION lb::Vec<1> operator()(double rho) const { return {speed * rho}; }
};

struct PlacedFlux {
  KOKKOS_INLINE_FUNCTION lb::Vec<1> operator()(double rho, lb::Vec<1> /*x*/, double /*t*/) const {
    return {speed * rho};
  }
};

struct DiffusivityOfDensity {
  KOKKOS_INLINE_FUNCTION double operator()(double /*rho*/) const { return mu; }
};

struct DiffusivityOfBoth {
  KOKKOS_INLINE_FUNCTION lb::Vec<1> operator()(double /*rho*/, lb::Vec<1> /*x*/) const {
    return {mu};
  }
};

struct Decay {
  KOKKOS_INLINE_FUNCTION double operator()(double rho, lb::Vec<1> /*x*/, double t) const {
    return t < 2 ? -rho : static_cast<double>(INFINITY);
  }
};

void use_equations() {
  using Line = Kokkos::View<double*>;
  const Line mus = constant(Line("mu", 64), mu);
  const auto velocity = constant(Kokkos::View<double**>("u", 64, 1), speed);
  const lb::VelocityComponents components(constant(Line("u", 64), speed));
  expect_wave({line, lb::Equation(velocity, mus)}, "Views");
  expect_wave({line, lb::Equation(components, lb::CellField(line, mus))}, "components");
  expect_wave({line, lb::Equation(components, lb::CellField(line, mus, {{0}, {64}}))}, "a block");
  expect_wave({line, lb::Equation(CarriedFlux{}, DiffusivityOfDensity{})}, "callables of rho");
  expect_wave({line, lb::Equation(PlacedFlux{}, DiffusivityOfBoth{})}, "callables of x");
  expect_wave({line, lb::Equation(lb::LinearFlux<1>{speed}, lb::Matrix<1>{{{mu}}})}, "a tensor");

  lb::Simulation sim(line, lb::Equation(lb::LinearFlux<1>{}, mu, Decay{}), {.dt = 0.002});
  sim.initialize(1.0);
  sim.step(500);
  expect_near(sim.mass(), std::exp(-1), 1e-4, "the mass with a source");
  expect_near(sim.produced(), sim.mass() - 1, 1e-12, "produced");
  try {
    sim.advance_to(3);
    expect(false, "an infinite source throws");
  } catch (const lb::NonFiniteError& error) {
    expect_near(static_cast<double>(error.step()), 1000, 2, "the step of the error");
  } catch (const lb::Error&) {
    expect(sim.time() < 3, "an infinite source stops the run");
  }
}

struct OwnCollision {
  KOKKOS_INLINE_FUNCTION static double psi_time(double tau_phi) { return tau_phi; }

  template <class Real, int D, class PhiRates>
  KOKKOS_INLINE_FUNCTION lb::Moments<Real, D> relax(const lb::Cell<Real, D, PhiRates>& cell) const {
    const lb::Rates<Real, PhiRates>& rates = cell.rates;
    lb::Moments<Real, D> moments = lb::relax_linearly(cell);
    const Real excess = cell.moments.psi[0] - cell.weights[0] * cell.equilibrium.rho;
    moments.psi[0] = cell.moments.psi[0] - rates.psi * excess;
    return moments;
  }
};

struct OwnEquilibrium {
  double weight = 0.3;

  KOKKOS_INLINE_FUNCTION lb::Moments<double, 1> operator()(double rho, lb::Vec<1> flux,
                                                           lb::Vec<1> weights) const {
    return {.rho = rho, .phi = flux, .psi = {weights[0] * rho}};
  }
};

struct OwnMap {
  KOKKOS_INLINE_FUNCTION lb::Moments<double, 1> to_moments(lb::Populations<double, 1> f) const {
    return lb::StandardMomentMap{}.to_moments(f);
  }
  KOKKOS_INLINE_FUNCTION lb::Populations<double, 1> to_populations(lb::Moments<double, 1> m) const {
    return lb::StandardMomentMap{}.to_populations(m);
  }
};

void use_schemes() {
  using lb::D1Q3;
  static_assert(lb::CollisionPolicy<OwnCollision, double>);
  static_assert(lb::EquilibriumPolicy<OwnEquilibrium, double, 1>);
  static_assert(lb::MomentMapPolicy<OwnMap, double, 1>);
  const lb::Scheme<D1Q3, lb::Srt, lb::StandardEquilibrium, lb::StandardMomentMap> srt{
      .collision = {}, .equilibrium = {.weight = 0.3}, .moment_map = {}};
  const lb::Scheme<D1Q3, lb::Bounded<lb::Mrt>> bounded{
      .collision = {.lower = 0, .upper = INFINITY, .collision = {.tau_psi = 0.9}}};
  expect_wave({line, drift(), srt}, "Srt");
  expect_wave({line, drift(), lb::DefaultScheme<1>{}}, "DefaultScheme");
  expect_wave({line, drift(), lb::Scheme<D1Q3, lb::Mrt>{.collision = {.tau_psi = 1}}}, "Mrt");
  expect_wave({line, drift(), lb::Scheme<D1Q3, lb::Trt>{.collision = {.magic = 0.25}}}, "Trt");
  expect_wave({line, drift(), lb::Scheme<D1Q3, lb::Tuned>{}}, "Tuned");
  expect_wave({line, drift(), lb::Scheme<D1Q3, lb::Entropic>{}}, "Entropic");
  expect_wave({line, drift(), bounded}, "Bounded");
  expect_wave({line, drift(), lb::Scheme<D1Q3, OwnCollision, OwnEquilibrium, OwnMap>{}}, "own");
}

void use_relaxation_system() {
  constexpr lb::RelaxationSystem<1> system{
      .a1 = {0.5}, .a2 = {4}, .tau_rho = 1, .tau_phi = 2, .tau_psi = 4, .epsilon = 1, .gamma = 2};
  static_assert(system.chi1(0) == 0.5 && system.chi2(0) == 4 && system.speed(0) == 2);
  static_assert(system.transport_matrix(0)[2][1] == 4 && system.relaxation_matrix()[1][1] == 0.5);
  static_assert(system.equilibrium(2, {3})[2] == 1 && system.maxwellian(2, {0})[1] == 1.75);
  static_assert(system.diagonaliser()[1][2] == 2 && system.inverse_diagonaliser()[2][1] == 0.25);
  static_assert(system.collision_matrix()[1][1] == 1 && system.relaxation_stable({0.2}));

  expect(lb::mode_generator(system, {0.1}, {0.01}).rows() == 3, "mode_generator");
  expect(lb::mode_rates(system, {0.1}, {0.01}).size() == 3, "mode_rates");
  expect_near(std::abs(lb::mode_amplitude(system, {0}, {0.01}, 1e4)), std::exp(-1), 0.01, "a mode");
  expect_near(lb::closed_equation(system).diffusivity[0], 1, 1e-15, "closed_equation");
}

void use_spectrum() {
  const lb::Scheme<lb::D1Q3> scheme;
  const lb::Spectrum spectrum(line, drift(), scheme, 1e-3);
  const lb::Vec<1> k{2 * lb::pi};
  expect(spectrum.dt() == 1e-3 && spectrum.amplification_matrix(k).rows() == 3, "Spectrum");
  expect(spectrum.spectral_radius(k) < 1 && spectrum.spectral_radius() < 1 + 1e-10, "the radius");
  expect_near(spectrum.wave_error(k).dispersion, 0, 0.01, "dispersion");
  expect_near(spectrum.wave_error(k).dissipation, 0, 0.01, "dissipation");
  expect_near(std::abs(spectrum.amplitude(k, 99) - spectrum.exact_amplitude(k, 99)), 0, 0.01,
              "the amplitude's error");
  expect(lb::largest_stable_step(line, drift(), scheme) >= lb::Spectrum(line, drift(), scheme).dt(),
         "largest_stable_step");
}

void use_simulation() {
  using Space = Kokkos::DefaultExecutionSpace;
  const lb::Options options{.dt = 1.1e-3,
                            .land_on = {0.25},
                            .max_speed = 1,
                            .check_stability = true,
                            .sweep = lb::Sweep::automatic,
                            .tiling = lb::Tiling{.steps = 4, .tile_bytes = 999, .block_bytes = 0},
                            .gpu_aware_mpi = false};
  const lb::Options in_order{1e-3, {}, 0, false, lb::Sweep::cells, {1, 0, 0}, false};
  static_assert(lb::Sweep::rows != lb::Sweep::cells);
  const lb::Scheme<lb::D1Q3> scheme;
  expect_wave({line, drift(), in_order}, "options in order");
  expect_wave({lb::Partition(line), drift()}, "a partition");
  expect_wave({lb::Partition(line), drift(), scheme, options}, "a partition and options");
  expect_wave({Space(), line, drift()}, "an instance");
  expect_wave({Space(), line, drift(), scheme, options}, "an instance and options");
  expect_wave({lb::decompose(MPI_COMM_WORLD, line), drift()}, "decompose");
  expect_wave({lb::decompose(MPI_COMM_WORLD, line, lb::Block<1>{{0}, {64}}), drift()}, "a block");
  expect_wave(lb::DistributedSimulation(MPI_COMM_WORLD, line, drift()), "ranks");
  expect_wave(lb::DistributedSimulation(MPI_COMM_WORLD, line, drift(), options), "ranks, options");
  expect_wave(lb::DistributedSimulation(MPI_COMM_WORLD, line, drift(), scheme, options), "all");

  lb::Simulation<1, double, Space> sim(line, drift(), scheme, options);
  sim.initialize(WaveStart{}, lb::Start::consistent);
  const lb::Simulation<1>::Field start = sim.density();
  sim.step();
  sim.step(2);
  expect(sim.steps_taken() == 3 && sim.steps_until(0.25) == 225, "the steps");
  expect_near(sim.time(), 3 * sim.dt(), 1e-15, "the time");
  expect(sim.grid().cells == sim.block().cells && sim.rank() == 0, "where it is");
  expect(sim.partition().grid().cells[0] == 64, "partition");
  expect_near(sim.mass(), 2, 1e-13, "mass");
  expect_near(sim.minimum(), 1, 0.01, "minimum");
  expect_near(sim.maximum(), 3, 0.01, "maximum");

  const lb::Summary summary = sim.summary();
  std::ostringstream stream;
  stream << summary;
  expect(stream.str() == fmt::format("{}", summary) && stream.str() == lb::to_string(summary),
         "printing a summary");
  expect(summary.cells[0] == 64 && summary.spacing[0] == 1.0 / 64 && summary.dt == sim.dt() &&
             summary.weights[0] > 0 && summary.tau_phi[0] > 0.5 && summary.tau_psi > 0.5 &&
             summary.courant[0] > 0 && summary.cell_peclet[0] > 0 && summary.relaxation_stable &&
             summary.bounds.lower < 1 && summary.bytes > 0 && !summary.back_end.empty() &&
             summary.threads >= 1 && summary.ranks == 1 && summary.vector_width >= 1 &&
             summary.fused_steps >= 1 && summary.messages_per_step == 0 &&
             summary.message_bytes_per_step == 0 && summary.warnings.size() < 9,
         "the summary's fields");

  sim.initialize(start);
  const Kokkos::View<double*> into("into", 64);
  sim.density(into);
  sim.initialize(into);
  const lb::ErrorNorms norms = sim.error(2.0);
  expect_near(norms.l1, 2 / lb::pi, 1e-3, "l1");
  expect_near(norms.l2, std::sqrt(0.5), 1e-12, "l2");
  expect_near(norms.linf, 1, 2e-3, "linf");
  expect_near(norms.relative_l2, std::sqrt(0.125), 1e-12, "relative_l2");
  expect_near(sim.error(WaveStart{}).linf, 0, 1e-14, "the start");
}

/// Each of these conditions at x = 0 gives rho = 1 - x.
template <class Condition>
void expect_ramp(const Condition& condition, const char* what) {
  lb::Simulation sim(lb::Grid<1>{{0}, {1}, {16}}, lb::Equation(lb::LinearFlux<1>{}, 1.0));
  sim.set_boundary(lb::Face::x_min, condition);
  sim.set_boundary(lb::Face::x_max, lb::Dirichlet{0.0});
  sim.initialize(0.0);
  const lb::SteadyResult result =
      lb::run_to_steady_state(sim, lb::SteadyCriterion{.tolerance = 1e-6, .end_time = 50.0});
  expect(result.reached && result.time > 0 && result.distance <= 1e-6, what);
  expect_near(sim.error(Ramp{}).linf, 0, 1e-4, what);
  const lb::Inflow inflow = sim.inflow(lb::Face::x_min);
  expect_near(inflow.rate, 1, 1e-4, what);
  expect_near(inflow.total + sim.inflow(lb::Face::x_max).total, sim.mass(), 1e-10, what);
  expect(lb::run_to_steady_state(sim).reached, what);
}

struct Disc {
  KOKKOS_INLINE_FUNCTION double operator()(lb::Vec<2> x) const {
    return hypot(x[0] - 0.5, x[1] - 0.5) - 0.2;
  }
};

struct LeftHalf {
  KOKKOS_INLINE_FUNCTION bool operator()(lb::Vec<2> x) const { return x[0] < 0.5; }
};

struct One {
  KOKKOS_INLINE_FUNCTION double operator()(lb::Vec<1> /*x*/, double /*t*/) const { return 1; }
};

void use_walls() {
  expect_ramp(lb::Dirichlet{Ramp{}}, "Dirichlet of x");
  expect_ramp(lb::Dirichlet{One{}}, "Dirichlet of x and t");
  expect_ramp(lb::Neumann{1.0}, "Neumann");
  expect_ramp(lb::TotalFlux{1.0}, "TotalFlux");
  expect_ramp(lb::Robin{.a = 1, .b = 1, .c = 2.0}, "Robin");

  const lb::Equation conduction(lb::LinearFlux<2>{}, 1.0);
  lb::Simulation<2, float> sim(square, conduction);
  sim.set_boundary(lb::Face::y_min, lb::NoFlux{});
  sim.set_boundary(lb::Face::y_max, lb::Outflow{});
  sim.set_boundary(lb::Face::y_min, lb::TotalFlux{2.0}, LeftHalf{});
  const lb::Obstacle disc = sim.add_obstacle(Disc{}, lb::NoFlux{});
  sim.initialize(0.0);
  sim.step(10);
  expect_near(sim.inflow(lb::Face::y_min).rate, 1, 1e-3, "a part of a face");
  expect_near(sim.inflow(disc).total, 0, 0, "a closed obstacle");
  sim.set_boundary(disc, lb::TotalFlux{1.0});
  sim.step(10);
  expect_near(sim.inflow(disc).rate, 0.4 * lb::pi, 0.05, "an obstacle's inflow");

  const lb::Simulation<2, float>::Mask mask = sim.solid();
  lb::Simulation<2, float> voxels(square, conduction);
  voxels.add_obstacle(mask, lb::NoFlux{});
  voxels.initialize(1.0);
  expect_near(voxels.mass(), 1 - 0.04 * lb::pi, 0.01, "a mask");
}

void use_running_and_files(const std::filesystem::path& folder) {
  const auto path = [&](const char* name) { return (folder / name).string(); };
  lb::Simulation sim(line, drift(), {.dt = 1e-3});
  sim.initialize(WaveStart{});
  lb::History history(path("history.csv"), {"mass"});
  const lb::VtkSeries series(path("series.pvd"));
  int calls = 0;
  const lb::Observer last{.next_due = [](const lb::RunStatus& status) { return status.last_step; },
                          .act =
                              [&](const lb::RunStatus& status) {
                                expect(status.step == 100 && status.first_step == 0 &&
                                           status.dt == 1e-3 && status.cells == 64 &&
                                           status.rank == 0,
                                       "RunStatus");
                                series.write(sim, lb::NamedField("again", sim.density()));
                              }};
  lb::run(
      sim, 0.1,
      {lb::every(0.05, [&] { history.write(sim, {sim.mass()}); }),
       lb::every_steps(25, [&] { ++calls; }), lb::progress(), lb::progress("label", stdout), last});
  expect(calls == 5, "every_steps");
  expect_near(lb::probe(sim, {0.3}), Wave{}({0.3}, 0.1), 0.01, "probe");
  expect(lb::probes(sim, {{0.1}, {0.3}})[1] == lb::probe(sim, {0.3}), "probes");

  lb::write_vti(path("rho.vti"), sim, lb::NamedField("solid cells", sim.solid()));
  lb::write_probes(path("probes.csv"), sim, {{0.1}, {0.3}});
  lb::write_line(path("line.csv"), sim, {0.1}, {0.9}, 5);
  lb::write_npy(path("rho.npy"), sim);
  lb::write_npy(path("view.npy"), sim.density());
  for (const char* name : {"history.csv", "series.pvd", "rho.vti", "probes.csv", "line.csv"}) {
    expect(std::filesystem::file_size(path(name)) > 20, name);
  }
  expect(lb::npy_shape(path("rho.npy")) == std::vector<lb::Index>{64}, "npy_shape");

  lb::Simulation other(line, drift(), {.dt = 1e-3});
  other.initialize(lb::read_npy<1>(path("rho.npy")));
  expect_near(other.maximum(), sim.maximum(), 1e-14, "read_npy");
  other.initialize(
      lb::read_npy<1, float, Kokkos::DefaultExecutionSpace>(path("view.npy"), sim.partition()));
  expect_near(other.maximum(), sim.maximum(), 1e-6, "read_npy of a block");
  lb::save_checkpoint(path("state.h5"), sim);
  lb::load_checkpoint(path("state.h5"), other);
  expect(other.steps_taken() == 100 && other.maximum() == sim.maximum(), "a checkpoint");
}

struct Exchange {
  KOKKOS_INLINE_FUNCTION lb::Vec<2> operator()(lb::Vec<2> c, lb::Vec<1> /*x*/, double /*t*/) const {
    return {-c[0], c[0]};
  }
};

void use_species() {
  lb::Simulation sim(line, lb::Equation(lb::LinearFlux<1>{}, lb::PerSpecies{mu, mu}, Exchange{}),
                     {.names = {"A", "B"}, .max_dt = 0.001, .find_short_doses = false});
  sim.initialize(lb::PerSpecies{1.0, 0.0});
  sim.advance_to(0.1);
  expect(sim.dt() == 0.001 && sim.species_count() == 2 && sim.species(1).name() == "B", "species");
  const lb::Statistics left = sim.species("A").statistics();
  expect_near(left.mean, std::exp(-0.1), 1e-6, "a reaction");
}

void use_materials_and_flows() {
  const lb::FaceVelocities faces(constant(Kokkos::View<double*>("u", 65), speed));
  expect_wave({line, lb::Equation(lb::Incompressible(faces), mu)}, "FaceVelocities");

  const lb::LatentHeat melting{.heat = 1, .solidus = 0.4, .liquidus = 0.6};
  lb::Simulation sim(
      line, lb::Equation(lb::LinearFlux<1>{}, 2.0).with_capacity(3.0).with_latent_heat(melting));
  sim.set_boundary(lb::Face::x_min, lb::Dirichlet{1.0});
  sim.set_boundary(lb::Face::x_max, lb::Dirichlet{0.0});
  sim.initialize(0.0);
  expect(lb::solve_steady_state(sim).reached, "solve_steady_state");
  const auto host = [](const auto& view) {
    return Kokkos::create_mirror_view_and_copy(Kokkos::HostSpace{}, view);
  };
  expect_near(host(sim.flux())(10, 0), 2, 1e-3, "flux");
  expect_near(host(sim.liquid_fraction())(10), 1, 1e-9, "liquid_fraction");
}

}  // namespace

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  std::string folder = (std::filesystem::temp_directory_path() / "relaxlb-XXXXXX").string();
  if (mkdtemp(folder.data()) == nullptr) return 2;
  try {
    const Kokkos::ScopeGuard kokkos(argc, argv);
    use_values();
    use_equations();
    use_schemes();
    use_relaxation_system();
    use_spectrum();
    use_simulation();
    use_walls();
    use_species();
    use_materials_and_flows();
    use_running_and_files(folder);
  } catch (const std::exception& error) {
    expect(false, error.what());
  }
  std::filesystem::remove_all(folder);
  MPI_Finalize();
  return failures == 0 ? 0 : 1;
}

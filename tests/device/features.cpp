// Each feature gives on the pretend GPU what it gives on the host.

#include <relaxlb/checkpoint.hpp>

#include "any_space.hpp"
#include "pretend_gpu.hpp"
#include "ranks.hpp"

namespace device_features {

using namespace on_device;
using pretend::Gpu;
using Host = Kokkos::DefaultHostExecutionSpace;

/// `run(space, results)` does the same in either space.
template <class Run>
void check_equals_host(const Run& run, double tolerance = 1e-11) {
  Results host;
  Results device;
  run(Host(), host);
  REQUIRE(pretend::counts_of([&] { run(Gpu(), device); }).copies > 0);
  REQUIRE(device.values.size() == host.values.size());
  for (std::size_t n = 0; n < host.values.size(); ++n) {
    const double size = std::max(std::abs(host.values[n]), 1.0);
    host.values[n] /= size;
    device.values[n] /= size;
  }
  CHECK(largest_difference(device.values, host.values) < tolerance);
}

TEST_CASE("Walls, obstacles, sources, bounds and substeps equal the host's") {
  check_equals_host([]<class On>(On, Results& results) {
    auto sim = reactor<On>(shared());
    sim.initialize(Noise<2>{}, lb::Start::consistent);
    sim.step(5);
    results.read(sim);
    sim.set_boundary(Face::x_min, lb::Dirichlet{6.0});
    lb::run(sim, 0.33, {lb::every(0.1, [&] { results.add({sim.mass()}); })});
    CHECK(sim.summary().substeps > 1);
    results.read(sim);
  });
}

TEST_CASE("Floats, three dimensions and a tensor equal the host's") {
  check_equals_host(
      []<class On>(On, Results& results) {
        const lb::Matrix<3> mu{{{0.05, 0.01, 0}, {0.01, 0.04, 0}, {0, 0, 0.06}}};
        lb::Simulation<3, float, On> sim(lb::decompose(MPI_COMM_WORLD, lattice<3>({9, 7, 8})),
                                         lb::Equation(lb::LinearFlux<3>{{0.1, 0, 0.05}}, mu));
        sim.initialize(Noise<3>{});
        sim.step(30);
        results.read(sim);
      },
      1e-5);
}

TEST_CASE("The other collisions equal the host's") {
  check_equals_host(
      []<class On>(On, Results& results) {
        const auto run = [&](const auto& scheme) {
          Simulation<On> sim(shared(), drift<2>({0.4, 0.1}, 0.01), scheme, flows::quiet());
          sim.initialize(sampled<Host>(Noise<2>{}));
          sim.step(9);
          results.read(sim);
        };
        run(lb::Scheme<lb::D2Q5, lb::Tuned>{});
        run(lb::Scheme<lb::D2Q5, lb::Entropic>{});
      },
      1e-9);
}

TEST_CASE("Flows in Views that change equal the host's") {
  check_equals_host([]<class On>(On, Results& results) {
    const auto run = [&](const auto& equation, const auto& changing) {
      Simulation<On> sim(shared(), equation, flows::quiet());
      sim.add_obstacle(Ball<2>{{0.65, 0.5}, 0.17}, lb::NoFlux{});
      sim.initialize(Noise<2>{});
      sim.step(7);
      filled_with(changing, [](const lb::Indices<2>& at) { return 1 + 0.1 * double(at[1]); });
      sim.step(7);
      results.read(sim);
    };
    const Plane<2> shear{0.2, {0, 1}};
    const auto ux = sampled<On>(shear);
    const auto heating = sampled<On>(Noise<2>{});
    const lb::CellField field(tray, heating);
    const auto source = [=](double rho, lb::Vec<2> x, double) { return field(x) - rho; };
    run(lb::Equation(lb::VelocityComponents(ux, sampled<On>(Plane<2>{})),
                     sampled<On>(Noise<2>{0.004, 0.005}), source),
        ux);
    const auto faces = sampled<On>(shear, 0);
    run(lb::Equation(lb::FaceVelocities(faces, sampled<On>(Plane<2>{}, 1)), 0.004)
            .with_capacity(heating),
        faces);
    run(lb::Equation(lb::Incompressible(flows::Swinging{{.turn = 0.4}, 3}), 0.004), faces);
  });
}

TEST_CASE("Materials, melting, radiation and their steady state equal the host's") {
  check_equals_host(
      []<class On>(On, Results& results) {
        auto sim = ingot<On>(shared());
        sim.initialize(Noise<2>{300, 300.5});
        sim.step(20);
        results.read(sim);
        results.add(values_of(sim.liquid_fraction()));
        CHECK(lb::solve_steady_state(sim, {.tolerance = 1e-9}).reached);
        results.read(sim);
      },
      1e-7);
}

TEST_CASE("What a sample conducts equals the host's") {
  check_equals_host(
      []<class On>(On, Results& results) {
        const auto mask = sampled<On, int>([](auto x) { return Noise<2>{0, 1}(x) < 0.15; });
        const lb::SteadyCriterion tight{.tolerance = 1e-10};
        results.add({lb::effective_diffusivity(shared(), lb::Solid(mask), 0, tight),
                     lb::effective_tensor(shared(), sampled<On>(Noise<2>{}), tight)[0][0]});
        auto across = lb::diffusion_across(
            shared(unit_box<2>(6)),
            filled_with(lb::detail::allocate<Kokkos::View<int**, On>>("mask", lb::Indices<2>{6, 6}),
                        [](auto at) { return 1 + at[0] % 2; }),
            0);
        CHECK(lb::run_to_steady_state(across).reached);
        results.read(across);
      },
      1e-8);
}

TEST_CASE("Species that react stiffly, settle or flood equal the host's") {
  check_equals_host(
      []<class On>(On, Results& results) {
        auto stiff = network<On>(shared(), 4000);
        stiff.initialize(Halves<2, 3>{{1, 0.2, 0}, {0.1, 1, 0}});
        stiff.step(3);
        results.read(stiff);

        auto settled = network<On>(shared({.upper = {1, 1}, .cells = {9, 4}}), 1);
        settled.initialize(1.0);
        CHECK(lb::solve_steady_state(settled, {.tolerance = 1e-9}).reached);
        results.read(settled);

        Simulation<On> flood(shared(), lb::Equation(ShallowWater<2>{},
                                                    lb::PerSpecies{0.0, 0.0, 0.0}, Friction{0.5}));
        flood.initialize(dam);
        flood.step(12);
        results.read(flood);
      },
      1e-7);
}

TEST_CASE("Files equal the host's, and either resumes the other's checkpoint") {
  const SharedScratch folder;
  const auto write = [&]<class On>(On, const std::string& name) {
    auto sim = reactor<On>(shared());
    sim.initialize(sampled<On>(Noise<2>{}));
    lb::write_npy(folder / "start.npy", sim);
    sim.initialize(lb::read_npy<2, double, On>(folder / "start.npy", sim.partition()));

    // The span of the last row reaches past the allocation.
    const auto rows =
        filled_with(lb::detail::allocate<Kokkos::View<double***, Kokkos::LayoutLeft, On>>(
                        "rows", lb::Indices<3>{3, 26, 19}),
                    [](auto at) { return at[0] + 3 * at[1] + 100 * at[2]; });
    const auto last = Kokkos::subview(rows, 2, Kokkos::ALL, Kokkos::ALL);
    sim.initialize(last);
    lb::write_vti(folder / (name + ".vti"), sim, lb::NamedField("last", last));
    if (world_rank() == 0) lb::write_npy(folder / (name + ".npy"), last);

    sim.initialize(lb::read_npy<2, double, On>(folder / "start.npy"));
    sim.step(7);
    lb::save_checkpoint(folder / (name + ".h5"), sim);
  };
  write(Host(), "host");
  write(Gpu(), "gpu");
  for (const std::string& kind : std::vector<std::string>{".vti", ".npy"})
    CHECK((read_file(folder / ("gpu" + kind)) == read_file(folder / ("host" + kind))));
  check_equals_host([&]<class On>(On, Results& results) {
    auto sim = reactor<On>(shared());
    lb::load_checkpoint(folder / (std::same_as<On, Gpu> ? "host.h5" : "gpu.h5"), sim);
    sim.step(6);
    results.read(sim);
  });
}

TEST_CASE("Refusals name the same cell and step as the host's") {
  const auto refusals = []<class On>(On) {
    auto sim = reactor<On>(shared());
    const std::string start = refusal([&] { sim.initialize(Jump<2>{0.9, 1, not_a_number, 1}); });
    sim.initialize(1.0);
    sim.set_boundary(Face::x_min,
                     lb::Dirichlet{[](lb::Vec<2>, double t) { return t > 0.05 ? inf : 1.0; }});
    return std::vector{start, refusal([&] { sim.step(40); })};
  };
  CHECK(mentions(refusals(Gpu())[0], {"x = (0.025, 0.921053)"}));
  CHECK(refusals(Gpu()) == refusals(Host()));
}

}  // namespace device_features

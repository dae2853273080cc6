#pragma once

// A short run of each feature, for any execution space. Rough data are sampled on the host, since
// they would magnify the last digit of a device's sine.

#include "any_space.hpp"
#include "scratch.hpp"
#include "trial.hpp"

namespace on_device {

using Host = Kokkos::DefaultHostExecutionSpace;

template <class On>
void walls_and_bounds(Trial& trial) {
  auto sim = reactor<On>(shared(), trial.options);
  sim.initialize(sampled<On>(Noise<2>{}), lb::Start::consistent);
  sim.step(5);
  trial.read(sim);
  sim.set_boundary(Face::x_min, lb::Dirichlet{6.0});
  lb::run(sim, 0.33, {lb::every(0.1, [&] { trial.values.push_back(sim.mass()); })});
  expect(sim.summary().substeps > 1, "substeps");
  trial.read(sim);
}

template <class On>
void tensor_in_floats(Trial& trial) {
  const lb::Matrix<3> mu{{{0.05, 0.01, 0}, {0.01, 0.04, 0}, {0, 0, 0.06}}};
  lb::Simulation<3, float, On> sim(launch::share(lattice<3>({9, 7, 8})),
                                   lb::Equation(lb::LinearFlux<3>{{0.1, 0, 0.05}}, mu),
                                   trial.options);
  sim.initialize(Noise<3>{});
  sim.step(30);
  trial.read(sim);
}

template <class On, class Collision>
void collision(Trial& trial) {
  Simulation<On> sim(shared(), drift<2>({0.4, 0.1}, 0.01), lb::Scheme<lb::D2Q5, Collision>{},
                     trial.options);
  sim.initialize(sampled<Host>(Noise<2>{}));
  sim.step(9);
  trial.read(sim);
}

/// Calls `change` halfway.
template <class On, class Equation>
void carry_past_ball(Trial& trial, const Equation& equation, const std::function<void()>& change) {
  Simulation<On> sim(shared(), equation, trial.options);
  sim.add_obstacle(Ball<2>{{0.65, 0.5}, 0.17}, lb::NoFlux{});
  sim.initialize(sampled<On>(Noise<2>{}));
  sim.step(7);
  change();
  sim.step(7);
  trial.read(sim);
}

inline constexpr Plane<2> shear{0.2, {0, 1}};

inline double faster_shear(const lb::Indices<2>& at) { return 1 + 0.1 * double(at[1]); }

template <class Field>
struct RelaxingTo {
  Field field;

  KOKKOS_INLINE_FUNCTION double operator()(double rho, lb::Vec<2> x, double /*t*/) const {
    return field(x) - rho;
  }
};

template <class On>
void changing_views(Trial& trial) {
  const auto ux = sampled<On>(shear);
  const auto heating = sampled<On>(Noise<2>{});
  using Field = decltype(lb::CellField(tray, heating));
  carry_past_ball<On>(
      trial,
      lb::Equation(lb::VelocityComponents(ux, sampled<On>(Plane<2>{})),
                   sampled<On>(Noise<2>{0.004, 0.005}), RelaxingTo<Field>{Field(tray, heating)}),
      [&] { filled_with(ux, faster_shear); });
}

template <class On>
void face_velocities(Trial& trial) {
  const auto ux = sampled<On>(shear, 0);
  carry_past_ball<On>(trial,
                      lb::Equation(lb::FaceVelocities(ux, sampled<On>(Plane<2>{}, 1)), 0.004)
                          .with_capacity(sampled<On>(Noise<2>{})),
                      [&] { filled_with(ux, faster_shear); });
}

template <class On>
void fast_links(Trial& trial) {
  const auto capacity = sampled<On>(Jump<2>{0.5, 1, 1000});
  const auto mu = sampled<On>(Jump<2>{0.5, 0.002, 1});
  Simulation<On> sim(shared(),
                     lb::Equation(lb::LinearFlux<2>{{1, 0.2}}, mu).with_capacity(capacity),
                     trial.options);
  sim.set_boundary(Face::x_min, lb::Dirichlet{1.0});
  sim.set_boundary(Face::x_max, lb::Outflow{});
  sim.initialize(sampled<On>(Noise<2>{}));
  sim.advance_to(5.5 * sim.dt());
  expect(sim.summary().diffusivity_on_links, "links");
  trial.read(sim);
}

inline constexpr flows::Swinging swinging{{.turn = 0.4}, 3};

template <class On>
void incompressible_flow(Trial& trial) {
  carry_past_ball<On>(trial, lb::Equation(lb::Incompressible(swinging), 0.004), [] {});
}

template <class On>
void melting_and_steady_state(Trial& trial) {
  auto sim = ingot<On>(shared(), trial.options);
  sim.initialize(sampled<On>(Noise<2>{300, 300.5}));
  sim.step(20);
  trial.read(sim);
  trial.add(values_of(sim.liquid_fraction()));
  expect(lb::solve_steady_state(sim, {1e-9}).reached, "a steady state");
  trial.read(sim);
}

template <class On>
void samples(Trial& trial) {
  const auto mask = sampled<On, int>([](auto x) { return Noise<2>{0, 1}(x) < 0.15; });
  const lb::SteadyCriterion tight{1e-10};
  trial.add({lb::effective_diffusivity(shared(), lb::Solid(mask), 0, tight),
             lb::effective_tensor(shared(), sampled<On>(Noise<2>{}), tight)[0][0]});
  const auto layers =
      filled_with(lb::detail::allocate<Kokkos::View<int**, On>>("layers", lb::Indices<2>{6, 6}),
                  [](auto at) { return 1 + at[0] % 2; });
  auto across = lb::diffusion_across(shared(unit_box<2>(6)), layers, 0, trial.options);
  expect(lb::run_to_steady_state(across).reached, "a steady state");
  trial.read(across);
}

template <class On>
void reactions(Trial& trial) {
  auto stiff = network<On>(shared(), 4000, trial.options);
  stiff.initialize(Halves<2, 3>{{1, 0.2, 0}, {0.1, 1, 0}});
  stiff.step(3);
  trial.read(stiff);

  auto settled = network<On>(shared({{0, 0}, {1, 1}, {9, 4}}), 1, trial.options);
  settled.initialize(1.0);
  expect(lb::solve_steady_state(settled, {1e-9}).reached, "a steady state");
  trial.read(settled);
}

template <class On>
void dam_break(Trial& trial) {
  Simulation<On> sim(shared(),
                     lb::Equation(ShallowWater<2>{}, lb::PerSpecies{0.0, 0.0, 0.0}, Friction{0.5}),
                     trial.options);
  sim.initialize(dam);
  sim.step(12);
  trial.read(sim);
}

template <class On>
void files(Trial& trial) {
  auto sim = reactor<On>(shared(), trial.options);
  const auto start = sampled<On>(Noise<2>{});
  sim.initialize(start);
  sim.step(3);
  lb::write_npy(trial.folder + "rho.npy", sim);
  trial.add(values_of(lb::read_npy<2, double, On>(trial.folder + "rho.npy")));

  // The image ends with the start, which no arithmetic has touched.
  lb::write_vti(trial.folder + "rho.vti", sim, lb::NamedField("start", start));
  const std::string image = read_file(trial.folder + "rho.vti");
  trial.values.push_back(double(image.size()));
  trial.text = image.substr(image.size() - start.size() * sizeof(double));
  launch::wait_for_all();
}

struct Dose {
  KOKKOS_INLINE_FUNCTION double operator()(lb::Vec<2> x, double t) const {
    return x[1] > 0.5 && t > 0.3 && t < 0.3001 ? 1e4 : 0;
  }
};

template <class On>
void short_dose(Trial& trial) {
  Simulation<On> sim(shared({{0, 0}, {1, 1}, {9, 2}}), drift<2>({0.4, 0.1}, 0.05), trial.options);
  sim.set_boundary(Face::x_min, lb::TotalFlux{Dose{}});
  sim.set_boundary(Face::x_max, lb::NoFlux{});
  sim.initialize(0.0);
  sim.advance_to(0.45);
  sim.advance_to(0.5);
  expect(std::abs(sim.mass() - 0.5) < 1e-6, "the whole dose");
  trial.read(sim);
}

struct BlowingUp {
  KOKKOS_INLINE_FUNCTION double operator()(lb::Vec<2> /*x*/, double t) const {
    return t > 0.05 ? inf : 1.0;
  }
};

template <class On>
void refusals(Trial& trial) {
  auto sim = reactor<On>(shared(), trial.options);
  trial.text = refusal([&] { sim.initialize(Jump<2>{0.9, 1, not_a_number, 1}); });
  expect(trial.text.find("x = (0.025, 0.921053)") != std::string::npos, "the first bad cell");
  sim.initialize(1.0);
  sim.set_boundary(Face::x_min, lb::Dirichlet{BlowingUp{}});
  const std::string later = refusal([&] { sim.step(40); });
  expect(!later.empty(), "an infinite wall to be refused");
  trial.text += later;
}

/// Iterations that stop at a tolerance agree only to about that.
template <class On>
std::vector<Feature> features() {
  return {
      {"walls, obstacles, a source, Bounded", 1e-11, walls_and_bounds<Host>, walls_and_bounds<On>},
      {"floats, 3D, a tensor", 1e-5, tensor_in_floats<Host>, tensor_in_floats<On>},
      {"Tuned", 1e-9, collision<Host, lb::Tuned>, collision<On, lb::Tuned>},
      {"Entropic", 1e-9, collision<Host, lb::Entropic>, collision<On, lb::Entropic>},
      {"a short dose, uneven calls", 1e-11, short_dose<Host>, short_dose<On>},
      {"Views that change", 1e-11, changing_views<Host>, changing_views<On>},
      {"FaceVelocities, a capacity", 1e-11, face_velocities<Host>, face_velocities<On>},
      {"materials in a fast flow", 1e-11, fast_links<Host>, fast_links<On>},
      {"an Incompressible flow of t", 1e-11, incompressible_flow<Host>, incompressible_flow<On>},
      {"melting, radiation, a steady state", 1e-7, melting_and_steady_state<Host>,
       melting_and_steady_state<On>},
      {"effective diffusivities", 1e-8, samples<Host>, samples<On>},
      {"stiff reactions, their steady state", 1e-7, reactions<Host>, reactions<On>},
      {"shallow water", 1e-7, dam_break<Host>, dam_break<On>},
      {"NPY and VTK files", 1e-11, files<Host>, files<On>},
      {"refusals", 1e-11, refusals<Host>, refusals<On>}};
}

}  // namespace on_device

#pragma once

// People's own problems at 256^3: sources, fields, pores, and all three together.

#include <random>

#include "workloads.hpp"

namespace bench {

inline constexpr lb::Index side = 256;
inline constexpr lb::LinearFlux<3> wind{{2.5, 2.5, 2.5}};

inline constexpr lb::LinearFlux<3> still{};
inline constexpr double fast = 1e-5;  // the diffusivity, for a cell Peclet number of 2,000

using Voxels = Kokkos::View<std::uint8_t***, Kokkos::HostSpace>;

/// Balls 10 cells across, dropped at random until 55% of the periodic box is solid.
inline Voxels grains() {
  const Voxels solid("grains", side, side, side);
  std::mt19937 random(1);
  for (lb::Index count = 0; 100 * count < 55 * side * side * side;) {
    lb::Indices<3> centre{};
    for (lb::Index& at : centre) at = side + static_cast<lb::Index>(random() % side);
    for (int i = -5; i < 5; ++i) {
      for (int j = -5; j < 5; ++j) {
        for (int k = -5; k < 5; ++k) {
          if (i * (i + 1) + j * (j + 1) + k * (k + 1) > 24) continue;
          auto& voxel =
              solid((centre[0] + i) % side, (centre[1] + j) % side, (centre[2] + k) % side);
          count += 1 - std::exchange(voxel, 1);
        }
      }
    }
  }
  return solid;
}

template <class Real>
struct Logistic {
  KOKKOS_INLINE_FUNCTION Real operator()(Real rho, lb::Vec<3> /*x*/, double /*t*/) const {
    return rho * (1 - rho);
  }
};

template <class Real>
struct Arrhenius {
  KOKKOS_INLINE_FUNCTION Real operator()(Real rho, lb::Vec<3> /*x*/, double /*t*/) const {
    return 10 * (2 - rho) * std::exp(-3 / rho);
  }
};

struct Convecting {
  KOKKOS_INLINE_FUNCTION double operator()(double rho) const { return 2 * (1 - rho); }
};

struct Graded {
  KOKKOS_INLINE_FUNCTION double operator()(lb::Vec<3> x) const { return 0.04 + 0.01 * x[0] * x[2]; }
};

struct Steep {
  KOKKOS_INLINE_FUNCTION double operator()(double rho) const { return 0.05 + rho * rho; }
};

struct Radiating {
  KOKKOS_INLINE_FUNCTION double operator()(double rho) const { return 1 - rho * rho * rho * rho; }
};

struct Swaying {
  KOKKOS_INLINE_FUNCTION lb::Vec<3> operator()(lb::Vec<3> x, double t) const {
    return {2 - t * x[1], 2 + t * x[0], x[0] * x[1]};
  }
};

/// It falls through the subnormal numbers near the box's faces.
template <class Real>
struct Pulse {
  KOKKOS_INLINE_FUNCTION double operator()(lb::Vec<3> x) const {
    return exp((sizeof(Real) == 4 ? -90 : -710) * (x[0] * x[0] + x[1] * x[1] + x[2] * x[2]));
  }
};

/// Smooth across the periodic faces too.
struct Waves {
  KOKKOS_INLINE_FUNCTION double operator()(lb::Vec<3> x) const {
    return 1 + sin(lb::pi * x[0]) * sin(lb::pi * x[1]) * sin(lb::pi * x[2]) / 2;
  }
};

/// Sheets a few cells thick, which keep the limiter at work in every vector.
struct Stripes {
  KOKKOS_INLINE_FUNCTION double operator()(lb::Vec<3> x) const {
    return sin(100 * (x[0] + x[1] + x[2])) > 0 ? 2 : 1;
  }
};

/// A View of this rank's cells, with a component `before` or `after` them.
template <class View>
View block_view(double value, int before = 0, int after = 0) {
  const lb::Indices<3> n = cube<3>(side).block().cells;
  View view;
  if constexpr (View::traits::dimension::rank == 3) {
    view = View("field", n[0], n[1], n[2]);
  } else {
    view = before > 0 ? View("field", before, n[0], n[1], n[2])
                      : View("field", n[0], n[1], n[2], after);
  }
  Kokkos::deep_copy(view, static_cast<typename View::value_type>(value));
  return view;
}

template <class Real>
struct Problems {
  using Simulation = lb::Simulation<3, Real>;
  using Field = Kokkos::View<Real***>;
  template <class Layout = Kokkos::LayoutRight>
  using Velocity = Kokkos::View<Real****, Layout>;

  template <class... Terms>
  static Simulation stated(const Terms&... terms) {
    return {cube<3>(side), lb::Equation(terms...)};
  }

  static Workload uniform(double mu) { return started(stated(wind, mu)); }

  static Workload diffusion() { return started(stated(still, 0.05)); }
  template <class Source>
  static Workload reacting() {
    return started(stated(still, 0.05, Source{}));
  }
  static Workload srt_with_source() {
    return started(Simulation(cube<3>(side), lb::Equation(wind, fast, Logistic<Real>{}),
                              lb::Scheme<lb::D3Q7, lb::Srt>{}),
                   Waves{});
  }
  template <class Flux>
  static Workload cooled() {
    Simulation sim = stated(still, 0.05);
    for (int face = 0; face < 6; ++face)
      sim.set_boundary(static_cast<lb::Face>(face), lb::TotalFlux{Flux{}});
    return started(std::move(sim));
  }

  template <class Precision = Real>
  static Workload source(double mu) {
    return started(stated(wind, mu, Logistic<Precision>{}));
  }

  static Workload diffusivity_view() { return started(stated(wind, block_view<Field>(0.05))); }
  static Workload diffusivity_callable() { return started(stated(wind, Graded{})); }

  /// `solid` in the grains, and `fluid` between them.
  static Field two_materials(Real fluid, Real solid) {
    const Voxels voxels = grains();
    const lb::Indices<3> first = cube<3>(side).block().first;
    const auto view = block_view<Field>(0);
    const auto host = Kokkos::create_mirror_view(view);
    const lb::Indices<3> n = cube<3>(side).block().cells;
    for (lb::Index i = 0; i < n[0]; ++i) {
      for (lb::Index j = 0; j < n[1]; ++j) {
        for (lb::Index k = 0; k < n[2]; ++k)
          host(i, j, k) = voxels(first[0] + i, first[1] + j, first[2] + k) != 0 ? solid : fluid;
      }
    }
    Kokkos::deep_copy(view, host);
    return view;
  }

  static Workload layered() { return started(stated(wind, two_materials(0.05, 0.5))); }

  static Workload conjugate(const lb::LinearFlux<3>& flow, Real mu) {
    const auto equation =
        lb::Equation(flow, two_materials(mu, 10 * mu)).with_capacity(two_materials(1, 3));
    return started(Simulation(cube<3>(side), equation));
  }

  static Workload melting() {
    return started(Simulation(
        cube<3>(side), lb::Equation(still, 0.05).with_latent_heat({.heat = 1, .solidus = 1})));
  }

  static Workload steep() { return started(stated(still, Steep{})); }

  template <class Layout, bool ComponentFirst>
  static Workload velocity() {
    return started(stated(block_view<Velocity<Layout>>(2.5, ComponentFirst ? 3 : 0, 3), 0.05));
  }

  static Workload components() {
    const auto component = [] { return block_view<Field>(2.5); };
    return started(stated(lb::VelocityComponents(component(), component(), component()), 0.05));
  }

  static auto faces() {
    const lb::Indices<3> n = cube<3>(side).block().cells;
    const auto along = [&](int a) {
      Field view("faces", n[0] + lb::Index{a == 0}, n[1] + lb::Index{a == 1},
                 n[2] + lb::Index{a == 2});
      Kokkos::deep_copy(view, Real(2.5));
      return view;
    };
    return lb::FaceVelocities(along(0), along(1), along(2));
  }

  static Workload face_velocities() { return started(stated(faces(), 0.05)); }

  /// A flow that strains the density faster than it diffuses, so that each cell must check that.
  static Workload strained_faces() {
    const auto flow = faces();
    Kokkos::deep_copy(Kokkos::subview(flow.components[0], 1, Kokkos::ALL, Kokkos::ALL), Real(2));
    return started(stated(lb::Incompressible(flow), 1e-5));
  }

  static Workload incompressible() {
    return started(stated(lb::Incompressible(block_view<Velocity<>>(2.5, 0, 3)), 0.05));
  }

  static Workload swaying() { return started(stated(lb::Incompressible(Swaying{}), 0.05)); }

  template <class Mask>
  static Workload porous(Simulation sim, const Mask& solid) {
    const Kokkos::Timer timer;
    sim.add_obstacle(solid, lb::NoFlux{});
    return started(std::move(sim), Hill{}, timer);
  }

  static Workload pores() { return porous(stated(wind, 0.05), grains()); }

  static Workload fast_pores() { return porous(stated(wind, fast), grains()); }
  static Workload fast_faces_pores_and_source() {
    return porous(stated(lb::Incompressible(faces()), fast, Logistic<Real>{}), grains());
  }

  static Workload all_three() {
    return porous(stated(block_view<Velocity<>>(2.5, 0, 3), 0.05, Logistic<Real>{}), grains());
  }

  /// Conduction through the pores of an image, between two of its faces.
  static Workload image(const std::string& path) {
    const auto solid = lb::read_npy<3, float>(path);
    lb::Grid<3> grid{.lower = {-1, -1, -1}};
    for (int a = 0; a < 3; ++a) {
      grid.cells[a] = static_cast<lb::Index>(solid.extent(a));
      grid.upper[a] = -1 + 2 * static_cast<double>(grid.cells[a]) / side;
    }
    Simulation sim(launch::share(grid), lb::Equation(still, 0.05));
    for (int face = 2; face < 6; ++face)
      sim.set_boundary(static_cast<lb::Face>(face), lb::NoFlux{});
    sim.set_boundary(lb::Face::x_min, lb::Dirichlet{1.0});
    sim.set_boundary(lb::Face::x_max, lb::Dirichlet{0.0});
    return porous(std::move(sim), solid);
  }

  static Workload pulse() { return started(stated(wind, 0.05), Pulse<Real>{}); }

  static Workload smooth() { return started(stated(wind, fast), Waves{}); }
  static Workload fronts() { return started(stated(wind, fast), Stripes{}); }

  /// In place of a step, it does `action(sim, field)`.
  static Workload doing(void (*action)(Simulation&, const Field&)) {
    const auto sim = std::make_shared<Simulation>(stated(still, 0.05));
    sim->initialize(Hill{});
    const auto repeat = [=, field = block_view<Field>(0)](lb::Index count) {
      while (count-- > 0) action(*sim, field);
    };
    repeat(4);
    return {repeat, sim->summary(), static_cast<double>(sim->grid().cell_count())};
  }

  static Workload step_and_density() {
    return doing([](Simulation& sim, const Field& field) {
      sim.step();
      sim.density(field);
    });
  }

  static Workload density() {
    return doing([](Simulation& sim, const Field& field) { sim.density(field); });
  }

  static Workload mass() {
    return doing([](Simulation& sim, const Field&) { sim.mass(); });
  }
};

}  // namespace bench

#pragma once

// The simulations that the benchmarks time. All go through the public interface.

#include "memory_limit.hpp"
#include "world.hpp"

namespace bench {

inline constexpr lb::Index limit_cells = lb::Index{256} * 256 * 256;

struct Workload {
  std::function<void(lb::Index steps)> step;
  lb::Summary summary;
  double cells;
  double set_up_seconds = 0;
  double timed_cells = 16e6;  // that a round takes through 24 steps
};

/// Million cell updates a second, in one call of many steps.
inline double fused_mlups(const Workload& work) {
  const lb::Index steps = 24 * std::max<lb::Index>(1, std::llround(work.timed_cells / work.cells));
  return 1e-6 * work.cells * static_cast<double>(steps) / seconds_for([&] { work.step(steps); });
}

struct Hill {
  template <int D>
  KOKKOS_INLINE_FUNCTION double operator()(lb::Vec<D> x) const {
    return 1 + x[0] * x[D - 1] / 2;
  }
};

template <int D>
lb::Partition<D> cube(lb::Index n) {
  lb::Grid<D> grid;
  for (int a = 0; a < D; ++a) {
    grid.lower[a] = -1;
    grid.upper[a] = 1;
    grid.cells[a] = n;
  }
  return launch::share(grid);
}

/// `set_up` has been running since the set-up began.
template <int D, class Real, class Start = Hill>
Workload started(lb::Simulation<D, Real> simulation, const Start& start = {},
                 const Kokkos::Timer& set_up = Kokkos::Timer()) {
  const auto sim = std::make_shared<lb::Simulation<D, Real>>(std::move(simulation));
  sim->initialize(start);
  const double seconds = set_up.seconds();
  // A run's first calls check the terms against the step again, which it later does seldom.
  sim->step(7);
  sim->step(17);
  return {[sim](lb::Index steps) { sim->step(steps); }, sim->summary(),
          static_cast<double>(sim->grid().cell_count()), seconds};
}

template <int D>
lb::LinearFlux<D> drift(double speed = 2.5) {
  lb::LinearFlux<D> flux;
  for (double& component : flux.velocity) component = speed;
  return flux;
}

/// The paper's scheme as it is: on populations, with a given step.
template <int D, class Real = double, class Collision = lb::Srt>
Workload periodic(lb::Index n) {
  constexpr double mu = 0.05;
  const double dx = 2 / static_cast<double>(n);
  const lb::Options options{.dt = lb::DdQ<D>::default_weight * dx * dx / (2 * mu),
                            .keep_populations = true};
  // The cell Peclet number is the same on every grid, or coarse ones could not bear that step.
  const double speed = 2.5 * static_cast<double>(n) / 256;
  return started(lb::Simulation<D, Real>(cube<D>(n), lb::Equation(drift<D>(speed), mu),
                                         lb::Scheme<lb::DdQ<D>, Collision>{}, options));
}

inline Workload burgers(lb::Index n) {
  const auto flux = KOKKOS_LAMBDA(double rho) {
    return lb::Vec<3>{rho * rho / 2, rho * rho / 2, rho * rho / 2};
  };
  return started(lb::Simulation(cube<3>(n), lb::Equation(flux, 0.05)));
}

struct Sphere {
  KOKKOS_INLINE_FUNCTION double operator()(lb::Vec<3> x) const {
    return sqrt(x[0] * x[0] + x[1] * x[1] + x[2] * x[2]) - 0.5;
  }
};

template <class Condition>
Workload walled(lb::Index n, const Condition& condition, double mu = 0.05) {
  lb::Simulation sim(cube<3>(n), lb::Equation(drift<3>(), mu));
  for (int face = 0; face < 6; ++face) sim.set_boundary(static_cast<lb::Face>(face), condition);
  sim.add_obstacle(Sphere{}, lb::Dirichlet{1.5});
  return started(std::move(sim));
}

inline Workload with_velocity_view(lb::Index n) {
  const lb::Partition<3> partition = cube<3>(n);
  const lb::Indices<3> cells = partition.block().cells;
  const Kokkos::View<double****> velocity("velocity", cells[0], cells[1], cells[2], 3);
  Kokkos::deep_copy(velocity, 2.5);
  return started(lb::Simulation(partition, lb::Equation(velocity, 0.05)));
}

/// This rank's share of a sweep over as many cells as 256^3.
template <class Real, int Q, int Extra = 0>
std::function<void()> limit_sweep(int ranks) {
  return MemoryLimit<Real, Q, Extra>(limit_cells / ranks);
}

}  // namespace bench

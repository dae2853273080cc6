#pragma once

// Problems for any execution space, which between them use every feature.

#include "flows.hpp"
#include "materials.hpp"
#include "species.hpp"
#include "world.hpp"

namespace on_device {

inline constexpr lb::Grid<2> tray = materials::tray;

template <class On, class Real = double>
using Simulation = lb::Simulation<2, Real, On>;

inline lb::Partition<2> shared(const lb::Grid<2>& grid = tray) { return launch::share(grid); }

/// A function of x at the tray's centres, or on its faces along an axis.
template <class On, class Value = double, class Function>
Kokkos::View<Value**, On> sampled(const Function& function, int faces_along = -1) {
  lb::Indices<2> shape = tray.cells;
  if (faces_along >= 0) ++shape[faces_along];
  return filled_with(lb::detail::allocate<Kokkos::View<Value**, On>>("sampled", shape),
                     [&](const lb::Indices<2>& cell) { return function(tray.centre(cell)); });
}

/// Every condition and every kind of obstacle, round a flux that steepens and a source.
template <class On>
Simulation<On> reactor(const lb::Partition<2>& partition,
                       const lb::Options& options = flows::quiet(), const On& space = {}) {
  Simulation<On> sim(space, partition,
                     lb::Equation(Quadratic<2>{{0.5, 0.1}, {0.2, 0}}, Jump<2>{0.9, 0.004, 0.006},
                                  Reaction<2>{.constant = 3, .growth = -0.3, .onset = 0.2}),
                     lb::Scheme<lb::D2Q5, lb::Bounded<lb::Mrt>>{}, smooth(options));
  sim.set_boundary(Face::x_min, lb::Dirichlet{Wave<2>{{0, 2}, 3, 0, 1.6}});
  sim.set_boundary(Face::x_max, lb::Outflow{});
  sim.set_boundary(Face::y_min, lb::Robin{.a = 1, .b = 0.1, .c = 1.5});
  sim.set_boundary(Face::y_max, lb::TotalFlux{0.01});
  sim.set_boundary(Face::y_max, lb::Neumann{0.3}, Jump<2>{0.3, 1, 0});
  sim.add_obstacle(Ball<2>{{0.65, 0.5}, 0.17}, lb::Dirichlet{0.5});
  sim.add_obstacle(Ball<2>{{1.0, 0.237}, 0.02}, lb::Dirichlet{1.1});  // it covers no centre
  sim.add_obstacle(sampled<On, int>([](auto x) { return Ball<2>{{0.3, 0.8}, 0.1}(x) < 0; }),
                   lb::NoFlux{});
  return sim;
}

/// Two materials of which one melts, with a wall that radiates.
template <class On>
Simulation<On> ingot(const lb::Partition<2>& partition,
                     const lb::Options& options = flows::quiet()) {
  const auto equation =
      lb::Equation(lb::LinearFlux<2>{{0, 1}}, materials::WaxAndMetal{}, Reaction<2>{150, -0.5})
          .with_capacity(sampled<On>(Jump<2>{0.3, 40, 2}))
          .with_latent_heat({.heat = 0.8, .solidus = 300.25}, Jump<2>{0.3, 0, 1});
  Simulation<On> sim(partition, equation, smooth(options));
  sim.set_boundary(Face::x_min, lb::Dirichlet{301.0});
  sim.set_boundary(Face::x_max, lb::TotalFlux{materials::Cooling<2>{1e-7, 300.5}});
  sim.add_obstacle(Ball<2>{{0.65, 0.5}, 0.22}, lb::Dirichlet{300.9});
  return sim;
}

template <class On>
Simulation<On> network(const lb::Partition<2>& partition, double a_and_b,
                       const lb::Options& options = flows::quiet()) {
  const Network<2> reactions{.a_to_b = 2, .b_to_a = 1, .b_to_c = 0.5, .a_and_b = a_and_b};
  Simulation<On> sim(
      partition,
      lb::Equation(lb::LinearFlux<2>{{0.3, 0}}, lb::PerSpecies{0.05, 0.04, 0.03}, reactions),
      options);
  sim.set_boundary(Face::x_min, lb::Dirichlet{1.0});
  sim.set_boundary(Face::x_max, lb::Outflow{});
  return sim;
}

}  // namespace on_device

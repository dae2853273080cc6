#pragma once

#include "helpers.hpp"

/// Reactions of A, B and C that all keep A + B + C, and a feed of A.
template <int D>
struct Network {
  double a_to_b = 0;
  double saturation = 0;  // of that
  double b_to_a = 0;
  double b_to_c = 0;
  double b_and_b = 0;  // to B and C
  double b_and_c = 0;  // to A and C
  double a_and_b = 0;  // to 2 C
  double feed = 0;
  lb::Range feeding{-1, 1e300};  // the times

  KOKKOS_INLINE_FUNCTION lb::Vec<3> operator()(lb::Vec<3> c, lb::Vec<D> /*x*/, double t) const {
    const double to_b = a_to_b * c[0] / (1 + saturation * c[0]) - (b_to_a + b_and_c * c[2]) * c[1];
    const double to_c = (b_to_c + b_and_b * c[1]) * c[1];
    const double joined = a_and_b * c[0] * c[1];
    const double fed = t > feeding.lower && t < feeding.upper ? feed : 0;
    return {fed - to_b - joined, to_b - to_c - joined, to_c + 2 * joined};
  }
};

/// The depth and the discharges, with g = 1.
template <int D>
struct ShallowWater {
  KOKKOS_INLINE_FUNCTION lb::Array<lb::Vec<D>, D + 1> operator()(lb::Vec<D + 1> q) const {
    lb::Array<lb::Vec<D>, D + 1> flux{};
    for (int a = 0; a < D; ++a) {
      flux[0][a] = q[a + 1];
      for (int b = 0; b < D; ++b) flux[b + 1][a] = q[a + 1] * q[b + 1] / (q[0] + 1e-30);
      flux[a + 1][a] += q[0] * q[0] / 2;
    }
    return flux;
  }
};

struct Friction {
  double rate;

  KOKKOS_INLINE_FUNCTION lb::Vec<3> operator()(lb::Vec<3> q, lb::Vec<2> /*x*/, double /*t*/) const {
    return {0, -rate * q[1], -rate * q[2]};
  }
};

/// One value below x = 1/2, and another above.
template <int D, int M>
struct Halves {
  lb::Vec<M> left;
  lb::Vec<M> right;

  KOKKOS_INLINE_FUNCTION lb::Vec<M> operator()(lb::Vec<D> x) const {
    return x[0] < 0.5 ? left : right;
  }
};

inline const lb::Grid<2> reactor_grid{.upper = {1.5, 1}, .cells = {37, 24}};

/// Three species of which one stays put, each with its own walls, round an obstacle.
template <class Real = double>
lb::Simulation<2, Real> species_reactor(const lb::Partition<2>& partition,
                                        lb::Options options = {}) {
  const Network<2> network{.a_to_b = 2, .b_to_a = 1, .b_to_c = 0.5, .a_and_b = 40};
  options.names = {"A", "B", "C"};
  lb::Simulation<2, Real> sim(
      partition,
      lb::Equation(lb::LinearFlux<2>{{0.3, 0}}, lb::PerSpecies{0.02, 0.01, 0.0}, network),
      smooth(options));
  sim.set_boundary(Face::x_min, lb::PerSpecies{lb::Dirichlet{Wave<2>{{0, 2}, 3, 0, 1.6}},
                                               lb::TotalFlux{0.1}, lb::Dirichlet{7.0}});
  sim.set_boundary(Face::x_max, lb::Outflow{});
  sim.add_obstacle(Ball<2>{{0.6, 0.5}, 0.2},
                   lb::PerSpecies{lb::Dirichlet{0.5}, lb::Robin{.a = 1, .b = 0.1}, lb::NoFlux{}});
  return sim;
}

/// A dam that breaks towards an island, with friction.
template <class Real = double>
lb::Simulation<2, Real> flood(const lb::Partition<2>& partition, const lb::Options& options = {}) {
  lb::Simulation<2, Real> sim(
      partition, lb::Equation(ShallowWater<2>{}, lb::PerSpecies{0.0, 0.0, 0.0}, Friction{0.5}),
      options);
  sim.set_boundary(Face::x_min, lb::PerSpecies{lb::NoFlux{}, lb::Dirichlet{0.0}, lb::NoFlux{}});
  sim.set_boundary(Face::x_max, lb::Outflow{});
  sim.add_obstacle(Ball<2>{{0.9, 0.45}, 0.15},
                   lb::PerSpecies{lb::NoFlux{}, lb::Dirichlet{0.0}, lb::Dirichlet{0.0}});
  return sim;
}

inline constexpr Halves<2, 3> dam{{1, 0, 0}, {0.2, 0, 0}};

template <class First, class Second>
double distance_of_species(const First& first, const Second& second) {
  double most = 0;
  for (int k = 0; k < first.species_count(); ++k)
    most = std::max(most, distance_between(first.species(k), second.species(k)));
  return most;
}

/// What has changed a species' mass, by its own books.
template <class Species>
double booked(const Species& species) {
  double sum = species.produced();
  for (const lb::Inflow& inflow : lb::detail::Access(species).inflows()) sum += inflow.total;
  return sum;
}

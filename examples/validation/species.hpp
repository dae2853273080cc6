#pragma once

#include "table.hpp"

namespace validation {

inline double where_it_falls_to(double level, const lb::Species<1>& species, double lower,
                                double upper) {
  return root([&](double x) { return lb::probe(species, {x}) - level; }, lower, upper);
}

/// A -> B -> C -> nothing, and A + B -> C.
struct Chemistry {
  lb::Vec<3> decay;
  double joining;

  KOKKOS_INLINE_FUNCTION lb::Vec<3> operator()(lb::Vec<3> c, lb::Vec<1> /*x*/, double /*t*/) const {
    const double joined = joining * c[0] * c[1];
    return {-decay[0] * c[0] - joined, decay[0] * c[0] - decay[1] * c[1] - joined,
            decay[1] * c[1] - decay[2] * c[2] + joined};
  }
};

/// Behind the front, each member is a sum of exponentials with Bateman's coefficients.
inline void decay_chain(Table& table) {
  const double mu = 0.02;
  const lb::Vec<3> k{3, 2, 0.5};
  lb::Simulation sim(
      lb::Grid<1>{.upper = {2}, .cells = {200}},
      lb::Equation(lb::LinearFlux<1>{{1}}, lb::PerSpecies{mu, mu, mu}, Chemistry{k, 0}));
  sim.set_boundary(lb::Face::x_min,
                   lb::PerSpecies{lb::Dirichlet{1.0}, lb::Dirichlet{0.0}, lb::Dirichlet{0.0}});
  sim.set_boundary(lb::Face::x_max, lb::Outflow{});
  sim.initialize(0.0);
  sim.advance_to(3);
  for (int last = 0; last < 3; ++last) {
    double exact = 0;
    for (int i = 0; i <= last; ++i) {
      double term = std::exp((1 - std::sqrt(1 + 4 * mu * k[i])) / (2 * mu));
      for (int j = 0; j <= last; ++j) term *= (j < last ? k[j] : 1) / (j == i ? 1 : k[j] - k[i]);
      exact += term;
    }
    table.within_one_percent(fmt::format("Decay chain in a flow, member {} at x = 1", last + 1),
                             lb::probe(sim.species(last), {1}), exact);
  }
}

/// A reaction that is 10^4 times faster than a step leaves a front at 2 alpha sqrt(t), where the
/// fluxes of A and B are equal.
inline void reaction_front(Table& table) {
  const lb::Vec<2> mu{1, 0.4};
  const lb::Vec<2> start{1, 0.25};
  const auto arriving = [&](int k, double alpha) {
    const double z = alpha / std::sqrt(mu[k]);
    return start[k] * std::sqrt(mu[k]) * std::exp(-z * z) / std::erfc(k == 0 ? -z : z);
  };
  const double alpha = root([&](double a) { return arriving(0, a) - arriving(1, a); }, 0, 2);
  lb::Simulation sim(
      lb::Grid<1>{.lower = {-8}, .upper = {8}, .cells = {320}},
      lb::Equation(lb::LinearFlux<1>{}, lb::PerSpecies{mu[0], mu[1], 0.0}, Chemistry{{}, 2.4e7}));
  sim.set_boundary(lb::Face::x_min, lb::NoFlux{});
  sim.set_boundary(lb::Face::x_max, lb::NoFlux{});
  sim.initialize(KOKKOS_LAMBDA(lb::Vec<1> x) {
    return x[0] < 0 ? lb::Vec<3>{start[0], 0, 0} : lb::Vec<3>{0, start[1], 0};
  });
  sim.advance_to(1);
  const auto excess = [&](double x) {
    return mu[0] * lb::probe(sim.species(0), {x}) - mu[1] * lb::probe(sim.species(1), {x});
  };
  table.within_one_percent("A + B → C, the front at t = 1", root(excess, 0, 4), 2 * alpha);
  table.within_one_percent("A + B → C, the product at t = 1", sim.species(2).mass(),
                           2 * arriving(0, alpha) / std::sqrt(lb::pi));
}

/// The Brusselator, from a disturbance that holds all waves alike. Those of the wavelength at which
/// the linear equations grow fastest come to lead.
inline void turing(Table& table) {
  const double a = 2;
  const double b = 3.5;
  const lb::Vec<2> mu{1, 8};
  const auto growth = [&](double k) {
    const double first = b - 1 - mu[0] * k * k;
    const double second = -a * a - mu[1] * k * k;
    return (first + second + std::sqrt((first - second) * (first - second) - 4 * a * a * b)) / 2;
  };
  const double fastest = root([&](double k) { return growth(k + 1e-6) - growth(k); }, 0.7, 1.5);

  const auto react = KOKKOS_LAMBDA(lb::Vec<2> c, lb::Vec<1>, double) {
    const double turned = (c[0] * c[1] - b) * c[0];
    return lb::Vec<2>{a - c[0] + turned, -turned};
  };
  const lb::Grid<1> grid{.lower = {-60.125}, .upper = {60.125}, .cells = {481}};
  lb::Simulation sim(grid, lb::Equation(lb::LinearFlux<1>{}, lb::PerSpecies{mu[0], mu[1]}, react));
  sim.initialize(
      KOKKOS_LAMBDA(lb::Vec<1> x) { return lb::Vec<2>{a + (fabs(x[0]) < 0.1 ? 1e-6 : 0), b / a}; });
  std::vector<lb::Vec<1>> centres(481);
  for (lb::Index n = 0; n < 481; ++n) centres[n] = grid.centre({n});
  const auto profile_at = [&](double t) {
    sim.advance_to(t);
    return lb::probes(sim.species(0), centres);
  };
  const std::vector<double> early = profile_at(5);
  const std::vector<double> late = profile_at(15);
  const auto measured = [&](double k) {
    lb::Vec<2> sums{};
    for (std::size_t n = 0; n < centres.size(); ++n) {
      sums[0] += (early[n] - a) * std::cos(k * centres[n][0]);
      sums[1] += (late[n] - a) * std::cos(k * centres[n][0]);
    }
    return std::log(sums[1] / sums[0]) / 10;
  };
  const double found = root([&](double k) { return measured(k + 1e-4) - measured(k); }, 0.7, 1.1);
  table.within_one_percent("Turing's wavelength in the Brusselator", 2 * lb::pi / found,
                           2 * lb::pi / fastest);
  table.within_one_percent("Its rate of growth", measured(found), growth(fastest));
}

/// A depth of 1 runs onto one of 0.1, with g = 1.
inline void stoker(Table& table) {
  const auto flux = KOKKOS_LAMBDA(lb::Vec<2> q) {
    return lb::Array<lb::Vec<1>, 2>{lb::Vec<1>{q[1]},
                                    lb::Vec<1>{q[1] * q[1] / q[0] + q[0] * q[0] / 2}};
  };
  lb::Simulation sim(lb::Grid<1>{.lower = {-2}, .upper = {2}, .cells = {800}},
                     lb::Equation(flux, lb::PerSpecies{0.0, 0.0}));
  sim.set_boundary(lb::Face::x_min, lb::Outflow{});
  sim.set_boundary(lb::Face::x_max, lb::Outflow{});
  sim.initialize(KOKKOS_LAMBDA(lb::Vec<1> x) { return lb::Vec<2>{x[0] < 0 ? 1 : 0.1, 0}; });
  sim.advance_to(1);
  const auto behind_fan = [](double h) { return 2 * (1 - std::sqrt(h)); };
  const double depth =
      root([&](double h) { return behind_fan(h) - (h - 0.1) * std::sqrt((h + 0.1) / (0.2 * h)); },
           0.1, 1);
  table.within_one_percent("Stoker's dam break, the depth in the fan at x = −0.5",
                           lb::probe(sim.species(0), {-0.5}), 2.5 * 2.5 / 9);
  table.within_one_percent("Stoker's dam break, the depth behind the bore",
                           lb::probe(sim.species(0), {0.5}), depth);
  table.within_one_percent("Stoker's dam break, the bore's speed",
                           where_it_falls_to((depth + 0.1) / 2, sim.species(0), 0.5, 1.5),
                           depth * behind_fan(depth) / (depth - 0.1));
}

inline void sod(Table& table) {
  const auto flux = KOKKOS_LAMBDA(lb::Vec<3> q) {
    const double u = q[1] / q[0];
    const double p = 0.4 * (q[2] - q[1] * u / 2);
    return lb::Array<lb::Vec<1>, 3>{lb::Vec<1>{q[1]}, lb::Vec<1>{q[1] * u + p},
                                    lb::Vec<1>{u * (q[2] + p)}};
  };
  lb::Simulation sim(lb::Grid<1>{.lower = {-2.5}, .upper = {2.5}, .cells = {2000}},
                     lb::Equation(flux, lb::PerSpecies{0.0, 0.0, 0.0}));
  sim.set_boundary(lb::Face::x_min, lb::Outflow{});
  sim.set_boundary(lb::Face::x_max, lb::Outflow{});
  sim.initialize(KOKKOS_LAMBDA(lb::Vec<1> x) {
    return x[0] < 0 ? lb::Vec<3>{1, 0, 2.5} : lb::Vec<3>{0.125, 0, 0.25};
  });
  sim.advance_to(1);
  // The pressure at which the fan and the shock leave one velocity.
  const auto behind_fan = [](double p) { return 5 * std::sqrt(1.4) * (1 - std::pow(p, 1 / 7.0)); };
  const double p = root(
      [&](double at) { return behind_fan(at) - (at - 0.1) / std::sqrt(0.15 * (at + 0.1 / 6)); },
      0.1, 1);
  const double expanded = std::pow(p, 1 / 1.4);
  const double shocked = 0.125 * (6 * p + 0.1) / (p + 0.6);
  const auto density = sim.species(0);
  table.within_one_percent("Sod's tube, the density behind the fan", lb::probe(density, {0.45}),
                           expanded);
  table.within_one_percent("Sod's tube, the density behind the shock", lb::probe(density, {1.3}),
                           shocked);
  table.within_one_percent("Sod's tube, the contact's speed",
                           where_it_falls_to((expanded + shocked) / 2, density, 0.45, 1.3),
                           behind_fan(p));
  table.within_one_percent("Sod's tube, the shock's speed",
                           where_it_falls_to((shocked + 0.125) / 2, density, 1.3, 2.2),
                           shocked * behind_fan(p) / (shocked - 0.125));
}

inline void species(Table& table) {
  decay_chain(table);
  reaction_front(table);
  turing(table);
  stoker(table);
  sod(table);
}

}  // namespace validation

#pragma once

// Several densities, whose rates count cells.

#include "workloads.hpp"

namespace bench {

inline constexpr lb::Index species_side = 192;

struct GrayScott {
  KOKKOS_INLINE_FUNCTION lb::Vec<2> operator()(lb::Vec<2> c, lb::Vec<3> /*x*/, double /*t*/) const {
    const double rate = c[0] * c[1] * c[1];
    return {0.037 * (1 - c[0]) - rate, rate - 0.097 * c[1]};
  }
};

struct Spots {
  KOKKOS_INLINE_FUNCTION lb::Vec<2> operator()(lb::Vec<3> x) const {
    const double wave = sin(4 * lb::pi * x[0]) * sin(4 * lb::pi * x[1]) * sin(4 * lb::pi * x[2]);
    return {1 - wave * wave / 2, 0.3 * wave * wave};
  }
};

/// Each turns into the next, and the last into the first.
template <int M>
struct Ring {
  KOKKOS_INLINE_FUNCTION lb::Vec<M> operator()(lb::Vec<M> c, lb::Vec<3> /*x*/, double /*t*/) const {
    lb::Vec<M> rates;
    for (int k = 0; k < M; ++k)
      rates[k] = (k == 0 ? 2 : 1) * c[k == 0 ? M - 1 : k - 1] - (k == M - 1 ? 2 : 1) * c[k];
    return rates;
  }
};

struct Robertson {
  KOKKOS_INLINE_FUNCTION lb::Vec<3> operator()(lb::Vec<3> c, lb::Vec<3> /*x*/, double /*t*/) const {
    const double first = 0.04 * c[0] - 1e4 * c[1] * c[2];
    const double second = 3e7 * c[1] * c[1];
    return {-first, first - second, second};
  }
};

struct Euler {
  KOKKOS_INLINE_FUNCTION lb::Array<lb::Vec<3>, 5> operator()(lb::Vec<5> q) const {
    const double per_mass = 1 / q[0];
    const lb::Vec<3> u{q[1] * per_mass, q[2] * per_mass, q[3] * per_mass};
    const double p = 0.4 * (q[4] - (q[1] * u[0] + q[2] * u[1] + q[3] * u[2]) / 2);
    return {{{q[1], q[2], q[3]},
             {q[1] * u[0] + p, q[1] * u[1], q[1] * u[2]},
             {q[2] * u[0], q[2] * u[1] + p, q[2] * u[2]},
             {q[3] * u[0], q[3] * u[1], q[3] * u[2] + p},
             {(q[4] + p) * u[0], (q[4] + p) * u[1], (q[4] + p) * u[2]}}};
  }
};

/// A mixture's first steps look at it often, so `steps` are taken before it is timed.
template <class Equation, class Start>
Workload mixed(lb::Index side, const Equation& equation, const Start& start,
               lb::Index steps = 216) {
  Workload work = started(lb::Simulation<3>(cube<3>(side), equation), start);
  work.step(steps);
  return work;
}

inline Workload gray_scott(lb::Index side) {
  return mixed(side, lb::Equation(lb::LinearFlux<3>{}, lb::PerSpecies{3.6e-5, 1.8e-5}, GrayScott{}),
               Spots{});
}

template <int... K>
Workload ring(std::integer_sequence<int, K...> /*species*/) {
  return mixed(species_side,
               lb::Equation(lb::LinearFlux<3>{{2.5, 2.5, 2.5}},
                            lb::PerSpecies{0.05 / (1 + 0.1 * K)...}, Ring<sizeof...(K)>{}),
               Hill{});
}

inline Workload robertson() {
  Workload work =
      mixed(64, lb::Equation(lb::LinearFlux<3>{}, lb::PerSpecies{1e-3, 5e-4, 2e-4}, Robertson{}),
            lb::PerSpecies{Hill{}, 0.0, 0.0}, 24);
  work.timed_cells = work.cells;
  return work;
}

inline Workload gas(lb::Index side) {
  return mixed(side, lb::Equation(Euler{}, lb::PerSpecies{0.0, 0.0, 0.0, 0.0, 0.0}),
               lb::PerSpecies{Hill{}, 0.0, 0.0, 0.0, Hill{}}, 72);
}

}  // namespace bench

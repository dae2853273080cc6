#pragma once

#include <relaxlb/core/array.hpp>

namespace relaxlb {

/// The lattice with 2D + 1 velocities, in the paper's order: -e for each axis, rest, +e for each.
template <int D>
  requires(D >= 1)
struct DdQ {
  static constexpr int dimension = D;
  static constexpr int size = 2 * D + 1;
  static constexpr int rest = D;

  /// The share of rho that moves along each axis at equilibrium, a = c_s^2.
  static constexpr double default_weight = D == 1 ? 1.0 / 3 : 1.0 / (D + 1);

  KOKKOS_INLINE_FUNCTION static constexpr int minus(int axis) { return axis; }
  KOKKOS_INLINE_FUNCTION static constexpr int plus(int axis) { return D + 1 + axis; }

  /// One component of the velocity of population `i`, in cells per step.
  KOKKOS_INLINE_FUNCTION static constexpr int velocity(int i, int axis) {
    return int{i == plus(axis)} - int{i == minus(axis)};
  }
};

using D1Q3 = DdQ<1>;
using D2Q5 = DdQ<2>;
using D3Q7 = DdQ<3>;

template <class Real, int D>
using Populations = Array<Real, 2 * D + 1>;

}  // namespace relaxlb

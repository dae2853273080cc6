#pragma once

#include <relaxlb/core/math.hpp>

namespace relaxlb::detail {

/// The diffusivity of each link in the user's units, as the kernel reads it. The arrays are laid
/// out as the populations are. A link to a wall has that of its cell.
template <class Real, int D>
struct LinkDiffusivities {
  /// Of its heat, the most that a cell may pass on in a step.
  static constexpr double most_load = 0.9;

  const Real* values = nullptr;
  Indices<D> strides{};
  Index array_size = 0;  // there is an array for each axis
  double load = 0;       // the most that any cell does pass on, per time

  KOKKOS_FORCEINLINE_FUNCTION Index index(const Indices<D>& cell, int axis, int side) const {
    return axis * array_size + dot(cell, strides) + side * strides[axis];
  }

  /// tau_phi. It is 1, unless the step is too long for finite volumes.
  double time_for(double dt) const { return max(0.5 + load * dt / (2 * most_load), 1.0); }
};

}  // namespace relaxlb::detail

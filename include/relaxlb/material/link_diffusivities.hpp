#pragma once

#include <relaxlb/core/math.hpp>

namespace relaxlb::detail {

/// tau_phi, where finite volumes would pass on this share of a cell's enthalpy in a step. It is 1
/// unless that nears all of it.
inline double face_relaxation_time(double load) { return max(0.5 + load / (2 * 0.9), 1.0); }

/// The diffusivity of each link in the user's units, as the kernel reads it. The arrays are laid
/// out as the populations are. A link to a wall has what its flow needs.
///
/// Fast links that must be upwinded are marked. Those to walls are 0, since what they kept would
/// come back with another weight and grow. Those at a jump of the capacity are negative.
template <class Real, int D>
struct LinkDiffusivities {
  const Real* values = nullptr;
  Indices<D> strides{};
  Index array_size = 0;  // there is an array for each axis
  double load = 0;       // the largest share of its enthalpy that any cell passes on, per time

  KOKKOS_FORCEINLINE_FUNCTION Index index(const Indices<D>& cell, int axis, int side) const {
    return axis * array_size + dot(cell, strides) + side * strides[axis];
  }

  double time_for(double dt) const { return face_relaxation_time(load * dt); }
};

/// What takes mu at a cell's centre to what the cell conducts across its layers, where mu is in the
/// relaxation times. There is an array for each component of mu, laid out as the populations are.
template <class Real, int D>
struct LayerFactors {
  const Real* values = nullptr;  // null if there are no layers
  Indices<D> strides{};
  Index array_size = 0;

  KOKKOS_INLINE_FUNCTION Index index(const Indices<D>& cell, int component) const {
    return component * array_size + dot(cell, strides);
  }

  KOKKOS_INLINE_FUNCTION Real operator()(const Indices<D>& cell, int component) const {
    return values == nullptr ? 1 : values[index(cell, component)];
  }
};

}  // namespace relaxlb::detail

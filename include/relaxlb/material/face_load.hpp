#pragma once

// The explicit limit of finite volumes, cell by cell: a step may be as long as each cell's capacity
// over the sum of its faces' conductances.

#include <relaxlb/material/read_links.hpp>

namespace relaxlb::detail {

/// Writes the largest diffusivity along an axis that each cell has over some densities.
template <class Real, AnyUserTerms Terms>
struct MostDiffusivity {
  static constexpr int d = Terms::d;
  static constexpr int intervals = Terms::Diffusivity::varies_with_density ? 16 : 0;

  Terms terms;
  const std::uint8_t* solid;
  Range densities;
  int axis;
  Strided<Real, d> into;

  KOKKOS_INLINE_FUNCTION void operator()(const Indices<d>& cell, Index number) const {
    double most = 0;
    for (int n = 0; n <= intervals && !marked_solid(solid, number); ++n) {
      const double rho = densities.lower + densities.width() * n / max(intervals, 1);
      const double mu = along_axis<d>(
          terms.diffusivity(min(rho, densities.upper), {cell, terms.frame.centre(cell), 0}), axis);
      if (is_finite(mu)) most = max(most, mu);
    }
    into[cell] = static_cast<Real>(most);
  }
};

/// Finds the largest share of its enthalpy that a cell with those would pass on to its neighbours,
/// per time and unit of enthalpy.
template <class Real, int D>
struct BoundLoad {
  Array<Strided<const double, D>, D>
      most;  // along each axis, with a layer round it; NaN if not fluid
  EnthalpyField<Real, D> enthalpy;
  Vec<D> scale;  // 1 / dx^2, or 0 along an axis of one cell

  KOKKOS_INLINE_FUNCTION void operator()(const Indices<D>& cell, Index /*number*/,
                                         Load& load) const {
    if (!is_finite(most[0][cell])) return;
    double total = 0;
    RELAXLB_UNROLL
    for (int face = 0; face < 2 * D; ++face) {
      const int a = face / 2;
      const double* const own = &most[a][cell];
      const double other = own[(2 * (face % 2) - 1) * most[a].strides[a]];
      if (is_finite(other)) total += scale[a] * in_series(*own, other);
    }
    load.merge({total * enthalpy[cell].per_capacity});
  }
};

}  // namespace relaxlb::detail

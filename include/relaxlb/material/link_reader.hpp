#pragma once

// From the diffusivity as the user gives it to one a link.

#include <relaxlb/material/half_links.hpp>
#include <relaxlb/streaming/store.hpp>
#include <relaxlb/subdomain/halo_exchange.hpp>

namespace relaxlb::detail {

/// The harmonic mean of a link's two halves. It is not above 0 if either is not.
KOKKOS_FORCEINLINE_FUNCTION double in_series(double near, double far) {
  return 2 * min(near, far) *
         ((std::fabs(max(near, far)) + tiny<double>) /
          (std::fabs(near) + std::fabs(far) + tiny<double>));
}

template <class Real, AnyUserTerms Terms>
struct LinkReader {
  static constexpr int d = Terms::d;
  using Halves = HalfLinks<Terms>;

  Halves halves;
  Numbering<d> numbering;
  Array<bool, d> walled_axes;
  const std::uint8_t* solid;
  const Real* densities;  // by cell number, if mu depends on them
  // NaN where the cell is solid.
  HaloValues<d> densities_beyond{};
  HaloValues<d> halves_beyond{};

  KOKKOS_FORCEINLINE_FUNCTION double density(Index number) const {
    if (marked_solid(solid, number)) return not_a_number;
    return Halves::nonlinear ? densities[number] : 0;
  }

  /// Both ends of a link go from the lower cell's density to the upper's, and so round alike.
  KOKKOS_FORCEINLINE_FUNCTION double half(const Indices<d>& cell, int axis, int side, double own,
                                          double other, BadDiffusivity<d>& bad) const {
    return halves(side == 0 ? other : own, side == 0 ? own : other, cell, axis, bad);
  }

  KOKKOS_FORCEINLINE_FUNCTION double link(const Indices<d>& cell, Index number, int axis, int side,
                                          BadDiffusivity<d>& bad) const {
    const int face = 2 * axis + side;
    const bool at_edge = cell[axis] == side * (numbering.cells[axis] - 1);
    const bool is_on_other_rank = at_edge && halves_beyond[face].data != nullptr;
    const Index way = (2 * side - 1) * (at_edge ? 1 - numbering.cells[axis] : 1);
    const double own = density(number);
    double other = not_a_number;
    if (is_on_other_rank) {
      other = densities_beyond[face][cell];
    } else if (!at_edge || !walled_axes[axis]) {
      other = density(number + way * numbering.strides[axis]);
    }
    const bool walled = !is_finite(other);
    const double near = half(cell, axis, side, own, walled ? own : other, bad);
    if (walled || Halves::alike) return near;
    Indices<d> next = cell;
    next[axis] += way;
    const double far =
        is_on_other_rank ? halves_beyond[face][cell] : half(next, axis, 1 - side, other, own, bad);
    return in_series(near, far);
  }
};

template <class Reader>
struct EdgeDensity {
  Reader reader;

  KOKKOS_INLINE_FUNCTION double operator()(const Indices<Reader::d>& cell, int /*face*/) const {
    return reader.density(reader.numbering.number(cell));
  }
};

template <class Reader>
struct EdgeHalfLink {
  Reader reader;

  KOKKOS_INLINE_FUNCTION double operator()(const Indices<Reader::d>& cell, int face) const {
    if (reader.densities_beyond[face].data == nullptr) return 0;
    const double own = reader.density(reader.numbering.number(cell));
    const double other = reader.densities_beyond[face][cell];
    BadDiffusivity<Reader::d> found_later;
    if (!is_finite(own + other)) return 0;
    return reader.half(cell, face / 2, face % 2, own, other, found_later);
  }
};

}  // namespace relaxlb::detail

#pragma once

// What a probe needs of the equation to read between a cell's centre and its faces.

#include <relaxlb/material/layered_cell.hpp>
#include <relaxlb/streaming/store.hpp>

namespace relaxlb::detail {

/// Asks about one half link on each axis. Distances count in cells from the centre.
template <int D>
struct TermsQuery {
  Index cell;
  Array<int, D> sides;
  Vec<D> to_point;
  Vec<D> to_end;     // which is the face, or a wall
  Vec<2> densities;  // to ask at, and another for the flux's slope
};

/// In the user's units.
template <int D>
struct TermsNear {
  Matrix<D> diffusivity{};  // at the centre
  // By axis: the same along the half link before the point, beyond it, and at the end.
  Vec<D> inner{};
  Vec<D> outer{};
  Vec<D> last{};
  // Through the face.
  Vec<D> flux{};
  Vec<D> velocity{};
};

/// There are `marks` only where it `MayBeLayered`.
template <AnyUserTerms Terms, bool MayBeLayered>
struct ReadTermsNear {
  static constexpr int d = Terms::d;
  using Flux = typename Terms::Flux;

  HalfLinks<Terms> halves;
  Numbering<d> numbering;
  const std::uint8_t* solid;
  const LayerMarks<d>* marks;
  const TermsQuery<d>* queries;
  TermsNear<d>* answers;

  KOKKOS_INLINE_FUNCTION void operator()(Index n) const {
    const TermsQuery<d>& query = queries[n];
    const Place<d> centre = halves.place(numbering.cell(query.cell));
    const double rho = query.densities[0];
    TermsNear<d> found{as_tensor<d>(halves.terms.diffusivity(rho, centre))};
    for (int a = 0; a < d; ++a) {
      found.inner[a] = found.outer[a] = found.last[a] = found.diffusivity[a][a];
      read_flux(query, centre, a, found);
      if constexpr (MayBeLayered) {
        const int face = 2 * a + query.sides[a];
        if (!is_layered(marks, query.cell, face)) continue;
        BadDiffusivity<d> left_to_the_run;
        const LayeredCell<Terms> cell{halves,     centre,           marks[query.cell],
                                      {rho, rho}, solid != nullptr, left_to_the_run};
        const double end = query.to_end[a] * 2 * farthest_sample;
        const double point = min(query.to_point[a], end);
        found.inner[a] = cell.conducts(face, 0, point);
        found.outer[a] = cell.conducts(face, point, end);
        found.last[a] = cell.conducts(face, end, end);
      }
    }
    answers[n] = found;
  }

 private:
  KOKKOS_INLINE_FUNCTION void read_flux(const TermsQuery<d>& query, Place<d> place, int axis,
                                        TermsNear<d>& found) const {
    const Terms& terms = halves.terms;
    const int side = query.sides[axis];
    const Vec<2>& rho = query.densities;
    place.x[axis] += (2 * side - 1) * farthest_sample * terms.frame.spacing[axis];
    if constexpr (GivesFaces<Flux>) {
      double velocity = terms.flux.at_face(place, axis, side);
      // An array has values at the centres only; two of them give that on the box to second order.
      const bool on_box = terms.frame.block.first[axis] + place.cell[axis] ==
                          side * (terms.frame.grid.cells[axis] - 1);
      place.cell[axis] -= 2 * side - 1;
      if (Flux::centred && on_box && numbering.cells[axis] > 1 &&
          !marked_solid(solid, numbering.number(place.cell)))
        velocity += (velocity - terms.flux.at_face(place, axis, side)) / 2;
      found.flux[axis] = velocity * rho[0];
      found.velocity[axis] = velocity;
    } else {
      found.flux[axis] = terms.flux(rho[0], place)[axis];
      found.velocity[axis] =
          (terms.flux(rho[1], place)[axis] - found.flux[axis]) / (rho[1] - rho[0]);
    }
    // A face on a solid may have no value.
    if (!is_finite(found.velocity[axis])) found.flux[axis] = found.velocity[axis] = 0;
  }
};

}  // namespace relaxlb::detail

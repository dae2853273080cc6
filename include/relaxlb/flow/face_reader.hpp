#pragma once

// From the flow as the user gives it to one velocity a link.

#include <relaxlb/flow/link_velocities.hpp>
#include <relaxlb/subdomain/halo_exchange.hpp>

namespace relaxlb::detail {

template <int D>
struct FaceMarks {
  FaceBits<D> walled;  // there is no fluid cell beyond
  FaceBits<D> sealed;  // its wall lets no flow through
};

/// A link between two cells takes the mean of each one's value there, so both get the same bits.
template <int D, GivesFaces Flux>
struct FaceReader {
  Flux flux;
  Frame<D> frame;
  Numbering<D> numbering;
  Array<bool, D> walled_axes;
  const std::uint8_t* solid;
  const FaceMarks<D>* marks;  // null without walls
  HaloValues<D> beyond{};     // those cells' values

  KOKKOS_INLINE_FUNCTION bool is_solid(Index number) const { return marked_solid(solid, number); }

  KOKKOS_FORCEINLINE_FUNCTION Vec<D> position(const Indices<D>& cell, int axis, int side) const {
    Vec<D> at = cast<double>(cell);
    at[axis] += side - 0.5;
    return frame.position(at);
  }

  KOKKOS_FORCEINLINE_FUNCTION double face_value(const Indices<D>& cell, int axis, int side) const {
    return flux.at_face({cell, position(cell, axis, side), 0}, axis, side);
  }

  KOKKOS_FORCEINLINE_FUNCTION FaceMarks<D> marks_of(Index number) const {
    return marks == nullptr ? FaceMarks<D>{} : marks[number];
  }

  /// How many of `count` cells along a row are fluid with fluid cells of this block all round, up
  /// to the first that is not. Those need only `inner_velocity`.
  KOKKOS_FORCEINLINE_FUNCTION Index inner_run(const Indices<D>& cell, Index number,
                                              Index count) const {
    RELAXLB_UNROLL
    for (int a = 0; a < D; ++a) {
      if (cell[a] == 0 || cell[a] + 1 == numbering.cells[a]) return 0;
    }
    count = min(count, numbering.row_length - 1 - dot(cell, numbering.along_row));
    Index run = marks == nullptr ? count : 0;
    while (run < count && marks[number + run].walled == 0 && !is_solid(number + run)) ++run;
    return run;
  }

  /// A link belongs to the fluid cell above it, if this block has one.
  KOKKOS_FORCEINLINE_FUNCTION bool owns_upper(const Indices<D>& cell, Index number,
                                              int axis) const {
    return cell[axis] + 1 == numbering.cells[axis] || is_solid(number + numbering.strides[axis]);
  }

  KOKKOS_FORCEINLINE_FUNCTION double inner_velocity(Indices<D> cell, int axis, int side) const {
    if constexpr (Flux::varies_in_time) return 1;
    const double own = face_value(cell, axis, side);
    cell[axis] += 2 * side - 1;
    return Flux::centred ? (own + face_value(cell, axis, 1 - side)) / 2 : own;
  }

  KOKKOS_FORCEINLINE_FUNCTION bool is_on_box(const Indices<D>& cell, int axis, int side) const {
    return is_at_edge(cell, axis, side) && walled_axes[axis] &&
           beyond[2 * axis + side].data == nullptr;
  }

  /// Call it with constants: an axis that is known only at run time makes it several times slower.
  KOKKOS_FORCEINLINE_FUNCTION double velocity(const Indices<D>& cell, FaceMarks<D> own_marks,
                                              int axis, int side) const {
    const int face = 2 * axis + side;
    // A flow that is given on the box piles rho up there. The wall's rule deals with that.
    if ((own_marks.sealed >> face & 1) != 0 && (Advective<Flux> || !is_on_box(cell, axis, side)))
      return 0;
    if constexpr (Flux::varies_in_time) return 1;
    const double own = face_value(cell, axis, side);
    if ((own_marks.walled >> face & 1) == 0)
      return (own + neighbours_face_value(cell, axis, side)) / 2;
    const bool extrapolates = Flux::centred && (own_marks.walled >> (face ^ 1) & 1) == 0;
    return extrapolates ? own + (own - neighbours_face_value(cell, axis, 1 - side)) / 2 : own;
  }

 private:
  KOKKOS_INLINE_FUNCTION bool is_at_edge(const Indices<D>& cell, int axis, int side) const {
    return cell[axis] == side * (numbering.cells[axis] - 1);
  }

  /// By the fluid cell on the other side of a face.
  KOKKOS_FORCEINLINE_FUNCTION double neighbours_face_value(Indices<D> cell, int axis,
                                                           int side) const {
    const bool at_edge = is_at_edge(cell, axis, side);
    if (at_edge && beyond[2 * axis + side].data != nullptr) return beyond[2 * axis + side][cell];
    cell[axis] += (2 * side - 1) * (at_edge ? 1 - numbering.cells[axis] : 1);
    return face_value(cell, axis, 1 - side);
  }
};

/// The velocities on the outer faces of the cells at one end of an axis.
template <int D, GivesFaces Flux>
struct ReadEdge {
  FaceReader<D, Flux> reader;

  KOKKOS_INLINE_FUNCTION double operator()(const Indices<D>& cell, int face) const {
    const Index number = reader.numbering.number(cell);
    const bool walled =
        reader.is_solid(number) || (reader.marks_of(number).walled >> face & 1) != 0;
    return walled ? 0 : reader.face_value(cell, face / 2, face % 2);
  }
};

}  // namespace relaxlb::detail

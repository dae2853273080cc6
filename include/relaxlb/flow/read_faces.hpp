#pragma once

// From the flow as the user gives it to one velocity a link, in one pass that also sizes it up.

#include <relaxlb/flow/link_velocities.hpp>

namespace relaxlb::detail {

/// A bit for each face of a cell, numbered 2 * axis + side.
template <int D>
struct FaceMarks {
  using Bits = std::conditional_t<(D <= 4), std::uint8_t, std::uint16_t>;
  Bits walled;  // there is no fluid cell beyond
  Bits sealed;  // its wall lets no flow through
};

/// Of the fluid cells. Rates are per time.
template <int D>
struct FlowFindings {
  Vec<D> speed{};
  double divergence = 0;  // with which the collision sees the flow
  double roughness = 0;   // the most that a component changes across a cell, times its size
  double local_distortion = 0;
  Vec<D> worst_place{};
  // Sums: of 1, of the divergence away from walls, and of each component's magnitude.
  double count = 0;
  double inner_divergence = 0;
  Vec<D> speeds{};
  double mark = 0;  // by which to tell another flow
  bool changed = false;
  bool finite = true;  // if not, `worst_place` is where

  KOKKOS_INLINE_FUNCTION void merge(const FlowFindings& other) {
    if (finite && (!other.finite || other.local_distortion > local_distortion))
      worst_place = other.worst_place;
    for (int a = 0; a < D; ++a) {
      speed[a] = max(speed[a], other.speed[a]);
      speeds[a] += other.speeds[a];
    }
    divergence = max(divergence, other.divergence);
    roughness = max(roughness, other.roughness);
    local_distortion = max(local_distortion, other.local_distortion);
    count += other.count;
    inner_divergence += other.inner_divergence;
    mark += other.mark;
    changed = changed || other.changed;
    finite = finite && other.finite;
  }
};

/// A link between two cells takes the mean of what each says of it, so both get the same bits.
template <int D, GivesFaces Flux>
struct FaceReader {
  Flux flux;
  Frame<D> frame;
  Numbering<D> numbering;
  Array<bool, D> walled_axes;
  const std::uint8_t* solid;
  const FaceMarks<D>* marks;  // null without walls
  /// What the cells beyond each cut say, indexed by the cell on this side.
  Array<Strided<const double, D>, 2 * D> beyond{};

  KOKKOS_INLINE_FUNCTION bool is_solid(Index number) const {
    return solid != nullptr && solid[number] != 0;
  }

  KOKKOS_FORCEINLINE_FUNCTION Vec<D> position(const Indices<D>& cell, int axis, int side) const {
    Vec<D> at = cast<double>(cell);
    at[axis] += side - 0.5;
    return frame.position(at);
  }

  KOKKOS_FORCEINLINE_FUNCTION double said_by(const Indices<D>& cell, int axis, int side) const {
    return flux.at_face({cell, position(cell, axis, side), 0}, axis, side);
  }

  KOKKOS_FORCEINLINE_FUNCTION double velocity(const Indices<D>& cell, FaceMarks<D> own_marks,
                                              int axis, int side) const {
    const unsigned bit = 1U << (2 * axis + side);
    const int way = 2 * side - 1;
    const Index count = numbering.cells[axis];
    const bool at_edge = cell[axis] == side * (count - 1);
    // A flow that is given on the box piles rho up there. The wall's rule deals with that.
    const bool on_box = at_edge && walled_axes[axis] && beyond[2 * axis + side].data == nullptr;
    if ((own_marks.sealed & bit) != 0 && (Advective<Flux> || !on_box)) return 0;
    if constexpr (Flux::varies_in_time) return 1;
    const double own = said_by(cell, axis, side);
    Indices<D> other = cell;
    if ((own_marks.walled & bit) != 0) {
      other[axis] -= way;
      const bool fluid_behind = (own_marks.walled & 1U << (2 * axis + 1 - side)) == 0 &&
                                other[axis] >= 0 && other[axis] < count;
      return Flux::centred && fluid_behind ? own + (own - said_by(other, axis, side)) / 2 : own;
    }
    if (!Flux::centred && !at_edge) return own;
    if (at_edge && beyond[2 * axis + side].data != nullptr)
      return (own + beyond[2 * axis + side][cell]) / 2;
    other[axis] += at_edge ? -way * (count - 1) : way;
    return (own + said_by(other, axis, 1 - side)) / 2;
  }
};

/// What the cells at one end of an axis say of their outer faces.
template <int D, GivesFaces Flux>
struct ReadEdge {
  FaceReader<D, Flux> reader;
  int face;
  double* said;

  KOKKOS_INLINE_FUNCTION void operator()(Indices<D> cell, Index n) const {
    const int axis = face / 2;
    cell[axis] = face % 2 * (reader.numbering.cells[axis] - 1);
    const Index number = reader.numbering.number(cell);
    const bool walled = reader.is_solid(number) ||
                        (reader.marks != nullptr && (reader.marks[number].walled >> face & 1) != 0);
    said[n] = walled ? 0 : reader.said_by(cell, axis, face % 2);
  }
};

/// With `Thorough` it also finds the roughness and what the divergence does.
template <class Real, int D, GivesFaces Flux, bool Thorough>
struct ReadFaces {
  FaceReader<D, Flux> reader;
  LinkVelocities<Real, D> links;  // whose `now` it compares with, unless that is null
  Real* into;                     // or null
  double diffusion = 0;           // the rate at which a cell exchanges rho with its neighbours
  Vec<D> per_spacing = inverse(reader.frame.spacing);

  [[gnu::flatten]] KOKKOS_INLINE_FUNCTION void operator()(const Indices<D>& cell, Index number,
                                                          FlowFindings<D>& found) const {
    if (reader.is_solid(number)) return;
    const FaceMarks<D> marks = reader.marks == nullptr ? FaceMarks<D>{} : reader.marks[number];
    Vec<2 * D> faces;
    double divergence = 0;
    double weight = 1;
    RELAXLB_UNROLL
    for (int a = 0; a < D; ++a) {
      weight += (a + pi) * static_cast<double>(reader.frame.block.first[a] + cell[a]);
      RELAXLB_UNROLL
      for (int side = 0; side < 2; ++side) {
        const auto velocity = static_cast<Real>(reader.velocity(cell, marks, a, side));
        faces[2 * a + side] = velocity;
        found.speed[a] = max(std::fabs(faces[2 * a + side]), found.speed[a]);
        // Each link is the cell's above it, if there is one in this block.
        const bool last = cell[a] + 1 == reader.numbering.cells[a];
        if (side == 1 && !last && !reader.is_solid(number + reader.numbering.strides[a])) continue;
        const Index index = links.index(cell, a, side);
        if (links.now != nullptr) found.changed |= links.now[index] != velocity;
        if (into != nullptr) into[index] = velocity;
      }
      divergence += (faces[2 * a + 1] - faces[2 * a]) * per_spacing[a];
      found.mark += weight * (2 * std::fabs(faces[2 * a]) + faces[2 * a]);
    }
    found.divergence = max(std::fabs(divergence), found.divergence);
    if (found.finite && !is_finite(divergence)) report_fault(cell, faces, found);
    if constexpr (Thorough) size_up(cell, marks, faces, found);
  }

 private:
  KOKKOS_INLINE_FUNCTION void report_fault(const Indices<D>& cell, const Vec<2 * D>& faces,
                                           FlowFindings<D>& found) const {
    int face = 0;
    while (face < 2 * D - 1 && is_finite(faces[face])) ++face;
    found.finite = false;
    found.worst_place = reader.position(cell, face / 2, face % 2);
  }

  /// A cell that gathers the flow rises until it loses as much again, by the flow and by diffusion.
  KOKKOS_INLINE_FUNCTION void size_up(const Indices<D>& cell, FaceMarks<D> marks,
                                      const Vec<2 * D>& faces, FlowFindings<D>& found) const {
    double net = 0;
    double gross = 0;
    for (int a = 0; a < D; ++a) {
      const double jump = std::fabs(faces[2 * a + 1] - faces[2 * a]);
      found.roughness = max(found.roughness, jump * reader.frame.spacing[a]);
      found.speeds[a] += std::fabs(faces[2 * a]);
      for (int side = 0; side < 2; ++side) {
        if ((marks.sealed >> (2 * a + side) & 1) != 0) continue;
        net += (2 * side - 1) * faces[2 * a + side] * per_spacing[a];
        gross += std::fabs(faces[2 * a + side]) * per_spacing[a];
      }
    }
    found.count += 1;
    if (marks.walled == 0) found.inner_divergence += std::fabs(net);
    const double distortion = std::fabs(net) / (gross / 2 + diffusion + tiny<double>);
    if (!found.finite || distortion <= found.local_distortion) return;
    found.local_distortion = distortion;
    found.worst_place = reader.frame.centre(cell);
  }
};

}  // namespace relaxlb::detail

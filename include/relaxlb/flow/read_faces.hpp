#pragma once

// The passes over a flow's faces.

#include <relaxlb/flow/face_reader.hpp>

namespace relaxlb::detail {

/// It has a quick way for cells away from walls and edges, and may know its result before the end.
template <class Pass, int D>
concept FacePass = requires(const Pass pass, Indices<D> cell, typename Pass::Result result) {
  pass.inner(cell, result);
  pass.outer(cell, Index{}, result);
  Pass::is_settled(result);
};

/// Gives each fluid cell to a pass.
template <int D, FacePass<D> Pass>
struct OverFaces {
  using Result = typename Pass::Result;

  Pass pass;

  KOKKOS_INLINE_FUNCTION void operator()(const Indices<D>& cell, Index number,
                                         Result& result) const {
    if (pass.reader.inner_run(cell, number, 1) == 1) return pass.inner(cell, result);
    if (!pass.reader.is_solid(number)) pass.outer(cell, number, result);
  }

  void along_row(const Indices<D>& first, Index number, Index count, Result& result) const {
    for (Index i = 0; i < count && !Pass::is_settled(result);) {
      if (pass.reader.is_solid(number + i)) {
        ++i;
        continue;
      }
      const Indices<D> cell = pass.reader.numbering.further(first, i);
      const Index run = pass.reader.inner_run(cell, number + i, count - i);
      if (run > 1) {
        result = after_run(cell, run, result);
      } else {
        (*this)(cell, number + i, result);
      }
      i += max(run, Index{1});
    }
  }

 private:
  /// With no call in the loop, each address is a step on from the last, and not worked out anew.
  [[gnu::flatten]] Result after_run(Indices<D> first, Index count, Result result) const {
    for (Index i = 0; i < count; ++i) pass.inner(pass.reader.numbering.further(first, i), result);
    return result;
  }
};

struct Difference {
  bool found = false;

  KOKKOS_INLINE_FUNCTION void merge(Difference other) { found = found || other.found; }
};

/// Whether the flow is another than the links have. It comes before every call, so it does no more.
template <class Real, int D, GivesFaces Flux>
struct CompareFaces {
  using Result = Difference;

  FaceReader<D, Flux> reader;
  LinkVelocities<Real, D> links;

  static bool is_settled(Difference difference) { return difference.found; }

  KOKKOS_FORCEINLINE_FUNCTION void inner(const Indices<D>& cell, Difference& difference) const {
    RELAXLB_UNROLL
    for (int a = 0; a < D; ++a)
      difference.found |= differs(reader.inner_velocity(cell, a, 0), cell, a, 0);
  }

  KOKKOS_INLINE_FUNCTION void outer(Indices<D> cell, Index number, Difference& difference) const {
    const FaceMarks<D> marks = reader.marks_of(number);
    RELAXLB_UNROLL
    for (int face = 0; face < 2 * D; ++face) {
      const int axis = face / 2;
      const int side = face % 2;
      if (side == 0 || reader.owns_upper(cell, number, axis))
        difference.found |= differs(reader.velocity(cell, marks, axis, side), cell, axis, side);
    }
  }

 private:
  KOKKOS_FORCEINLINE_FUNCTION bool differs(double velocity, const Indices<D>& cell, int axis,
                                           int side) const {
    return links.now[links.index(cell, axis, side)] != static_cast<Real>(velocity);
  }
};

/// Of the fluid cells. Rates are per time.
template <int D>
struct FlowFindings {
  Vec<D> speed{};
  Vec<D> slowing{};       // the most that a component falls across a cell
  double divergence = 0;  // with which the collision sees the flow
  double roughness = 0;   // the most that a component changes along a link, times its length
  double distortion = 0;  // of a uniform density, beside a closed obstacle
  Vec<D> worst_place{};
  double mark = 0;     // by which to tell another flow
  bool finite = true;  // if not, `worst_place` is where

  KOKKOS_INLINE_FUNCTION void merge(const FlowFindings& other) {
    if (finite && (!other.finite || other.distortion > distortion)) worst_place = other.worst_place;
    for (int a = 0; a < D; ++a) {
      speed[a] = max(speed[a], other.speed[a]);
      slowing[a] = max(slowing[a], other.slowing[a]);
    }
    divergence = max(divergence, other.divergence);
    roughness = max(roughness, other.roughness);
    distortion = max(distortion, other.distortion);

    mark += other.mark;
    finite = finite && other.finite;
  }
};

/// If it `Writes`, the links' velocities go `into` arrays laid out as `links`. If not, it finds the
/// roughness and what the divergence does instead.
template <class Real, int D, GivesFaces Flux, bool Writes>
struct ReadFaces {
  using Result = FlowFindings<D>;

  FaceReader<D, Flux> reader;
  LinkVelocities<Real, D> links;
  Real* into;
  double diffusion;  // the rate at which a cell exchanges rho with its neighbours
  Vec<D> per_spacing = inverse(reader.frame.spacing);

  static bool is_settled(const Result& found) { return !found.finite; }

  KOKKOS_FORCEINLINE_FUNCTION void inner(const Indices<D>& cell, Result& found) const {
    Vec<2 * D> faces;
    RELAXLB_UNROLL
    for (int face = 0; face < 2 * D; ++face)
      faces[face] = static_cast<Real>(reader.inner_velocity(cell, face / 2, face % 2));
    RELAXLB_UNROLL
    for (int a = 0; a < D; ++a) keep(faces[2 * a], cell, a, 0, found);
    add_cell(cell, {}, faces, found);
  }

  KOKKOS_INLINE_FUNCTION void outer(Indices<D> cell, Index number, Result& found) const {
    const FaceMarks<D> marks = reader.marks_of(number);
    Vec<2 * D> faces;
    RELAXLB_UNROLL
    for (int face = 0; face < 2 * D; ++face) {
      faces[face] = static_cast<Real>(reader.velocity(cell, marks, face / 2, face % 2));
      if (face % 2 == 0 || reader.owns_upper(cell, number, face / 2))
        keep(faces[face], cell, face / 2, face % 2, found);
    }
    add_cell(cell, marks, faces, found);
  }

 private:
  KOKKOS_FORCEINLINE_FUNCTION void keep(double velocity, const Indices<D>& cell, int axis, int side,
                                        Result& found) const {
    found.speed[axis] = max(std::fabs(velocity), found.speed[axis]);
    if (Writes) into[links.index(cell, axis, side)] = static_cast<Real>(velocity);
  }

  KOKKOS_FORCEINLINE_FUNCTION void add_cell(const Indices<D>& cell, FaceMarks<D> marks,
                                            const Vec<2 * D>& faces, Result& found) const {
    double divergence = 0;
    double weight = 1;
    double mark = 0;
    RELAXLB_UNROLL
    for (int a = 0; a < D; ++a) {
      found.slowing[a] = max(faces[2 * a] - faces[2 * a + 1], found.slowing[a]);
      divergence += (faces[2 * a + 1] - faces[2 * a]) * per_spacing[a];
      weight += (a + pi) * static_cast<double>(reader.frame.block.first[a] + cell[a]);
      mark += weight * (2 * std::fabs(faces[2 * a]) + faces[2 * a]);
    }
    found.mark += mark;
    found.divergence = max(std::fabs(divergence), found.divergence);
    if (!is_finite(divergence) && found.finite) {
      found.finite = false;
      found.worst_place = place_of_fault(cell, faces);
    }
    if (!Writes) size_up(cell, marks, faces, found);
  }

  KOKKOS_INLINE_FUNCTION Vec<D> place_of_fault(Indices<D> cell, Vec<2 * D> faces) const {
    int face = 0;
    while (face < 2 * D - 1 && is_finite(faces[face])) ++face;
    return reader.position(cell, face / 2, face % 2);
  }

  /// A cell that gathers the flow rises until it loses as much again, by the flow and by diffusion.
  /// Its neighbours rise too, which adds about a half.
  KOKKOS_INLINE_FUNCTION void size_up(const Indices<D>& cell, FaceMarks<D> marks,
                                      const Vec<2 * D>& faces, FlowFindings<D>& found) const {
    double net = 0;
    double gross = 0;
    bool at_obstacle = false;
    for (int a = 0; a < D; ++a) {
      for (int side = 0; side < 2; ++side) {
        const double jump = 2 * std::fabs(faces[2 * a + side] - reader.face_value(cell, a, side));
        found.roughness = max(found.roughness, jump * reader.frame.spacing[a]);
        if ((marks.sealed >> (2 * a + side) & 1) != 0) {
          at_obstacle = at_obstacle || !reader.is_on_box(cell, a, side);
          continue;
        }
        net += (2 * side - 1) * faces[2 * a + side] * per_spacing[a];
        gross += std::fabs(faces[2 * a + side]) * per_spacing[a];
      }
    }

    const double distortion = 1.5 * std::fabs(net) / (gross / 2 + diffusion + tiny<double>);
    if (!at_obstacle || !found.finite || distortion <= found.distortion) return;
    found.distortion = distortion;
    found.worst_place = reader.frame.centre(cell);
  }
};

}  // namespace relaxlb::detail

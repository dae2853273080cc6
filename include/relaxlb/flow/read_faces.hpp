#pragma once

// The passes over a flow's faces.

#include <relaxlb/flow/face_reader.hpp>

namespace relaxlb::detail {

struct Difference {
  bool found = false;

  KOKKOS_INLINE_FUNCTION void merge(Difference other) { found = found || other.found; }
};

/// Whether the flow is another than the links have. It comes before every call, so it does no more.
template <class Real, int D, GivesFaces Flux>
struct CompareFaces {
  FaceReader<D, Flux> reader;
  LinkVelocities<Real, D> links;

  KOKKOS_FORCEINLINE_FUNCTION void operator()(const Indices<D>& cell, Index number,
                                              Difference& difference) const {
    if (difference.found || reader.is_solid(number)) return;
    if (!reader.is_inner(cell, number)) return compare_outer(cell, number, difference);
    RELAXLB_UNROLL
    for (int a = 0; a < D; ++a)
      difference.found |= differs(reader.inner_velocity(cell, a, 0), cell, a, 0);
  }

 private:
  KOKKOS_FORCEINLINE_FUNCTION bool differs(double velocity, const Indices<D>& cell, int axis,
                                           int side) const {
    return links.now[links.index(cell, axis, side)] != static_cast<Real>(velocity);
  }

  KOKKOS_INLINE_FUNCTION void compare_outer(Indices<D> cell, Index number,
                                            Difference& difference) const {
    for (int a = 0; a < D; ++a) {
      for (int side = 0; side <= int{reader.owns_upper(cell, number, a)}; ++side)
        difference.found |=
            differs(reader.velocity(cell, reader.marks_of(number), a, side), cell, a, side);
    }
  }
};

/// Of the fluid cells. Rates are per time.
template <int D>
struct FlowFindings {
  Vec<D> speed{};
  Vec<D> slowing{};       // the most that a component falls across a cell
  double divergence = 0;  // with which the collision sees the flow
  double roughness = 0;   // the most that a component changes along a link, times its length
  double local_distortion = 0;
  Vec<D> worst_place{};
  // Sums: of 1, of the divergence away from walls, and of each component's magnitude.
  double count = 0;
  double inner_divergence = 0;
  Vec<D> speeds{};
  double mark = 0;     // by which to tell another flow
  bool finite = true;  // if not, `worst_place` is where

  KOKKOS_INLINE_FUNCTION void merge(const FlowFindings& other) {
    if (finite && (!other.finite || other.local_distortion > local_distortion))
      worst_place = other.worst_place;
    for (int a = 0; a < D; ++a) {
      speed[a] = max(speed[a], other.speed[a]);
      slowing[a] = max(slowing[a], other.slowing[a]);
      speeds[a] += other.speeds[a];
    }
    divergence = max(divergence, other.divergence);
    roughness = max(roughness, other.roughness);
    local_distortion = max(local_distortion, other.local_distortion);
    count += other.count;
    inner_divergence += other.inner_divergence;
    mark += other.mark;
    finite = finite && other.finite;
  }
};

/// Writes the links' velocities `into` arrays laid out as `links`. If that is null, it finds the
/// roughness and what the divergence does instead.
template <class Real, int D, GivesFaces Flux>
struct ReadFaces {
  FaceReader<D, Flux> reader;
  LinkVelocities<Real, D> links;
  Real* into;
  double diffusion;  // the rate at which a cell exchanges rho with its neighbours
  Vec<D> per_spacing = inverse(reader.frame.spacing);

  KOKKOS_FORCEINLINE_FUNCTION void operator()(const Indices<D>& cell, Index number,
                                              FlowFindings<D>& found) const {
    if (reader.is_solid(number)) return;
    const bool inner = reader.is_inner(cell, number);
    Vec<2 * D> faces;
    double divergence = 0;
    double weight = 1;
    RELAXLB_UNROLL
    for (int a = 0; a < D; ++a) {
      RELAXLB_UNROLL
      for (int side = 0; side < 2; ++side) {
        const auto velocity =
            static_cast<Real>(inner ? reader.inner_velocity(cell, a, side)
                                    : reader.velocity(cell, reader.marks_of(number), a, side));
        faces[2 * a + side] = velocity;
        if (side == 1 && (inner || !reader.owns_upper(cell, number, a))) continue;
        found.speed[a] = max(std::fabs(faces[2 * a + side]), found.speed[a]);
        if (into != nullptr) into[links.index(cell, a, side)] = velocity;
      }
      found.slowing[a] = max(faces[2 * a] - faces[2 * a + 1], found.slowing[a]);
      divergence += (faces[2 * a + 1] - faces[2 * a]) * per_spacing[a];
      weight += (a + pi) * static_cast<double>(reader.frame.block.first[a] + cell[a]);
      found.mark += weight * (2 * std::fabs(faces[2 * a]) + faces[2 * a]);
    }
    found.divergence = max(std::fabs(divergence), found.divergence);
    if (found.finite && !is_finite(divergence)) report_fault(cell, faces, found);
    if (!Advective<Flux> && into == nullptr) size_up(cell, reader.marks_of(number), faces, found);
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
  /// Its neighbours rise too, which adds about a half.
  KOKKOS_INLINE_FUNCTION void size_up(const Indices<D>& cell, FaceMarks<D> marks,
                                      const Vec<2 * D>& faces, FlowFindings<D>& found) const {
    double net = 0;
    double gross = 0;
    for (int a = 0; a < D; ++a) {
      found.speeds[a] += std::fabs(faces[2 * a]);
      for (int side = 0; side < 2; ++side) {
        const double jump = 2 * std::fabs(faces[2 * a + side] - reader.said_by(cell, a, side));
        found.roughness = max(found.roughness, jump * reader.frame.spacing[a]);
        if ((marks.sealed >> (2 * a + side) & 1) != 0) continue;
        net += (2 * side - 1) * faces[2 * a + side] * per_spacing[a];
        gross += std::fabs(faces[2 * a + side]) * per_spacing[a];
      }
    }
    found.count += 1;
    if (marks.walled == 0) found.inner_divergence += std::fabs(net);
    const double distortion = 1.5 * std::fabs(net) / (gross / 2 + diffusion + tiny<double>);
    if (!found.finite || distortion <= found.local_distortion) return;
    found.local_distortion = distortion;
    found.worst_place = reader.frame.centre(cell);
  }
};

}  // namespace relaxlb::detail

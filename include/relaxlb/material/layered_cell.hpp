#pragma once

// What the half links of a cell conduct where the diffusivity at its centre does not say so.

#include <relaxlb/core/cells.hpp>
#include <relaxlb/material/profile.hpp>

namespace relaxlb::detail {

/// Of one cell, each with a bit for each face.
template <int D>
struct LayerMarks {
  FaceBits<D> crossed = 0;  // half links on which mu is rough, unless they lead to a solid cell
  FaceBits<D> lined = 0;    // half links along which a layer runs
  FaceBits<D> links = 0;    // whole links with a half that is rough or lined
};

KOKKOS_FORCEINLINE_FUNCTION bool has_face(unsigned bits, int face) {
  return (bits >> static_cast<unsigned>(face) & 1U) != 0;
}

/// Whether a cell's link is marked. There may be no marks at all.
template <int D>
KOKKOS_FORCEINLINE_FUNCTION bool is_layered(const LayerMarks<D>* marks, Index number, int face) {
  return marks != nullptr && has_face(marks[number].links, face);
}

/// The other axis than `axis` whose half links are `crossed`, or -1 unless there is just one.
template <int D>
KOKKOS_INLINE_FUNCTION int axis_across(unsigned crossed, int axis) {
  int found = -1;
  int count = 0;
  for (int a = 0; a < D; ++a) {
    if (a == axis || !(has_face(crossed, 2 * a) || has_face(crossed, 2 * a + 1))) continue;
    found = a;
    ++count;
  }
  return count == 1 ? found : -1;
}

/// Exponential fitting (Scharfetter and Gummel). With this for its `mu`, a link of central
/// differences has the exact steady flux at any Peclet number, however its resistance is spread.
KOKKOS_INLINE_FUNCTION double exponentially_fitted(double mu, double speed, double length) {
  const double upwinding = std::fabs(speed) * length / 2;
  return upwinding > 0 ? upwinding / std::tanh(upwinding * resistivity(mu)) : mu;
}

/// The same for a link of `distance` cells to a wall, as `wall_conductance` takes it, which fits an
/// outlet by itself. The flow out through it is `outward`, as a speed times the spacing.
KOKKOS_INLINE_FUNCTION double fitted_to_wall(double mu, double outward, double distance) {
  if (outward >= 0) return mu;
  return outward *
         (distance / std::expm1(outward * distance * resistivity(mu)) + min(distance, 0.5));
}

template <AnyUserTerms Terms>
struct LayeredCell {
  static constexpr int d = Terms::d;

  const HalfLinks<Terms>& halves;
  Place<d> centre;
  LayerMarks<d> marks;
  Vec<2> densities;
  bool has_obstacles;
  BadDiffusivity<d>& bad;

  /// What the stretch from `begin` to `end` of the way to a face conducts.
  RELAXLB_ONE_COPY KOKKOS_FUNCTION double conducts(int face, double begin, double end) const {
    if (!has_face(marks.lined, face))
      return profile(face, face / 2, centre).harmonic_mean(begin, end);
    return sum(across(face / 2, centre)) / 2;
  }

  /// Whether a layer runs straight along a half link on which mu is smooth. One that is slanted
  /// must not count so, or it would let the flux through it pass along it.
  KOKKOS_INLINE_FUNCTION bool is_lined(int face) const {
    const int axis = face / 2;
    if (has_face(marks.crossed, face) || axis_across<d>(marks.crossed, axis) < 0) return false;
    Place<d> end = centre;
    end.x[axis] += (2 * (face % 2) - 1) * farthest_sample * halves.terms.frame.spacing[axis];
    const Vec<2> near = across(axis, centre);
    const Vec<2> far = across(axis, end);
    // The whole may change along the link, in proportion to mu on it.
    const Profile<Terms> along = profile(face, axis, centre);
    const double growth = resistivity(along.at(0)) / resistivity(along.at(farthest_sample));
    constexpr double same = 1e-5;  // well above the error of the means
    return std::fabs(far[0] - growth * near[0]) + std::fabs(far[1] - growth * near[1]) <=
           same * sum(far);
  }

 private:
  KOKKOS_INLINE_FUNCTION Profile<Terms> profile(int face, int axis, const Place<d>& from) const {
    return {halves, from, face, axis, densities, has_obstacles, bad};
  }

  /// The means of mu on either side of a place, for a flux along `axis`.
  KOKKOS_INLINE_FUNCTION Vec<2> across(int axis, const Place<d>& place) const {
    Vec<2> means{};
    for (int side = 0; side < 2; ++side) {
      const int face = 2 * axis_across<d>(marks.crossed, axis) + side;
      const Profile<Terms> half = profile(face, axis, place);
      means[side] = has_face(marks.crossed, face) ? half.arithmetic_mean() : half.at(0);
    }
    return means;
  }
};

}  // namespace relaxlb::detail

#pragma once

// A callable diffusivity between a cell's centre and one of its faces, where a layer may lie that
// no centre shows. Distances count in cells from the centre.

#include <relaxlb/material/half_links.hpp>

namespace relaxlb::detail {

template <class Terms>
concept MayHaveLayers =
    Terms::Diffusivity::varies_in_space && !ReadsArrays<typename Terms::Diffusivity>;

/// Samples lie a tenth of a cell apart, so a layer of an eighth always holds one.
inline constexpr int intervals_to_face = 5;

/// They stop this short of the face. So they stay in the box and out of solid cells, and a jump on
/// the face is no layer, however it is rounded.
inline constexpr double farthest_sample = 0.5 - 1e-6;

/// Stands for that of a perfect insulator, so that sums and ratios stay finite.
inline constexpr double most_resistivity = 1e150;

KOKKOS_FORCEINLINE_FUNCTION double resistivity(double mu) {
  return 1 / max(mu, 1 / most_resistivity);
}

/// Whether 1 / mu jumps, or bends too sharply for the centre's value to stand for the rest.
KOKKOS_INLINE_FUNCTION bool is_rough(Vec<intervals_to_face + 1> samples) {
  constexpr double smooth = 2e-3;  // the largest third difference, as a share of the values
  double most = 0;
  for (double& sample : samples) {
    if (!is_finite(sample) || sample < 0) return true;
    sample = resistivity(sample);
    most = max(most, sample);
  }
  for (int n = 3; n <= intervals_to_face; ++n) {
    const double third = samples[n] - samples[n - 3] - 3 * (samples[n - 1] - samples[n - 2]);
    if (std::fabs(third) > smooth * most) return true;
  }
  return false;
}

template <AnyUserTerms Terms>
struct Profile {
  static constexpr int d = Terms::d;

  const HalfLinks<Terms>& halves;
  Place<d> centre;
  int face;
  int axis;  // of the flux, which picks the component of mu
  Vec<2> densities;
  /// An obstacle may reach into the cell, and mu need have no value there.
  bool has_obstacles;
  BadDiffusivity<d>& bad;

  /// Beyond the face, it stays as it is there.
  RELAXLB_ONE_COPY KOKKOS_FUNCTION double at(double distance) const {
    Place<d> place = centre;
    place.x[face / 2] += (2 * (face % 2) - 1) * min(distance, farthest_sample) *
                         halves.terms.frame.spacing[face / 2];
    BadDiffusivity<d> found;
    double mu = 0;
    for (int attempt = 0; attempt == 0 || (attempt == 1 && found.found && has_obstacles);
         ++attempt, place = centre) {
      found = {};
      mu = halves.mean(densities[0], densities[1], place, axis, found);
    }
    bad.merge(found);
    return mu;
  }

  /// What its parts from `begin` to `end` conduct one after the other.
  KOKKOS_INLINE_FUNCTION double harmonic_mean(double begin, double end) const {
    const double resisting = mean(begin, end, true);
    // That is the share of a perfect insulator that bisection can tell.
    return resisting > narrowest * most_resistivity ? 0 : 1 / resisting;
  }

  /// What they conduct side by side, up to the face.
  KOKKOS_INLINE_FUNCTION double arithmetic_mean() const { return mean(0, 0.5, false); }

 private:
  static constexpr double narrowest = 1e-7;  // piece, as which a jump is located
  static constexpr int deepest = 21;         // halvings take an interval below that

  KOKKOS_FORCEINLINE_FUNCTION double integrand(double distance, bool inverts) const {
    return inverts ? resistivity(at(distance)) : at(distance);
  }

  /// By Simpson's rule, on pieces that are halved until the integrand is nearly straight on each.
  RELAXLB_ONE_COPY KOKKOS_FUNCTION double mean(double begin, double end, bool inverts) const {
    constexpr double straight = 0.01;  // the largest second difference, as a share of the values
    constexpr double too_narrow_for_peak = 0.01;  // a piece, which is flat if its ends agree
    int halvings_left = 1000;                     // since noise would take any number
    double from = begin;
    double early = integrand(from, inverts);
    if (end - begin < narrowest) return early;
    const int intervals = static_cast<int>(std::ceil((end - begin) * 2 * intervals_to_face));
    Array<Vec<2>, deepest + 1> ends{};  // of the pieces that wait, and the integrand there
    double total = 0;
    for (int interval = 1; interval <= intervals; ++interval) {
      const double last = begin + (end - begin) * interval / intervals;
      ends[0] = {last, integrand(last, inverts)};
      for (int depth = 0; depth >= 0;) {
        const double to = ends[depth][0];
        const double late = ends[depth][1];
        // The lesser end keeps a jump at a piece's very end from counting.
        double value = min(early, late);
        if (to - from > (early == late ? too_narrow_for_peak : narrowest)) {
          const double middle = integrand((from + to) / 2, inverts);
          const double bend = std::fabs(early - 2 * middle + late);
          if (bend > straight * max(middle, max(early, late)) && halvings_left-- > 0) {
            ends[++depth] = {(from + to) / 2, middle};
            continue;
          }
          value = (early + 4 * middle + late) / 6;
        }
        total += (to - from) * value;
        from = to;
        early = late;
        --depth;
      }
    }
    return total / (end - begin);
  }
};

}  // namespace relaxlb::detail

#pragma once

#include <relaxlb/core/team.hpp>
#include <relaxlb/problem/diffusivity.hpp>

namespace relaxlb::detail {

/// Side 0 of a range is its lower end, and side 1 the upper.
KOKKOS_INLINE_FUNCTION double& side_of(Range& range, int side) {
  return side == 0 ? range.lower : range.upper;
}
KOKKOS_INLINE_FUNCTION double side_of(const Range& range, int side) {
  return side == 0 ? range.lower : range.upper;
}
KOKKOS_INLINE_FUNCTION double outward_of(int side) { return side == 0 ? -1 : 1; }

/// How far `range` reaches past `other` on one side. It is negative if it stops short.
inline double excess_over(Range range, Range other, int side) {
  return outward_of(side) * (side_of(range, side) - side_of(other, side));
}

/// What differences of the density are measured against: a range's width, unless that is lost in
/// its distance from 0.
KOKKOS_INLINE_FUNCTION double scale_of(Range range) {
  return max(range.width(), 1e-3 * magnitude(range));
}

/// Its multiples follow no period, and fill the gaps between whole numbers evenly.
inline constexpr double golden_share = 0.3819660112501051;

KOKKOS_INLINE_FUNCTION double nth_share(Index n) {
  const double turns = static_cast<double>(n + 1) * golden_share;
  return turns - std::floor(turns);
}

/// Below this `flatness`, the diffusivities of two neighbours say little of the flux between them.
inline constexpr double steep_flatness = 0.015;

/// The densities at which terms are asked about.
struct Probe {
  Range values{};
  Range slopes{};         // at least as wide, because a slope needs a width
  double resolution = 0;  // of the shortest secant: a source that jumps has no slope

  /// `seen` is all that the run has held.
  KOKKOS_INLINE_FUNCTION static Probe of(Range values, Range seen) {
    Probe probe{values, values, scale_of(seen) / 256};
    // With no scale at all, this is as near to 0 as doubles can tell.
    const double least = max(max(16 * probe.resolution, 1e-3 * magnitude(values)), 1e-250);
    if (values.width() >= least) return probe;
    const double lower = max(min(values.lower, seen.upper - least), min(values.lower, seen.lower));
    probe.slopes = {lower, max(values.upper, lower + least)};
    return probe;
  }
};

/// What walls are asked about: those that react, at the ends of `levels`, and those that give a
/// gradient, at this diffusivity.
struct WallProbe {
  Range levels;
  double diffusivity;
};

/// The extremes of an equation's terms and its walls' data over some cells, densities and times, in
/// the user's units, and the first value among them that is not allowed. A source is divided by its
/// cell's capacity, and the flux and the diffusivity by the least one.
template <int D>
struct Survey {
  enum class Term : std::uint8_t { none, flux, diffusivity, tensor, source };

  struct Fault {
    Term term = Term::none;
    double rho = 0;
    Vec<D> x{};
    Matrix<D> diffusivity{};
  };

  Vec<D> velocity{};                    // with its signs, if it is constant
  Vec<D> speed{};                       // |F'|
  Vec<D> spread{};                      // how much F' changes with rho
  Matrix<D> diffusivity{};              // the largest diagonal, and some cell's other entries
  double least_diffusivity = infinity;  // above 0
  Vec<2> diffusivity_sums{};            // of its entries, weighted by place, and of the weights
  double reaction = 0;                  // |ds/drho|
  double broad_reaction = 0;            // the same over quarters of the range
  Vec<2> source{};                      // outwards at each end of the range, or 0

  Vec<2> feed{};    // the same for the walls' fluxes, as a source in their cells
  Range ambient{};  // the values that walls draw rho towards

  // How the terms change over a time, as rates of the density: away from a straight line, and from
  // one end to the other.
  double jitter = 0;
  double drift = 0;

  Fault fault{};

  // Of a diffusivity that varies. The first counts 0 too.
  Vec<D> lowest_diffusivity = filled<D>(infinity);
  Range undefined{};      // the densities at which it is not allowed
  double flatness = 1;    // its least over its largest value at one place
  double peclet = 0;      // of a cell, by its own terms
  double cancelling = 0;  // the share of it that a step of 1 would cancel in finite volumes
  // Over each cell's own capacity, if there is one. The first is beside the best conductor.
  Vec<D> own_diffusivity{};
  Vec<D> own_speed{};
  Vec<D> earlier_diffusivity{};  // of the run so far, as the outlook has it

  /// The factor by which the diffusivity varies along any one axis, or has fallen from an `earlier`
  /// one.
  double contrast(const Vec<D>& earlier) const {
    if (largest(lowest_diffusivity) == 0) return infinity;
    double most = 1;
    for (int a = 0; a < D; ++a) {
      const double top = max(diffusivity[a][a], earlier[a]);
      if (top > 0) most = max(most, top / lowest_diffusivity[a]);
    }
    return most;
  }

  /// With the flux and the diffusivity divided by a capacity.
  Survey over(double capacity) const {
    Survey scaled = *this;
    const Vec<D> factor = filled<D>(1 / capacity);
    for (Vec<D>* term :
         {&scaled.velocity, &scaled.speed, &scaled.spread, &scaled.lowest_diffusivity})
      *term = times(factor, *term);
    for (Vec<D>& row : scaled.diffusivity) row = times(factor, row);
    scaled.least_diffusivity *= factor[0];
    return scaled;
  }

  double largest_diffusivity() const {
    double most = 0;
    for (int a = 0; a < D; ++a) most = max(most, diffusivity[a][a]);
    return most;
  }

  KOKKOS_INLINE_FUNCTION void report(const Fault& found) {
    if (fault.term == Term::none) fault = found;
  }

  KOKKOS_INLINE_FUNCTION void include_diffusivity(const Matrix<D>& mu) {
    for (int a = 0; a < D; ++a) {
      if (mu[a][a] > diffusivity[a][a]) diffusivity[a] = mu[a];
    }
  }

  /// Takes a rate's values at the start, a `share` and the end of a time.
  KOKKOS_INLINE_FUNCTION void include_change(double early, double between, double late,
                                             double share) {
    const double bend = between - (early + share * (late - early));
    if (!is_finite(bend)) return;
    jitter = max(jitter, std::fabs(bend));
    drift = max(drift, max(std::fabs(late - early), std::fabs(between - early)));
  }

  KOKKOS_INLINE_FUNCTION void merge(Survey other) {
    report(other.fault);
    include_diffusivity(other.diffusivity);
    least_diffusivity = min(least_diffusivity, other.least_diffusivity);
    ambient.include(other.ambient);
    undefined.include(other.undefined);
    flatness = min(flatness, other.flatness);
    for (int a = 0; a < D; ++a)
      lowest_diffusivity[a] = min(lowest_diffusivity[a], other.lowest_diffusivity[a]);
    const auto own = maxima();
    const auto others = other.maxima();
    for (int n = 0; n < own.size(); ++n) *own[n] = max(*own[n], *others[n]);
    for (const int n : {0, 1}) diffusivity_sums[n] += other.diffusivity_sums[n];
  }

  /// Takes in the other ranks' extremes. Faults stay with the rank that found them.
  void combine(const Team& team) {
    if (team.size() == 1) return;
    const Fault own = fault;
    const std::vector<Survey> all = team.gathered(*this);
    *this = all.front();
    for (std::size_t rank = 1; rank < all.size(); ++rank) merge(all[rank]);
    fault = own;
  }

  void refuse_fault() const {
    if (fault.term == Term::none) return;
    const std::string where = text(" at x = {} and rho = {:g}", tuple_text(fault.x), fault.rho);
    if (fault.term == Term::diffusivity || fault.term == Term::tensor) {
      refuse_diffusivity(fault.diffusivity, fault.term == Term::tensor, where);
    }
    fail("the {} is not finite{}; make it finite over the data's range",
         fault.term == Term::flux ? "flux" : "source", where);
  }

 private:
  KOKKOS_INLINE_FUNCTION auto maxima() {
    Array<double*, 10 + 4 * D> all{&reaction, &broad_reaction, &source[0], &source[1], &feed[0],
                                   &feed[1],  &jitter,         &drift,     &peclet,    &cancelling};
    for (int a = 0; a < D; ++a) {
      all[10 + a] = &speed[a];
      all[10 + D + a] = &spread[a];
      all[10 + 2 * D + a] = &own_diffusivity[a];
      all[10 + 3 * D + a] = &own_speed[a];
    }
    return all;
  }
};

}  // namespace relaxlb::detail

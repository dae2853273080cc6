#pragma once

#include <relaxlb/core/communicator.hpp>
#include <relaxlb/material/layer_bounds.hpp>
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

/// Of one component in a cell of the block that starts at `first`. No simple change of a field
/// keeps the sum of its values with these weights.
template <int D>
KOKKOS_INLINE_FUNCTION double mark_weight(const Indices<D>& first, const Indices<D>& cell,
                                          int component) {
  double weight = 1 + component * golden_share;
  for (int a = 0; a < D; ++a) weight += (a + pi) * static_cast<double>(first[a] + cell[a]);
  return weight;
}

/// About the mark of a unit velocity along one axis.
template <int D>
double total_mark_weight(const Grid<D>& grid) {
  return static_cast<double>(grid.cell_count()) * (1 + mark_weight<D>({}, grid.cells, 0)) / 2;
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

/// The extremes of an equation's terms over some cells, densities and times, in
/// the user's units, and the first value among them that is not allowed. A source is divided by its
/// cell's capacity, and the flux and the diffusivity by the least one.
template <int D>
struct CoefficientBounds {
  enum class Term : std::uint8_t { none, flux, diffusivity, tensor, source };

  struct Fault {
    Term term = Term::none;
    double rho = 0;
    Vec<D> x{};
    Matrix<D> diffusivity{};
  };

  Vec<D> velocity{};                    // with its signs, if it is constant
  Vec<D> speed{};                       // |F'|
  Vec<D> curvature{};                   // how much F' changes, over the range of rho
  Matrix<D> diffusivity{};              // the largest diagonal, and some cell's other entries
  double least_diffusivity = infinity;  // above 0
  Vec<2> diffusivity_sums{};            // of its entries, weighted by place, and of the weights
  double reaction = 0;                  // |ds/drho|, if that was asked for
  double bend =
      0;  // of the flux and mu from a straight line in time, within a step, in cells per time
  double flow_mark = 0;  // by which to tell that a velocity has changed
  Fault fault{};

  // Of a diffusivity that varies. The first counts 0 too.
  Vec<D> lowest_diffusivity = filled<D>(infinity);

  double flatness = 1;    // its least over its largest value at one place
  double peclet = 0;      // of a cell, by its own terms
  double cancelling = 0;  // the share of it that a step of 1 would cancel in finite volumes
  // Over each cell's own capacity, if there is one. The first is beside the best conductor.
  Vec<D> own_diffusivity{};
  Vec<D> own_speed{};
  Vec<D> cell_peclet{};     // by axis, at a cell's least diffusivity even if that is steep
  bool has_layers = false;  // whether some link conducts otherwise than its centres say

  /// With face diffusivities: the busiest cell's load, as a share of what the extremes along all
  /// axes would make it.
  double load_share = 1;
  /// The load of a step of 1 on links in a fast flow. It is infinite unless they could serve.
  double fast_load = infinity;
  /// The lowest diffusivity at the other times that `raise_to` has taken in.
  Vec<D> lowest_in_time = filled<D>(infinity);
  Array<bool, D> idle{};  // axes of one cell, along which no wall lets anything through

  /// The factor by which the diffusivity varies along any one axis.
  double contrast() const {
    if (largest(lowest_diffusivity) == 0) return infinity;
    double most = 1;
    for (int a = 0; a < D; ++a) {
      const double top = diffusivity[a][a];
      if (top > 0) most = max(most, top / lowest_diffusivity[a]);
    }
    return most;
  }

  /// With the flux and the diffusivity divided by a capacity.
  CoefficientBounds over(double capacity) const {
    CoefficientBounds scaled = *this;
    const Vec<D> factor = filled<D>(1 / capacity);
    for (Vec<D>* term :
         {&scaled.velocity, &scaled.speed, &scaled.curvature, &scaled.lowest_diffusivity})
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

  /// `unit` is the least capacity.
  void include_layers(const LayerBounds<D>& layers, double unit) {
    has_layers = layers.found;
    least_diffusivity = min(least_diffusivity, layers.least / unit);
    peclet = max(peclet, layers.peclet);
    for (int a = 0; a < D; ++a) {
      diffusivity[a][a] = max(diffusivity[a][a], layers.most[a] / unit);
      own_diffusivity[a] = max(own_diffusivity[a], layers.most_by_capacity[a] / unit);
    }
  }

  KOKKOS_INLINE_FUNCTION void merge(CoefficientBounds other) {
    report(other.fault);
    include_diffusivity(other.diffusivity);
    least_diffusivity = min(least_diffusivity, other.least_diffusivity);
    flow_mark += other.flow_mark;

    flatness = min(flatness, other.flatness);
    for (int a = 0; a < D; ++a)
      lowest_diffusivity[a] = min(lowest_diffusivity[a], other.lowest_diffusivity[a]);
    const auto own = maxima();
    const auto others = other.maxima();
    for (int n = 0; n < own.size(); ++n) *own[n] = max(*own[n], *others[n]);
    for (const int n : {0, 1}) diffusivity_sums[n] += other.diffusivity_sums[n];
  }

  /// For a flow of these speeds. One that the sample has missed may be fast in any cell.
  void raise_peclet_to(const Vec<D>& speeds) {
    constexpr double missed = 1.25;  // times the speed
    double growth = 1;
    for (int a = 0; a < D; ++a) {
      if (speeds[a] > speed[a]) growth = max(speeds[a] / (speed[a] + tiny<double>), growth);
    }
    peclet = growth > missed ? infinity : growth * peclet;
  }

  /// Takes in the extremes that limit a step or call for the limiter, and nothing that is summed.
  void raise_to(const CoefficientBounds& other) {
    raise_peclet_to(other.speed);
    if (largest(other.speed) > largest(speed)) fast_load *= largest(other.speed) / largest(speed);
    for (int a = 0; a < D; ++a) {
      if (speed[a] > 0) own_speed[a] *= max(other.speed[a] / speed[a], 1.0);
      if (diffusivity[a][a] > 0)
        own_diffusivity[a] *= max(other.diffusivity[a][a] / diffusivity[a][a], 1.0);
      speed[a] = max(speed[a], other.speed[a]);
      curvature[a] = max(curvature[a], other.curvature[a]);
      diffusivity[a][a] = max(diffusivity[a][a], other.diffusivity[a][a]);
      lowest_in_time[a] =
          min(lowest_in_time[a], min(other.lowest_diffusivity[a], other.lowest_in_time[a]));
    }
    bend = max(bend, other.bend);
    has_layers = has_layers || other.has_layers;
  }

  /// Takes in the other ranks' extremes. Faults stay with the rank that found them.
  void combine(const Communicator& comm) {
    if (comm.size() == 1) return;
    const Fault own = fault;
    const std::vector<CoefficientBounds> all = comm.gathered(*this);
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
    Array<double*, 4 + 5 * D> all{&reaction, &bend, &peclet, &cancelling};
    for (int a = 0; a < D; ++a) {
      all[4 + a] = &speed[a];
      all[4 + D + a] = &curvature[a];
      all[4 + 2 * D + a] = &own_diffusivity[a];
      all[4 + 3 * D + a] = &own_speed[a];
      all[4 + 4 * D + a] = &cell_peclet[a];
    }
    return all;
  }
};

}  // namespace relaxlb::detail

#pragma once

// Interpolation between the centres around a point that does not reach through a wall.

#include <relaxlb/material/terms_near.hpp>
#include <relaxlb/walls/crossings.hpp>
#include <span>

namespace relaxlb::detail {

/// A point within so many cells of a surface lies on it.
inline constexpr double on_surface = 1e-9;

/// Stands for any obstacle that lets nothing through, since those list no crossings.
inline constexpr int closed_surface = -1;

/// Where a wall cuts the link from one corner towards the next.
struct Cut {
  int surface = closed_surface;
  double distance = 0.5;  // as in `Crossing`
  double area = 1;
  bool thin = false;
};

/// One of those centres. Bit a of its number says whether it is the upper one on axis a.
template <int D>
struct Corner {
  Vec<D> offset{};  // from it to the point, in cells
  bool solid = false;
  bool fluid = false;  // neither, beyond a face of the box
  double density = 0;
  Array<Cut, D> cuts{};
  double clearance = infinity;  // of the point from its thin walls; negative if it is behind one

  double weight(int axis) const { return 1 - std::abs(offset[axis]); }

  double weight() const {
    double all = 1;
    for (int a = 0; a < D; ++a) all *= weight(a);
    return all;
  }

  bool is_divided() const { return clearance < infinity; }

  /// Whether the point lies in its cell, made wider by `margin`.
  bool holds_point(double margin) const {
    return std::all_of(offset.begin(), offset.end(),
                       [&](double part) { return std::abs(part) < 0.5 + margin; });
  }
};

/// The side of corner `k` on which the others lie along an axis.
inline int side_towards_point(unsigned k, int axis) { return has_face(k, axis) ? 0 : 1; }

inline unsigned corner_beside(unsigned k, int axis) {
  return k ^ 1U << static_cast<unsigned>(axis);
}

/// Notes the walls between corner `k` and the others.
template <int D>
void find_cuts(Corner<D>& corner, unsigned k, Index cell, const Vec<D>& spacing,
               std::span<const Crossing<D>> crossings) {
  auto crossing = std::partition_point(crossings.begin(), crossings.end(),
                                       [&](const Crossing<D>& at) { return at.cell < cell; });
  for (; crossing != crossings.end() && crossing->cell == cell; ++crossing) {
    if (crossing->side != side_towards_point(k, crossing->axis)) continue;
    corner.cuts[crossing->axis] = {crossing->surface, crossing->distance, crossing->area,
                                   crossing->thin};
    if (!crossing->thin) continue;
    Vec<D> beyond_wall = corner.offset;
    beyond_wall[crossing->axis] -= (2 * crossing->side - 1) * crossing->distance;
    corner.clearance =
        min(corner.clearance, -dot(times(beyond_wall, spacing), cast<double>(crossing->normal)));
  }
}

/// The corners around a point, and which of them lie on its side of any wall.
template <int D>
struct Stencil {
  static constexpr unsigned count = 1U << unsigned{D};

  Array<Corner<D>, count> corners{};
  unsigned reached = 0;  // a bit for each
  unsigned nearest = 0;  // of those

  bool reaches(unsigned k) const { return (reached >> k & 1U) != 0; }

  bool is_whole() const {
    return std::all_of(corners.begin(), corners.end(),
                       [](const Corner<D>& at) { return at.fluid && !at.is_divided(); });
  }

  bool is_in_solid_cell() const {
    return std::any_of(corners.begin(), corners.end(),
                       [](const Corner<D>& at) { return at.solid && at.holds_point(-on_surface); });
  }

  /// Whether an open link leads from a corner to the next along an axis.
  bool is_open(unsigned k, int axis) const {
    return corners[corner_beside(k, axis)].fluid && !corners[k].cuts[axis].thin;
  }

  /// Starts from the nearest corner that `is_in_front` of the walls. It reaches none if no fluid
  /// one has a weight.
  void choose_side(FunctionRef<bool(const Corner<D>&)> is_in_front) {
    reach_from(best([&](const Corner<D>& at) {
      return at.fluid && at.weight() > 0 ? at.weight() + (is_in_front(at) ? 1 : 0) : -1;
    }));
    bool is_divided = false;
    for (unsigned k = 0; k < count; ++k)
      is_divided = is_divided || (reaches(k) && corners[k].is_divided());
    if (is_divided) {
      // A thin wall may pass between the point and its nearest centre.
      Stencil facing = *this;
      facing.reach_from(
          best([](const Corner<D>& at) { return at.is_divided() ? at.clearance : -infinity; }));
      if (facing.reached != 0) *this = facing;
    }
  }

  /// The density at `centroid()`, to second order.
  double mean() const {
    return weighted([&](unsigned k) { return corners[k].density; });
  }

  /// Of the reached corners, in cells from the point.
  Vec<D> centroid() const {
    Vec<D> at{};
    for (int a = 0; a < D; ++a) at[a] = -weighted([&](unsigned k) { return corners[k].offset[a]; });
    return at;
  }

  /// As `mean`, but linear in the resistance along each link and not in the distance. So the flux
  /// is the same on both sides of a joint. `terms` are by corner.
  double mean_by_resistance(std::span<const TermsNear<D>> terms) const {
    double sum = 0;
    double total = 0;
    for (unsigned k = 0; k < count; ++k) {
      if (!reaches(k)) continue;
      double weight = 1;
      for (int a = 0; a < D; ++a)
        weight *= is_open(k, a) ? share_along(k, a, terms) : corners[k].weight(a);
      // Perfect insulators may leave no corner any.
      weight += corners[k].weight() / most_resistivity;
      sum += weight * corners[k].density;
      total += weight;
    }
    return sum / total;
  }

 private:
  unsigned best(FunctionRef<double(const Corner<D>&)> merit) const {
    const auto is_worse = [&](const Corner<D>& a, const Corner<D>& b) {
      return merit(a) < merit(b);
    };
    return std::max_element(corners.begin(), corners.end(), is_worse) - corners.begin();
  }

  /// Reaches the fluid corners that open links join to `first`.
  void reach_from(unsigned first) {
    reached = corners[first].fluid ? 1U << first : 0;
    for (unsigned before = 0; std::exchange(before, reached) != reached;) {
      for (unsigned k = 0; k < count; ++k) {
        for (int a = 0; a < D && reaches(k); ++a) {
          if (is_open(k, a)) reached |= 1U << corner_beside(k, a);
        }
      }
    }
    nearest = first;
    for (unsigned k = 0; k < count; ++k) {
      if (reaches(k) && corners[k].weight() > corners[nearest].weight()) nearest = k;
    }
    if (!(corners[nearest].weight() > 0)) reached = 0;
  }

  double weighted(FunctionRef<double(unsigned)> value) const {
    double sum = 0;
    double total = 0;
    for (unsigned k = 0; k < count; ++k) {
      if (!reaches(k)) continue;
      sum += corners[k].weight() * value(k);
      total += corners[k].weight();
    }
    return sum / total;
  }

  /// Of an open link's resistance, the share that lies beyond the point as corner `k` sees it.
  double share_along(unsigned k, int axis, std::span<const TermsNear<D>> terms) const {
    const unsigned lower = min(k, corner_beside(k, axis));
    const unsigned near = corners[lower].offset[axis] < 0.5 ? lower : corner_beside(lower, axis);
    const double distance = std::abs(corners[near].offset[axis]);
    const double before = distance * resistivity(terms[near].inner[axis]);
    const double beyond = max(0.5 - distance, 0.0) * resistivity(terms[near].outer[axis]) +
                          0.5 * resistivity(terms[corner_beside(near, axis)].inner[axis]);
    return (k == near ? beyond : before) / (before + beyond);
  }
};

}  // namespace relaxlb::detail

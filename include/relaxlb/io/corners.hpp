#pragma once

// Interpolation between the centres around a point that does not reach through a wall.

#include <relaxlb/walls/crossings.hpp>
#include <span>

namespace relaxlb::detail {

/// One of those centres. Bit a of its number says whether it is the upper one on axis a.
struct Corner {
  double weight = 0;
  bool holds_point = false;
  bool solid = false;
  bool fluid = false;  // neither, beyond a face of the box
  double density = 0;
  unsigned divided_axes = 0;  // on which a thin wall lies before the next corner
  double clearance = 0;       // of the point from those walls; negative if it is behind one
};

/// Notes the thin walls between corner `k` and the others. `offset` leads from it to the point.
template <int D>
void find_cuts(Corner& corner, unsigned k, Index cell, const Vec<D>& offset, const Vec<D>& spacing,
               std::span<const Crossing<D>> crossings) {
  auto crossing = std::partition_point(crossings.begin(), crossings.end(),
                                       [&](const Crossing<D>& at) { return at.cell < cell; });
  for (; crossing != crossings.end() && crossing->cell == cell; ++crossing) {
    if (!crossing->thin || crossing->side == (k >> crossing->axis & 1U)) continue;
    Vec<D> beyond_wall = offset;
    beyond_wall[crossing->axis] -= (2 * crossing->side - 1) * crossing->distance;
    const double clearance = -dot(times(beyond_wall, spacing), cast<double>(crossing->normal));
    corner.clearance = corner.divided_axes == 0 ? clearance : min(corner.clearance, clearance);
    corner.divided_axes |= 1U << crossing->axis;
  }
}

struct Side {
  double weight = 0;
  double sum = 0;
  bool is_divided = false;
};

/// Of the fluid corners that open links join to `first`.
inline Side side_of_corner(std::span<const Corner> corners, std::size_t first) {
  unsigned joined = 1U << first;
  for (unsigned before = 0; std::exchange(before, joined) != joined;) {
    for (unsigned k = 0; k < corners.size(); ++k) {
      for (unsigned along = 1; along < corners.size() && (joined >> k & 1U) != 0; along *= 2) {
        if (corners[k ^ along].fluid && (corners[k].divided_axes & along) == 0)
          joined |= 1U << (k ^ along);
      }
    }
  }
  Side side;
  for (unsigned k = 0; k < corners.size(); ++k) {
    if ((joined >> k & 1U) == 0) continue;
    side.weight += corners[k].weight;
    side.sum += corners[k].weight * corners[k].density;
    side.is_divided = side.is_divided || corners[k].divided_axes != 0;
  }
  return side;
}

/// Between the corners on the point's side of any wall, and NaN in a solid cell.
inline double interpolate(std::span<const Corner> corners) {
  const auto best = [&](double (*merit)(const Corner&)) -> std::size_t {
    return std::max_element(corners.begin(), corners.end(),
                            [&](const Corner& a, const Corner& b) { return merit(a) < merit(b); }) -
           corners.begin();
  };
  const std::size_t nearest = best([](const Corner& at) { return at.fluid ? at.weight : -1; });
  const bool in_solid = std::any_of(corners.begin(), corners.end(),
                                    [](const Corner& at) { return at.solid && at.holds_point; });
  if (in_solid || !corners[nearest].fluid) return not_a_number;

  Side side = side_of_corner(corners, nearest);
  if (side.is_divided) {
    // A thin wall may pass between the point and its nearest centre.
    const Side facing = side_of_corner(corners, best([](const Corner& at) {
                                         return at.divided_axes != 0 ? at.clearance : -infinity;
                                       }));
    if (facing.weight > 0) side = facing;
  }
  return side.sum / side.weight;
}

}  // namespace relaxlb::detail

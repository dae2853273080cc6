#pragma once

#include <relaxlb/io/reconstruction.hpp>
#include <vector>

namespace relaxlb {

namespace detail {

template <int D>
void check_inside(const Grid<D>& grid, const Vec<D>& point) {
  for (int a = 0; a < D; ++a) {
    const double margin = on_surface * grid.spacing()[a];
    require(point[a] >= grid.lower[a] - margin && point[a] <= grid.upper[a] + margin,
            "the point {} is outside the grid from {} to {}; give one inside", tuple_text(point),
            tuple_text(grid.lower), tuple_text(grid.upper));
  }
}

}  // namespace detail

/// The density at some points, to second order: between the fluid cells around each, with the kink
/// that a joint of materials makes, and up to a wall by its law. In an obstacle it is NaN.
template <int D, class Real, class Space>
std::vector<double> probes(const Species<D, Real, Space>& species,
                           const std::vector<Vec<D>>& points) {
  species.name();  // which refuses a simulation of several
  for (const Vec<D>& point : points) detail::check_inside(species.grid(), point);
  const detail::Access access(species);
  return detail::Reconstruction<D, Real, Space>(access, points).values();
}

template <int D, class Real, class Space>
double probe(const Species<D, Real, Space>& species, const Vec<D>& point) {
  return probes(species, std::vector<Vec<D>>{point}).front();
}

}  // namespace relaxlb

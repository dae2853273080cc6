#pragma once

#include <relaxlb/io/corners.hpp>
#include <relaxlb/simulation/access.hpp>
#include <vector>

namespace relaxlb {

namespace detail {

/// In cells from the first centre.
template <int D>
Vec<D> place_on(const Grid<D>& grid, const Vec<D>& point) {
  Vec<D> at{};
  for (int a = 0; a < D; ++a) {
    at[a] = (point[a] - grid.lower[a]) / grid.spacing()[a] - 0.5;
    require(at[a] > -0.5 - 1e-9 && at[a] < static_cast<double>(grid.cells[a]) - 0.5 + 1e-9,
            "the point {} is outside the grid from {} to {}; give one inside", tuple_text(point),
            tuple_text(grid.lower), tuple_text(grid.upper));
  }
  return at;
}

/// Gives every rank what the owner of each corner has found.
inline void share(const Communicator& comm, std::vector<Corner>& corners) {
  std::vector<double> all;
  for (const Corner& corner : corners) {
    all.insert(all.end(), {corner.solid ? 1.0 : 0.0, corner.fluid ? 1.0 : 0.0, corner.density,
                           static_cast<double>(corner.divided_axes), corner.clearance});
  }
  comm.combine(all, Combine::sum);
  auto next = all.begin();
  for (Corner& corner : corners) {
    corner.solid = *next++ != 0;
    corner.fluid = *next++ != 0;
    corner.density = *next++;
    corner.divided_axes = static_cast<unsigned>(*next++);
    corner.clearance = *next++;
  }
}

}  // namespace detail

/// The density at some points, interpolated linearly between the fluid cells around each. Beside a
/// wall it is the value of the nearest cells on that side, and in a solid cell it is NaN.
template <int D, class Real, class Space>
std::vector<double> probes(const Species<D, Real, Space>& species,
                           const std::vector<Vec<D>>& points) {
  constexpr unsigned around = 1U << unsigned{D};
  species.name();  // which refuses a simulation of several
  const detail::Access access(species);
  const auto& domain = access.domain();
  const Grid<D>& grid = species.grid();
  const Array<bool, D> walled = access.walled_axes();

  std::vector<detail::Corner> corners(points.size() * around);
  std::vector<detail::Corner*> owned;
  std::vector<Index> cells;
  Vec<D> at{};
  for (std::size_t n = 0; n < corners.size(); ++n) {
    const auto k = static_cast<unsigned>(n % around);
    if (k == 0) at = detail::place_on(grid, points[n / around]);
    detail::Corner& corner = corners[n] = {.weight = 1, .holds_point = true};
    Indices<D> cell{};
    Vec<D> offset{};
    bool in_block = true;
    for (int a = 0; a < D; ++a) {
      cell[a] = static_cast<Index>(std::floor(at[a])) + (k >> a & 1U);
      offset[a] = at[a] - static_cast<double>(cell[a]);
      corner.weight *= 1 - std::abs(offset[a]);
      corner.holds_point = corner.holds_point && std::abs(offset[a]) < 0.5;
      if (!walled[a]) cell[a] = (cell[a] + grid.cells[a]) % grid.cells[a];
      cell[a] -= domain.frame.block.first[a];
      in_block = in_block && cell[a] >= 0 && cell[a] < domain.frame.block.cells[a];
    }
    if (!in_block) continue;
    owned.push_back(&corner);
    cells.push_back(domain.numbering.number(cell));
    detail::find_cuts<D>(corner, k, cells.back(), offset, grid.spacing(), access.crossings());
  }

  const std::vector<detail::Sample> samples = access.sample(cells);
  for (std::size_t n = 0; n < samples.size(); ++n) {
    owned[n]->fluid = samples[n].fluid;
    owned[n]->solid = !samples[n].fluid;
    owned[n]->density = samples[n].density;
  }
  detail::share(access.comm(), corners);

  std::vector<double> values(points.size());
  for (std::size_t n = 0; n < points.size(); ++n)
    values[n] = detail::interpolate(std::span(corners).subspan(n * around, around));
  return values;
}

template <int D, class Real, class Space>
double probe(const Species<D, Real, Space>& species, const Vec<D>& point) {
  return probes(species, std::vector<Vec<D>>{point}).front();
}

}  // namespace relaxlb

#pragma once

#include <relaxlb/simulation/access.hpp>
#include <vector>

namespace relaxlb {

/// The density at some points, interpolated linearly between the fluid cells around each.
/// Within half a cell of a wall it is the nearest cells' value, and in a solid cell it is NaN.
template <int D, class Real, class Space>
std::vector<double> probes(const Simulation<D, Real, Space>& simulation,
                           const std::vector<Vec<D>>& points) {
  const detail::Access access(simulation);
  const auto& domain = access.domain();
  const Grid<D>& grid = simulation.grid();
  const Array<bool, D> walled = access.walled_axes();

  struct Corner {
    std::size_t point;
    double weight;
    bool holds_point;
  };
  std::vector<Corner> corners;
  std::vector<Index> cells;
  for (std::size_t n = 0; n < points.size(); ++n) {
    Vec<D> at{};
    for (int a = 0; a < D; ++a) {
      at[a] = (points[n][a] - grid.lower[a]) / grid.spacing()[a] - 0.5;
      detail::require(
          at[a] > -0.5 - 1e-9 && at[a] < static_cast<double>(grid.cells[a]) - 0.5 + 1e-9,
          "the point {} is outside the grid from {} to {}; give one inside",
          detail::tuple_text(points[n]), detail::tuple_text(grid.lower),
          detail::tuple_text(grid.upper));
    }
    detail::for_each_point(Indices<D>{}, detail::filled<D>(Index{2}), [&](Indices<D> cell) {
      double weight = 1;
      bool holds_point = true;
      for (int a = 0; a < D; ++a) {
        cell[a] += static_cast<Index>(std::floor(at[a]));
        const double share = 1 - std::abs(at[a] - static_cast<double>(cell[a]));
        weight *= share;
        holds_point = holds_point && share > 0.5;
        if (!walled[a]) cell[a] = (cell[a] + grid.cells[a]) % grid.cells[a];
        cell[a] -= domain.frame.block.first[a];
        if (cell[a] < 0 || cell[a] >= domain.frame.block.cells[a]) return;
      }
      corners.push_back({n, weight, holds_point});
      cells.push_back(domain.numbering.number(cell));
    });
  }

  const std::vector<detail::Sample> samples = access.sample(cells);
  std::vector<double> values(points.size());
  std::vector<double> weights(points.size());
  for (std::size_t n = 0; n < corners.size(); ++n) {
    const Corner& corner = corners[n];
    if (samples[n].fluid) {
      values[corner.point] += corner.weight * samples[n].density;
      weights[corner.point] += corner.weight;
    } else if (corner.holds_point) {
      values[corner.point] = detail::not_a_number;
    }
  }
  access.team().combine(values, detail::Combine::sum);
  access.team().combine(weights, detail::Combine::sum);
  for (std::size_t n = 0; n < points.size(); ++n) values[n] /= weights[n];
  return values;
}

template <int D, class Real, class Space>
double probe(const Simulation<D, Real, Space>& simulation, const Vec<D>& point) {
  return probes(simulation, std::vector<Vec<D>>{point}).front();
}

}  // namespace relaxlb

#pragma once

#include <relaxlb/io/history.hpp>
#include <relaxlb/io/probe.hpp>

namespace relaxlb {

/// Writes the points' coordinates, and a column for each species with its density there.
template <int D, class Real, class Space>
void write_probes(const std::string& path, const Species<D, Real, Space>& simulation,
                  const std::vector<Vec<D>>& points) {
  std::vector<std::vector<double>> columns;
  std::string table;
  for (int a = 0; a < D; ++a) table += detail::axis_name(a) + ",";
  for (const auto& species : detail::Access<D, Real, Space>::species_of(simulation)) {
    columns.push_back(probes(species, points));
    table += detail::csv_escaped(species.name()) + ",";
  }
  table.back() = '\n';
  for (std::size_t n = 0; n < points.size(); ++n) {
    for (const double coordinate : points[n]) table += detail::text("{},", coordinate);
    for (const std::vector<double>& column : columns) table += detail::text("{},", column[n]);
    table.back() = '\n';
  }
  detail::write_text(*communicator_of(simulation.partition()), path, table);
}

/// The same for `count` points on a straight line, both ends included.
template <int D, class Real, class Space>
void write_line(const std::string& path, const Species<D, Real, Space>& simulation,
                const Vec<D>& from, const Vec<D>& to, int count) {
  detail::require(count >= 2, "a line of {} points has no two ends; ask for 2 or more", count);
  std::vector<Vec<D>> points(static_cast<std::size_t>(count));
  for (int n = 0; n < count; ++n) {
    for (int a = 0; a < D; ++a) points[n][a] = std::lerp(from[a], to[a], n / (count - 1.0));
  }
  write_probes(path, simulation, points);
}

}  // namespace relaxlb

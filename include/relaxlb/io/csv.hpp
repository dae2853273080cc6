#pragma once

#include <relaxlb/io/escape.hpp>
#include <relaxlb/io/probe.hpp>
#include <relaxlb/io/timeline.hpp>

namespace relaxlb {

/// Writes the points' coordinates and the density there.
template <int D, class Real, class Space>
void write_probes(const std::string& path, const Simulation<D, Real, Space>& simulation,
                  const std::vector<Vec<D>>& points) {
  const std::vector<double> values = probes(simulation, points);
  std::string table;
  for (int a = 0; a < D; ++a) table += detail::axis_name(a) + ",";
  table += "rho\n";
  for (std::size_t n = 0; n < points.size(); ++n) {
    for (const double coordinate : points[n]) table += detail::text("{},", coordinate);
    table += detail::text("{}\n", values[n]);
  }
  detail::write_text(*team_of(simulation.partition()), path, table);
}

/// The same for `count` points on a straight line, both ends included.
template <int D, class Real, class Space>
void write_line(const std::string& path, const Simulation<D, Real, Space>& simulation,
                const Vec<D>& from, const Vec<D>& to, int count) {
  detail::require(count >= 2, "a line of {} points has no two ends; ask for 2 or more", count);
  std::vector<Vec<D>> points(static_cast<std::size_t>(count));
  for (int n = 0; n < count; ++n) {
    for (int a = 0; a < D; ++a) points[n][a] = std::lerp(from[a], to[a], n / (count - 1.0));
  }
  write_probes(path, simulation, points);
}

/// A CSV table that grows by a row at a time, with the time in its first column.
/// Like a `VtkSeries`, it continues the file that it finds after a restart.
class History {
 public:
  History(std::string path, const std::vector<std::string>& columns)
      : path_(std::move(path)), columns_(columns.size()) {
    for (const std::string& column : columns)
      header_ += detail::text(",{}", detail::csv_escaped(column));
    header_ += "\n";
  }

  template <int D, class Real, class Space>
  void write(const Simulation<D, Real, Space>& simulation, const std::vector<double>& values) {
    const double time = simulation.time();
    team_of(simulation.partition())->on_first_rank([&] { append(time, values); });
  }

 private:
  void append(double time, const std::vector<double>& values) {
    detail::require(values.size() == columns_,
                    "'{}' has {} columns besides the time, but got {} values; give one each", path_,
                    columns_, values.size());
    std::string row = detail::text("{}", time);
    for (const double value : values) row += detail::text(",{}", value);
    row += "\n";

    if (time > last_time_) {
      const detail::File file(path_, O_WRONLY, path_);
      const Index size = file.size();
      try {
        file.write(size, row);
        file.flush();
      } catch (const Error&) {
        file.truncate(size);
        throw;
      }
    } else {
      detail::write_text(detail::Team(), path_, header_ + rows_before(time) + row);
    }
    last_time_ = time;
  }

  std::string rows_before(double time) const {
    if (time == 0 || !detail::exists(path_)) return "";
    const std::string content = detail::content_of(path_);
    detail::require(content.starts_with(header_),
                    "cannot continue '{}': it has other columns than this History; move it away",
                    path_);
    return detail::lines_before(std::string_view(content).substr(header_.size()), "", time, path_);
  }

  std::string path_;
  std::size_t columns_;
  std::string header_ = "time";
  double last_time_ = detail::infinity;
};

}  // namespace relaxlb

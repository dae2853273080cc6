#pragma once

#include <cstdint>
#include <relaxlb/io/hdf5.hpp>
#include <relaxlb/simulation/access.hpp>

namespace relaxlb::detail {

/// A checkpoint's attributes. docs/files.md says what each means.
struct CheckpointHeader {
  static constexpr Index current_version = 1;

  Index format_version = current_version;
  std::vector<Index> cells;
  std::vector<double> lower;
  std::vector<double> upper;
  std::vector<Index> periodic;
  std::uint64_t solid_checksum = 0;
  std::vector<double> weights;
  double dt = 0;
  Index step = 0;
  double time = 0;
  double reference = 0;
  std::vector<double> start_range;
  std::vector<double> data_range;
  Index bounded = 0;
  std::vector<double> bounds;
  double bounds_tolerance = 0;
  double produced = 0;
  std::vector<double> inflow;
  std::uint64_t checksum = 0;

  template <int D>
  static CheckpointHeader of(const Grid<D>& grid, const Record<D>& record) {
    return {.cells = {grid.cells.begin(), grid.cells.end()},
            .lower = {grid.lower.begin(), grid.lower.end()},
            .upper = {grid.upper.begin(), grid.upper.end()},
            .periodic = {record.periodic.begin(), record.periodic.end()},
            .solid_checksum = record.solid_checksum,
            .weights = {record.weights.begin(), record.weights.end()},
            .dt = record.dt,
            .step = record.step,
            .time = record.time,
            .reference = record.reference,
            .start_range = {record.start_range.lower, record.start_range.upper},
            .data_range = {record.data.lower, record.data.upper},
            .bounded = record.bounded ? 1 : 0,
            .bounds = {record.bounds.lower, record.bounds.upper},
            .bounds_tolerance = record.bounds_tolerance,
            .produced = record.amounts.produced,
            .inflow = record.amounts.inflow};
  }

  /// Refuses a header of another grid.
  template <int D>
  Record<D> record_on(const Grid<D>& grid, const Comparison& file) const {
    const auto lattice = [](std::size_t d) { return text("D{}Q{}", d, 2 * d + 1); };
    file.expect(cells.size() == D, "lattice", lattice(cells.size()), lattice(D));
    file.expect_equal("grid", cells, grid.cells);
    file.expect_equal("grid's lower corner", lower, grid.lower);
    file.expect_equal("grid's upper corner", upper, grid.upper);
    Record<D> record{.solid_checksum = solid_checksum,
                     .bounded = bounded != 0,
                     .dt = dt,
                     .step = step,
                     .time = time,
                     .reference = reference,
                     .start_range = {start_range[0], start_range[1]},
                     .data = {data_range[0], data_range[1]},
                     .bounds = {bounds[0], bounds[1]},
                     .bounds_tolerance = bounds_tolerance,
                     .amounts = {produced, inflow}};
    std::copy_n(periodic.begin(), D, record.periodic.begin());
    std::copy_n(weights.begin(), D, record.weights.begin());
    return record;
  }

  void write(const hdf5::Archive& archive) {
    for_each_attribute([&]<class T>(const char* name, const T& value) {
      if constexpr (std::is_arithmetic_v<T>) {
        archive.write(name, &value, 1, true);
      } else {
        archive.write(name, value.data(), value.size(), false);
      }
    });
  }

  void read(const hdf5::Archive& archive, const std::string& path) {
    const Index version = archive.read<Index>("format_version").front();
    require(version == current_version,
            "'{}' has checkpoint format {}, but this relaxlb reads up to {}; use a newer relaxlb",
            path, version, current_version);
    for_each_attribute([&]<class T>(const char* name, T& value) {
      if constexpr (std::is_arithmetic_v<T>) {
        value = archive.read<T>(name).front();
      } else {
        value = archive.read<typename T::value_type>(name);
      }
    });
    const bool sound = start_range.size() == 2 && data_range.size() == 2 && bounds.size() == 2 &&
                       weights.size() == cells.size() && periodic.size() == cells.size() &&
                       step >= 0 && dt > 0;
    archive.check(sound ? 0 : -1);
  }

 private:
  template <class Visit>
  void for_each_attribute(const Visit& visit) {
    visit("format_version", format_version);
    visit("cells", cells);
    visit("lower", lower);
    visit("upper", upper);
    visit("periodic", periodic);
    visit("solid_checksum", solid_checksum);
    visit("weights", weights);
    visit("dt", dt);
    visit("step", step);
    visit("time", time);
    visit("reference", reference);
    visit("start_range", start_range);
    visit("data_range", data_range);
    visit("bounded", bounded);
    visit("bounds", bounds);
    visit("bounds_tolerance", bounds_tolerance);
    visit("produced", produced);
    visit("inflow", inflow);
    visit("checksum", checksum);
  }
};

}  // namespace relaxlb::detail

#pragma once

#include <cstdint>
#include <relaxlb/io/hdf5.hpp>
#include <relaxlb/simulation/access.hpp>

namespace relaxlb::detail {

/// A checkpoint's attributes. docs/files.md says what each means.
struct CheckpointHeader {
  static constexpr Index current_version = 2;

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

  // From version 2 on.
  Index automatic = 0;
  Index provisional = 0;
  double substeps = 1;
  Index substep = 0;
  Index origin_step = 0;
  double origin = 0;
  Index lattice_step = 0;
  double lattice_origin = 0;
  double weight = 0;
  std::vector<double> plain_weights;
  Index psi_by_axis = 0;
  double shock_diffusivity = 0;
  Index floors_source = 0;
  double fed = 0;
  std::vector<double> diffusivity;
  std::vector<double> slopes;
  std::vector<double> outlook;
  Index linked = 0;
  double flow_mark = 0;
  double made = 0;
  std::uint64_t thin_checksum = 0;
  Index conducts = 0;
  std::vector<double> capacities;

  template <int D>
  static CheckpointHeader of(const Grid<D>& grid, const Record<D>& record) {
    const Clock& clock = record.clock;
    const Course<D> course = record.course.value_or(Course<D>{});
    const auto outlook = std::bit_cast<Row<D>>(course.outlook);
    return {.cells = {grid.cells.begin(), grid.cells.end()},
            .lower = {grid.lower.begin(), grid.lower.end()},
            .upper = {grid.upper.begin(), grid.upper.end()},
            .periodic = {record.periodic.begin(), record.periodic.end()},
            .solid_checksum = record.solid_checksum,
            .weights = {record.weights.begin(), record.weights.end()},
            .dt = clock.dt,
            .step = clock.step,
            .time = clock.shown,
            .reference = record.reference,
            .start_range = {record.seen.lower, record.seen.upper},
            .data_range = {record.data.lower, record.data.upper},
            .bounded = record.bounded ? 1 : 0,
            .bounds = {record.bounds.lower, record.bounds.upper},
            .bounds_tolerance = record.bounds_tolerance,
            .produced = record.amounts.produced,
            .inflow = record.amounts.inflow,
            .automatic = course.automatic ? 1 : 0,
            .provisional = clock.provisional ? 1 : 0,
            .substeps = clock.substeps,
            .substep = clock.substep,
            .origin_step = clock.origin_step,
            .origin = clock.origin,
            .lattice_step = course.lattice_step,
            .lattice_origin = course.time_origin,
            .weight = course.weight,
            .plain_weights = {course.plain_weights.begin(), course.plain_weights.end()},
            .psi_by_axis = course.psi_by_axis ? 1 : 0,
            .shock_diffusivity = course.shock_diffusivity,
            .floors_source = course.floors_source ? 1 : 0,
            .fed = course.fed,
            .diffusivity = {course.marks.diffusivity.begin(), course.marks.diffusivity.end()},
            .slopes = {course.marks.slopes.begin(), course.marks.slopes.end()},
            .outlook = {outlook.begin(), outlook.end()},
            .linked = course.linked ? 1 : 0,
            .flow_mark = course.flow_mark,
            .made = record.amounts.made,
            .thin_checksum = record.thin_checksum,
            .conducts = course.conducts ? 1 : 0,
            .capacities = {record.capacities.begin(), record.capacities.end()}};
  }

  /// Refuses a header of another grid.
  template <int D>
  Record<D> record_on(const Grid<D>& grid, const Comparison& file) const {
    const auto lattice = [](std::size_t d) { return text("D{}Q{}", d, 2 * d + 1); };
    file.expect(cells.size() == D, "lattice", lattice(cells.size()), lattice(D));
    file.expect_equal("grid", cells, grid.cells);
    file.expect_equal("grid's lower corner", lower, grid.lower);
    file.expect_equal("grid's upper corner", upper, grid.upper);
    Record<D> record{
        .solid_checksum = solid_checksum,
        .thin_checksum = thin_checksum,
        .bounded = bounded != 0,
        .clock = {dt, step, substeps, substep, origin_step, origin, time, provisional != 0},
        .reference = reference,
        .seen = {start_range[0], start_range[1]},
        .data = {data_range[0], data_range[1]},
        .bounds = {bounds[0], bounds[1]},
        .bounds_tolerance = bounds_tolerance,
        .amounts = {produced, inflow, made}};
    std::copy_n(periodic.begin(), D, record.periodic.begin());
    std::copy_n(weights.begin(), D, record.weights.begin());
    std::copy(capacities.begin(), capacities.end(), record.capacities.begin());
    if (format_version > 1) record.course = course<D>();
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
    format_version = archive.read<Index>("format_version").front();
    require(format_version >= 1 && format_version <= current_version,
            "'{}' has checkpoint format {}, but this relaxlb reads up to {}; use a newer relaxlb",
            path, format_version, current_version);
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
    const bool has_course = plain_weights.size() == cells.size() && diffusivity.size() == 3 &&
                            slopes.size() == 2 && capacities.size() == 6 && substeps >= 1 &&
                            substep >= 0 && lattice_step >= 0;
    archive.check(sound && (format_version == 1 || has_course) ? 0 : -1);
  }

 private:
  template <int D>
  using Row = Vec<sizeof(Outlook<D>) / sizeof(double)>;

  template <int D>
  Course<D> course() const {
    Course<D> course{.automatic = automatic != 0,
                     .lattice_step = lattice_step,
                     .time_origin = lattice_origin,
                     .weight = weight,
                     .psi_by_axis = psi_by_axis != 0,
                     .shock_diffusivity = shock_diffusivity,
                     .floors_source = floors_source != 0,
                     .fed = fed,
                     .linked = linked != 0,
                     .flow_mark = flow_mark,
                     .conducts = conducts != 0};
    std::copy_n(plain_weights.begin(), D, course.plain_weights.begin());
    std::copy_n(diffusivity.begin(), 3, course.marks.diffusivity.begin());
    std::copy_n(slopes.begin(), 2, course.marks.slopes.begin());
    // Without an outlook that this release knows, the run makes a new one.
    if (Row<D> row{}; std::ssize(outlook) == row.size()) {
      std::copy(outlook.begin(), outlook.end(), row.begin());
      course.outlook = std::bit_cast<Outlook<D>>(row);
    }
    return course;
  }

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
    if (format_version == 1) return;
    visit("automatic", automatic);
    visit("provisional", provisional);
    visit("substeps", substeps);
    visit("substep", substep);
    visit("origin_step", origin_step);
    visit("origin", origin);
    visit("lattice_step", lattice_step);
    visit("lattice_origin", lattice_origin);
    visit("weight", weight);
    visit("plain_weights", plain_weights);
    visit("psi_by_axis", psi_by_axis);
    visit("shock_diffusivity", shock_diffusivity);
    visit("floors_source", floors_source);
    visit("fed", fed);
    visit("diffusivity", diffusivity);
    visit("slopes", slopes);
    visit("outlook", outlook);
    visit("linked", linked);
    visit("flow_mark", flow_mark);
    visit("made", made);
    visit("thin_checksum", thin_checksum);
    visit("conducts", conducts);
    visit("capacities", capacities);
  }
};

}  // namespace relaxlb::detail

#pragma once

#include <cstdint>
#include <relaxlb/io/hdf5.hpp>
#include <relaxlb/simulation/access.hpp>

namespace relaxlb::detail {

/// Calls `visit(name, value)` for each attribute that all formats have. docs/files.md says what
/// each means.
template <int D, class Visit>
void for_each_lasting_attribute(Record<D>& record, const Visit& visit) {
  visit("periodic", record.periodic);
  visit("solid_checksum", record.solid_checksum);
  visit("weights", record.weights);
  visit("dt", record.clock.dt);
  visit("step", record.clock.step);
  visit("time", record.clock.time);
  visit("reference", record.reference);
  visit("start_range", record.seen);
  visit("data_range", record.data);
  visit("bounded", record.bounded);
  visit("bounds", record.bounds);
  visit("bounds_tolerance", record.bounds_tolerance);
  visit("produced", record.amounts.produced);
  visit("inflow", record.amounts.inflow);
}

/// The same for those from format 2 on.
template <int D, class Visit>
void for_each_later_attribute(Record<D>& record, const Visit& visit) {
  Course<D>& course = record.course;
  visit("automatic", course.automatic);
  visit("provisional", record.clock.provisional);
  visit("origin_step", record.clock.origin_step);
  visit("origin", record.clock.origin);
  visit("lattice_step", course.lattice_step);
  visit("weight", course.weight);
  visit("plain_weights", course.plain_weights);
  visit("psi_by_axis", course.psi_by_axis);
  visit("shock_diffusivity", course.shock_diffusivity);
  visit("linked", course.linked);
  visit("conducts", course.conducts);
  visit("flow_mark", course.flow_mark);
  visit("made", record.amounts.made);
  visit("capacities", record.capacities);
  if (!record.thin_checksum) record.thin_checksum.emplace();
  visit("thin_checksum", *record.thin_checksum);
  if (!course.marks) course.marks.emplace();
  visit("diffusivity", course.marks->diffusivity);
}

/// The same for those of format 3.
template <int D, class Visit>
void for_each_control_attribute(Course<D>& course, const Visit& visit) {
  if (course.marks) visit("speed", course.marks->speed);
  visit("view_mark", course.view_mark);
  visit("whole_dt", course.whole_dt);
  visit("extrapolates_flux", course.extrapolates_flux);
  visit("planned_speeds", course.planned_speeds);
  visit("last_dt", course.timing.dt);
  visit("last_dt_since_step", course.timing.first_step);
  visit("last_dt_since_time", course.timing.first_time);
  visit("weight_share", course.weight_share);
  visit("keeps_sign", course.keeps_sign);
  visit("defined_range", course.defined);
  visit("shock_spread", course.shocks.spread);
  visit("shock_positive", course.shocks.positive);
  visit("surveyed_range", course.surveyed);
  visit("survey_time", course.survey_time);
  visit("window", course.pace.window);
  visit("last_check", course.pace.last_check);
  visit("flow_changed", course.pace.flow_changed);
  visit("longest_split_step", course.pace.longest_split_step);
  visit("wave_speeds", course.pace.wave_speeds);
}

/// Writes a number, a flag, a range or a list as an attribute.
struct WriteAttribute {
  const hdf5::Archive& archive;

  template <class T>
  void operator()(const char* name, const T& value) const {
    if constexpr (std::same_as<T, bool>) {
      (*this)(name, Index{value});
    } else if constexpr (std::same_as<T, Range>) {
      (*this)(name, Vec<2>{value.lower, value.upper});
    } else if constexpr (std::is_arithmetic_v<T>) {
      archive.write(name, &value, 1, true);
    } else {
      archive.write(name, &*value.begin(), static_cast<std::size_t>(value.size()), false);
    }
  }
};

/// Reads one, and refuses it as damaged if it has another length.
struct ReadAttribute {
  const hdf5::Archive& archive;

  template <class T>
  void operator()(const char* name, T& value) const {
    if constexpr (std::same_as<T, bool>) {
      value = archive.read<Index>(name).front() != 0;
    } else if constexpr (std::same_as<T, Range>) {
      Vec<2> ends{};
      (*this)(name, ends);
      value = {ends[0], ends[1]};
    } else if constexpr (std::is_arithmetic_v<T>) {
      value = archive.read<T>(name).front();
    } else {
      const auto values = archive.read<std::remove_reference_t<decltype(value[0])>>(name);
      if constexpr (requires { value.resize(0); }) value.resize(values.size());
      archive.check(std::ssize(values) == static_cast<Index>(value.size()) ? 0 : -1);
      std::copy(values.begin(), values.end(), value.begin());
    }
  }
};

}  // namespace relaxlb::detail

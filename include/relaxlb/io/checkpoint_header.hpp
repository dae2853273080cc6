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
  ControlRecord<D>& step_control = record.step_control;
  visit("automatic", step_control.automatic);
  visit("provisional", record.clock.provisional);
  visit("origin_step", record.clock.origin_step);
  visit("origin", record.clock.origin);
  visit("lattice_step", step_control.lattice_step);
  visit("weight", step_control.weight);
  visit("plain_weights", step_control.plain_weights);
  visit("psi_by_axis", step_control.psi_by_axis);

  visit("linked", step_control.has_face_velocities);
  visit("conducts", step_control.has_face_diffusivities);
  visit("flow_mark", step_control.flow_mark);
  visit("made", record.amounts.made);
  visit("capacities", record.capacities);
  if (!record.thin_checksum) record.thin_checksum.emplace();
  visit("thin_checksum", *record.thin_checksum);
  if (!step_control.marks) step_control.marks.emplace();
  visit("diffusivity", step_control.marks->diffusivity);
}

/// The same for those of format 3.
template <int D, class Visit>
void for_each_control_attribute(ControlRecord<D>& step_control, const Visit& visit) {
  if (step_control.marks) visit("speed", step_control.marks->speed);
  visit("view_mark", step_control.view_mark);
  visit("whole_dt", step_control.whole_dt);
  visit("extrapolates_flux", step_control.extrapolates_flux);
  visit("holds_densities", step_control.holds_densities);
  visit("curvature", step_control.curvature);
  visit("has_bounds", step_control.has_bounds);
  visit("planned_speeds", step_control.planned_speeds);
  visit("last_dt", step_control.timing.dt);
  visit("last_dt_since_step", step_control.timing.first_step);
  visit("last_dt_since_time", step_control.timing.first_time);
  visit("weight_share", step_control.weight_share);
  visit("keeps_sign", step_control.keeps_sign);
  visit("defined_range", step_control.defined);
  visit("shock_spread", step_control.shocks.spread);
  visit("shock_positive", step_control.shocks.positive);
  visit("sampled_range", step_control.sampled);
  visit("sample_time", step_control.sample_time);
  visit("window", step_control.blocks.window);
  visit("last_check", step_control.blocks.last_check);
  visit("flow_changed", step_control.blocks.flow_changed);
  visit("longest_split_step", step_control.blocks.longest_split_step);
  visit("last_long_step", step_control.blocks.last_long_step);
  visit("jumps", step_control.blocks.jumps);
  visit("wave_speeds", step_control.blocks.wave_speeds);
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

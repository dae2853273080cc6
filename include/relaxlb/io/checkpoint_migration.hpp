#pragma once

// The one place that knows the checkpoint formats 1 and 2.

#include <relaxlb/io/checkpoint_header.hpp>

namespace relaxlb::detail {

/// Of a mixture in format 2, the attribute `blend`: five numbers for all, the planned speeds, and
/// five for each species.
template <int D>
void take_blend(const std::vector<double>& blend, int species, Record<D>& record) {
  record.lag = Lag{.reactions = blend[0]};
  record.step_control.blocks.longest_split_step = blend[1];
  std::copy_n(blend.begin() + 5, D, record.step_control.planned_speeds.begin());
  const auto own = blend.begin() + 5 + D + std::ptrdiff_t{5} * species;
  record.seen.include({own[0], own[1]});
  record.step_control.shocks = {own[2], own[4] != 0};
  record.step_control.keeps_sign = own[3] != 0;
}

/// Completes the record of a file in format 1 or 2, whose lasting attributes have been read.
template <int D>
void migrate(const hdf5::Archive& archive, Index format, const std::vector<double>& blend,
             int species, Record<D>& record) {
  const ReadAttribute read{archive};
  ControlRecord<D>& step_control = record.step_control;
  // Format 1 had one step of the lattice for each of the user's, from t = 0 on.
  step_control.lattice_step = record.clock.step;
  step_control.whole_dt = record.clock.dt;
  step_control.keeps_sign = record.seen.lower >= 0;
  step_control.has_bounds = record.bounded;
  Lag lag{.trapezoidal = true};
  if (format == 2) {
    for_each_later_attribute(record, read);
    double substeps = 1;
    read("substeps", substeps);
    archive.check(substeps >= 1 ? 0 : -1);
    step_control.whole_dt /= substeps;
    read("lattice_origin", step_control.timing.first_time);
    read("floors_source", lag.floored);
    if (step_control.marks) step_control.marks->speed = archive.read<double>("slopes").front();
    // A run that an error had stopped may be part of the way through a step.
    if (archive.read<Index>("substep").front() > 0) record.clock.set_step(record.clock.dt);
  }
  record.lag = lag;
  if (!blend.empty()) take_blend(blend, species, record);
  step_control.timing.dt = step_control.whole_dt;
  step_control.sampled = record.seen;
  step_control.sample_time = record.clock.time;
}

}  // namespace relaxlb::detail

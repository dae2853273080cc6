#pragma once

#include <relaxlb/core/checksum.hpp>
#include <relaxlb/state/mass_balance.hpp>
#include <relaxlb/state/problem.hpp>
#include <relaxlb/time_step/clock.hpp>

namespace relaxlb::detail {

/// By which to tell that the terms have changed.
struct Marks {
  Vec<3> diffusivity{};  // its least, largest and weighted mean value
  double speed = 0;      // summed over the axes

  template <int D>
  static Marks of(const CoefficientBounds<D>& coefficients) {
    const Vec<2>& sums = coefficients.diffusivity_sums;
    const double most = coefficients.largest_diffusivity();
    return {{min(coefficients.least_diffusivity, most), most, sums[1] > 0 ? sums[0] / sums[1] : 0},
            sum(coefficients.speed)};
  }
};

/// How a run had chosen its steps.
template <int D>
struct ControlRecord {
  bool automatic = false;
  double weight = 0;  // the scheme's

  // The plan for whole steps of the lattice.
  double whole_dt = 0;
  Vec<D> plain_weights{};  // zeros if they were the paper's
  bool psi_by_axis = false;
  bool extrapolates_flux = false;
  Vec<D> curvature{};
  bool has_bounds = false;
  bool has_face_velocities = false;
  bool has_face_diffusivities = false;
  bool holds_densities = false;
  Vec<D> planned_speeds{};  // of a system

  // Its last step, which may have been shorter.
  Index lattice_step = 0;
  Timing timing{};
  double weight_share = 1;

  // What it had learnt.
  bool keeps_sign = false;
  Range defined{-infinity, infinity};
  ShockScale shocks{};
  Range sampled{};
  double sample_time = 0;
  BlockControl<D> blocks{};

  // By which to tell that the terms have changed.
  std::optional<Marks> marks{};
  double flow_mark = 0;  // of the links' velocities
  double view_mark = 0;  // of a plain velocity View
};

/// What the populations of an older format lack.
struct Lag {
  bool trapezoidal = false;  // half a step of one density's source
  bool floored = false;      // as `AddHalfStepSource` has it
  double reactions = 0;      // the time by which those of several species are behind
};

/// All that a run needs to go on, apart from its problem and its populations. It belongs to no
/// file format.
template <int D>
struct Record {
  // To tell whether a simulation is set up alike.
  Indices<D> periodic{};  // 1 or 0
  std::uint64_t solid_checksum = 0;
  std::optional<std::uint64_t> thin_checksum{};  // a file without one goes on with any thin walls
  Vec<D> weights{};
  bool bounded = false;
  Vec<6> capacities{};  // their marks, or zeros

  Clock clock{};
  ControlRecord<D> step_control{};
  std::optional<Lag> lag{};
  double reference = 0;
  Range seen{};
  Range data{};
  Range bounds{};
  double bounds_tolerance = 0;
  Amounts amounts{};
};

/// Of the cells that have any bit set. It does not depend on the layout or the ranks.
template <int D, class Space, class Bits>
std::uint64_t cells_checksum(const Domain<D, Space>& domain, const Buffer<Bits, Space>& by_cell) {
  const std::vector<Bits> bits = download(domain.space, by_cell);
  const Numbering<D> whole(domain.frame.grid.cells, last_axis_fastest<D>());
  std::uint64_t sum = 0;
  for (Index n = 0; n < std::ssize(bits); ++n) {
    if (bits[n] == 0) continue;
    sum += checksum_term(
        whole.number(domain.frame.block.first) + whole.number(domain.numbering.cell(n)), bits[n]);
  }
  return domain.comm->wrapping_sum(sum);
}

/// Without `clock`, `step_control` and `amounts`.
template <class Real, int D, class Space>
[[gnu::cold]] Record<D> record_of(const Problem<Real, D, Space>& problem,
                                  const Walls<Real, D, Space>& walls, const Plan<D>& plan) {
  Record<D> record{.solid_checksum = cells_checksum(problem.domain, walls.solid),
                   .thin_checksum = cells_checksum(problem.domain, walls.thin_faces),
                   .weights = plan.parameters.weights,
                   .bounded = problem.keeps_named_bounds(),
                   .reference = plan.reference,
                   .seen = plan.seen,
                   .data = plan.data(),
                   .bounds = plan.kept_bounds(),
                   .bounds_tolerance = plan.bounds ? plan.bounds->tolerance() : 0};
  if (walls.capacities) record.capacities = walls.capacities->marks();
  const Array<bool, D> walled = problem.surfaces().walled_axes();
  for (int a = 0; a < D; ++a) record.periodic[a] = walled[a] ? 0 : 1;
  return record;
}

}  // namespace relaxlb::detail

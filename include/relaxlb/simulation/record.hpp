#pragma once

#include <relaxlb/core/checksum.hpp>
#include <relaxlb/simulation/ledger.hpp>
#include <relaxlb/simulation/problem.hpp>

namespace relaxlb::detail {

/// All that a run needs to go on, apart from its problem and its populations. It belongs to no
/// file format.
template <int D>
struct Record {
  // To tell whether a simulation is set up alike.
  Indices<D> periodic{};  // 1 or 0
  std::uint64_t solid_checksum = 0;
  Vec<D> weights{};
  bool bounded = false;

  double dt = 0;
  Index step = 0;
  double time = 0;
  double reference = 0;
  Range start_range{};
  Range data{};
  Range bounds{};
  double bounds_tolerance = 0;
  Amounts amounts{};
};

/// It does not depend on the layout or the ranks.
template <int D, class Space>
std::uint64_t solid_checksum(const Domain<D, Space>& domain,
                             const Buffer<std::uint8_t, Space>& solid) {
  const std::vector<std::uint8_t> is_solid = download(domain.space, solid);
  const Numbering<D> whole(domain.frame.grid.cells, last_axis_fastest<D>());
  std::uint64_t sum = 0;
  for (Index n = 0; n < std::ssize(is_solid); ++n) {
    if (is_solid[n] == 0) continue;
    sum += checksum_term(
        whole.number(domain.frame.block.first) + whole.number(domain.numbering.cell(n)), 1);
  }
  return domain.team->wrapping_sum(sum);
}

/// Without the amounts.
template <class Real, int D, class Space>
Record<D> record_of(const Problem<Real, D, Space>& problem, const Walls<Real, D, Space>& walls,
                    const Plan<D>& plan, Index step) {
  Record<D> record{.solid_checksum = solid_checksum(problem.domain, walls.solid),
                   .weights = plan.parameters.weights,
                   .bounded = plan.bounds.has_value(),
                   .dt = plan.dt,
                   .step = step,
                   .time = plan.time_at(static_cast<double>(step)),
                   .reference = plan.reference,
                   .start_range = plan.start_range,
                   .data = plan.data(),
                   .bounds = plan.kept_bounds(),
                   .bounds_tolerance = plan.bounds ? plan.bounds->tolerance() : 0};
  const Array<bool, D> walled = problem.surfaces().walled_axes();
  for (int a = 0; a < D; ++a) record.periodic[a] = walled[a] ? 0 : 1;
  return record;
}

/// Refuses the file at `path` for each way in which it differs from a simulation.
struct Comparison {
  const std::string& path;

  void expect(bool same, const char* what, const std::string& theirs,
              const std::string& ours) const {
    require(same,
            "'{}' is from another {}: it has {}, and this simulation {}; set the simulation up the "
            "same way",
            path, what, theirs, ours);
  }

  template <class Theirs, class Ours>
  void expect_equal(const char* what, const Theirs& theirs, const Ours& ours) const {
    expect(std::equal(theirs.begin(), theirs.end(), ours.begin(), ours.end()), what,
           tuple_text(theirs), tuple_text(ours));
  }

  void expect_step(double theirs, double ours) const {
    expect(std::abs(ours - theirs) <= 1e-12 * ours, "time step", text("dt = {}", theirs),
           text("dt = {}", ours));
  }
};

/// The plan that the recorded run had reached, unless the problem is another.
template <class Real, int D, class Space>
Plan<D> resumed_plan(const Problem<Real, D, Space>& problem, const Walls<Real, D, Space>& walls,
                     const Record<D>& saved, const Comparison& file) {
  const Options& options = problem.options;
  file.expect_step(saved.dt, landing_step(options.dt.value_or(saved.dt), options.land_on));
  Plan<D> plan = problem.plan(walls, saved.start_range, saved.dt);
  // A field may have changed since the automatic step was chosen, so only then is it taken on
  // trust.
  if (!options.dt && !problem.form().varies_in_space) {
    file.expect_step(saved.dt, problem.planner(plan.survey).plan({}).dt);
  }

  const Record<D> own = record_of(problem, walls, plan, 0);
  file.expect_equal("choice of periodic axes", saved.periodic, own.periodic);
  file.expect(saved.solid_checksum == own.solid_checksum &&
                  std::ssize(saved.amounts.inflow) == problem.surfaces().surface_count(),
              "geometry", "some solid cells", "others");
  for (int a = 0; a < D; ++a) {
    file.expect(std::abs(saved.weights[a] - own.weights[a]) <= 1e-12 * own.weights[a], "lattice",
                text("the weights {}", tuple_text(saved.weights)), tuple_text(own.weights));
  }
  const auto kind = [](bool bounded) { return bounded ? "Bounded" : "no Bounded"; };
  file.expect(saved.bounded == own.bounded, "collision", kind(saved.bounded), kind(own.bounded));
  file.expect(saved.reference == 0 || problem.scheme().shifts, "scheme", "the standard policies",
              "others");

  plan.reference = saved.reference;
  if (plan.bounds) {
    plan.bounds->resume(saved.bounds, saved.bounds_tolerance);
    plan.bounds->admit(saved.data);
    plan.bounds->admit(walls.ambient);
  }
  return plan;
}

}  // namespace relaxlb::detail

#pragma once

#include <relaxlb/algebra/anderson.hpp>
#include <relaxlb/steady/linear_model.hpp>

namespace relaxlb::detail {

/// How closely a correction is solved for.
struct Precision {
  double tolerance;  // of the search, as a share
  double enough;     // as a density
  // As shares of the correction itself.
  double finest;
  double coarsest;
};

/// The change of the density that a linear model takes to be steady. It keeps the mean of each
/// component, whose balance it reports instead.
struct PreconditionedStep {
  Anderson::Vector change;  // by node, in `unit`s
  double unit = 0;
  bool solved = false;
  bool may_grow = false;

  ConnectedComponents components;
  std::vector<double> gains;  // of each in a step; 0 where that is within the tolerance

  /// With its sign, over all ranks.
  double largest_gain() const {
    Range all{0, 0};
    for (const double gain : gains) all.include(gain);
    all = components.comm->combined(all);
    return -all.lower > all.upper ? all.lower : all.upper;
  }
};

/// Takes from each component's values their mean, weighted by the capacity.
template <class Stored>
void centre_components(const ConnectedComponents& components, const std::vector<double>& capacities,
                       const Stored& stored, float* values) {
  const std::vector<double> held = components.sums([&](const ConnectedComponents::Member& member) {
    return stored.capacity(member.node) * values[member.node];
  });
  for (const auto [node, component] : components.members)
    values[node] -= static_cast<float>(held[component] / capacities[component]);
}

/// Of a component, or 0 if it is within the tolerance. A weak feed, or any at a density that has
/// grown far enough, is lost in the `rounding` of what the lattice has `measured`. The terms still
/// show it, unless they leave out so much that the lattice contradicts them.
inline double gain_that_counts(double measured, double rounding, const Feeds& feeds, Node component,
                               double tolerance) {
  // The far tail of a source is no reason to refuse a problem for an isolated pore.
  if (feeds.sizes[component] <= min<double>(tolerance, epsilon<float>) * feeds.strongest) return 0;
  const double allowed = tolerance * feeds.sizes[component];
  if (std::abs(measured) > allowed + rounding) return measured;
  const double imposed = feeds.sums[component];
  const double doubt = max(allowed, epsilon<float> * feeds.sizes[component]);
  const bool counts = std::abs(imposed) > doubt + tolerance * feeds.slopes[component];
  return counts && std::abs(imposed - measured) <= 4 * rounding ? imposed : 0;
}

/// For `enthalpies` to which a step adds `gains`. `report` hears how much each cycle changes the
/// density. It is collective, and may overwrite the populations if the run `forgets`.
template <class Real, int D, class Space>
PreconditionedStep precondition(const PseudoTimeRun<Real, D, Space>& run,
                                const StoredEnthalpy<Real, D, Space>& stored,
                                std::vector<double>& enthalpies, std::vector<double> gains,
                                double reach, double scale, bool forgets,
                                const Precision& precision, FunctionRef<void(double)> report) {
  const HostExecutor& executor = stored.cells.executor;
  const Index count = stored.cells.count;
  PreconditionedStep found;
  found.unit = executor.most(count, [&](Index n) { return std::abs(gains[n]); });
  if (found.unit == 0) found.unit = 1;

  Scratch scratch(forgets ? run.state.engine().host_memory() : std::span<std::byte>{});
  const Slab<float> residual(scratch, count);
  executor.for_each(count,
                    [&](Index n) { residual[n] = static_cast<float>(gains[n] / found.unit); });
  gains = std::vector<double>();
  LinearModel<Real, D, Space> model(run, stored, enthalpies, reach, scale, scratch);
  Multigrid multigrid(std::move(model.matrix), pairing_rounds(run.problem.grid()), scratch);
  found.may_grow = model.may_grow;

  const ConnectedComponents& components = found.components = multigrid.components();
  using Member = ConnectedComponents::Member;
  const auto capacities = components.sums([&](const Member& m) { return stored.capacity(m.node); });
  const auto gain_of = [&](const Member& m) { return found.unit * residual[m.node]; };
  const auto rounding = components.sums([&](const Member& m) {
    return epsilon<float> * std::abs(gain_of(m)) +
           4 * epsilon<Real> * (std::abs(enthalpies[m.node]) + scale / 16);
  });
  const Feeds feeds = model.feeds(components);
  found.gains = components.sums(gain_of);
  for (const auto [node, component] : components.members) {
    const double share = stored.capacity(node) / capacities[component];
    residual[node] -= static_cast<float>(share * found.gains[component] / found.unit);
  }
  for (Node component = 0; component < components.count; ++component) {
    found.gains[component] =
        scale * gain_that_counts(found.gains[component] / scale, rounding[component] / scale, feeds,
                                 component, precision.tolerance);
  }
  model.undo_stiffness(residual.data());

  found.change.resize(count);
  double most = 0;
  double before = infinity;
  found.solved = multigrid.solve(
      residual.data(), found.change.data(),
      [&](double change) {
        change *= found.unit;
        report(change);
        most = max(most, change);
        // One short step may be chance.
        const double recent = max(change, std::exchange(before, change) / 3);
        return recent > clamp(precision.enough, precision.finest * most, precision.coarsest * most);
      },
      [&](float* direction) { centre_components(components, capacities, stored, direction); });
  // Floats cannot hold what a flow piles up in some dead ends. The lattice's steps still can.
  if (!is_finite(executor.sum(count, [&](Index n) { return found.change[n]; }))) {
    found.change.assign(count, 0);
    found.solved = false;
  }
  return found;
}

}  // namespace relaxlb::detail

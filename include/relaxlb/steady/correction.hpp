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
/// island, whose balance it reports instead.
struct Correction {
  Anderson::Vector change;  // by node, in `unit`s
  double unit = 0;
  bool solved = false;
  bool may_grow = false;

  Islands islands;
  std::vector<double> gains;  // of each in a step; 0 where that is within the tolerance

  /// With its sign, over all ranks.
  double largest_gain() const {
    Range all{0, 0};
    for (const double gain : gains) all.include(gain);
    all = islands.team->combined(all);
    return -all.lower > all.upper ? all.lower : all.upper;
  }
};

/// Takes from each island's values their mean, weighted by the capacity.
template <class Stored>
void centre_islands(const Islands& islands, const std::vector<double>& capacities,
                    const Stored& stored, float* values) {
  const std::vector<double> held = islands.sums([&](const Islands::Member& member) {
    return stored.capacity(member.node) * values[member.node];
  });
  for (const auto [node, island] : islands.members)
    values[node] -= static_cast<float>(held[island] / capacities[island]);
}

/// Of an island, or 0 if it is within the tolerance. A weak feed, or any at a density that has
/// grown far enough, is lost in the `rounding` of what the lattice has `measured`. The terms still
/// show it, unless they leave out so much that the lattice contradicts them.
inline double gain_that_counts(double measured, double rounding, const Feeds& feeds, Node island,
                               double tolerance) {
  // The far tail of a source is no reason to refuse a problem for an isolated pore.
  if (feeds.sizes[island] <= min<double>(tolerance, epsilon<float>) * feeds.strongest) return 0;
  const double allowed = tolerance * feeds.sizes[island];
  if (std::abs(measured) > allowed + rounding) return measured;
  const double imposed = feeds.sums[island];
  const double doubt = max(allowed, epsilon<float> * feeds.sizes[island]);
  const bool counts = std::abs(imposed) > doubt + tolerance * feeds.slopes[island];
  return counts && std::abs(imposed - measured) <= 4 * rounding ? imposed : 0;
}

/// For `heats` to which a step adds `gains`. `report` hears how much each cycle changes the
/// density. It is collective, and may overwrite the populations if the run `forgets`.
template <class Real, int D, class Space>
Correction correction_for(const Rehearsal<Real, D, Space>& run,
                          const StoredHeat<Real, D, Space>& stored, std::vector<double>& heats,
                          std::vector<double> gains, double reach, double scale, bool forgets,
                          const Precision& precision, FunctionRef<void(double)> report) {
  const Crew& crew = stored.cells.crew;
  const Index count = stored.cells.count;
  Correction found;
  found.unit = crew.most(count, [&](Index n) { return std::abs(gains[n]); });
  if (found.unit == 0) found.unit = 1;

  Scratch scratch(forgets ? run.state.engine().host_memory() : std::span<std::byte>{});
  const Slab<float> losses(scratch, count);
  crew.for_each(count, [&](Index n) { losses[n] = static_cast<float>(gains[n] / found.unit); });
  gains = std::vector<double>();
  LinearModel<Real, D, Space> model(run, stored, heats, reach, scale, scratch);
  Multigrid multigrid(std::move(model.network), pairing_rounds(run.problem.grid()), scratch);
  found.may_grow = model.may_grow;

  const Islands& islands = found.islands = multigrid.islands();
  using Member = Islands::Member;
  const auto capacities = islands.sums([&](const Member& m) { return stored.capacity(m.node); });
  const auto gain_of = [&](const Member& m) { return found.unit * losses[m.node]; };
  const auto rounding = islands.sums([&](const Member& m) {
    return epsilon<float> * std::abs(gain_of(m)) +
           4 * epsilon<Real> * (std::abs(heats[m.node]) + scale / 16);
  });
  const Feeds feeds = model.feeds(islands);
  found.gains = islands.sums(gain_of);
  for (const auto [node, island] : islands.members) {
    const double share = stored.capacity(node) / capacities[island];
    losses[node] -= static_cast<float>(share * found.gains[island] / found.unit);
  }
  for (Node island = 0; island < islands.count; ++island) {
    found.gains[island] =
        scale * gain_that_counts(found.gains[island] / scale, rounding[island] / scale, feeds,
                                 island, precision.tolerance);
  }
  model.undo_stiffness(losses.data());

  found.change.resize(count);
  double most = 0;
  double before = infinity;
  found.solved = multigrid.solve(
      losses.data(), found.change.data(),
      [&](double change) {
        change *= found.unit;
        report(change);
        most = max(most, change);
        // One short step may be chance.
        const double recent = max(change, std::exchange(before, change) / 3);
        return recent > clamp(precision.enough, precision.finest * most, precision.coarsest * most);
      },
      [&](float* direction) { centre_islands(islands, capacities, stored, direction); });
  // Floats cannot hold what a flow piles up in some dead ends. The lattice's steps still can.
  if (!is_finite(crew.sum(count, [&](Index n) { return found.change[n]; }))) {
    found.change.assign(count, 0);
    found.solved = false;
  }
  return found;
}

}  // namespace relaxlb::detail

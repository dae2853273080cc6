#pragma once

// Keeps the limiter's bounds to those that the true solution keeps, so that no wall holds a
// false one.

#include <relaxlb/state/mixture.hpp>

namespace relaxlb::detail {

/// How fast one species would move outwards from a constant, by which its bounds are judged. Its
/// calls are collective.
template <class Real, int D, class Space>
struct BoundsTrial {
  const Mixture<Real, D, Space>& mixture;
  int species;
  double time;

  const Problem<Real, D, Space>& problem() const { return mixture.problems.each[species]; }
  const Walls<Real, D, Space>& walls() const { return mixture[species].walls(); }

  /// Whether it is worth asking a source of all species in every cell, where a well or a wall may
  /// balance it.
  bool weighs_reactions(const Plan<D>& plan) const {
    return problem().form().has_coupled_source() && plan.limits;
  }

  /// Without such a source.
  OutwardRate alone(const Plan<D>& plan, Range levels) const {
    return problem().outward_rate(walls(), levels, time, plan.coefficients.largest_diffusivity());
  }

  /// The other species may grow by their sizes before the bounds are tested again.
  [[gnu::cold]] OutwardRate in_all(const Plan<D>& plan, Range levels) const {
    if (!weighs_reactions(plan)) return alone(plan, levels);
    const auto cells = mixture.cells(time);
    std::vector<Range> box(mixture.size());
    for (int k = 0; k < mixture.size(); ++k) {
      const Plan<D>& other = mixture[k].plan();
      box[k] = {other.keeps_sign ? 0 : other.seen.lower - cells.sizes[k],
                other.seen.upper + cells.sizes[k]};
    }
    box[species] = levels;
    const auto sources = cells.domain.pool.template borrow<Vec<2>>(cells.domain.numbering.count);
    mixture.problems.interaction->outward_sources(cells, box, species, sources.data());
    return problem().outward_rate(walls(), levels, time, plan.coefficients.largest_diffusivity(),
                                  sources.data());
  }

  double at(const Plan<D>& plan, double level, int side) const {
    Range levels{-infinity, infinity};
    side_of(levels, side) = level;
    return in_all(plan, levels).total[side];
  }
};

/// An automatic bound gives way if a constant density would pass it. A given one may never be
/// reached, so after the start that is left to the run. It is collective.
template <class Real, int D, class Space>
[[gnu::cold]] void test_bounds(Plan<D>& plan, const BoundsTrial<Real, D, Space>& trial,
                               Warnings& warnings) {
  const Problem<Real, D, Space>& problem = trial.problem();
  if (!plan.bounds || !problem.may_leave_range()) return;
  Bounds& bounds = *plan.bounds;
  const Range first = bounds.kept();
  const OutwardRate at_first = plan.keeps_a_bound() ? trial.alone(plan, first) : OutwardRate{};
  const auto overshoot = [&](double level, int side) {
    if (bounds.is_given(side) && trial.time > 0) return 0.0;
    const OutwardRate outward_rate =
        level == side_of(first, side) ? at_first : trial.alone(plan, {level, level});
    // The reactions may take what a well gathers.
    if (outward_rate.total[side] > 0 && trial.weighs_reactions(plan) &&
        trial.at(plan, level, side) == 0)
      return 0.0;
    return outward_rate.source[side] > 0 ? infinity : outward_rate.total[side] * plan.dt;
  };
  bounds.test(overshoot, trial.walls().feed || problem.form().has_source(),
              problem.planner(plan.coefficients).passage_steps(plan.dt), warnings);
}

/// The first level from `start` on at which the outward `rate` has fallen to 0, or an infinite one.
/// `step` is a time step with the sign of the way, and the search goes as far as `horizon` of them
/// would. Each rate takes a pass over the grid, so it gives up where the rate does not fall.
inline double find_barrier(FunctionRef<double(double level)> rate, double start, double step,
                           double horizon) {
  const double none = step * infinity;
  double inner = start;
  double inner_rate = rate(start);
  if (inner_rate == 0) return start;
  const double reach = std::abs(step) * inner_rate * horizon;
  double outer = none;
  double next = start + step * inner_rate;
  constexpr int most_passes = 64;  // in which halving alone would reach round-off
  constexpr double closeness = 1e-13;
  for (int pass = 0; pass < most_passes; ++pass) {
    const double found = rate(next);
    const double last = next;
    if (found == 0) {
      // A secant may have found the root itself.
      const bool was_open = !is_finite(std::exchange(outer, last));
      next = was_open ? outer - closeness * (outer - start) : (inner + outer) / 2;
    } else {
      const bool falls = found < inner_rate * (1 - control::rounding);
      next = falls ? last + (last - inner) * found / (inner_rate - found) : none;
      inner = last;
      inner_rate = found;
      if (!(std::abs(next - start) < std::abs(outer - start))) next = (inner + outer) / 2;
    }
    if (std::abs(outer - inner) <= 2 * closeness * std::abs(inner - start) || next == last) break;
    if (!is_finite(next) && !is_finite(reach)) return none;
    if (std::abs(next - start) > reach) {
      if (std::abs(last - start) >= reach * (1 - control::rounding)) return none;
      next = start + std::copysign(reach, step);
    }
  }
  return is_finite(outer) ? outer : none;
}

/// A bound that has given way comes back at the first level that the solution cannot pass, such as
/// a queue's density, if the density in `now` can get there within a block. It is collective.
template <class Real, int D, class Space>
[[gnu::cold]] void restore_bounds(Plan<D>& plan, const BoundsTrial<Real, D, Space>& trial,
                                  FunctionRef<Range()> now, Warnings& warnings) {
  const Problem<Real, D, Space>& problem = trial.problem();
  // A given step may not bear the speeds at that level.
  if (!plan.bounds || (problem.options.dt && !problem.form().linear_transport()) ||
      (problem.form().has_coupled_source() && !trial.weighs_reactions(plan)))
    return;
  Range barriers{-infinity, infinity};
  for (const int side : {0, 1}) {
    if (plan.bounds->is_given(side) || is_finite(side_of(plan.kept_bounds(), side))) continue;
    const auto outward_rate_at = [&](double level) { return trial.at(plan, level, side); };
    Range reached = now();
    reached.include(plan.data());
    const double start = side_of(reached, side);
    // A linear equation's step does not depend on the bounds, so they may be at any distance.
    const double horizon = problem.form().linear_transport() ? infinity : control::longest_block;
    const double barrier =
        find_barrier(outward_rate_at, start, outward_of(side) * plan.dt, horizon);
    // What took the bound away has stopped. If it starts again a block is lost, which only a run
    // that needs the limiter risks.
    if (barrier != start || plan.limits) side_of(barriers, side) = barrier;
  }
  plan.bounds->restore(barriers, warnings);
}

}  // namespace relaxlb::detail

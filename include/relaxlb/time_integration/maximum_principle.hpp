#pragma once

#include <relaxlb/coefficients/reachable_range.hpp>
#include <relaxlb/state/mass_balance.hpp>
#include <relaxlb/state/state.hpp>
#include <relaxlb/subdomain/ringing.hpp>
#include <relaxlb/time_step/advice.hpp>

namespace relaxlb::detail {

/// One species between two blocks of steps.
template <class Real, int D, class Space>
struct CheckedRun {
  const Problem<Real, D, Space>& problem;
  const State<Real, D, Space>& state;
  double time;
};

/// Holds the density's range against what the equation allows. It changes no result.
template <class Real, int D, class Space>
class MaximumPrinciple {
 public:
  MaximumPrinciple(Range data, double time, Index step)
      : data_(data), reachable_(data, time), first_(step), last_(step) {}

  /// Allows for what has been added in a block of steps. It is collective.
  void credit(const CheckedRun<Real, D, Space>& run, const Tally& tally, const WallHistory& walls) {
    admit(walls.ambient);
    Vec<2> added{(tally.turnover - tally.produced) / 2, (tally.turnover + tally.produced) / 2};
    if (run.problem.form().has_source()) run.problem.comm().combine(added.values, Combine::max);
    for (const int side : {0, 1})
      added[side] = walls.is_driven[side] ? infinity : positive_part(added[side]);
    reachable_.credit(added, run.state.plan().keeps_sign);
  }

  Index last_step() const { return last_; }

  void admit(Range data) {
    data_.include(data);
    reachable_.admit(data);
  }

  /// Whether a call should not end at `step` without a look. Those cost a pass, so they thin out.
  bool is_overdue(Index step, bool may_leave_range) const {
    const double most = may_leave_range ? double{control::longest_checked_block} : infinity;
    return step > last_ &&
           static_cast<double>(step - last_) >=
               min(static_cast<double>(control::reading_backoff * (last_ - first_)), most);
  }

  /// Warns of an overshoot, unless `warnings` is null. Returns what is wrong if the run has grown,
  /// and else nothing.
  [[gnu::cold]] std::string check_range(const CheckedRun<Real, D, Space>& run, Range now,
                                        Warnings* warnings) {
    const auto& problem = run.problem;
    if (last_ == run.state.step()) return {};
    if (warnings != nullptr) last_ = run.state.step();
    admit(run.state.walls().ambient);
    const double time = run.time;
    const double mu = run.state.plan().coefficients.largest_diffusivity();
    const Vec<2> overshoot = reachable_.overshoot(now, time, [&](Range levels) {
      return problem.outward_rate(run.state.walls(), levels, time, mu).total;
    });
    if (largest(overshoot) <= ReachableRange::noticeable) return {};

    const Range reachable = reachable_.range();
    const int side = overshoot[0] > overshoot[1] ? 0 : 1;
    const double beyond = excess_over(now, reachable, side);
    const bool grown = has_grown(run, now, beyond);
    const std::string finding = text(
        "rho is from {:g} to {:g} at t = {:g}, but the equation keeps it within {:g} to {:g}; {}",
        now.lower, now.upper, time, reachable.lower, reachable.upper,
        remedies(problem.options, problem.scheme()));
    if (grown && problem.options.check_stability) return "the run is unstable: " + finding;
    if (warnings != nullptr) warnings->add("overshoot", "the scheme overshoots: " + finding);
    return {};
  }

  /// Warns once an advective flow has made a noticeable share of the mass that the run has seen.
  [[gnu::cold]] void check_mass_made(const CheckedRun<Real, D, Space>& run, const Amounts& amounts,
                                     const Reading& reading, Warnings& warnings) const {
    const double made = amounts.made;
    const double mass = run.problem.comm().combined(reading.enthalpy, Combine::sum);
    const double cells = run.problem.comm().combined(reading.count, Combine::sum);
    double involved = max(std::abs(mass), std::abs(mass - made));
    for (const double passed : amounts.inflow) involved = max(involved, std::abs(passed));
    // A field about 0 has next to no mass.
    const double least = data_.lower * data_.upper < 0 ? data_.width() * cells / 4 : 0;
    const double share = std::abs(made) / max(involved, least);
    if (!(share > ReachableRange::noticeable)) return;
    warnings.add(
        "made",
        text("the flow's divergence on this grid has {} {:.2g}% of the mass by t = {:g}, which "
             "produced() counts; use a finer grid, or FaceVelocities without divergence, and if "
             "the flow is meant to cross a wall, give that a condition which lets it through",
             made > 0 ? "made" : "lost", 100 * share, run.time));
  }

  /// Warns of a zigzag of the grid's own size, which may hide within the range.
  [[gnu::cold]] void check_ringing(const CheckedRun<Real, D, Space>& run,
                                   Warnings& warnings) const {
    const auto& problem = run.problem;
    const LatticeParameters<D>& lattice = run.state.plan().parameters;

    const double least_time =
        0.5 + run.state.plan().coefficients.lowest_diffusivity[0] * run.state.plan().dt /
                  (lattice.weights[0] * std::pow(problem.grid().spacing()[0], 2));
    const bool damped = !lattice.psi_by_axis &&
                        (problem.form().constant_diffusivity() ? longest_time(lattice.phi_times)
                                                               : least_time) > damped_time;
    if (damped || run.state.plan().has_face_diffusivities ||
        (problem.scheme().is_default && run.state.plan().keeps_a_bound()) ||
        lattice.psi_time > longest_psi_time || !problem.scheme().standard ||
        warnings.has("overshoot"))
      return;
    const double least = max(scale_of(data_), reachable_.range().width() / 10);
    const RingingSums sums = problem.discretisation->ringing(
        problem.domain.space, run.state.engine().store, run.state.step(), run.state.plan(),
        run.state.walls().fields(run.state.plan().reference));
    const double share = ringing(problem.comm(), sums, least);
    if (!(share > noticeable_ringing)) return;
    warnings.add(
        "ringing",
        text("the grid does not resolve rho at t = {:g}: it zigzags by {:.0f}% of its range in "
             "the mean, as it does beside a layer that is thinner than a cell; {}",
             run.time, 100 * share, remedies(problem.options, problem.scheme())));
  }

 private:
  // Nothing rings at a relaxation time near 1, and a longer one lets psi depart by itself.
  static constexpr double damped_time = 0.9;
  static constexpr double longest_psi_time = 1.01;
  static constexpr double noticeable_ringing = 0.02;  // of the range
  // What a stable run may pass the reachable range by: in its widths, in sizes of the data, and in
  // those if the density keeps its sign.
  static constexpr double most_overshoot = 4;
  static constexpr double most_growth = 10;
  static constexpr double most_convergence = 1e3;

  /// Whether a density that is this far `beyond` the reachable range is more than a stable run's
  /// overshoot.
  bool has_grown(const CheckedRun<Real, D, Space>& run, Range now, double beyond) const {
    const Range reachable = reachable_.range();
    const double size = max(data_.width(), magnitude(data_));
    // A flow may have converged for a while unseen. That keeps the sign, and an instability seldom
    // does.
    if ((run.problem.form().may_change() || run.problem.form().has_source()) &&
        now.lower * now.upper >= 0 && beyond < most_convergence * size)
      return false;
    beyond /= max(longest_time(run.state.plan().parameters.phi_times), 1.0);
    if (beyond > max(most_overshoot * reachable.width(), magnitude(reachable) / most_overshoot))
      return true;
    // Where a flow converges, that range's other end follows an instability too.
    return size > 0 && beyond > max(most_growth * size, reachable.width() / 2);
  }

  Range data_;  // the start and the walls' values
  ReachableRange reachable_;
  Index first_;
  Index last_;
};

}  // namespace relaxlb::detail

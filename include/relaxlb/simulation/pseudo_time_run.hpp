#pragma once

#include <relaxlb/time_integration/time_integrator.hpp>

namespace relaxlb::detail {

/// One species of a run whose clock stands still. It takes steps, which are those of all species,
/// and changes the density. Then it either keeps where it has got to or goes back. Every call is
/// collective.
template <class Real, int D, class Space>
class PseudoTimeRun {
 public:
  /// The controller must have been made `ready`.
  PseudoTimeRun(TimeIntegrator<Real, D, Space>& integrator, int species)
      : problem(integrator.monitor(species).problem),
        mixture(integrator.mixture()),
        state(mixture[species]),
        time(integrator.clock().time),
        ambient(state.walls().ambient_in({.first_time = time})),
        integrator_(integrator),
        species_(species),
        control_(integrator.controller().state),
        snapshot_(state, forgets() ? Undo::Keeps::nothing : Undo::Keeps::populations) {}

  /// Takes in what the caller has changed.
  static void ready(TimeIntegrator<Real, D, Space>& integrator) {
    integrator.throw_if_failed();
    integrator.controller().begin_call();
    replan(integrator);
  }

  const Problem<Real, D, Space>& problem;
  Mixture<Real, D, Space>& mixture;
  State<Real, D, Space>& state;
  const double time;
  const Range ambient;  // the values that the walls draw rho towards

  /// Whether a step takes nothing from the populations but their sums.
  bool forgets() const {
    return !problem.form().shares_step() && memory() < 1e-8 && !state.walls().look_back();
  }

  /// The share of the rest that a step passes on, at most.
  double memory() const {
    const Plan<D>& plan = state.plan();
    const auto kept = [](double tau) { return std::abs(1 - 1 / tau); };
    if (plan.has_fast_links())
      return kept(0.5 +
                  1 / (control::fast_weight_per_flow * largest(plan.coefficients.cell_peclet)));
    if (plan.has_face_diffusivities)
      return kept(state.walls().conduction->diffusivities().time_for(plan.dt));
    const LatticeParameters<D>& lattice = plan.parameters;
    const bool plain = problem.scheme().standard && problem.form().constant_diffusivity() &&
                       !problem.form().has_tensor() && !plan.is_fast() &&
                       !lattice.extrapolates_flux;
    double most = plain ? kept(lattice.psi_time) : max(kept(lattice.psi_time), 0.1);
    for (int a = 0; a < D; ++a) {
      most = max(most, kept(lattice.phi_times[a][a]));
      if (problem.form().constant_diffusivity()) continue;
      const double mu = plan.coefficients.lowest_diffusivity[a];
      const double dx = problem.grid().spacing()[a];
      most = max(most, kept(0.5 + mu * plan.dt / (lattice.weights[a] * dx * dx)));
    }
    return most;
  }

  /// Takes at least `count` steps, under plans that hold for the density as it goes. Returns
  /// whether it has stayed finite.
  bool take_steps(Index count) {
    bool finite = true;
    for (Index done = 0; finite && done < count;) {
      const Index stretch = min(divide_up(count - done, 2) * 2, steps_allowed(done));
      if (stretch == 0) return false;
      mixture.stand_still(time, [&] { finite = advance(stretch); });
      done += stretch;
    }
    return finite;
  }

  /// Calls `look` after each of two stretches of `count` steps.
  bool take_twice(Index count, FunctionRef<void(int stretch)> look) {
    bool finite = true;
    mixture.stand_still(time, [&] {
      for (const int stretch : {0, 1}) {
        finite = advance(count) && finite;
        look(stretch);
      }
    });
    return finite;
  }

  OutwardRate outward_rate(Range levels) const {
    return problem.outward_rate(state.walls(), levels, time,
                                state.plan().coefficients.largest_diffusivity());
  }

  /// The populations' sums on this block have `gained` so much since the start.
  void keep(double gained) {
    const Range now = integrator_.monitor(species_).range();
    integrator_.monitor(species_).maximum_principle.admit(now);
    forget_detours(now);
    snapshot_.keep_steady(gained);
    integrator_.controller().start_over();
  }

  /// `place` gives the cells their first sums, if that is all that the lattice needs.
  void go_back(FunctionRef<void()> place) {
    integrator_.controller().state = control_;
    integrator_.controller().leave_steady_state();
    snapshot_.restore(time);
    integrator_.controller().start_over();
    if (!snapshot_.has_populations()) place();
  }

 private:
  using Undo = Snapshot<Real, D, Space>;

  static void replan(TimeIntegrator<Real, D, Space>& integrator) {
    std::vector<Range> now(integrator.mixture().size());
    for (int k = 0; k < std::ssize(now); ++k) now[k] = integrator.monitor(k).range();
    integrator.controller().plan_at_rest(now);
    integrator.mixture().prepare_stores();
  }

  /// A block halves the source's step at its ends, so only blocks of one length share a steady
  /// state.
  bool advance(Index count) {
    const Index block = mixture.has_source() ? 1 : count;
    bool finite = true;
    for (Index done = 0; done < count; done += block)
      finite = !is_finite(mixture.advance(block, false).failed_step) && finite;
    return finite;
  }

  /// What the density has been on the way here is none of the run's past.
  void forget_detours(Range now) {
    state.learn([&](Plan<D>& plan) {
      plan.seen = snapshot_.plan().seen;
      plan.seen.include(now);
    });
  }

  /// An even number, or 0 if none can be taken. A correction may have changed much, so the first
  /// after one are few.
  Index steps_allowed(Index done) {
    bool linear = true;
    for (int k = 0; k < mixture.size(); ++k)
      linear = linear && mixture.problems.each[k].form().linear() && !mixture[k].plan().limits;
    if (linear) return Index{1} << 40;
    // A state without real waves is the search's doing, and must not fail the run.
    if (mixture.problems.has_coupled_flux() &&
        !objection_to(mixture.waves(time), mixture.problems, time).empty())
      return 0;
    const Range now = integrator_.monitor(species_).range();
    if (!is_finite(now.width())) return 0;
    if (!problem.form().shares_step()) forget_detours(now);
    replan(integrator_);
    return clamp(done, Index{8}, control::longest_checked_block);
  }

  TimeIntegrator<Real, D, Space>& integrator_;
  int species_;
  // As they were at the start.
  ControlState<Real, D, Space> control_;
  Undo snapshot_;
};

}  // namespace relaxlb::detail

#pragma once

#include <relaxlb/simulation/pilot.hpp>

namespace relaxlb::detail {

/// A run whose clock stands still. It takes steps and changes the density, and then either keeps
/// where it has got to or goes back. Every call is collective.
template <class Real, int D, class Space>
class Rehearsal {
 public:
  explicit Rehearsal(Pilot<Real, D, Space>& pilot)
      : problem(pilot.problem_),
        state(pilot.state()),
        time(pilot.clock().now()),
        ambient(state.walls().ambient_at(time)),
        pilot_(taken_in(pilot)),
        clock_(pilot.clock_),
        outlook_(pilot.outlook_),
        plan_(state.plan()),
        books_(state.settled_books()) {
    if (!forgets()) populations_ = state.engine().saved();
  }

  const Problem<Real, D, Space>& problem;
  State<Real, D, Space>& state;
  const double time;
  const Range ambient;  // the values that the walls draw rho towards

  /// Whether a step takes nothing from the populations but their sums.
  bool forgets() const { return memory() < 1e-8 && !state.walls().look_back(); }

  /// The share of the rest that a step passes on, at most.
  double memory() const {
    const Plan<D>& plan = state.plan();
    const auto kept = [](double tau) { return std::abs(1 - 1 / tau); };
    if (plan.conducts) return kept(state.walls().conduction->diffusivities().time_for(plan.dt));
    const LatticeParameters<D>& lattice = plan.parameters;
    const bool plain = problem.scheme().standard && problem.form().constant_diffusivity &&
                       !problem.form().has_tensor && !plan.is_fast();
    double most = plain ? kept(lattice.psi_time) : max(kept(lattice.psi_time), 0.1);
    for (int a = 0; a < D; ++a) {
      most = max(most, kept(lattice.phi_times[a][a]));
      if (problem.form().constant_diffusivity) continue;
      const double mu = max(plan.survey.lowest_diffusivity[a], plan.shock_diffusivity);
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
      const Index stretch = min(divide_up(count - done, 2) * 2, steps_allowed(done == 0));
      state.stand_still(time, [&] { finite = !is_finite(state.advance(stretch, false)); });
      done += stretch;
    }
    return finite;
  }

  /// Calls `look` after each of two stretches of `count` steps.
  bool take_twice(Index count, FunctionRef<void(int stretch)> look) {
    bool finite = true;
    state.stand_still(time, [&] {
      for (const int stretch : {0, 1}) {
        finite = !is_finite(state.advance(count, false)) && finite;
        look(stretch);
      }
    });
    return finite;
  }

  Push push(Range levels) const { return pilot_.moment(time).push(levels, time); }

  /// The populations' sums on this block have `gained` so much since the start.
  void keep(double gained) {
    const Range now = pilot_.range();
    pilot_.inspector_.admit(now);
    forget_detours(now);
    state.reopen_books(books_, gained, true);
    pilot_.outlook_.next_look = pilot_.outlook_.next_review = 0;
  }

  /// `place` gives the cells their first sums, if that is all that the lattice needs.
  void go_back(FunctionRef<void()> place) {
    pilot_.clock_ = clock_;
    pilot_.outlook_ = outlook_;
    state.move_to(plan_, time);
    if (populations_) {
      state.engine().restore(*populations_);
    } else {
      place();
    }
    state.reopen_books(books_, 0, false);
  }

 private:
  static Pilot<Real, D, Space>& taken_in(Pilot<Real, D, Space>& pilot) {
    pilot.throw_if_failed();
    pilot.take_in_changes();
    const auto step = static_cast<double>(pilot.state().step());
    if (pilot.problem_.form().may_change || pilot.state().walls().vary ||
        step >= pilot.outlook_.next_review)
      pilot.review(pilot.range(), false, pilot.clock().now());
    return pilot;
  }

  /// What the density has been on the way here is none of the run's past.
  void forget_detours(Range now) {
    Plan<D> plan = state.plan();
    plan.seen = plan_.seen;
    plan.seen.include(now);
    state.move_to(plan, time);
  }

  /// An even number. It reviews the plan first if that is `due`, or no longer holds.
  Index steps_allowed(bool due) {
    if (problem.form().linear && !state.plan().bounds) return Index{1} << 40;
    const Range now = pilot_.range();
    const auto room = [&] {
      return pilot_.outlook_.steps_within(now, state.plan().dt, scale_of(now) / 50);
    };
    if (due || room() < 2) {
      forget_detours(now);
      pilot_.review(now, false, time);
    }
    return static_cast<Index>(clamp(room() / 2, 1.0, 120.0)) * 2;
  }

  Pilot<Real, D, Space>& pilot_;
  // As they were at the start.
  Clock clock_;
  Outlook<D> outlook_;
  Plan<D> plan_;
  Ledger<Real, D, Space> books_;
  std::optional<Buffer<Real, Space>> populations_;
};

}  // namespace relaxlb::detail

#pragma once

#include <relaxlb/simulation/pilot.hpp>

namespace relaxlb::detail {

/// One species of a run whose clock stands still. It takes steps, which are those of all species,
/// and changes the density. Then it either keeps where it has got to or goes back. Every call is
/// collective.
template <class Real, int D, class Space>
class Rehearsal {
 public:
  /// The pilot must have been made `ready`.
  Rehearsal(Pilot<Real, D, Space>& pilot, int species)
      : problem(pilot.track(species).problem),
        mixture(pilot.mixture()),
        state(mixture[species]),
        time(pilot.clock().now()),
        ambient(state.walls().ambient_at(time)),
        pilot_(pilot),
        track_(pilot.track(species)),
        clock_(pilot.clock()),
        blend_(mixture.blend),
        outlook_(track_.outlook),
        plan_(state.plan()),
        books_(state.settled_books()) {
    if (!forgets()) populations_ = state.engine().saved();
  }

  /// Takes in what the caller has changed.
  static void ready(Pilot<Real, D, Space>& pilot) {
    pilot.throw_if_failed();
    pilot.take_in_changes();
    const Watch& first = pilot.track(0);
    const bool due = static_cast<double>(first.state.step()) >= first.outlook.next_review;
    if (due || first.problem.form().shares_step || first.problem.form().may_change ||
        first.state.walls().vary)
      review(pilot);
  }

  const Problem<Real, D, Space>& problem;
  Mixture<Real, D, Space>& mixture;
  State<Real, D, Space>& state;
  const double time;
  const Range ambient;  // the values that the walls draw rho towards

  /// Whether a step takes nothing from the populations but their sums.
  bool forgets() const {
    return !problem.form().shares_step && memory() < 1e-8 && !state.walls().look_back();
  }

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
      if (stretch == 0) return false;
      mixture.stand_still(time, [&] { finite = !is_finite(mixture.advance(stretch, false).step); });
      done += stretch;
    }
    return finite;
  }

  /// Calls `look` after each of two stretches of `count` steps.
  bool take_twice(Index count, FunctionRef<void(int stretch)> look) {
    bool finite = true;
    mixture.stand_still(time, [&] {
      for (const int stretch : {0, 1}) {
        finite = !is_finite(mixture.advance(count, false).step) && finite;
        look(stretch);
      }
    });
    return finite;
  }

  Push push(Range levels) const { return track_.moment(time).push(levels, time); }

  /// The populations' sums on this block have `gained` so much since the start.
  void keep(double gained) {
    const Range now = track_.range();
    track_.inspector.admit(now);
    forget_detours(now);
    state.reopen_books(books_, gained, true);
    track_.outlook.expire();
    mixture.blend.next_look = 0;
  }

  /// `place` gives the cells their first sums, if that is all that the lattice needs.
  void go_back(FunctionRef<void()> place) {
    pilot_.clock() = clock_;
    mixture.blend = blend_;
    track_.outlook = outlook_;
    state.plan_for_waves(blend_.planned_speeds);
    state.move_to(plan_, time);
    if (populations_) {
      state.engine().restore(*populations_);
    } else {
      place();
    }
    state.reopen_books(books_, 0, false);
  }

 private:
  using Watch = Track<Real, D, Space>;

  static void review(Pilot<Real, D, Space>& pilot) {
    const ProblemSet<Real, D, Space>& problems = pilot.mixture().problems;
    if (problems.interaction) pilot.look_at_mixture();
    if (problems.carries()) return;
    std::vector<Range> now(problems.size());
    for (int k = 0; k < problems.size(); ++k) now[k] = pilot.track(k).range();
    pilot.review(now, false, pilot.clock().now());
  }

  /// What the density has been on the way here is none of the run's past.
  void forget_detours(Range now) {
    Plan<D> plan = state.plan();
    plan.seen = plan_.seen;
    plan.seen.include(now);
    state.move_to(plan, time);
  }

  /// An even number, or 0 if none can be taken. It reviews the plan first if that is `due`, or no
  /// longer holds.
  Index steps_allowed(bool due) {
    bool linear = true;
    for (int k = 0; k < mixture.size(); ++k)
      linear = linear && mixture.problems.each[k].form().linear && !mixture[k].plan().bounds;
    if (linear) return Index{1} << 40;
    if (problem.form().shares_step) {
      // A state without real waves is the search's doing, and must not fail the run.
      if (mixture.problems.carries() &&
          !objection_to(mixture.waves(time), mixture.problems, time).empty())
        return 0;
      review(pilot_);
      return 48;
    }
    const Range now = track_.range();
    const auto room = [&] {
      return track_.outlook.steps_within(now, state.plan().dt, scale_of(now) / 50);
    };
    if (due || room() < 2) {
      forget_detours(now);
      pilot_.review({now}, false, time);
    }
    return static_cast<Index>(clamp(room() / 2, 1.0, 120.0)) * 2;
  }

  Pilot<Real, D, Space>& pilot_;
  Watch& track_;
  // As they were at the start.
  Clock clock_;
  Blend<D> blend_;
  Outlook<D> outlook_;
  Plan<D> plan_;
  Ledger<Real, D, Space> books_;
  std::optional<Buffer<Real, Space>> populations_;
};

}  // namespace relaxlb::detail

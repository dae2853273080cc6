#pragma once

#include <relaxlb/planning/outlook.hpp>
#include <relaxlb/simulation/problem.hpp>

namespace relaxlb::detail {

/// What glances have seen enter one block.
struct Sightings {
  Range ambient;   // that walls drew rho towards
  Vec<2> added{};  // at most, at each end of the range
};

/// A run between two of the lattice's steps, which it cannot change. It can ask the terms and the
/// walls about the steps to come, but never about a time after `end`.
template <class Real, int D, class Space>
struct Moment {
  const Problem<Real, D, Space>& problem;
  const Walls<Real, D, Space>& walls;
  const Plan<D>& plan;
  const Clock& clock;
  const Outlook<D>& outlook;
  const Store<Real, D>* store;  // null before the start
  Index step;                   // of the lattice
  double end;

  /// The next ones, if they were of this length.
  Steps steps(double dt, Index count = 1) const {
    const double origin =
        dt == plan.dt ? plan.time_origin : clock.now() - static_cast<double>(step) * dt;
    return {step,
            count,
            origin,
            dt,
            end,
            std::round((static_cast<double>(clock.step) * clock.dt +
                        static_cast<double>(clock.substep) * clock.lattice_dt()) /
                       dt)};
  }

  Push push(Range levels, double time) const {
    return problem.push(walls, levels, time, outlook.diffusivity);
  }

  /// Lowers a survey's extremes to those that cells have at their own densities.
  Survey<D> as_it_is(Survey<D> survey, Range seen, double time) const {
    if (problem.form().linear || !problem.form().varies_in_space) return survey;
    Survey<D> own = problem.discretisation->survey_own_densities(problem.domain.space, *store, step,
                                                                 time, plan.reference, seen);
    own.combine(problem.team());
    survey.reaction = min(survey.reaction, own.reaction);
    survey.broad_reaction = min(survey.broad_reaction, own.reaction);
    for (int a = 0; a < D; ++a) {
      // A limiter takes the flux at its bounds in every cell.
      if (!plan.bounds) survey.speed[a] = min(survey.speed[a], own.speed[a]);
      survey.diffusivity[a][a] = min(survey.diffusivity[a][a], own.diffusivity[a][a]);
    }
    return survey;
  }

  /// How many of the next `count` steps are within the allowance. Adds what it sees in them to
  /// `seen`.
  Index steps_allowed(Index count, Sightings& seen) const {
    if (!problem.form().may_change && !walls.vary) return count;
    const Steps next = steps(plan.dt, count);
    const RowTurns turns = takes_turns() ? RowTurns{step, count} : RowTurns{};
    Index good = 0;
    if (allows(next, turns, seen)) {
      good = count;
    } else if (count > 1 && allows(next.part(0, 1), turns, seen)) {
      good = 1;
      for (Index bad = count; bad - good > 1;) {
        const Index middle = (good + bad) / 2;
        (allows(next.part(good, middle), turns, seen) ? good : bad) = middle;
      }
    }
    return static_cast<Index>(problem.team().combined(static_cast<double>(good), Combine::min));
  }

  /// Whether an array is far past its limit, and only in rows that the last step's glance left out.
  bool may_be_late() const {
    if (!takes_turns()) return false;
    const auto exceeds = [&](RowTurns turns, double slack) {
      return problem.team().any(!outlook.allowance.covers(glance(steps(plan.dt), turns), slack));
    };
    return !exceeds({step - 1, 1}, 1) && exceeds({}, 2);
  }

 private:
  bool takes_turns() const {
    return runs_on_host<Space> && D > 1 && problem.form().reads_arrays &&
           problem.grid().cell_count() >= RowTurns::least_cells;
  }

  Survey<D> glance(const Steps& next, RowTurns turns) const {
    return problem.glance(walls, plan, outlook.probe, next.time(next.count), turns);
  }

  /// Glances at some cells in every step, and at all of them after the last.
  bool allows(const Steps& next, RowTurns turns, Sightings& seen) const {
    const auto cells = problem.cells(walls, outlook.probe);
    Survey<D> some = problem.discretisation->glance_through(cells, next, true);
    some.merge(walls.glance_through(next, outlook.wall_probe()));
    // Which step is the last depends on the caller. With this slack, a term that only touches its
    // limit is found by the first glance alone, and so at the same step however the run is divided.
    const double slack =
        problem.form().varies_in_time && !problem.options.dt ? Allowance<D>::margin : 1;
    if (!outlook.allowance.covers(some)) return false;
    // Under a given step, all that a callable can cause is a message, which need not cost a pass a
    // step.
    const bool waits = problem.options.dt && !plan.bounds && !problem.form().reads_arrays &&
                       next.first % RowTurns::period + next.count < RowTurns::period;
    const Survey<D> all = waits ? Survey<D>{} : glance(next, turns);
    if (!outlook.allowance.covers(all, slack)) return false;
    some.merge(all);
    seen.ambient.include(some.ambient);
    for (const int side : {0, 1})
      seen.added[side] +=
          Allowance<D>::drive_of(some, side) * next.dt * static_cast<double>(next.count);
    return true;
  }
};

}  // namespace relaxlb::detail

#pragma once

#include <relaxlb/simulation/moment.hpp>

namespace relaxlb::detail {

/// Where the density can get to in some steps of one length, and what the terms are like there.
template <class Real, int D, class Space>
class Forecast {
 public:
  /// `now` is the density's range, and `tripped` says that a glance has asked for this. The range
  /// may grow by `most_growth` of its width, or else by what one step does.
  [[gnu::cold]] Forecast(const Moment<Real, D, Space>& moment, Range now, bool tripped, double dt,
                         double most_growth)
      : outlook(moment.outlook), next(moment.steps(dt)), seen(moment.plan.seen) {
    take_in(moment, now, tripped);
    if (!moment.problem.form().linear || moment.plan.bounds) extend(moment, tripped, most_growth);
    survey_terms(moment);
    if (dt > moment.plan.dt) look_back(moment);
  }

  Outlook<D> outlook;  // without its allowance and its dates
  Steps next;
  Range seen;
  Survey<D> survey;
  Survey<D> glance;                     // what glances find of it, the walls included
  Range barriers{-infinity, infinity};  // that can take the place of bounds which have given way
  bool jumped = false;  // whether the flow is already far faster than the last review allowed
  double growth = 0;    // of the range, as a share of its width

  /// Whether no forecast could change the step or the bounds.
  static bool only_watches(const Moment<Real, D, Space>& moment) {
    return moment.problem.options.dt && !moment.plan.bounds;
  }

 private:
  [[gnu::cold]] void take_in(const Moment<Real, D, Space>& moment, Range now, bool tripped) {
    glance = moment.walls.glance_through(next, outlook.wall_probe());
    glance.combine(moment.problem.team());
    outlook.ambient.include(glance.ambient);
    Range data = moment.walls.ambient;
    data.include(outlook.ambient);
    now.include(data);
    for (const int side : {0, 1}) {
      // A little on the wrong side of 0 is an overshoot.
      double& sign = side_of(outlook.signs, side);
      const double beyond = outward_of(side) * side_of(now, side);
      const bool overshot =
          sign == 0 && beyond < now.width() / 4 && !(outward_of(side) * side_of(data, side) > 0);
      sign = beyond <= 1e-12 * now.width() || overshot ? 0 : outward_of(side) * infinity;
    }
    outlook.base = within(now, outlook.signs);
    seen.include(outlook.base);
    // A sink that is steep at 0 gets there from so near, at a rate that looks like none.
    if (outlook.base.lower > 0 && outlook.base.lower < 1e-6 * seen.width()) outlook.base.lower = 0;
    outlook.envelope = outlook.base;
    for (const int side : {0, 1}) {
      // A wall that has gone further than before will probably go on.
      if (tripped && excess_over(glance.ambient, moment.outlook.envelope, side) > 0)
        side_of(outlook.envelope, side) += outward_of(side) * seen.width() / 8;
    }
    outlook.envelope = within(outlook.envelope, outlook.signs);
  }

  static Range within(Range range, Range limits) {
    return {clamp(range.lower, limits.lower, limits.upper),
            clamp(range.upper, limits.lower, limits.upper)};
  }

  /// Up to a power of two, so that ranks which see a little less of a flow still agree.
  double rounded(double rate) const {
    const double unit = 1.1 * scale_of(seen) / next.dt;
    return rate > 0 && unit > 0 ? unit * std::exp2(std::ceil(std::log2(rate / unit))) : rate;
  }

  [[gnu::cold]] void extend(const Moment<Real, D, Space>& moment, bool tripped,
                            double most_growth) {
    const Push push = moment.push(outlook.base, next.time(1));
    const double scale = scale_of(seen);
    for (const int side : {0, 1}) {
      double& spare = outlook.spare[side];
      if (tripped) spare = max(spare, push.source[side] + glance.feed[side]);
      if (!tripped) spare = spare * next.dt > 1e-6 * scale ? spare / 2 : 0;
      const double rate = push.total[side] + spare;
      outlook.rates[side] = rate * next.dt > 1e-12 * scale ? rounded(rate) : 0;
    }
    // Beyond a reaction's time, a rate says nothing.
    const double stride = largest(outlook.rates) * next.dt;
    double horizon = min(min(4 * outlook.horizon, 1024.0), 1.01 / (outlook.reaction * next.dt));
    if (stride > 0 && is_finite(most_growth)) horizon = min(horizon, most_growth * scale / stride);
    outlook.horizon = only_watches(moment) ? 64 : max(std::floor(horizon), 1.0);
    if (stride == 0) return;
    if (outlook.horizon > 1) growth = stride * outlook.horizon / scale;

    for (const int side : {0, 1})
      side_of(outlook.envelope, side) +=
          outward_of(side) * outlook.rates[side] * next.dt * outlook.horizon;
    stop_at(moment, moment.plan.kept_bounds());
    stop_at(moment, outlook.signs);
    for (const int side : {0, 1}) {
      if (excess_over(outlook.envelope, outlook.signs, side) > 0)
        side_of(outlook.signs, side) = outward_of(side) * infinity;
    }
    if (largest(outlook.rates) == 0 || only_watches(moment)) return;

    // A rate that rises along the way takes as long as its logarithmic mean.
    const Vec<2> far = moment.push(outlook.envelope, next.time(1)).total;
    for (const int side : {0, 1}) {
      double& rate = outlook.rates[side];
      const double ratio = rounded(far[side]) / rate;
      // A given flow piles rho up no faster than it brings it, however high the pile has grown.
      const bool piles = push.source[side] == 0 && outlook.spare[side] == 0 && !moment.walls.feed &&
                         moment.problem.form().linear_flux;
      if (rate > 0 && ratio > 1.5 && !piles)
        rate *= min((ratio - 1) / std::log(ratio), outlook.horizon);
      if (rate > 0 && far[side] == 0 && wants_bound(moment, side)) find_barrier(moment, side);
    }
  }

  bool wants_bound(const Moment<Real, D, Space>& moment, int side) const {
    const std::optional<Bounds>& bounds = moment.plan.bounds;
    return bounds && !bounds->is_given(side) && !is_finite(side_of(bounds->kept(), side)) &&
           outlook.spare[side] == 0 && !moment.problem.options.dt;
  }

  /// Draws the envelope in to the first level that nothing pushes past.
  [[gnu::cold]] void find_barrier(const Moment<Real, D, Space>& moment, int side) {
    double pushed = side_of(outlook.base, side);
    double& barrier = side_of(outlook.envelope, side);
    for (int halving = 0; halving < 48; ++halving) {
      Range level{-infinity, infinity};
      const double middle = side_of(level, side) = (pushed + barrier) / 2;
      (moment.push(level, next.time(1)).total[side] > 0 ? pushed : barrier) = middle;
    }
    side_of(barriers, side) = barrier;
    outlook.rates[side] = 0;
  }

  /// Ends the envelope at each of these levels that nothing pushes past.
  [[gnu::cold]] void stop_at(const Moment<Real, D, Space>& moment, Range levels) {
    Range passed{-infinity, infinity};
    for (const int side : {0, 1}) {
      if (outlook.rates[side] > 0 && excess_over(outlook.envelope, levels, side) > 0)
        side_of(passed, side) = side_of(levels, side);
    }
    if (!is_finite(passed.lower) && !is_finite(passed.upper)) return;
    const Vec<2> push = moment.push(passed, next.time(1)).total;
    for (const int side : {0, 1}) {
      if (!is_finite(side_of(passed, side)) || push[side] > 0) continue;
      side_of(outlook.envelope, side) = side_of(passed, side);
      outlook.rates[side] = outlook.spare[side] = 0;
    }
  }

  [[gnu::cold]] void survey_terms(const Moment<Real, D, Space>& moment) {
    const auto& problem = moment.problem;
    const EquationForm form = problem.form();
    // A given step is judged by what is, and not by what may come.
    Range near = problem.options.dt ? outlook.base : outlook.envelope;
    if (outlook.envelope.lower == 0) near.include(0);
    Range asked = near;
    if (moment.plan.bounds) asked.include(moment.plan.bounds->data());
    outlook.probe = Probe::of(asked, seen);

    const auto cells = problem.cells(moment.walls, outlook.probe);
    Survey<D> early = problem.glance(moment.walls, moment.plan, outlook.probe, next.time(0));
    Survey<D> through = problem.discretisation->glance_through(cells, next, false);
    through.merge(problem.discretisation->glance_through(cells, next, true));
    early.combine(problem.team());
    through.combine(problem.team());
    for (int a = 0; a < D; ++a) jumped |= early.speed[a] > 1.5 * moment.outlook.allowance.speed[a];
    const bool fades = form.varies_in_time && !Allowance<D>::of(through).covers(early, 1.001);
    const auto survey_over = [&](const Probe& probe) {
      Survey<D> found = problem.survey(moment.walls, probe, next.time(1));
      if (fades) found.merge(problem.survey(moment.walls, probe, next.time(0)));
      return found;
    };
    // Before a run's first step, the plan may have just this survey.
    const bool known = next.end == 0 && asked.lower == seen.lower && asked.upper == seen.upper;
    survey = known ? moment.plan.survey : survey_over(outlook.probe);
    // The limiter needs the speeds of all the data, but a shock is only as strong as it is now.
    if (!form.linear_flux && near.width() < 0.9 * asked.width())
      survey.spread = survey_over(Probe::of(near, seen)).spread;

    for (int a = 0; a < D; ++a)
      survey.earlier_diffusivity[a] =
          max(outlook.allowance.earlier_diffusivity[a], survey.diffusivity[a][a] / 2);
    outlook.reaction = survey.reaction;
    outlook.diffusivity = survey.largest_diffusivity();
    if (outlook.diffusivity != moment.outlook.diffusivity || moment.walls.react) {
      glance = moment.walls.glance_through(next, outlook.wall_probe());
      glance.combine(problem.team());
    }
    glance.merge(early);
    glance.merge(through);
  }

  /// What oscillates is straight for a moment, so a longer step must have done for a while.
  void look_back(const Moment<Real, D, Space>& moment) {
    const double now = moment.clock.now();
    const Steps past{0, 8, max(now - 8 * next.dt, 0.0), next.dt, now};
    Survey<D> found = moment.problem.discretisation->glance_through(
        moment.problem.cells(moment.walls, outlook.probe), past, true);
    found.merge(moment.walls.glance_through(past, outlook.wall_probe()));
    glance.jitter = max(glance.jitter, moment.problem.team().combined(found.jitter, Combine::max));
  }
};

}  // namespace relaxlb::detail

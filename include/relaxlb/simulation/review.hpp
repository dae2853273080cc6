#pragma once

#include <relaxlb/planning/advice.hpp>
#include <relaxlb/simulation/forecast.hpp>

namespace relaxlb::detail {

/// Decides how a run goes on: under which plan, with how many substeps, and until when.
/// It runs seldom, like all planning. Marking that as cold saves a seventh of a small program's
/// build.
template <class Real, int D, class Space>
class Review {
 public:
  /// `now` is the density's range, and `tripped` says that a glance has asked for this. Other
  /// species may need the `least` substeps.
  [[gnu::cold]] Review(const Moment<Real, D, Space>& moment, Range now, bool tripped, double least,
                       Warnings& warnings)
      : plan(moment.plan),
        substeps(max(moment.clock.substeps, least)),
        moment_(moment),
        problem_(moment.problem),
        form_(problem_.form()),
        now_(now),
        tripped_(tripped) {
    const Outcome outcome = problem_.options.dt ? keep_step(warnings) : choose_step(least);
    const Planner<D> planner = problem_.planner(outcome.survey, plan.conducts);
    outlook = outcome.outlook;
    if (outcome.jumped && !plan.has_lattice_of(moment.plan)) kind = Start::equilibrium;
    plan.survey = planner.survey();
    plan.fast = fast_axes(plan, form_, problem_.grid());
    plan.seen = outcome.seen;
    plan.fed = plan.dt * largest(outlook.rates);
    if (plan.bounds) test_bounds(*plan.bounds, outcome, planner, warnings);
    outlook.follow_defined(plan.defined, moment.walls.ambient, outcome.survey.undefined, form_.fed);
    plan.defined = outlook.defined;
    follow_source_floor();
    if (problem_.scheme().shifts && (form_.has_source || form_.fed || moment.walls.feed))
      plan.reference = next_reference(plan.reference, outlook.envelope);
    if (Outcome::only_watches(moment) && !form_.linear) watch_range();
    allow(outcome, planner.demands());
    set_dates();
  }

  Plan<D> plan;
  double substeps;
  Outlook<D> outlook;
  Start kind = Start::consistent;  // of the populations under the new plan

 private:
  using Outcome = Forecast<Real, D, Space>;

  static constexpr double modest_growth = 0.3;
  // A step stays until it is this far over a limit, and glances allow a little more. So a term that
  // hovers at its limit neither halves the step nor asks for a review in each.
  static constexpr double tolerated = square_root(Allowance<D>::margin);
  static constexpr double allowed = Allowance<D>::margin;

  bool has_shocks() const { return plan.bounds && !form_.linear_flux; }

  [[gnu::cold]] Outcome keep_step(Warnings& warnings) {
    const Outcome outcome(moment_, now_, tripped_, plan.dt, modest_growth);
    if (form_.constant() && form_.linear && !moment_.walls.vary && moment_.step > 0) return outcome;
    const Planner<D> planner = problem_.planner(outcome.survey, plan.conducts);
    if (needs_more_diffusion(planner) || planner.conducts() != plan.conducts) {
      plan = plan.on_lattice_of(
          planner.plan_for(plan.dt, plan.plain_weights, plan.parameters.psi_by_axis));
    }
    judge_step(outcome, planner, warnings);
    return outcome;
  }

  /// Refuses a given step, or warns of it. What the survey suspects, the cells' own densities
  /// decide.
  [[gnu::cold]] void judge_step(const Outcome& outcome, const Planner<D>& planner,
                                Warnings& warnings) {
    const double jitter = outcome.glance.jitter / jitter_scale(outcome);
    const double time = moment_.clock.now();
    if (planner.undiffused_axis() < 0 && planner.objection(planner.plan_like(plan)).empty() &&
        inaccuracy(planner, plan, jitter).empty())
      return;
    undecided_ = moment_.store == nullptr;
    if (undecided_) return;
    const Planner<D> actual = problem_.planner(
        moment_.as_it_is(outcome.survey, outcome.seen, outcome.next.time(1)), plan.conducts);
    actual.check(actual.plan_like(plan), time);
    const std::string reason = inaccuracy(actual, plan, jitter);
    if (!reason.empty()) warn_of_step(plan.dt, time, reason, warnings);
  }

  /// Tries the present step, and then the longest that may do. A far forecast saves reviews, so it
  /// is cut short only where it would cost a shorter step.
  [[gnu::cold]] Outcome choose_step(double least) {
    const Clock& clock = moment_.clock;
    double growth = has_shocks() ? modest_growth : infinity;
    for (bool may_lengthen = !tripped_;;) {
      const double dt = clock.dt / substeps;
      require(dt > 1e-14 * clock.now() && substeps < 1e200,
              "the step has fallen to {:g} at t = {:g}, where rho is from {:g} to {:g}, and is "
              "still too long; keep the solution and the terms' slopes finite there",
              dt, clock.now(), now_.lower, now_.upper);
      const Outcome outcome(moment_, now_, tripped_, dt, growth);
      const Planner<D> planner = problem_.planner(outcome.survey, plan.conducts);
      const bool kept = substeps == clock.substeps && holds(outcome, planner);
      double fewest = may_lengthen ? max(clock.fewest_substeps(), least) : substeps;
      may_lengthen = false;
      if (kept && fewest == substeps) return outcome;

      const double longest =
          (1 + 1e-9) * min(data_step(outcome, planner),
                           form_.constant() ? plan.longest_dt : planner.transport_step());
      while (fewest < substeps && clock.dt / fewest > longest) fewest *= 2;
      if (fewest < substeps) {
        substeps = fewest;
      } else if (kept) {
        return outcome;
      } else if (dt <= longest) {
        const bool outgrown =
            plan.dt > tolerated * planner.demands().transport_step(plan.plain_weights);
        plan = plan.on_lattice_of(planner.automatic(dt, outgrown ? 1.5 : 1));
        return outcome;
      } else if (outcome.growth > modest_growth && growth > modest_growth) {
        growth = modest_growth;
      } else {
        substeps *= 2;
      }
    }
  }

  /// What a step may miss of terms that bend in time. No step resolves a jump, so where the range
  /// gives no scale yet, one passes once it is placed to within a small share of the user's step.
  double jitter_scale(const Outcome& outcome) const {
    const Survey<D>& glance = outcome.glance;
    const Clock& clock = moment_.clock;
    if (problem_.options.dt) return max(outcome.seen.width(), magnitude(outcome.seen) / 10) / 20;
    const double rate = max(glance.drift, max(largest(glance.source), largest(glance.feed)));
    const double span = min(clock.dt, moment_.end - clock.time_after(clock.step));
    return scale_of(outcome.seen) / 1000 + 1e-6 * rate * span;
  }

  /// The longest step that resolves the source, and the data's changes in time.
  double data_step(const Outcome& outcome, const Planner<D>& planner) const {
    const double dt = outcome.next.dt;
    const double jitter = outcome.glance.jitter;  // which grows as dt^2
    return min(planner.demands().source_step(),
               jitter > 0 ? dt * std::cbrt(jitter_scale(outcome) / (jitter * dt)) : infinity);
  }

  /// The diffusivity that no cell has less of.
  double sure_diffusivity(const Survey<D>& survey) const {
    double least = form_.constant_diffusivity ? infinity : 0;
    for (int a = 0; a < D; ++a) least = min(least, survey.diffusivity[a][a]);
    return max(least, plan.shock_diffusivity);
  }

  bool needs_more_diffusion(const Planner<D>& planner) const {
    return planner.demands().shock_diffusivity > tolerated * sure_diffusivity(planner.survey());
  }

  [[gnu::cold]] bool holds(const Outcome& outcome, const Planner<D>& planner) const {
    const Demands<D>& demands = planner.demands();
    const double transport = min(demands.transport_step(plan.plain_weights),
                                 form_.constant() ? plan.longest_dt : infinity);
    if (plan.dt > tolerated * min(transport, data_step(outcome, planner))) return false;
    if (form_.constant()) return true;
    if (needs_more_diffusion(planner) || planner.conducts() != plan.conducts) return false;
    if (!tripped_ && demands.shock_diffusivity < 0.7 * plan.shock_diffusivity) return false;
    const Plan<D> present = planner.plan_like(plan);
    planner.check(present, moment_.clock.now());
    return !planner.grows(present);
  }

  /// An automatic bound gives way before the density is pushed past it. A given one may never be
  /// reached, so that is left to the audit.
  [[gnu::cold]] void test_bounds(Bounds& bounds, const Outcome& outcome, const Planner<D>& planner,
                                 Warnings& warnings) {
    const auto excess = [&](double level, int side) {
      if (bounds.is_given(side) ||
          outward_of(side) * (side_of(outlook.envelope, side) - level) <= 0)
        return 0.0;
      const Push push = moment_.push({level, level}, outcome.next.time(1));
      return push.source[side] > 0 ? infinity : push.total[side] * plan.dt;
    };
    bounds.test(excess, moment_.walls.feed || form_.has_source, planner.passage_steps(plan.dt),
                warnings);
    bounds.restore(outcome.barriers, warnings);
  }

  /// A sink that saturates can pass 0 by itself. Any other that is not linear needs a floor only
  /// where transport can undershoot, and a given step does without.
  void follow_source_floor() {
    const LatticeParameters<D>& lattice = plan.parameters;
    const bool monotone =
        form_.constant() && std::abs(lattice.psi_time - 1) < 1e-3 && !lattice.psi_by_axis;
    const double steepening = problem_.options.dt || monotone ? 2 : 1.01;
    const bool curved = plan.survey.reaction > steepening * plan.survey.broad_reaction;
    const bool floored = outlook.envelope.lower == 0 && (curved || plan.floors_source);
    plan.floors_source = floored && outlook.signs.lower == 0;
  }

  /// A given step may be so long that a forecast holds for a step or two. Reviews that often would
  /// cost more than the run, so they wait until a look finds the range wider by half.
  void watch_range() {
    const double margin = max(scale_of(plan.seen) / 2, plan.fed);
    for (const int side : {0, 1}) {
      double& rate = outlook.rates[side];
      if (rate == 0) continue;
      rate = min(rate, margin / (16 * plan.dt));
      side_of(outlook.envelope, side) = side_of(outlook.base, side) + outward_of(side) * margin;
    }
  }

  [[gnu::cold]] void allow(const Outcome& outcome, const Demands<D>& demands) {
    const Survey<D>& survey = outcome.survey;
    Allowance<D>& most = outlook.allowance = Allowance<D>::of(outcome.glance);
    most.earlier_diffusivity = survey.earlier_diffusivity;
    // A glance sees only a share of each extreme. A given step is reviewed as a term grows on.
    const auto raise = [&](double& glanced, double surveyed, double limit, double cap = infinity) {
      const double share = surveyed > 0 ? max(glanced / surveyed, 0.05) : 1;
      glanced = max(min(max(allowed * limit * share,
                            (problem_.options.dt ? allowed * allowed : tolerated) * glanced),
                        cap * share),
                    glanced);
    };

    const bool has_envelope = !form_.linear || plan.bounds;
    outlook.peak_crossings =
        max(largest(demands.crossings), outlook.peak_crossings / (tripped_ ? 1 : 2));
    const Vec<D> crossings = demands.most_crossings(plan.plain_weights, plan.dt);
    for (int a = 0; a < D; ++a) {
      const double dx = problem_.grid().spacing()[a];
      const double weight = plan.plain_weights[a];
      // A flow that has doubled may converge where it did not.
      double speed = dx * min(crossings[a], has_envelope ? 2 * outlook.peak_crossings : infinity);
      if (form_.constant_diffusivity && demands.diffusion[a] == 0 && !plan.bounds) speed = 0;
      const bool has_walls = !problem_.surfaces().conditions.empty();
      if (!plan.fast[a] && (has_walls || moment_.walls.flow) && form_.may_change)
        speed = min(speed, fast_speed(plan, form_, problem_.grid(), a) / (allowed * allowed));
      if (plan.conducts) speed = gentle_speed(plan, form_, problem_.grid(), demands, a);
      if (plan.courant_scale[a] == 0) speed = infinity;
      const bool capped = (plan.bounds || form_.always_linked) && plan.courant_scale[a] > 0 &&
                          problem_.options.check_stability;
      raise(most.speed[a], survey.speed[a], speed, capped ? weight * dx / plan.dt : infinity);
      raise(most.spread[a], survey.spread[a],
            has_shocks() ? 4 * sure_diffusivity(survey) / dx + 2e-4 * speed : infinity);
      // The cells' own capacities may allow the largest diffusivity more.
      const double limiting = demands.diffusion[a] * dx * dx;
      const double relief = plan.conducts && limiting > 0 ? survey.diffusivity[a][a] / limiting : 1;
      raise(most.diffusivity[a], survey.diffusivity[a][a],
            (demands.relaxation_time - 0.5) * weight * dx * dx / plan.dt * relief);
    }
    if (form_.may_conduct && form_.may_choose && !plan.conducts &&
        flows_gently(survey, form_, problem_.grid(), problem_.options.dt)) {
      const double seen = outcome.glance.contrast(most.earlier_diffusivity);
      most.contrast = seen <= mildest_contrast(form_) ? mildest_contrast(form_) : allowed * seen;
    }
    raise(most.reaction, survey.reaction, demands.reaction_step / plan.dt);
    raise(most.jitter, 0, jitter_scale(outcome) / plan.dt);
    for (const int side : {0, 1}) {
      double& drive = most.drive[side];
      drive = has_envelope ? allowed * drive + max(outlook.spare[side], tripped_ ? drive : 0)
                           : infinity;
    }
    most.ambient = has_envelope ? outlook.envelope : Range{-infinity, infinity};
  }

  /// A step that has been shortened is reviewed sooner, and where a longer one could begin.
  [[gnu::cold]] void set_dates() {
    const auto step = static_cast<double>(moment_.step);
    const bool changed = substeps != moment_.clock.substeps;
    if (changed || step >= outlook.next_review) {
      Clock clock = moment_.clock;
      clock.divide_into(substeps);
      const bool may_relax = substeps > 1 || plan.shock_diffusivity > 0;
      const double interval = changed ? 64 : may_relax ? 256 : 1024;
      outlook.next_review =
          step + interval - std::fmod(static_cast<double>(clock.substep), min(substeps, interval));
    }
    if (form_.constant() && !problem_.may_leave_range()) outlook.next_review = infinity;
    if (undecided_) outlook.next_review = step;
    outlook.lifetime = max(outlook.steps_within(outlook.base, plan.dt, infinity), 1.0);
    outlook.next_look = min(step + outlook.lifetime, outlook.next_review);
  }

  const Moment<Real, D, Space>& moment_;
  const Problem<Real, D, Space>& problem_;
  EquationForm form_;
  Range now_;
  bool tripped_;
  bool undecided_ = false;  // until there are populations
};

}  // namespace relaxlb::detail

#pragma once

#include <relaxlb/state/state.hpp>

namespace relaxlb::detail {

/// The extremes of one species' flux and diffusivity, over the densities and times of the coming
/// steps.
///
/// A full sample pairs every cell with many densities, and costs tens of steps. So it is kept until
/// the density leaves its range, or a coarse sample of three densities finds that the terms have
/// changed. It is a plain value, and every call is collective.
template <class Real, int D, class Space>
class TermTracker {
 public:
  using Lattice = State<Real, D, Space>;
  using Owner = Problem<Real, D, Space>;

  /// Any `coefficients` are over `densities` at `time`.
  TermTracker(const Owner& problem, Range densities, double time,
              std::optional<CoefficientBounds<D>> coefficients = {})
      : problem_(&problem),
        densities_(densities),
        time_(time),
        extremes_(coefficients.value_or(CoefficientBounds<D>{})),
        coefficients_(coefficients) {}

  const CoefficientBounds<D>& extremes() const { return extremes_; }
  Range densities() const { return densities_; }
  double time() const { return time_; }  // of the sample

  bool is_expired() const { return !coefficients_; }

  /// Whether the densities have changed since this was last asked.
  bool take_news() { return std::exchange(has_news_, false); }

  double flow_mark = 0;  // of a velocity View, as the populations were sent with it

  void mark_flow(const Lattice& state) {
    if (!problem_->form().flux.may_change || problem_->form().varies_in_time() ||
        state.plan().has_face_velocities)
      return;
    flow_mark =
        problem_->coarse_sample(state.walls(), Probe::of(densities_, densities_), time_).flow_mark;
  }

  /// Has the terms sampled again at `time`.
  void expire(double time) {
    coefficients_.reset();
    coarse_sample_.reset();
    time_ = time;
  }

  /// Follows the density to the range `now`.
  void follow(Range now, const Plan<D>& plan, double time) {
    if (problem_->form().linear_transport() || plan.has_coupled_flux) return;
    if (plan.keeps_sign) now = {max(now.lower, 0.0), max(now.upper, 0.0)};
    // A given step is judged by what is, and not by what may come.
    const double margin =
        problem_->options.dt ? 0 : control::sample_tolerance * scale_of(plan.seen);
    const double ripple =
        control::sample_tolerance * control::sample_tolerance * scale_of(plan.seen);
    Range wanted = densities_;
    if (control::worthwhile_gain * (now.width() + 2 * margin) < densities_.width()) wanted = now;
    for (const int side : {0, 1}) {
      const double growth = excess_over(now, densities_, side);
      if (growth > ripple)
        side_of(wanted, side) = side_of(now, side) + outward_of(side) * min(growth, margin);
    }
    if (plan.keeps_sign) wanted.lower = max(wanted.lower, 0.0);
    if (wanted.lower == densities_.lower && wanted.upper == densities_.upper) return;
    densities_ = wanted;
    expire(time);
    has_news_ = true;
  }

  /// Makes sure that there is a full sample.
  void complete(const Lattice& state) {
    if (coefficients_) return;
    const Plan<D>& plan = state.plan();
    coefficients_ = problem_->coefficients(state.walls(), Probe::of(asked(plan), plan.seen), time_,
                                           Owner::Asking::transport);
    extremes_ = *coefficients_;
  }

  struct Change {
    bool faulty = false;  // whether a term has a value that is not allowed by the steps' end
    bool large = false;   // whether they have been sampled again
    double flow_mark = 0;
  };

  /// Measures the terms through some steps of a call that ends at `call_end`. It throws at a fault,
  /// unless it `may_wait` for fewer steps.
  Change measure(const Lattice& state, const Steps& steps, double call_end, bool may_wait) {
    const Probe probe = Probe::of(asked(state.plan()), state.plan().seen);
    const EquationForm form = problem_->form();
    const CoefficientBounds<D> now = problem_->coarse_sample(state.walls(), probe, steps.end);
    Change change{.faulty = now.fault.term != CoefficientBounds<D>::Term::none,
                  .flow_mark = now.flow_mark};
    if (change.faulty && may_wait) return change;
    if (!coarse_sample_)
      coarse_sample_ = form.varies_in_time() && time_ != steps.end
                           ? problem_->coarse_sample(state.walls(), probe, time_)
                           : coefficients_.value_or(now);
    change.large = change.faulty || !is_near(now, *coarse_sample_, probe.slopes.width());
    if (change.large) {
      expire(steps.end);
      complete(state);
      coarse_sample_ = now;
    }
    complete(state);
    extremes_ = coefficients_.value_or(now);
    extremes_.raise_to(now);
    if (form.varies_in_time()) {
      // A whole run may be a step or two.
      constexpr double least_samples = 128;
      const auto samples = static_cast<Index>(std::ceil(least_samples * steps.dt / call_end));
      CoefficientBounds<D> through = problem_->discretisation->sample_in_time(
          problem_->cells(state.walls(), probe), steps, samples);
      through.combine(problem_->comm());
      // The first collision takes the terms at the very start.
      through.raise_to(problem_->coarse_sample(state.walls(), probe, steps.start));
      extremes_.raise_to(through);
      if (form.allows_face_diffusivities() && extremes_.peclet <= fast_peclet) {
        // Links need a gentle flow from the first collision on. A coarse sample understates a
        // nonlinear flux, so it is held against another of its kind.
        through.raise_to(now);
        CoefficientBounds<D> sampled = *coarse_sample_;
        sampled.peclet = coefficients_.value_or(now).peclet;
        sampled.raise_peclet_to(through.speed);
        extremes_.peclet = max(sampled.peclet, extremes_.peclet);
      }
    }
    // A flow may change its pattern and keep its extremes.
    if (state.plan().has_fast_links() && state.walls().conduction->is_read() && !change.large) {
      const double load = problem_->fast_load(state.walls(), probe, steps.end, extremes_,
                                              state.walls().conduction->diffusivities());
      extremes_.fast_load = max(extremes_.fast_load, load);
      if (coefficients_) coefficients_->fast_load = max(coefficients_->fast_load, load);
    }
    return change;
  }

  /// The densities that the terms may be asked about. An overshoot must not take them to where they
  /// are undefined, but what the equation itself does is for the kernel to report.
  Range defined(const Lattice& state, const Plan<D>& plan) const {
    Range range{plan.least_density(), infinity};
    if (problem_->form().linear_transport() || plan.has_coupled_flux) return range;
    constexpr double overshoot = 0.25;  // of the range, at most
    constexpr int halvings = 12;
    const auto is_defined = [&](double level) {
      return problem_->is_defined_at(state.walls(), level, time_);
    };
    for (const int side : {0, 1}) {
      double bad = side_of(densities_, side) + outward_of(side) * overshoot * scale_of(plan.seen);
      if (plan.keeps_sign) bad = max(bad, 0.0);
      if (is_defined(bad)) continue;
      double good = densities_.middle();
      for (int n = 0; n < halvings; ++n)
        (is_defined((good + bad) / 2) ? good : bad) = (good + bad) / 2;
      Range level{-infinity, infinity};
      side_of(level, side) = good;
      if (!(problem_->outward_rate(state.walls(), level, time_, extremes_.largest_diffusivity())
                .total[side] > 0))
        side_of(range, side) = good;
    }
    return range;
  }

  /// Lowers the extremes to those that cells have at their own densities.
  CoefficientBounds<D> in_own_cells(const Lattice& state, double time) const {
    CoefficientBounds<D> coefficients = extremes_;
    const Plan<D>& plan = state.plan();
    CoefficientBounds<D> own = problem_->discretisation->sample_own_densities(
        problem_->domain.space, state.engine().store, state.step(), time, plan.reference,
        plan.seen);
    own.combine(problem_->comm());
    if (own.largest_diffusivity() + largest(own.speed) == 0) return coefficients;
    for (int a = 0; a < D; ++a) {
      // A limiter takes the flux at its bounds in every cell.
      if (!problem_->keeps_named_bounds())
        coefficients.speed[a] = min(coefficients.speed[a], own.speed[a]);
      coefficients.diffusivity[a][a] = min(coefficients.diffusivity[a][a], own.diffusivity[a][a]);
    }
    return coefficients;
  }

 private:
  Range asked(const Plan<D>& plan) const {
    Range range = densities_;
    if (plan.bounds) range.include(plan.bounds->data());
    return range;
  }

  static bool is_near(const CoefficientBounds<D>& now, const CoefficientBounds<D>& then,
                      double width) {
    const auto near = [](double a, double b) {
      return a == b || std::abs(a - b) <= control::sample_tolerance * min(a, b);
    };
    bool all = true;
    for (int a = 0; a < D; ++a) {
      all =
          all && near(now.speed[a], then.speed[a]) &&
          near(now.diffusivity[a][a], then.diffusivity[a][a]) &&
          near(now.lowest_diffusivity[a], then.lowest_diffusivity[a]) &&
          near(now.speed[a] + width * now.curvature[a], then.speed[a] + width * then.curvature[a]);
    }
    return all;
  }

  const Owner* problem_;
  Range densities_;
  bool has_news_ = false;
  double time_;
  CoefficientBounds<D> extremes_;
  std::optional<CoefficientBounds<D>> coefficients_;
  std::optional<CoefficientBounds<D>> coarse_sample_;  // at the time of the sample
};

}  // namespace relaxlb::detail

#pragma once

#include <relaxlb/planning/options.hpp>
#include <relaxlb/planning/plan.hpp>
#include <relaxlb/planning/tuning.hpp>
#include <relaxlb/problem/user_terms.hpp>

namespace relaxlb::detail {

/// The longest step up to `dt` on which all the times fall.
inline double landing_step(double dt, const std::vector<double>& times) {
  double latest = 0;
  for (const double time : times) latest = max(latest, time);
  if (latest == 0) return dt;

  double divisor = latest;
  for (double time : times) {
    while (time > 1e-9 * latest)
      time = std::abs(std::remainder(std::exchange(divisor, time), time));
  }
  divisor = latest / std::round(latest / divisor);
  require(divisor * 100 >= min(dt, latest),
          "landing on all of {} takes a step of {:g}, under a hundredth of the {:g} that would do; "
          "give times that are multiples of one interval",
          tuple_text(times), divisor, dt);
  return divisor / std::ceil(divisor / dt * (1 - 1e-12));
}

/// Chooses the time step, the weights and the relaxation times for one survey, and refuses a step
/// that cannot work.
template <int D>
class Planner {
 public:
  /// An `inert` axis is periodic and one cell long, so nothing can move along it.
  Planner(const ErasedScheme<D>& scheme, const EquationForm& form, const Grid<D>& grid,
          const Array<bool, D>& inert, const Options& options, const Survey<D>& survey)
      : scheme_(scheme),
        form_(form),
        options_(options),
        grid_(grid),
        inert_(inert),
        survey_(survey) {
    const Vec<D> dx = grid.spacing();
    for (int a = 0; a < D; ++a) {
      survey_.speed[a] = inert[a] ? 0 : max(survey.speed[a], options.max_speed);
      // A shock thinner than a cell needs this much diffusion to be the entropy solution's.
      if (bounded() && !inert[a] && survey.spread[a] > 1e-4 * survey.speed[a]) {
        shock_diffusivity_ = max(shock_diffusivity_, survey.spread[a] * dx[a] / 4);
      }
    }

    // The weights follow mu/dx^2, as in the paper, so that all axes share one relaxation time.
    Vec<D> shares{};
    for (int a = 0; a < D; ++a) {
      diffusion_rates_[a] = max(survey.diffusivity[a][a], shock_diffusivity_) / (dx[a] * dx[a]);
      shares[a] = form_.scalar_diffusivity_field ? 1 / (dx[a] * dx[a]) : diffusion_rates_[a];
    }
    for (int a = 0; a < D; ++a) {
      weights_[a] = scheme_.weight * (shares[a] > 0 ? shares[a] / largest(shares) : 1);
    }
  }

  /// A plan with `dt` if there is one, and else with the automatic step.
  Plan<D> plan(std::optional<double> dt) const {
    check_scheme_parameters();
    Plan<D> plan = plan_for(landing_step(dt ? *dt : automatic_step(), options_.land_on));
    const double tau_phi = longest_time(plan.parameters.phi_times);
    require(plan.parameters.psi_time > 0.5 || plan.parameters.psi_time == tau_phi,
            "the collision gives tau_psi = {} for tau_phi = {:g}; it must be above 0.5, so raise "
            "Mrt's tau_psi or Trt's magic",
            plan.parameters.psi_time, tau_phi);
    check_step(plan.dt, weights_, 0);
    if (options_.check_stability && form_.constant() && !bounded() &&
        scheme_.grows(plan.parameters)) {
      refuse(plan.dt, 0, "some waves grow in every step");
    }
    if (form_.constant())
      plan.parameters = tuned(scheme_, plan.parameters, options_.check_stability);
    return plan;
  }

  /// The limits that hold for every collision. They also apply when a flow changes in a run.
  void check_step(double dt, const Vec<D>& weights, double time) const {
    if (!options_.check_stability) return;
    double anti_diffusion = 0;
    for (int a = 0; a < D; ++a) {
      const double courant = survey_.speed[a] * dt / grid_.spacing()[a];
      if (bounded() && courant > weights[a] * (1 + 1e-9)) {
        refuse(dt, time,
               text("the Courant number along {} is {:.3g}, above the {:.3g} that {} needs",
                    axis_name(a), courant, weights[a], scheme_.keeper_name));
      }
      // A varying flow need not have its largest components in one place.
      const double share = courant * courant / weights[a];
      anti_diffusion =
          form_.constant_velocity ? anti_diffusion + share : max(anti_diffusion, share);
    }
    if (anti_diffusion > 1) {
      refuse(dt, time,
             text("the squared Courant number over the weight is {:.3g}, above 1", anti_diffusion));
    }
    if (survey_.reaction * dt >= 2) {
      refuse(dt, time, text("|ds/drho| dt is {:.3g}, not below 2", survey_.reaction * dt));
    }
  }

 private:
  bool bounded() const { return scheme_.kept_bounds.has_value(); }

  void check_scheme_parameters() const {
    require(scheme_.weight > 0 && (sum(weights_) <= 1 + 1e-12 || !options_.check_stability),
            "the weights are {}; they must be above 0 and add up to at most 1, so set the "
            "equilibrium's weight to at most {:g}",
            tuple_text(weights_), 1.0 / D);
    for (int a = 0; a < D; ++a) {
      require(bounded() || diffusion_rates_[a] > 0 || survey_.speed[a] == 0,
              "the diffusivity along {} is 0 while the flux moves rho along it; give a diffusivity "
              "above 0, or use the Bounded collision",
              axis_name(a));
    }
  }

  [[noreturn]] void refuse(double dt, double time, const std::string& reason) const {
    if (time == 0) {
      fail("dt = {:g} is unstable: {}; dt = {:.3g} would do, or leave dt out", dt, reason,
           0.99 * automatic_step());
    }
    fail(
        "dt = {:g} has become unstable by t = {:g}: {}; start again with dt = {:.3g}, or give "
        "max_speed = {:.3g} or more",
        dt, time, reason, 0.99 * automatic_step(), largest(survey_.speed));
  }

  double automatic_step() const {
    constexpr double relaxation_time = 1;     // longer ones lose accuracy quickly
    constexpr double monotone_margin = 0.9;   // of the Courant number that keeps G monotone
    constexpr double diffusion_error = 0.02;  // the share of mu that the F'F' term may cancel
    constexpr double reaction_step = 0.02;    // of the fastest reaction's time

    double dt = reaction_step / survey_.reaction;
    double anti_diffusion = 0;
    for (int a = 0; a < D; ++a) {
      const double crossings = survey_.speed[a] / grid_.spacing()[a];
      dt = min(dt, (relaxation_time - 0.5) * weights_[a] / diffusion_rates_[a]);
      dt = min(dt, monotone_margin * weights_[a] / crossings);
      if (survey_.diffusivity[a][a] > shock_diffusivity_) {
        anti_diffusion += crossings * crossings / weights_[a];
      }
    }
    dt = min(dt, std::sqrt(diffusion_error / anti_diffusion));
    require(is_finite(dt),
            "the diffusivity, the flux and the source's slope are all 0 at the start, so nothing "
            "sets a time scale; give dt or max_speed");

    // A tau_psi far from tau_phi can need a smaller Courant number than monotonicity does.
    for (int tries = 0; tries < 12 && !bounded() && scheme_.grows(plan_for(dt).parameters); ++tries)
      dt *= 0.7;
    return dt;
  }

  Matrix<D> lattice_diffusivity(double dt) const {
    const Vec<D> dx = grid_.spacing();
    Matrix<D> mu{};
    for (int a = 0; a < D; ++a) {
      for (int b = 0; b < D && form_.constant_diffusivity; ++b) {
        mu[a][b] = survey_.diffusivity[a][b] * dt / (dx[a] * dx[b]);
      }
      mu[a][a] = diffusion_rates_[a] * dt;
    }
    return mu;
  }

  Plan<D> plan_for(double dt) const {
    Plan<D> plan{.dt = dt, .shock_diffusivity = shock_diffusivity_, .survey = survey_};
    for (int a = 0; a < D; ++a) plan.courant_scale[a] = inert_[a] ? 0 : dt / grid_.spacing()[a];
    LatticeParameters<D>& parameters = plan.parameters;
    parameters.velocity =
        times(plan.courant_scale, form_.constant_velocity ? survey_.velocity : survey_.speed);
    parameters.cells = grid_.cells;
    parameters.diffusivity = lattice_diffusivity(dt);
    parameters.weights = weights_;
    parameters.phi_times = phi_times_for(parameters.diffusivity, weights_);
    parameters.psi_time = scheme_.psi_time(longest_time(parameters.phi_times));
    return plan;
  }

  const ErasedScheme<D>& scheme_;
  EquationForm form_;
  const Options& options_;
  Grid<D> grid_;
  Array<bool, D> inert_;
  Survey<D> survey_;
  double shock_diffusivity_ = 0;
  Vec<D> diffusion_rates_{};  // mu/dx^2
  Vec<D> weights_{};
};

}  // namespace relaxlb::detail

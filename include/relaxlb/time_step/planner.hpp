#pragma once

#include <relaxlb/problem/user_terms.hpp>
#include <relaxlb/time_step/flow_advice.hpp>
#include <relaxlb/time_step/monotonicity.hpp>
#include <relaxlb/time_step/plan.hpp>
#include <relaxlb/time_step/tuning.hpp>
#include <relaxlb/time_step/weights.hpp>

namespace relaxlb::detail {

/// Chooses the time step, the weights and the relaxation times for one sample, and refuses a step
/// that cannot work.
template <int D>
class Planner {
 public:
  /// The choices that a plan is made from.
  struct Lattice {
    Vec<D> weights;
    bool by_axis = false;
    bool extrapolates = false;
    double longest = 0;  // step

    static Lattice of(const Plan<D>& plan) {
      return {plan.plain_weights, plan.parameters.psi_by_axis, plan.parameters.extrapolates_flux};
    }
  };

  /// An `inert` axis is one cell long, and periodic or closed, so nothing can move along it.
  [[gnu::cold]] Planner(const ErasedScheme<D>& scheme, const EquationForm& form,
                        const Grid<D>& grid, const Array<bool, D>& inert, const Options& options,
                        const CoefficientBounds<D>& coefficients,
                        bool had_face_diffusivities = false)
      : scheme_(scheme),
        form_(form),
        options_(options),
        grid_(grid),
        inert_(inert),
        coefficients_(moving(coefficients)),
        has_face_diffusivities_(needs_face_diffusivities(coefficients_, form, grid, options.dt,
                                                         had_face_diffusivities) &&
                                (form.prefers_face_diffusivities() || links_have_its_collision())),
        limits_(coefficients_, form, grid, has_face_diffusivities_, may_extrapolate(), !options.dt),
        had_face_diffusivities_(had_face_diffusivities) {
    if (!is_finite(coefficients_.fast_load) || !may_gain_from_fast_links() || !gains(fast_step()))
      return;
    has_face_diffusivities_ = has_fast_links_ = true;
    limits_ = link_limits();
  }

  /// Whether a fast flow may take a much longer step on links, for all that is known without their
  /// `fast_load`. It must be the materials that shorten the step, and not the flow itself.
  [[gnu::cold]] bool may_gain_from_fast_links() const {
    const bool varies = coefficients_.has_layers || form_.has_capacity() ||
                        coefficients_.contrast() > mildest_contrast(form_);
    if (has_face_diffusivities_ || !scheme_.is_default || options_.dt ||
        !form_.allows_fast_links() || !varies || !is_finite(largest(coefficients_.cell_peclet)))
      return false;
    const StepLimits<D> own = link_limits();
    const Vec<D> whole = filled<D>(scheme_.weight);
    return gains(may_extrapolate() ? own.courant_step(whole, control::extrapolating_courant)
                                   : min(own.courant_step(whole, control::monotone_courant),
                                         1 / std::sqrt(own.cancelled(whole))));
  }

  const CoefficientBounds<D>& coefficients() const { return coefficients_; }
  bool has_face_diffusivities() const { return has_face_diffusivities_; }
  bool has_fast_links() const { return has_fast_links_; }
  const StepLimits<D>& limits() const { return limits_; }

  /// The automatic step. It is infinite if nothing moves.
  double longest_step() const { return best_lattice().longest; }

  /// No less than that, and quicker to find: it does not ask whether waves grow.
  double step_bound() const {
    return max(paper_lattice().longest,
               may_fit_axes() ? lattice_with(fitted_weights(), true).longest : 0);
  }

  /// The longest step that these terms allow on the lattice of `plan`.
  double longest_on(const Plan<D>& plan) const {
    if (plan.has_fast_links() && is_finite(coefficients_.fast_load)) return fast_step();
    if (!plan.parameters.extrapolates_flux) return limits_.plain_step(plan.plain_weights);
    const Vec<D> whole =
        times(plan.plain_weights, filled<D>(scheme_.weight / largest(plan.plain_weights)));
    return min(limits_.monotone_step(plan.plain_weights),
               limits_.courant_step(whole, control::extrapolating_courant));
  }

  /// How many steps of `dt` the flow takes through the box.
  double passage_steps(double dt) const {
    return 1 / (dt * largest(times(inverse(cast<double>(grid_.cells)), limits_.crossings)));
  }

  /// For the automatic step or a shorter one. With its whole weights, a shorter one would take tau
  /// towards 1/2, where steep profiles ring. So they shrink as far as the limits allow.
  [[gnu::cold]] Plan<D> automatic(double dt) const {
    const Lattice best = best_lattice();
    const auto with_share = [&](double share) {
      return plan_for(dt, {times(filled<D>(share > 1 - control::rounding
                                               ? 1
                                               : max(share, control::least_weight_share)),
                                 best.weights),
                           best.by_axis, best.extrapolates});
    };
    if (!scheme_.free_weights || has_face_diffusivities_) return checked(with_share(1));
    const Plan<D> plan =
        with_share(least_share(limits_, form_, best.weights, best.extrapolates, dt));
    return checked(with_light_slow_axes(grows(plan) ? with_share(dt / best.longest) : plan));
  }

  /// For a step that the user chose. It has the paper's weights, unless only others can work, or
  /// those would let a front ring that melting or other species keep steep. Without a flow the
  /// default scheme shrinks them too, which spares it the limiter.
  [[gnu::cold]] Plan<D> given(double dt) const {
    const bool constant = form_.constant_velocity() && form_.constant_diffusivity();
    const bool fits =
        form_.has_coupled_flux() || (constant && (form_.melts() || form_.shares_step()));
    if (fits && dt < longest_step()) return automatic(dt);
    Plan<D> plan = plan_for(dt, {paper_weights()});
    if (scheme_.is_default && constant && !plan.has_flow() && plan.limits && dt < longest_step()) {
      const Plan<D> shrunk = automatic(dt);
      if (!shrunk.limits) return shrunk;
    }
    if (scheme_.fits_axes && !has_face_diffusivities_ && !objection(plan).empty()) {
      const Plan<D> fitted = plan_for(dt, {fitted_weights(), true});
      if (!form_.has_tensor() && objection(fitted).empty() && !grows(fitted)) plan = fitted;
    }
    return checked(plan);
  }

  /// These terms on a lattice that is already chosen, untuned.
  [[gnu::cold]] Plan<D> plan_for(double dt, const Lattice& lattice) const {
    const Vec<D>& plain_weights = lattice.weights;
    Plan<D> plan{.dt = dt,
                 .plain_weights = plain_weights,
                 .curvature = coefficients_.curvature,
                 .coefficients = coefficients_,
                 .has_face_diffusivities = has_face_diffusivities_,
                 .is_immobile = form_.is_immobile(),
                 .has_coupled_flux = form_.has_coupled_flux(),
                 .has_face_velocities = form_.gives_face_velocities()};
    LatticeParameters<D>& parameters = plan.parameters;
    const Vec<D> dx = plan.spacing = spacing_for(plain_weights);
    for (int a = 0; a < D; ++a) {
      plan.courant_scale[a] = inert_[a] ? 0 : dt / dx[a];
      for (int b = 0; b < D && form_.constant_diffusivity(); ++b) {
        parameters.diffusivity[a][b] = coefficients_.diffusivity[a][b] * dt / (dx[a] * dx[b]);
      }
      parameters.diffusivity[a][a] =
          has_face_diffusivities_ && !limits_.skipped[a] ? limits_.diffusion[a] * dt
          : has_face_diffusivities_                      ? 0
                                    : coefficients_.diffusivity[a][a] / (dx[a] * dx[a]) * dt;
    }
    parameters.velocity =
        times(plan.courant_scale, form_.constant_velocity() ? coefficients_.velocity
                                  : has_face_diffusivities_ ? times(dx, limits_.crossings)
                                                            : coefficients_.speed);
    // A system's populations mean the same at any wave speed.
    if (form_.has_coupled_flux()) parameters.velocity = {};
    parameters.cells = grid_.cells;
    parameters.weights = plain_weights;
    parameters.phi_times = phi_times_for(parameters.diffusivity, plain_weights);
    parameters.psi_time = scheme_.psi_time(longest_time(parameters.phi_times));
    parameters.psi_by_axis = lattice.by_axis;
    parameters.extrapolates_flux = lattice.extrapolates;
    expect_flow(plan, form_, grid_, scheme_);
    return plan;
  }

  /// These terms on the lattice of `plan`, untuned.
  Plan<D> plan_like(const Plan<D>& plan) const {
    Plan<D> like = plan_for(plan.dt, Lattice::of(plan));
    like.has_face_diffusivities = plan.has_face_diffusivities;
    expect_flow(like, form_, grid_, scheme_);
    // It stays through small changes, so that a steady state does too.
    for (int a = 0; a < D; ++a) {
      if (std::abs(like.curvature[a] - plan.curvature[a]) <=
          control::sample_tolerance * plan.curvature[a])
        like.curvature[a] = plan.curvature[a];
    }
    return like;
  }

  /// Whether some wave is known to grow, with the terms frozen at their largest.
  bool grows(const Plan<D>& plan) const {
    return !bounded() && !plan.has_face_diffusivities && !form_.has_coupled_flux() &&
           !form_.is_immobile() && scheme_.grows(plan.parameters);
  }

  /// One that a flow follows with no diffusion, or -1.
  int undiffused_axis() const {
    for (int a = 0; a < D && form_.constant_diffusivity() && !form_.has_coupled_flux(); ++a) {
      if (limits_.diffusion[a] == 0 && coefficients_.speed[a] > 0) return a;
    }
    return -1;
  }

  bool lacks_diffusion() const { return !bounded() && undiffused_axis() >= 0; }

  /// Why a step is certainly unstable, or nothing.
  [[gnu::cold]] std::string objection(const Plan<D>& plan) const {
    if (!options_.check_stability || plan.has_fast_links()) return {};
    const Vec<D>& weights = plan.parameters.weights;
    double anti_diffusion = 0;
    for (int a = 0; a < D; ++a) {
      const double courant = limits_.crossings[a] * plan.dt;
      if ((bounded() || form_.gives_face_velocities() || form_.has_coupled_flux()) &&
          courant > weights[a] * (1 + control::rounding)) {
        return text(
            "the Courant number along {} is {:.3g}, above the {:.3g} that {} needs", axis_name(a),
            courant, weights[a],
            bounded() && !scheme_.is_default ? scheme_.collision_name : "this form of flow");
      }
      // A varying flow need not have its largest components in one place.
      const double share = courant * courant / weights[a];
      anti_diffusion =
          form_.constant_velocity() ? anti_diffusion + share : max(anti_diffusion, share);
    }
    if (anti_diffusion > 1)
      return text("the squared Courant number over the weight is {:.3g}, above 1", anti_diffusion);
    return form_.constant() && grows(plan) ? "some waves grow in every step" : "";
  }

  /// Refuses an untuned plan that cannot work.
  [[gnu::cold]] void check(const Plan<D>& plan, double time) const {
    check_scheme_parameters(plan);
    const std::string reason = objection(plan);
    if (reason.empty()) return;
    const double better = longest_step();
    // The automatic step gives up on a tau_psi that no step can bear.
    if (!options_.dt || better >= plan.dt) {
      fail(
          "no step is stable: {}, even at dt = {:g}; bring tau_psi, which is {:g}, nearer to "
          "tau_phi, which is {:g}",
          reason, plan.dt, plan.parameters.psi_time, longest_time(plan.parameters.phi_times));
    }
    if (time == 0) {
      fail("dt = {:g} is unstable: {}; dt = {:.3g} would do, or leave dt out", plan.dt, reason,
           0.99 * better);
    }
    fail(
        "dt = {:g} has become unstable by t = {:g}: {}; start again with dt = {:.3g}, or leave dt "
        "out",
        plan.dt, time, reason, 0.99 * better);
  }

  /// Refuses a plan that cannot work, and lets the collision tune any other.
  [[gnu::cold]] Plan<D> checked(Plan<D> plan) const {
    check(plan, 0);
    return with_tuning(plan, options_.check_stability);
  }

  [[gnu::cold]] Plan<D> with_tuning(Plan<D> plan, bool check_stability) const {
    if (!form_.constant() || form_.is_immobile()) return plan;
    const LatticeParameters<D> plain =
        std::exchange(plan.parameters, tuned(scheme_, plan.parameters, check_stability));
    plan.tuned = plan.parameters != plain;
    return plan;
  }

  /// As in the paper, they follow mu/dx^2, so that all axes share one relaxation time.
  Vec<D> paper_weights() const {
    const Vec<D> dx = grid_.spacing();
    Vec<D> shares = form_.scalar_diffusivity_field() ? inverse(times(dx, dx)) : limits_.diffusion;
    for (int a = 0; a < D; ++a) shares[a] = limits_.skipped[a] ? 0 : shares[a];
    Vec<D> weights{};
    for (int a = 0; a < D; ++a)
      weights[a] = scheme_.weight * (limits_.skipped[a] ? control::idle_weight_share
                                     : shares[a] > 0    ? shares[a] / largest(shares)
                                                        : 1);
    return weights;
  }

 private:
  /// Whether the run relies on its limiter, whatever the step.
  bool bounded() const {
    return scheme_.kept_bounds && (!scheme_.is_default || undiffused_axis() >= 0);
  }

  /// Faces with their own diffusivities have Trt's collision with the magic number 1/4. A scheme
  /// that the user has named goes on them only where that is its own.
  bool links_have_its_collision() const {
    double tau = 1;
    for (int a = 0; a < D; ++a) {
      const double number = conducted_diffusivity(coefficients_, form_, a) *
                            options_.dt.value_or(0) / std::pow(grid_.spacing()[a], 2);
      tau = max(tau, 0.5 + number / scheme_.weight);
    }
    return std::abs((scheme_.psi_time(tau) - 0.5) * (tau - 0.5) - 0.25) < control::rounding;
  }

  StepLimits<D> link_limits() const { return {coefficients_, form_, grid_, true, false}; }

  /// A given `max_speed` counts as in any other plan.
  double fast_step() const {
    const double crossings = options_.max_speed / smallest(grid_.spacing());
    return 1 / max(coefficients_.fast_load,
                   crossings * control::fast_weight_per_flow / control::fast_total_weight);
  }

  /// Whether a step is worth fast links. Those that are in use stay through small changes.
  bool gains(double step) const {
    const double least =
        control::fast_links_gain / (had_face_diffusivities_ ? control::worthwhile_gain : 1);
    return step > least * step_bound();
  }

  bool may_fit_axes() const {
    return scheme_.fits_axes && !form_.has_tensor() && !has_face_diffusivities_;
  }

  /// A given step stays the paper's, and a collision that tunes sees to u u^T itself.
  bool may_extrapolate() const {
    const bool has_rest_weight = scheme_.weight * D <= control::monotone_courant;
    return !options_.dt && scheme_.standard && has_rest_weight && !has_face_diffusivities_ &&
           !form_.has_coupled_flux() && !form_.melts() && !form_.gives_face_velocities() &&
           !(scheme_.tuner_name != nullptr && form_.constant());
  }

  /// The default scheme lightens the axes across a fast flow, unless a wave would then grow.
  [[gnu::cold]] Plan<D> with_light_slow_axes(const Plan<D>& plan) const {
    if (!scheme_.is_default || !plan.limits || options_.dt || !may_fit_axes() ||
        form_.varies_in_time())
      return plan;
    const Vec<D> weights = lightened_weights(limits_, form_, plan);
    if (weights == plan.plain_weights) return plan;
    const Plan<D> light = plan_for(plan.dt, {weights, true, plan.parameters.extrapolates_flux});
    return scheme_.grows(light.parameters) ? plan : light;
  }

  CoefficientBounds<D> moving(CoefficientBounds<D> coefficients) const {
    for (int a = 0; a < D; ++a) {
      coefficients.speed[a] = inert_[a] ? 0 : max(coefficients.speed[a], options_.max_speed);
      coefficients.own_speed[a] =
          inert_[a] ? 0 : max(coefficients.own_speed[a], options_.max_speed);
      if (inert_[a]) coefficients.curvature[a] = 0;
    }
    return coefficients;
  }

  /// An idle axis takes the relaxation time of the one that diffuses most.
  Vec<D> spacing_for(const Vec<D>& weights) const {
    Vec<D> dx = grid_.spacing();
    Vec<D> rates{};
    for (int a = 0; a < D; ++a)
      rates[a] = coefficients_.idle[a]
                     ? 0
                     : coefficients_.diffusivity[a][a] / (dx[a] * dx[a] * weights[a]);
    for (int a = 0; a < D; ++a) {
      const double mu = coefficients_.diffusivity[a][a];
      if (coefficients_.idle[a] && !form_.has_tensor() && mu > 0 && largest(rates) > 0)
        dx[a] = std::sqrt(mu / (weights[a] * largest(rates)));
    }
    return dx;
  }

  /// The paper's weights add up to little on flat cells. Where diffusion limits the step, they rise
  /// together. In 1D only fixed materials do: with its 1/3 a constant diffusivity is of fourth
  /// order, and one that changes lags less.
  Lattice paper_lattice() const {
    const Vec<D> weights = paper_weights();
    if (has_fast_links_) return {weights, false, true, fast_step()};
    const Lattice lattice = lattice_with(weights, false);
    double total = 0;
    for (int a = 0; a < D; ++a) total += limits_.skipped[a] ? 0 : weights[a];
    const double rise = control::least_total_weight / total;
    const bool may_rise =
        !options_.dt && scheme_.free_weights && scheme_.standard && scheme_.tuner_name == nullptr &&
        !form_.has_tensor() && !form_.has_coupled_flux() &&
        (D > 1 || (has_face_diffusivities_ && !form_.diffusivity_changes_each_step()));
    if (!may_rise || rise <= 1) return lattice;

    Lattice raised = lattice_with(times(filled<D>(rise), weights), false);
    if (raised.extrapolates)
      raised.longest =
          min(raised.longest, limits_.courant_step(weights, control::extrapolating_courant));
    return raised.longest > limits_.diffusive_step(weights) ? raised : lattice;
  }

  Vec<D> fitted_weights() const { return fitted_to_flow(limits_, paper_weights(), scheme_.weight); }

  /// It extrapolates the flux wherever that allows a longer step.
  Lattice lattice_with(const Vec<D>& weights, bool by_axis) const {
    const double plain = limits_.plain_step(weights);
    const double extrapolating = may_extrapolate() ? limits_.extrapolating_step(weights) : 0;
    return {weights, by_axis, extrapolating > plain, max(plain, extrapolating)};
  }

  /// A tau_psi far from tau_phi can need a smaller Courant number than monotonicity does.
  [[gnu::cold]] Lattice stable(Lattice lattice) const {
    constexpr int most_tries = 12;
    constexpr double shortening = 0.7;
    for (int tries = 0; tries < most_tries && is_finite(lattice.longest) &&
                        grows(plan_for(lattice.longest, lattice));
         ++tries) {
      lattice.longest *= shortening;
      lattice.extrapolates = lattice.longest > limits_.plain_step(lattice.weights);
    }
    return lattice;
  }

  [[gnu::cold]] Lattice best_lattice() const {
    const Lattice best = stable(paper_lattice());
    if (!may_fit_axes() || fitted_weights() == paper_weights()) return best;
    // No proof covers a time for each axis, so it must pay well.
    constexpr double least_gain = 1.4;
    const Lattice fitted = lattice_with(fitted_weights(), true);
    if (!(fitted.longest > least_gain * best.longest)) return best;
    const Lattice found = stable(fitted);
    return found.longest > least_gain * best.longest && !grows(plan_for(found.longest, found))
               ? found
               : best;
  }

  void check_scheme_parameters(const Plan<D>& plan) const {
    const LatticeParameters<D>& parameters = plan.parameters;
    require(
        scheme_.weight > 0 && (sum(parameters.weights) <= 1 + 1e-12 || !options_.check_stability),
        "the weights are {}; they must be above 0 and add up to at most 1, so set the "
        "equilibrium's weight to at most {:g}",
        tuple_text(parameters.weights), 1.0 / D);
    if (lacks_diffusion()) {
      fail(
          "the diffusivity along {} is 0 while the flux moves rho along it; give a diffusivity "
          "above 0, or use the default scheme",
          axis_name(undiffused_axis()));
    }
    const double tau_phi = longest_time(parameters.phi_times);
    require(parameters.psi_time > 0.5 || parameters.psi_time == tau_phi,
            "the collision gives tau_psi = {} for tau_phi = {:g}; it must be above 0.5, so raise "
            "Mrt's tau_psi or Trt's magic",
            parameters.psi_time, tau_phi);
  }

  const ErasedScheme<D>& scheme_;
  EquationForm form_;
  const Options& options_;
  Grid<D> grid_;
  Array<bool, D> inert_;
  CoefficientBounds<D> coefficients_;
  bool has_face_diffusivities_;
  StepLimits<D> limits_;
  bool had_face_diffusivities_;
  bool has_fast_links_ = false;
};

}  // namespace relaxlb::detail

#pragma once

// The equilibrium's weights, where the paper's do not suit the step or the flow.

#include <relaxlb/time_step/plan.hpp>
#include <relaxlb/time_step/step_limits.hpp>

namespace relaxlb::detail {

/// A term that is not `constant` needs room to grow.
inline double headroom(bool constant) { return constant ? 1 : control::weight_headroom; }

/// The least share of some weights with which a step of `dt` still meets the limits.
template <int D>
double least_share(const StepLimits<D>& limits, const EquationForm& form, const Vec<D>& weights,
                   bool extrapolates, double dt) {
  const auto room = [&](bool constant) { return headroom(constant || form.has_coupled_flux()); };
  const double diffusive = room(form.constant_diffusivity()) * dt / limits.diffusive_step(weights);
  const double monotone = dt / limits.courant_step(weights, control::monotone_courant);
  const double flow_dt = room(form.constant_velocity()) * dt;
  if (!extrapolates)
    return max(diffusive, max(flow_dt / dt * monotone, limits.cancelled(weights) * flow_dt * dt));
  // At tau = 1, any monotone equilibrium bears the extrapolation.
  return diffusive >= monotone
             ? diffusive
             : flow_dt / limits.courant_step(weights, control::extrapolating_courant);
}

/// The paper's `weights` starve a long axis that the flow follows. These give each axis what its
/// flow needs too, up to `most`, and so its own relaxation time.
template <int D>
Vec<D> fitted_to_flow(const StepLimits<D>& limits, Vec<D> weights, double most) {
  for (int a = 0; a < D; ++a) {
    const double share = limits.crossings[a] / largest(limits.crossings);
    if (share > 0) weights[a] = max(weights[a], most * share);
  }
  return weights;
}

/// Across a fast flow, an axis with the usual weight has tau near 1/2. It then rings at walls and
/// fronts, and the limiter makes diffusion of that. These give such an axis no more weight than its
/// own terms need.
template <int D>
Vec<D> lightened_weights(const StepLimits<D>& limits, const EquationForm& form,
                         const Plan<D>& plan) {
  Vec<D> weights = plan.plain_weights;
  const double flow_dt = headroom(form.constant_velocity()) * plan.dt;
  const double diffusion_dt = headroom(form.constant_diffusivity()) * plan.dt;
  for (int a = 0; a < D; ++a) {
    const double courant = limits.crossings[a] * flow_dt;
    // What it adds to the F'F' term must leave the load as it is.
    const double cancelling =
        plan.parameters.extrapolates_flux
            ? 0
            : courant * courant / limits.tolerated[a] / (control::planned_load - 1);
    const double needed =
        max(max(limits.diffusion[a] * diffusion_dt / (control::longest_relaxation_time - 0.5),
                courant / control::extrapolating_courant),
            max(cancelling, control::least_weight_share * largest(plan.plain_weights)));
    if (needed < control::light_axis * weights[a] && plan.courant_scale[a] > 0) weights[a] = needed;
  }
  return weights;
}

}  // namespace relaxlb::detail

#pragma once

// What a run says of its plan. No remedy is one that the user has already taken.

#include <relaxlb/material/link_diffusivities.hpp>
#include <relaxlb/time_step/planner.hpp>

namespace relaxlb::detail {

template <int D>
double cell_peclet(const CoefficientBounds<D>& coefficients, const EquationForm& form, double dx,
                   int axis) {
  return coefficients.speed[axis] > 0
             ? coefficients.speed[axis] * dx / least_along(coefficients, form, axis)
             : 0;
}

/// For a density that the equation cannot have given.
template <int D>
std::string remedies(const Options& options, const ErasedScheme<D>& scheme) {
  const bool bounded = scheme.kept_bounds.has_value();
  const char* const shorter = bounded ? " or a smaller dt" : ", a smaller dt";
  return text("use a finer grid{}{}", options.dt ? shorter : "",
              bounded ? "" : " or the default scheme");
}

/// Of the ways in which a plan is not what the user may expect.
template <int D>
void warn_of_plan(const Plan<D>& plan, const EquationForm& form, const ErasedScheme<D>& scheme,
                  Warnings& warnings) {
  if (is_steep(plan.coefficients) && !plan.has_face_diffusivities && !plan.limits) {
    warnings.add("steep",
                 text("the diffusivity nearly vanishes at some densities, where a front that it "
                      "alone moves may lag or stick; {}",
                      form.allows_face_diffusivities()
                          ? "use a finer grid, on which the cell Peclet number is below "
                            "2, and leave dt and the scheme out"
                          : "give a number or a Vec for it, with the standard policies"));
  }
  if (scheme.tuner_name != nullptr && !form.constant()) {
    const bool is_srt =
        scheme.standard && plan.parameters.psi_time == longest_time(plan.parameters.phi_times);
    warnings.add("tuning",
                 text("{} needs a LinearFlux and a constant diffusivity{}, so it runs {} here",
                      scheme.tuner_name, form.has_capacity() ? ", without a capacity" : "",
                      is_srt ? "as Srt" : "untuned"));
  }
}

inline void warn_of_step(double dt, double time, const std::string& reason, Warnings& warnings) {
  warnings.add("accuracy",
               text("dt = {:g} is inaccurate at t = {:g}: {}; give a smaller dt, or leave it out",
                    dt, time, reason));
}

/// Which of the automatic step's limits a given step is well past, if any.
template <int D>
std::string inaccuracy(const Planner<D>& planner, const Plan<D>& plan) {
  const StepLimits<D>& limits = planner.limits();
  const double dt = plan.dt;
  const double tau = plan.has_face_diffusivities
                         ? face_relaxation_time(2 * sum(limits.diffusion) * dt)
                         : longest_time(planner.plan_like(plan).parameters.phi_times);

  const double cancelled = plan.tuned ? 0 : limits.cancelled(plan.plain_weights) * dt * dt;
  if (tau > control::inaccurate_time)
    return text("the relaxation time is {:.3g}, above {:g}, so diffusion lags", tau,
                control::inaccurate_time);
  if (plan.has_face_diffusivities && plan.limits && tau > control::inaccurate_limited_time)
    return text(
        "the relaxation time is {:.3g}, above {:g}, so the limiter holds back what poor conductors "
        "pass",
        tau, control::inaccurate_limited_time);
  if (cancelled > control::inaccurate_excess)
    return text("the flow cancels {:.3g} times as much diffusion as is harmless", cancelled);
  const bool bends = planner.coefficients().bend * dt >
                     control::inaccurate_displacement * control::most_displacement;
  return bends ? "the flux or the diffusivity changes much within one step" : "";
}

}  // namespace relaxlb::detail

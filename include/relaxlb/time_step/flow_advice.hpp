#pragma once

// What a plan makes of its flow: where walls must expect a fast one, whether a View needs face
// velocities, and what its divergence does to the answer.

#include <relaxlb/flow/read_faces.hpp>
#include <relaxlb/options/warnings.hpp>
#include <relaxlb/streaming/regimes.hpp>
#include <relaxlb/time_step/plan.hpp>
#include <relaxlb/time_step/step_limits.hpp>

namespace relaxlb::detail {

template <int D>
double least_along(const CoefficientBounds<D>& coefficients, const EquationForm& form, int axis) {
  const double largest = coefficients.diffusivity[axis][axis];
  return form.constant_diffusivity() ? largest : min(coefficients.least_diffusivity, largest);
}

template <int D>
double least_along_any(const CoefficientBounds<D>& coefficients, const EquationForm& form) {
  double least = infinity;
  for (int a = 0; a < D; ++a) least = min(least, least_along(coefficients, form, a));
  return least;
}

/// The speed along an axis at which a link may be fast.
template <int D>
double fast_speed(const Plan<D>& plan, const EquationForm& form, const Grid<D>& grid, int axis) {
  return fast_peclet * max(least_along(plan.coefficients, form, axis), plan.shock_diffusivity) /
         grid.spacing()[axis];
}

/// Walls judge each link for themselves, so this only spares them that. It errs towards fast where
/// a wall may see more than the cells' centres do.
template <int D>
Array<bool, D> fast_axes(const Plan<D>& plan, const EquationForm& form, const Grid<D>& grid) {
  Array<bool, D> fast{};
  for (int a = 0; a < D && !plan.has_face_diffusivities && !form.has_coupled_flux(); ++a) {
    const double margin = form.constant() ? 1 : control::wall_speed_margin;
    fast[a] = margin * plan.coefficients.speed[a] > fast_speed(plan, form, grid, a);
  }
  return fast;
}

/// Face velocities need that, or their weights would be negative.
template <int D>
bool is_monotone(const Plan<D>& plan) {
  bool monotone = true;
  for (int a = 0; a < D; ++a)
    monotone = monotone &&
               plan.coefficients.speed[a] * plan.courant_scale[a] <= plan.parameters.weights[a];
  return monotone;
}

/// Streaming from one velocity to another feeds ripples, in proportion to the change. This says
/// whether the diffusivity may be too small to damp them.
template <int D>
bool is_rough(const FlowFindings<D>& flow, const CoefficientBounds<D>& coefficients,
              const EquationForm& form, double enthalpy_unit) {
  return flow.roughness > control::rough_flow * enthalpy_unit * least_along_any(coefficients, form);
}

/// Near walls the divergence changes its sign from cell to cell, and so acts only where it is.
/// Elsewhere it may add up, for as long as the flow or diffusion takes to cross the box.
template <int D>
void warn_of_divergence(const FlowFindings<D>& flow, double mu, const Grid<D>& grid, bool on_faces,
                        Warnings& warnings) {
  double leaving = 0;
  for (int a = 0; a < D; ++a) {
    const double wave_number = pi / (grid.upper[a] - grid.lower[a]);
    leaving += wave_number * (flow.speeds[a] + flow.count * mu * wave_number);
  }
  const double share = max(flow.local_distortion, flow.inner_divergence / leaving);
  constexpr double noticeable = 0.01;
  if (!(share > noticeable)) return;
  warnings.add(
      "distortion",
      text("the flow has a divergence on this grid, most of all at x = {}, which would change a "
           "uniform density by roughly {:.0f}%; unless that is meant, give Incompressible({}) or "
           "FaceVelocities that have none, and none on closed walls",
           tuple_text(flow.worst_place), 100 * share, on_faces ? "faces" : "velocity"));
}

}  // namespace relaxlb::detail

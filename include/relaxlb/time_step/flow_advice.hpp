#pragma once

// What a plan makes of its flow: where walls must expect a fast one, whether a View needs face
// velocities, and what a staircase does to it.

#include <relaxlb/flow/read_faces.hpp>
#include <relaxlb/options/warnings.hpp>
#include <relaxlb/streaming/wall_layers.hpp>
#include <relaxlb/time_step/monotonicity.hpp>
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

/// Those along which the cell Peclet number may be above `peclet`. Walls judge each link for
/// themselves, so this only spares them that. It errs upwards where a wall may see more than the
/// cells' centres do.
template <int D>
Array<bool, D> axes_beyond(double peclet, const Plan<D>& plan, const EquationForm& form,
                           const Grid<D>& grid) {
  Array<bool, D> beyond{};
  for (int a = 0; a < D && !plan.has_face_diffusivities && !form.has_coupled_flux(); ++a) {
    const double margin = form.constant() ? 1 : control::wall_speed_margin;
    beyond[a] = margin * plan.coefficients.speed[a] * grid.spacing()[a] >
                peclet * least_along(plan.coefficients, form, a);
  }
  return beyond;
}

/// Completes a plan with what its flow asks of the walls and the limiter.
template <int D>
void expect_flow(Plan<D>& plan, const EquationForm& form, const Grid<D>& grid,
                 const ErasedScheme<D>& scheme) {
  plan.fast = axes_beyond(fast_peclet, plan, form, grid);
  plan.makes_layers = axes_beyond(layer_peclet, plan, form, grid);
  plan.limits = needs_limiter(plan, form, scheme);
}

/// Streaming from one velocity to another feeds ripples, in proportion to the change. This says
/// whether the diffusivity may be too small to damp them.
template <int D>
bool is_rough(const FlowFindings<D>& flow, const CoefficientBounds<D>& coefficients,
              const EquationForm& form, double enthalpy_unit) {
  return flow.roughness > control::rough_flow * enthalpy_unit * least_along_any(coefficients, form);
}

/// A flow along a curved wall crosses the staircase that stands for it.
template <int D>
void warn_of_staircase(const FlowFindings<D>& flow, bool on_faces, Warnings& warnings) {
  constexpr double noticeable = 0.01;
  if (!(flow.distortion > noticeable)) return;
  warnings.add(
      "distortion",
      text("the flow runs into the cells of a closed obstacle, most of all at x = {}, where it "
           "would change a uniform density by roughly {:.0f}%; if it is meant to go round, give "
           "Incompressible({}) or FaceVelocities that are 0 on those cells' faces",
           tuple_text(flow.worst_place), 100 * flow.distortion, on_faces ? "faces" : "velocity"));
}

}  // namespace relaxlb::detail

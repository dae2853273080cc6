#pragma once

// Where the diffusivity goes: into each cell's relaxation time, or into each link's weight. The
// first is the more accurate in a fast flow, and rings where the diffusivity is small.

#include <optional>
#include <relaxlb/coefficients/coefficient_bounds.hpp>
#include <relaxlb/problem/user_terms.hpp>
#include <relaxlb/streaming/wall_layers.hpp>
#include <relaxlb/time_step/constants.hpp>

namespace relaxlb::detail {

/// The contrast beyond which it goes on the links, if that is left to us. Links that follow the
/// density or the time are read in every step, which a mild change is not worth.
inline double mildest_contrast(const EquationForm& form) {
  return form.diffusivity_changes_each_step() ? control::contrast_worth_rereading
                                              : 1 + control::rounding;
}

template <int D>
bool is_steep(const CoefficientBounds<D>& coefficients) {
  return coefficients.flatness < steep_flatness;
}

/// What limits the step of faces with their own diffusivities, along one axis.
template <int D>
double conducted_diffusivity(const CoefficientBounds<D>& coefficients, const EquationForm& form,
                             int axis) {
  return form.has_capacity() ? coefficients.own_diffusivity[axis]
                             : coefficients.diffusivity[axis][axis];
}

/// Whether finite volumes would carry the flow well, at any step that the user has `given`.
template <int D>
bool flows_gently(const CoefficientBounds<D>& coefficients, const EquationForm& form,
                  const Grid<D>& grid, std::optional<double> given) {
  const double dt = given.value_or(0);
  double load = 0;
  for (int a = 0; a < D; ++a)
    load += 2 * conducted_diffusivity(coefficients, form, a) * dt / std::pow(grid.spacing()[a], 2);
  constexpr double monotone_peclet = 2 * (1 + control::rounding);  // of central differences
  return coefficients.peclet <= monotone_peclet &&
         coefficients.cancelling * dt * max(load, 1.0) <= control::most_cancelled_on_faces;
}

/// Links that are `in_use` stay, unless the density has left the range in which they were needed.
template <int D>
bool needs_face_diffusivities(const CoefficientBounds<D>& coefficients, const EquationForm& form,
                              const Grid<D>& grid, std::optional<double> given, bool in_use) {
  const bool varies = coefficients.has_layers || coefficients.contrast() > mildest_contrast(form) ||
                      (in_use && !form.diffusivity.density);
  return form.allows_face_diffusivities() && flows_gently(coefficients, form, grid, given) &&
         (is_steep(coefficients) || (form.prefers_face_diffusivities() && varies));
}

}  // namespace relaxlb::detail

#pragma once

// Where the diffusivity goes: into each cell's relaxation time, or into each link's weight. The
// first is the more accurate in a fast flow, and rings where the diffusivity is small.

#include <optional>
#include <relaxlb/engine/regimes.hpp>
#include <relaxlb/planning/survey.hpp>
#include <relaxlb/problem/user_terms.hpp>

namespace relaxlb::detail {

/// The contrast beyond which it goes on the links, if that is left to us. Links that follow the
/// density or the time are read in every step, which a mild change is not worth.
inline double mildest_contrast(const EquationForm& form) {
  return form.diffusivity_follows ? 2.0213 : 1 + 1e-9;
}

template <int D>
bool is_steep(const Survey<D>& survey) {
  return survey.flatness < steep_flatness;
}

/// What limits the step of links that conduct, along one axis.
template <int D>
double conducted_diffusivity(const Survey<D>& survey, const EquationForm& form, int axis) {
  return form.has_capacity ? survey.own_diffusivity[axis] : survey.diffusivity[axis][axis];
}

/// Whether finite volumes would carry the flow well, at any step that the user has `given`.
template <int D>
bool flows_gently(const Survey<D>& survey, const EquationForm& form, const Grid<D>& grid,
                  std::optional<double> given) {
  const double dt = given.value_or(0);
  double load = 0;
  for (int a = 0; a < D; ++a)
    load += 2 * conducted_diffusivity(survey, form, a) * dt / std::pow(grid.spacing()[a], 2);
  return survey.peclet <= fast_peclet && survey.cancelling * dt * max(load, 1.0) <= 0.1;
}

/// Links that are `in_use` stay, unless the density has left the range in which they were needed.
template <int D>
bool should_conduct(const Survey<D>& survey, const EquationForm& form, const Grid<D>& grid,
                    std::optional<double> given, bool in_use) {
  const bool varies =
      survey.contrast() > mildest_contrast(form) || (in_use && !form.nonlinear_diffusivity);
  return form.may_conduct && flows_gently(survey, form, grid, given) &&
         (is_steep(survey) || (form.may_choose && varies));
}

}  // namespace relaxlb::detail

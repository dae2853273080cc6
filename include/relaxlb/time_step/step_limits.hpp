#pragma once

#include <relaxlb/time_step/constants.hpp>
#include <relaxlb/time_step/face_diffusivities.hpp>

namespace relaxlb::detail {

/// What the terms' extremes ask of a step, as rates.
template <int D>
struct StepLimits {
  Vec<D> diffusion{};        // mu/dx^2
  Vec<D> crossings{};        // |F'|/dx
  Vec<D> tolerated{};        // the share of mu that the F'F' term may cancel along each axis
  Array<bool, D> skipped{};  // idle axes, whose diffusion is left out as another axis has some
  double cancelling = 0;     // as in a full sample, with face diffusivities

  StepLimits(const CoefficientBounds<D>& coefficients, const EquationForm& form,
             const Grid<D>& grid, bool has_face_diffusivities, bool may_extrapolate,
             bool skips_idle_axes = true)
      : cancelling(has_face_diffusivities ? coefficients.cancelling : 0) {
    const Vec<D> dx = grid.spacing();
    bool has_other = false;
    for (int a = 0; a < D; ++a)
      has_other = has_other || (!coefficients.idle[a] && coefficients.diffusivity[a][a] > 0);
    for (int a = 0; a < D; ++a) {
      skipped[a] = coefficients.idle[a] && has_other && skips_idle_axes && !form.has_tensor();
      const double mu = skipped[a] ? 0
                        : has_face_diffusivities
                            ? coefficients.load_share * conducted_diffusivity(coefficients, form, a)
                            : coefficients.diffusivity[a][a];
      diffusion[a] = mu / (dx[a] * dx[a]);
      crossings[a] = (has_face_diffusivities && form.has_capacity() ? coefficients.own_speed
                                                                    : coefficients.speed)[a] /
                     dx[a];
      // As a share of mu, the longest wave's dispersion error is about Pe/N.
      const double dispersion = crossings[a] / diffusion[a] / static_cast<double>(grid.cells[a]);
      const double least = may_extrapolate ? tiny<double> : control::unavoidably_cancelled;
      tolerated[a] =
          mu > 0 ? clamp(control::share_of_dispersion * dispersion, least, control::most_cancelled)
                 : infinity;
    }
  }

  double diffusive_step(const Vec<D>& weights) const {
    return (control::longest_relaxation_time - 0.5) / largest(times(diffusion, inverse(weights)));
  }

  /// At which the Courant number is this `share` of the weight.
  double courant_step(const Vec<D>& weights, double share) const {
    return share / largest(times(crossings, inverse(weights)));
  }

  /// The share of mu that the F'F' term cancels in a step of 1, over the share that is tolerated.
  double cancelled(const Vec<D>& weights) const {
    double share = 0;
    for (int a = 0; a < D; ++a) share += crossings[a] * crossings[a] / weights[a] / tolerated[a];
    return share;
  }

  /// Under which the equilibrium is monotone, and tau short enough.
  double monotone_step(const Vec<D>& weights) const {
    return min(diffusive_step(weights), courant_step(weights, control::monotone_courant));
  }

  /// Without extrapolating the flux.
  double plain_step(const Vec<D>& weights) const {
    return min(monotone_step(weights),
               min(1 / std::sqrt(cancelled(weights)), control::unavoidably_cancelled / cancelling));
  }

  double extrapolating_step(const Vec<D>& weights) const {
    return min(diffusive_step(weights), courant_step(weights, control::extrapolating_courant));
  }
};

}  // namespace relaxlb::detail

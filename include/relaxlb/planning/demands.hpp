#pragma once

#include <relaxlb/planning/conducting.hpp>
#include <relaxlb/planning/options.hpp>

namespace relaxlb::detail {

/// What a survey asks of a step, as rates. It is the one place for the automatic step's limits.
template <int D>
struct Demands {
  static constexpr double relaxation_time = 1;     // longer ones lose accuracy quickly
  static constexpr double monotone_margin = 0.9;   // of the Courant number that keeps G monotone
  static constexpr double diffusion_error = 0.02;  // the share of mu that the F'F' term may cancel
  static constexpr double hidden_error = 0.25;     // the same where it does not matter
  static constexpr double reaction_step = 0.02;    // of the fastest reaction's time

  double shock_diffusivity = 0;
  Vec<D> diffusion{};  // mu/dx^2
  Vec<D> crossings{};  // |F'|/dx
  Vec<D> tolerated{};  // the share of mu that the F'F' term may cancel along each axis
  double reaction = 0;
  double cancelling = 0;  // as in a survey, if the links conduct

  /// With `shocks`, the scheme is to find entropy solutions.
  Demands(const Survey<D>& survey, const EquationForm& form, const Grid<D>& grid, bool shocks,
          bool conducts)
      : reaction(survey.reaction), cancelling(conducts ? survey.cancelling : 0) {
    const Vec<D> dx = grid.spacing();
    for (int a = 0; a < D && shocks && !conducts; ++a) {
      // A shock thinner than a cell needs this much diffusion to be the entropy solution's.
      if (survey.spread[a] > 1e-4 * survey.speed[a])
        shock_diffusivity = max(shock_diffusivity, survey.spread[a] * dx[a] / 4);
    }
    for (int a = 0; a < D; ++a) {
      const double mu =
          conducts ? conducted_diffusivity(survey, form, a) : survey.diffusivity[a][a];
      diffusion[a] = max(mu, shock_diffusivity) / (dx[a] * dx[a]);
      crossings[a] = (conducts && form.has_capacity ? survey.own_speed : survey.speed)[a] / dx[a];
      // The error in mu does not matter while it is far below the dispersion of the longest wave.
      const double hidden = crossings[a] / diffusion[a] / (50 * static_cast<double>(grid.cells[a]));
      tolerated[a] =
          mu > shock_diffusivity ? clamp(hidden, diffusion_error, hidden_error) : infinity;
    }
  }

  /// The share of mu that the F'F' term cancels in a step of 1, over the share that is tolerated.
  Vec<D> cancelled(const Vec<D>& weights) const {
    Vec<D> shares{};
    for (int a = 0; a < D; ++a) shares[a] = crossings[a] * crossings[a] / weights[a] / tolerated[a];
    return shares;
  }

  double monotone_step(const Vec<D>& weights) const {
    double dt = infinity;
    for (int a = 0; a < D; ++a) {
      dt = min(dt, (relaxation_time - 0.5) * weights[a] / diffusion[a]);
      dt = min(dt, monotone_margin * weights[a] / crossings[a]);
    }
    return dt;
  }

  double transport_step(const Vec<D>& weights) const {
    return min(monotone_step(weights),
               min(1 / std::sqrt(sum(cancelled(weights))), diffusion_error / cancelling));
  }

  /// Of these weights, with which `transport_step` would still be `dt`.
  double least_share(const Vec<D>& weights, double dt) const {
    return max(dt / monotone_step(weights), sum(cancelled(weights)) * dt * dt);
  }

  double source_step() const { return reaction_step / reaction; }

  /// The other way round: the most crossings that a step allows on each axis.
  Vec<D> most_crossings(const Vec<D>& weights, double dt) const {
    const Vec<D> shares = cancelled(weights);
    const double spare = max(1 / (dt * dt) - sum(shares), 0.0) / D;
    Vec<D> most{};
    for (int a = 0; a < D; ++a) {
      most[a] = monotone_margin * weights[a] / dt;
      if (is_finite(tolerated[a]))
        most[a] = min(most[a], std::sqrt((shares[a] + spare) * weights[a] * tolerated[a]));
    }
    return most;
  }
};

}  // namespace relaxlb::detail

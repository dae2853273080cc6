#pragma once

#include <relaxlb/state/mixture.hpp>
#include <relaxlb/time_step/advice.hpp>

// How a run follows a source that sees all species.

namespace relaxlb::detail {

/// Where the reactions can take each density, from a box that holds all that they have been.
template <class Real, int D, class Space>
class Reactions {
 public:
  /// A `thorough` one asks in every cell.
  [[gnu::cold]] Reactions(const Mixture<Real, D, Space>& mixture, double time, bool thorough)
      : leaves_(mixture.size()), passes_zero_(mixture.size()) {
    const auto cells = mixture.cells(time);
    std::vector<Range> box;
    box.reserve(mixture.size());
    for (int k = 0; k < mixture.size(); ++k) box.push_back(first_range(mixture[k].plan()));
    // What one species gains may feed the next.
    for (bool first = true, widened = true; widened; first = false) {
      const std::vector<Tendency> found =
          mixture.problems.interaction->tendencies(cells, box, thorough);
      widened = false;
      for (int k = 0; k < mixture.size(); ++k) {
        if (first) fastest += found[k].slope / mixture[k].walls().enthalpy_unit();
        widened = widen(k, box[k], found[k], cells.sizes[k]) || widened;
      }
    }
  }

  double fastest = 0;  // rate

  bool passes_zero(int species) const { return passes_zero_[species]; }

  /// Whether they take a density past one of its bounds, or past the 0 that would replace that.
  bool passes(int species, double level, int side) const {
    return side == 0 && level == 0 ? passes_zero_[species] : leaves_[species][side];
  }

 private:
  static Range first_range(const Plan<D>& plan) {
    Range range = plan.seen;
    if (plan.keeps_sign) range.lower = max(range.lower, 0.0);
    for (const int side : {0, 1}) {
      const bool automatic = plan.bounds && !plan.bounds->is_given(side);
      if (automatic && is_finite(side_of(plan.kept_bounds(), side)))
        side_of(range, side) = side_of(plan.kept_bounds(), side);
    }
    return range;
  }

  /// Each face moves once, and the lower one once more if it passes 0.
  bool widen(int k, Range& range, const Tendency& found, double size) {
    const Range before = range;
    if (found.leaves(1) && !std::exchange(leaves_[k][1], true)) range.upper += size;
    if (found.leaves(0) && !std::exchange(leaves_[k][0], true))
      range.lower = range.lower > 0 ? 0 : range.lower - size;
    if (found.passes_zero() && range.lower <= 0 && !passes_zero_[k]) {
      passes_zero_[k] = true;
      range.lower = min(range.lower, -size);
    }
    return range.lower != before.lower || range.upper != before.upper;
  }

  std::vector<Array<bool, 2>> leaves_;
  std::vector<bool> passes_zero_;
};

/// The most by which one species' source differs between two times, as a rate of its density.
template <class Real, int D, class Space>
[[gnu::cold]] double source_drift(const Mixture<Real, D, Space>& mixture, int species, double from,
                                  double to) {
  auto cells = mixture.cells(from);
  cells.later = to;
  std::vector<Range> box;
  box.reserve(mixture.size());
  for (const SpeciesScales& scales : mixture.species_scales()) box.push_back(scales.seen);
  return mixture.problems.interaction->tendencies(cells, box, false)[species].drift /
         mixture[species].walls().enthalpy_unit();
}

/// A reaction that is over within a step lets species that move apart do so for all of it, which
/// spreads them as a diffusivity of u^2 dt / 2 would. This step keeps that small. Species that move
/// alike need none.
template <class Real, int D, class Space>
[[gnu::cold]] double longest_split_step(const Mixture<Real, D, Space>& mixture,
                                        double fastest_rate) {
  double dt = infinity;
  for (int a = 0; a < D && !mixture.problems.has_coupled_flux(); ++a) {
    Range velocities;
    double mu = infinity;
    for (int k = 0; k < mixture.size(); ++k) {
      const EquationForm form = mixture.problems.each[k].form();
      const CoefficientBounds<D>& coefficients = mixture[k].plan().coefficients;
      velocities.include(form.constant_velocity() && coefficients.velocity[a] < 0
                             ? -coefficients.speed[a]
                             : coefficients.speed[a]);
      if (coefficients.speed[a] > 0) mu = min(mu, least_along(coefficients, form, a));
    }
    const double slip = velocities.width();
    const double tolerated =
        max(control::most_split_spreading * mu,
            slip * mixture.problems.first().grid().spacing()[a] / control::split_peclet);
    if (slip > 0) dt = min(dt, 2 * tolerated / (slip * slip));
  }
  return max(dt, control::resolved_reaction_step / fastest_rate);
}

}  // namespace relaxlb::detail

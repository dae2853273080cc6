#pragma once

#include <relaxlb/species/species_scales.hpp>

namespace relaxlb::detail {

/// Gives a system the diffusion that its shocks need, where they are.
///
/// A cell's non-equilibrium part is of the size of the jumps to its neighbours. So a
/// tau - 1/2 in proportion to that is a viscosity of second order, like von Neumann and
/// Richtmyer's. It ends at tau = 1, where a step is a convex sum of states as in Lax and
/// Friedrichs' scheme. A positive species' part counts against its own density, so no population
/// turns negative.
template <int D, int M>
class ShockSensor {
 public:
  ShockSensor() = default;

  template <class Real>
  explicit ShockSensor(const MixerInputs<Real, D>& inputs) {
    const std::vector<double> sizes = sizes_of(inputs.species_scales);
    const SpeciesInputs<Real, D>& first = inputs.species.front();
    weights_ = first.weights;
    per_weight_ = inverse(weights_);
    gain_ = gain * largest(times(times(inputs.wave_speeds, first.courant_scale), per_weight_));
    for (int k = 0; k < M; ++k) {
      const SpeciesScales& scales = inputs.species_scales[k];
      flux_scales_[k] =
          times(first.courant_scale, filled<D>(1 / inputs.species[k].store.enthalpy.unit));
      references_[k] = inputs.species[k].reference;
      spreads_[k] = scales.shocks.spread + tiny<double>;
      exemptions_[k] = scales.shocks.positive ? 0 : spreads_[k];
      per_sizes_[k] = scales.shocks.positive ? 1 / sizes[k] : 0;
      traces_[k] = 1e-8 * sizes[k];
    }
  }

  /// By how much the cell's rates must stay below 2.
  template <class Real>
  KOKKOS_FORCEINLINE_FUNCTION double damping(const Array<Populations<Real, D>, M>& f,
                                             const Vec<M>& rho,
                                             const Array<Vec<D>, M>& flux) const {
    // A trace of one species among plenty of another is no reason to damp them all.
    const double fullness = std::fabs(largest(times(rho, per_sizes_)));
    Vec<M> jumps;
    RELAXLB_UNROLL
    for (int k = 0; k < M; ++k) {
      Vec<D> non_equilibrium;
      RELAXLB_UNROLL
      for (int a = 0; a < D; ++a) {
        const double plus = f[k][DdQ<D>::plus(a)];
        const double minus = f[k][DdQ<D>::minus(a)];
        non_equilibrium[a] =
            per_weight_[a] * (std::fabs(plus - minus - flux_scales_[k][a] * flux[k][a]) +
                              std::fabs(plus + minus - weights_[a] * (rho[k] - references_[k])));
      }
      const double own = std::fabs(rho[k]) + traces_[k] * fullness + exemptions_[k];
      jumps[k] = largest(non_equilibrium) / (min(own, spreads_[k]) + tiny<double>);
    }
    return 2 - 2 / (1 + min(gain_ * largest(jumps), one_));
  }

 private:
  // Half as much lets strong shocks ring, and twice as much doubles the error of smooth waves.
  static constexpr double gain = 4;

  Vec<D> weights_{};
  Vec<D> per_weight_{};
  Array<Vec<D>, M> flux_scales_{};
  Vec<M> references_{};  // that the populations count from
  Vec<M> spreads_{};
  Vec<M> exemptions_{};  // which keep a density that is not positive from counting
  Vec<M> per_sizes_{};
  Vec<M> traces_{};
  double gain_ = 0;
  double one_ = 1;  // compilers would branch on a constant
};

}  // namespace relaxlb::detail

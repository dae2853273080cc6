#pragma once

#include <relaxlb/flow/link_velocities.hpp>
#include <relaxlb/ode/timing.hpp>
#include <relaxlb/streaming/store.hpp>
#include <relaxlb/time_step/plan.hpp>
#include <vector>

namespace relaxlb::detail {

/// What a run has learnt of one species, by which its errors and its jumps are measured.
struct SpeciesScales {
  Range seen;
  double dose = 0;          // the most that the source may add in a step of the present call
  bool keeps_sign = false;  // whether neither its data nor its reactions take it below 0
  ShockScale shocks{};

  template <int D>
  static SpeciesScales of(const Plan<D>& plan) {
    return {plan.seen, plan.dose, plan.keeps_sign, plan.shocks};
  }

  double size() const { return max(magnitude(seen), dose); }
};

/// The most that each species has been. One that has always been 0 borrows from the others.
inline std::vector<double> sizes_of(const std::vector<SpeciesScales>& species_scales) {
  double most = 1e-200;
  for (const SpeciesScales& scales : species_scales) most = max(most, scales.size());
  std::vector<double> sizes;
  sizes.reserve(species_scales.size());
  for (const SpeciesScales& scales : species_scales)
    sizes.push_back(scales.size() > 1e-200 ? scales.size() : 1e-6 * most);
  return sizes;
}

/// One species' populations, and what takes them to the user's units.
template <class Real, int D>
struct SpeciesInputs {
  Store<Real, D> store;
  double reference;
  Vec<D> courant_scale;
  Vec<D> weights;
  LinkVelocities<Real, D> diverging;  // null unless its flow may swell or shrink a volume
};

/// All that a mixer is made from.
template <class Real, int D>
struct MixerInputs {
  std::vector<SpeciesInputs<Real, D>> species;
  std::vector<SpeciesScales> species_scales;
  Timing timing;
  Index first_step;  // of those that are fused
  Vec<D> wave_speeds;
};

}  // namespace relaxlb::detail

#pragma once

#include <relaxlb/engine/store.hpp>
#include <relaxlb/species/timing.hpp>
#include <vector>

namespace relaxlb::detail {

/// What a run has learnt of one species, by which its errors and its jumps are measured.
struct Nature {
  Range seen;
  bool keeps_sign = false;  // whether neither its data nor its reactions take it below 0
  // If the flux sees all species.
  double spread = 0;      // that a jump is a share of
  bool positive = false;  // whether it is nowhere below 0, and carried no faster than the waves
};

/// The most that each species has been. One that has always been 0 borrows from the others.
inline std::vector<double> sizes_of(const std::vector<Nature>& natures) {
  double most = 1e-200;
  for (const Nature& nature : natures) most = max(most, magnitude(nature.seen));
  std::vector<double> sizes;
  sizes.reserve(natures.size());
  for (const Nature& nature : natures)
    sizes.push_back(magnitude(nature.seen) > 1e-200 ? magnitude(nature.seen) : 1e-6 * most);
  return sizes;
}

/// One species' populations, and what takes them to the user's units.
template <class Real, int D>
struct Ingredient {
  Store<Real, D> store;
  double reference;
  Vec<D> courant_scale;
  Vec<D> weights;
};

/// All that a mixer is made from.
template <class Real, int D>
struct Recipe {
  std::vector<Ingredient<Real, D>> ingredients;
  std::vector<Nature> natures;
  Timing timing;
  Vec<D> wave_speeds;
};

}  // namespace relaxlb::detail

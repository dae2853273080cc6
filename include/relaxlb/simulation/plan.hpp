#pragma once

#include <relaxlb/scheme/symbol.hpp>

namespace relaxlb::detail {

/// What the types of an equation and a scheme say about them.
template <int D>
struct Traits {
  bool constant_velocity = false;
  bool constant_diffusivity = false;
  bool scalar_diffusivity_field = false;
  bool varies_in_space = false;
  bool linear = false;  // whether no slope depends on rho, as far as the types tell
  bool has_source = false;
  bool tuned = false;
  bool bounded = false;
  bool may_shift = false;  // whether populations may be stored relative to a reference density
  Range given_bounds{not_a_number, not_a_number};
  double weight = 0;
  Vec<D> velocity{};
  Indices<D> array_strides{};  // of a View that the kernel reads, or zeros

  bool constant() const { return constant_velocity && constant_diffusivity; }
};

/// The extremes of an equation's terms over the cells and a range of densities, in user units.
template <int D>
struct Survey {
  Vec<D> speed{};                       // |F'|
  Vec<D> spread{};                      // how much F' changes with rho
  Matrix<D> diffusivity{};              // the largest diagonal, and some cell's other entries
  double least_diffusivity = infinity;  // above 0
  double reaction = 0;                  // |ds/drho|
  Range source{};                       // at the lowest density
};

/// Everything that turns the user's units into the lattice's.
template <int D>
struct Plan {
  double dt = 0;
  Vec<D> courant_scale{};  // dt/dx, or 0 along an axis that nothing can move along
  Frozen<D> frozen{};      // at the largest speed and diffusivity
  double shock_diffusivity = 0;
  double reference = 0;
  Range start_range{};  // of the start and the walls' first values
  Range data{};         // the same, with the walls' later values if the scheme is bounded
  Range bounds{-infinity, infinity};
  double bounds_tolerance = 0;
  Survey<D> survey{};
};

}  // namespace relaxlb::detail

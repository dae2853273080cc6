#pragma once

#include <optional>
#include <relaxlb/planning/bounds.hpp>
#include <relaxlb/planning/survey.hpp>
#include <relaxlb/scheme/parameters.hpp>

namespace relaxlb::detail {

/// Everything that turns the user's units into the lattice's. It is a plain value: the planner
/// makes one, and a state runs under it.
template <int D>
struct Plan {
  double dt = 0;
  double time_origin = 0;             // of step 0, had all steps been this long
  Vec<D> courant_scale{};             // dt/dx, or 0 along an axis that nothing can move along
  LatticeParameters<D> parameters{};  // at the largest speed and diffusivity
  double shock_diffusivity = 0;
  double reference = 0;  // the density that the populations count from
  Range start_range{};   // of the start and the walls' first values
  std::optional<Bounds> bounds{};
  Survey<D> survey{};  // that it was made from

  double time_at(double step) const { return time_origin + step * dt; }

  /// The start's range, with the walls' later values if there are bounds.
  Range data() const { return bounds ? bounds->data() : start_range; }
  Range kept_bounds() const { return bounds ? bounds->kept() : Range{-infinity, infinity}; }

  /// Whether populations mean the same under both plans.
  bool has_lattice_of(const Plan& other) const {
    return dt == other.dt && parameters == other.parameters && reference == other.reference &&
           shock_diffusivity == other.shock_diffusivity;
  }
};

/// A range far from 0, such as 300 to 301, would waste most of a float's digits. `ambient` is the
/// part of the data that walls draw rho towards.
inline float choose_reference(Range data, Range ambient, bool has_source) {
  const auto is_far = [](Range range) {
    return !range.empty() && 2 * range.width() < magnitude(range);
  };
  // A single value counts only as the whole data, and only if no source can take rho far from it.
  if (is_far(data) && (data.width() > 0 || !has_source)) return static_cast<float>(data.middle());
  if (is_far(ambient) && ambient.width() > 0) return static_cast<float>(ambient.middle());
  return 0;
}

}  // namespace relaxlb::detail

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
  Vec<D> plain_weights{};             // before any tuning
  double shock_diffusivity = 0;
  double longest_dt = infinity;  // that constant coefficients allow
  double reference = 0;          // the density that the populations count from
  bool floors_source = false;    // whether a sink is kept from passing 0
  double fed = 0;                // the most that a source or a wall adds in a step
  Range seen{};                  // of the start, the walls' values and the density at each review
  std::optional<Bounds> bounds{};
  Survey<D> survey{};                  // that it was made from
  bool linked = false;                 // whether each link has the velocity of its face
  bool conducts = false;               // whether each link has its own diffusivity
  Array<bool, D> fast{};               // whether the cell Peclet number along an axis may pass 2
  Range defined{-infinity, infinity};  // the densities that the diffusivity is asked about
  bool stands_still = false;           // whether all steps are at the time's origin
  bool rests = false;                  // whether nothing moves, whatever the weights
  bool carried = false;  // whether the flux sees other species, so that walls cannot ask for it

  Vec<D> moving_weights() const { return rests ? Vec<D>{} : parameters.weights; }

  double time_per_step() const { return stands_still ? 0 : dt; }
  double time_at(double step) const { return time_origin + step * time_per_step(); }

  Plan standing_at(double time) const {
    Plan plan = *this;
    plan.time_origin = time;
    plan.stands_still = true;
    return plan;
  }

  Range data() const { return bounds ? bounds->data() : seen; }
  Range kept_bounds() const { return bounds ? bounds->kept() : Range{-infinity, infinity}; }

  bool keeps_a_bound() const {
    return is_finite(kept_bounds().lower) || is_finite(kept_bounds().upper);
  }
  bool is_fast() const { return fast != Array<bool, D>{}; }

  /// Keeps what this has learnt of the density, on the lattice of `other`.
  Plan on_lattice_of(Plan other) const {
    other.reference = reference;
    other.floors_source = floors_source;
    other.fed = fed;
    other.seen = seen;
    other.bounds = bounds;
    other.linked = linked && (other.linked || !other.conducts);
    other.defined = defined;
    other.fast = fast;
    return other;
  }

  /// For a share of a step. The weights shrink with it, so that no time at all changes nothing.
  Plan shortened(double share) const {
    Plan plan = *this;
    plan.dt *= share;
    for (Vec<D>* scaled :
         {&plan.courant_scale, &plan.parameters.velocity, &plan.parameters.weights})
      *scaled = times(filled<D>(share), *scaled);
    return plan;
  }

  /// Whether walls need the same links under both, if the lattice is the same.
  bool has_links_of(const Plan& other) const {
    return fast == other.fast && (!is_fast() || keeps_a_bound() == other.keeps_a_bound());
  }

  /// Whether populations mean the same under both plans.
  bool has_lattice_of(const Plan& other) const {
    return dt == other.dt && parameters == other.parameters && reference == other.reference &&
           shock_diffusivity == other.shock_diffusivity && linked == other.linked &&
           conducts == other.conducts;
  }
};

/// A range far from 0, such as 300 to 301, would waste most of a float's digits.
inline float reference_for(Range range) {
  const bool is_far = !range.empty() && 2 * range.width() < magnitude(range);
  return is_far ? static_cast<float>(range.middle()) : 0;
}

/// `ambient` is the part of the data that walls draw rho towards. A single value of it says nothing
/// of the range to come.
inline float first_reference(Range data, Range ambient) {
  return reference_for(reference_for(data) == 0 && ambient.width() > 0 ? ambient : data);
}

/// Another reference takes a pass, so it must gain two bits. A range that has come to 0 needs 0.
inline double next_reference(double reference, Range range) {
  const double best = reference_for(range);
  const auto size = [&](double from) {
    return magnitude({range.lower - from, range.upper - from});
  };
  return size(reference) > 4 * size(best) || range.lower == 0 ? best : reference;
}

}  // namespace relaxlb::detail

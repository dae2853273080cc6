#pragma once

#include <optional>
#include <relaxlb/coefficients/bounds.hpp>
#include <relaxlb/coefficients/coefficient_bounds.hpp>
#include <relaxlb/kernel/expansion.hpp>
#include <relaxlb/ode/timing.hpp>
#include <relaxlb/scheme/parameters.hpp>
#include <relaxlb/time_step/constants.hpp>

namespace relaxlb::detail {

/// What the shock sensor of a system holds one species' jumps against.
struct ShockScale {
  double spread = 0;      // that a jump is a share of
  bool positive = false;  // whether it is nowhere below 0, and carried no faster than the waves
};

/// Everything that turns the user's units into the lattice's. It is a plain value: the planner
/// makes one, and a state runs under it.
template <int D>
struct Plan {
  // The lattice.
  double dt = 0;
  Vec<D> courant_scale{};  // dt/dx, or 0 along an axis that nothing can move along
  /// dx. An axis that carries nothing has the one that gives it another's relaxation time.
  Vec<D> spacing{};
  LatticeParameters<D> parameters{};  // at the largest speed and diffusivity
  Vec<D> plain_weights{};   // before any tuning, and before a shorter step has shrunk them
  double weight_share = 1;  // to which it has
  /// Whether the step is far too short for its weights, so that what crosses a wall in it is noise.
  bool is_lopsided = false;
  bool tuned = false;
  Vec<D> curvature{};   // of the flux, which the shock viscosity is in proportion to
  bool limits = false;  // whether the limiter runs in every step
  CoefficientBounds<D> coefficients{};  // that it was made from
  bool has_face_diffusivities = false;  // whether each link has its own diffusivity
  bool is_immobile = false;             // whether nothing moves, whatever the weights
  bool has_coupled_flux =
      false;  // whether the flux sees other species, so that walls cannot ask for it
  bool has_face_velocities = false;  // whether each link has the velocity of its face
  Array<bool, D> fast{};             // whether the cell Peclet number along an axis may pass 2
  Array<bool, D> makes_layers{};     // or `layer_peclet`

  // What the run has learnt of the density.
  Range seen{};             // of the start, the walls' values and the density after blocks
  double dose = 0;          // the most that the source may add in a step of the present call
  bool keeps_sign = false;  // whether nothing in the equation has taken it below 0
  Range defined{-infinity,
                infinity};  // the densities that the flux and the diffusivity are asked about
  double reference = 0;     // the density that the populations count from
  std::optional<Bounds> bounds{};
  ShockScale shocks{};

  Timing timing{};
  Carry<double> carry{};  // to the next plan, while the lattice leaves this one

  Vec<D> moving_weights() const { return is_immobile ? Vec<D>{} : parameters.weights; }
  double time_at(double step) const { return timing.time_at(step); }

  Plan standing_at(double time) const {
    Plan plan = *this;
    plan.timing = {.dt = dt, .first_time = time, .pace = 0};
    return plan;
  }

  /// Below this the user's terms are not asked.
  double least_density() const { return keeps_sign ? 0 : -infinity; }

  double size() const { return max(magnitude(seen), dose); }
  double courant(int axis) const { return coefficients.speed[axis] * courant_scale[axis]; }

  bool has_flow() const { return largest(times(coefficients.speed, courant_scale)) > 0; }

  /// Whether the limiter must damp shocks along an axis.
  bool has_shocks(int axis) const {
    constexpr double rounding = 1e-4;  // of the slopes of a flux that is linear
    return limits && curvature[axis] * scale_of(data()) > rounding * coefficients.speed[axis];
  }

  Range data() const { return bounds ? bounds->data() : seen; }
  Range kept_bounds() const { return bounds ? bounds->kept() : Range{-infinity, infinity}; }
  /// With what the grid's divergence may add.
  Range tolerated_bounds() const {
    const double tolerance = bounds ? bounds->tolerance() : 0;
    return {kept_bounds().lower - tolerance, kept_bounds().upper + tolerance};
  }
  bool keeps_a_bound() const {
    return is_finite(kept_bounds().lower) || is_finite(kept_bounds().upper);
  }
  bool is_fast() const { return fast != Array<bool, D>{}; }
  /// Whether links with their own diffusivities have their own relaxation times too. No others
  /// extrapolate the flux.
  bool has_fast_links() const { return has_face_diffusivities && parameters.extrapolates_flux; }

  /// Keeps what this has learnt of the density, on the lattice of `other`.
  Plan on_lattice_of(Plan other) const {
    other.has_face_velocities =
        other.has_face_velocities || (has_face_velocities && !other.has_face_diffusivities);
    other.seen = seen;
    other.dose = dose;
    other.keeps_sign = keeps_sign;
    other.defined = defined;
    other.reference = reference;
    other.bounds = bounds;
    other.shocks = shocks;
    other.timing = timing;
    return other;
  }

  /// Whether walls need the same links under both.
  bool has_links_of(const Plan& other) const {
    return makes_layers == other.makes_layers && fast == other.fast &&
           has_face_velocities == other.has_face_velocities &&
           has_face_diffusivities == other.has_face_diffusivities && limits == other.limits &&
           bounds.has_value() == other.bounds.has_value();
  }

  /// Whether both have one type of kernel.
  bool has_kernel_of(const Plan& other) const {
    return has_face_velocities == other.has_face_velocities &&
           has_face_diffusivities == other.has_face_diffusivities &&
           has_fast_links() == other.has_fast_links() &&
           parameters.psi_by_axis == other.parameters.psi_by_axis;
  }

  /// Whether populations mean the same under both.
  bool has_lattice_of(const Plan& other) const {
    return has_kernel_of(other) && dt == other.dt &&
           parameters.weights == other.parameters.weights &&
           parameters.extrapolates_flux == other.parameters.extrapolates_flux &&
           reference == other.reference;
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

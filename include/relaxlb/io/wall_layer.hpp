#pragma once

// The density between a wall and a place in the fluid where it is known, half a cell or so away.
// The flux along the wall's normal is the same all the way, which gives the profile, and with the
// wall's law its value.

#include <relaxlb/material/profile.hpp>
#include <relaxlb/problem/boundary.hpp>
#include <relaxlb/walls/reaction.hpp>

namespace relaxlb::detail {

/// In the user's units, and along the normal out of the fluid.
struct WallLayer {
  // The resistances from the known place to the point, and from there to the wall.
  double inner = 0;
  double outer = 0;
  double resistivity_at_wall = 0;
  double flux = 0;  // that the flow carries at the known density
  double velocity = 0;
  double area = 1;  // of the true surface, for each unit of a staircase

  /// How much of the way from the known density to the wall's has been made at the point.
  double share() const {
    if (outer == 0) return 1;
    if (peclet() < negligible) return inner / (inner + outer);
    return std::exp(-velocity * outer) * std::expm1(-velocity * inner) / std::expm1(-peclet());
  }

  /// The wall's density less the known `rho`, under a law that does not react.
  double rise(const WallLaw& law, double datum, double rho) const {
    if (law.gives_flux) return is_blocked() ? 0 : (area * datum + flux) / admittance();
    if (law.b == 0) return datum / law.a - rho;
    const double conductance =
        peclet() < negligible ? 1 / (inner + outer) : velocity / -std::expm1(-peclet());
    const double slope = conductance * resistivity_at_wall;  // at the wall, for a unit rise
    return area * (datum - law.a * rho) / (area * law.a + law.b * slope);
  }

  /// Whose solution is the density at a wall that reacts.
  Balance balance(double rho) const { return {rho, admittance(), -flux, area}; }

  /// Whether nothing takes a wall's flux into the fluid, so that it says nothing of the density.
  bool is_blocked() const { return velocity >= 0 && inner + outer > std::sqrt(most_resistivity); }

 private:
  static constexpr double negligible = 1e-6;  // Peclet number

  /// A flow that leaves presses the layer against the wall. One that enters makes no layer.
  double peclet() const { return max(velocity, 0.0) * (inner + outer); }

  /// How much more the wall lets in for each unit that its density rises. What a flow piles up
  /// against it lies within a cell, so the known density is the mean over that, twice as far.
  double admittance() const {
    if (peclet() < negligible) return 1 / (inner + outer) - min(velocity, 0.0);
    return velocity / (2 * peclet() / -std::expm1(-2 * peclet()) - 1);
  }
};

}  // namespace relaxlb::detail

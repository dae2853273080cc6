#pragma once

// From a crossing and a wall's law in the user's units, to the link that the engine's rules work
// on.

#include <relaxlb/problem/boundary.hpp>
#include <relaxlb/streaming/store.hpp>
#include <relaxlb/time_step/plan.hpp>
#include <relaxlb/walls/crossings.hpp>
#include <relaxlb/walls/wall_data.hpp>

namespace relaxlb::detail {

template <class Real, int D>
Link<Real> placed_link(const Layout<D>& layout, const Crossing<D>& crossing) {
  const Indices<D> cell = layout.numbering.cell(crossing.cell);
  const int axis = crossing.axis;
  const int side = crossing.side;
  Link<Real> link;
  link.slots = {layout.slot(cell, axis, side, 0), layout.slot(cell, axis, side, 1)};
  link.to_opposite = layout.link(cell, axis, 1 - side) - layout.link(cell, axis, side);
  link.cell = crossing.cell;
  link.axis = crossing.axis;
  link.side = crossing.side;
  link.on_box = crossing.surface < 2 * D;
  link.fluid_behind = crossing.fluid_behind;
  link.shared = crossing.thin && !layout.holding.densities;
  if (layout.holding.densities) {
    const Index place = dot(cell, layout.strides);
    link.slots = {layout.enthalpy(0) + place, layout.enthalpy(1) + place};
    link.to_opposite = (1 - 2 * side) * layout.strides[axis];
  }
  return link;
}

/// Tells a link what a plan's flow may do there.
template <class Real, int D>
void expose(Link<Real>& link, const WallLaw& law, const Plan<D>& plan) {
  link.is_fast = link.on_box ? plan.fast[link.axis] : plan.is_fast();
  link.has_layer = law.a != 0 && (link.on_box ? plan.makes_layers[link.axis]
                                              : plan.makes_layers != Array<bool, D>{});
  const bool sealed = plan.has_face_velocities && !link.on_box;
  link.may_upwind = link.is_fast && (law.gives_flux ? !sealed : law.b != 0);
}

/// A cell under a monotone collision stays within its range while the `pull_of` its links adds up
/// to no more than this. Its rest population then makes up for what they take.
inline constexpr double bearable_pull = 2;

/// How hard a link draws its cell towards the wall's value at tau = 1, beside a value midway.
template <int D>
double pull_of(const Crossing<D>& crossing, const WallLaw& law, double dx) {
  if (law.a == 0) return law.reacts ? 1 : 0;
  if (law.b == 0) return crossing.distance < 0.5 ? infinity : 1;
  const double biot = crossing.area * dx * law.a / law.b;
  return biot / (biot + 1);
}

/// Of a link's datum, as a `DatumTarget` has it.
struct Gain {
  double value;
  int factor;
};

/// As `set_rule`, for a plan with face diffusivities.
template <class Real, int D>
Gain set_conducted(Link<Real>& link, const Crossing<D>& crossing, const WallLaw& law, double dx) {
  const double distance = max(crossing.distance, 1e-3);
  link.rule = LinkRule::conducted;
  link.blended = static_cast<Real>(distance);
  if (law.reacts) return {crossing.area / dx, GainFactors<D>::step};
  link.holds = law.b == 0;
  const double resistance = law.a * distance + (link.holds ? 0 : law.b / (crossing.area * dx));
  link.reflected = static_cast<Real>(law.a / resistance);
  return {1 / resistance, GainFactors<D>::one};
}

/// As `set_rule`, for a law with a density or a gradient in it, where the flux sees other species.
/// What comes in is what a cell beyond the wall would send, if its density kept the law midway.
template <class Real, int D>
Gain set_mirrored(Link<Real>& link, const Crossing<D>& crossing, const WallLaw& law, double dx) {
  const double resistance = law.a + 2 * law.b / (max(crossing.area, 1e-3) * dx);
  link.rule = LinkRule::interpolated_far;
  link.reflected = static_cast<Real>(-law.a / resistance);
  link.blended = static_cast<Real>(1 - law.a / resistance);
  return {1 / resistance, crossing.axis};
}

/// Sets the link's coefficients, and returns the gain for its datum.
template <class Real, int D>
Gain set_rule(Link<Real>& link, const Crossing<D>& crossing, const WallLaw& law, double dx) {
  if (law.gives_flux) {
    link.reflected = 1;
    return {crossing.area / dx, GainFactors<D>::step};
  }
  if (law.b != 0) {
    // The law holds at the wall, and the rule midway along the link. Dividing by b fixes the
    // sign.
    const double a = crossing.area * dx * law.a / law.b;
    link.rule = LinkRule::robin;
    link.reflected = static_cast<Real>(a);
    link.blended = static_cast<Real>(max(1 + a * (crossing.distance - 0.5), 0.5));
    return {crossing.area * dx / law.b, GainFactors<D>::one};
  }
  // Anti-bounce-back, interpolated along the link from the side where that is stable.
  const double q = link.fluid_behind ? crossing.distance : max(crossing.distance, 0.5);
  const double reflected = q < 0.5 ? 2 * q : 1 / (2 * q);
  if (q != 0.5) link.rule = q < 0.5 ? LinkRule::interpolated_near : LinkRule::interpolated_far;
  link.reflected = static_cast<Real>(-reflected);
  link.blended = static_cast<Real>(q < 0.5 ? reflected - 1 : 1 - reflected);
  return {(q < 0.5 ? 1 : reflected) / law.a, crossing.axis};
}

}  // namespace relaxlb::detail

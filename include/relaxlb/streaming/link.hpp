#pragma once

#include <cstdint>
#include <relaxlb/core/array.hpp>

namespace relaxlb::detail {

/// How a link finds what comes in from what goes out.
enum class LinkRule : std::uint8_t {
  bounce_back,        // in = reflected * out + datum
  interpolated_far,   // the same, plus blended * what leaves the cell the other way
  interpolated_near,  // the same, plus blended * what had arrived heading for the wall
  robin,              // a rho + b * (rho's change across the link) = datum
  conducted           // between links with their own weights: an `Exchange` says what comes in
};

/// How the flow meets a link's wall in one step. The last two need a cell Peclet number above 2,
/// and upwind the cell.
enum class Regime : std::uint8_t {
  usual,
  piling,   // against a wall that gives the flux
  entering  // in through a wall that gives a gradient
};

/// Of a wall, pointing out of the fluid.
template <int D>
using Normal = Array<float, D>;

/// A link from a fluid cell to a wall, with the rule for what comes back along it.
template <class Real>
struct Link {
  /// The fluid cell's slot on this link, in even and in odd steps. Among densities, its enthalpy.
  Indices<2> slots{};
  double inflow = 0;  // what has entered here since it was last collected, as a density

  Real last_inflow = 0;  // in the last step
  Real exempt = 0;       // the part of what leaves that is kept from the limiter
  // `robin` keeps a and b in these. Where a link is `conducted`, rho's slope in cells is
  // datum - reflected * rho, and `blended` is the distance to the wall.
  Real reflected = 0;
  Real blended = 0;

  LinkRule rule = LinkRule::bounce_back;
  std::uint8_t axis = 0;
  std::uint8_t side = 0;
  Regime regime = Regime::usual;
  bool on_box : 1 = false;
  bool fluid_behind : 1 = false;
  bool guards : 1 = false;      // whether this link keeps its cell within the bounds
  bool has_layer : 1 = false;   // whether it draws rho towards a value, across a thin layer
  bool is_fast : 1 = false;     // whether the cell Peclet number may pass 2 there
  bool may_upwind : 1 = false;  // whether its regime may be another than `usual`
  bool shared : 1 = false;      // whether a fluid cell lies beyond its wall
  bool reacts : 1 = false;      // whether its flux depends on the density at the wall
  bool holds : 1 = false;       // whether the wall gives that density
  bool upwinds = false;         // on a cell's first link: whether the cell is upwinded in this step

  /// From the slot of the next step to this step's on the cell's other side. Among densities, to
  /// the cell on that side.
  Index to_opposite = 0;
  Index cell = 0;  // the fluid cell's number
};

/// The flux towards a wall, linearised in rho: at_zero + slope * rho.
template <class Real>
struct WallFlux {
  Real at_zero;
  Real slope;

  KOKKOS_INLINE_FUNCTION Real at(Real rho) const { return at_zero + slope * rho; }
};

/// What a link lets in beyond its rule, once the cell's neighbours have sent theirs:
/// inflow - stiffness * (what the cell's enthalpy has gained in the step).
template <class Real>
struct Exchange {
  Real inflow = 0;
  Real stiffness = 0;

  // Of a link that reacts.
  Real sent = 0;
  Real wall_density = 0;

  // Of a conducted link: its diffusivity, and then what its cell has as the step begins.
  Real diffusivity = 0;
  Real enthalpy = 0;
  Real density = 0;
  Real advected = 0;  // out by the flow
  Real outward = 0;   // the slope of that
  Real weight = 0;    // the most that it may conduct as the step begins
};

/// Consecutive links, or cells.
struct Span {
  Index begin;
  Index end;
};

/// What a shared link keeps out of its neighbour's way.
template <class Real>
struct Held {
  Real in;
  Real out;
};

}  // namespace relaxlb::detail

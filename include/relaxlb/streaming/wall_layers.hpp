#pragma once

// Walls that draw rho towards a value while a flow crosses them. Their layer is mu/u thick. Where
// the grid resolves it the usual rule holds, and where it does not the flux is that of finite
// volumes. The cell Peclet number blends the two.

#include <relaxlb/streaming/equation_concept.hpp>
#include <relaxlb/streaming/store.hpp>

namespace relaxlb::detail {

/// The cell Peclet number from which a flow is fast. No round input meets it exactly.
inline constexpr double fast_peclet = 2.0213;

/// The one from which it is very fast. Interpolating along a link is then not stable.
inline constexpr double very_fast_peclet = 5 * fast_peclet;

/// The one up to which the usual rule at an outlet is within 0.02 of its layer. Fitting it would
/// only add to the error of a smooth field.
inline constexpr double layer_peclet = fast_peclet / 4;

/// The one from which the automatic step has tau below 1. The usual rule at an inlet then lets in
/// more than diffusion would while its value changes.
inline constexpr double ringing_peclet = 1.2;

/// The value that a link draws rho towards.
template <class Real, AnyLatticeEquation E>
KOKKOS_INLINE_FUNCTION Real ambient_of(const E& equation, const Link<Real>& link, Real datum) {
  if (link.rule == LinkRule::robin) return datum / link.reflected;
  const Real share = link.rule == LinkRule::interpolated_near ? 1 : -link.reflected;
  return datum / (share * equation.wall_weight(link.axis));
}

/// The flow's speed through the true surface and in all, in cells of the link's axis a step.
template <class Real>
struct SurfaceSpeeds {
  Real normal;
  Real total;
};

template <class Real, int D, AnyLatticeEquation E>
KOKKOS_INLINE_FUNCTION SurfaceSpeeds<Real> speeds_at(const E& equation, const Store<Real, D>& store,
                                                     Index number, const Site<D>& site, Real rho,
                                                     Real outward) {
  const Link<Real>& link = store.links.items[number];
  if (link.on_box) return {outward, std::fabs(outward)};
  Array<Real, D> velocity = equation.flux_slope(rho, equation.at(site));
  for (int a = 0; a < D; ++a) velocity[a] *= equation.spacing(a) / equation.spacing(link.axis);
  velocity[link.axis] = link.side == 0 ? -outward : outward;
  return {dot(velocity, cast<Real>(store.normals[number])), std::sqrt(dot(velocity, velocity))};
}

/// The Riemann problem between a cell and its wall's value.
template <class Real>
struct WallWaves {
  Real flux;      // Godunov's, out of the cell
  Real leaving;   // the mean speed of the waves that run into the wall
  Real entering;  // and of those that come from it; neither is negative
};

template <class Real, int D, AnyLatticeEquation E>
KOKKOS_INLINE_FUNCTION WallWaves<Real> wall_waves(const E& equation, const Site<D>& site,
                                                  const Link<Real>& link, WallFlux<Real> linearised,
                                                  Real rho, Real ambient) {
  if constexpr (!E::Flux::linear) {
    if (link.is_fast && std::fabs(ambient - rho) > equation.slope_length(rho)) {
      constexpr int pieces = 8;  // in which the flux is searched for its extremum
      const Real own = linearised.at(rho);
      Real extreme = own;
      Real beyond = own;
      for (int n = 1; n <= pieces; ++n) {
        beyond = equation.flux_through(rho + (ambient - rho) * (Real(n) / pieces), site, link);
        extreme = rho < ambient ? min(extreme, beyond) : max(extreme, beyond);
      }
      return {extreme, (extreme - beyond) / (rho - ambient), (extreme - own) / (rho - ambient)};
    }
  }
  return {linearised.at(linearised.slope > 0 ? rho : ambient), positive_part(linearised.slope),
          positive_part(-linearised.slope)};
}

/// The resistance of an outlet's layer, as a multiple of that of the usual rule for a value. It is
/// exponential fitting: in a steady state the last cell is exp(-Pe/2) of the way to the wall's
/// value.
template <class Real>
KOKKOS_INLINE_FUNCTION Real outlet_resistance(Real speed, Real mu, Real weight) {
  constexpr Real most = 1e3;  // which keeps its powers within a float
  const Real x = speed / (2 * mu + speed / most + tiny<Real>);
  // exp(x) - 1 - x, to 5% up to a Peclet number of 8, where the layer has nearly gone.
  Real tail = 1;
  RELAXLB_UNROLL
  for (int n = 7; n > 2; --n) tail = 1 + tail * x * (Real(1) / static_cast<Real>(n));
  tail *= x * x / 2;
  return (tail + positive_part(x - 1)) * (speed + weight) /
         ((1 + min(x, Real(1))) * speed + tiny<Real>);
}

/// It rises from 0 towards 1 as the cell Peclet number passes `peclet`.
template <class Real>
KOKKOS_INLINE_FUNCTION Real share_beyond(double peclet, Real speed, Real mu) {
  const Real resolved = static_cast<Real>(peclet) * mu;
  if (!(speed > resolved)) return 0;
  const Real square = resolved / speed * (resolved / speed);
  return 1 - square * square;
}

/// Of a link that gives a value, in cells.
template <class Real>
KOKKOS_INLINE_FUNCTION Real wall_distance(const Link<Real>& link) {
  return link.rule == LinkRule::interpolated_near ? -link.reflected / 2
                                                  : Real(-0.5) / link.reflected;
}

/// Of a cell that has collided.
template <class Real, int D, AnyLatticeEquation E>
KOKKOS_INLINE_FUNCTION Real collided_density(const E& equation, const Store<Real, D>& store,
                                             const Link<Real>& link, Index step) {
  const Site<D> site = site_of(store.layout.numbering.cell(link.cell), step);
  if (store.holds_densities())
    return store.populations[store.layout.sent(step) + dot(site.cell, store.layout.strides)];
  return equation.update.density_sending(reversed(store.at(store.layout.slots(site.cell, step))),
                                         equation.at(site));
}

/// What comes back along a link that the flow meets, in place of `usual`.
template <class Real, int D, AnyLatticeEquation E>
KOKKOS_INLINE_FUNCTION Real layer_rule(const E& equation, const Store<Real, D>& store, Index number,
                                       Index step, Real out, Real usual) {
  const Link<Real>& link = store.links.items[number];
  const bool needs_cell = E::varies_in_space || !E::linear;
  const Site<D> site =
      site_of(needs_cell ? store.layout.numbering.cell(link.cell) : Indices<D>{}, step);
  const Real rho = E::linear ? 0 : collided_density(equation, store, link, step);
  const WallFlux<Real> flux = equation.wall_flux(rho, site, link);
  if (!link.is_fast && flux.slope == 0) return usual;
  const Real weight = equation.wall_weight(link.axis);
  const Real ambient = ambient_of(equation, link, store.datum(number, step));
  const bool is_robin = link.rule == LinkRule::robin;

  Real mu = equation.wall_diffusivity(rho, site, link, nullptr);
  // A front may come in against the flow, by the diffusivity of the wall's own value.
  if constexpr (E::Diffusivity::varies_with_density)
    mu = max(mu, (mu + equation.wall_diffusivity(ambient, site, link, nullptr)) / 2);

  WallWaves<Real> waves = wall_waves(equation, site, link, flux, rho, ambient);
  // Where waves leave, what goes out stands for a density on the face, which is the upwind one.
  if (flux.slope > 0 && waves.entering == 0)
    waves.flux = flux.at((2 * out - flux.at_zero) / (weight + flux.slope));

  if (!link.on_box) {
    // A flow along a staircase crosses its links, but makes no layer.
    const SurfaceSpeeds<Real> speeds = speeds_at(equation, store, number, site, rho, flux.slope);
    waves.leaving = min(waves.leaving, positive_part(speeds.normal));
    waves.entering = min(waves.entering, positive_part(-speeds.normal));
    const bool interpolates = !is_robin && link.rule != LinkRule::bounce_back;
    const bool is_very_fast = speeds.total > Real(very_fast_peclet) * mu;
    if (interpolates && is_very_fast) usual = weight * ambient - out;
    if (flux.slope > Real(fast_peclet) * mu && (is_very_fast || !interpolates)) {
      // The population that returns weighs less, so it may keep only this much of the excess.
      const Real most = positive_part(1 - flux.slope / weight) *
                        std::fabs(out - (weight * ambient + flux.at(ambient)) / 2);
      const Real in = (weight * ambient - flux.at(ambient)) / 2;
      usual = in + clamp(usual - in, -most, most);
    }
  }

  if (const Real share = is_robin ? 0 : share_beyond(ringing_peclet, waves.entering, mu);
      share > 0) {
    const Real own = E::linear ? collided_density(equation, store, link, step) : rho;
    const Real conductance = mu / max(wall_distance(link), mu / weight + tiny<Real>);
    usual += share * (out - waves.flux + conductance * (ambient - own) - usual);
  }
  Real resistance = share_beyond(layer_peclet, waves.leaving, mu);
  if (resistance == 0) return usual;
  resistance *= outlet_resistance(waves.leaving, mu, weight);
  // It is in series with a Robin wall's own.
  if (is_robin)
    resistance *=
        mu * link.reflected / (mu * link.reflected + link.blended * (weight + waves.leaving));
  return usual + resistance / (1 + resistance) * (out - waves.flux - usual);
}

}  // namespace relaxlb::detail

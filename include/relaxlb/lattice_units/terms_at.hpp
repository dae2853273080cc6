#pragma once

#include <relaxlb/coefficients/coefficient_bounds.hpp>
#include <relaxlb/kernel/local_terms.hpp>
#include <relaxlb/lattice_units/cell_source.hpp>
#include <relaxlb/lattice_units/row_inputs.hpp>

namespace relaxlb::detail {

/// The `LocalTerms` of a `LatticeEquation` at one place. If `Loaded`, the row's kernel has got
/// their `inputs` already.
template <class E, bool Loaded>
struct TermsAt {
  using Real = typename E::Value;
  using Inputs = typename E::Inputs;

  using CellRates = typename E::CellRates;

  static constexpr int d = E::d;
  static constexpr bool has_coupled_source = E::has_coupled_source;
  static constexpr bool has_coupled_flux = E::has_coupled_flux;
  static constexpr bool has_source = E::has_source || has_coupled_source;
  static constexpr bool single_time = E::single_time;
  static constexpr bool shifted = E::shifts;  // densities count from the reference
  static constexpr bool has_velocity = E::User::Flux::linear;
  static constexpr bool constant_velocity = E::User::constant_velocity;
  static constexpr bool constant_rates = E::User::constant_diffusivity;
  static constexpr bool has_face_velocities = E::has_face_velocities;
  static constexpr bool stores = E::stores;
  static constexpr bool melts = E::storage == Storage::latent;
  static constexpr bool has_face_diffusivities = E::has_face_diffusivities;
  static constexpr bool advective = Advective<typename E::Flux>;
  /// For how many steps the divergence has swollen the volume that a collided cell's sum fills.
  static constexpr Real dilation = advective ? 1
                                   : has_source && has_face_velocities && !has_face_diffusivities
                                       ? 0.5
                                       : 0;

  const E& equation;
  Place<d> place;
  double step;
  typename E::Law law;
  typename E::CellInputs inputs{};
  // By the other species. Outside a sweep it is 0, which leaves diffusion alone.
  [[no_unique_address]] typename E::CellCoupling coupling{};

  KOKKOS_INLINE_FUNCTION Real produced() const { return coupling[E::Order::produced]; }
  KOKKOS_INLINE_FUNCTION Real flux_gain(int axis) const {
    return coupling[E::Order::flux_gain + axis];
  }

  KOKKOS_INLINE_FUNCTION Array<Real, d> flux_scale() const {
    return has_face_velocities ? filled<d>(Real(1)) : equation.flux_scale;
  }

  KOKKOS_INLINE_FUNCTION const Shares<Real, d>& shares() const { return equation.shares; }

  KOKKOS_INLINE_FUNCTION Array<Real, d> flux(Real rho) const {
    if constexpr (constant_velocity) {
      return filled<d>(equation.absolute(rho));
    } else {
      return user_flux(equation.absolute(rho));
    }
  }

  KOKKOS_INLINE_FUNCTION Real absolute(Real rho) const { return equation.absolute(rho); }

  /// A linear flux at an absolute density of 1.
  KOKKOS_INLINE_FUNCTION Array<Real, d> unit_flux() const {
    return constant_velocity ? filled<d>(Real(1)) : user_flux(1);
  }

  KOKKOS_INLINE_FUNCTION Array<Real, d> velocity() const {
    return times(flux_scale(), unit_flux());
  }

  KOKKOS_FORCEINLINE_FUNCTION LinkSpeeds<Real, d> link_speeds() const {
    if constexpr (Loaded) {
      return link_speeds_at<d>(&inputs[Inputs::velocity_at]);
    } else {
      return equation.links_at({place.cell, cast<double>(place.cell), step});
    }
  }

  /// The flow's Courant numbers, over the largest weight.
  KOKKOS_FORCEINLINE_FUNCTION Array<Real, d> drift(Real rho) const {
    return times(filled<d>(shares().per_weight), courant(rho));
  }

  KOKKOS_FORCEINLINE_FUNCTION Array<Real, d> courant([[maybe_unused]] Real rho) const {
    Array<Real, d> courant;
    if constexpr (has_face_velocities) {
      const FaceSpeeds<Real, d> faces = link_speeds().leaving;
      RELAXLB_UNROLL
      for (int a = 0; a < d; ++a) courant[a] = shares().odd[a] * (faces.lower[a] + faces.upper[a]);
    } else {
      courant = equation.flux_slope(rho, *this);
    }
    return courant;
  }

  KOKKOS_FORCEINLINE_FUNCTION LinkWeights<Real, d> links() const {
    return {link_speeds(), shares()};
  }

  KOKKOS_FORCEINLINE_FUNCTION Real allowed_share() const {
    if constexpr (Loaded) {
      return inputs[Inputs::velocity_at + LinkRows<Real, d>::share_at];
    } else {
      return links().allowed_share();
    }
  }

  KOKKOS_FORCEINLINE_FUNCTION Real link_weight(int axis, int side) const {
    if constexpr (Loaded) {
      return equation.link_scale[axis] * inputs[Inputs::diffusivity_at + 2 * axis + side];
    } else {
      const auto& links = equation.diffusivities;
      return equation.link_scale[axis] * links.values[links.index(place.cell, axis, side)];
    }
  }

  KOKKOS_FORCEINLINE_FUNCTION Real link_rate() const { return equation.link_rate; }
  KOKKOS_FORCEINLINE_FUNCTION Real per_span() const { return equation.per_span; }
  KOKKOS_FORCEINLINE_FUNCTION Real weight_per_flow() const { return equation.weight_per_flow; }

  /// Of a flow at the centres. It counts only on fast links, whose flux is linear. Any other flux
  /// is asked where it is defined.
  KOKKOS_FORCEINLINE_FUNCTION Array<Real, d> link_velocity() const {
    return has_velocity ? unit_flux() : user_flux(equation.unit_density);
  }

  KOKKOS_INLINE_FUNCTION CellRates rates(Real rho) const {
    CellRates rates = diffusive_rates(rho);
    if constexpr (has_coupled_flux) {
      RELAXLB_UNROLL
      for (int a = 0; a < d; ++a) rates.phi[a] = min(rates.phi[a], 2 - coupling[E::Order::damping]);
      rates.psi = min(rates.psi, 2 - coupling[E::Order::damping]);
    }
    return rates;
  }

  KOKKOS_INLINE_FUNCTION CellRates diffusive_rates([[maybe_unused]] Real rho) const {
    if constexpr (Loaded && Inputs::has_diffusivity) {
      return equation.scalar_rates(inputs[Inputs::diffusivity_at]);
    } else if constexpr (!constant_rates) {
      return equation.rates_for(with_layers(equation.diffusivity_at(rho, place)));
    } else if constexpr (E::isotropic) {
      return {filled<d>(equation.constant_rates.phi[0]), equation.constant_rates.psi};
    } else {
      return equation.constant_rates;
    }
  }

  KOKKOS_FORCEINLINE_FUNCTION typename E::Mu with_layers(typename E::Mu mu) const {
    if constexpr (Inputs::factor_count > 0) {
      RELAXLB_UNROLL
      for (int n = 0; n < Inputs::factor_count; ++n) {
        Real factor;
        if constexpr (Loaded) {
          factor = inputs[Inputs::diffusivity_at + n];
        } else {
          factor = equation.layer_factors(place.cell, n);
        }
        if constexpr (Number<typename E::Mu>) {
          mu *= factor;
        } else {
          mu[n] *= factor;
        }
      }
    }
    return mu;
  }

  KOKKOS_INLINE_FUNCTION Array<Real, d> psi_rates(const CellRates& rates) const {
    if constexpr (single_time) {
      return rates.phi;
    } else if constexpr (E::by_axis) {
      Array<Real, d> psi;
      RELAXLB_UNROLL
      for (int a = 0; a < d; ++a) psi[a] = equation.psi_by_axis ? rates.phi[a] : rates.psi;
      return psi;
    } else {
      return filled<d>(rates.psi);
    }
  }

  /// Up to half a unit in the last place of `rho`, spread evenly over the steps. With it, a source
  /// that adds less than that is rounded up in the right share of them.
  KOKKOS_INLINE_FUNCTION float dither(float rho) const {
    constexpr double rounder = 0x1.8p52;  // adding it rounds, in a way that vectorises
    const double turns = step * golden_share;
    return static_cast<float>(epsilon<float> * (turns - ((turns + rounder) - rounder))) *
           with_bits(rho, 0x7f800000U);
  }

  /// By how much the flux rises in a step in which the density rises by `change`.
  KOKKOS_FORCEINLINE_FUNCTION FluxChange<Real, d> flux_change([[maybe_unused]] Real rho,
                                                              Real change) const {
    if constexpr (has_velocity) {
      return {courant(rho), filled<d>(change)};
    } else {
      // Half a step on, at a density where the flux is defined.
      const Real now = absolute(rho);
      const Real later = clamp(now + change / 2, min(equation.least_defined, now),
                               max(equation.most_defined, now));
      Place<d> then = place;
      then.t += equation.timing.pace * equation.dt / 2;
      Array<Real, d> rise = cast<Real>(equation.user.flux(later, then));
      const Array<Real, d> present = flux(rho);
      RELAXLB_UNROLL
      for (int a = 0; a < d; ++a) rise[a] -= present[a];
      return {times(filled<d>(Real(2)), equation.flux_scale), rise};
    }
  }

  /// Of the source, that the populations' sum lacks.
  KOKKOS_FORCEINLINE_FUNCTION Real steps_behind() const {
    return static_cast<Real>(equation.timing.steps_behind(static_cast<Index>(step)));
  }

  /// `divergence` is that of the faces in a step, if the source `E::dilutes`.
  KOKKOS_FORCEINLINE_FUNCTION auto source(const Interval& interval, Real divergence) const {
    const Real growth = divergence * law.per_capacity;
    return CellSource<Real, d, typename E::User::Source, E::storage, E::dilutes>{
        &equation.user.source,
        place.x,
        law,
        equation.reference,
        equation.per_unit,
        interval,
        1 - growth * steps_behind(),
        growth * static_cast<Real>(1 / equation.dt)};
  }

  /// What the source adds in this step's collision, for code that takes one cell at a time.
  KOKKOS_INLINE_FUNCTION SourceStep<Real> source_step([[maybe_unused]] Real sum,
                                                      [[maybe_unused]] Tally& tally) const {
    const auto number = static_cast<Index>(step);
    Real added = 0;
    if constexpr (has_coupled_source) added = produced();
    if constexpr (E::has_source) {
      Real divergence = 0;
      if constexpr (E::dilutes) divergence = links().divergence();
      const auto own = source(equation.timing.source_interval(number), divergence);
      Real miss = 0;
      added = own.try_once(sum, equation.quick_scales, miss);
      if (miss > 0 || own.interval.has_pulse()) return own.integrate(sum, equation.scales, tally);
    }
    return {added, static_cast<Real>(equation.timing.share_behind(number)) * added};
  }

  KOKKOS_INLINE_FUNCTION Array<Real, d> user_flux(Real rho) const {
    if constexpr (has_face_velocities) {
      const auto out = links().leaving(1, 0, 0);
      Array<Real, d> flux;
      RELAXLB_UNROLL
      for (int a = 0; a < d; ++a) flux[a] = rho * (out[DdQ<d>::plus(a)] - out[DdQ<d>::minus(a)]);
      return flux;
    } else if constexpr (has_coupled_flux) {
      Array<Real, d> flux;
      RELAXLB_UNROLL
      for (int a = 0; a < d; ++a) flux[a] = coupling[E::Order::flux + a];
      return flux;
    } else if constexpr (Loaded && Inputs::has_velocity) {
      Array<Real, d> flux;
      RELAXLB_UNROLL
      for (int a = 0; a < d; ++a) flux[a] = rho * inputs[Inputs::velocity_at + a];
      return flux;
    } else {
      return cast<Real>(equation.user.flux(rho, place));
    }
  }
};

}  // namespace relaxlb::detail

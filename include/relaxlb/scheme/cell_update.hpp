#pragma once

#include <relaxlb/scheme/folded.hpp>
#include <relaxlb/scheme/scheme.hpp>

namespace relaxlb::detail {

template <class Real>
struct CellTally {
  Real density;
  Real produced;
};

/// One side of `Bounded`. A side that is off has a finite `density` and a huge `slack`, so that
/// the flux is never evaluated at infinity.
template <class Real>
struct Limit {
  Real density = 0;
  Real slack = 0;
};

/// The collision of one cell, in lattice units. Every sweep and the Fourier symbol call this.
///
/// A `Medium` gives the flux as `flux_scale()` times `flux(rho)`, the `rates(rho)` and, if it
/// `has_source`, the `source(rho)` of a step. Its other flags only allow shorter arithmetic.
template <AnyScheme S, class Real>
struct CellUpdate {
  static constexpr int d = S::dimension;
  using State = Moments<Real, d>;
  using Values = Populations<Real, d>;

  S scheme;
  Array<Real, d> weights{};
  Limit<Real> lower{};
  Limit<Real> upper{};

  template <class Medium>
  KOKKOS_INLINE_FUNCTION State equilibrium(Real rho, const Medium& medium) const {
    return scheme.equilibrium(rho, times(medium.flux_scale(), medium.flux(rho)), weights);
  }

  template <class Medium>
  KOKKOS_INLINE_FUNCTION Values maxwellian(Real rho, const Medium& medium) const {
    return scheme.moment_map.to_populations(equilibrium(rho, medium));
  }

  /// The populations lag the density by half a step's source, which makes that the trapezoidal
  /// rule. This solves rho = lagging + source(rho) / 2 by two secant steps, and gives the lead.
  template <class Medium>
  KOKKOS_INLINE_FUNCTION static Real lead([[maybe_unused]] Real lagging,
                                          [[maybe_unused]] const Medium& medium) {
    if constexpr (Medium::has_source) {
      const Real first = medium.source(lagging);
      const Real slope = 2 * first - medium.source(lagging + first / 2);
      const Real ratio = first / (slope + std::copysign(tiny<Real>, slope));
      // A source that jumps can give any ratio; a resolved one lies between 0 and 2.
      const Real gain = positive_part(ratio) - positive_part(ratio - 2);
      const Real guess = gain * first / 2;
      return guess + gain * (medium.source(lagging + guess) / 2 - guess);
    } else {
      return 0;
    }
  }

  template <class Medium>
  KOKKOS_INLINE_FUNCTION CellTally<Real> operator()(Populations<Real, d>& f,
                                                    const Medium& medium) const {
    const State m = scheme.moment_map.to_moments(f);
    const Real produced = 2 * lead(m.rho, medium);
    const Real rho = Medium::has_source ? m.rho + produced / 2 : m.rho;
    relax(f, m, medium, medium.rates(rho));

    Real after = m.rho;
    if constexpr (Medium::has_source) {
      after += produced;
      const Values fed = maxwellian(after, medium);
      const Values unfed = maxwellian(m.rho, medium);
      RELAXLB_UNROLL
      for (int i = 0; i < 2 * d + 1; ++i) f[i] += fed[i] - unfed[i];
    }
    if constexpr (is_bounded<decltype(S::collision)>) limit(f, after, medium);
    return {rho, produced};
  }

 private:
  template <class Medium, class PhiRates>
  KOKKOS_INLINE_FUNCTION void relax(Values& f, const State& m, const Medium& medium,
                                    const Rates<Real, PhiRates>& rates) const {
    if constexpr (is_standard<S, Real> && std::same_as<PhiRates, Array<Real, d>>) {
      constexpr bool single_time = Medium::isotropic && std::same_as<CollisionOf<S>, Srt>;
      collide_folded<single_time, Medium::flux_is_density>(f, m, medium.flux_scale(),
                                                           medium.flux(m.rho), weights, rates);
    } else {
      const Cell<Real, d, PhiRates> cell{m, equilibrium(m.rho, medium), weights, rates};
      if constexpr (RelaxesItself<CollisionOf<S>, Real, d>) {
        f = scheme.moment_map.to_populations(unbounded(scheme.collision).relax(cell));
      } else {
        f = scheme.moment_map.to_populations(relax_linearly(cell));
      }
    }
  }

  template <class Medium>
  KOKKOS_INLINE_FUNCTION void limit(Values& f, Real rho, const Medium& medium) const {
    if constexpr (is_standard<S, Real> && Medium::has_velocity) {
      const Values shares = scheme.moment_map.to_populations(State{1, medium.velocity(), weights});
      const Values centre =
          Medium::shifted ? maxwellian(rho, medium) : times(shares, filled<2 * d + 1>(rho));
      f = limited(f, centre, shares, rho - (lower.density + lower.slack),
                  (upper.density + upper.slack) - rho);
    } else {
      f = limited(f, maxwellian(rho, medium), edge(lower, medium), edge(upper, medium));
    }
  }

  template <class Medium>
  KOKKOS_INLINE_FUNCTION Values edge(const Limit<Real>& limit, const Medium& medium) const {
    Values f = maxwellian(limit.density, medium);
    RELAXLB_UNROLL
    for (int i = 0; i < 2 * d + 1; ++i) f[i] += limit.slack;
    return f;
  }
};

}  // namespace relaxlb::detail

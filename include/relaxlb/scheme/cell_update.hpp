#pragma once

#include <relaxlb/scheme/folded.hpp>
#include <relaxlb/scheme/scheme.hpp>

namespace relaxlb::detail {

/// The density is finite if both are.
template <class Real>
struct CellTally {
  Real lagging;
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
/// A sweep may take many cells through each of its stages in turn: `lead`, `collide` and `limit`.
///
/// A `Medium` gives the flux as `flux_scale()` times `flux(rho)`, the `shares()`, the `rates(rho)`
/// and, if it `has_source`, what `lead` asks of that. Its other flags only shorten the arithmetic.
template <AnyScheme S, class Real>
struct CellUpdate {
  static constexpr int d = S::dimension;
  using State = Moments<Real, d>;
  using Values = Populations<Real, d>;
  static constexpr bool limits = is_bounded<decltype(S::collision)>;

  S scheme;
  Array<Real, d> weights{};
  Limit<Real> lower{};
  Limit<Real> upper{};
  // Compilers branch on a comparison with a constant, and then cannot vectorise. These hide theirs.
  Real zero = 0;
  Real one = 1;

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
  KOKKOS_FORCEINLINE_FUNCTION Real lead([[maybe_unused]] Real lagging,
                                        [[maybe_unused]] const Medium& medium) const {
    if constexpr (Medium::has_source) {
      // All in the source's own units and precision, which saves scaling each of its values.
      using Value = decltype(medium.source(lagging));
      const Value first = medium.source(lagging);
      const Value slope = tiny<Value> + 2 * first - medium.source_after(lagging, first);
      // A source that jumps can give any ratio; a resolved one lies between 0 and 2.
      const Value gain = min(max(first / slope, Value{zero}), Value{one + one});
      const Value guess = gain * first;
      return medium.half_step_of(guess + gain * (medium.source_after(lagging, guess) - guess));
    } else {
      return 0;
    }
  }

  template <class Medium>
  KOKKOS_INLINE_FUNCTION CellTally<Real> operator()(Populations<Real, d>& f,
                                                    const Medium& medium) const {
    const Real lagging = scheme.moment_map.to_moments(f).rho;
    const CellTally<Real> tally = collide(f, lagging, lead(lagging, medium), medium);
    if constexpr (limits) {
      if (overshoot(f, medium) > 0) limit(f, medium);
    }
    return tally;
  }

  /// `lagging` is the sum of `f`.
  template <class Medium>
  KOKKOS_FORCEINLINE_FUNCTION CellTally<Real> collide(Values& f, Real lagging, Real lead,
                                                      const Medium& medium) const {
    State m = scheme.moment_map.to_moments(f);
    m.rho = lagging;
    const Real produced = 2 * lead;
    const Real rho = Medium::has_source ? m.rho + lead : m.rho;
    relax(f, m, produced, medium, medium.rates(rho));
    return {m.rho, produced};
  }

  /// Above 0 if a population has left its bounds by more than round-off, and so needs `limit`.
  template <class Medium>
  KOKKOS_FORCEINLINE_FUNCTION Real overshoot(const Values& f, const Medium& medium) const {
    const Values lowest = edge(lower, medium);
    const Values highest = edge(upper, medium);
    Real under = lowest[0] - f[0];
    Real over = f[0] - highest[0];
    RELAXLB_UNROLL
    for (int i = 1; i < 2 * d + 1; ++i) {
      under = max(under, lowest[i] - f[i]);
      over = max(over, f[i] - highest[i]);
    }
    return max(under - epsilon<Real> / 2 * std::fabs(lower.density),
               over - epsilon<Real> / 2 * std::fabs(upper.density));
  }

  template <class Medium>
  KOKKOS_FORCEINLINE_FUNCTION void limit(Values& f, const Medium& medium) const {
    const Real rho = scheme.moment_map.to_moments(f).rho;
    if constexpr (is_standard<S, Real> && Medium::has_velocity) {
      const Values shares = scheme.moment_map.to_populations(State{1, medium.velocity(), weights});
      const Values centre =
          Medium::shifted ? maxwellian(rho, medium) : times(shares, filled<2 * d + 1>(rho));
      f = limited(f, centre, shares, max(rho - (lower.density + lower.slack), zero),
                  max((upper.density + upper.slack) - rho, zero), one);
    } else {
      f = limited(f, maxwellian(rho, medium), edge(lower, medium), edge(upper, medium));
    }
  }

 private:
  template <class Medium, class PhiRates>
  KOKKOS_FORCEINLINE_FUNCTION void relax(Values& f, const State& m, Real produced,
                                         const Medium& medium,
                                         const Rates<Real, PhiRates>& rates) const {
    if constexpr (is_standard<S, Real> && std::same_as<PhiRates, Array<Real, d>>) {
      constexpr bool single_time = Medium::isotropic && std::same_as<CollisionOf<S>, Srt>;
      collide_folded<single_time>(f, m, produced, medium, rates);
    } else {
      const Cell<Real, d, PhiRates> cell{m, equilibrium(m.rho, medium), weights, rates};
      if constexpr (RelaxesItself<CollisionOf<S>, Real, d>) {
        f = scheme.moment_map.to_populations(unbounded(scheme.collision).relax(cell));
      } else {
        f = scheme.moment_map.to_populations(relax_linearly(cell));
      }
      if constexpr (Medium::has_source) {
        const Values fed = maxwellian(m.rho + produced, medium);
        const Values unfed = maxwellian(m.rho, medium);
        RELAXLB_UNROLL
        for (int i = 0; i < 2 * d + 1; ++i) f[i] += fed[i] - unfed[i];
      }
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

#pragma once

#include <relaxlb/scheme/conducted.hpp>
#include <relaxlb/scheme/folded.hpp>
#include <relaxlb/scheme/keep_heat.hpp>
#include <relaxlb/scheme/linked.hpp>
#include <relaxlb/scheme/melting_front.hpp>
#include <relaxlb/scheme/room.hpp>
#include <relaxlb/scheme/scheme.hpp>

namespace relaxlb::detail {

/// The density is finite if both are.
template <class Real>
struct CellTally {
  Real lagging;
  Real produced;
  Real made = 0;  // by an advective flow's divergence
};

/// One side of the bounds. A side that is off has a finite `density` and a huge `slack`, so that
/// the flux is never evaluated at infinity.
template <class Real>
struct Limit {
  Real density = 0;
  Real slack = 0;
};

/// The collision of one cell, in lattice units. Every sweep and the Fourier symbol call this.
/// A sweep may take many cells through each of its stages in turn: `lead`, `collide` and `limit`.
template <AnyScheme S, class Real>
struct CellUpdate {
  static constexpr int d = S::dimension;
  using Values = Populations<Real, d>;
  static constexpr bool limits = keeps_bounds<S, Real>;

  S scheme;
  Array<Real, d> weights{};
  Limit<Real> lower{};
  Limit<Real> upper{};
  // Compilers branch on a comparison with a constant, and then cannot vectorise. These hide theirs.
  Real zero = 0;
  Real one = 1;

  template <LocalTerms Terms>
  KOKKOS_INLINE_FUNCTION Moments<Real, d> equilibrium(Real rho, const Terms& terms) const {
    return scheme.equilibrium(rho, times(terms.flux_scale(), terms.flux(rho)), weights);
  }

  template <LocalTerms Terms>
  KOKKOS_INLINE_FUNCTION Values maxwellian(Real rho, const Terms& terms) const {
    return scheme.moment_map.to_populations(equilibrium(rho, terms));
  }

  /// What arrives in a cell of a field that is constant at `rho`.
  template <LocalTerms Terms>
  KOKKOS_INLINE_FUNCTION Moments<Real, d> arriving(Real rho, const Terms& terms) const {
    if constexpr (LinkedTerms<Terms>) {
      Moments<Real, d> m =
          scheme.moment_map.to_moments(terms.links().arriving(rho, terms.absolute(0)));
      m.rho = rho;
      return m;
    } else {
      return equilibrium(rho, terms);
    }
  }

  /// What leaves it.
  template <LocalTerms Terms>
  KOKKOS_FORCEINLINE_FUNCTION Values leaving(Real rho, const Terms& terms) const {
    if constexpr (ConductingTerms<Terms>) {
      Values f = conducted_equilibrium<d>(rho, terms);
      settle_rest<d>(f, rho + made_at(rho, terms));
      return f;
    } else if constexpr (LinkedTerms<Terms>) {
      return terms.links().leaving(rho, terms.absolute(0), Terms::advective);
    } else {
      return maxwellian(rho, terms);
    }
  }

  /// The density whose equilibrium leaves with the same sum as `f`.
  template <LocalTerms Terms>
  KOKKOS_FORCEINLINE_FUNCTION Real density_sending(const Values& f, const Terms& terms) const {
    if constexpr (LinkedTerms<Terms>) {
      const Real growth = terms.links().divergence();
      const Real total = lagging(f) - growth * terms.absolute(0);
      if (Terms::advective)
        return Terms::stores ? terms.law.enlarged(growth).density(total) : total / (1 + growth);
    }
    return terms.law.density(lagging(f));
  }

  /// The populations' sum. It lags the heat by half a step's source, which makes that the
  /// trapezoidal rule.
  KOKKOS_INLINE_FUNCTION Real lagging(const Values& f) const {
    return scheme.moment_map.to_moments(f).rho;
  }

  /// Solves heat = lagging + source / 2 by two secant steps, and gives the heat's lead.
  template <LocalTerms Terms>
  KOKKOS_FORCEINLINE_FUNCTION Real lead([[maybe_unused]] Real lagging,
                                        [[maybe_unused]] const Terms& terms) const {
    if constexpr (FedTerms<Terms>) {
      return terms.produced() / 2;
    } else if constexpr (Terms::has_source) {
      // All in the source's own units and precision, which saves scaling each of its values.
      using Value = decltype(terms.source(lagging));
      const Value first = terms.source(lagging);
      const Value slope = tiny<Value> + 2 * first - terms.source_after(lagging, first);
      // A source that jumps can give any ratio; a resolved one lies between 0 and 2.
      const Value gain = min(max(first / slope, Value{zero}), Value{one + one});
      const Value guess = gain * first;
      return terms.lead_for(guess + gain * (terms.source_after(lagging, guess) - guess), lagging);
    } else {
      return 0;
    }
  }

  /// The other way round: the populations' sum that gives this heat.
  template <LocalTerms Terms>
  KOKKOS_INLINE_FUNCTION Real lagging_for(Real heat, const Terms& terms) const {
    Real guess = heat;
    if constexpr (Terms::has_source && !FedTerms<Terms>) {
      const Real exact = heat - terms.half_step_of(terms.source(heat));
      if (is_finite(exact)) guess = exact;
    }
    for (int iteration = 0; iteration < (Terms::has_source ? 200 : 0); ++iteration) {
      const Real miss = heat - guess - lead(guess, terms);
      if (!is_finite(miss)) break;
      guess += miss;
      if (std::fabs(miss) <= epsilon<Real> * (std::fabs(heat) + std::fabs(guess))) break;
    }
    return guess;
  }

  template <LocalTerms Terms>
  KOKKOS_INLINE_FUNCTION CellTally<Real> operator()(Populations<Real, d>& f,
                                                    const Terms& terms) const {
    const Real total = lagging(f);
    const CellTally<Real> tally = collide(f, total, lead(total, terms), terms);
    if constexpr (limits) {
      if (overshoot(f, terms) > 0) limit(f, terms);
    }
    return tally;
  }

  /// `lagging` is the sum of `f`.
  template <LocalTerms Terms>
  KOKKOS_FORCEINLINE_FUNCTION CellTally<Real> collide(Values& f, Real lagging, Real lead,
                                                      const Terms& terms) const {
    Real produced = 2 * lead;
    if constexpr (FedTerms<Terms>)
      produced = terms.produced();  // which saves halving it and doubling it again

    const Real heat = Terms::has_source ? lagging + lead : lagging;
    if constexpr (Terms::stores || ConductingTerms<Terms>) {
      const Values arrived = f;
      const Real made = move_stored(f, lagging, produced, terms.law.density(heat), terms);
      keep_heat<d>(f, arrived, lagging, produced + made, terms);
      return {lagging, produced, made};
    } else {
      Real added = produced;
      if constexpr (Terms::has_source && sizeof(Real) == 4) added += terms.dither(lagging);
      return {lagging, produced, relax_about(f, lagging, added, terms, terms.rates(heat))};
    }
  }

  /// Above 0 if a population has left its bounds by more than round-off, and so needs `limit`.
  template <LocalTerms Terms>
  KOKKOS_FORCEINLINE_FUNCTION Real overshoot(const Values& f, const Terms& terms) const {
    const Values lowest = edge(0, terms);
    const Values highest = edge(1, terms);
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

  template <LocalTerms Terms>
  KOKKOS_FORCEINLINE_FUNCTION void limit(Values& f, const Terms& terms) const {
    f = scheme.collision.limit(
        f, Room<S, Real, CellUpdate, Terms>{*this, terms, density_sending(f, terms), lagging(f)});
  }

  /// What leaves a cell at the lower bound or the upper.
  template <LocalTerms Terms>
  KOKKOS_INLINE_FUNCTION Values edge(int side, const Terms& terms) const {
    const Limit<Real>& limit = side == 0 ? lower : upper;
    Values f = leaving(limit.density, terms);
    if constexpr (Terms::stores)
      f[DdQ<d>::rest] += terms.law.heat(limit.density, side == 1) - limit.density;
    RELAXLB_UNROLL
    for (int i = 0; i < 2 * d + 1; ++i) f[i] += limit.slack;
    return f;
  }

 private:
  /// What an advective flow's divergence adds to a cell.
  template <LocalTerms Terms>
  KOKKOS_FORCEINLINE_FUNCTION static Real made_at([[maybe_unused]] Real rho,
                                                  [[maybe_unused]] const Terms& terms) {
    if constexpr (LinkedTerms<Terms>) {
      if (Terms::advective) return terms.links().divergence() * terms.absolute(rho);
    }
    return 0;
  }

  /// Collides the moving populations of a cell at the density `rho`, as if it stored nothing.
  /// Returns the mass that this makes.
  template <LocalTerms Terms>
  KOKKOS_FORCEINLINE_FUNCTION Real move_stored(Values& f, [[maybe_unused]] Real lagging,
                                               [[maybe_unused]] Real produced, Real rho,
                                               const Terms& terms) const {
    if constexpr (ConductingTerms<Terms>) {
      conduct<d>(f, rho, terms);
      return made_at(rho, terms);
    } else {
      const Real early = terms.law.density(lagging);
      const Real rise = Terms::has_source ? terms.law.density(lagging + produced) - early : 0;
      f[DdQ<d>::rest] -= lagging - early;
      const Real made = relax_about(f, early, rise, terms, terms.rates(rho));
      if constexpr (Terms::melts) {
        shield_downstream<d>(f, leaving(early + rise, terms), terms.drift(rho),
                             Real(resolved_share) * largest(weights) * terms.law.softness(),
                             terms.law.unfinished(lagging));
      }
      return made;
    }
  }

  /// For populations that add up to `rho`. Returns the mass that it makes.
  template <LocalTerms Terms, class PhiRates>
  KOKKOS_FORCEINLINE_FUNCTION Real relax_about(Values& f, Real rho, Real produced,
                                               const Terms& terms,
                                               const Rates<Real, PhiRates>& rates) const {
    if constexpr (LinkedTerms<Terms>) {
      return relax_on_links(f, rho, produced, terms, rates);
    } else {
      Moments<Real, d> m = scheme.moment_map.to_moments(f);
      m.rho = rho;
      relax(f, m, produced, terms, rates);
      return 0;
    }
  }

  template <LocalTerms Terms, class PhiRates>
  KOKKOS_FORCEINLINE_FUNCTION void relax(Values& f, const Moments<Real, d>& m, Real produced,
                                         const Terms& terms,
                                         const Rates<Real, PhiRates>& rates) const {
    if constexpr (is_standard<S, Real> && std::same_as<PhiRates, Array<Real, d>>) {
      collide_folded(f, m, produced, terms, rates);
    } else {
      const Cell<Real, d, PhiRates> cell{m, equilibrium(m.rho, terms), weights, rates};
      if constexpr (RelaxesItself<RelaxingOf<S>, Real, d>) {
        f = scheme.moment_map.to_populations(relaxing(scheme.collision).relax(cell));
      } else {
        f = scheme.moment_map.to_populations(relax_linearly(cell));
      }
      if constexpr (Terms::has_source) {
        const Values fed = maxwellian(m.rho + produced, terms);
        const Values unfed = maxwellian(m.rho, terms);
        RELAXLB_UNROLL
        for (int i = 0; i < 2 * d + 1; ++i) f[i] += fed[i] - unfed[i];
      }
    }
  }

  /// The same collision, between the equilibria of the links. Returns the mass that it makes.
  template <LinkedTerms Terms, class PhiRates>
  KOKKOS_FORCEINLINE_FUNCTION Real relax_on_links(Values& f, Real rho, Real produced,
                                                  const Terms& terms,
                                                  const Rates<Real, PhiRates>& rates) const {
    const LinkWeights<Real, d> links = terms.links();
    const Real fed = Terms::has_source ? rho + produced : rho;
    const Real passed =
        min(terms.allowed_share() * (1 / (remaining_share(rates, terms) + epsilon<Real>)), one);
    if constexpr (is_standard<S, Real> && std::same_as<PhiRates, Array<Real, d>>) {
      relax_linked(f, rho, produced, passed, terms, rates);
    } else {
      // Any other collision gets the excess on top of the cell's own equilibrium.
      const Values centre = maxwellian(rho, terms);
      const Values in = links.arriving(rho, terms.absolute(0));
      const Values out = links.leaving(fed, terms.absolute(0), false);
      RELAXLB_UNROLL
      for (int i = 0; i < 2 * d + 1; ++i) f[i] += centre[i] - in[i];
      Moments<Real, d> m = scheme.moment_map.to_moments(f);
      m.rho = rho;
      relax(f, m, 0, terms, rates);
      RELAXLB_UNROLL
      for (int i = 0; i < 2 * d + 1; ++i) f[i] = out[i] + passed * (f[i] - centre[i]);
    }
    const Real made = made_at(fed, terms);
    settle_rest<d>(f, Terms::advective ? fed + made : fed);
    return made;
  }
};

}  // namespace relaxlb::detail

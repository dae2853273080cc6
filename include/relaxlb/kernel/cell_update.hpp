#pragma once

#include <relaxlb/kernel/conserve_enthalpy.hpp>
#include <relaxlb/kernel/face_diffusivities.hpp>
#include <relaxlb/kernel/face_velocities.hpp>
#include <relaxlb/kernel/folded.hpp>
#include <relaxlb/kernel/limiter_bounds.hpp>
#include <relaxlb/kernel/melting_front.hpp>
#include <relaxlb/kernel/shock_viscosity.hpp>
#include <relaxlb/kernel/stencil.hpp>
#include <relaxlb/scheme/collide.hpp>
#include <relaxlb/scheme/scheme.hpp>

namespace relaxlb::detail {

/// What the source adds to a cell in one collision.
template <class Real>
struct SourceStep {
  Real produced{};
  /// The part of it that comes before the step's start, where the other terms are taken.
  Real half_step_source{};
};

/// One side of the bounds. A side that is off has a finite `density` and a huge `slack`, so that
/// the flux is never evaluated at infinity.
template <class Real>
struct Limit {
  Real density = 0;
  Real slack = 0;
};

/// Whether `CellUpdate::sent_density` differs from the cell's enthalpy.
constexpr bool sends_other_than_enthalpy(bool stores, bool has_source, bool has_face_diffusivities,
                                         bool dilutes) {
  return stores || (has_source && (has_face_diffusivities || dilutes));
}

/// The collision of one cell, in lattice units. Every sweep and the Fourier symbol call this.
/// A sweep may take many cells through each of its stages in turn: `collide`, `extrapolate_flux`
/// and `limit`.
template <AnyScheme S, class Real>
struct CellUpdate {
  static constexpr int d = S::dimension;
  using Values = Populations<Real, d>;
  static constexpr bool limits = keeps_bounds<S, Real>;

  // That needs a rest population which follows rho alone, and a flux that the kernel can ask for.
  template <class Terms>
  static constexpr bool may_extrapolate =
      is_standard<S, Real> && !FaceDiffusivityTerms<Terms> && !FaceVelocityTerms<Terms> &&
      !CoupledFluxTerms<Terms> && !MeltingTerms<Terms>;

  // Faces with their own diffusivities extrapolate in a fast flow, with a collision of its own.
  template <class Terms>
  static constexpr bool may_be_fast =
      is_srt<S, Real> && limits && FaceDiffusivityTerms<Terms> && !MeltingTerms<Terms>;

  S scheme;
  Array<Real, d> weights{};
  bool extrapolates_flux = false;
  Limit<Real> lower{};
  Limit<Real> upper{};
  Array<Real, d> shock_gains{};
  bool damps_shocks = false;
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
    if constexpr (FaceVelocityTerms<Terms>) {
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
    if constexpr (FaceDiffusivityTerms<Terms>) {
      Values f = conducted_equilibrium<d>(rho, terms);
      settle_rest<d>(f, rho + made_at(rho, terms));
      return f;
    } else if constexpr (FaceVelocityTerms<Terms>) {
      return terms.links().leaving(rho, terms.absolute(0), Terms::dilation);
    } else {
      return maxwellian(rho, terms);
    }
  }

  /// The density whose equilibrium leaves with the same sum as `f`.
  template <LocalTerms Terms>
  KOKKOS_FORCEINLINE_FUNCTION Real density_sending(const Values& f, const Terms& terms) const {
    if constexpr (FaceVelocityTerms<Terms>) {
      const Real growth = Terms::dilation * terms.links().divergence();
      const Real total = lagging(f) - growth * terms.absolute(0);
      if (Terms::dilation > 0)
        return Terms::stores ? terms.law.enlarged(growth).density(total) : total / (1 + growth);
    }
    return terms.law.density(lagging(f));
  }

  /// The populations' sum. Within a block of steps it lags the enthalpy by half a step's source.
  KOKKOS_INLINE_FUNCTION Real lagging(const Values& f) const {
    return scheme.moment_map.to_moments(f).rho;
  }

  /// The stages before `limit`. Returns the mass that an advective flow has made.
  template <LocalTerms Terms>
  KOKKOS_INLINE_FUNCTION Real without_limiter(Values& f, const Terms& terms,
                                              SourceStep<Real> source = {}) const {
    const Real total = lagging(f);
    if constexpr (may_be_fast<Terms>) {
      if (extrapolates_flux) return collide_fast(f, total, source, terms);
    }
    const Real rest = f[DdQ<d>::rest];
    const Real made = collide(f, total, source, terms);
    if constexpr (may_extrapolate<Terms>) {
      if (extrapolates_flux)
        extrapolate_flux(f, total + source.half_step_source,
                         last_change(f, rest, total, source, terms), terms);
    }

    return made;
  }

  /// `lagging` is the sum of `f`. Returns the mass that an advective flow has made.
  template <LocalTerms Terms>
  KOKKOS_FORCEINLINE_FUNCTION Real collide(Values& f, Real lagging, SourceStep<Real> source,
                                           const Terms& terms) const {
    const Real produced = source.produced;
    const Real enthalpy = Terms::has_source ? lagging + source.half_step_source : lagging;
    if constexpr (Terms::stores || FaceDiffusivityTerms<Terms>) {
      const Values arrived = f;
      const Real made = move_stored(f, lagging, produced, terms.law.density(enthalpy), terms);
      conserve_enthalpy<d>(f, arrived, lagging, produced + made, terms);
      return made;
    } else {
      Real added = produced;
      if constexpr (Terms::has_source && sizeof(Real) == 4) added += terms.dither(lagging);
      return relax_about(f, lagging, added, terms, terms.rates(enthalpy));
    }
  }

  /// The same for faces with their own diffusivities in a fast flow.
  template <FaceDiffusivityTerms Terms>
  KOKKOS_FORCEINLINE_FUNCTION Real collide_fast(Values& f, Real lagging, SourceStep<Real> source,
                                                const Terms& terms) const {
    const Values arrived = f;
    const Real rho = terms.law.density(lagging + source.half_step_source);
    const Real made = made_at(rho, terms);
    // What comes after the step's start is half a step of the source, even where a block opens.
    relax_fast_links<d>(f, rho, made + 2 * (source.produced - source.half_step_source), terms);
    conserve_enthalpy<d>(f, arrived, lagging, source.produced + made, terms);
    return made;
  }

  /// By how much transport has changed the density in a step. The rest population does not move, so
  /// the collision changes it, from `rest`, by just as much as its equilibrium has changed.
  template <LocalTerms Terms>
  KOKKOS_FORCEINLINE_FUNCTION Real last_change(const Values& f, Real rest,
                                               [[maybe_unused]] Real lagging,
                                               SourceStep<Real> source, const Terms& terms) const {
    const Real per_capacity = Terms::stores ? terms.law.per_capacity : 1;
    const Real change = (f[DdQ<d>::rest] - rest) * (1 / (1 - sum(weights) * per_capacity));
    if constexpr (limits && Terms::has_source) {
      // A sink may have left less than that, and the flux must not be extrapolated past a bound.
      const Real rho = terms.law.density(lagging + source.produced);
      const Real room =
          max(min(rho - (lower.density + lower.slack), (upper.density + upper.slack) - rho), zero);
      return min(max((change - source.produced) * per_capacity, -room), room);
    }
    return (Terms::has_source ? change - source.produced : change) * per_capacity;
  }

  /// The collision diffuses with (tau - 1/2)(a - F' F'^T), because its flux lags by tau - 1/2
  /// steps. This adds (1 - 1/(2 tau)) dF/dt to phi, which cancels that. At tau = 1 it is Adams and
  /// Bashforth's rule.
  template <LocalTerms Terms>
  KOKKOS_FORCEINLINE_FUNCTION void extrapolate_flux(Values& f, Real enthalpy, Real change,
                                                    const Terms& terms) const {
    const Real rho = terms.law.density(enthalpy);
    auto rates = terms.rates(rho).phi;  // g++ keeps a const matrix out of its vectors
    // Compilers work constant factors out once, which leaves one operation on each population.
    const auto [factors, rise] = terms.flux_change(rho, change);
    if constexpr (std::same_as<decltype(rates), Array<Real, d>>) {
      RELAXLB_UNROLL
      for (int a = 0; a < d; ++a) {
        const Real factor = factors[a] * (Real(0.5) - Real(0.25) * rates[a]);
        f[DdQ<d>::plus(a)] += factor * rise[a];
        f[DdQ<d>::minus(a)] -= factor * rise[a];
      }
    } else {
      const Array<Real, d> scaled = times(factors, rise);
      const Array<Real, d> relaxed = times(rates, scaled);
      RELAXLB_UNROLL
      for (int a = 0; a < d; ++a) {
        const Real half = Real(0.5) * scaled[a] - Real(0.25) * relaxed[a];
        f[DdQ<d>::plus(a)] += half;
        f[DdQ<d>::minus(a)] -= half;
      }
    }
  }

  /// Adds to the enthalpy of the populations that have arrived, and keeps their non-equilibrium
  /// part. Their sum is so many steps of the source `behind`.
  template <LocalTerms Terms>
  KOKKOS_FORCEINLINE_FUNCTION void add(Values& f, Real enthalpy, const Terms& terms,
                                       Real behind = 0) const {
    const Real total = lagging(f);
    if constexpr (sizeof(Real) == 4) enthalpy += terms.dither(total);
    // The moving populations of faces with their own diffusivities hold only fluxes.
    if constexpr (!FaceDiffusivityTerms<Terms>) {
      const Values before = scheme.moment_map.to_populations(
          arriving(diluted(terms.law.density(total), -behind, terms), terms));
      const Values after =
          scheme.moment_map.to_populations(arriving(terms.law.density(total + enthalpy), terms));
      RELAXLB_UNROLL
      for (int i = 0; i < 2 * d + 1; ++i) f[i] += after[i] - before[i];
    }
    if constexpr (CoupledFluxTerms<Terms> && Terms::has_source) {
      RELAXLB_UNROLL
      for (int a = 0; a < d; ++a) {
        f[DdQ<d>::plus(a)] += terms.shares().odd[a] * terms.flux_gain(a);
        f[DdQ<d>::minus(a)] -= terms.shares().odd[a] * terms.flux_gain(a);
      }
    }
    f[DdQ<d>::rest] += (total + enthalpy) - lagging(f);
  }

  // At tau = 1, the next three are all that a collision does.

  /// The enthalpy that it leaves.
  template <LocalTerms Terms>
  KOKKOS_FORCEINLINE_FUNCTION static Real with_source(Real lagging, SourceStep<Real> source,
                                                      [[maybe_unused]] const Terms& terms) {
    if constexpr (!Terms::has_source) return lagging;
    if constexpr (sizeof(Real) == 4) source.produced += terms.dither(lagging);
    return lagging + source.produced;
  }

  /// The density whose equilibrium it sends. `divergence` is that of the faces in a step.
  template <LocalTerms Terms>
  KOKKOS_FORCEINLINE_FUNCTION static Real sent_density(Real lagging, SourceStep<Real> source,
                                                       [[maybe_unused]] Real divergence,
                                                       const Terms& terms) {
    if constexpr (!Terms::has_source) return terms.law.density(lagging);
    if constexpr (FaceDiffusivityTerms<Terms>)
      return terms.law.density(lagging + source.half_step_source);
    const Real rho = terms.law.density(lagging + source.produced);
    return FaceVelocityTerms<Terms> && !Terms::advective ? swollen(rho, divergence / 2, terms)
                                                         : rho;
  }

  /// How it extrapolates a uniform flow: as `last_change` does, and as `limit` does in a step that
  /// `is_limited`.
  Extrapolation<Real> extrapolation(const Shares<Real, d>& shares, bool has_source,
                                    bool is_limited) const {
    Extrapolation<Real> rule{lower.density + lower.slack, upper.density + upper.slack, 1, 1,
                             limits && (has_source || is_limited)};
    if (has_source || !is_limited) return rule;
    // The population that goes against the flow has the least room, and it falls as rho rises.
    Real drift = epsilon<Real>;
    for (int a = 0; a < d; ++a) drift = max(drift, std::fabs(shares.drift[a]));
    rule.towards = 2 * (1 + drift) / drift;
    rule.away = 2 * positive_part(1 - drift) / drift;
    return rule;
  }

  /// Above 0 if a population has left its bounds by more than round-off, and so needs `limit`.
  template <LocalTerms Terms>
  KOKKOS_FORCEINLINE_FUNCTION Real overshoot(const Values& f, const Terms& terms) const {
    using Room = LimiterBounds<S, Real, CellUpdate, Terms>;
    if constexpr (Room::linear && Terms::constant_velocity) {
      // The density that each stands for takes half the operations.
      const Values slopes = Room{*this, terms, 0, 0}.slopes();
      const Values offsets = leaving(0, terms);
      Values densities;
      RELAXLB_UNROLL
      for (int i = 0; i < 2 * d + 1; ++i)
        densities[i] = (Terms::shifted ? f[i] - offsets[i] : f[i]) *
                       (1 / (slopes[i] + epsilon<Real> * epsilon<Real>));
      return max((lower.density + lower.slack - 4 * epsilon<Real> * std::fabs(lower.density)) -
                     smallest(densities),
                 largest(densities) -
                     (upper.density + upper.slack + 4 * epsilon<Real> * std::fabs(upper.density)));
    }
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

  /// For a cell that has collided. It is needed only if that overshoots, or if it `damps_shocks`.
  template <LocalTerms Terms>
  KOKKOS_FORCEINLINE_FUNCTION void limit(Values& f, const Terms& terms) const {
    const Real rho = density_sending(f, terms);
    if constexpr (!Terms::has_velocity && !FaceDiffusivityTerms<Terms>)
      damp_shocks<d>(f, leaving(rho, terms), terms.rates(rho).phi, shock_gains, one);
    keep_bounds(f, rho, terms);
  }

  /// `rho` is the `density_sending` them.
  template <LocalTerms Terms>
  KOKKOS_FORCEINLINE_FUNCTION void keep_bounds(Values& f, Real rho, const Terms& terms) const {
    f = scheme.collision.limit(
        f, LimiterBounds<S, Real, CellUpdate, Terms>{*this, terms, rho, lagging(f)});
  }

  /// What leaves a cell at the lower bound or the upper.
  template <LocalTerms Terms>
  KOKKOS_INLINE_FUNCTION Values edge(int side, const Terms& terms) const {
    const Limit<Real>& limit = side == 0 ? lower : upper;
    Values f = leaving(limit.density, terms);
    if constexpr (Terms::stores)
      f[DdQ<d>::rest] += terms.law.enthalpy(limit.density, side == 1) - limit.density;
    RELAXLB_UNROLL
    for (int i = 0; i < 2 * d + 1; ++i) f[i] += limit.slack;
    return f;
  }

 private:
  /// A source is split from the transport, so half a step before or after the collision a cell
  /// holds what belongs to a volume that the flow has shrunk or swollen. This is the density in
  /// that volume, so many `steps` on. It is constant in a well, whose source balances the
  /// divergence.
  template <LocalTerms Terms>
  KOKKOS_FORCEINLINE_FUNCTION static Real diluted(Real rho, [[maybe_unused]] Real steps,
                                                  [[maybe_unused]] const Terms& terms) {
    if constexpr (FaceVelocityTerms<Terms> && Terms::has_source) {
      if (!Terms::advective) return swollen(rho, steps * terms.links().divergence(), terms);
    }
    return rho;
  }

  template <LocalTerms Terms>
  KOKKOS_FORCEINLINE_FUNCTION static Real swollen(Real rho, Real divergence, const Terms& terms) {
    const Real growth = divergence * terms.law.per_capacity;
    return rho - terms.absolute(rho) * (growth / (1 + growth));
  }

  /// What an advective flow's divergence adds to a cell.
  template <LocalTerms Terms>
  KOKKOS_FORCEINLINE_FUNCTION static Real made_at([[maybe_unused]] Real rho,
                                                  [[maybe_unused]] const Terms& terms) {
    if constexpr (FaceVelocityTerms<Terms>) {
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
    if constexpr (FaceDiffusivityTerms<Terms>) {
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
    if constexpr (FaceVelocityTerms<Terms>) {
      return relax_on_links(f, rho, produced, terms, rates);
    } else {
      relax(f, rho, produced, terms, rates);
      return 0;
    }
  }

  template <LocalTerms Terms, class PhiRates>
  KOKKOS_FORCEINLINE_FUNCTION void relax(Values& f, Real rho, Real produced, const Terms& terms,
                                         const Rates<Real, PhiRates>& rates) const {
    if constexpr (is_standard<S, Real> && std::same_as<PhiRates, Array<Real, d>>) {
      Moments<Real, d> m = scheme.moment_map.to_moments(f);
      m.rho = rho;
      collide_folded(f, m, produced, terms, rates);
    } else {
      f = collide_in_moments(scheme, f, rho, times(terms.flux_scale(), terms.flux(rho)), weights,
                             rates);
      if constexpr (Terms::has_source) {
        const Values after = maxwellian(rho + produced, terms);
        const Values before = maxwellian(rho, terms);
        RELAXLB_UNROLL
        for (int i = 0; i < 2 * d + 1; ++i) f[i] += after[i] - before[i];
      }
    }
  }

  /// The same collision, between the equilibria of the links. Returns the mass that it makes.
  template <FaceVelocityTerms Terms, class PhiRates>
  KOKKOS_FORCEINLINE_FUNCTION Real relax_on_links(Values& f, Real rho, Real produced,
                                                  const Terms& terms,
                                                  const Rates<Real, PhiRates>& rates) const {
    const LinkWeights<Real, d> links = terms.links();
    const Real after = Terms::has_source ? rho + produced : rho;
    const Real early = diluted(rho, -terms.steps_behind(), terms);
    const Real late = diluted(after, Real(0.5), terms);
    const Real passed =
        min(terms.allowed_share() * (1 / (remaining_share(rates, terms) + epsilon<Real>)), one);
    if constexpr (is_standard<S, Real> && std::same_as<PhiRates, Array<Real, d>>) {
      relax_with_face_velocities(f, early, Terms::advective ? produced : late - early, passed,
                                 terms, rates);
    } else {
      // Any other collision gets the non-equilibrium part on top of the cell's own equilibrium.
      const Values centre = maxwellian(early, terms);
      const Values in = links.arriving(early, terms.absolute(0));
      const Values out = links.leaving(late, terms.absolute(0), 0);
      f[DdQ<d>::rest] += early - rho;
      RELAXLB_UNROLL
      for (int i = 0; i < 2 * d + 1; ++i) f[i] += centre[i] - in[i];
      relax(f, early, 0, terms, rates);
      RELAXLB_UNROLL
      for (int i = 0; i < 2 * d + 1; ++i) f[i] = out[i] + passed * (f[i] - centre[i]);
    }
    const Real made = made_at(after, terms);
    settle_rest<d>(f, Terms::advective ? after + made : after);
    return made;
  }
};

}  // namespace relaxlb::detail

#pragma once

#include <relaxlb/kernel/face_diffusivities.hpp>
#include <relaxlb/scheme/scheme.hpp>

namespace relaxlb::detail {

/// Where the populations of a cell with the density `rho` may lie.
template <AnyScheme S, class Real, class Update, LocalTerms Terms>
struct LimiterBounds {
  static constexpr int d = S::dimension;
  using Values = Populations<Real, d>;

  // Whether G is.
  static constexpr bool linear =
      is_standard<S, Real> && Terms::has_velocity && !Terms::stores && !FaceDiffusivityTerms<Terms>;

  const Update& update;
  const Terms& terms;
  Real rho;
  Real enthalpy;

  KOKKOS_FORCEINLINE_FUNCTION Values equilibrium() const {
    if constexpr (linear && !Terms::shifted) {
      return times(slopes(), filled<2 * d + 1>(rho));
    } else {
      Values f = update.leaving(rho, terms);
      if constexpr (Terms::stores) settle_rest<d>(f, enthalpy);
      return f;
    }
  }
  KOKKOS_FORCEINLINE_FUNCTION Values lowest() const { return update.edge(0, terms); }
  KOKKOS_FORCEINLINE_FUNCTION Values highest() const { return update.edge(1, terms); }

  // Where G is linear: its slopes, and how far rho is from each bound.
  KOKKOS_FORCEINLINE_FUNCTION Values slopes() const {
    if constexpr (FaceVelocityTerms<Terms>) {
      return terms.links().leaving(1, 0, Terms::dilation);
    } else {
      return update.scheme.moment_map.to_populations(
          Moments<Real, d>{1, terms.velocity(), update.weights});
    }
  }
  KOKKOS_FORCEINLINE_FUNCTION Real below() const {
    return max(rho - (update.lower.density + update.lower.slack), update.zero);
  }
  KOKKOS_FORCEINLINE_FUNCTION Real above() const {
    return max((update.upper.density + update.upper.slack) - rho, update.zero);
  }
  KOKKOS_FORCEINLINE_FUNCTION Real one() const { return update.one; }
};

}  // namespace relaxlb::detail

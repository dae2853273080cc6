#pragma once

// Bounds alone do not select the entropy solution of a nonlinear flux. This adds a viscosity in
// proportion to the change of F' across a cell, after von Neumann and Richtmyer. It is of second
// order where the density is smooth, and at most that of tau = 1, where a step is monotone.

#include <relaxlb/core/math.hpp>
#include <relaxlb/scheme/lattice.hpp>

namespace relaxlb::detail {

/// The viscosity, over dx times the change of F' across a cell. With half as much, compound waves
/// of a non-convex flux miss the entropy solution.
inline constexpr double shock_viscosity = 0.5;

/// By how much a non-equilibrium part of 1 in a population lowers the relaxation rate from 2. The
/// `curvature` is F'' dt/dx. That part is a/4 of the density's rise, and the viscosity a/4 of the
/// fall in the rate.
inline double shock_gain(double curvature, double weight) {
  return shock_viscosity * curvature * (4 / weight) * (4 / weight);
}

template <class Real, int D>
KOKKOS_FORCEINLINE_FUNCTION Real rate_along(const Array<Real, D>& rates, int axis) {
  return rates[axis];
}

template <class Real, int D>
KOKKOS_FORCEINLINE_FUNCTION Real rate_along(const Matrix<D, Real>& rates, int axis) {
  return rates[axis][axis];
}

/// Takes back as much of a collision's over-relaxation along each axis as that viscosity asks for.
/// The equation's own diffusivity counts towards it.
template <int D, class Real, class PhiRates>
KOKKOS_FORCEINLINE_FUNCTION void damp_shocks(Populations<Real, D>& f,
                                             const Populations<Real, D>& equilibrium,
                                             const PhiRates& rates, const Array<Real, D>& gains,
                                             Real one) {
  RELAXLB_UNROLL
  for (int a = 0; a < D; ++a) {
    const Real plus = f[DdQ<D>::plus(a)] - equilibrium[DdQ<D>::plus(a)];
    const Real minus = f[DdQ<D>::minus(a)] - equilibrium[DdQ<D>::minus(a)];
    const Real fall = min(gains[a] * max(std::fabs(plus), std::fabs(minus)), one);
    const Real over_relaxation = rate_along<Real, D>(rates, a) - 1;
    const Real removed = positive_part(over_relaxation - (1 - fall)) *
                         (1 / (std::fabs(over_relaxation) + epsilon<Real>));
    f[DdQ<D>::plus(a)] -= removed * plus;
    f[DdQ<D>::minus(a)] -= removed * minus;
    f[DdQ<D>::rest] += removed * (plus + minus);
  }
}

}  // namespace relaxlb::detail

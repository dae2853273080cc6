#pragma once

#include <concepts>
#include <relaxlb/scheme/lattice.hpp>

namespace relaxlb {

/// The variables of the relaxation system in one cell, in lattice units.
template <class Real, int D>
struct Moments {
  Real rho;
  Array<Real, D> phi;  ///< the flux along each axis
  Array<Real, D> psi;  ///< the second moment along each axis
};

/// A moment map is the matrix D and its inverse, applied without forming either.
template <class Map, class Real, int D>
concept MomentMapPolicy = requires(const Map map, Populations<Real, D> f, Moments<Real, D> m) {
  { map.to_moments(f) } -> std::same_as<Moments<Real, D>>;
  { map.to_populations(m) } -> std::same_as<Populations<Real, D>>;
};

/// The paper's map: rho = sum of f, phi = f+ - f-, psi = f+ + f-.
struct StandardMomentMap {
  template <class Real, int Q>
  KOKKOS_INLINE_FUNCTION constexpr Moments<Real, Q / 2> to_moments(const Array<Real, Q>& f) const {
    using Lattice = DdQ<Q / 2>;
    Moments<Real, Q / 2> m{};
    RELAXLB_UNROLL
    for (int a = 0; a < Q / 2; ++a) {
      m.phi[a] = f[Lattice::plus(a)] - f[Lattice::minus(a)];
      m.psi[a] = f[Lattice::plus(a)] + f[Lattice::minus(a)];
    }
    m.rho = f[Lattice::rest] + detail::sum(m.psi);
    return m;
  }

  template <class Real, int D>
  KOKKOS_INLINE_FUNCTION constexpr Populations<Real, D> to_populations(
      const Moments<Real, D>& m) const {
    Populations<Real, D> f{};
    RELAXLB_UNROLL
    for (int a = 0; a < D; ++a) {
      f[DdQ<D>::plus(a)] = Real(0.5) * m.psi[a] + Real(0.5) * m.phi[a];
      f[DdQ<D>::minus(a)] = m.psi[a] - f[DdQ<D>::plus(a)];
    }
    f[DdQ<D>::rest] = m.rho - detail::sum(m.psi);
    return f;
  }
};

}  // namespace relaxlb

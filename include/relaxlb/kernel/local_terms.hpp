#pragma once

#include <relaxlb/kernel/enthalpy.hpp>
#include <relaxlb/scheme/collision.hpp>
#include <relaxlb/scheme/parameters.hpp>

namespace relaxlb::detail {

/// By how much the flux changes in a step, in lattice units: the product of these two.
template <class Real, int D>
struct FluxChange {
  Array<Real, D> factors;
  Array<Real, D> rise;
};

/// The slopes of G's moving populations.
template <class Real, int D>
struct Shares {
  Array<Real, D> even{};  // of rho, for both populations of an axis
  Array<Real, D> odd{};   // of the flux, with the sign of their velocity
  Array<Real, D> plus{};  // both together, where the flux is rho itself
  Array<Real, D> minus{};
  Array<Real, D> drift{};  // odd over even
  Real per_weight = 0;     // of the largest

  Shares() = default;
  KOKKOS_INLINE_FUNCTION Shares(const Array<Real, D>& weights, const Array<Real, D>& flux_scale)
      : per_weight(1 / largest(weights)) {
    for (int a = 0; a < D; ++a) {
      even[a] = weights[a] / 2;
      odd[a] = flux_scale[a] / 2;
      plus[a] = even[a] + odd[a];
      minus[a] = even[a] - odd[a];
      drift[a] = odd[a] / even[a];
    }
  }
};

/// An equation's terms at one place and time, in lattice units. The flux is `flux_scale()` times
/// `flux(rho)`. With `stores` they have a
/// `EnthalpyLaw`. Their other flags only shorten the arithmetic.
template <class Terms>
concept LocalTerms = requires(const Terms terms) {
  terms.flux_scale();
  terms.flux(0);
  terms.shares();
  terms.rates(0);
  Terms::has_source;
};

/// Those of a species whose flux sees the others. It is given to them, with the `flux_gain()` that
/// a source makes.
template <class Terms>
concept CoupledFluxTerms = LocalTerms<Terms> && Terms::has_coupled_flux;

/// Those of a material with a latent heat.
template <class Terms>
concept MeltingTerms = LocalTerms<Terms> && Terms::melts;

/// The terms of a linear equation that are the same everywhere.
template <int D, bool ByAxis = false>
struct UniformTerms {
  static constexpr bool has_source = false;
  static constexpr bool single_time = ByAxis;
  static constexpr bool has_velocity = false;
  static constexpr bool stores = false;

  LatticeParameters<D> parameters;
  EnthalpyLaw<double, Storage::none> law{};

  KOKKOS_INLINE_FUNCTION Vec<D> flux_scale() const { return parameters.velocity; }
  KOKKOS_INLINE_FUNCTION Vec<D> flux(double rho) const { return filled<D>(rho); }
  KOKKOS_INLINE_FUNCTION Shares<double, D> shares() const {
    return {parameters.weights, parameters.velocity};
  }
  KOKKOS_INLINE_FUNCTION auto rates(double /*rho*/) const {
    if constexpr (ByAxis) {
      Rates<double, Vec<D>> rates{{}, 1 / parameters.psi_time};
      for (int a = 0; a < D; ++a) rates.phi[a] = 1 / parameters.phi_times[a][a];
      return rates;
    } else {
      return Rates<double, Matrix<D>>{inverse(parameters.phi_times), 1 / parameters.psi_time};
    }
  }
  KOKKOS_INLINE_FUNCTION FluxChange<double, D> flux_change(double /*rho*/, double change) const {
    return {parameters.velocity, filled<D>(change)};
  }

  KOKKOS_INLINE_FUNCTION Vec<D> psi_rates(const Rates<double, Vec<D>>& rates) const {
    return ByAxis ? rates.phi : filled<D>(rates.psi);
  }
};

}  // namespace relaxlb::detail

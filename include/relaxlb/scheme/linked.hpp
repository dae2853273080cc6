#pragma once

// The equilibria of a cell whose links each have the velocity of their own face. Both ends of a
// link then agree on its weights, so streaming keeps the sum of f^2 / weight.

#include <relaxlb/scheme/local_terms.hpp>

namespace relaxlb::detail {

/// Through a cell's two faces on each axis, and counted along that axis.
template <class Real, int D>
struct FaceSpeeds {
  Array<Real, D> lower;
  Array<Real, D> upper;
};

/// Those with which a cell's populations were sent to it, and those with which they leave.
template <class Real, int D>
struct LinkSpeeds {
  FaceSpeeds<Real, D> arrived;
  FaceSpeeds<Real, D> leaving;
};

/// Terms with `links()`, which gives those, and the flag `advective`.
template <class Terms>
concept LinkedTerms = LocalTerms<Terms> && Terms::linked;

template <class Real, int D>
struct LinkWeights {
  using Lattice = DdQ<D>;
  using Values = Populations<Real, D>;

  Values resting;
  Values in;
  Values out;
  Real divergence;
  Real growth;  // of a constant's populations in a collision; streaming takes it back

  template <LinkedTerms Terms>
  KOKKOS_FORCEINLINE_FUNCTION explicit LinkWeights(const Terms& terms) {
    const Shares<Real, D>& shares = terms.shares();
    const auto [arrived, leaving] = terms.links();
    Array<Real, D> gathering;
    Array<Real, D> spreading;
    RELAXLB_UNROLL
    for (int a = 0; a < D; ++a) {
      resting[Lattice::plus(a)] = resting[Lattice::minus(a)] = shares.even[a];
      in[Lattice::plus(a)] = shares.even[a] + shares.odd[a] * arrived.lower[a];
      in[Lattice::minus(a)] = shares.even[a] - shares.odd[a] * arrived.upper[a];
      out[Lattice::plus(a)] = shares.even[a] + shares.odd[a] * leaving.upper[a];
      out[Lattice::minus(a)] = shares.even[a] - shares.odd[a] * leaving.lower[a];
      gathering[a] = arrived.lower[a] - arrived.upper[a];
      spreading[a] = leaving.upper[a] - leaving.lower[a];
    }
    const Real half = dot(shares.odd, spreading);
    divergence = 2 * half;
    growth = Terms::advective ? divergence : 0;
    resting[Lattice::rest] = 1 - 2 * sum(shares.even);
    in[Lattice::rest] = resting[Lattice::rest] - dot(shares.odd, gathering);
    out[Lattice::rest] = resting[Lattice::rest] + (Terms::advective ? half : -half);
  }

  /// The equilibrium with these `weights`, which are `in` or `out`.
  template <LinkedTerms Terms>
  KOKKOS_FORCEINLINE_FUNCTION Values at(const Values& weights, Real rho, const Terms& terms) const {
    Values f = times(weights, filled<2 * D + 1>(rho));
    if constexpr (Terms::shifted) {
      RELAXLB_UNROLL
      for (int i = 0; i < 2 * D + 1; ++i) f[i] += (weights[i] - resting[i]) * terms.absolute(0);
    }
    return f;
  }

  /// Sets the moving populations to the equilibrium of `rho` plus the share `kept` of `excess`.
  ///
  /// Each excess is scaled by 2 out / (in + out), which is at most sqrt(out / in), and the mass
  /// that this adds is taken back along the equilibrium. Neither can raise the sum of f^2 / weight.
  template <LinkedTerms Terms>
  KOKKOS_FORCEINLINE_FUNCTION void send(Values& f, Real rho, Values excess, Real kept,
                                        const Terms& terms) const {
    Array<Real, D> added;
    RELAXLB_UNROLL
    for (int a = 0; a < D; ++a) {
      const int plus = Lattice::plus(a);
      const int minus = Lattice::minus(a);
      const Real forth = in[plus] + out[plus];
      const Real back = in[minus] + out[minus];
      const Real per_both = 1 / (forth * back + tiny<Real>);
      const Real plus_gain = (out[plus] - in[plus]) * back * excess[plus];
      const Real minus_gain = (out[minus] - in[minus]) * forth * excess[minus];
      excess[plus] += plus_gain * per_both;
      excess[minus] += minus_gain * per_both;
      added[a] = (plus_gain + minus_gain) * per_both;
    }
    f = at(out, rho - kept * sum(added), terms);
    RELAXLB_UNROLL
    for (int a = 0; a < D; ++a) {
      f[Lattice::plus(a)] += kept * excess[Lattice::plus(a)];
      f[Lattice::minus(a)] += kept * excess[Lattice::minus(a)];
    }
  }
};

/// A divergence does change that sum, and ripples would grow by it. So where it exceeds the
/// diffusivity, only this share of the excess is kept. In a smooth flow that is of second order.
template <class Real, int D, class PhiRates>
KOKKOS_FORCEINLINE_FUNCTION Real undamped_share(Real divergence, const Shares<Real, D>& shares,
                                                const PhiRates& phi_rates) {
  Array<Real, D> rates;
  RELAXLB_UNROLL
  for (int a = 0; a < D; ++a) {
    if constexpr (std::same_as<PhiRates, Array<Real, D>>) {
      rates[a] = phi_rates[a];
    } else {
      rates[a] = phi_rates[a][a];
    }
  }
  const Real beyond = std::fabs(divergence) * shares.per_weight - (1 / largest(rates) - Real(0.5));
  return positive_part(1 - 8 * positive_part(beyond));
}

}  // namespace relaxlb::detail

#pragma once

// The equilibria of a cell whose links each have the velocity of their own face. Both ends of a
// link then agree on its weights, so streaming keeps the sum of f^2 / weight.

#include <relaxlb/kernel/folded.hpp>
#include <relaxlb/kernel/local_terms.hpp>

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

/// Terms with the flag `advective`, their `link_speeds()`, and the `links()` and the
/// `allowed_share()` that follow from those.
template <class Terms>
concept FaceVelocityTerms = LocalTerms<Terms> && Terms::has_face_velocities;

/// The share of a non-equilibrium part that a collision may leave. It takes the least weight that
/// leaves, the most weight that a population loses in the cell, and the divergence, each over a
/// weight at rest.
///
/// On a link with less weight a non-equilibrium part counts for more in the sum of f^2 / weight, so
/// that share is sqrt(out / in); 2 out / (in + out) is below it. A divergence feeds ripples too. In
/// a smooth flow the damping that this asks for is of second order, and diffusion mostly does more.
template <class Real>
KOKKOS_FORCEINLINE_FUNCTION Real share_allowed_by(Real least, Real loss, Real divergence) {
  const Real twice = least + std::fabs(least) + Real(1e-6);  // a weight may be 0
  return twice * positive_part(1 - 6 * std::fabs(divergence)) /
         (std::fabs(twice + loss) + tiny<Real>);
}

/// The equilibria that arrive in a cell and leave it.
template <class Real, int D>
class LinkWeights {
 public:
  using Lattice = DdQ<D>;
  using Values = Populations<Real, D>;

  KOKKOS_FORCEINLINE_FUNCTION LinkWeights(const LinkSpeeds<Real, D>& speeds,
                                          const Shares<Real, D>& shares)
      : shares_(shares) {
    Array<Real, D> spreading;
    RELAXLB_UNROLL
    for (int a = 0; a < D; ++a) {
      in_[a] = 1 + shares.drift[a] * speeds.arrived.lower[a];
      in_[D + a] = 1 - shares.drift[a] * speeds.arrived.upper[a];
      out_[a] = 1 + shares.drift[a] * speeds.leaving.upper[a];
      out_[D + a] = 1 - shares.drift[a] * speeds.leaving.lower[a];
      spreading[a] = speeds.leaving.upper[a] - speeds.leaving.lower[a];
    }
    half_divergence_ = dot(shares.odd, spreading);
  }

  KOKKOS_FORCEINLINE_FUNCTION Real divergence() const { return 2 * half_divergence_; }

  KOKKOS_FORCEINLINE_FUNCTION Values arriving(Real rho, Real reference) const {
    return at(in_, rho, reference, rho);
  }

  /// The rest population makes up for the share `dilation` of what the divergence takes. With all
  /// of it, a constant is whole again after streaming.
  KOKKOS_FORCEINLINE_FUNCTION Values leaving(Real rho, Real reference, Real dilation) const {
    return at(out_, rho, reference,
              dilation > 0 ? rho + dilation * divergence() * (rho + reference) : rho);
  }

  KOKKOS_FORCEINLINE_FUNCTION Real allowed_share() const {
    Array<Real, 2 * D> losses;
    RELAXLB_UNROLL
    for (int n = 0; n < 2 * D; ++n) losses[n] = in_[n] - out_[n];
    return share_allowed_by(smallest(out_), largest(losses), divergence() * shares_.per_weight);
  }

 private:
  /// Populations count from the reference's equilibrium at rest.
  KOKKOS_FORCEINLINE_FUNCTION Values at(const Array<Real, 2 * D>& multiples, Real rho,
                                        Real reference, Real total) const {
    Values f;
    RELAXLB_UNROLL
    for (int a = 0; a < D; ++a) {
      const Real resting = shares_.even[a] * rho;
      f[Lattice::plus(a)] = multiples[a] * resting;
      f[Lattice::minus(a)] = multiples[D + a] * resting;
      if constexpr (sizeof(Real) == 4) {
        f[Lattice::plus(a)] += (multiples[a] - 1) * (shares_.even[a] * reference);
        f[Lattice::minus(a)] += (multiples[D + a] - 1) * (shares_.even[a] * reference);
      }
    }
    settle_rest<D>(f, total);
    return f;
  }

  const Shares<Real, D>& shares_;
  // As multiples of the weights at rest: up each axis, and then down.
  Array<Real, 2 * D> in_;
  Array<Real, 2 * D> out_;
  Real half_divergence_;
};

/// The moving populations out rho + `passed` (1 - K)(f - in rho), with K's entries multiplied out.
/// What a source has `produced` comes on top.
template <FaceVelocityTerms Terms, class Real, int D>
KOKKOS_FORCEINLINE_FUNCTION void relax_with_face_velocities(
    Populations<Real, D>& f, Real rho, [[maybe_unused]] Real produced, Real passed,
    const Terms& terms, const Rates<Real, Array<Real, D>>& rates) {
  const Shares<Real, D>& shares = terms.shares();
  const auto [arrived, leaving] = terms.link_speeds();
  const Array<Real, D> psi_rates = terms.psi_rates(rates);
  RELAXLB_UNROLL
  for (int a = 0; a < D; ++a) {
    Real& plus = f[DdQ<D>::plus(a)];
    Real& minus = f[DdQ<D>::minus(a)];
    const Real kept = passed * (1 - rates.phi[a]);
    // The slopes come first, so that only one operation on each population waits for rho.
    const Real even = shares.even[a] - kept * shares.even[a];
    const Real up = leaving.upper[a] - kept * arrived.lower[a];
    const Real down = leaving.lower[a] - kept * arrived.upper[a];
    Real more_plus = kept * plus;
    Real more_minus = kept * minus;
    if constexpr (!Terms::single_time) {
      const Real psi = (plus + minus) - 2 * shares.even[a] * rho -
                       shares.odd[a] * terms.absolute(rho) * (arrived.lower[a] - arrived.upper[a]);
      more_plus += passed * (rates.phi[a] - psi_rates[a]) / 2 * psi;
      more_minus += passed * (rates.phi[a] - psi_rates[a]) / 2 * psi;
    }
    if constexpr (Terms::has_source) {
      more_plus += (shares.even[a] + shares.odd[a] * leaving.upper[a]) * produced;
      more_minus += (shares.even[a] - shares.odd[a] * leaving.lower[a]) * produced;
    }
    if constexpr (Terms::shifted) {
      more_plus += shares.odd[a] * terms.absolute(0) * up;
      more_minus -= shares.odd[a] * terms.absolute(0) * down;
    }
    plus = (even + shares.odd[a] * up) * rho + more_plus;
    minus = (even - shares.odd[a] * down) * rho + more_minus;
  }
}

/// The most that a collision with these rates leaves of a non-equilibrium part.
template <LocalTerms Terms, class Real, int D>
KOKKOS_FORCEINLINE_FUNCTION Real remaining_share(const Rates<Real, Array<Real, D>>& rates,
                                                 const Terms& terms) {
  Array<Real, D> left;
  RELAXLB_UNROLL
  for (int a = 0; a < D; ++a) {
    left[a] = std::fabs(1 - rates.phi[a]);
    if (!Terms::single_time) left[a] = max(left[a], std::fabs(1 - terms.psi_rates(rates)[a]));
  }
  return largest(left);
}

template <LocalTerms Terms, class Real, int D>
KOKKOS_FORCEINLINE_FUNCTION Real remaining_share(const Rates<Real, Matrix<D, Real>>& rates,
                                                 const Terms& /*terms*/) {
  Array<Real, D> left{};
  RELAXLB_UNROLL
  for (int a = 0; a < D; ++a) {
    RELAXLB_UNROLL
    for (int b = 0; b < D; ++b) left[a] += std::fabs((a == b ? 1 : 0) - rates.phi[a][b]);
  }
  return max(min(largest(left), Real(1)), std::fabs(1 - rates.psi));
}

}  // namespace relaxlb::detail

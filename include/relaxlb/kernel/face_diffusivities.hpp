#pragma once

// The collision of a cell whose links each have a weight in proportion to their own diffusivity,
// so that one tau_phi serves all. With the magic number 1/4, what leaves by a link depends on that
// link alone, and its flux q obeys
//
//     q' = q + (the flux of finite volumes - q) / tau_phi.
//
// So the steady state is theirs for any step, and at tau_phi = 1 so is every step.

#include <relaxlb/kernel/fast_links.hpp>

namespace relaxlb::detail {

/// `LinkTerms` that a kernel collides with. Their `link_rate()` is 1 / tau_phi.
template <class Terms>
concept FaceDiffusivityTerms = LinkTerms<Terms> && Terms::has_face_diffusivities;

/// One link's equilibria. What they carry is counted out of the cell.
template <class Real>
struct ConductedLink {
  Real resting;
  Real advected_out;
  Real advected_in;
};

template <FaceDiffusivityTerms Terms, class Real>
KOKKOS_FORCEINLINE_FUNCTION ConductedLink<Real> conducted_link(Real rho, const Terms& terms,
                                                               int axis, int side) {
  const Real odd = (side == 0 ? -1 : 1) * terms.shares().odd[axis];
  if constexpr (FaceVelocityTerms<Terms>) {
    const auto [arrived, leaving] = terms.link_speeds();
    const Real out = odd * (side == 0 ? leaving.lower[axis] : leaving.upper[axis]);
    const Real in = odd * (side == 0 ? arrived.lower[axis] : arrived.upper[axis]);
    // A link that conducts too little for its flow is upwinded.
    const Real weight =
        max(terms.link_weight(axis, side), std::fabs(out) * terms.weight_per_flow());
    return {weight * rho, out * terms.absolute(rho), in * terms.absolute(rho)};
  } else {
    const Real out = odd * terms.flux(rho)[axis];
    return {terms.link_weight(axis, side) * rho, out, out};
  }
}

/// The moving populations at equilibrium, in a slow flow or a fast one.
template <int D, FaceDiffusivityTerms Terms, class Real>
KOKKOS_FORCEINLINE_FUNCTION Populations<Real, D> conducted_equilibrium(Real rho,
                                                                       const Terms& terms) {
  Populations<Real, D> f{};
  RELAXLB_UNROLL
  for (int face = 0; face < 2 * D; ++face) {
    f[leaving_by<D>(face / 2, face % 2)] =
        fast_link(terms, face).next.weight * rho +
        conducted_link(rho, terms, face / 2, face % 2).advected_out;
  }
  return f;
}

/// Collides the moving populations.
template <int D, FaceDiffusivityTerms Terms, class Real>
KOKKOS_FORCEINLINE_FUNCTION void conduct(Populations<Real, D>& f, Real rho, const Terms& terms) {
  const Populations<Real, D> in = f;
  const Real kept = terms.link_rate() - 1;
  RELAXLB_UNROLL
  for (int face = 0; face < 2 * D; ++face) {
    const int axis = face / 2;
    const ConductedLink<Real> link = conducted_link(rho, terms, axis, face % 2);
    const Real advected = FaceVelocityTerms<Terms> ? link.advected_out + kept * link.advected_in
                                                   : terms.link_rate() * link.advected_out;
    f[leaving_by<D>(axis, face % 2)] =
        (1 - kept) * link.resting + (kept * in[leaving_by<D>(axis, 1 - face % 2)] + advected);
  }
}

}  // namespace relaxlb::detail

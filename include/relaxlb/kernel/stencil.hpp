#pragma once

// At tau = 1 a collision sends the equilibrium G(rho) and nothing else. A step is then
//
//     H'(x) = H(x) + sum over i of (G_i(rho(x - c_i)) - G_i(rho(x))),
//
// which needs no populations. It is the explicit step of central finite volumes, with a
// conductance and a flow for each face.

#include <relaxlb/kernel/local_terms.hpp>

namespace relaxlb::detail {

enum class Flow : std::uint8_t {
  none,
  uniform,
  extrapolated,  // uniform, and it carries the density of half a step later
  on_faces
};

/// What a cell or its neighbour sends: the density that diffuses, and the one that the flow
/// carries.
template <class Real>
struct Sent {
  Real density;
  Real carried;
};

/// A cell's faces are numbered 2 * axis + side. Their terms are in the user's units, and are set
/// only if the stencil reads them.
template <class Real, int D>
struct Neighbourhood {
  Sent<Real> own;
  Array<Sent<Real>, 2 * D> beyond;
  Array<Real, 2 * D> diffusivity;
  Array<Real, 2 * D> velocity;
};

/// The standard equilibrium as the fluxes through a cell's faces, in lattice units.
template <class Real, int D, bool HasFaceDiffusivities>
struct FaceStencil {
  using Cells = Neighbourhood<Real, D>;

  Array<Real, D> even;  // as in `Shares`; with face diffusivities, it takes each to its weight
  Array<Real, D> odd;
  Real reference;  // that the densities count from
  Real dilation;   // 1 if the flow is in advective form, and else 0

  /// The population that carries `sent` out through a face.
  template <Flow Kind>
  KOKKOS_FORCEINLINE_FUNCTION Real leaving(const Cells& cells, int face, Sent<Real> sent) const {
    return conductance<Kind>(cells, face) * sent.density +
           outward<Kind>(cells, face) * absolute(sent.carried);
  }

  /// What comes in through a face, less what goes out.
  template <Flow Kind>
  KOKKOS_FORCEINLINE_FUNCTION Real inflow(const Cells& cells, int face) const {
    const Sent<Real> beyond = cells.beyond[face];
    const Real conducted = conductance<Kind>(cells, face) * (beyond.density - cells.own.density);
    if constexpr (Kind == Flow::none) return conducted;
    return conducted -
           outward<Kind>(cells, face) * (absolute(beyond.carried) + absolute(cells.own.carried));
  }

  /// The neighbour with which a face lets nothing through.
  KOKKOS_FORCEINLINE_FUNCTION Sent<Real> closing(Sent<Real> own) const {
    return {own.density, -absolute(absolute(own.carried))};
  }

  /// The sum of all inflows. Where an axis has one conductance or one flow, its two faces share
  /// their operations.
  template <Flow Kind>
  KOKKOS_FORCEINLINE_FUNCTION Real gain(const Cells& cells) const {
    Array<Real, D> gains;
    RELAXLB_UNROLL
    for (int a = 0; a < D; ++a) {
      const Sent<Real> lower = cells.beyond[2 * a];
      const Sent<Real> upper = cells.beyond[2 * a + 1];
      if constexpr (Kind == Flow::on_faces) {
        gains[a] = inflow<Kind>(cells, 2 * a) + inflow<Kind>(cells, 2 * a + 1);
      } else if constexpr (HasFaceDiffusivities) {
        gains[a] = even[a] * (cells.diffusivity[2 * a] * (lower.density - cells.own.density) +
                              cells.diffusivity[2 * a + 1] * (upper.density - cells.own.density));
      } else {
        gains[a] = even[a] * ((lower.density + upper.density) - 2 * cells.own.density);
      }
      if constexpr (Kind == Flow::uniform || Kind == Flow::extrapolated)
        gains[a] += odd[a] * (lower.carried - upper.carried);
    }
    return sum(gains);
  }

  /// What an advective flow's divergence adds to that.
  template <Flow Kind>
  KOKKOS_FORCEINLINE_FUNCTION Real made(const Cells& cells) const {
    Array<Real, D> spreading;
    RELAXLB_UNROLL
    for (int a = 0; a < D; ++a) spreading[a] = cells.velocity[2 * a + 1] - cells.velocity[2 * a];
    return 2 * dilation * dot(odd, spreading) * absolute(cells.own.density);
  }

 private:
  KOKKOS_FORCEINLINE_FUNCTION Real absolute(Real rho) const {
    return sizeof(Real) == 4 ? rho + reference : rho;
  }

  /// Half the Courant number.
  template <Flow Kind>
  KOKKOS_FORCEINLINE_FUNCTION Real outward(const Cells& cells, int face) const {
    const Real signed_share = face % 2 == 0 ? -odd[face / 2] : odd[face / 2];
    return Kind == Flow::on_faces ? signed_share * cells.velocity[face] : signed_share;
  }

  template <Flow Kind>
  KOKKOS_FORCEINLINE_FUNCTION Real conductance(const Cells& cells, int face) const {
    if constexpr (!HasFaceDiffusivities) return even[face / 2];
    const Real own = even[face / 2] * cells.diffusivity[face];
    // A face that conducts too little for its flow is upwinded.
    return Kind == Flow::on_faces ? max(own, std::fabs(outward<Kind>(cells, face))) : own;
  }
};

/// Takes a cell's last gain to the density that an extrapolated flow carries. The change is held to
/// multiples of the cell's distances from its bounds, as `CellUpdate` holds its populations.
template <class Real>
struct Extrapolation {
  Real lower;
  Real upper;
  Real towards;  // the multiple for the bound that the density moves towards
  Real away;     // and for the other
  bool is_bounded;

  template <bool Bounded>
  KOKKOS_FORCEINLINE_FUNCTION Real carried(Real rho, Real change) const {
    if constexpr (Bounded) {
      const Real below = positive_part(rho - lower);
      const Real above = positive_part(upper - rho);
      change =
          min(max(change, -min(towards * below, away * above)), min(towards * above, away * below));
    }
    return rho + change / 2;
  }
};

}  // namespace relaxlb::detail

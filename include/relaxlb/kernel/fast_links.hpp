#pragma once

// Faces with their own diffusivities in a fast flow. A link whose diffusivity gives it too little
// weight for a monotone equilibrium takes the weight that its flow needs, and with it a relaxation
// time below 1. All other links keep tau = 1, and stay finite volumes.
//
// The collision is a regularised one. Of the non-equilibrium part along an axis it keeps only the
// flux, which it shares out by the weights that leave. With the magic number 1/4 of slower flows it
// would be a leapfrog step, which diffusion across the flow makes unstable.

#include <relaxlb/kernel/face_velocities.hpp>

namespace relaxlb::detail {

/// Terms with a `link_weight(axis, side)` from each link's diffusivity, and the least
/// `weight_per_flow()` that a link may have. Their flux is linear wherever that is above 0.
template <class Terms>
concept LinkTerms = LocalTerms<Terms> && requires(const Terms terms) {
  terms.link_weight(0, 0);
  terms.weight_per_flow();
};

/// The population that leaves through a face.
template <int D>
KOKKOS_INLINE_FUNCTION constexpr int leaving_by(int axis, int side) {
  return side == 0 ? DdQ<D>::minus(axis) : DdQ<D>::plus(axis);
}

/// One link's equilibrium in one step: (weight + flow) rho leaves, and (weight - flow) rho arrives.
/// Both ends of a link must agree on it.
template <class Real>
struct LinkEquilibrium {
  Real weight;
  Real flow;  // half of the Courant number out of the cell

  /// `rho` counts from a reference, and `absolute` from 0.
  KOKKOS_FORCEINLINE_FUNCTION Real leaving(Real rho, Real absolute) const {
    return weight * rho + flow * absolute;
  }
  KOKKOS_FORCEINLINE_FUNCTION Real arriving(Real rho, Real absolute) const {
    return weight * rho - flow * absolute;
  }
};

template <class Real>
struct FastLink {
  LinkEquilibrium<Real> last;  // under which its population was sent to the cell
  LinkEquilibrium<Real> next;
  Real kept;  // 1 / tau - 1
  Real lag;   // 1 - 1 / (2 tau), by which its flux is extrapolated
};

template <LinkTerms Terms, class Real = typename Terms::Real>
KOKKOS_FORCEINLINE_FUNCTION FastLink<Real> fast_link(const Terms& terms, int face) {
  const int axis = face / 2;
  const Real marked = terms.link_weight(axis, face % 2);
  const auto at_speed = [&](Real speed) {
    const Real flow = (face % 2 == 0 ? -1 : 1) * terms.shares().odd[axis] * speed;
    return LinkEquilibrium<Real>{max(std::fabs(marked), std::fabs(flow) * terms.weight_per_flow()),
                                 flow};
  };
  FastLink<Real> link;
  if constexpr (FaceVelocityTerms<Terms>) {
    const auto [arrived, leaving] = terms.link_speeds();
    link.last = at_speed(face % 2 == 0 ? arrived.lower[axis] : arrived.upper[axis]);
    link.next = at_speed(face % 2 == 0 ? leaving.lower[axis] : leaving.upper[axis]);
  } else {
    link.last = link.next = at_speed(terms.link_velocity()[axis]);
  }
  // A link whose weight is not given as above 0 sends just its equilibrium, which upwinds it.
  const Real conducting = positive_part(marked);
  const Real weight = link.next.weight;
  const Real share = conducting / ((weight + conducting) * conducting + tiny<Real>);
  link.kept = (weight - conducting) * share;
  link.lag = conducting * share;
  return link;
}

/// The rest population tells less of the density's change as its weight vanishes.
inline constexpr double least_rest_weight = 0.05;

/// Collides the moving populations, and extrapolates their flux as `CellUpdate` does for others.
/// The cell's enthalpy has a `gain` in a step from elsewhere than its links.
template <int D, LinkTerms Terms, class Real>
KOKKOS_FORCEINLINE_FUNCTION void relax_fast_links(Populations<Real, D>& f, Real rho, Real gain,
                                                  const Terms& terms) {
  const Real absolute = terms.absolute(rho);
  Array<Real, 2 * D> lagging_flow;
  Real moving_weight = 0;
  RELAXLB_UNROLL
  for (int a = 0; a < D; ++a) {
    const Array<FastLink<Real>, 2> links{fast_link(terms, 2 * a), fast_link(terms, 2 * a + 1)};
    const Real from_below = f[leaving_by<D>(a, 1)] - links[0].last.arriving(rho, absolute);
    const Real from_above = f[leaving_by<D>(a, 0)] - links[1].last.arriving(rho, absolute);
    const Real weights = links[0].next.weight + links[1].next.weight;
    // Unequal links feed ripples, so less is kept between them. In a smooth flow that is a
    // diffusivity of second order.
    const Real total = max(weights, links[0].last.weight + links[1].last.weight) +
                       std::fabs(links[1].next.weight - links[0].next.weight);
    const Real rise = (from_above - from_below) / (total + tiny<Real> / epsilon<Real>);
    moving_weight += weights;
    gain += from_below + from_above;
    RELAXLB_UNROLL
    for (int side = 0; side < 2; ++side) {
      const FastLink<Real>& link = links[side];
      const Real kept = link.kept * link.next.leaving(1, 1) * (side == 0 ? -rise : rise);
      f[leaving_by<D>(a, side)] = link.next.leaving(rho, absolute) + kept;
      lagging_flow[2 * a + side] = link.lag * link.next.flow;
      gain -= kept + 2 * link.next.flow * absolute;
    }
  }
  // That is now the rest population's, which follows the density.
  const Real per_capacity = terms.law.per_capacity;
  const Real change =
      gain * per_capacity / max(1 - moving_weight * per_capacity, Real(least_rest_weight));
  RELAXLB_UNROLL
  for (int face = 0; face < 2 * D; ++face)
    f[leaving_by<D>(face / 2, face % 2)] += lagging_flow[face] * change;
}

/// The moving populations that arrive, to first order in the Chapman-Enskog expansion. `rises` are
/// those of the density along each link, and 0 towards a wall.
template <int D, LinkTerms Terms, class Real>
KOKKOS_INLINE_FUNCTION Populations<Real, D> expand_fast_links(Real rho,
                                                              const Array<Real, 2 * D>& rises,
                                                              const Terms& terms) {
  Array<FastLink<Real>, 2 * D> links;
  Real change = 0;  // that the flow makes in a step
  for (int face = 0; face < 2 * D; ++face) {
    links[face] = fast_link(terms, face);
    change -= links[face].last.flow * rises[face] * terms.law.per_capacity;
  }
  Populations<Real, D> f{};
  for (int face = 0; face < 2 * D; ++face) {
    const LinkEquilibrium<Real>& last = links[face].last;
    const Real sent_with = rises[face] / (1 + links[face].kept) - change;
    f[leaving_by<D>(face / 2, 1 - face % 2)] = last.arriving(rho, terms.absolute(rho)) +
                                               last.arriving(sent_with, sent_with) -
                                               last.flow / 2 * change;
  }
  return f;
}

}  // namespace relaxlb::detail

#pragma once

#include <relaxlb/core/math.hpp>
#include <relaxlb/scheme/collision.hpp>

namespace relaxlb {
namespace detail {

/// Moves `f` towards `centre` until it lies between `lowest` and `highest`.
/// It selects operands and never skips an operation, which is what lets compilers vectorise it.
template <class Real, int Q>
KOKKOS_FORCEINLINE_FUNCTION Array<Real, Q> limited(Array<Real, Q> f, const Array<Real, Q>& centre,
                                                   const Array<Real, Q>& lowest,
                                                   const Array<Real, Q>& highest) {
  Real share = 1;
  RELAXLB_UNROLL
  for (int i = 0; i < Q; ++i) {
    f[i] -= centre[i];
    const Real ahead = f[i] > 0 ? highest[i] : lowest[i];
    const Real room = std::copysign(Real(1), f[i] - tiny<Real>) * (ahead - centre[i]);
    share = min(share, (positive_part(room) + tiny<Real>) / (std::fabs(f[i]) + tiny<Real>));
  }
  RELAXLB_UNROLL
  for (int i = 0; i < Q; ++i) f[i] = centre[i] + share * f[i];
  return f;
}

/// The same where G is linear, with the slopes `shares`, and rho is `below` and `above` short of
/// its bounds. Each population's room is then a multiple of those two, which saves most divisions.
/// Neither may be negative, and `one` is 1.
template <class Real, int Q>
KOKKOS_FORCEINLINE_FUNCTION Array<Real, Q> limited(Array<Real, Q> f, const Array<Real, Q>& centre,
                                                   const Array<Real, Q>& shares, Real below,
                                                   Real above, Real one) {
  Array<Real, Q> non_equilibrium{};
  Array<Real, Q> reach{};
  RELAXLB_UNROLL
  for (int i = 0; i < Q; ++i) {
    non_equilibrium[i] = f[i] - centre[i];
    reach[i] = non_equilibrium[i] * (1 / (std::fabs(shares[i]) + epsilon<Real> * epsilon<Real>));
  }
  const Real up = std::fabs(largest(reach)) + tiny<Real>;
  const Real down = std::fabs(smallest(reach)) + tiny<Real>;
  const Real removed = 1 - min(min((above + tiny<Real>) / up, one), (below + tiny<Real>) / down);
  RELAXLB_UNROLL
  for (int i = 0; i < Q; ++i) f[i] -= removed * non_equilibrium[i];
  return f;
}

}  // namespace detail

/// Keeps rho within bounds and conserves mass, around any collision: each cell keeps the largest
/// share of its non-equilibrium part that leaves every population between G(lower) and G(upper).
/// A bound that is left unset comes from the initial and boundary data; an infinite one is off.
template <class Collision = Srt>
struct Bounded {
  static constexpr const char* name = "Bounded";

  double lower = detail::not_a_number;
  double upper = detail::not_a_number;
  Collision collision{};

  KOKKOS_INLINE_FUNCTION constexpr const Collision& inner() const { return collision; }

  Range kept_bounds() const { return {lower, upper}; }

  template <class Real, int Q, class Room>
  KOKKOS_FORCEINLINE_FUNCTION Array<Real, Q> limit(const Array<Real, Q>& f,
                                                   const Room& room) const {
    if constexpr (Room::linear) {
      return detail::limited(f, room.equilibrium(), room.slopes(), room.below(), room.above(),
                             room.one());
    } else {
      return detail::limited(f, room.equilibrium(), room.lowest(), room.highest());
    }
  }
};

}  // namespace relaxlb

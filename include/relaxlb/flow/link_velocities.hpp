#pragma once

// The velocity of each link, as the kernel reads it.

#include <relaxlb/kernel/face_velocities.hpp>
#include <relaxlb/problem/flows.hpp>
#include <relaxlb/streaming/store.hpp>

namespace relaxlb::detail {

/// The share of a cell's fluxes that rounding may leave as a divergence. Face velocities are often
/// differences of far larger numbers.
template <class Real>
inline constexpr double face_rounding = (sizeof(Real) == 4 ? 16 : 4096) * epsilon<Real>;

/// Where a callable takes t, the values are instead 1 on open links and 0 on closed ones.
template <class Real, int D>
struct LinkVelocities {
  const Real* now = nullptr;     // null while the links have none
  const Real* before = nullptr;  // what the populations of the step `changed_at` were sent with
  double changed_at = -1;
  Indices<D> strides{};
  Index array_size = 0;  // there is an array for each axis
  Vec<D> period{};       // in cells, or 0 along an axis with walls

  // The extremes of `now`: of the speed, of its fall across a cell, and of the divergence.
  Vec<D> speed{};
  Vec<D> slowing{};
  double divergence = 0;

  /// No cell's `allowed_share` is less, while the flow stays as it is.
  Real least_allowed(const Shares<Real, D>& shares, double dt) const {
    const Vec<D> drift = cast<double>(shares.drift);
    return static_cast<Real>(share_allowed_by(1 - largest(times(drift, speed)),
                                              largest(times(drift, slowing)),
                                              divergence * dt * shares.per_weight));
  }

  KOKKOS_INLINE_FUNCTION Index index(const Indices<D>& cell, int axis, int side) const {
    return axis * array_size + dot(cell, strides) + side * strides[axis];
  }

  KOKKOS_INLINE_FUNCTION const Real* arrived_in(double step) const {
    return step == changed_at ? before : now;
  }

  KOKKOS_INLINE_FUNCTION FaceSpeeds<Real, D> around(const Real* values,
                                                    const Indices<D>& cell) const {
    FaceSpeeds<Real, D> speeds;
    RELAXLB_UNROLL
    for (int a = 0; a < D; ++a) {
      speeds.lower[a] = values[index(cell, a, 0)];
      speeds.upper[a] = values[index(cell, a, 1)];
    }
    return speeds;
  }
};

/// A flux on the links of one block.
template <class Real, int D, GivesFaces Flux>
struct FaceVelocityFlux {
  const Flux& flux;
  const Frame<D>& frame;
  const LinkVelocities<Real, D>& velocities;

  /// In the step of length `dt` that starts at `time`. While the links have no velocities of their
  /// own, they all have the cell's.
  KOKKOS_INLINE_FUNCTION LinkSpeeds<Real, D> at(const Site<D>& site, double time, double dt) const {
    if (velocities.now == nullptr) {
      const auto own = cast<Real>(flux(1.0, {site.cell, frame.position(site.at), time}));
      return {{own, own}, {own, own}};
    }
    const FaceSpeeds<Real, D> now = velocities.around(velocities.now, site.cell);
    return from({velocities.around(velocities.arrived_in(site.step), site.cell), now}, site, time,
                dt);
  }

  /// The same from the values that are stored.
  KOKKOS_FORCEINLINE_FUNCTION LinkSpeeds<Real, D> from(const LinkSpeeds<Real, D>& stored,
                                                       [[maybe_unused]] const Site<D>& site,
                                                       [[maybe_unused]] double time,
                                                       [[maybe_unused]] double dt) const {
    if constexpr (Flux::varies_in_time) {
      return {sampled(stored.arrived, site, positive_part(time - dt / 2)),
              sampled(stored.leaving, site, time + dt / 2)};
    } else {
      return stored;
    }
  }

 private:
  KOKKOS_FORCEINLINE_FUNCTION FaceSpeeds<Real, D> sampled(FaceSpeeds<Real, D> open,
                                                          const Site<D>& site, double time) const {
    RELAXLB_UNROLL
    for (int a = 0; a < D; ++a) {
      // A closed link asks at the centre, and both ends of a periodic axis at its first face.
      Vec<D> lower = site.at;
      Vec<D> upper = site.at;
      lower[a] -= 0.5 * open.lower[a];
      upper[a] += 0.5 * open.upper[a];
      const double from_start = frame.first_centre[a] + upper[a];
      upper[a] -= from_start == velocities.period[a] ? from_start : velocities.period[a] * 0;
      open.lower[a] *=
          static_cast<Real>(flux.at_face({site.cell, frame.position(lower), time}, a, 0));
      open.upper[a] *=
          static_cast<Real>(flux.at_face({site.cell, frame.position(upper), time}, a, 1));
    }
    return open;
  }
};

}  // namespace relaxlb::detail

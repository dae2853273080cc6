#pragma once

#include <relaxlb/flow/link_velocities.hpp>
#include <relaxlb/material/link_diffusivities.hpp>
#include <relaxlb/streaming/rows.hpp>

namespace relaxlb::detail {

/// The 4D values from `values` on: of each axis, what arrived below and above, and what leaves
/// there.
template <int D, class Real>
KOKKOS_FORCEINLINE_FUNCTION LinkSpeeds<Real, D> link_speeds_at(const Real* values) {
  LinkSpeeds<Real, D> speeds;
  RELAXLB_UNROLL
  for (Index a = 0; a < D; ++a) {
    speeds.arrived.lower[a] = values[4 * a];
    speeds.arrived.upper[a] = values[4 * a + 1];
    speeds.leaving.lower[a] = values[4 * a + 2];
    speeds.leaving.upper[a] = values[4 * a + 3];
  }
  return speeds;
}

/// The links of one row. They are laid out as the populations are, so whole vectors can be read.
template <class Real, int D>
class LinkRows {
 public:
  /// The values of `link_speeds_at`, and the share of the non-equilibrium part that they allow.
  static constexpr int share_at = 4 * D;
  static constexpr int count = share_at + 1;

  LinkRows(const LinkVelocities<Real, D>& velocities, const Site<D>& start, bool damps_enough)
      : arrived_(velocities.arrived_in(start.step) + dot(start.cell, velocities.strides)),
        leaving_(velocities.now + dot(start.cell, velocities.strides)),
        steady_(damps_enough && arrived_ == leaving_) {}

  /// Whether the flow is the last step's, and allows the collision all that it leaves.
  bool is_steady() const { return steady_; }

  /// In a step, of one cell.
  template <class E>
  RELAXLB_INLINE Real divergence(const E& equation, Index cell) const {
    return equation.divergence(leaving_ + cell);
  }

  /// Gives those that have to be computed.
  template <class E>
  RELAXLB_INLINE void prepare(const E& equation, const LaneSites<Real, D>& sites, Index first,
                              Lanes<Real>* into) const {
    const LinkVelocities<Real, D>& velocities = equation.velocities;

    RELAXLB_ALL_LANES
    for (int lane = 0; lane < lane_count<Real>; ++lane) {
      const LinkSpeeds<Real, D> speeds =
          equation.links_from({velocities.around(arrived_ + first + lane, {}),
                               velocities.around(leaving_ + first + lane, {})},
                              sites[lane]);
      into[share_at][lane] = LinkWeights<Real, D>(speeds, equation.shares).allowed_share();
      if constexpr (E::Flux::varies_in_time) {
        RELAXLB_UNROLL
        for (Index a = 0; a < D; ++a) {
          into[4 * a][lane] = speeds.arrived.lower[a];
          into[4 * a + 1][lane] = speeds.arrived.upper[a];
          into[4 * a + 2][lane] = speeds.leaving.lower[a];
          into[4 * a + 3][lane] = speeds.leaving.upper[a];
        }
      }
    }
  }

  /// Gives them all, of which none were `prepared` if the row is `Steady`.
  template <bool Steady>
  RELAXLB_INLINE void read(const LinkVelocities<Real, D>& velocities, Index first,
                           [[maybe_unused]] const Lanes<Real>* prepared, Lanes<Real>* into) const {
    into[share_at].vector = Steady ? all_lanes(Real(2)).vector : prepared[share_at].vector;
    RELAXLB_UNROLL
    for (int face = 0; face < 2 * D; ++face) {
      const Index index = first + velocities.index({}, face / 2, face % 2);
      into[face / 2 * 4 + face % 2].vector =
          Lanes<Real>::at((Steady ? leaving_ : arrived_) + index).vector;
      into[face / 2 * 4 + face % 2 + 2].vector = Lanes<Real>::at(leaving_ + index).vector;
    }
  }

 private:
  const Real* arrived_;
  const Real* leaving_;
  bool steady_;
};

/// The same for their diffusivities, of which a cell has one for each face.
template <class Real, int D>
class ConductingRows {
 public:
  ConductingRows(const LinkDiffusivities<Real, D>& links, const Indices<D>& origin)
      : row_(links.values + dot(origin, links.strides)) {}

  RELAXLB_INLINE void read(const LinkDiffusivities<Real, D>& links, Index first,
                           Lanes<Real>* into) const {
    RELAXLB_UNROLL
    for (int face = 0; face < 2 * D; ++face)
      into[face].vector =
          Lanes<Real>::at(row_ + first + links.index({}, face / 2, face % 2)).vector;
  }

 private:
  const Real* row_;
};

}  // namespace relaxlb::detail

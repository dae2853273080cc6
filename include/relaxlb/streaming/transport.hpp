#pragma once

// The step of a store that holds densities, for one cell. It does not depend on the equation's
// type.
//
// A level takes a cell through four stages. It gathers from what its neighbours sent in the step
// before, its walls act, its source acts, and it sends. A pass of n steps has n + 1 levels: the
// first has nothing to gather, and the last sends nothing.

#include <relaxlb/kernel/conserve_enthalpy.hpp>
#include <relaxlb/kernel/stencil.hpp>
#include <relaxlb/streaming/store.hpp>

namespace relaxlb::detail {

/// A value for each face of a block, in an array for each axis.
template <class Real, int D>
struct FaceField {
  const Real* values = nullptr;
  Indices<D> strides{};
  Index array_size = 0;

  KOKKOS_FORCEINLINE_FUNCTION const Real* at(const Indices<D>& cell, int face) const {
    return values + dot(cell, strides) + face / 2 * array_size + face % 2 * strides[face / 2];
  }
};

/// A stencil with the arrays that it reads.
template <class Real, int D, bool HasFaceDiffusivities, bool EnthalpyApart, Flow Kind>
struct Transport {
  using Value = Real;
  static constexpr int d = D;
  static constexpr Flow flow = Kind;
  static constexpr bool has_face_diffusivities = HasFaceDiffusivities;
  static constexpr bool has_face_velocities = Kind == Flow::on_faces;
  static constexpr bool enthalpy_apart = EnthalpyApart;
  static constexpr bool extrapolates = Kind == Flow::extrapolated;

  FaceStencil<Real, D, HasFaceDiffusivities> stencil;
  FaceField<Real, D> diffusivities;
  FaceField<Real, D> velocities;

  /// A large capacity or a poor conductor gains less in a step than a float's last digit.
  KOKKOS_FORCEINLINE_FUNCTION static Real raised(Real enthalpy, Real gain,
                                                 [[maybe_unused]] Index step) {
    if constexpr (sizeof(Real) == 4 && (HasFaceDiffusivities || EnthalpyApart))
      gain += rounding_noise(step, enthalpy);
    return enthalpy + gain;
  }

  /// What the cell at `place` in the store has sent in `step`.
  KOKKOS_FORCEINLINE_FUNCTION static Sent<Real> sent(const Store<Real, D>& store, Index place,
                                                     Index step) {
    const Real rho = store.populations[store.layout.sent(step) + place];
    return {rho, store.layout.holding.carried
                     ? store.populations[store.layout.carried(step) + place]
                     : rho};
  }

  /// With the terms of one face.
  KOKKOS_FORCEINLINE_FUNCTION void read_face([[maybe_unused]] const Indices<D>& cell,
                                             [[maybe_unused]] int face,
                                             [[maybe_unused]] Neighbourhood<Real, D>& cells) const {
    if constexpr (HasFaceDiffusivities) cells.diffusivity[face] = *diffusivities.at(cell, face);
    if constexpr (has_face_velocities) cells.velocity[face] = *velocities.at(cell, face);
  }

  /// Of a fluid cell, as it was sent in `step`.
  KOKKOS_FORCEINLINE_FUNCTION Neighbourhood<Real, D> around(const Store<Real, D>& store,
                                                            const Indices<D>& cell,
                                                            Index step) const {
    const Index place = dot(cell, store.layout.strides);
    const Index number = store.padded.number(cell);
    Neighbourhood<Real, D> cells{};
    cells.own = sent(store, place, step);
    RELAXLB_UNROLL
    for (int face = 0; face < 2 * D; ++face) {
      const Index way = (2 * (face % 2) - 1) * store.layout.strides[face / 2];
      cells.beyond[face] = store.walled.is_set(number, arriving_by<D>(face / 2, face % 2))
                               ? stencil.closing(cells.own)
                               : sent(store, place + way, step);
      read_face(cell, face, cells);
    }
    return cells;
  }
};

template <class T>
concept AnyTransport = requires { T::flow; };

/// Copies what a cell sends in `step` to its ghosts.
template <class Real, int D>
KOKKOS_INLINE_FUNCTION void fill_ghosts(const Store<Real, D>& store, const Indices<D>& cell,
                                        Index step) {
  const Layout<D>& layout = store.layout;
  for (int face = 0; face < 2 * D; ++face) {
    if (!layout.has_ghost(cell, face)) continue;
    for (int n = 0; n < layout.holding.sent_count(); ++n) {
      Real* const value =
          store.populations + layout.sent_array(n, step) + dot(cell, layout.strides);
      value[layout.to_ghost[face]] = *value;
    }
  }
}

}  // namespace relaxlb::detail

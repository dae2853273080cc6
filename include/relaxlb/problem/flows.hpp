#pragma once

// The fluxes that give each link the velocity of its face.

#include <relaxlb/problem/flux.hpp>

namespace relaxlb::detail {

/// A flux that can do so. `at_face` takes the cell, and the position of the face.
template <class Flux>
concept GivesFaces = requires { &Flux::at_face; };

/// One that always does.
template <class Flux>
concept GivesFaceVelocities = GivesFaces<Flux> && !ReadsArrays<Flux>;

/// One whose faces are read before each call, so that no coarse sample needs to.
template <class Flux>
concept ReadBeforeCalls = GivesFaceVelocities<Flux> && !Flux::varies_in_time;

/// One that carries rho by u.grad rho.
template <class Flux>
concept Advective = requires(Flux flux) { flux.carrier; };

template <int D, class T>
struct FaceArrays {
  static constexpr bool varies_in_space = true;
  static constexpr bool varies_in_time = false;
  static constexpr bool may_change = true;
  static constexpr bool linear = true;
  static constexpr bool centred = false;
  Array<Strided<T, D>, D> faces;  // indexed by the cell above each

  KOKKOS_INLINE_FUNCTION double at_face(Place<D> place, int axis, int side) const {
    place.cell[axis] += side;
    return static_cast<double>(faces[axis][place.cell]);
  }

  /// It leaves out a face without a value, which may lie on a solid.
  KOKKOS_INLINE_FUNCTION Vec<D> operator()(double rho, const Place<D>& place) const {
    Vec<D> flux{};
    for (int face = 0; face < 2 * D; ++face) {
      const double velocity = at_face(place, face / 2, face % 2);
      if (is_finite(velocity)) flux[face / 2] += rho * velocity / 2;
    }
    return flux;
  }

  Indices<D> strides() const { return faces[0].strides; }
};

template <int D, class F>
struct VelocityFunction {
  static constexpr bool varies_in_space = true;
  static constexpr bool varies_in_time = !VectorOf<F, D, Vec<D>>;
  static constexpr bool may_change = varies_in_time || !std::is_empty_v<F>;  // it may hold a View
  static constexpr bool linear = true;
  static constexpr bool centred = false;
  F function;

  KOKKOS_INLINE_FUNCTION Vec<D> operator()(double rho, const Place<D>& place) const {
    if constexpr (varies_in_time) {
      return times(filled<D>(rho), cast<double>(function(place.x, place.t)));
    } else {
      return times(filled<D>(rho), cast<double>(function(place.x)));
    }
  }

  KOKKOS_INLINE_FUNCTION double at_face(const Place<D>& place, int axis, int /*side*/) const {
    return (*this)(1, place)[axis];
  }

  static Indices<D> strides() { return {}; }
};

template <int D, GivesFaces Carrier>
struct AdvectiveFlow {
  static constexpr bool varies_in_space = true;
  static constexpr bool varies_in_time = Carrier::varies_in_time;
  static constexpr bool may_change = Carrier::may_change;
  static constexpr bool linear = true;
  static constexpr bool centred = Carrier::centred;
  Carrier carrier;

  KOKKOS_INLINE_FUNCTION Vec<D> operator()(double rho, const Place<D>& place) const {
    return carrier(rho, place);
  }

  KOKKOS_INLINE_FUNCTION double at_face(const Place<D>& place, int axis, int side) const {
    return carrier.at_face(place, axis, side);
  }

  Indices<D> strides() const { return carrier.strides(); }
};

template <class Space, int D, AnyView View>
  requires(view_rank<View> == D)
FaceArrays<D, typename View::value_type> bind_flux(const FaceVelocities<View, D>& velocity,
                                                   const Frame<D>& frame) {
  check_reachable<Space, View>();
  FaceArrays<D, typename View::value_type> field{};
  for (int a = 0; a < D; ++a) {
    const View& view = velocity.components[a];
    Indices<D> cells = extents_of(view);
    cells[a] -= 1;
    Indices<D> wanted = frame.block.cells;
    wanted[a] += 1;
    require(
        cells == frame.block.cells || cells == frame.grid.cells,
        "the face velocities along {} have shape {}, but {} cells have {} such faces; give them "
        "that shape, with both ends also on a periodic axis",
        axis_name(a), tuple_text(extents_of(view)), tuple_text(frame.block.cells),
        tuple_text(wanted));
    field.faces[a] = frame.local_part(strided(view), cells, "the face velocities");
  }
  return field;
}

template <class Space, int D, class F>
  requires VectorOf<F, D, Vec<D>> || VectorOf<F, D, Vec<D>, double>
AdvectiveFlow<D, VelocityFunction<D, F>> bind_flux(const Incompressible<F>& flow,
                                                   const Frame<D>& /*frame*/) {
  return {{flow.velocity}};
}

template <class Velocity, int D, class Space>
using BoundFlux = decltype(bind_flux<Space>(std::declval<Velocity>(), std::declval<Frame<D>>()));

template <class Space, int D, class Velocity>
  requires GivesFaces<BoundFlux<Velocity, D, Space>>
AdvectiveFlow<D, BoundFlux<Velocity, D, Space>> bind_flux(const Incompressible<Velocity>& flow,
                                                          const Frame<D>& frame) {
  return {bind_flux<Space>(flow.velocity, frame)};
}

template <class Flux, int D, class Space>
concept FluxTerm = requires(const Flux flux, Frame<D> frame) { bind_flux<Space>(flux, frame); };

}  // namespace relaxlb::detail

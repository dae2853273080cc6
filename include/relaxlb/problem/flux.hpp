#pragma once

// Every way to state a flux, behind one call: (rho, place) gives F in the user's units.

#include <relaxlb/problem/equation.hpp>
#include <relaxlb/problem/grid.hpp>

namespace relaxlb::detail {

template <int D>
struct Place {
  Indices<D> cell;
  Vec<D> x;
  double t;
};

template <int D>
struct ConstantVelocity {
  static constexpr bool varies_in_space = false;
  static constexpr bool varies_in_time = false;
  static constexpr bool may_change = false;
  static constexpr bool linear = true;
  Vec<D> velocity;

  KOKKOS_INLINE_FUNCTION Vec<D> operator()(double rho, const Place<D>& /*place*/) const {
    return times(velocity, filled<D>(rho));
  }
};

template <int D, class F>
struct FluxFunction {
  static constexpr bool varies_in_space = !VectorOf<F, D, double>;
  static constexpr bool varies_in_time = varies_in_space;
  static constexpr bool may_change = varies_in_time || !std::is_empty_v<F>;
  static constexpr bool linear = false;
  F function;

  template <class Real>
  KOKKOS_INLINE_FUNCTION auto operator()(Real rho, const Place<D>& place) const {
    if constexpr (varies_in_space) {
      return function(rho, place.x, place.t);
    } else {
      return function(rho);
    }
  }
};

template <int D, class T>
struct VelocityArrays {
  static constexpr bool varies_in_space = true;
  static constexpr bool varies_in_time = false;
  static constexpr bool may_change = true;  // at one place and density
  static constexpr bool linear = true;
  static constexpr bool centred = true;
  Array<Strided<T, D>, D> arrays;  // one for each component

  template <class Real>
  KOKKOS_INLINE_FUNCTION Array<Real, D> operator()(Real rho, const Place<D>& place) const {
    Array<Real, D> flux{};
    RELAXLB_UNROLL
    for (int a = 0; a < D; ++a) flux[a] = rho * static_cast<Real>(arrays[a][place.cell]);
    return flux;
  }

  /// What this cell alone says of the velocity through one of its faces.
  KOKKOS_INLINE_FUNCTION double at_face(const Place<D>& place, int axis, int /*side*/) const {
    return static_cast<double>(arrays[axis][place.cell]);
  }

  Indices<D> strides() const { return arrays[0].strides; }
};

/// A sweep is given its values. To all else it is 0.
template <int D>
struct CoupledFlux {
  static constexpr bool varies_in_space = false;
  static constexpr bool varies_in_time = false;
  static constexpr bool may_change = false;
  static constexpr bool linear = false;

  KOKKOS_INLINE_FUNCTION Vec<D> operator()(double /*rho*/, const Place<D>& /*place*/) const {
    return {};
  }
};

template <class Space, int D>
CoupledFlux<D> bind_flux(CoupledToAll /*flux*/, const Frame<D>& /*frame*/) {
  return {};
}

/// A term that takes its values from arrays of the caller's.
template <class Term>
concept ReadsArrays = requires(Term term) { term.arrays; };

template <class Space, class View>
constexpr void check_reachable() {
  static_assert(can_access<Space, typename View::memory_space>,
                "relaxlb: a View in an equation must be in memory the execution space can read");
}

template <class Space, int D>
ConstantVelocity<D> bind_flux(const LinearFlux<D>& flux, const Frame<D>& /*frame*/) {
  require(is_finite(flux.velocity), "the velocity is {}; give finite numbers",
          tuple_text(flux.velocity));
  return {flux.velocity};
}

template <class Space, int D, class F>
  requires VectorOf<F, D, double> || VectorOf<F, D, double, Vec<D>, double>
FluxFunction<D, F> bind_flux(const F& function, const Frame<D>& /*frame*/) {
  return {function};
}

template <class Space, int D, AnyView View>
  requires(view_rank<View> == D + 1)
VelocityArrays<D, typename View::value_type> bind_flux(const View& view, const Frame<D>& frame) {
  check_reachable<Space, View>();
  const Indices<D + 1> shape = extents_of(view);
  const Indices<D + 1> strides = strided(view).strides;
  for (const int component_axis : {D, 0}) {
    Indices<D> cells{};
    Strided<typename View::value_type, D> component{view.data()};
    for (int a = 0; a < D; ++a) {
      cells[a] = shape[component_axis == 0 ? a + 1 : a];
      component.strides[a] = strides[component_axis == 0 ? a + 1 : a];
    }
    const bool fits = cells == frame.block.cells || cells == frame.grid.cells;
    if (shape[component_axis] != D || !fits) continue;
    VelocityArrays<D, typename View::value_type> field{};
    for (int a = 0; a < D; ++a) {
      field.arrays[a] = frame.local_part(component, cells, "the velocity");
      field.arrays[a].data += a * strides[component_axis];
    }
    return field;
  }
  fail(
      "the velocity has shape {}, but there are {} cells; give it that shape with one more index "
      "of extent {}, last or first",
      tuple_text(shape), tuple_text(frame.block.cells), D);
}

template <class Space, int D, AnyView View>
  requires(view_rank<View> == D)
VelocityArrays<D, typename View::value_type> bind_flux(const VelocityComponents<View, D>& velocity,
                                                       const Frame<D>& frame) {
  check_reachable<Space, View>();
  VelocityArrays<D, typename View::value_type> field{};
  for (int a = 0; a < D; ++a) {
    const View& view = velocity.components[a];
    field.arrays[a] = frame.local_part(strided(view), extents_of(view), "a velocity component");
  }
  return field;
}

}  // namespace relaxlb::detail

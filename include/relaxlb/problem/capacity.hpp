#pragma once

// Every way to state a capacity or a share that melts, behind one call: (place) gives a number.

#include <relaxlb/kernel/enthalpy.hpp>
#include <relaxlb/problem/flux.hpp>

namespace relaxlb::detail {

template <int D, class Value>
struct GivenProperty {
  static constexpr bool may_change = !Number<Value> && !std::is_empty_v<Value>;

  Value value;

  KOKKOS_INLINE_FUNCTION double operator()(const Place<D>& place) const {
    return value_at(value, place.x, 0);
  }
};

template <int D, class T>
struct PropertyArray {
  static constexpr bool may_change = true;

  Array<Strided<T, D>, 1> arrays;

  KOKKOS_INLINE_FUNCTION double operator()(const Place<D>& place) const {
    return static_cast<double>(arrays[0][place.cell]);
  }
};

template <class T, int D>
concept Property = Number<T> || NumberOf<T, Vec<D>> || view_rank<T> == D;

template <class Space, int D, Property<D> Value>
auto bind_property(const Value& value, [[maybe_unused]] const Frame<D>& frame,
                   [[maybe_unused]] const char* name) {
  if constexpr (AnyView<Value>) {
    check_reachable<Space, Value>();
    return PropertyArray<D, typename Value::value_type>{
        {frame.local_part(strided(value), extents_of(value), name)}};
  } else {
    return GivenProperty<D, Value>{value};
  }
}

/// Kernels know no more of a material than this, and read the rest from arrays of their own.
template <Storage Kind>
struct AnyMaterial {
  static constexpr Storage storage = Kind;

  template <int D>
  KOKKOS_INLINE_FUNCTION static double capacity(const Place<D>& /*place*/) {
    return 1;
  }
};

template <Storage Kind, class Capacity, class Share>
struct Material {
  static constexpr Storage storage = Kind;
  static constexpr bool may_change = Capacity::may_change || Share::may_change;

  Capacity capacity;
  Share share;
  LatentHeat latent;
};

inline void check_latent_heat(const LatentHeat& latent) {
  require(is_finite(latent.heat) && latent.heat >= 0,
          "the latent heat is {}; give a finite heat per volume of at least 0", latent.heat);
  require(is_finite(latent.liquidus - latent.solidus) && latent.liquidus >= latent.solidus,
          "the solidus is {} and the liquidus {}; give finite values, with the liquidus no lower",
          latent.solidus, latent.liquidus);
}

template <class Space, AnyEquation E, int D>
auto bind_material([[maybe_unused]] const E& equation, [[maybe_unused]] const Frame<D>& frame) {
  if constexpr (!requires { equation.capacity; }) {
    return AnyMaterial<Storage::none>{};
  } else {
    auto capacity = bind_property<Space>(equation.capacity, frame, "the capacity");
    if constexpr (requires { equation.melting.share; }) {
      check_latent_heat(equation.melting.latent);
      auto share = bind_property<Space>(equation.melting.share, frame, "the share that melts");
      return Material<Storage::latent, decltype(capacity), decltype(share)>{
          capacity, share, equation.melting.latent};
    } else {
      return Material<Storage::capacity, decltype(capacity), GivenProperty<D, double>>{
          capacity, {0}, {}};
    }
  }
}

template <class E, int D>
concept HasValidCapacity = !requires { &E::capacity; } || Property<decltype(E::capacity), D>;

template <class E, int D>
concept HasValidShare = !requires(E equation) { equation.melting.share; } ||
                        Property<decltype(std::declval<E>().melting.share), D>;

}  // namespace relaxlb::detail

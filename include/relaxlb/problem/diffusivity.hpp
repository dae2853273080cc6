#pragma once

// Every way to state a diffusivity, behind one call: (rho, place) gives a number, Vec or Matrix.

#include <relaxlb/problem/flux.hpp>

namespace relaxlb::detail {

template <class T, int D>
concept DiffusivityValue = Number<T> || std::same_as<T, Vec<D>> || std::same_as<T, Matrix<D>>;

template <class F, int D, class... Arguments>
concept DiffusivityOf = !AnyView<F> && requires(const F f, Arguments... arguments) {
  { f(arguments...) } -> DiffusivityValue<D>;
};

template <class F, int D>
concept SteadyDiffusivity = DiffusivityOf<F, D, Vec<D>> || DiffusivityOf<F, D, double> ||
                            DiffusivityOf<F, D, double, Vec<D>>;

template <int D, DiffusivityValue<D> Value>
KOKKOS_INLINE_FUNCTION Matrix<D> as_tensor(const Value& mu) {
  if constexpr (Number<Value>) {
    return diagonal_matrix(filled<D>(static_cast<double>(mu)));
  } else if constexpr (std::same_as<Value, Vec<D>>) {
    return diagonal_matrix(mu);
  } else {
    return mu;
  }
}

template <int D, DiffusivityValue<D> Value>
KOKKOS_INLINE_FUNCTION double along_axis(const Value& mu, [[maybe_unused]] int axis) {
  if constexpr (Number<Value>) {
    return static_cast<double>(mu);
  } else {
    return as_tensor<D>(mu)[axis][axis];
  }
}

template <int D, DiffusivityValue<D> Value>
KOKKOS_INLINE_FUNCTION bool is_valid_diffusivity(const Value& mu) {
  const Matrix<D> tensor = as_tensor<D>(mu);
  if constexpr (std::same_as<Value, Matrix<D>>) {
    return is_symmetric_positive_definite(tensor);
  } else {
    bool valid = true;
    for (int a = 0; a < D; ++a) valid = valid && is_finite(tensor[a][a]) && tensor[a][a] >= 0;
    return valid;
  }
}

template <int D>
[[noreturn]] void refuse_diffusivity(const Matrix<D>& mu, bool is_tensor,
                                     const std::string& where) {
  std::string rows;
  Vec<D> diagonal{};
  for (int a = 0; a < D; ++a) {
    rows += tuple_text(mu[a]);
    diagonal[a] = mu[a][a];
  }
  if (is_tensor) {
    fail("the diffusivity tensor is {}{}; make it symmetric and positive definite", rows, where);
  }
  fail("the diffusivity is {}{}; give finite values of at least 0", tuple_text(diagonal), where);
}

template <int D, class Value>
struct ConstantDiffusivity {
  static constexpr bool varies_in_space = false;
  static constexpr bool varies_in_time = false;
  static constexpr bool varies_with_density = false;
  static constexpr bool may_change = false;
  Value value;

  KOKKOS_INLINE_FUNCTION Value operator()(double /*rho*/, const Place<D>& /*place*/) const {
    return value;
  }
};

template <int D, class F>
struct DiffusivityFunction {
  static constexpr bool varies_in_time = !SteadyDiffusivity<F, D>;
  static constexpr bool varies_with_density =
      varies_in_time ? !DiffusivityOf<F, D, Vec<D>, double> : !DiffusivityOf<F, D, Vec<D>>;
  static constexpr bool varies_in_space =
      varies_in_time || !varies_with_density || DiffusivityOf<F, D, double, Vec<D>>;
  static constexpr bool may_change = varies_in_time || !std::is_empty_v<F>;  // it may hold a View
  F function;

  template <class Real>
  KOKKOS_INLINE_FUNCTION auto operator()(Real rho, const Place<D>& place) const {
    if constexpr (varies_in_time && varies_with_density) {
      return function(rho, place.x, place.t);
    } else if constexpr (varies_in_time) {
      return function(place.x, place.t);
    } else if constexpr (!varies_with_density) {
      return function(place.x);
    } else if constexpr (varies_in_space) {
      return function(rho, place.x);
    } else {
      return function(rho);
    }
  }
};

template <int D, class T>
struct DiffusivityArray {
  static constexpr bool varies_in_space = true;
  static constexpr bool varies_in_time = false;
  static constexpr bool varies_with_density = false;
  static constexpr bool may_change = true;
  Array<Strided<T, D>, 1> arrays;

  KOKKOS_INLINE_FUNCTION std::remove_const_t<T> operator()(double /*rho*/,
                                                           const Place<D>& place) const {
    return arrays[0][place.cell];
  }
};

/// Takes any diffusivity's place in a kernel whose links each have their own.
template <int D>
struct DiffusivityOnLinks : ConstantDiffusivity<D, double> {};

template <class Space, int D, DiffusivityValue<D> Value>
auto bind_diffusivity(const Value& mu, const Frame<D>& /*frame*/) {
  if (!is_valid_diffusivity<D>(mu)) {
    refuse_diffusivity(as_tensor<D>(mu), std::same_as<Value, Matrix<D>>, "");
  }
  using Stored = std::conditional_t<Number<Value>, double, Value>;
  return ConstantDiffusivity<D, Stored>{static_cast<Stored>(mu)};
}

template <class Space, int D, class F>
  requires SteadyDiffusivity<F, D> || DiffusivityOf<F, D, Vec<D>, double> ||
           DiffusivityOf<F, D, double, Vec<D>, double>
DiffusivityFunction<D, F> bind_diffusivity(const F& function, const Frame<D>& /*frame*/) {
  return {function};
}

template <class Space, int D, AnyView View>
  requires(view_rank<View> == D)
DiffusivityArray<D, typename View::value_type> bind_diffusivity(const View& view,
                                                                const Frame<D>& frame) {
  check_reachable<Space, View>();
  return {{frame.local_part(strided(view), extents_of(view), "the diffusivity")}};
}

template <class Diffusivity, int D, class Space>
concept DiffusivityTerm =
    requires(const Diffusivity mu, Frame<D> frame) { bind_diffusivity<Space>(mu, frame); };

}  // namespace relaxlb::detail

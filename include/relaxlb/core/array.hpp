#pragma once

#include <cstdint>
#include <relaxlb/core/compiler.hpp>

namespace relaxlb {

/// A fixed-size aggregate that works in constant expressions, on the host and on devices.
template <class T, int N>
struct Array {
  T values[N];

  KOKKOS_INLINE_FUNCTION constexpr T& operator[](std::int64_t i) { return values[i]; }
  KOKKOS_INLINE_FUNCTION constexpr const T& operator[](std::int64_t i) const { return values[i]; }
  KOKKOS_INLINE_FUNCTION static constexpr int size() { return N; }
  KOKKOS_INLINE_FUNCTION constexpr T* begin() { return values; }
  KOKKOS_INLINE_FUNCTION constexpr T* end() { return values + N; }
  KOKKOS_INLINE_FUNCTION constexpr const T* begin() const { return values; }
  KOKKOS_INLINE_FUNCTION constexpr const T* end() const { return values + N; }

  KOKKOS_INLINE_FUNCTION constexpr bool operator==(const Array& other) const {
    for (int i = 0; i < N; ++i) {
      if (values[i] != other.values[i]) return false;
    }
    return true;
  }
};

/// A point, a velocity, or one number for each axis.
template <int D>
using Vec = Array<double, D>;

/// A square matrix, indexed `[row][column]`.
template <int D, class Real = double>
using Matrix = Array<Array<Real, D>, D>;

/// Counts cells and steps. It has 64 bits because 800^3 cells hold more than 2^31 populations.
using Index = std::int64_t;

/// A cell's coordinates, or a cell count for each axis.
template <int D>
using Indices = Array<Index, D>;

namespace detail {

template <int N, class T>
KOKKOS_INLINE_FUNCTION constexpr Array<T, N> filled(T value) {
  Array<T, N> result{};
  RELAXLB_UNROLL
  for (int i = 0; i < N; ++i) result[i] = value;
  return result;
}

template <class To, class From, int N>
KOKKOS_INLINE_FUNCTION constexpr Array<To, N> cast(const Array<From, N>& from) {
  Array<To, N> result{};
  RELAXLB_UNROLL
  for (int i = 0; i < N; ++i) result[i] = static_cast<To>(from[i]);
  return result;
}

template <class T, int N>
KOKKOS_INLINE_FUNCTION constexpr T sum(const Array<T, N>& terms) {
  T result = terms[0];
  RELAXLB_UNROLL
  for (int i = 1; i < N; ++i) result += terms[i];
  return result;
}

template <class T, int N>
KOKKOS_INLINE_FUNCTION constexpr T product(const Array<T, N>& factors) {
  T result = factors[0];
  RELAXLB_UNROLL
  for (int i = 1; i < N; ++i) result *= factors[i];
  return result;
}

template <class T, int N>
KOKKOS_INLINE_FUNCTION constexpr T dot(const Array<T, N>& a, const Array<T, N>& b) {
  T result = a[0] * b[0];
  RELAXLB_UNROLL
  for (int i = 1; i < N; ++i) result += a[i] * b[i];
  return result;
}

/// Multiplies entry by entry, which is a product with a diagonal matrix.
template <class T, int N>
KOKKOS_INLINE_FUNCTION constexpr Array<T, N> times(const Array<T, N>& diagonal, Array<T, N> x) {
  RELAXLB_UNROLL
  for (int i = 0; i < N; ++i) x[i] *= diagonal[i];
  return x;
}

template <class T, int N>
KOKKOS_INLINE_FUNCTION constexpr Array<T, N> times(const Matrix<N, T>& m, const Array<T, N>& x) {
  Array<T, N> result{};
  RELAXLB_UNROLL
  for (int i = 0; i < N; ++i) result[i] = dot(m[i], x);
  return result;
}

/// It compares in pairs, so that a kernel waits for log N comparisons and not for N.
template <bool Largest, int First, int Count, class T, int N>
KOKKOS_INLINE_FUNCTION constexpr T extreme(const Array<T, N>& values) {
  if constexpr (Count == 1) {
    return values[First];
  } else {
    const T early = extreme<Largest, First, Count / 2>(values);
    const T late = extreme<Largest, First + Count / 2, Count - Count / 2>(values);
    return (Largest ? late > early : late < early) ? late : early;
  }
}

template <class T, int N>
KOKKOS_INLINE_FUNCTION constexpr T largest(const Array<T, N>& values) {
  return extreme<true, 0, N>(values);
}

template <class T, int N>
KOKKOS_INLINE_FUNCTION constexpr T smallest(const Array<T, N>& values) {
  return extreme<false, 0, N>(values);
}

/// Calls `visit(point)` for each point of [begin, end), the first axis fastest.
template <int D, class Visit>
void for_each_point(const Indices<D>& begin, const Indices<D>& end, const Indices<D>& step,
                    const Visit& visit) {
  for (int a = 0; a < D; ++a) {
    if (begin[a] >= end[a]) return;
  }
  Indices<D> point = begin;
  for (int a = 0; a < D;) {
    visit(point);
    for (a = 0; a < D && (point[a] += step[a]) >= end[a]; ++a) point[a] = begin[a];
  }
}

template <int D, class Visit>
void for_each_point(const Indices<D>& begin, const Indices<D>& end, const Visit& visit) {
  for_each_point(begin, end, filled<D>(Index{1}), visit);
}

}  // namespace detail
}  // namespace relaxlb

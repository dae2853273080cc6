#pragma once

#include <bit>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <limits>
#include <relaxlb/core/array.hpp>
#include <type_traits>

namespace relaxlb {

inline constexpr double pi = 3.141592653589793238462643383279502884;

namespace detail {

inline constexpr double infinity = std::numeric_limits<double>::infinity();
inline constexpr double not_a_number = std::numeric_limits<double>::quiet_NaN();

template <class Real>
inline constexpr Real epsilon = std::numeric_limits<Real>::epsilon();

/// Added to a divisor that may be 0.
template <class Real>
inline constexpr Real tiny = std::numeric_limits<Real>::min();

// By value and on devices, unlike their namesakes in std.
template <class T>
KOKKOS_INLINE_FUNCTION constexpr T min(T a, T b) {
  return a < b ? a : b;
}

template <class T>
KOKKOS_INLINE_FUNCTION constexpr T max(T a, T b) {
  return a > b ? a : b;
}

template <class T>
KOKKOS_INLINE_FUNCTION constexpr T clamp(T value, T lower, T upper) {
  return detail::min(upper, detail::max(lower, value));
}

/// max(value, 0) without a comparison, which would stop compilers vectorising what follows.
template <class Real>
KOKKOS_INLINE_FUNCTION Real positive_part(Real value) {
  return Real(0.5) * (value + std::fabs(value));
}

KOKKOS_INLINE_FUNCTION constexpr Index divide_up(Index a, Index b) { return (a + b - 1) / b; }

/// Looks at the bits, so that it still works under -ffast-math.
KOKKOS_INLINE_FUNCTION bool is_finite(double value) {
  std::uint64_t bits = 0;
  memcpy(&bits, &value, sizeof bits);
  return (bits >> 52U & 0x7ffU) != 0x7ffU;
}

template <class Real>
using BitsOf = std::conditional_t<sizeof(Real) == 4, std::uint32_t, std::uint64_t>;

template <class Real>
KOKKOS_INLINE_FUNCTION Real with_bits(Real value, BitsOf<Real> kept) {
  BitsOf<Real> bits = 0;
  memcpy(&bits, &value, sizeof bits);
  bits &= kept;
  memcpy(&value, &bits, sizeof bits);
  return value;
}

inline bool is_nan(double value) {
  return std::bit_cast<std::uint64_t>(value) << 1U > std::uint64_t{0x7ff} << 53U;
}

template <int N>
KOKKOS_INLINE_FUNCTION bool is_finite(const Vec<N>& values) {
  bool finite = true;
  for (int i = 0; i < N; ++i) finite = finite && is_finite(values[i]);
  return finite;
}

/// Newton's iteration from above, because std::sqrt is not constexpr in C++20.
constexpr double square_root(double square) {
  if (square <= 0) return 0;
  double root = max(square, 1.0);
  while ((root + square / root) / 2 < root) root = (root + square / root) / 2;
  return root;
}

/// Gauss-Jordan without pivoting, for matrices that are positive definite up to a scaling.
template <class T, int N>
KOKKOS_INLINE_FUNCTION constexpr Matrix<N, T> inverse(Matrix<N, T> m) {
  RELAXLB_UNROLL
  for (int k = 0; k < N; ++k) {
    const T pivot = 1 / m[k][k];
    m[k][k] = 1;
    RELAXLB_UNROLL
    for (int j = 0; j < N; ++j) m[k][j] *= pivot;
    RELAXLB_UNROLL
    for (int i = 0; i < N; ++i) {
      if (i == k) continue;
      const T factor = m[i][k];
      m[i][k] = 0;
      RELAXLB_UNROLL
      for (int j = 0; j < N; ++j) m[i][j] -= factor * m[k][j];
    }
  }
  return m;
}

template <class T, int N>
KOKKOS_INLINE_FUNCTION constexpr Array<T, N> inverse(Array<T, N> diagonal) {
  RELAXLB_UNROLL
  for (int i = 0; i < N; ++i) diagonal[i] = 1 / diagonal[i];
  return diagonal;
}

template <class T, int N>
KOKKOS_INLINE_FUNCTION constexpr Matrix<N, T> diagonal_matrix(const Array<T, N>& diagonal) {
  Matrix<N, T> m{};
  for (int i = 0; i < N; ++i) m[i][i] = diagonal[i];
  return m;
}

/// The product of two matrices.
template <class T, int N>
constexpr Matrix<N, T> composed(const Matrix<N, T>& left, const Matrix<N, T>& right) {
  Matrix<N, T> m{};
  for (int i = 0; i < N; ++i) {
    for (int j = 0; j < N; ++j) {
      for (int k = 0; k < N; ++k) m[i][j] += left[i][k] * right[k][j];
    }
  }
  return m;
}

template <int N>
KOKKOS_INLINE_FUNCTION bool is_symmetric_positive_definite(Matrix<N> m) {
  for (int i = 0; i < N; ++i) {
    for (int j = 0; j < i; ++j) {
      if (!(std::fabs(m[i][j] - m[j][i]) <= 1e-12 * (m[i][i] + m[j][j]))) return false;
    }
  }
  for (int k = 0; k < N; ++k) {
    if (!is_finite(m[k][k]) || m[k][k] <= 0) return false;
    for (int i = k + 1; i < N; ++i) {
      const double factor = m[i][k] / m[k][k];
      for (int j = k; j < N; ++j) m[i][j] -= factor * m[k][j];
    }
  }
  return true;
}

}  // namespace detail

/// A closed interval. It is empty until it includes a value.
struct Range {
  double lower = detail::infinity;
  double upper = -detail::infinity;

  KOKKOS_INLINE_FUNCTION constexpr bool empty() const { return lower > upper; }
  KOKKOS_INLINE_FUNCTION constexpr double width() const { return upper - lower; }
  KOKKOS_INLINE_FUNCTION constexpr double middle() const { return lower + width() / 2; }
  KOKKOS_INLINE_FUNCTION constexpr void include(double value) { include({value, value}); }
  KOKKOS_INLINE_FUNCTION constexpr void include(Range other) {
    lower = detail::min(lower, other.lower);
    upper = detail::max(upper, other.upper);
  }
};

namespace detail {

KOKKOS_INLINE_FUNCTION double magnitude(Range range) {
  return max(std::fabs(range.lower), std::fabs(range.upper));
}

}  // namespace detail
}  // namespace relaxlb

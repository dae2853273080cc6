#pragma once

// Eigen runs on the host only here, and its device code makes nvcc warn.
#if defined(__NVCC__) && !defined(EIGEN_NO_CUDA)
#define EIGEN_NO_CUDA
#endif
// g++ 12 warns about its own AVX-512 intrinsics wherever Eigen inlines them.
#pragma GCC diagnostic push
#ifndef __clang__
#pragma GCC diagnostic ignored "-Wmaybe-uninitialized"
#endif
#include <Eigen/Core>
#include <Eigen/Eigenvalues>
#pragma GCC diagnostic pop

#include <relaxlb/kernel/symbol.hpp>

namespace relaxlb::detail {

// All matrices have sizes at run time, so Eigen's solvers compile once for every lattice.

template <class T, int N>
Eigen::MatrixXcd to_eigen(const Matrix<N, T>& m) {
  Eigen::MatrixXcd result(N, N);
  for (int i = 0; i < N; ++i) {
    for (int j = 0; j < N; ++j) result(i, j) = m[i][j];
  }
  return result;
}

template <int N>
Eigen::VectorXcd to_eigen(const Vec<N>& values) {
  Eigen::VectorXcd result(N);
  for (int i = 0; i < N; ++i) result(i) = values[i];
  return result;
}

template <class Square>
Eigen::VectorXcd eigenvalues(const Square& m) {
  return Eigen::ComplexEigenSolver<Square>(m, false).eigenvalues();
}

inline Complex nearest(const Eigen::VectorXcd& values, Complex target) {
  return *std::min_element(values.data(), values.data() + values.size(), [&](Complex a, Complex b) {
    return std::abs(a - target) < std::abs(b - target);
  });
}

inline Eigen::MatrixXcd multiplied(const Eigen::MatrixXcd& a, const Eigen::MatrixXcd& b) {
  return a.lazyProduct(b);
}

inline Eigen::MatrixXcd power(Eigen::MatrixXcd m, Index exponent) {
  Eigen::MatrixXcd result = Eigen::MatrixXcd::Identity(m.rows(), m.cols());
  for (; exponent > 0; exponent /= 2, m = multiplied(m, m)) {
    if (exponent % 2 == 1) result = multiplied(result, m);
  }
  return result;
}

/// By scaling and squaring exp(m) - I, which keeps the slow modes' digits in a stiff system.
inline Eigen::MatrixXcd exponential(Eigen::MatrixXcd m) {
  const int squarings = max(0, std::ilogb(m.norm() + 1) + 3);
  m *= std::ldexp(1.0, -squarings);
  Eigen::MatrixXcd term = m;
  Eigen::MatrixXcd excess = m;
  for (int n = 2; n <= 14; ++n) {
    term = multiplied(term, m) / double(n);
    excess += term;
  }
  for (int i = 0; i < squarings; ++i) excess = multiplied(excess, excess) + 2.0 * excess;
  return excess + Eigen::MatrixXcd::Identity(m.rows(), m.cols());
}

}  // namespace relaxlb::detail

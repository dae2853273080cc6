#pragma once

// The relaxation system with the flux F = velocity * rho, solved exactly for a wave exp(i k.x).

#include <relaxlb/analysis/matrices.hpp>
#include <relaxlb/core/error.hpp>
#include <relaxlb/scheme/relaxation_system.hpp>

namespace relaxlb {

/// The matrix L in dm/dt = L m. Its eigenvalues are the growth rates of the wave's modes.
template <int D>
Eigen::MatrixXcd mode_generator(const RelaxationSystem<D>& system, const Vec<D>& velocity,
                                const Vec<D>& k) {
  detail::require(
      system.epsilon > 0 && system.tau_rho > 0 && system.tau_phi > 0 && system.tau_psi > 0,
      "epsilon is {} and the relaxation times are ({}, {}, {}); all must be above 0",
      system.epsilon, system.tau_rho, system.tau_phi, system.tau_psi);
  Eigen::MatrixXcd excess = Eigen::MatrixXcd::Identity(2 * D + 1, 2 * D + 1);
  excess.col(0) -= detail::to_eigen(system.equilibrium(1, velocity));
  Eigen::MatrixXcd generator =
      -std::pow(system.epsilon, -system.gamma) *
      detail::multiplied(detail::to_eigen(system.relaxation_matrix()), excess);
  for (int a = 0; a < D; ++a)
    generator -= detail::Complex(0, k[a]) * detail::to_eigen(system.transport_matrix(a));
  return generator;
}

template <int D>
Eigen::VectorXcd mode_rates(const RelaxationSystem<D>& system, const Vec<D>& velocity,
                            const Vec<D>& k) {
  return detail::eigenvalues(mode_generator(system, velocity, k));
}

/// The amplitude of rho at `time`, for a wave that starts at equilibrium with amplitude 1.
template <int D>
std::complex<double> mode_amplitude(const RelaxationSystem<D>& system, const Vec<D>& velocity,
                                    const Vec<D>& k, double time) {
  const Eigen::MatrixXcd evolution =
      detail::exponential(mode_generator(system, velocity, k) * time);
  return evolution.lazyProduct(detail::to_eigen(system.equilibrium(1, velocity))).eval()(0);
}

/// The paper's closed equation for rho, with sums over the axes:
///
///     rho_t + div F - diffusivity rho_xx = tt rho_tt + flux_t (div F)_t + ttt rho_ttt + xxt
///     rho_xxt.
///
/// It is exact for D = 1 and for waves along one axis. Otherwise it lacks mixed derivatives.
template <int D>
struct ClosedEquation {
  Vec<D> diffusivity{};
  double tt = 0;
  double flux_t = 0;
  double ttt = 0;
  Vec<D> xxt{};
};

template <int D>
ClosedEquation<D> closed_equation(const RelaxationSystem<D>& system) {
  detail::require(
      system.tau_phi_offsets == Matrix<D>{} && system.tau_psi_offsets == Vec<D>{},
      "the closed equation needs one tau_phi and one tau_psi, but this system has a matrix; use "
      "mode_rates");
  const double p = std::pow(system.epsilon, system.gamma) * system.tau_phi;
  const double q = std::pow(system.epsilon, system.gamma) * system.tau_psi;
  ClosedEquation<D> equation{.tt = -(p + q), .flux_t = -q, .ttt = -p * q};
  for (int a = 0; a < D; ++a) {
    equation.diffusivity[a] = p * system.chi1(a);
    equation.xxt[a] = p * q * system.chi2(a);
  }
  return equation;
}

}  // namespace relaxlb

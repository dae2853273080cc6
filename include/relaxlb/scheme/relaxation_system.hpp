#pragma once

#include <relaxlb/core/math.hpp>
#include <relaxlb/scheme/lattice.hpp>

namespace relaxlb {

/// The paper's system before discretisation, for m = (rho, phi, psi):
///
///     dm/dt + sum of A_a dm/dx_a = -S (m - equilibrium) / epsilon^gamma.
///
/// The defaults are lattice units. Everything is constexpr while 2 (gamma - 1) is a whole number.
template <int D>
struct RelaxationSystem {
  static constexpr int size = DdQ<D>::size;

  Vec<D> a1 = detail::filled<D>(DdQ<D>::default_weight);
  Vec<D> a2 = detail::filled<D>(1.0);
  double tau_rho = 1;
  double tau_phi = 1;
  double tau_psi = 1;
  double epsilon = 1;
  double gamma = 2;
  /// Makes tau_phi a matrix, as a tensor diffusivity and `Tuned` do: tau_phi I plus this.
  Matrix<D> tau_phi_offsets{};
  /// Gives each axis its own tau_psi, as `Srt` does on unequal cells.
  Vec<D> tau_psi_offsets{};

  constexpr double chi1(int axis) const { return a1[axis] / epsilon_to(2 * (gamma - 1)); }
  constexpr double chi2(int axis) const { return a2[axis] / epsilon_to(2 * (gamma - 1)); }
  constexpr double speed(int axis) const { return detail::square_root(chi2(axis)); }

  /// A_a.
  constexpr Matrix<size> transport_matrix(int axis) const {
    Matrix<size> m{};
    m[0][phi(axis)] = 1;
    m[phi(axis)][psi(axis)] = 1;
    m[psi(axis)][phi(axis)] = chi2(axis);
    return m;
  }

  /// S.
  constexpr Matrix<size> relaxation_matrix() const {
    Matrix<D> phi_times = tau_phi_offsets;
    for (int a = 0; a < D; ++a) phi_times[a][a] += tau_phi;
    const Matrix<D> phi_rates = detail::inverse(phi_times);
    Matrix<size> m{};
    m[0][0] = 1 / tau_rho;
    for (int a = 0; a < D; ++a) {
      for (int b = 0; b < D; ++b) m[phi(a)][phi(b)] = phi_rates[a][b];
      m[psi(a)][psi(a)] = 1 / (tau_psi + tau_psi_offsets[a]);
    }
    return m;
  }

  /// The moments at equilibrium, given rho and F(rho).
  constexpr Vec<size> equilibrium(double rho, const Vec<D>& flux) const {
    Vec<size> m{rho};
    for (int a = 0; a < D; ++a) {
      m[phi(a)] = flux[a];
      m[psi(a)] = chi1(a) * rho;
    }
    return m;
  }

  /// D, which maps populations to moments and diagonalises every A_a.
  constexpr Matrix<size> diagonaliser() const {
    Matrix<size> m{};
    m[0] = detail::filled<size>(1.0);
    for (int a = 0; a < D; ++a) {
      for (const int i : {DdQ<D>::minus(a), DdQ<D>::plus(a)}) {
        m[phi(a)][i] = DdQ<D>::velocity(i, a) * speed(a);
        m[psi(a)][i] = chi2(a);
      }
    }
    return m;
  }

  constexpr Matrix<size> inverse_diagonaliser() const {
    Matrix<size> m{};
    m[DdQ<D>::rest][0] = 1;
    for (int a = 0; a < D; ++a) {
      m[DdQ<D>::rest][psi(a)] = -1 / chi2(a);
      for (const int i : {DdQ<D>::minus(a), DdQ<D>::plus(a)}) {
        m[i][phi(a)] = DdQ<D>::velocity(i, a) / (2 * speed(a));
        m[i][psi(a)] = 1 / (2 * chi2(a));
      }
    }
    return m;
  }

  /// K = D^-1 S D.
  constexpr Matrix<size> collision_matrix() const {
    return detail::composed(detail::composed(inverse_diagonaliser(), relaxation_matrix()),
                            diagonaliser());
  }

  /// The generalized Maxwellian G, given rho and F(rho).
  constexpr Vec<size> maxwellian(double rho, const Vec<D>& flux) const {
    return detail::times(inverse_diagonaliser(), equilibrium(rho, flux));
  }

  /// Whether G grows with rho wherever |F'| stays within `speeds`.
  constexpr bool relaxation_stable(const Vec<D>& speeds) const {
    double moving = 0;
    for (int a = 0; a < D; ++a) {
      if (detail::max(speeds[a], -speeds[a]) > speed(a) * a1[a] / a2[a]) return false;
      moving += a1[a] / a2[a];
    }
    return moving <= 1;
  }

 private:
  static constexpr int phi(int axis) { return 1 + axis; }
  static constexpr int psi(int axis) { return 1 + D + axis; }

  constexpr double epsilon_to(double exponent) const {
    const int whole = static_cast<int>(exponent);
    if (whole != exponent || whole < 0) return std::pow(epsilon, exponent);
    double power = 1;
    for (int i = 0; i < whole; ++i) power *= epsilon;
    return power;
  }
};

}  // namespace relaxlb

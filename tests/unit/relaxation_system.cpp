#include "support.hpp"

namespace {

template <int N>
lb::Matrix<N> multiply(const lb::Matrix<N>& a, const lb::Matrix<N>& b) {
  lb::Matrix<N> c{};
  for (int i = 0; i < N; ++i) {
    for (int j = 0; j < N; ++j) {
      for (int k = 0; k < N; ++k) c[i][j] += a[i][k] * b[k][j];
    }
  }
  return c;
}

template <int N>
double matrix_distance(const lb::Matrix<N>& a, const lb::Matrix<N>& b) {
  double distance = 0;
  for (int i = 0; i < N; ++i) {
    for (int j = 0; j < N; ++j) distance += std::abs(a[i][j] - b[i][j]);
  }
  return distance;
}

template <int D>
lb::RelaxationSystem<D> uneven_system() {
  lb::RelaxationSystem<D> system{.tau_rho = 0.9, .tau_phi = 0.7, .tau_psi = 1.3, .epsilon = 0.5};
  for (int a = 0; a < D; ++a) {
    system.a1[a] = 0.1 + 0.05 * a;
    system.a2[a] = 1.5 + a;
  }
  return system;
}

template <int D>
void check_diagonaliser() {
  constexpr int q = 2 * D + 1;
  const auto system = uneven_system<D>();
  const auto back = system.inverse_diagonaliser();
  CHECK(matrix_distance(multiply(back, system.diagonaliser()),
                        lb::detail::diagonal_matrix(lb::detail::filled<q>(1.0))) < 1e-14);
  for (int a = 0; a < D; ++a) {
    // The printed form lacks this minus sign.
    lb::Matrix<q> expected{};
    expected[a][a] = -std::sqrt(system.a2[a] / 0.25);
    expected[D + 1 + a][D + 1 + a] = std::sqrt(system.a2[a] / 0.25);
    CHECK(
        matrix_distance(multiply(back, multiply(system.transport_matrix(a), system.diagonaliser())),
                        expected) < 1e-13);
  }
}

template <int D>
void check_collision_matrix() {
  const double rho = 1 / 0.9;
  const double phi = 1 / 0.7;
  const double psi = 1 / 1.3;
  lb::Matrix<2 * D + 1> printed{};
  printed[D] = lb::detail::filled<2 * D + 1>(rho - psi);
  printed[D][D] = rho;
  for (int minus = 0, plus = D + 1; minus < D; ++minus, ++plus) {
    printed[minus][minus] = printed[plus][plus] = (phi + psi) / 2;
    printed[minus][plus] = printed[plus][minus] = -(phi - psi) / 2;
  }
  CHECK(matrix_distance(uneven_system<D>().collision_matrix(), printed) < 1e-14);
}

template <int D>
void check_maxwellian() {
  auto system = uneven_system<D>();
  const double rho = 1.7;
  lb::Vec<D> flux{};
  for (int a = 0; a < D; ++a) flux[a] = 0.3 - 0.2 * a;
  const auto g = system.maxwellian(rho, flux);
  CHECK(std::abs(lb::detail::sum(g) - rho) < 1e-14);  // M1
  for (int a = 0; a < D; ++a) {
    CHECK(std::abs(system.speed(a) * (g[D + 1 + a] - g[a]) - flux[a]) < 1e-14);  // M2
  }

  system.epsilon = 1e-9;
  const auto limit = system.maxwellian(rho, flux);
  for (int a = 0; a < D; ++a) {
    for (int b = 0; b < D; ++b) {
      double second = 0;
      for (int i = 0; i < 2 * D + 1; ++i) {
        second += std::sqrt(system.a2[a] * system.a2[b]) * lb::DdQ<D>::velocity(i, a) *
                  lb::DdQ<D>::velocity(i, b) * limit[i];
      }
      CHECK(std::abs(second - (a == b ? system.a1[a] * rho : 0)) < 1e-14);  // M3
    }
    CHECK(std::abs(limit[a] - system.a1[a] / system.a2[a] * rho / 2) < 1e-9);  // M4
  }
}

/// Covers both ways through the cell update: folded with a rate an axis, and through the moments.
template <int D>
struct DiagonalTerms : lb::detail::UniformTerms<D> {
  KOKKOS_INLINE_FUNCTION lb::Rates<double, lb::Vec<D>> rates(double /*rho*/) const {
    return {lb::detail::filled<D>(1 / this->parameters.phi_times[0][0]),
            1 / this->parameters.psi_time};
  }
};

template <int D>
void check_kernel_against_dense() {
  constexpr int q = 2 * D + 1;
  Random random(D);
  for (int trial = 0; trial < 20; ++trial) {
    lb::RelaxationSystem<D> system{.tau_rho = random.real(0.6, 2),
                                   .tau_phi = random.real(0.51, 3),
                                   .tau_psi = random.real(0.51, 3)};
    DiagonalTerms<D> terms{};
    lb::Vec<q> f{};
    for (double& value : f) value = random.real(0, 1);
    for (int a = 0; a < D; ++a) {
      terms.parameters.weights[a] = system.a1[a] = random.real(0.05, 1.0 / D);
      terms.parameters.velocity[a] = random.real(-0.1, 0.1);
      terms.parameters.phi_times[a][a] = system.tau_phi;
    }
    terms.parameters.psi_time = system.tau_psi;

    const double rho = lb::detail::sum(f);
    lb::Vec<q> excess = system.maxwellian(
        rho, lb::detail::times(terms.parameters.velocity, lb::detail::filled<D>(rho)));
    for (int i = 0; i < q; ++i) excess[i] = f[i] - excess[i];
    const lb::Vec<q> change = lb::detail::times(system.collision_matrix(), excess);

    const lb::detail::CellUpdate<lb::Scheme<lb::DdQ<D>, lb::Mrt>, double> update{
        {}, terms.parameters.weights};
    lb::Vec<q> folded = f;
    lb::Vec<q> by_moments = f;
    update.without_limiter(folded, terms);
    update.without_limiter(by_moments, static_cast<const lb::detail::UniformTerms<D>&>(terms));
    for (int i = 0; i < q; ++i) {
      CHECK(std::abs(folded[i] - (f[i] - change[i])) < 1e-14);
      CHECK(std::abs(by_moments[i] - (f[i] - change[i])) < 1e-14);
    }
  }
}

static_assert(lb::D1Q3::size == 3 && lb::D2Q5::size == 5 && lb::D3Q7::size == 7 &&
              lb::DdQ<4>::size == 9);
static_assert(lb::D2Q5::default_weight == 1.0 / 3 && lb::D3Q7::default_weight == 0.25);
static_assert(lb::RelaxationSystem<2>{.a2 = {4, 9}}.diagonaliser()[2][4] == 3);
static_assert(lb::RelaxationSystem<3>{.tau_phi = 0.5}.collision_matrix()[0][0] == 1.5);

}  // namespace

TEST_CASE("D diagonalises every transport matrix", "[relaxation_system]") {
  check_diagonaliser<1>();
  check_diagonaliser<2>();
  check_diagonaliser<3>();
  check_diagonaliser<4>();
}

TEST_CASE("K is the paper's", "[relaxation_system]") {
  check_collision_matrix<1>();
  check_collision_matrix<2>();
  check_collision_matrix<3>();
  check_collision_matrix<4>();
}

TEST_CASE("The Maxwellian meets M1 to M4", "[relaxation_system]") {
  check_maxwellian<1>();
  check_maxwellian<2>();
  check_maxwellian<3>();
  check_maxwellian<4>();
}

TEST_CASE("The kernel's collision is f - K (f - G)", "[relaxation_system]") {
  check_kernel_against_dense<1>();
  check_kernel_against_dense<2>();
  check_kernel_against_dense<3>();
  check_kernel_against_dense<4>();
}

TEST_CASE("Relaxation stability needs the weights to add up to at most 1", "[relaxation_system]") {
  CHECK(lb::RelaxationSystem<1>{.a1 = {0.4}}.relaxation_stable({0.4}));
  CHECK_FALSE(lb::RelaxationSystem<1>{.a1 = {0.4}}.relaxation_stable({-0.41}));
  CHECK_FALSE(lb::RelaxationSystem<3>{.a1 = {0.4, 0.4, 0.4}}.relaxation_stable({}));
}

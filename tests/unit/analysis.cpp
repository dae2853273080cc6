#include "paper/prediction.hpp"
#include "paper_errors.hpp"
#include "scratch.hpp"
#include "support.hpp"

namespace analysis {

using Complex = std::complex<double>;

/// The exact relation between a mode's rate and its wave, and the paper's closed equation.
template <int D>
std::pair<double, double> worst_residuals(const lb::RelaxationSystem<D>& system,
                                          const lb::Vec<D>& u, const lb::Vec<D>& k) {
  const double p = std::pow(system.epsilon, system.gamma) * system.tau_phi;
  const double q = std::pow(system.epsilon, system.gamma) * system.tau_psi;
  const lb::ClosedEquation<D> closed = lb::closed_equation(system);
  const Complex s = lb::detail::nearest(lb::mode_rates(system, u, k), 0);
  Complex exact = s;
  Complex printed = s - closed.tt * s * s - closed.ttt * s * s * s;
  for (int a = 0; a < D; ++a) {
    const Complex kappa(0, k[a]);
    exact += kappa * ((1.0 + q * s) * u[a] - p * system.chi1(a) * kappa) /
             ((1.0 + q * s) * (1.0 + p * s) - p * q * system.chi2(a) * kappa * kappa);
    printed += u[a] * kappa * (1.0 - closed.flux_t * s) -
               (closed.diffusivity[a] + closed.xxt[a] * s) * kappa * kappa;
  }
  return {std::abs(exact), std::abs(printed)};
}

}  // namespace analysis

TEST_CASE("The spectrum predicts the paper's whole smooth table", "[analysis][long]") {
  for (const double peclet : {1e2, 1e3, 1e4, 1e5}) {
    for (Index n = 25; n <= 800; n *= 2) {
      CAPTURE(peclet, n);
      CHECK(std::abs(paper::predict<lb::Srt>({true, peclet, n}) / paper_error(true, peclet, n) -
                     1) < 1e-5);
    }
  }
}

TEST_CASE("Tuned beats Srt on the paper's smooth case", "[analysis][long]") {
  CHECK(paper::predict<lb::Tuned>({true, 1e2, 100}) < paper_error(true, 1e2, 100) / 10);
  for (const double peclet : {1e2, 1e3, 1e4, 1e5}) {
    for (const Index n : {25, 50, 100, 400}) {
      CAPTURE(peclet, n);
      CHECK(paper::predict<lb::Tuned>({true, peclet, n}) <= 1.00001 * paper_error(true, peclet, n));
    }
  }
  const paper::Case c{true, 1e2, 25};
  CHECK(std::abs(paper::simulate<lb::Tuned>(c, lb::Partition(c.grid())).error /
                     paper::predict<lb::Tuned>(c) -
                 1) < 1e-8);
}

TEST_CASE("Tuned is stable, and no worse than Srt over a mix of waves", "[analysis][long]") {
  Random random(23);
  for (int trial = 0; trial < 25; ++trial) {
    const auto equation = drift<2>({random.real(-0.2, 0.2), random.real(-0.2, 0.2)},
                                   std::pow(10, random.real(-4, -0.7)));
    const lb::Spectrum tuned(lattice<2>({96, 96}), equation, lb::Scheme<lb::D2Q5, lb::Tuned>{},
                             1.0);
    const lb::Spectrum srt(lattice<2>({96, 96}), equation, lb::Scheme<lb::D2Q5>{}, 1.0);
    double tuned_error = 0;
    double srt_error = 0;
    double radius = 0;
    for (int wave = 0; wave < 60; ++wave) {
      const lb::Vec<2> k{2 * pi / 96 * static_cast<double>(random.integer(-4, 4)),
                         2 * pi / 96 * static_cast<double>(random.integer(1, 4))};
      tuned_error += std::norm(tuned.amplitude(k, 1000) - tuned.exact_amplitude(k, 1000));
      srt_error += std::norm(srt.amplitude(k, 1000) - srt.exact_amplitude(k, 1000));
      radius =
          std::max(radius, tuned.spectral_radius({random.real(-pi, pi), random.real(-pi, pi)}));
    }
    CAPTURE(trial, equation.diffusivity, equation.flux.velocity[0], equation.flux.velocity[1]);
    CHECK(radius <= 1 + 1e-12);
    CHECK(tuned_error <= srt_error * (1 + 1e-9));
  }
}

TEST_CASE("Tuned leaves Srt alone where that is nearly exact", "[analysis]") {
  // Pure diffusion at tau = 1 with the weight 1/3 is of fourth order.
  const lb::Spectrum tuned(lattice<1>({100}), drift<1>({0}, 1.0 / 6),
                           lb::Scheme<lb::D1Q3, lb::Tuned>{}, 1.0);
  const lb::Vec<1> k{2 * pi / 100};
  CHECK(std::abs(tuned.amplitude(k, 1500) - std::exp(-250 * k[0] * k[0])) < 2e-8);
}

TEST_CASE("A weight of 0.4 in 3D has spectral radius 1.4", "[analysis]") {
  const lb::Spectrum spectrum(lattice<3>({4, 4, 4}), drift<3>({}, 0.2),
                              lb::Scheme<lb::D3Q7>{.equilibrium = {.weight = 0.4}}, 1.0);
  CHECK(std::abs(spectrum.spectral_radius() - 1.4) < 1e-12);
}

TEST_CASE("Runs decay below the largest stable step and grow above it", "[analysis][long]") {
  for (const double mu : {2e-3, 3e-2}) {
    const auto grid = unit_box<2>(16);
    const auto equation = drift<2>({1, 0.4}, mu);
    const double edge = lb::largest_stable_step(grid, equation, lb::Scheme<lb::D2Q5>{});
    const auto size_after = [&](double dt) {
      lb::Simulation sim(grid, equation, {.dt = dt, .check_stability = false});
      sim.initialize(Noise<2>{-1, 1});
      sim.step(4000);
      return sim.maximum() - sim.minimum();
    };
    CHECK(size_after(0.97 * edge) < 2);
    CHECK(size_after(1.03 * edge) > 1e3);
  }
  CHECK(lb::largest_stable_step(unit_box<2>(8), drift<2>({}, 1), lb::Scheme<lb::D2Q5>{}) == inf);
}

TEST_CASE("Wave errors match the explicit stencil that tau = 1 is", "[analysis]") {
  const double k = 0.4;
  const lb::Spectrum spectrum(lattice<1>({64}), drift<1>({0.1}, 1.0 / 6), lb::Scheme<lb::D1Q3>{},
                              1.0);
  const analysis::Complex factor(1 - (1 - std::cos(k)) / 3, -0.1 * std::sin(k));
  const lb::WaveError error = spectrum.wave_error({k});
  CHECK(std::abs(error.dispersion - (-std::arg(factor) - 0.1 * k)) < 1e-14);
  CHECK(std::abs(error.dissipation - (-std::log(std::abs(factor)) - k * k / 6)) < 1e-14);
  CHECK(mentions(refusal([] {
                   lb::Spectrum(lattice<2>({8, 8}), drift<2>({0.1, 0}, 0.1),
                                lb::Scheme<lb::D2Q5, lb::Entropic>{});
                 }),
                 {"not linear"}));
}

TEST_CASE("The closed equation is exact only in 1D and along an axis", "[analysis]") {
  const lb::RelaxationSystem<1> line{
      .a1 = {0.3}, .a2 = {1.2}, .tau_phi = 0.8, .tau_psi = 1.7, .epsilon = 0.4, .gamma = 1.5};
  const lb::RelaxationSystem<2> plane{
      .a1 = {0.3, 0.2}, .a2 = {1.2, 0.9}, .tau_phi = 0.8, .tau_psi = 1.7, .epsilon = 0.4};
  CHECK(analysis::worst_residuals<1>(line, {0.5}, {1.3}).second < 1e-12);
  CHECK(analysis::worst_residuals<2>(plane, {0.5, -0.3}, {0, 1.3}).second < 1e-12);
  const auto [exact, printed] = analysis::worst_residuals<2>(plane, {0.5, -0.3}, {1.3, 0.7});
  CHECK(exact < 1e-12);
  CHECK(printed > 1e-2);
}

TEST_CASE("The relaxation system converges to the equation as epsilon squared", "[analysis]") {
  const auto error_at = [](double epsilon) {
    const lb::RelaxationSystem<2> system{.a1 = {0.05, 0.05}, .epsilon = epsilon};
    return std::abs(lb::mode_amplitude<2>(system, {1, 0.5}, {pi, pi}, 1) -
                    std::exp(analysis::Complex(-0.1 * pi * pi, -1.5 * pi)));
  };
  CHECK(std::abs(std::log2(error_at(0.004) / error_at(0.002)) - 2) < 0.01);
}

TEST_CASE("The automatic step shrinks where a long tau_psi needs it", "[analysis]") {
  const auto grid = unit_box<2>(8);
  const auto equation = drift<2>({1, 0.4}, 1e-3);
  const lb::Spectrum mrt(grid, equation, lb::Scheme<lb::D2Q5, lb::Mrt>{{.tau_psi = 2}});
  CHECK(mrt.dt() < 0.71 * lb::Spectrum(grid, equation, lb::Scheme<lb::D2Q5>{}).dt());
  CHECK(mrt.spectral_radius() < 1 + 1e-6);
  CHECK(lb::largest_stable_step(grid, drift<2>({}, 1),
                                lb::Scheme<lb::D2Q5>{.equilibrium = {.weight = 3}}) == 0);
}

TEST_CASE("Tuned gains from a tau_psi that it has no proof for", "[analysis]") {
  const paper::Case c{true, 1e3, 100};
  CHECK(paper::predict<lb::Tuned>(c) < paper_error(true, 1e3, 100) / 4);
}

TEST_CASE("A system whose tau_phi is a matrix has modes, but no closed equation", "[analysis]") {
  const lb::RelaxationSystem<2> system{.tau_phi_offsets = {{{0, 0.5}, {0.5, 0}}}};
  // Long waves diffuse with tau_phi a.
  const lb::Vec<2> k{1e-3, 1e-3};
  const std::complex<double> rate = lb::detail::nearest(lb::mode_rates(system, {}, k), 0.0);
  CHECK(std::abs(rate / 1e-6 + 1.0) < 1e-4);
  CHECK(mentions(refusal([&] { lb::closed_equation(system); }), {"matrix", "mode_rates"}));
}

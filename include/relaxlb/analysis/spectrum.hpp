#pragma once

#include <relaxlb/analysis/matrices.hpp>
#include <relaxlb/time_step/planner.hpp>

namespace relaxlb {

/// How a scheme's wave differs from the equation's. Both are rates: per time, in the user's units.
struct WaveError {
  double dispersion = 0;   ///< how much too fast the phase turns, in radians
  double dissipation = 0;  ///< how much too fast the amplitude decays
};

/// What a linear scheme does to the waves exp(i k.x) of a periodic grid, with k in the user's
/// units. It is measured on the kernel's own cell update, so it covers users' policies.
template <int D>
class Spectrum {
 public:
  /// Without `dt`, it takes the step that a simulation would.
  template <class Diffusivity, detail::AnyScheme S>
  Spectrum(const Grid<D>& grid, const Equation<LinearFlux<D>, Diffusivity>& equation,
           const S& scheme, std::optional<double> dt = {})
      : grid_(grid), velocity_(equation.flux.velocity) {
    static_assert(detail::DiffusivityValue<Diffusivity, D>,
                  "relaxlb: a spectrum needs a constant diffusivity");
    static_assert(
        !detail::keeps_bounds<S, double>,
        "relaxlb: Bounded is not linear, so take the spectrum of the collision inside it");
    static_assert(detail::check_scheme<S, double, D>());
    const Options options{.dt = dt, .check_stability = false};
    detail::check_grid(grid);
    detail::check_options(options, true);

    const auto terms = detail::bind_terms<void>(equation, detail::Frame<D>{grid, {{}, grid.cells}});
    diffusivity_ = detail::as_tensor<D>(terms.diffusivity.value);
    detail::CoefficientBounds<D> coefficients{.velocity = velocity_, .diffusivity = diffusivity_};
    for (int a = 0; a < D; ++a) coefficients.speed[a] = std::abs(velocity_[a]);

    const detail::ErasedSchemeOf<S, double> erased(scheme);
    const detail::Planner<D> planner(erased, terms.form(), grid, {}, options, coefficients);
    dt_ = dt ? *dt : planner.longest_step();
    detail::require(
        detail::is_finite(dt_),
        "the diffusivity and the velocity are 0, so nothing sets a time scale; give dt");
    const detail::Plan<D> plan = dt ? planner.given(dt_) : planner.automatic(dt_);
    symbol_ = erased.symbol(plan.parameters);
    detail::require(
        symbol_.linear,
        "the scheme is not linear in the populations, so it has no spectrum; use a linear one");
  }

  double dt() const { return dt_; }

  /// Takes the populations of a wave through one step.
  Eigen::MatrixXcd amplification_matrix(const Vec<D>& k) const {
    return detail::to_eigen(symbol_.amplification(detail::times(grid_.spacing(), k)));
  }

  double spectral_radius(const Vec<D>& k) const {
    return detail::eigenvalues(amplification_matrix(k)).cwiseAbs().maxCoeff();
  }

  /// The largest over the grid's waves. Along an axis with more than `samples` cells it takes that
  /// many evenly, and the three longest.
  double spectral_radius(Index samples = D <= 2 ? 64 : 12) const {
    detail::require(samples >= 1, "cannot sample {} waves; ask for 1 or more", samples);
    if (symbol_.contracts()) return 1;
    Array<std::vector<double>, D> waves{};
    Indices<D> counts{};
    for (int a = 0; a < D; ++a) {
      const Index cells = grid_.cells[a];
      const Index count = detail::min(cells, samples);
      const double unit = 2 * pi / (grid_.upper[a] - grid_.lower[a]);
      // A wave and its mirror image have the same radius, so half of the first axis is enough.
      for (Index n = 0; n < (a == 0 ? count / 2 + 1 : count); ++n) {
        const Index periods = n * cells / count;
        waves[a].push_back(unit * static_cast<double>(periods));
      }
      for (int n = a == 0 ? 1 : -3; n <= 3 && count < cells; ++n) waves[a].push_back(unit * n);
      counts[a] = static_cast<Index>(waves[a].size());
    }
    double radius = 0;
    detail::for_each_point(Indices<D>{}, counts, [&](const Indices<D>& choice) {
      Vec<D> k{};
      for (int a = 0; a < D; ++a) k[a] = waves[a][choice[a]];
      radius = detail::max(radius, spectral_radius(k));
    });
    return radius;
  }

  /// Of the mode that carries rho, which is the one nearest the exact wave.
  WaveError wave_error(const Vec<D>& k) const {
    const detail::Complex exact = exact_amplitude(k, 1);
    const detail::Complex miss =
        std::log(detail::nearest(detail::eigenvalues(amplification_matrix(k)), exact) / exact);
    return {-miss.imag() / dt_, -miss.real() / dt_};
  }

  /// The amplitude of rho after some steps, for a wave that starts at equilibrium with amplitude 1.
  std::complex<double> amplitude(const Vec<D>& k, Index steps) const {
    detail::require(steps >= 0, "cannot take {} steps; give 0 or more", steps);
    return detail::power(amplification_matrix(k), steps)
        .lazyProduct(detail::to_eigen(symbol_.equilibrium))
        .sum();
  }

  /// The same for the equation itself.
  std::complex<double> exact_amplitude(const Vec<D>& k, Index steps) const {
    const detail::Complex rate(-detail::dot(k, detail::times(diffusivity_, k)),
                               -detail::dot(k, velocity_));
    return std::exp(rate * (static_cast<double>(steps) * dt_));
  }

 private:
  Grid<D> grid_;
  Vec<D> velocity_;
  Matrix<D> diffusivity_{};
  double dt_ = 0;
  detail::Symbol<D> symbol_;
};

/// The step at which a wave first grows as dt rises from the automatic one, to 1 part in 10^4.
/// It is infinite if none does, and 0 if every step is unstable.
template <int D, class Diffusivity, detail::AnyScheme S>
double largest_stable_step(const Grid<D>& grid,
                           const Equation<LinearFlux<D>, Diffusivity>& equation, const S& scheme) {
  const auto is_stable = [&](double dt) {
    return Spectrum<D>(grid, equation, scheme, dt).spectral_radius() <= 1 + 1e-10;
  };
  double stable = Spectrum<D>(grid, equation, scheme).dt();
  for (int halvings = 0; !is_stable(stable); stable /= 2) {
    if (++halvings > 12) return 0;
  }
  for (int doublings = 0; is_stable(2 * stable); stable *= 2) {
    if (++doublings > 24) return detail::infinity;
  }
  for (double unstable = 2 * stable; unstable - stable > 1e-4 * stable;) {
    const double middle = (stable + unstable) / 2;
    (is_stable(middle) ? stable : unstable) = middle;
  }
  return stable;
}

}  // namespace relaxlb

#pragma once

#include <relaxlb/scheme/symbol.hpp>
#include <vector>

namespace relaxlb {

/// Spends the free parameters on accuracy: it removes the u u^T error from the diffusion, then
/// picks the stable weights and tau_psi with the least error that serve no direction worse than
/// Srt. It needs a `LinearFlux` and a constant diffusivity. Otherwise it is `Srt`, and says so.
struct Tuned : Srt {};

namespace detail {

/// Searches for `Tuned`'s parameters, in lattice units.
template <int D>
class Tuner {
 public:
  /// `plain` is the scheme to beat, and the answer if nothing does.
  Tuner(const Frozen<D>& plain, const Matrix<D>& diffusivity, const Indices<D>& cells)
      : plain_(plain), diffusivity_(diffusivity), cells_(cells) {
    // Resolved waves in all directions: the errors of other lengths scale alike.
    Indices<D> begin{};
    Indices<D> end{};
    const Index reach = D <= 3 ? 2 : 1;
    for (int a = 0; a < D; ++a) {
      begin[a] = cells[a] > 1 ? -reach : 0;
      end[a] = 1 - begin[a];
    }
    const double wave_number = 2 * pi / clamp(double(largest(cells)) / 2, 12.0, 200.0);
    for_each_point(begin, end, [&](const Indices<D>& direction) {
      if (sum(direction) < 0 || direction == Indices<D>{}) return;
      const Vec<D> k = cast<double>(direction);
      const Vec<D> wave = times(filled<D>(wave_number / std::sqrt(dot(k, k))), k);
      waves_.push_back({wave, error(symbol(plain), wave)});
      plain_error_ += waves_.back().allowed;
    });
    // In a few directions Srt's errors cancel by chance. There, a small error is allowed.
    for (Wave& wave : waves_)
      wave.allowed = max(wave.allowed, plain_error_ / double(waves_.size()) / 64);
  }

  [[gnu::cold]] Frozen<D> best() const {
    // Where Srt is nearly exact, what another choice loses at the start outweighs all it gains.
    const Frozen<D> chosen = best_stable();
    return lifetime_error(chosen) < lifetime_error(plain_) ? chosen : plain_;
  }

 private:
  static constexpr int q = DdQ<D>::size;

  struct Wave {
    Vec<D> k;
    double allowed;
  };

  struct Choice {
    Frozen<D> frozen;
    double error;
  };

  [[gnu::cold]] Frozen<D> best_stable() const {
    const Choice proven = search(0);
    // Longer psi times are often stable without a proof. They are tried only if they pay well.
    for (const double longest : {4.0, 2.0, 1.4}) {
      const Choice bolder = search(longest);
      if (bolder.error > proven.error * 0.8) break;
      if (!symbol(faster(bolder.frozen)).grows(cells_, 2) && !symbol(bolder.frozen).grows(cells_)) {
        return bolder.frozen;
      }
    }
    // A slight gain for these waves may be a slight loss for others.
    return proven.error < 0.8 * plain_error_ ? proven.frozen : plain_;
  }

  /// The best of the choices that contract, or whose tau_psi is at most `longest`.
  [[gnu::cold]] Choice search(double longest) const {
    Choice best{plain_, plain_error_};
    // The logarithms of the weights' scale and of tau_psi - 1/2, on ever finer grids.
    Vec<2> centre{0, std::log(plain_.psi_time - 0.5 + 1e-9)};
    for (int round = 0; round < 6; ++round) {
      const Vec<2> origin = round == 0 ? Vec<2>{-0.7, -1.0} : centre;
      const Index reach = round == 0 ? 16 : 3;
      for_each_point(filled<2>(-reach), filled<2>(reach + 1), [&](const Indices<2>& at) {
        const Vec<2> point{origin[0] + std::ldexp(0.07 * double(at[0]), -round),
                           origin[1] + std::ldexp(0.15 * double(at[1]), -round)};
        const Frozen<D> trial = candidate(std::exp(point[0]), 0.5 + std::exp(point[1]));
        const Symbol<D> trial_symbol = symbol(trial);
        if (!symbol(faster(trial)).monotone() ||
            (trial.psi_time > longest && !trial_symbol.contracts()))
          return;
        if (const double trial_error = error(trial_symbol, best.error); trial_error < best.error) {
          best = {trial, trial_error};
          centre = point;
        }
      });
    }
    return best;
  }

  /// A choice must also bear a somewhat faster flow, so that it is never on the edge.
  static Frozen<D> faster(Frozen<D> frozen) {
    frozen.velocity = times(filled<D>(1.2), frozen.velocity);
    return frozen;
  }

  static Symbol<D> symbol(const Frozen<D>& frozen) { return symbol_of(Scheme<DdQ<D>>{}, frozen); }

  /// The scheme diffuses with (tau_phi - 1/2)(a - u u^T); this solves that for tau_phi.
  Frozen<D> candidate(double scale, double psi_time) const {
    Frozen<D> frozen{plain_.velocity, times(filled<D>(scale), plain_.weights), {}, psi_time};
    Matrix<D> spread = diagonal_matrix(frozen.weights);
    for (int a = 0; a < D; ++a) {
      for (int b = 0; b < D; ++b) spread[a][b] -= frozen.velocity[a] * frozen.velocity[b];
    }
    spread = inverse(spread);
    for (int a = 0; a < D; ++a) {
      frozen.phi_times[a] = times(spread, diffusivity_[a]);
      frozen.phi_times[a][a] += 0.5;
    }
    return frozen;
  }

  /// The squared error of the factor by which a step multiplies a wave.
  double error(const Symbol<D>& symbol, const Vec<D>& k) const {
    const Complex exact =
        std::exp(Complex(-dot(k, times(diffusivity_, k)), -dot(k, plain_.velocity)));
    return std::norm(eigenvalue_offset(symbol, k, exact));
  }

  /// Its sum over the waves; infinite once that passes `limit`, or a wave does worse than allowed.
  double error(const Symbol<D>& symbol, double limit) const {
    double total = 0;
    for (const Wave& wave : waves_) {
      const double wave_error = error(symbol, wave.k);
      total += wave_error;
      if (!(wave_error <= wave.allowed && total <= limit)) return infinity;
    }
    return total;
  }

  /// The same with the error of a start at equilibrium, spread over each wave's decay time. While
  /// phi builds up, a wave's amplitude shifts by k.(a - u u^T) tau_phi (tau_phi - 1) k.
  [[gnu::cold]] double lifetime_error(const Frozen<D>& frozen) const {
    const Symbol<D> step = symbol(frozen);
    double total = 0;
    for (const Wave& wave : waves_) {
      const Vec<D> once = times(frozen.phi_times, wave.k);
      const Vec<D> twice = times(frozen.phi_times, once);
      Vec<D> row = times(frozen.weights, wave.k);
      for (int a = 0; a < D; ++a) row[a] -= dot(frozen.velocity, wave.k) * frozen.velocity[a];
      const double shift = dot(row, twice) - dot(row, once);
      total += error(step, wave.k) + std::pow(shift * dot(wave.k, times(diffusivity_, wave.k)), 2);
    }
    return total;
  }

  /// How far the nearest eigenvalue is from `guess`, by a step of inverse iteration.
  [[gnu::cold]] static Complex eigenvalue_offset(const Symbol<D>& symbol, const Vec<D>& k,
                                                 Complex guess) {
    Matrix<q, Complex> m = symbol.amplification(k);
    Array<Complex, q> x{};
    for (int i = 0; i < q; ++i) {
      m[i][i] -= guess;
      x[i] = symbol.equilibrium[i];
    }
    Complex mass = 0;
    for (int column = 0; column < q; ++column) {
      const Complex pivot = std::conj(m[column][column]) / std::norm(m[column][column]);
      for (int row = 0; row < q; ++row) {
        if (row == column) continue;
        const Complex factor = m[row][column] * pivot;
        for (int j = column; j < q; ++j) m[row][j] -= factor * m[column][j];
        x[row] -= factor * x[column];
      }
    }
    for (int i = 0; i < q; ++i) mass += x[i] / m[i][i];
    return 1.0 / mass;
  }

  Frozen<D> plain_;
  Matrix<D> diffusivity_;
  Indices<D> cells_;
  std::vector<Wave> waves_;
  double plain_error_ = 0;
};

}  // namespace detail
}  // namespace relaxlb

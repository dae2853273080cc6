#pragma once

#include <relaxlb/kernel/symbol.hpp>
#include <vector>

namespace relaxlb {
namespace detail {

/// Searches for `Tuned`'s parameters, in lattice units.
template <int D>
class Tuner {
 public:
  /// `plain` is the scheme to beat, and the answer if nothing does.
  explicit Tuner(const LatticeParameters<D>& plain) : plain_(plain) {
    const Indices<D>& cells = plain.cells;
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

  LatticeParameters<D> best() const {
    const LatticeParameters<D> chosen = best_stable();
    if (chosen == plain_) return plain_;
    // Where Srt is nearly exact, what another choice loses at the start outweighs all it gains.
    return lifetime_error(chosen) < lifetime_error(plain_) ? chosen : plain_;
  }

 private:
  static constexpr int q = DdQ<D>::size;

  struct Wave {
    Vec<D> k;
    double allowed;
  };

  struct Choice {
    LatticeParameters<D> parameters;
    double error;
  };

  LatticeParameters<D> best_stable() const {
    const Choice proven = search(0);
    // Longer psi times are often stable without a proof. They are tried only if they pay well.
    for (const double longest : {4.0, 2.0, 1.4}) {
      const Choice bolder = search(longest);
      if (bolder.error > proven.error * 0.8) break;
      if (!symbol(faster(bolder.parameters)).grows(plain_.cells, 2) &&
          !symbol(bolder.parameters).grows(plain_.cells)) {
        return bolder.parameters;
      }
    }
    // A slight gain for these waves may be a slight loss for others.
    return proven.error < 0.8 * plain_error_ ? proven.parameters : plain_;
  }

  /// The best of the choices that contract, or whose tau_psi is at most `longest`.
  Choice search(double longest) const {
    Choice best{plain_, plain_error_};
    // The logarithms of the weights' scale and of tau_psi - 1/2, on ever finer grids.
    Vec<2> centre{0, std::log(plain_.psi_time - 0.5 + 1e-9)};
    for (int round = 0; round < 6; ++round) {
      const Vec<2> origin = round == 0 ? Vec<2>{-0.7, -1.0} : centre;
      const Index reach = round == 0 ? 16 : 3;
      for_each_point(filled<2>(-reach), filled<2>(reach + 1), [&](const Indices<2>& at) {
        const Vec<2> point{origin[0] + std::ldexp(0.07 * double(at[0]), -round),
                           origin[1] + std::ldexp(0.15 * double(at[1]), -round)};
        const LatticeParameters<D> trial = candidate(std::exp(point[0]), 0.5 + std::exp(point[1]));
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
  static LatticeParameters<D> faster(LatticeParameters<D> parameters) {
    parameters.velocity = times(filled<D>(1.2), parameters.velocity);
    return parameters;
  }

  static Symbol<D> symbol(const LatticeParameters<D>& parameters) {
    return symbol_of(Scheme<DdQ<D>>{}, parameters);
  }

  /// The scheme diffuses with (tau_phi - 1/2)(a - u u^T); this solves that for tau_phi.
  LatticeParameters<D> candidate(double scale, double psi_time) const {
    LatticeParameters<D> parameters = plain_;
    parameters.weights = times(filled<D>(scale), plain_.weights);
    parameters.psi_time = psi_time;
    Matrix<D> spread = diagonal_matrix(parameters.weights);
    for (int a = 0; a < D; ++a) {
      for (int b = 0; b < D; ++b) spread[a][b] -= parameters.velocity[a] * parameters.velocity[b];
    }
    spread = inverse(spread);
    for (int a = 0; a < D; ++a) {
      parameters.phi_times[a] = times(spread, plain_.diffusivity[a]);
      parameters.phi_times[a][a] += 0.5;
    }
    return parameters;
  }

  /// The squared error of the factor by which a step multiplies a wave.
  double error(const Symbol<D>& symbol, const Vec<D>& k) const {
    const Complex exact =
        std::exp(Complex(-dot(k, times(plain_.diffusivity, k)), -dot(k, plain_.velocity)));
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
  double lifetime_error(const LatticeParameters<D>& parameters) const {
    const Symbol<D> step = symbol(parameters);
    double total = 0;
    for (const Wave& wave : waves_) {
      const Vec<D> once = times(parameters.phi_times, wave.k);
      const Vec<D> twice = times(parameters.phi_times, once);
      Vec<D> row = times(parameters.weights, wave.k);
      for (int a = 0; a < D; ++a)
        row[a] -= dot(parameters.velocity, wave.k) * parameters.velocity[a];
      const double shift = dot(row, twice) - dot(row, once);
      total +=
          error(step, wave.k) + std::pow(shift * dot(wave.k, times(plain_.diffusivity, wave.k)), 2);
    }
    return total;
  }

  /// How far the nearest eigenvalue is from `guess`, by a step of inverse iteration.
  static Complex eigenvalue_offset(const Symbol<D>& symbol, const Vec<D>& k, Complex guess) {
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

  LatticeParameters<D> plain_;
  std::vector<Wave> waves_;
  double plain_error_ = 0;
};

}  // namespace detail

/// Spends the free parameters on accuracy: it removes the u u^T error from the diffusion, then
/// picks the stable weights and tau_psi with the least error that serve no direction worse than
/// Srt. It needs a `LinearFlux` and a constant diffusivity. Otherwise it is `Srt`, and says so.
struct Tuned : Srt {
  static constexpr const char* name = "Tuned";

  template <int D>
  LatticeParameters<D> tuned_parameters(const LatticeParameters<D>& plain) const {
    return detail::Tuner<D>(plain).best();
  }
};

}  // namespace relaxlb

#pragma once

// Linear stability and accuracy of a scheme with frozen coefficients, without a matrix library.

#include <complex>
#include <relaxlb/kernel/cell_update.hpp>

namespace relaxlb::detail {

using Complex = std::complex<double>;

/// A collision as a matrix, found by colliding one population at a time.
template <int D>
struct Symbol {
  static constexpr int q = DdQ<D>::size;

  Matrix<q> collision{};
  Vec<q> equilibrium{};
  bool linear = true;

  /// One step of the wave exp(i k.x), with k in radians a cell.
  Matrix<q, Complex> amplification(const Vec<D>& k) const {
    Matrix<q, Complex> m{};
    for (int i = 0; i < q; ++i) {
      double phase = 0;
      for (int a = 0; a < D; ++a) phase -= DdQ<D>::velocity(i, a) * k[a];
      const Complex shift = std::polar(1.0, phase);
      for (int j = 0; j < q; ++j) m[i][j] = shift * collision[i][j];
    }
    return m;
  }

  bool monotone() const { return smallest(equilibrium) > 0; }

  /// Whether the collision cannot raise the sum of f^2 / G'. Streaming keeps that sum, so this
  /// proves stability for every wave at once.
  bool contracts() const {
    if (!monotone()) return false;
    Matrix<q> loss{};
    for (int i = 0; i < q; ++i) {
      loss[i][i] += (1 + 1e-12) / equilibrium[i];
      for (int j = 0; j < q; ++j) {
        for (int k = 0; k < q; ++k)
          loss[j][k] -= collision[i][j] * collision[i][k] / equilibrium[i];
      }
    }
    return is_symmetric_positive_definite(loss);
  }

  /// Whether some wave grows, among a sample of the grid's that is denser with `fineness`.
  bool grows(const Indices<D>& cells, Index fineness = 1) const {
    if (contracts()) return false;
    const Index most = fineness * (24 / max(D * (D - 2), 1));
    Indices<D> samples{};
    for (int a = 0; a < D; ++a) samples[a] = min(most, cells[a]);
    Indices<D> end = samples;
    end[0] = samples[0] / 2 + 1;  // a wave's mirror image grows alike
    bool found = false;
    for_each_point(Indices<D>{}, end, [&](const Indices<D>& sample) {
      Vec<D> k{};
      for (int a = 0; a < D; ++a) k[a] = 2 * pi * double(sample[a]) / double(samples[a]);
      found = found || growth_rate(amplification(k)) > 1e-6;
    });
    return found;
  }

 private:
  /// The logarithm of the spectral radius, from the size of the 2^28th power. Optimised for
  /// speed, its products unroll to a twentieth of a small program.
  [[gnu::cold]] static double growth_rate(Matrix<q, Complex> power) {
    double rate = 0;
    for (int squarings = 1; squarings <= 28; ++squarings) {
      const Matrix<q, Complex> square = composed(power, power);
      double size = 1e-300;
      for (int i = 0; i < q; ++i) {
        for (int j = 0; j < q; ++j) size += std::norm(square[i][j]);
      }
      size = std::sqrt(size);
      rate += std::ldexp(std::log(size), -squarings);
      for (int i = 0; i < q; ++i) {
        for (int j = 0; j < q; ++j) power[i][j] = square[i][j] / size;
      }
    }
    return rate;
  }
};

/// The symbol of a scheme's real cell update, without any limiter.
template <AnyScheme S, int D>
Symbol<D> symbol_of(const S& scheme, const LatticeParameters<D>& parameters) {
  constexpr int q = DdQ<D>::size;
  const CellUpdate<S, double> update{scheme, parameters.weights, parameters.extrapolates_flux};
  const UniformTerms<D> terms{parameters};
  const auto collide = [&](Vec<q>& f) {
    if constexpr (is_srt<S, double> && D > 1) {
      if (parameters.psi_by_axis)
        return static_cast<void>(update.without_limiter(f, UniformTerms<D, true>{parameters}));
    }
    update.without_limiter(f, terms);
  };
  Symbol<D> symbol;
  symbol.equilibrium = update.maxwellian(1.0, terms);
  Vec<q> mixture{};
  for (int j = 0; j < q; ++j) {
    Vec<q> f{};
    f[j] = 1;
    collide(f);
    for (int i = 0; i < q; ++i) symbol.collision[i][j] = f[i];
    mixture[j] = 1.5 + std::sin(1.0 + j * j);
  }
  const Vec<q> superposed = times(symbol.collision, mixture);
  collide(mixture);
  for (int i = 0; i < q; ++i) symbol.linear &= std::abs(mixture[i] - superposed[i]) < 1e-11;
  return symbol;
}

}  // namespace relaxlb::detail

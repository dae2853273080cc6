#pragma once

#include <relaxlb/ode/kinetics.hpp>

namespace relaxlb::detail {

/// Solves linear systems with one small matrix, by Gauss' elimination with partial pivoting.
template <int M>
class Factors {
 public:
  KOKKOS_FUNCTION explicit Factors(const Matrix<M>& matrix) : rows_(matrix) {
    for (int k = 0; k < M; ++k) {
      int best = k;
      for (int i = k + 1; i < M; ++i)
        best = std::fabs(rows_[i][k]) > std::fabs(rows_[best][k]) ? i : best;
      swaps_[k] = best;
      const Vec<M> row = rows_[best];
      rows_[best] = rows_[k];
      rows_[k] = row;
      rows_[k][k] = 1 / row[k];
      for (int i = k + 1; i < M; ++i) {
        rows_[i][k] *= rows_[k][k];
        for (int j = k + 1; j < M; ++j) rows_[i][j] -= rows_[i][k] * row[j];
      }
    }
  }

  KOKKOS_FUNCTION Vec<M> solved(Vec<M> x) const {
    for (int i = 0; i < M; ++i) {
      const double swapped = x[swaps_[i]];
      x[swaps_[i]] = x[i];
      x[i] = swapped;
      for (int j = 0; j < i; ++j) x[i] -= rows_[i][j] * x[j];
    }
    for (int i = M - 1; i >= 0; --i) {
      for (int j = i + 1; j < M; ++j) x[i] -= rows_[i][j] * x[j];
      x[i] *= rows_[i][i];
    }
    return x;
  }

 private:
  Matrix<M> rows_;  // with the inverses of the diagonal
  Array<int, M> swaps_{};
};

/// One cell's reactions in steps of their own, by the L-stable SDIRK method of order 4 with
/// gamma = 1/4 (Hairer and Wanner, Solving Ordinary Differential Equations II).
template <int M, class Rates>
class StiffReactions {
 public:
  KOKKOS_FUNCTION StiffReactions(const Rates& rates, const ErrorScales<M>& scales)
      : rates_(rates), scales_(scales) {}

  /// What they add to `start`, or NaN if they cannot be followed.
  [[gnu::noinline]] KOKKOS_FUNCTION Vec<M> change_in(const Vec<M>& start, double length) const {
    Vec<M> total{};
    double tau = 0;
    double h = length;
    for (int tries = 0; tries < 20000 && h > 1e-15 * tau && h > 1e-40 * length; ++tries) {
      const bool last = tau + 1.01 * h >= length;
      if (last) h = length - tau;
      const Vec<M> c = moved(start, 1, total);
      const Vec<M> now = guarded(c, tau);
      if (!is_finite(now)) break;
      if (is_at_rest(c, tau) && is_at_rest(c, length)) return total;
      if constexpr (M == 1) {
        const double way = way_to_switch(c[0], now[0], tau, h, length);
        if (is_finite(way)) return {total[0] + way};
      }
      const Attempt attempt = step(c, now, tau, h);
      // No step resolves a source that switches on beside a density of 0, so a tiny one passes it.
      const bool passes = is_finite(attempt.miss) && h <= 1e-11 * length && h <= 1e-6 * tau;
      if (attempt.miss <= 1 || passes) {
        total = moved(total, 1, attempt.change);
        if (last) return total;
        tau += h;
      }
      h *= passes ? 2
           : is_finite(attempt.miss)
               ? clamp(0.85 / std::sqrt(std::sqrt(attempt.miss + 1e-9)), 0.1, 6.0)
               : 0.2;
    }
    return filled<M>(not_a_number);
  }

 private:
  struct Attempt {
    Vec<M> change;
    double miss;  // its error, as a multiple of what is allowed
  };

  static constexpr double gamma = 0.25;
  static constexpr double tolerance = 1e-5;

  [[gnu::noinline]] KOKKOS_FUNCTION Vec<M> plain(const Vec<M>& c, double tau) const {
    return rates_(c, tau);
  }

  /// Whether the rates on both sides lead back to a single density, as they do at a thermostat's
  /// switch.
  KOKKOS_FUNCTION bool is_at_rest(const Vec<M>& c, double tau) const {
    if (M > 1) return false;
    const Vec<M> reach = filled<M>(1e-6 * tolerance * (std::fabs(c[0]) + scales_.floor[0]));
    return guarded(moved(c, 1, reach), tau)[0] <= 0 && guarded(moved(c, -1, reach), tau)[0] >= 0;
  }

  /// From a single density to a switch that it reaches within `h` and stays at until `length`, or
  /// NaN. Steps would pass it a little, or close in on it without end.
  KOKKOS_FUNCTION double way_to_switch(double c, double now, double tau, double h,
                                       double length) const {
    const auto onward = [&](double time) { return guarded({c + time * now}, tau)[0] / now; };
    if (!(onward(h) <= 0)) return not_a_number;
    double before = 0;
    double pace = 1;  // the least on the way, as a share of `now`
    double beyond = h;
    for (int halving = 0; halving < std::numeric_limits<double>::digits; ++halving) {
      const double middle = (before + beyond) / 2;
      const double found = onward(middle);
      if (found > 0) pace = min(pace, found);
      (found > 0 ? before : beyond) = middle;
      // A smooth source slows down on its way, and never arrives.
      if (before > pace * h) return not_a_number;
    }
    const Vec<M> end{c + before * now};
    return is_at_rest(end, tau) && is_at_rest(end, length) ? before * now : not_a_number;
  }

  /// Transport may leave a density a little below 0. It counts as 0 where that would take it
  /// further down, as it does in a product of two such, or beyond a pole.
  KOKKOS_FUNCTION Vec<M> guarded(Vec<M> c, double tau) const {
    Vec<M> rates = plain(c, tau);
    for (int k = 0; k < M; ++k) {
      if (!scales_.keeps_sign(k) || !(c[k] < 0)) continue;
      Vec<M> floored = c;
      floored[k] = 0;
      const Vec<M> at_floor = plain(floored, tau);
      if (is_finite(rates) && (rates[k] >= at_floor[k] || at_floor[k] < 0)) continue;
      c = floored;
      rates = at_floor;
    }
    return rates;
  }

  /// As a multiple of what is allowed. It keeps a NaN.
  KOKKOS_FUNCTION double size_of(const Vec<M>& error, const Vec<M>& c, const Vec<M>& change) const {
    Vec<M> shares{};
    for (int k = 0; k < M; ++k)
      shares[k] = std::fabs(error[k]) / (std::fabs(c[k]) + std::fabs(change[k]) + scales_.floor[k]);
    return is_finite(shares) ? largest(shares) / tolerance : infinity;
  }

  /// 1 - gamma h J.
  KOKKOS_FUNCTION Matrix<M> newton_matrix(const Vec<M>& c, const Vec<M>& now, double tau,
                                          double h) const {
    Matrix<M> matrix{};
    for (int j = 0; j < M; ++j) {
      Vec<M> near = c;
      near[j] += 1e-6 * (std::fabs(c[j]) + scales_.floor[j]);
      const Vec<M> rise = moved(guarded(near, tau), -1, now);
      const double scale = gamma * h / (near[j] - c[j]);
      for (int i = 0; i < M; ++i) matrix[i][j] = (i == j ? 1 : 0) - scale * rise[i];
    }
    return matrix;
  }

  KOKKOS_FUNCTION Attempt step(const Vec<M>& c, const Vec<M>& now, double tau, double h) const {
    constexpr int stages = 5;
    const Vec<stages> nodes{0.25, 0.75, 0.55, 0.5, 1};
    const Matrix<stages> earlier{{{},
                                  {1.0 / 2},
                                  {17.0 / 50, -1.0 / 25},
                                  {371.0 / 1360, -137.0 / 2720, 15.0 / 544},
                                  {25.0 / 24, -49.0 / 48, 125.0 / 16, -85.0 / 12}}};
    const Vec<stages> beyond_third_order{-3.0 / 16, -27.0 / 32, 25.0 / 32, 0, 1.0 / 4};

    const Factors<M> newton(newton_matrix(c, now, tau, h));
    Array<Vec<M>, stages> gains{};
    Vec<M> change{};
    Vec<M> error{};
    for (int stage = 0; stage < stages; ++stage) {
      Vec<M> known{};
      for (int j = 0; j < stage; ++j) known = moved(known, earlier[stage][j], gains[j]);
      // The last correction bounds what the Jacobian's rounding can take from a conserved sum.
      double before = infinity;
      for (int iteration = 0; before > 0.02; ++iteration) {
        const Vec<M> rates = guarded(moved(c, 1, change), tau + nodes[stage] * h);
        const Vec<M> correction = newton.solved(moved(moved(known, -1, change), gamma * h, rates));
        change = moved(change, 1, correction);
        const double size = size_of(correction, c, change);
        if (iteration == 10 || !(size < (iteration > 1 ? before : infinity)))
          return {change, infinity};
        before = size;
      }
      gains[stage] = moved(Vec<M>{}, 1 / gamma, moved(change, -1, known));
      error = moved(error, beyond_third_order[stage], gains[stage]);
    }
    // What decays within the step leaves no error at its end, so the estimate is damped likewise.
    return {change, size_of(newton.solved(newton.solved(error)), c, change)};
  }

  const Rates& rates_;
  const ErrorScales<M>& scales_;
};

}  // namespace relaxlb::detail

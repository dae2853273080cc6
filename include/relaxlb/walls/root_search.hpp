#pragma once

// The density at a wall whose flux depends on it. The search has no branch, so that a CPU can run
// it on a vector of links.

#include <relaxlb/core/lanes.hpp>
#include <relaxlb/core/math.hpp>

namespace relaxlb::detail {

/// One double, or a vector of them, which has the same operators.
template <class V>
concept Doubles = std::same_as<V, double> || std::same_as<V, Lanes<double>::Vector>;

/// offset + slope * (wall - density) = gain * flux(wall).
template <Doubles V>
struct BalanceOf {
  V density{};
  V slope{};
  V offset{};
  V gain{};

  // The solution. The inflow is NaN if the flux has no value at `density`.
  V wall{};
  V inflow{};
  V fall{};  // of the inflow, for each unit that `density` rises
};

using Balance = BalanceOf<double>;

/// Finds the root that is nearest on the side which the flux pushes towards. Flux laws have poles
/// and second roots, mostly below 0, so it gets there by secants from a short step, and stops at 0
/// on its way.
template <Doubles V>
class RootSearch {
 public:
  using Mask = decltype(V{} < V{});

  /// With no root the wall runs away, and its cell may as well.
  static constexpr int most_iterations = 200;

  /// With the `flux` at the balance's density.
  KOKKOS_FORCEINLINE_FUNCTION void start(const BalanceOf<V>& balance, V flux) {
    density_ = balance.density;
    slope_ = balance.slope;
    offset_ = balance.offset;
    gain_ = balance.gain;
    first_ = gain_ * flux;
    size_ = magnitude_of(density_);
    lower_ = last_ = steepest_ = root_ = V{};
    upper_ = all(infinity);
    found_ = Mask{};

    const V excess = first_ - balance.offset;
    way_ = excess < 0 ? all(-1) : all(1);
    to_zero_ = way_ * balance.density < 0 ? size_ : all(infinity);
    last_miss_ = magnitude_of(excess);
    going_ = last_miss_ > 0 && last_miss_ < infinity;
    const V reach = size_ > 0 ? size_ : min(last_miss_ / (balance.slope + tiny<double>), all(1));
    at_ = going_ ? first_step * reach : V{};
  }

  KOKKOS_FORCEINLINE_FUNCTION Mask going() const { return going_; }

  /// At which it needs the flux next. A search that has ended stays where it last was.
  KOKKOS_FORCEINLINE_FUNCTION V density() const { return density_ + way_ * at_; }

  KOKKOS_FORCEINLINE_FUNCTION void iterate(V flux, int iteration) {
    const V value = gain_ * flux;
    const V miss = way_ * (value - offset_) - slope_ * at_;
    lower_ = miss > 0 ? at_ : lower_;
    upper_ = miss > 0 ? upper_ : at_;
    const V steepness = way_ * (first_ - value) / max(at_, all(tiny<double>));
    steepest_ = going_ && at_ > shortest_secant * size_ ? max(steepness, steepest_) : steepest_;

    const V secant = at_ + miss * (at_ - last_) / (last_miss_ - miss);
    const V bisection = upper_ < infinity ? lower_ + (upper_ - lower_) / 2 : 4 * at_;
    const V inside = secant >= lower_ && secant <= upper_ ? secant : bisection;
    const V next = miss == 0 ? at_ : iteration > most_secants ? bisection : inside;

    const Mask ends =
        going_ && magnitude_of(next - at_) <= tolerance * at_ + 4 * epsilon<double> * size_;
    root_ = ends ? next : root_;
    found_ = found_ || ends;
    going_ = going_ && !ends;
    last_ = at_;
    last_miss_ = miss;
    at_ = going_ ? (lower_ < to_zero_ ? min(next, to_zero_) : next) : at_;
  }

  KOKKOS_FORCEINLINE_FUNCTION BalanceOf<V> solved() const {
    BalanceOf<V> balance{density_, slope_, offset_, gain_};
    balance.wall = balance.density + way_ * root_;
    balance.inflow = found_ ? balance.offset + balance.slope * way_ * root_ : first_;
    const V fall = balance.slope / (1 + balance.slope / (steepest_ + tiny<double>));
    balance.fall = found_ ? fall : V{};
    return balance;
  }

 private:
  static constexpr double first_step = 1e-6;        // of the density, or of the way to the root
  static constexpr double shortest_secant = 1e-12;  // of the density; a shorter one is noise
  static constexpr double tolerance = 1e-10;        // of the way
  static constexpr int most_secants = 30;           // after which it bisects

  KOKKOS_FORCEINLINE_FUNCTION static V all(double value) { return value - V{}; }
  KOKKOS_FORCEINLINE_FUNCTION static V magnitude_of(V value) { return max<V>(-value, value); }

  // `start` sets all of these.
  V density_;
  V slope_;
  V offset_;
  V gain_;
  V first_;  // the inflow at the density
  V size_;   // of the density
  // The ways and the misses count in the direction of the root.
  V way_;
  V to_zero_;
  V at_;
  V lower_;
  V upper_;
  V last_;
  V last_miss_;
  V steepest_;
  V root_;
  Mask going_;
  Mask found_;
};

template <std::invocable<double> Flux>
KOKKOS_INLINE_FUNCTION void solve_balance(Balance& balance, const Flux& flux) {
  RootSearch<double> search;
  search.start(balance, flux(balance.density));
  for (int n = 0; search.going() && n < RootSearch<double>::most_iterations; ++n)
    search.iterate(flux(search.density()), n);
  balance = search.solved();
}

}  // namespace relaxlb::detail

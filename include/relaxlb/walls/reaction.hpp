#pragma once

// A flux that depends on the density at the wall. The lattice says how much a link lets in at each
// such density, so in every step the two are solved for the one at which they agree.

#include <bit>
#include <functional>
#include <relaxlb/core/cells.hpp>
#include <relaxlb/ode/quadrature.hpp>
#include <relaxlb/problem/equation.hpp>
#include <span>

namespace relaxlb::detail {

template <class F, int D>
concept Reaction = !Datum<F, D> && (NumberOf<F, double> || NumberOf<F, double, Vec<D>> ||
                                    NumberOf<F, double, Vec<D>, double>);

/// offset + slope * (wall - density) = gain * flux(wall).
struct Balance {
  double density = 0;
  double slope = 0;
  double offset = 0;
  double gain = 0;

  // The solution. The inflow is NaN if the flux has no value at `density`.
  double wall = 0;
  double inflow = 0;
  double fall = 0;  // of the inflow, for each unit that `density` rises
};

/// Finds the root that is nearest on the side which the flux pushes towards. Flux laws have poles
/// and second roots, mostly below 0, so it gets there by secants from a short step, and stops at 0
/// on its way.
class RootSearch {
 public:
  /// Returns whether the search goes on, here and below.
  template <class Flux>
  KOKKOS_FORCEINLINE_FUNCTION bool start(Balance& balance, const Flux& flux) {
    first_ = balance.gain * flux(balance.density);
    const double excess = first_ - balance.offset;
    balance.wall = balance.density;
    balance.inflow = first_;
    balance.fall = 0;

    way_ = std::copysign(1.0, excess);
    to_zero_ = way_ * balance.density < 0 ? std::fabs(balance.density) : infinity;
    bracket_ = {0, infinity};
    last_ = 0;
    last_miss_ = std::fabs(excess);
    steepest_ = 0;
    constexpr double first_step = 1e-6;  // as a share of the density, or of the way to the root
    next_ =
        first_step * (balance.density != 0 ? std::fabs(balance.density)
                                           : min(last_miss_ / (balance.slope + tiny<double>), 1.0));
    return is_finite(excess) && excess != 0;
  }

  template <class Flux>
  KOKKOS_FORCEINLINE_FUNCTION bool iterate(Balance& balance, const Flux& flux, int iteration) {
    const double at = bracket_.lower < to_zero_ ? min(next_, to_zero_) : next_;
    const double value = balance.gain * flux(balance.density + way_ * at);
    const double miss = way_ * (value - balance.offset) - balance.slope * at;
    bracket_ = {miss > 0 ? at : bracket_.lower, miss > 0 ? bracket_.upper : at};
    // Over less than this, a secant would be noise.
    if (at > 1e-12 * std::fabs(balance.density))
      steepest_ = max(way_ * (first_ - value) / at, steepest_);

    next_ = miss == 0 ? at : at + miss * (at - last_) / (last_miss_ - miss);
    if (!(next_ >= bracket_.lower && next_ <= bracket_.upper) ||
        (iteration > most_secants && miss != 0))
      next_ = is_finite(bracket_.upper) ? bracket_.middle() : 4 * at;
    if (std::fabs(next_ - at) <= 1e-10 * at + 4 * epsilon<double> * std::fabs(balance.density)) {
      balance.wall += way_ * next_;
      balance.inflow = balance.offset + balance.slope * way_ * next_;
      balance.fall = balance.slope / (1 + balance.slope / (steepest_ + tiny<double>));
      return false;
    }
    last_ = at;
    last_miss_ = miss;
    // With no root the wall runs away, and its cell may as well.
    return iteration + 1 < most_iterations;
  }

 private:
  static constexpr int most_secants = 30;  // after which it bisects
  static constexpr int most_iterations = 200;

  // The way and the miss both count in the direction of the root.
  double first_;
  double way_;
  double to_zero_;
  Range bracket_;
  double last_;
  double last_miss_;
  double steepest_;
  double next_;
};

template <class Flux>
KOKKOS_INLINE_FUNCTION void solve_balance(Balance& balance, const Flux& flux) {
  RootSearch search;
  bool goes_on = search.start(balance, flux);
  for (int n = 0; goes_on; ++n) goes_on = search.iterate(balance, flux, n);
}

/// A CPU takes up to so many searches in turn, so that one computes while another waits for its
/// division.
inline constexpr int searches_in_turn = 16;

template <int D, Reaction<D> F>
struct SolveBalance {
  F function;
  const Vec<D>* points;
  Interval interval;
  double floor;
  Balance* balances;

  struct At {
    const SolveBalance& solver;
    Vec<D> x;

    KOKKOS_INLINE_FUNCTION double operator()(double rho) const {
      rho = max(solver.floor, rho);
      if constexpr (NumberOf<F, double>) {
        return static_cast<double>(solver.function(rho));
      } else if constexpr (NumberOf<F, double, Vec<D>>) {
        return static_cast<double>(solver.function(rho, x));
      } else {
        return mean_over([&](double time) -> double { return solver.function(rho, x, time); },
                         solver.interval);
      }
    }
  };

  KOKKOS_INLINE_FUNCTION void operator()(Index i) const {
    solve_balance(balances[i], At{*this, points[i]});
  }

  /// The same for the first `count`.
  void in_turn(int count) const {
    Array<RootSearch, searches_in_turn> searches;
    unsigned going = 0;
    for (int i = 0; i < count; ++i)
      going |= unsigned{searches[i].start(balances[i], At{*this, points[i]})} << i;
    for (int n = 0; going != 0; ++n) {
      for (unsigned left = std::exchange(going, 0); left != 0; left &= left - 1) {
        const int i = std::countr_zero(left);
        going |= unsigned{searches[i].iterate(balances[i], At{*this, points[i]}, n)} << i;
      }
    }
  }
};

/// A user's flux with its type erased. It solves the `balances` at `points`, and below `floor` it
/// is taken to stay as it is.
template <int D, class Space>
struct ReactionFunction {
  std::function<void(const Space&, const Buffer<Vec<D>, Space>& points, const Interval& interval,
                     double floor, Balance* balances)>
      everywhere;
  /// For up to `searches_in_turn`, on the calling thread of a host.
  std::function<void(const Vec<D>* points, const Interval& interval, double floor,
                     std::span<Balance> balances)>
      at_some;
};

template <int D, class Space, Reaction<D> F>
ReactionFunction<D, Space> reaction_function(const F& function) {
  ReactionFunction<D, Space> erased;
  erased.everywhere = [function](const Space& space, const Buffer<Vec<D>, Space>& points,
                                 const Interval& interval, double floor, Balance* balances) {
    for_each_index("relaxlb::solve_balances", space, points.size(),
                   SolveBalance<D, F>{function, points.data(), interval, floor, balances});
  };
  if constexpr (runs_on_host<Space>) {
    erased.at_some = [function](const Vec<D>* points, const Interval& interval, double floor,
                                std::span<Balance> balances) {
      SolveBalance<D, const F&>{function, points, interval, floor, balances.data()}.in_turn(
          static_cast<int>(balances.size()));
    };
  }
  return erased;
}

}  // namespace relaxlb::detail

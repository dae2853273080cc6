#pragma once

// A flux that depends on the density at the wall. The lattice says how much a link lets in at each
// such density, so in every step the two are solved for the one at which they agree.

#include <functional>
#include <relaxlb/core/cells.hpp>
#include <relaxlb/ode/quadrature.hpp>
#include <relaxlb/problem/equation.hpp>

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
template <class Flux>
KOKKOS_INLINE_FUNCTION void solve_balance(Balance& balance, const Flux& flux) {
  const auto given = [&](double rise) { return balance.gain * flux(balance.density + rise); };
  const double first = given(0);
  const double excess = first - balance.offset;
  balance.wall = balance.density;
  balance.inflow = first;
  balance.fall = 0;
  if (!is_finite(excess) || excess == 0) return;

  // Both the way and the miss count in the direction of the root.
  const double way = excess > 0 ? 1 : -1;
  const double reach = std::fabs(excess) / (balance.slope + tiny<double>);
  const double to_zero = way * balance.density < 0 ? std::fabs(balance.density) : infinity;
  Range bracket{0, infinity};
  double last = 0;
  double last_miss = std::fabs(excess);
  double steepest = 0;
  double next = 1e-6 * (balance.density != 0 ? std::fabs(balance.density) : min(reach, 1.0));
  for (int iteration = 0; iteration < 200; ++iteration) {
    const double at = bracket.lower < to_zero ? min(next, to_zero) : next;
    const double value = given(way * at);
    const double miss = way * (value - balance.offset) - balance.slope * at;
    (miss > 0 ? bracket.lower : bracket.upper) = at;
    // Over less than this, a secant would be noise.
    if (at > 1e-12 * std::fabs(balance.density))
      steepest = max(way * (first - value) / at, steepest);
    next = miss == 0 ? at : at + miss * (at - last) / (last_miss - miss);
    if (!(next >= bracket.lower && next <= bracket.upper) || (iteration > 30 && miss != 0))
      next = is_finite(bracket.upper) ? bracket.middle() : 4 * at;
    if (std::fabs(next - at) <= 1e-10 * at + 4 * epsilon<double> * std::fabs(balance.density)) {
      balance.wall += way * next;
      balance.inflow = balance.offset + balance.slope * way * next;
      balance.fall = balance.slope / (1 + balance.slope / (steepest + tiny<double>));
      return;
    }
    last = at;
    last_miss = miss;
  }
  // With no root the wall runs away, and its cell may as well.
}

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
};

/// A user's flux with its type erased. It solves the `balances` at `points`, and below `floor` it
/// is taken to stay as it is.
template <int D, class Space>
struct ReactionFunction {
  std::function<void(const Space&, const Buffer<Vec<D>, Space>& points, const Interval& interval,
                     double floor, Balance* balances)>
      everywhere;
  /// On the calling thread, which must be able to read the space's memory.
  std::function<void(const Vec<D>* point, const Interval& interval, double floor, Balance& balance)>
      at_one;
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
    erased.at_one = [function](const Vec<D>* point, const Interval& interval, double floor,
                               Balance& balance) {
      SolveBalance<D, const F&>{function, point, interval, floor, &balance}(0);
    };
  }
  return erased;
}

}  // namespace relaxlb::detail

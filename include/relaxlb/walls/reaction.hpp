#pragma once

// A flux that depends on the density at the wall. The lattice says how much a link lets in at each
// such density, so in every step the two are solved for the one at which they agree.

#include <functional>
#include <relaxlb/core/cells.hpp>
#include <relaxlb/core/lane_moves.hpp>
#include <relaxlb/ode/quadrature.hpp>
#include <relaxlb/problem/equation.hpp>
#include <relaxlb/walls/root_search.hpp>
#include <span>

namespace relaxlb::detail {

template <class F, int D>
concept Reaction = !Datum<F, D> && (NumberOf<F, double> || NumberOf<F, double, Vec<D>> ||
                                    NumberOf<F, double, Vec<D>, double>);

/// A CPU takes so many searches together, so that some compute while others wait for a division.
inline constexpr int searches_in_turn = 16;

template <int D, Reaction<D> F>
struct SolveBalance {
  F function;
  const Vec<D>* points;
  Interval interval;
  double floor;
  Balance* balances;

  KOKKOS_INLINE_FUNCTION void operator()(Index i) const {
    solve_balance(balances[i], [&](double rho) { return flux(rho, i); });
  }

  /// The same for the first `count`, in vectors. Spare lanes repeat the last link.
  RELAXLB_FULL_VECTORS RELAXLB_FLATTEN void in_turn(int count) const {
#ifdef __CUDACC__
    for (int i = 0; i < count; ++i) (*this)(i);
#else
    const int vectors = static_cast<int>(divide_up(count, width));
    Array<Search, searches_in_turn / width> searches;
    for (int k = 0; k < vectors; ++k) {
      const BalanceOf<Vector> posed{
          gathered(&Balance::density, k, count), gathered(&Balance::slope, k, count),
          gathered(&Balance::offset, k, count), gathered(&Balance::gain, k, count)};
      searches[k].start(posed, fluxes(posed.density, k, count));
    }
    bool goes_on = true;
    for (int n = 0; goes_on && n < Search::most_iterations; ++n) {
      goes_on = false;
      for (int k = 0; k < vectors; ++k) {
        Search& search = searches[k];
        if (positive_lanes(Lanes<double>{search.going() ? Vector{} + 1 : Vector{}}) == 0) continue;
        search.iterate(fluxes(search.density(), k, count), n);
        goes_on = true;
      }
    }
    for (int k = 0; k < vectors; ++k) {
      const BalanceOf<Vector> solved = searches[k].solved();
      for (int lane = 0; lane < min(width, count - k * width); ++lane) {
        Balance& balance = balances[k * width + lane];
        balance.wall = solved.wall[lane];
        balance.inflow = solved.inflow[lane];
        balance.fall = solved.fall[lane];
      }
    }
#endif
  }

 private:
  KOKKOS_INLINE_FUNCTION double flux(double rho, [[maybe_unused]] Index i) const {
    rho = max(floor, rho);
    if constexpr (NumberOf<F, double>) {
      return static_cast<double>(function(rho));
    } else if constexpr (NumberOf<F, double, Vec<D>>) {
      return static_cast<double>(function(rho, points[i]));
    } else {
      return mean_over([&](double time) -> double { return function(rho, points[i], time); },
                       interval);
    }
  }

#ifndef __CUDACC__
  static constexpr int width = lane_count<double>;
  using Vector = Lanes<double>::Vector;
  using Search = RootSearch<Vector>;

  Vector gathered(double Balance::* member, int vector, int count) const {
    Vector values{};
    RELAXLB_UNROLL
    for (int lane = 0; lane < width; ++lane)
      values[lane] = balances[min(vector * width + lane, count - 1)].*member;
    return values;
  }

  Vector fluxes(Vector densities, int vector, int count) const {
    Lanes<double> values{densities};
    for (int lane = 0; lane < width; ++lane)
      values[lane] = flux(values[lane], min(vector * width + lane, count - 1));
    return values.vector;
  }
#endif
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

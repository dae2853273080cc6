#pragma once

#include <functional>
#include <relaxlb/core/cells.hpp>
#include <relaxlb/ode/quadrature.hpp>
#include <relaxlb/problem/equation.hpp>

namespace relaxlb::detail {

/// A user's number or callable with its type erased. It fills `values` at `points` on the device
/// with its means over an interval.
template <int D, class Space>
using PointFunction = std::function<void(const Space&, const Buffer<Vec<D>, Space>& points,
                                         const Interval& interval, double* values)>;

template <class Value, int D>
concept TakesTime = !Number<Value> && !NumberOf<Value, Vec<D>>;

template <int D, class Value>
struct EvaluatePoint {
  Value datum;
  const Vec<D>* points;
  Interval interval;
  double* values;

  KOKKOS_INLINE_FUNCTION void operator()(Index i) const {
    if constexpr (TakesTime<Value, D>) {
      values[i] =
          mean_over([&](double time) { return value_at(datum, points[i], time); }, interval);
    } else {
      values[i] = value_at(datum, points[i], 0);
    }
  }
};

template <int D, class Space, class Value>
PointFunction<D, Space> point_function(const Value& datum) {
  return [datum](const Space& space, const Buffer<Vec<D>, Space>& points, const Interval& interval,
                 double* values) {
    for_each_index("relaxlb::evaluate", space, points.size(),
                   EvaluatePoint<D, Value>{datum, points.data(), interval, values});
  };
}

/// Searches a datum at `points` for pulses, at the density `rho` if it takes one.
template <int D, class Space>
using PointSearch = std::function<PulseFindings(const Space&, const Buffer<Vec<D>, Space>& points,
                                                double rho, const PulseSearch& search)>;

template <int D, class Value>
struct SearchPoint {
  Value datum;
  const Vec<D>* points;
  double rho;
  PulseSearch search;
  Index turns;  // that the points take at the times

  KOKKOS_INLINE_FUNCTION void operator()(const Indices<1>& /*point*/, Index i,
                                         PulseFindings& found) const {
    const auto value = [&](const Vec<D> x, double time) -> double {
      if constexpr (Datum<Value, D>) {
        return datum(x, time);
      } else {
        return datum(rho, x, time);
      }
    };
    // Most data are the same all along a wall. The compiler then removes this loop, and only the
    // first point of each turn is searched.
    const Index turn = i % turns;
    const Vec<D> x = points[i];
    const Vec<D> first = points[turn];
    Index n = turn;
    while (i != turn && n <= search.intervals &&
           bits_at(value, x, search.time(n)) == bits_at(value, first, search.time(n)))
      n += turns;
    if (n > search.intervals) return;
    search_for_pulses([&](double time) { return value(x, time); }, search, found, turn, turns);
  }
};

template <int D, class Space, class Value>
PointSearch<D, Space> point_search(const Value& datum) {
  return [datum](const Space& space, const Buffer<Vec<D>, Space>& points, double rho,
                 const PulseSearch& search) {
    // On a wall of more points they take turns, or the search would take longer than most runs.
    constexpr Index most_points = 1024;
    constexpr auto most_turns = static_cast<Index>(shortest_source_dose / shortest_wall_dose);
    constexpr Index least_samples = 4;  // of a point, for a third difference
    const Index turns = max(min(divide_up(points.size(), most_points),
                                min(most_turns, search.intervals / least_samples)),
                            Index{1});
    return reduce_cells<PulseFindings>(
        "relaxlb::search_wall", space, Numbering<1>({points.size()}, {0}),
        SearchPoint<D, Value>{datum, points.data(), rho, search, turns});
  };
}

template <int D, class Space>
std::vector<double> evaluate(const PointFunction<D, Space>& function, const Space& space,
                             const std::vector<Vec<D>>& points) {
  const auto values = Buffer<double, Space>("values", static_cast<Index>(points.size()));
  const auto on_device = upload("points", space, points);
  function(space, on_device, {0}, values.data());
  return download(space, values);
}

}  // namespace relaxlb::detail

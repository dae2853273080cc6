#pragma once

#include <functional>
#include <relaxlb/core/cells.hpp>
#include <relaxlb/problem/equation.hpp>

namespace relaxlb::detail {

/// A user's number or callable with its type erased: it fills `values` at `points` on the device.
template <int D, class Space>
using PointFunction = std::function<void(const Space&, const Buffer<Vec<D>, Space>& points,
                                         double time, double* values)>;

template <int D, class Value>
struct EvaluatePoint {
  Value datum;
  const Vec<D>* points;
  double time;
  double* values;

  KOKKOS_INLINE_FUNCTION void operator()(Index i) const {
    values[i] = value_at(datum, points[i], time);
  }
};

template <int D, class Space, class Value>
PointFunction<D, Space> point_function(const Value& datum) {
  return [datum](const Space& space, const Buffer<Vec<D>, Space>& points, double time,
                 double* values) {
    for_each_index("relaxlb::evaluate", space, points.size(),
                   EvaluatePoint<D, Value>{datum, points.data(), time, values});
  };
}

template <int D, class Space>
std::vector<double> evaluate(const PointFunction<D, Space>& function, const Space& space,
                             const std::vector<Vec<D>>& points) {
  const auto values = Buffer<double, Space>("values", static_cast<Index>(points.size()));
  const auto on_device = upload("points", space, points);
  function(space, on_device, 0, values.data());
  return download(space, values);
}

}  // namespace relaxlb::detail

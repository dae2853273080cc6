#pragma once

#include <functional>
#include <memory>
#include <relaxlb/core/cells.hpp>
#include <relaxlb/core/team.hpp>
#include <relaxlb/problem/equation.hpp>
#include <relaxlb/problem/grid.hpp>

namespace relaxlb::detail {

/// This process's cells: where they are, their order in memory, what runs them, and with whom.
template <int D, class Space>
struct Domain {
  Space space;
  std::shared_ptr<const Team> team;
  Frame<D> frame;
  Numbering<D> numbering{};

  /// What runs the parts of the set-up that need the host.
  auto host() const {
    if constexpr (runs_on_host<Space>) {
      return space;
    } else {
      return Kokkos::DefaultHostExecutionSpace();
    }
  }
};

template <class Space>
Space default_instance() {
  require(Kokkos::is_initialized(), "Kokkos is not initialised; create a Kokkos::ScopeGuard first");
  return {};
}

/// Rows follow the caller's array if the kernel reads one, and else the layout of `density()`.
/// An axis that is too short to vectorise gives way to a longer one.
template <int D, class Space>
[[gnu::cold]] Array<int, D> storage_order(const Indices<D>& cells,
                                          const Indices<D>& array_strides) {
  constexpr bool left = std::same_as<typename Space::array_layout, Kokkos::LayoutLeft>;
  Array<int, D> order = left ? first_axis_fastest<D>() : last_axis_fastest<D>();
  const auto comes_before = [&](int a, int b) {
    const Index short_a = min(cells[a], Index{16});
    const Index short_b = min(cells[b], Index{16});
    return short_a != short_b ? short_a > short_b : array_strides[a] < array_strides[b];
  };
  for (int i = 1; i < D; ++i) {
    for (int k = i; k > 0 && comes_before(order[k], order[k - 1]); --k)
      std::swap(order[k], order[k - 1]);
  }
  return order;
}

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
[[gnu::cold]] std::vector<double> evaluate(const PointFunction<D, Space>& function,
                                           const Space& space, const std::vector<Vec<D>>& points) {
  const auto values = Buffer<double, Space>("values", static_cast<Index>(points.size()));
  const auto on_device = upload("points", space, points);
  function(space, on_device, 0, values.data());
  return download(space, values);
}

}  // namespace relaxlb::detail

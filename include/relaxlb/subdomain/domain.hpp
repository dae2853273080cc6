#pragma once

#include <memory>
#include <relaxlb/core/cells.hpp>
#include <relaxlb/core/communicator.hpp>
#include <relaxlb/core/pool.hpp>
#include <relaxlb/problem/equation.hpp>
#include <relaxlb/problem/grid.hpp>

namespace relaxlb::detail {

/// Rows follow the caller's array if the kernel reads one, and else the layout of `density()`.
/// An axis that is too short to vectorise gives way to a longer one.
template <int D, class Space>
Array<int, D> storage_order(const Indices<D>& cells, const Indices<D>& array_strides) {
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

/// This process's cells: where they are, their order in memory, what runs them, and with whom.
template <int D, class Space>
struct Domain {
  Space space;
  std::shared_ptr<const Communicator> comm;
  Frame<D> frame;
  Numbering<D> numbering{};
  Pool<Space> pool{space};

  /// Ranks must agree on the order, because it is also that of their messages.
  void number_cells(const Indices<D>& array_strides) {
    Vec<D> order = cast<double>(storage_order<D, Space>(frame.grid.cells, array_strides));
    if (comm->rank() != 0) order = {};
    comm->combine(order.values, Combine::sum);
    numbering = {frame.block.cells, cast<int>(order)};
  }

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

}  // namespace relaxlb::detail

#pragma once

// Populations to and from the host, for a block's cells from `first` on in C order.

#include <relaxlb/core/pool.hpp>
#include <relaxlb/streaming/store.hpp>

namespace relaxlb::detail {

template <class Real, int D>
struct TransferCell {
  Store<Real, D> store;
  Index step;
  Index first;
  Populations<Real, D>* buffer;
  bool into_store;
  Numbering<D> natural{store.layout.numbering.cells, last_axis_fastest<D>()};

  KOKKOS_INLINE_FUNCTION void operator()(Index i) const {
    const Indices<D> cell = natural.cell(first + i);
    const bool solid = store.is_solid(store.layout.numbering.number(cell));
    if (!into_store) {
      buffer[i] = {};
    }
    if (solid) return;
    if (store.holds_densities()) return transfer_densities(cell, buffer[i]);
    if (into_store) return store.write(cell, step, buffer[i]);
    buffer[i] = store.read(cell, step);
  }

  /// Exactly: the rest population is the enthalpy, and two that cancel hold its last gain.
  KOKKOS_INLINE_FUNCTION void transfer_densities(const Indices<D>& cell,
                                                 Populations<Real, D>& f) const {
    const Layout<D>& layout = store.layout;
    Real* const values = store.populations + dot(cell, layout.strides);
    const auto transfer = [&](Real& stored, Real& population) {
      (into_store ? stored : population) = into_store ? population : stored;
    };
    transfer(values[layout.enthalpy(step)], f[DdQ<D>::rest]);
    if (!layout.holding.carried) return;
    transfer(values[layout.carried(step)], f[DdQ<D>::plus(0)]);
    f[DdQ<D>::minus(0)] = -f[DdQ<D>::plus(0)];
  }
};

/// Solid cells give zeros.
template <class Space, class Real, int D>
std::vector<Populations<Real, D>> download_cells(const Pool<Space>& pool,
                                                 const Store<Real, D>& store, Index step,
                                                 Index first, Index count) {
  const Space& space = pool.space();
  const auto buffer = pool.template borrow<Populations<Real, D>>(count);
  for_each_index("relaxlb::download_cells", space, count,
                 TransferCell<Real, D>{store, step, first, buffer.data(), false});
  return download(space, buffer);
}

template <class Space, class Real, int D>
void upload_cells(const Pool<Space>& pool, const Store<Real, D>& store, Index step, Index first,
                  const std::vector<Populations<Real, D>>& cells) {
  const auto buffer = pool.upload(cells);
  for_each_index("relaxlb::upload_cells", pool.space(), buffer.size(),
                 TransferCell<Real, D>{store, step, first, buffer.data(), true});
}

}  // namespace relaxlb::detail

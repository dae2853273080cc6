#pragma once

// A fast flow that piles rho up sheds filaments a cell wide, whose ripples it piles up again. No
// linear scheme of second order is stable for that. If each population has the sign of its cell's
// density, the sum of their magnitudes cannot rise, whatever the flow.

#include <relaxlb/streaming/rows.hpp>

namespace relaxlb::detail {

template <class Real, int Q>
KOKKOS_FORCEINLINE_FUNCTION bool has_both_signs(Array<Real, Q> f, const Array<Real, Q>& zero) {
  RELAXLB_UNROLL
  for (int i = 0; i < Q; ++i) f[i] -= zero[i];
  return smallest(f) < 0 && largest(f) > 0;
}

/// The populations of a density of 0 at rest.
template <class Real, int D>
KOKKOS_INLINE_FUNCTION Populations<Real, D> zero_at(const Store<Real, D>& store,
                                                    const Indices<D>& cell) {
  Populations<Real, D> zero = store.zero;
  zero[DdQ<D>::rest] += store.enthalpy[cell].enthalpy(sum(zero)) - sum(zero);
  return zero;
}

/// For a fluid cell that has collided. It keeps the sum.
template <class Real, int D>
KOKKOS_INLINE_FUNCTION void keep_sign(const Store<Real, D>& store, const Indices<D>& cell,
                                      Index step) {
  const auto slots = store.layout.slots(cell, step);
  Populations<Real, D> f = store.at(slots);
  const Populations<Real, D> zero = zero_at(store, cell);
  if (!has_both_signs(f, zero)) return;
  const Real total = sum(f);
  const Real rho = total - sum(zero);
  for (int i = 0; i < 2 * D + 1; ++i) f[i] = positive_part((rho < 0 ? -1 : 1) * (f[i] - zero[i]));
  const Real scale = rho / sum(f);
  for (int i = 0; i < 2 * D + 1; ++i) f[i] = zero[i] + scale * f[i];
  f[DdQ<D>::rest] += total - sum(f);
  store.put(slots, f);
  store.mirror_ends(cell, step);
}

template <class Real, int D>
[[gnu::noinline]] void keep_signs(const Store<Real, D>& store, Rows<D> rows) {
  const Numbering<D>& numbering = store.layout.numbering;
  for (Index row = 0; row < rows.count; ++row, ++rows.origin[store.layout.next_axis]) {
    const RowSlots<Real, D> slots(store, rows.origin, rows.step);
    const Index first = numbering.number(rows.origin);
    for (Index i = rows.begin; i < rows.end; ++i) {
      const bool stores = store.enthalpy.per_capacity.data != nullptr;
      if (!store.is_solid(first + i) && (stores || has_both_signs(slots.arrived(i), store.zero)))
        keep_sign(store, numbering.further(rows.origin, i), rows.step);
    }
  }
}

}  // namespace relaxlb::detail

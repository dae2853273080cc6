#pragma once

#include <relaxlb/core/cells.hpp>
#include <relaxlb/scheme/lattice.hpp>

namespace relaxlb::detail {

/// Where the one copy of the populations lives.
///
/// Moving populations sit on the links between cells, two slots to a link. In a step each of the
/// two cells owns one slot: it reads what arrives and overwrites it with what leaves. In the next
/// step they trade slots, which is the streaming. So cells may be updated in any order that keeps
/// neighbours within a step of each other.
///
/// Side 0 of a cell is its lower link along an axis, and side 1 its upper link.
template <int D>
struct Layout {
  static constexpr int q = DdQ<D>::size;

  Numbering<D> numbering;
  Indices<D> strides{};
  Indices<D> after_last{};  // from the last cell along an axis to its upper link
  Index array_size = 0;
  int row_axis = 0;
  int next_axis = 0;  // along which rows are adjacent in memory
  bool rows_wrap = false;

  Layout() = default;

  /// An axis that wraps shares its first and last link. Rows keep both and mirror them instead,
  /// so that a row is one straight loop.
  Layout(const Numbering<D>& numbering, const Array<bool, D>& wraps, Index value_bytes)
      : numbering(numbering),
        row_axis(numbering.order[0]),
        next_axis(numbering.order[D > 1 ? 1 : 0]),
        rows_wrap(wraps[row_axis]) {
    Index stride = 1;
    for (const int axis : numbering.order) {
      const Index cells = numbering.cells[axis];
      const bool shares = wraps[axis] && axis != row_axis;
      strides[axis] = stride;
      after_last[axis] = shares ? -(cells - 1) * stride : stride;
      stride = padded_bytes(stride * (shares ? cells : cells + 1) * value_bytes) / value_bytes;
    }
    array_size = staggered_bytes(stride * value_bytes) / value_bytes;
  }

  Index size() const { return q * array_size; }

  KOKKOS_INLINE_FUNCTION Index link(const Indices<D>& cell, int axis, int side) const {
    const bool last = cell[axis] + 1 == numbering.cells[axis];
    return dot(cell, strides) + side * (last ? after_last[axis] : strides[axis]);
  }

  /// The array that holds a cell's slot on one side during `step`.
  KOKKOS_INLINE_FUNCTION Index array(int axis, int side, Index step) const {
    return (1 + 2 * axis + ((side + step) & 1)) * array_size;
  }

  KOKKOS_INLINE_FUNCTION Index slot(const Indices<D>& cell, int axis, int side, Index step) const {
    return array(axis, side, step) + link(cell, axis, side);
  }

  /// From a slot on side 0 to its link's other slot. On side 1 the way is the opposite.
  KOKKOS_INLINE_FUNCTION Index trade(Index step) const {
    return array(0, 0, step + 1) - array(0, 0, step);
  }

  /// Where each population arrives in `step`. It leaves through its opposite's slot.
  KOKKOS_INLINE_FUNCTION Indices<q> slots(const Indices<D>& cell, Index step) const {
    Indices<q> result{};
    result[DdQ<D>::rest] = dot(cell, strides);
    RELAXLB_UNROLL
    for (int a = 0; a < D; ++a) {
      result[DdQ<D>::plus(a)] = slot(cell, a, 0, step);
      result[DdQ<D>::minus(a)] = slot(cell, a, 1, step);
    }
    return result;
  }

 private:
  /// Aligns to whole vectors, and keeps strides off the powers of two, which collide in cache.
  static Index padded_bytes(Index bytes) {
    bytes = divide_up(bytes, vector_bytes) * vector_bytes;
    while (bytes >= 32768 && (bytes + 2048) % 32768 < 4096) bytes += 1024;
    return bytes;
  }

  /// Spreads the starts of the arrays over the sets of the first two cache levels.
  static Index staggered_bytes(Index bytes) {
    const Index period = bytes > Index{1} << 20 ? 65536 : 4096;
    const Index shift = (period / q / 4096 * 4096) + (Index{4096} / q / 64 * 64);
    return divide_up(bytes, period) * period + shift;
  }
};

}  // namespace relaxlb::detail

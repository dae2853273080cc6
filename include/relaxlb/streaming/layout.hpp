#pragma once

#include <relaxlb/core/cells.hpp>
#include <relaxlb/scheme/lattice.hpp>

namespace relaxlb::detail {

/// How a block meets what lies beyond each of its faces.
template <int D>
struct Topology {
  Array<bool, D> wraps{};
  Array<bool, D> cut{};
  Array<bool, 2 * D> shared{};  // with another rank, by face
};

/// What a store holds of each cell: its populations, or the densities that they would be made from.
struct Holding {
  bool densities = false;
  bool enthalpy_apart = false;  // from the density that the cell sends
  /// Whether it sends a second density, for an extrapolated flow. Between passes that array holds
  /// what transport has added to the cell in the last step.
  bool carried = false;

  KOKKOS_INLINE_FUNCTION int sent_count() const { return 1 + int{carried}; }
  bool operator==(const Holding&) const = default;
};

/// Where the one copy of the populations lives.
///
/// Moving populations sit on the links between cells, two slots to a link. In a step each of the
/// two cells owns one slot: it reads what arrives and overwrites it with what leaves. In the next
/// step they trade slots, which is the streaming. So cells may be updated in any order that keeps
/// neighbours within a step of each other.
///
/// Side 0 of a cell is its lower link along an axis, and side 1 its upper link.
///
/// Densities have an array for even steps and one for odd steps, which allows the same orders. Each
/// has a layer of ghosts round it: copies from the block's other end or from another rank, or at a
/// wall from the cell itself.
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

  Holding holding{};
  Indices<2 * D> to_ghost{};  // from a cell on each face; 0 where a message fills the ghosts
  Index origin = 0;           // of the cells in their memory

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

  Layout(const Numbering<D>& numbering, const Topology<D>& topology, Index value_bytes,
         Holding held)
      : Layout(numbering, topology.wraps, value_bytes) {
    if (!held.densities) return;
    holding = held;
    const Index lanes = vector_bytes / value_bytes;
    origin = lanes;  // whole vectors are read on both sides of a row
    Index stride = 1;
    for (const int axis : numbering.order) {
      const Index cells = numbering.cells[axis];
      strides[axis] = stride;
      if (axis != row_axis) origin += stride;
      const Index way = topology.wraps[axis] ? cells * stride : -stride;
      if (!topology.shared[2 * axis]) to_ghost[2 * axis] = way;
      if (!topology.shared[2 * axis + 1]) to_ghost[2 * axis + 1] = -way;
      stride = padded_bytes(stride * (cells + 2) * value_bytes) / value_bytes;
    }
    array_size = staggered_bytes((stride + 3 * lanes) * value_bytes) / value_bytes;
  }

  int array_count() const {
    return holding.densities ? 2 * holding.sent_count() + int{holding.enthalpy_apart} : q;
  }
  Index size() const { return array_count() * array_size; }

  // The arrays of densities in a step.
  KOKKOS_INLINE_FUNCTION Index sent_array(int n, Index step) const {
    return (Index{2} * n + (step & 1)) * array_size;
  }
  KOKKOS_INLINE_FUNCTION Index sent(Index step) const { return sent_array(0, step); }
  KOKKOS_INLINE_FUNCTION Index carried(Index step) const { return sent_array(1, step); }
  KOKKOS_INLINE_FUNCTION Index enthalpy(Index step) const {
    return holding.enthalpy_apart ? sent_array(holding.sent_count(), 0) : sent(step);
  }

  KOKKOS_INLINE_FUNCTION bool has_ghost(const Indices<D>& cell, int face) const {
    return cell[face / 2] == face % 2 * (numbering.cells[face / 2] - 1) && to_ghost[face] != 0;
  }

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

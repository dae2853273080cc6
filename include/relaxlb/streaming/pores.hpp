#pragma once

// Solid cells and closed links, at a bit each.

#include <relaxlb/core/division.hpp>
#include <relaxlb/scheme/lattice.hpp>

namespace relaxlb::detail {

/// Numbers the cells as if each row were whole granules.
template <int D>
Numbering<D> in_whole_granules(const Numbering<D>& numbering) {
  Indices<D> cells = numbering.cells;
  cells[numbering.order[0]] = divide_up(numbering.row_length, granule) * granule;
  return {cells, numbering.order};
}

/// A bit for each cell of a granule and each population. The rest population's says that the cell
/// is fluid, and another's that the link which it arrives by is closed.
template <int D>
using PoreBits = Array<std::uint16_t, 2 * D + 1>;

/// The population that arrives through one side of a cell.
template <int D>
KOKKOS_INLINE_FUNCTION constexpr int arriving_by(int axis, int side) {
  return side == 0 ? DdQ<D>::plus(axis) : DdQ<D>::minus(axis);
}

/// What a cell sends along a closed link comes back in the next step. It has not moved: the cell
/// just reads it from the link's other slot.
template <int D>
struct Pores {
  const PoreBits<D>* bits = nullptr;  // null without obstacles
  /// How many rows before each have a solid cell or a closed link. It is always on the host.
  const Index* rough_before = nullptr;

  /// Of the cell with this number in whole granules.
  KOKKOS_INLINE_FUNCTION bool is_set(Index number, int population) const {
    return bits != nullptr && (bits[number / granule][population] >> number % granule & 1) != 0;
  }

  bool is_rough(Index row) const {
    return bits != nullptr && rough_before[row] < rough_before[row + 1];
  }
};

}  // namespace relaxlb::detail

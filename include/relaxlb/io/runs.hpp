#pragma once

#include <bit>
#include <relaxlb/core/cells.hpp>
#include <relaxlb/io/file.hpp>
#include <relaxlb/problem/grid.hpp>

namespace relaxlb::detail {

inline constexpr bool little_endian = std::endian::native == std::endian::little;

inline constexpr Index longest_run = 1 << 16;

/// Cells that follow each other both in a block and in the file of the whole array.
struct Run {
  Index local;
  Index global;
  Index count;
};

/// Where a block's cells lie in the file of the whole array, which has its axes in this `order`.
template <int D>
class BlockInFile {
 public:
  BlockInFile(const Indices<D>& shape, const Block<D>& block, const Array<int, D>& order)
      : whole(shape, order), part(block.cells, order), first_(block.first) {}

  Numbering<D> whole;
  Numbering<D> part;

  /// How many of the block's cells come before a place in the file.
  Index cells_before(Index place) const {
    Index before = 0;
    for (int k = D - 1; k >= 0; --k) {
      const int axis = whole.order[k];
      const Index within = place / whole.strides[axis] - first_[axis];
      before += clamp(within, Index{0}, part.cells[axis]) * part.strides[axis];
      if (within < 0 || within >= part.cells[axis]) break;
      place %= whole.strides[axis];
    }
    return before;
  }

  /// Visits the block's cells [begin, end) in runs that are short enough to buffer.
  void for_each_run(Index begin, Index end, FunctionRef<void(const Run&)> visit) const {
    Index unbroken = 1;
    for (const int axis : whole.order) {
      unbroken *= part.cells[axis];
      if (part.cells[axis] != whole.cells[axis]) break;
    }
    while (begin < end) {
      const Index count = min(min(longest_run, end - begin), unbroken - begin % unbroken);
      visit({begin, whole.number(first_) + whole.number(part.cell(begin)), count});
      begin += count;
    }
  }

 private:
  Indices<D> first_;
};

}  // namespace relaxlb::detail

#pragma once

#include <bit>
#include <relaxlb/core/cells.hpp>
#include <relaxlb/io/file.hpp>
#include <relaxlb/problem/grid.hpp>

namespace relaxlb::detail {

inline constexpr bool little_endian = std::endian::native == std::endian::little;

/// Cells that follow each other both in a block and in the file of the whole array.
struct Run {
  Index local;
  Index global;
  Index count;
};

/// Visits a block in a file's order, in runs that are short enough to buffer.
template <int D>
void for_each_run(const Indices<D>& shape, const Block<D>& block, const Array<int, D>& order,
                  FunctionRef<void(const Run&)> visit) {
  constexpr Index longest = 1 << 16;
  const Numbering<D> whole(shape, order);
  const Numbering<D> part(block.cells, order);
  Index unbroken = 1;
  for (const int axis : order) {
    unbroken *= block.cells[axis];
    if (block.cells[axis] != shape[axis]) break;
  }
  for (Index local = 0; local < part.count;) {
    const Index count = min(longest, unbroken - local % unbroken);
    visit({local, whole.number(block.first) + whole.number(part.cell(local)), count});
    local += count;
  }
}

/// Writes a block of a host array into a file that holds the whole array from `offset` on.
template <int D>
void write_block(const File& file, Index offset, Strided<const char, D> values, Index value_bytes,
                 const Indices<D>& shape, const Block<D>& block, const Array<int, D>& order) {
  const Numbering<D> part(block.cells, order);
  for_each_run<D>(shape, block, order, [&](const Run& run) {
    std::string bytes(static_cast<std::size_t>(run.count * value_bytes), '\0');
    visit_consecutive<NoResult>(part, run.local, run.local + run.count,
                                [&](const Indices<D>& cell, Index number, NoResult&) {
                                  std::memcpy(bytes.data() + (number - run.local) * value_bytes,
                                              &values[cell], value_bytes);
                                });
    file.write(offset + run.global * value_bytes, bytes);
  });
}

}  // namespace relaxlb::detail

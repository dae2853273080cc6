#pragma once

#include <relaxlb/streaming/schedule.hpp>
#include <relaxlb/streaming/store.hpp>

namespace relaxlb::detail {

/// An array that the kernel reads beside the populations, with its strides in bytes.
template <int D>
using ByteArray = Strided<const char, D>;

/// The memory that a tile's next level takes in anew, as strips that are each as long as a row of
/// one population.
///
/// That is about a quarter of its rows. Left to the hardware they come all at once, while the core
/// waits. So each row that is updated prefetches a few strips.
class Lookahead {
 public:
  /// Adds the rows of a box, which is in storage order. What an earlier level left is dropped.
  template <class Real, int D>
  void expect(const Store<Real, D>& store, const std::vector<ByteArray<D>>& arrays,
              const Box<D>& box) {
    if (taken_ > 0) taken_ = count_ = 0;
    const Layout<D>& layout = store.layout;
    const Index cells = (box.end[0] - box.begin[0]) * granule;
    const auto add_row = [&](const Indices<D>& cell) {
      const Real* const row = store.populations + dot(cell, layout.strides);
      for (int i = 0; i < layout.array_count(); ++i) add(row + i * layout.array_size);
      for (const ByteArray<D>& array : arrays) {
        for (Index byte = 0; byte < array.strides[layout.row_axis]; byte += sizeof(Real)) {
          add(&array[cell] + byte * cells);
        }
      }
    };
    for_each_line(layout.numbering, box, [&](Indices<D> cell, Index count) {
      cell[layout.row_axis] = box.begin[0] * granule;
      for (Index row = 0; row < count; ++row, ++cell[layout.next_axis]) add_row(cell);
    });
  }

  /// The next strip, or `otherwise` if all are taken.
  const char* take(const void* otherwise) {
    return static_cast<const char*>(taken_ < count_ ? strips_[taken_++] : otherwise);
  }

 private:
  static constexpr int capacity = 512;

  void add(const void* strip) {
    if (count_ < capacity) strips_[count_++] = strip;
  }

  Array<const void*, capacity> strips_;
  int count_ = 0;
  int taken_ = 0;
};

}  // namespace relaxlb::detail

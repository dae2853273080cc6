#pragma once

#include <relaxlb/core/cells.hpp>
#include <relaxlb/core/communicator.hpp>
#include <relaxlb/core/pool.hpp>

namespace relaxlb::detail {

/// Some values each way for every cell on the faces where this block meets another rank's. Faces
/// are numbered 2 * axis + side.
template <class T, int D, class Space>
class Messages {
 public:
  /// `staged` sends device buffers through the host. A face has `layers` values for each cell, one
  /// layer after another.
  Messages(const Pool<Space>& pool, const Numbering<D>& block, const Array<bool, 2 * D>& shared,
           bool staged, int layers = 1)
      : space_(pool.space()), layers_(layers) {
    for (int face = 0; face < 2 * D; ++face) {
      if (!shared[face]) continue;
      Indices<D> cells = block.cells;
      cells[face / 2] = 1;
      faces_[face] = {cells, block.order};
      starts_[face] = size_;
      size_ += layers * faces_[face].count;
      ++count_;
    }
    buffer_ = pool.template borrow<T>(2 * size_);
    staging_ = pool.template borrow<T, Pinned<Space>>(staged ? 2 * size_ : 0);
  }

  Index count() const { return count_; }
  Index bytes() const { return size_ * Index{sizeof(T)}; }

  /// There are none on a face that is not shared.
  const Numbering<D>& cells(int face) const { return faces_[face]; }
  T* out(int face) const { return buffer_.data() + starts_[face]; }
  T* in(int face) const { return out(face) + size_; }

  /// Waits for the kernels that fill `out`.
  void start(const Communicator& comm) const {
    if (count_ == 0) return;
    if (staged()) start_copy<Staging, Memory>(space_, staging_.data(), buffer_.data(), bytes());
    space_.fence();
    for (int face = 0; face < 2 * D; ++face) {
      if (faces_[face].count == 0) continue;
      T* const sent = (staged() ? staging_.data() : buffer_.data()) + starts_[face];
      comm.start_swap(face, sent, sent + size_, layers_ * faces_[face].count * Index{sizeof(T)});
    }
  }

  /// Later kernels may read `in`. No message can overwrite it sooner, because `start` waits.
  void finish(const Communicator& comm) const {
    if (count_ == 0) return;
    comm.finish_swaps();
    if (staged())
      start_copy<Memory, Staging>(space_, buffer_.data() + size_, staging_.data() + size_, bytes());
  }

 private:
  using Memory = typename Space::memory_space;
  using Staging = typename Pinned<Space>::memory_space;

  bool staged() const { return staging_.size() > 0; }

  Space space_;
  int layers_;
  Array<Numbering<D>, 2 * D> faces_{};
  Indices<2 * D> starts_{};
  Index size_ = 0;
  Index count_ = 0;
  Buffer<T, Space> buffer_;  // all that goes out, and then all that comes in
  Buffer<T, Pinned<Space>> staging_;
};

}  // namespace relaxlb::detail

#pragma once

#include <relaxlb/core/team.hpp>
#include <relaxlb/engine/store.hpp>

namespace relaxlb::detail {

/// Moves one face's populations between the store and a message.
template <class Real, int D>
struct CopyFace {
  Strided<Real, D> slots;
  Strided<const std::uint8_t, D> solid;  // null without obstacles
  Real* message;
  bool outward;

  KOKKOS_INLINE_FUNCTION void operator()(const Indices<D>& cell, Index number) const {
    // A solid cell sends NaN, which tells its neighbour to keep what the wall's rule gave.
    if (outward) {
      message[number] =
          solid.data != nullptr && solid[cell] != 0 ? Real(not_a_number) : slots[cell];
    } else if (solid.data == nullptr || is_finite(message[number])) {
      slots[cell] = message[number];
    }
  }
};

/// The faces where this block meets another rank's. One population a cell crosses each in a step.
template <class Real, int D, class Space>
class Cuts {
 public:
  /// Faces are numbered 2 * axis + side. `staged` sends device buffers through the host.
  Cuts(const Numbering<D>& block, const Array<bool, 2 * D>& shared, bool staged) : staged_(staged) {
    for (int face = 0; face < 2 * D; ++face) {
      if (!shared[face]) continue;
      Indices<D> cells = block.cells;
      cells[face / 2] = 1;
      faces_[face] = {cells, block.order};
      starts_[face] = size_;
      size_ += faces_[face].count;
      ++messages_;
    }
    buffer_ = {"messages", 2 * size_};
    staging_ = {"staged_messages", staged ? 2 * size_ : 0};
  }

  /// Call once the cells on the cuts have done `step`.
  void start(const Space& space, const Team& team, const Store<Real, D>& store, Index step) {
    if (messages_ == 0) return;
    copy_faces(space, store, step, true);
    space.fence();
    if (staged_) copy_to_host(space, staging_.data(), buffer_.data(), size_);
    Real* const out = staged_ ? staging_.data() : buffer_.data();
    for (int face = 0; face < 2 * D; ++face) {
      const Index bytes = faces_[face].count * Index{sizeof(Real)};
      if (bytes > 0) team.start_swap(face, out + starts_[face], out + size_ + starts_[face], bytes);
    }
  }

  void finish(const Space& space, const Team& team, const Store<Real, D>& store, Index step) {
    if (messages_ == 0) return;
    team.finish_swaps();
    if (staged_) copy_to_device(space, buffer_.data() + size_, staging_.data() + size_, size_);
    copy_faces(space, store, step, false);
  }

  Index messages_a_step() const { return messages_; }
  Index bytes_a_step() const { return size_ * Index{sizeof(Real)}; }

 private:
  void copy_faces(const Space& space, const Store<Real, D>& store, Index step, bool outward) const {
    for (int face = 0; face < 2 * D; ++face) {
      const Layout<D>& layout = store.layout;
      Indices<D> corner{};
      corner[face / 2] = face % 2 * (layout.numbering.cells[face / 2] - 1);
      const CopyFace<Real, D> copy{
          {store.populations + layout.slot(corner, face / 2, face % 2, outward ? step : step + 1),
           layout.strides},
          {store.solid == nullptr ? nullptr : store.solid + layout.numbering.number(corner),
           layout.numbering.strides},
          buffer_.data() + starts_[face] + (outward ? 0 : size_),
          outward};
      for_each_cell("relaxlb::copy_face", space, faces_[face], copy);
    }
  }

  bool staged_;
  Array<Numbering<D>, 2 * D> faces_{};
  Indices<2 * D> starts_{};
  Index size_ = 0;
  Index messages_ = 0;
  Buffer<Real, Space> buffer_;  // all that goes out, and then all that comes in
  Buffer<Real, Kokkos::DefaultHostExecutionSpace> staging_;
};

}  // namespace relaxlb::detail

#pragma once

#include <relaxlb/core/team.hpp>
#include <relaxlb/engine/store.hpp>
#include <vector>

namespace relaxlb::detail {

/// Moves one face's populations between the store and a message.
template <class Real, int D>
struct CopyFace {
  Store<Real, D> store;
  Real* message;
  int axis;
  int side;
  Index step;
  bool outward;

  KOKKOS_INLINE_FUNCTION void operator()(Indices<D> cell, Index number) const {
    const Layout<D>& layout = store.layout;
    RELAXLB_UNROLL
    for (int a = 0; a < D; ++a) cell[a] += a == axis ? side * (layout.numbering.cells[a] - 1) : 0;
    // A solid cell sends NaN, which tells its neighbour to keep what the wall's rule gave.
    if (outward) {
      message[number] = store.is_solid(layout.numbering.number(cell))
                            ? Real(not_a_number)
                            : store.populations[layout.slot(cell, axis, side, step)];
    } else if (is_finite(message[number]) || !may_be_solid) {
      store.populations[layout.slot(cell, axis, side, step + 1)] = message[number];
    }
  }

  bool may_be_solid = store.solid != nullptr;
};

/// The faces where this block meets another rank's. One population a cell crosses each in a step.
template <class Real, int D, class Space>
class Cuts {
 public:
  Cuts() = default;

  /// `faces` are numbered 2 * axis + side. `staged` sends device buffers through the host.
  Cuts(const Numbering<D>& block, const std::vector<int>& faces, bool staged) {
    for (const int face : faces) {
      Indices<D> cells = block.cells;
      cells[face / 2] = 1;
      const Numbering<D> numbering(cells, block.order);
      const auto host_size = static_cast<std::size_t>(staged ? numbering.count : 0);
      cuts_.push_back({face, numbering, Buffer<Real, Space>("outgoing", numbering.count),
                       Buffer<Real, Space>("incoming", numbering.count),
                       std::vector<Real>(host_size), std::vector<Real>(host_size)});
    }
  }

  /// Call once the cells on the cuts have done `step`.
  void start(const Space& space, const Team& team, const Store<Real, D>& store, Index step) {
    for (Cut& cut : cuts_) {
      copy(space, store, cut, step, true);
      space.fence();
      const Index count = cut.numbering.count;
      const bool staged = !cut.host_out.empty();
      if (staged) {
        copy_to_host(space, cut.host_out.data(), cut.out.data(), count);
      }
      team.start_swap(cut.face, staged ? cut.host_out.data() : cut.out.data(),
                      staged ? cut.host_in.data() : cut.in.data(), count * Index{sizeof(Real)});
    }
  }

  void finish(const Space& space, const Team& team, const Store<Real, D>& store, Index step) {
    if (cuts_.empty()) return;
    team.finish_swaps();
    for (Cut& cut : cuts_) {
      copy_to_device(space, cut.in.data(), cut.host_in.data(),
                     static_cast<Index>(cut.host_in.size()));
      copy(space, store, cut, step, false);
    }
  }

  Index messages_a_step() const { return static_cast<Index>(cuts_.size()); }

  Index bytes_a_step() const {
    Index bytes = 0;
    for (const Cut& cut : cuts_) bytes += cut.numbering.count * Index{sizeof(Real)};
    return bytes;
  }

 private:
  struct Cut {
    int face;
    Numbering<D> numbering;
    Buffer<Real, Space> out;
    Buffer<Real, Space> in;
    std::vector<Real> host_out;
    std::vector<Real> host_in;
  };

  static void copy(const Space& space, const Store<Real, D>& store, const Cut& cut, Index step,
                   bool outward) {
    for_each_cell("relaxlb::copy_face", space, cut.numbering,
                  CopyFace<Real, D>{store, outward ? cut.out.data() : cut.in.data(), cut.face / 2,
                                    cut.face % 2, step, outward});
  }

  std::vector<Cut> cuts_;
};

}  // namespace relaxlb::detail

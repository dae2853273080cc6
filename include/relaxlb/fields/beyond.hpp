#pragma once

#include <relaxlb/fields/domain.hpp>

namespace relaxlb::detail {

/// One value from each cell beyond a block's cuts, indexed by the cell on this side. It is null
/// for a face that is no cut.
template <int D>
using BeyondCuts = Array<Strided<const double, D>, 2 * D>;

template <int D, class Say>
struct SayAtEdge {
  Say say;
  int face;
  Index edge;
  double* said;

  KOKKOS_INLINE_FUNCTION void operator()(Indices<D> cell, Index n) const {
    cell[face / 2] = edge;
    said[n] = say(cell, face);
  }
};

/// Swaps what `say(cell, face)` gives for the cells at each cut with the rank beyond it.
template <int D, class Space>
class Hearsay {
 public:
  template <class Say>
  Hearsay(const Domain<D, Space>& domain, const Array<bool, D>& walled, const Say& say) {
    for (int axis = 0; axis < D; ++axis) {
      if (!domain.frame.is_cut(axis)) continue;
      Indices<D> cells = domain.numbering.cells;
      const Index last = std::exchange(cells[axis], 1) - 1;
      const Numbering<D> plane(cells, domain.numbering.order);
      for (const int side : {0, 1}) {
        const int face = 2 * axis + side;
        planes_[face] = {"edge", plane.count};
        for_each_cell("relaxlb::read_edge", domain.space, plane,
                      SayAtEdge<D, Say>{say, face, side * last, planes_[face].data()});
      }
      swap_planes(domain, plane, axis, walled[axis]);
    }
  }

  BeyondCuts<D> values{};

 private:
  void swap_planes(const Domain<D, Space>& domain, const Numbering<D>& plane, int axis,
                   bool walled) {
    Array<std::vector<double>, 2> said;
    Array<std::vector<double>, 2> heard;
    for (const int side : {0, 1}) {
      const int face = 2 * axis + side;
      heard[side] = said[side] = download(domain.space, planes_[face]);
      domain.team->start_swap(face, said[side].data(), heard[side].data(), planes_[face].bytes());
    }
    domain.team->finish_swaps();
    for (const int side : {0, 1}) {
      if (walled && domain.frame.touches_face(axis, side)) continue;
      const int face = 2 * axis + side;
      copy_to_device(domain.space, planes_[face].data(), heard[side].data(), plane.count);
      values[face] = {planes_[face].data(), plane.strides};
      values[face].strides[axis] = 0;
    }
  }

  Array<Buffer<double, Space>, 2 * D> planes_;
};

}  // namespace relaxlb::detail

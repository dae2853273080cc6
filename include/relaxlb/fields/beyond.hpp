#pragma once

#include <relaxlb/core/messages.hpp>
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
  Hearsay(const Domain<D, Space>& domain, const Array<bool, D>& walled, const Say& say)
      : messages_(domain.pool, domain.numbering, domain.frame.shared_faces(walled),
                  !runs_on_host<Space>) {
    for (int face = 0; face < 2 * D; ++face) {
      const Numbering<D>& plane = messages_.cells(face);
      if (plane.count == 0) continue;
      const Index edge = face % 2 * (domain.numbering.cells[face / 2] - 1);
      for_each_cell("relaxlb::read_edge", domain.space, plane,
                    SayAtEdge<D, Say>{say, face, edge, messages_.out(face)});
      values[face] = {messages_.in(face), plane.strides};
      values[face].strides[face / 2] = 0;
    }
    messages_.start(*domain.team);
    messages_.finish(*domain.team);
  }

  BeyondCuts<D> values{};

 private:
  Messages<double, D, Space> messages_;
};

}  // namespace relaxlb::detail

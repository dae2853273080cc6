#pragma once

#include <relaxlb/core/messages.hpp>
#include <relaxlb/subdomain/domain.hpp>

namespace relaxlb::detail {

/// One value from each cell beyond a block's subdomain boundaries, indexed by the cell on this
/// side. It is null for a face that no other rank shares.
template <int D>
using HaloValues = Array<Strided<const double, D>, 2 * D>;

template <int D, class ValueOf>
struct PackEdge {
  ValueOf value_of;
  int face;
  Index edge;
  double* packed;

  KOKKOS_INLINE_FUNCTION void operator()(Indices<D> cell, Index n) const {
    cell[face / 2] = edge;
    packed[n] = value_of(cell, face);
  }
};

/// Swaps what `value_of(cell, face)` gives for the cells at each subdomain boundary with the rank
/// beyond it.
template <int D, class Space>
class HaloExchange {
 public:
  template <class ValueOf>
  HaloExchange(const Domain<D, Space>& domain, const Array<bool, D>& walled,
               const ValueOf& value_of)
      : messages_(domain.pool, domain.numbering, domain.frame.shared_faces(walled),
                  !runs_on_host<Space>) {
    for (int face = 0; face < 2 * D; ++face) {
      const Numbering<D>& plane = messages_.cells(face);
      if (plane.count == 0) continue;
      const Index edge = face % 2 * (domain.numbering.cells[face / 2] - 1);
      for_each_cell("relaxlb::read_edge", domain.space, plane,
                    PackEdge<D, ValueOf>{value_of, face, edge, messages_.out(face)});
      values[face] = {messages_.in(face), plane.strides};
      values[face].strides[face / 2] = 0;
    }
    messages_.start(*domain.comm);
    messages_.finish(*domain.comm);
  }

  HaloValues<D> values{};

 private:
  Messages<double, D, Space> messages_;
};

}  // namespace relaxlb::detail

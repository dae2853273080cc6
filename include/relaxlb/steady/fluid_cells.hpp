#pragma once

#include <relaxlb/algebra/sparse_matrix.hpp>
#include <relaxlb/subdomain/domain.hpp>

namespace relaxlb::detail {

/// Numbers a block's fluid cells as the nodes of a matrix, and knows their neighbours.
template <int D>
class FluidCells {
 public:
  /// It is collective.
  template <class Space>
  FluidCells(const Domain<D, Space>& domain, const Array<bool, D>& walled,
             FunctionRef<bool(Index number)> is_solid)
      : executor(domain.host(), *domain.comm), numbering(domain.numbering) {
    constexpr Index most = (Index{1} << 31) / D - 1;
    executor.comm().together([&] {
      require(numbering.count < most,
              "a block of {} cells is too large for a steady state, which takes {}; use more ranks",
              tuple_text(numbering.cells), most);
      nodes.resize(numbering.count);
    });
    for (Index number = 0; number < numbering.count; ++number)
      nodes[number] = is_solid(number) ? no_node : count++;
    const Array<bool, 2 * D> shared = domain.frame.shared_faces(walled);
    for (int face = 0; face < 2 * D; ++face) {
      const int axis = face / 2;
      wraps_[axis] = !walled[axis] && !domain.frame.is_divided(axis);
      if (shared[face]) border.sides.push_back({face, {}});
    }
    find_ghosts();
  }

  HostExecutor executor;
  Numbering<D> numbering;
  std::vector<Node> nodes;  // by cell number
  Node count = 0;
  Border border;

  Index with_ghosts() const { return Index{count} + border.ghosts(); }

  Node beyond(const Indices<D>& cell, Index number, int face) const {
    const int axis = face / 2;
    const Index last = numbering.cells[axis] - 1;
    const Index way = (face % 2 == 0 ? -1 : 1) * numbering.strides[axis];
    if (cell[axis] != face % 2 * last) return nodes[number + way];
    if (wraps_[axis]) return nodes[number - last * way];
    if (ghosts_[face].empty()) return no_node;
    const Numbering<D> cells = plane(axis);
    return ghosts_[face][cells.number(cell) - cell[axis] * cells.strides[axis]];
  }

  /// Calls `visit(cell, number, node)` in parallel.
  template <class Visit>
  void for_each(const Visit& visit) const {
    executor.for_shares(numbering.count, [&](Index begin, Index end) {
      visit_consecutive<NoResult>(numbering, begin, end,
                                  [&](const Indices<D>& cell, Index number, NoResult&) {
                                    if (nodes[number] != no_node)
                                      visit(cell, number, nodes[number]);
                                  });
    });
  }

 private:
  Numbering<D> plane(int axis) const {
    Indices<D> cells = numbering.cells;
    cells[axis] = 1;
    return {cells, numbering.order};
  }

  void find_ghosts() {
    Array<std::vector<Node>, 2 * D> edges;
    for (Border::Side& side : border.sides) {
      const int axis = side.face / 2;
      const Numbering<D> cells = plane(axis);
      const Index offset = side.face % 2 * (numbering.cells[axis] - 1) * numbering.strides[axis];
      for (Index n = 0; n < cells.count; ++n) {
        const Node node = nodes[numbering.number(cells.cell(n)) + offset];
        edges[side.face].push_back(node);
        if (node != no_node) side.sent.push_back(node);
      }
      ghosts_[side.face].resize(cells.count);
      executor.comm().start_swap(side.face, edges[side.face].data(), ghosts_[side.face].data(),
                                 cells.count * Index{sizeof(Node)});
    }
    executor.comm().finish_swaps();
    Node next = count;
    for (Border::Side& side : border.sides) {
      side.first_ghost = next;
      for (Node& ghost : ghosts_[side.face]) ghost = ghost == no_node ? no_node : next++;
      side.ghosts = next - side.first_ghost;
    }
  }

  Array<bool, D> wraps_{};
  Array<std::vector<Node>, 2 * D> ghosts_;  // beyond each subdomain boundary, by cell of its plane
};

}  // namespace relaxlb::detail

#pragma once

// Finite volumes on a block's fluid cells, as a matrix with an entry through each face.

#include <relaxlb/algebra/multigrid.hpp>
#include <relaxlb/material/link_reader.hpp>
#include <relaxlb/steady/fluid_cells.hpp>

namespace relaxlb::detail {

/// By node, with room for the ghosts. The last two may be empty.
template <int D>
struct CellTerms {
  Slab<Array<float, D>> diffusivities;
  Slab<Array<float, 2 * D>> links{};     // the least that each conducts
  Slab<Array<float, 2 * D>> outflows{};  // the speed out through each face
  bool trusts_links = false;             // alone, since layers may lie between the centres
};

/// A face without a neighbour has an entry for the node itself, with no weight. Nothing leaks yet.
template <int D>
SparseMatrix cell_matrix(const FluidCells<D>& cells, const CellTerms<D>& terms, bool flows,
                         Scratch& scratch) {
  SparseMatrix matrix{
      .executor = cells.executor, .size = cells.count, .border = cells.border, .symmetric = !flows};
  matrix.allocate(scratch, Index{2} * D * cells.count);
  cells.border.share(cells.executor.comm(), terms.diffusivities.data());
  if (flows) cells.border.share(cells.executor.comm(), terms.outflows.data());
  cells.for_each([&](const Indices<D>& cell, Index number, Node node) {
    const Index first = Index{2} * D * node;
    matrix.starts[node + 1] = static_cast<std::uint32_t>(first + Index{2} * D);
    matrix.leaks[node] = 0;
    RELAXLB_UNROLL
    for (int face = 0; face < 2 * D; ++face) {
      const Node beyond = cells.beyond(cell, number, face);
      const Node other = beyond == no_node ? node : beyond;
      const float open = beyond == no_node ? 0 : 1;
      auto mu = static_cast<float>(
          in_series(terms.diffusivities[node][face / 2], terms.diffusivities[other][face / 2]));
      if (terms.links.size() > 0 && beyond != no_node)
        mu = max(terms.trusts_links ? 0 : mu, terms.links[node][face]);
      if (mu < 1e-30F) mu = 0;  // its inverse would overflow
      if (!flows) {
        matrix.entries[first + face] = {other, open * mu};
        continue;
      }
      // Central differences, until a weight would come near 0.
      const float out = terms.outflows[node][face] / 2;
      const float in = terms.outflows[other][face ^ 1] / 2;
      mu = max(mu, mu / 8 - 1.01F * min(out, in));
      matrix.entries[first + face] = {other, open * (mu + in)};
      matrix.returns[first + face] = open * (mu + out);
    }
  });
  return matrix;
}

/// Aggregates of 8 cells are too long in fewer than three dimensions.
template <int D>
int pairing_rounds(const Grid<D>& grid) {
  return std::count_if(grid.cells.begin(), grid.cells.end(), [](Index n) { return n > 2; }) < 3 ? 2
                                                                                                : 3;
}

}  // namespace relaxlb::detail

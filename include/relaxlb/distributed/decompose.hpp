#pragma once

#include <algorithm>
#include <relaxlb/distributed/mpi_communicator.hpp>
#include <relaxlb/problem/partition.hpp>

namespace relaxlb {
namespace detail {

/// The ranks along each axis that cut the least area. Cuts across rows count fourfold, because
/// they break vectors and fused steps.
template <int D>
Indices<D> ranks_per_axis(const Indices<D>& cells, Index ranks, int row_axis) {
  std::vector<Index> divisors;
  for (Index n = 1; n <= ranks; ++n) {
    if (ranks % n == 0) divisors.push_back(n);
  }
  Indices<D> best{};
  double least = infinity;
  for_each_point(Indices<D>{}, filled<D>(static_cast<Index>(divisors.size())),
                 [&](Indices<D> counts) {
                   double area = 0;
                   for (int a = 0; a < D; ++a) {
                     counts[a] = divisors[counts[a]];
                     if (counts[a] > cells[a]) return;
                     if (counts[a] > 1)
                       area += (a == row_axis ? 4 : 1) * double(counts[a]) / double(cells[a]);
                   }
                   if (product(cast<double>(counts)) == double(ranks) && area < least) {
                     least = area;
                     best = counts;
                   }
                 });
  require(is_finite(least),
          "{} ranks are too many for a grid of {} cells: no product of ranks along the axes leaves "
          "each rank a cell; use fewer ranks",
          ranks, tuple_text(cells));
  return best;
}

template <int D>
std::vector<int> find_neighbours(const Grid<D>& grid, const std::vector<Block<D>>& blocks,
                                 int rank) {
  const Block<D>& own = blocks[rank];
  Index covered = 0;
  for (const Block<D>& block : blocks) covered += product(block.cells);
  bool tiles = covered == grid.cell_count();

  std::vector<int> neighbours;
  for (int face = 0; face < 2 * D; ++face) {
    const int axis = face / 2;
    tiles = tiles && own.first[axis] >= 0 && own.cells[axis] >= 1 &&
            own.first[axis] + own.cells[axis] <= grid.cells[axis];
    const auto found = std::find_if(blocks.begin(), blocks.end(), [&](const Block<D>& other) {
      for (int a = 0; a < D; ++a) {
        if (a != axis && (other.first[a] != own.first[a] || other.cells[a] != own.cells[a]))
          return false;
      }
      const Block<D>& below = face % 2 == 0 ? other : own;
      const Block<D>& above = face % 2 == 0 ? own : other;
      return (below.first[axis] + below.cells[axis]) % grid.cells[axis] == above.first[axis];
    });
    tiles = tiles && found != blocks.end();
    neighbours.push_back(static_cast<int>(found - blocks.begin()));
  }
  require(
      tiles,
      "the block of {} cells from {} does not tile the grid of {} with the other ranks' blocks; "
      "cover each cell once, with blocks that meet face to face",
      tuple_text(own.cells), tuple_text(own.first), tuple_text(grid.cells));
  return neighbours;
}

template <int D>
Partition<D> partition_among(MPI_Comm communicator, const Grid<D>& grid,
                             FunctionRef<Block<D>(const Communicator&)> choose_block) {
  const auto comm = std::make_shared<MpiCommunicator>(communicator);
  const Grid<D> first = comm->gathered(grid).front();
  Block<D> block;
  comm->together([&] {
    check_grid(grid);
    require(grid.cells == first.cells && grid.lower == first.lower && grid.upper == first.upper,
            "this rank's grid of {} cells differs from the first rank's of {}; give all ranks the "
            "whole grid",
            tuple_text(grid.cells), tuple_text(first.cells));
    block = choose_block(*comm);
  });
  const std::vector<Block<D>> blocks = comm->gathered(block);
  comm->together([&] { comm->neighbours = find_neighbours(grid, blocks, comm->rank()); });
  return {grid, block, comm};
}

}  // namespace detail

/// Takes the caller's own Cartesian decomposition, in which this rank holds `block`.
template <int D>
Partition<D> decompose(MPI_Comm communicator, const Grid<D>& grid, const Block<D>& block) {
  return detail::partition_among<D>(communicator, grid,
                                    [&](const detail::Communicator&) { return block; });
}

/// Cuts the grid into blocks whose sizes differ by at most a cell along each axis.
template <int D>
Partition<D> decompose(MPI_Comm communicator, const Grid<D>& grid) {
  return detail::partition_among<D>(communicator, grid, [&](const detail::Communicator& comm) {
    constexpr bool left =
        std::same_as<Kokkos::DefaultExecutionSpace::array_layout, Kokkos::LayoutLeft>;
    const Indices<D> counts = detail::ranks_per_axis(grid.cells, comm.size(), left ? 0 : D - 1);
    Block<D> block;
    Index rest = comm.rank();
    for (int a = D - 1; a >= 0; --a) {
      const Index place = rest % counts[a];
      rest /= counts[a];
      block.first[a] = grid.cells[a] * place / counts[a];
      block.cells[a] = grid.cells[a] * (place + 1) / counts[a] - block.first[a];
    }
    return block;
  });
}

}  // namespace relaxlb

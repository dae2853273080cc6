#pragma once

#include <memory>
#include <relaxlb/core/communicator.hpp>
#include <relaxlb/problem/grid.hpp>

namespace relaxlb {

/// A grid, and the block of it that this process holds. `decompose` shares one among MPI ranks.
template <int D>
class Partition {
 public:
  /// The whole grid in this process.
  explicit Partition(const Grid<D>& grid)
      : Partition(grid, {{}, grid.cells}, std::make_shared<detail::Communicator>()) {}

  Partition(const Grid<D>& grid, const Block<D>& block,
            std::shared_ptr<const detail::Communicator> comm)
      : grid_(grid), block_(block), comm_(std::move(comm)) {
    detail::check_grid(grid);
  }

  const Grid<D>& grid() const { return grid_; }
  const Block<D>& block() const { return block_; }

  friend const std::shared_ptr<const detail::Communicator>& communicator_of(
      const Partition& partition) {
    return partition.comm_;
  }

 private:
  Grid<D> grid_;
  Block<D> block_;
  std::shared_ptr<const detail::Communicator> comm_;
};

}  // namespace relaxlb

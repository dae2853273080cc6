#pragma once

#include <relaxlb/mpi.hpp>

#include "scratch.hpp"

inline int world_rank() {
  int rank = 0;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  return rank;
}

inline int world_size() {
  int size = 0;
  MPI_Comm_size(MPI_COMM_WORLD, &size);
  return size;
}

/// The first rank's scratch folder, which lasts until all ranks are done with it.
class SharedScratch {
 public:
  SharedScratch() : folder_(own_ / "") {
    lb::detail::MpiCommunicator(MPI_COMM_WORLD).broadcast(folder_, 0);
  }
  SharedScratch(const SharedScratch&) = delete;
  SharedScratch& operator=(const SharedScratch&) = delete;
  ~SharedScratch() { MPI_Barrier(MPI_COMM_WORLD); }

  std::string operator/(const std::string& name) const { return folder_ + name; }

 private:
  Scratch own_;
  std::string folder_;
};

/// Slabs of uneven thickness along one axis, in the reverse order of the ranks.
template <int D>
lb::Block<D> slab(const lb::Grid<D>& grid, int axis) {
  const auto edge = [&](Index place) {
    const Index size = world_size();
    return place + (grid.cells[axis] - size) * place * place / (size * size);
  };
  const Index place = world_size() - 1 - world_rank();
  lb::Block<D> block{{}, grid.cells};
  block.first[axis] = edge(place);
  block.cells[axis] = edge(place + 1) - edge(place);
  return block;
}

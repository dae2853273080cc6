#pragma once

#include <relaxlb/distributed/decompose.hpp>
#include <relaxlb/simulation.hpp>

namespace relaxlb {

/// A `Simulation` of a global grid that the ranks of a communicator share.
///
/// All ranks make the same calls in the same order, and an error on one throws on all. Views that
/// go in may cover this rank's `block()` or the whole grid; those that come out cover the block.
/// For a decomposition of your own, give a `Simulation` the `Partition` from `decompose`.
template <int D, std::floating_point Real = double,
          detail::ExecutionSpace Space = Kokkos::DefaultExecutionSpace, int M = 0>
class DistributedSimulation : public Simulation<D, Real, Space, M> {
 public:
  template <detail::AnyEquation E, detail::AnySchemes S>
  DistributedSimulation(MPI_Comm communicator, const Grid<D>& grid, const E& equation,
                        const S& scheme, const Options& options = {})
      : Simulation<D, Real, Space, M>(decompose(communicator, grid), equation, scheme, options) {}

  template <detail::AnyEquation E>
  DistributedSimulation(MPI_Comm communicator, const Grid<D>& grid, const E& equation,
                        const Options& options = {})
      : Simulation<D, Real, Space, M>(decompose(communicator, grid), equation, options) {}
};

template <int D, detail::SpeciesEquation E>
DistributedSimulation(MPI_Comm, const Grid<D>&, const E&, const Options& = {})
    -> DistributedSimulation<D, double, Kokkos::DefaultExecutionSpace, detail::species_in<E>>;

template <int D, detail::SpeciesEquation E, detail::AnySchemes S>
DistributedSimulation(MPI_Comm, const Grid<D>&, const E&, const S&, const Options& = {})
    -> DistributedSimulation<D, double, Kokkos::DefaultExecutionSpace, detail::species_in<E>>;

}  // namespace relaxlb

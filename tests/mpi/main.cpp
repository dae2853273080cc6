#include <relaxlb/mpi.hpp>

#include "runner.hpp"

int main(int argc, char** argv) {
  int provided = 0;
  MPI_Init_thread(&argc, &argv, MPI_THREAD_FUNNELED, &provided);
  int status = 0;
  {
    const Kokkos::ScopeGuard kokkos(argc, argv);
    status = run_tests(argc, argv);
  }
  MPI_Finalize();
  return status;
}

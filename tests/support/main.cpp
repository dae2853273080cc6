#include <Kokkos_Core.hpp>

#include "runner.hpp"

int main(int argc, char** argv) {
  const Kokkos::ScopeGuard kokkos(argc, argv);
  return run_tests(argc, argv);
}

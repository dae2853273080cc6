#include <relaxlb/relaxlb.hpp>
namespace lb = relaxlb;

int main(int argc, char** argv) {
  const Kokkos::ScopeGuard kokkos(argc, argv);
  const lb::Grid<2> grid{.lower = {-1, -1}, .upper = {1, 1}, .cells = {200, 200}};
  const auto flux = KOKKOS_LAMBDA(double rho) { return lb::Vec<2>{rho * rho / 2, 0.3 * rho}; };

  lb::Simulation sim(grid, lb::Equation(flux, 0.01));
  sim.initialize(KOKKOS_LAMBDA(lb::Vec<2> x) { return exp(-20 * (x[0] * x[0] + x[1] * x[1])); });
  sim.advance_to(1.0);
  fmt::print("{}\n", sim.summary());
  lb::write_vti("rho.vti", sim);
}

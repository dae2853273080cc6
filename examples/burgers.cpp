// Viscous Burgers steepens a sine into a front. Basdevant et al. (1986) give its steepest slope.

#include <relaxlb/relaxlb.hpp>
namespace lb = relaxlb;

int main(int argc, char** argv) {
  const Kokkos::ScopeGuard kokkos(argc, argv);
  const lb::Grid<1> grid{.lower = {-1}, .upper = {1}, .cells = {4000}};
  const auto flux = KOKKOS_LAMBDA(double rho) { return lb::Vec<1>{rho * rho / 2}; };
  const double steepest = 1.6037 / lb::pi;

  lb::Simulation sim(grid, lb::Equation(flux, 0.01 / lb::pi), {.land_on = {steepest}});
  sim.initialize(KOKKOS_LAMBDA(lb::Vec<1> x) { return -sin(lb::pi * x[0]); });
  sim.advance_to(steepest);

  const double dx = grid.spacing()[0];
  const double slope = (lb::probe(sim, {dx / 2}) - lb::probe(sim, {-dx / 2})) / dx;
  const double published = -152.00516;
  fmt::print("slope at x = 0: {:.3f}, published {:.3f}\n", slope, published);
  return std::abs(slope / published - 1) < 0.01 ? 0 : 1;
}

// Gray and Scott's reaction u + 2v -> 3v, whose spots grow into a maze.

#include <relaxlb/relaxlb.hpp>
namespace lb = relaxlb;

int main(int argc, char** argv) {
  const Kokkos::ScopeGuard kokkos(argc, argv);
  const auto react = KOKKOS_LAMBDA(lb::Vec<2> c, lb::Vec<2> /*x*/, double /*t*/) {
    const double rate = c[0] * c[1] * c[1];
    return lb::Vec<2>{0.037 * (1 - c[0]) - rate, rate - 0.097 * c[1]};
  };
  const auto seed = KOKKOS_LAMBDA(lb::Vec<2> x) {
    return 0.5 * exp(-300 * x[0] * x[0] - 500 * pow(x[1] - x[0] / 2, 2));
  };
  const lb::Grid<2> grid{.lower = {-0.5, -0.5}, .upper = {0.5, 0.5}, .cells = {128, 128}};
  const lb::Equation equation(lb::LinearFlux<2>{}, lb::PerSpecies{2e-5, 1e-5}, react);
  lb::Simulation sim(grid, equation, {.names = {"u", "v"}});
  sim.initialize(lb::PerSpecies{1.0, seed});
  sim.advance_to(4000);
  const auto v = sim.species("v");
  fmt::print("v lies between {:.3f} and {:.3f}\n", v.minimum(), v.maximum());
  lb::write_vti("pattern.vti", sim);
}

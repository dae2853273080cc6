// A block of ice on a warm plate, whose other faces a heater radiates at.

#include <relaxlb/relaxlb.hpp>
namespace lb = relaxlb;

int main(int argc, char** argv) {
  const Kokkos::ScopeGuard kokkos(argc, argv);
  const lb::Grid<2> grid{.upper = {0.04, 0.03}, .cells = {64, 48}};
  const auto k = KOKKOS_LAMBDA(double kelvin) { return kelvin > 273.15 ? 0.6 : 2.2; };
  const auto heater = KOKKOS_LAMBDA(double kelvin) {
    return 5.4e-8 * (pow(400, 4) - pow(kelvin, 4));
  };

  lb::Simulation sim(grid, lb::Equation(lb::LinearFlux<2>{}, k)
                               .with_capacity(3e6)
                               .with_latent_heat({.heat = 3.1e8, .solidus = 273.15}));
  sim.set_boundary(lb::Face::y_min, lb::Dirichlet{303.15});
  for (const lb::Face face : {lb::Face::x_min, lb::Face::x_max, lb::Face::y_max})
    sim.set_boundary(face, lb::TotalFlux{heater});
  sim.initialize(263.15);
  const double start = sim.mass();
  sim.advance_to(1200);

  fmt::print("{:.1f} K to {:.1f} K; {:.0f} kJ/m have gone in, {:.0f} of them from the plate\n",
             sim.minimum(), sim.maximum(), (sim.mass() - start) / 1e3,
             sim.inflow(lb::Face::y_min).total / 1e3);
  lb::write_vti("block.vti", sim, lb::NamedField{"liquid", sim.liquid_fraction()});
}

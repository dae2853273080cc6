// Shallow water: a dam breaks, and its bore runs round an island.

#include <relaxlb/relaxlb.hpp>
namespace lb = relaxlb;

int main(int argc, char** argv) {
  const Kokkos::ScopeGuard kokkos(argc, argv);
  const auto flux = KOKKOS_LAMBDA(lb::Vec<3> q) {
    const double u = q[1] / q[0];
    const double v = q[2] / q[0];
    const double pressure = 9.81 * q[0] * q[0] / 2;
    return lb::Array<lb::Vec<2>, 3>{
        {{q[1], q[2]}, {q[1] * u + pressure, q[1] * v}, {q[2] * u, q[2] * v + pressure}}};
  };
  const lb::Grid<2> grid{.lower = {-100, -50}, .upper = {100, 50}, .cells = {400, 200}};
  lb::Simulation sim(grid, lb::Equation(flux, lb::PerSpecies{0.0, 0.0, 0.0}),
                     {.names = {"depth", "hu", "hv"}});

  // No water crosses a wall, so the discharge across it is 0.
  const lb::Dirichlet still{0.0};
  const auto island = KOKKOS_LAMBDA(lb::Vec<2> x) { return hypot(x[0], x[1]) - 12; };
  const lb::Obstacle shore = sim.add_obstacle(island, lb::PerSpecies{lb::NoFlux{}, still, still});
  for (const lb::Face bank : {lb::Face::y_min, lb::Face::y_max})
    sim.set_boundary(bank, lb::PerSpecies{lb::NoFlux{}, lb::NoFlux{}, still});
  sim.set_boundary(lb::Face::x_min, lb::Outflow{});
  sim.set_boundary(lb::Face::x_max, lb::Outflow{});

  sim.initialize(KOKKOS_LAMBDA(lb::Vec<2> x) { return lb::Vec<3>{x[0] < -40 ? 3.0 : 1.0, 0, 0}; });
  sim.advance_to(17);
  const auto depth = sim.species("depth");
  fmt::print("the depth is {:.2f} to {:.2f} m, and the island bears {:.0f} kN\n", depth.minimum(),
             depth.maximum(), -sim.species("hu").inflow(shore).rate);
  lb::write_vti("island.vti", sim);
}

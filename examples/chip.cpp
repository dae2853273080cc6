// A chip in its resin, on paste and a cooled plate: four materials, a source and a heat balance.

#include <relaxlb/relaxlb.hpp>
namespace lb = relaxlb;

struct Material {
  double conductivity;  // W / (m K)
  double capacity;      // J / (m^3 K)
  double heating;       // W / m^3
};

KOKKOS_INLINE_FUNCTION Material material_at(lb::Vec<2> x) {
  const double across = fabs(x[0]);
  if (x[1] < 2e-3) return {200, 2.4e6, 0};                                      // aluminium
  if (across < 4e-3 && x[1] < 2.25e-3) return {3, 2e6, 0};                      // paste
  if (across < 4e-3 && x[1] < 3e-3) return {130, 1.6e6, x[0] < 0 ? 6e8 : 1e8};  // silicon
  return {0.7, 1.8e6, 0};                                                       // resin
}

int main(int argc, char** argv) {
  const Kokkos::ScopeGuard kokkos(argc, argv);
  const lb::Grid<2> grid{.lower = {-8e-3, 0}, .upper = {8e-3, 5e-3}, .cells = {64, 40}};
  const auto k = KOKKOS_LAMBDA(lb::Vec<2> x) { return material_at(x).conductivity; };
  const auto c = KOKKOS_LAMBDA(lb::Vec<2> x) { return material_at(x).capacity; };
  const auto power = KOKKOS_LAMBDA(double, lb::Vec<2> x, double) { return material_at(x).heating; };
  const auto water = KOKKOS_LAMBDA(double celsius) { return 1e4 * (20 - celsius); };

  lb::Simulation sim(grid, lb::Equation(lb::LinearFlux<2>{}, k, power).with_capacity(c));
  for (const lb::Face face : {lb::Face::x_min, lb::Face::x_max, lb::Face::y_max})
    sim.set_boundary(face, lb::NoFlux{});
  sim.set_boundary(lb::Face::y_min, lb::TotalFlux{water});
  sim.initialize(20.0);
  const double start = sim.mass();
  sim.advance_to(3);

  const double cooled = -sim.inflow(lb::Face::y_min).total;
  fmt::print("hottest {:.1f} C; of {:.1f} J/m, the water took {:.1f} and {:.1f} are stored\n",
             sim.maximum(), sim.produced(), cooled, sim.mass() - start);
  lb::write_vti("chip.vti", sim);
  return std::abs(sim.mass() - start + cooled - sim.produced()) < 1e-6 ? 0 : 1;
}

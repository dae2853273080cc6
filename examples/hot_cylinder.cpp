// A hot cylinder in a cold potential flow: walls, an obstacle, a steady state and its heat balance.

#include <relaxlb/relaxlb.hpp>
namespace lb = relaxlb;

int main(int argc, char** argv) {
  const Kokkos::ScopeGuard kokkos(argc, argv);
  const double mu = 0.05;
  const lb::Grid<2> grid{.lower = {-3, -3}, .upper = {9, 3}, .cells = {240, 120}};
  const auto velocity = KOKKOS_LAMBDA(lb::Vec<2> x) {
    const double r4 = pow(x[0] * x[0] + x[1] * x[1], 2);
    return lb::Vec<2>{1 - (x[0] * x[0] - x[1] * x[1]) / r4, -2 * x[0] * x[1] / r4};
  };

  lb::Simulation sim(grid, lb::Equation(lb::Incompressible(velocity), mu));
  sim.set_boundary(lb::Face::x_min, lb::Dirichlet{0.0});
  sim.set_boundary(lb::Face::x_max, lb::Outflow{});
  sim.set_boundary(lb::Face::y_min, lb::Neumann{0.0});
  sim.set_boundary(lb::Face::y_max, lb::Neumann{0.0});
  const lb::Obstacle cylinder = sim.add_obstacle(
      KOKKOS_LAMBDA(lb::Vec<2> x) { return hypot(x[0], x[1]) - 1; }, lb::Dirichlet{1.0});
  sim.initialize(0.0);

  const lb::SteadyResult steady = lb::solve_steady_state(sim, {.tolerance = 1e-3});
  fmt::print("{} after {} steps\n", steady ? "steady" : "not steady", steady.steps);
  fmt::print("heat from the cylinder {:.4f}, through the outlet {:.4f}, Nusselt number {:.2f}\n",
             sim.inflow(cylinder).rate, -sim.inflow(lb::Face::x_max).rate,
             sim.inflow(cylinder).rate / (lb::pi * mu));
  lb::write_vti("cylinder.vti", sim);
  return steady ? 0 : 1;
}

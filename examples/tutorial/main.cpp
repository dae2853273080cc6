// A heated floor: warm pipes in a screed, under tiles on one side and oak on the other.

#include <relaxlb/relaxlb.hpp>
namespace lb = relaxlb;

struct Material {
  double conductivity;  // W / (m K)
  double capacity;      // J / (m^3 K)
};

KOKKOS_INLINE_FUNCTION Material material_at(lb::Vec<2> x) {
  if (x[1] < 0.065) return {1.4, 2.0e6};  // screed
  if (x[0] < 0.3) return {1.3, 1.9e6};    // tiles
  return {0.17, 1.1e6};                   // oak
}

int main(int argc, char** argv) {
  const Kokkos::ScopeGuard kokkos(argc, argv);
  const lb::Grid<2> grid{.lower = {0, 0}, .upper = {0.6, 0.08}, .cells = {240, 32}};
  const auto k = KOKKOS_LAMBDA(lb::Vec<2> x) { return material_at(x).conductivity; };
  const auto c = KOKKOS_LAMBDA(lb::Vec<2> x) { return material_at(x).capacity; };
  lb::Simulation sim(grid, lb::Equation(lb::LinearFlux<2>{}, k).with_capacity(c));

  const auto room = KOKKOS_LAMBDA(double celsius) { return 10.8 * (20 - celsius); };
  sim.set_boundary(lb::Face::y_max, lb::TotalFlux{room});
  for (const lb::Face face : {lb::Face::x_min, lb::Face::x_max, lb::Face::y_min})
    sim.set_boundary(face, lb::NoFlux{});

  const auto to_pipe = KOKKOS_LAMBDA(lb::Vec<2> x) {
    return hypot(fmod(x[0], 0.15) - 0.075, x[1] - 0.02) - 0.008;
  };
  const lb::Obstacle pipes = sim.add_obstacle(to_pipe, lb::Dirichlet{35.0});

  sim.initialize(20.0);
  lb::History history("floor.csv", {"tiles", "oak"});
  const auto record = [&] { history.write(sim, lb::probes(sim, {{0.15, 0.08}, {0.45, 0.08}})); };
  lb::run(sim, 6 * 3600, {lb::every(600, record)});
  fmt::print("after 6 hours the room gets {:.1f} W/m\n", -sim.inflow(lb::Face::y_max).rate);

  if (!lb::solve_steady_state(sim)) return 1;
  fmt::print("in the end the pipes give {:.1f} W/m\n", sim.inflow(pipes).rate);
  lb::write_npy("floor.npy", sim);
  lb::write_npy("pipes.npy", sim.solid());
}

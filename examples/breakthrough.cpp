// A tracer breaks through a pack of spheres, on the face velocities of a pressure solver.
// Finite volumes on the same faces run beside it, and it fails if the two curves part.

#include "validation/sphere_pack.hpp"
namespace lb = relaxlb;

int main(int argc, char** argv) {
  const Kokkos::ScopeGuard kokkos(argc, argv);
  const validation::SpherePack pack(32);
  double apart = 0;
  for (const double peclet : {50.0, 400.0}) {
    const double mu = 4 / peclet;  // the water passes the length of 2 at a speed of 2
    lb::Simulation<3> sim = pack.simulation(mu);
    validation::FiniteVolumeColumn volumes(pack, mu);
    lb::History curve(fmt::format("breakthrough_{}.csv", peclet), {"relaxlb", "finite_volumes"});
    for (int sample = 1; sample <= 50; ++sample) {
      sim.advance_to(0.05 * sample);
      volumes.advance_by(0.05);
      const double outlet = -sim.inflow(lb::Face::x_max).rate / pack.discharge;
      curve.write(sim, {outlet, volumes.outlet()});
      apart = std::max(apart, std::abs(outlet - volumes.outlet()));
      if (sample == 14) lb::write_vti(fmt::format("pack_{}.vti", peclet), sim);
    }
    fmt::print("Pe = {}, cell Pe up to {:.1f}: the curves are at most {:.4f} apart\n", peclet,
               sim.summary().cell_peclet[0], apart);
  }
  return apart < 0.01 ? 0 : 1;
}

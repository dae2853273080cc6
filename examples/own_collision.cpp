// A collision of your own, which runs in the same fused and vectorised kernel as the built-in ones.

#include <relaxlb/relaxlb.hpp>
namespace lb = relaxlb;

/// Relaxes as Srt does, and then keeps only a share of what is left of psi's excess.
struct Damped {
  double kept = 0.9;

  KOKKOS_INLINE_FUNCTION static double psi_time(double tau_phi) { return tau_phi; }

  template <class Cell>
  KOKKOS_INLINE_FUNCTION auto relax(const Cell& cell) const {
    auto moments = lb::relax_linearly(cell);
    for (int a = 0; a < Cell::dimension; ++a) {
      moments.psi[a] -= (1 - kept) * (moments.psi[a] - cell.equilibrium.psi[a]);
    }
    return moments;
  }
};

int main(int argc, char** argv) {
  const Kokkos::ScopeGuard kokkos(argc, argv);
  const lb::Grid<1> grid{.lower = {0}, .upper = {1}, .cells = {200}};
  const lb::Equation equation(lb::LinearFlux<1>{{1}}, 1e-4);

  for (const double kept : {1.0, 0.9, 0.5}) {
    lb::Simulation sim(grid, equation, lb::Scheme<lb::D1Q3, Damped>{.collision = {kept}});
    sim.initialize(KOKKOS_LAMBDA(lb::Vec<1> x) { return x[0] < 0.5 ? 1.0 : 0.0; });
    sim.advance_to(0.25);
    fmt::print("kept {:.1f}: a step from 0 to 1 has become {:.4f} to {:.4f}\n", kept, sim.minimum(),
               sim.maximum());
  }
}

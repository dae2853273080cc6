// LeVeque's three bodies make one turn, with Srt and with Bounded. Only one stays within 0 and 1.

#include <relaxlb/relaxlb.hpp>
namespace lb = relaxlb;

struct Bodies {
  KOKKOS_INLINE_FUNCTION double operator()(lb::Vec<2> x) const {
    const double bell = hypot(x[0] - 0.25, x[1] - 0.5) / 0.15;
    const double cone = hypot(x[0] - 0.5, x[1] - 0.25) / 0.15;
    const double cylinder = hypot(x[0] - 0.5, x[1] - 0.75) / 0.15;
    if (bell < 1) return (1 + cos(lb::pi * bell)) / 4;
    if (cone < 1) return 1 - cone;
    return cylinder < 1 && (fabs(x[0] - 0.5) > 0.025 || x[1] > 0.85) ? 1 : 0;
  }
};

struct Rotation {
  KOKKOS_INLINE_FUNCTION lb::Vec<2> operator()(double rho, lb::Vec<2> x, double /*t*/) const {
    return {(0.5 - x[1]) * rho, (x[0] - 0.5) * rho};
  }
};

/// Returns how far the result is outside the range from 0 to 1.
template <class Collision>
double turn_once(const std::string& name, double mu) {
  const lb::Grid<2> grid{.lower = {0, 0}, .upper = {1, 1}, .cells = {200, 200}};
  lb::Simulation sim(grid, lb::Equation(Rotation{}, mu), lb::Scheme<lb::D2Q5, Collision>{},
                     {.land_on = {2 * lb::pi}});
  sim.initialize(Bodies{});
  sim.advance_to(2 * lb::pi);
  fmt::print("{:8} from {:9.2e} to {:.6f}, mean error {:.4f}\n", name, sim.minimum(), sim.maximum(),
             sim.error(Bodies{}).l1);
  lb::write_vti(name + ".vti", sim);
  return std::max(-sim.minimum(), sim.maximum() - 1);
}

int main(int argc, char** argv) {
  const Kokkos::ScopeGuard kokkos(argc, argv);
  turn_once<lb::Srt>("Srt", 1e-7);
  return turn_once<lb::Bounded<lb::Srt>>("Bounded", 0) < 1e-12 ? 0 : 1;
}

// Gray and Scott's reaction u + 2v -> 3v: two scalars whose sources read each other's densities.

#include <relaxlb/relaxlb.hpp>
namespace lb = relaxlb;

int main(int argc, char** argv) {
  const Kokkos::ScopeGuard kokkos(argc, argv);
  const double feed = 0.037;
  const double decay = 0.06;
  const lb::Grid<2> grid{.lower = {-0.5, -0.5}, .upper = {0.5, 0.5}, .cells = {128, 128}};
  const Kokkos::View<double**> u_now("u", 128, 128);
  const Kokkos::View<double**> v_now("v", 128, 128);
  const lb::CellField u_at(grid, u_now);
  const lb::CellField v_at(grid, v_now);

  const auto u_source = KOKKOS_LAMBDA(double u, lb::Vec<2> x, double /*t*/) {
    const double v = v_at(x);
    return feed * (1 - u) - u * v * v;
  };
  const auto v_source = KOKKOS_LAMBDA(double v, lb::Vec<2> x, double /*t*/) {
    return (u_at(x) * v - feed - decay) * v;
  };
  lb::Simulation u(grid, lb::Equation(lb::LinearFlux<2>{}, 2e-5, u_source), {.dt = 1.0});
  lb::Simulation v(grid, lb::Equation(lb::LinearFlux<2>{}, 1e-5, v_source), {.dt = 1.0});
  u.initialize(1.0);
  u.density(u_now);
  v.initialize(KOKKOS_LAMBDA(lb::Vec<2> x) {
    return 0.5 * exp(-300 * x[0] * x[0] - 500 * pow(x[1] - x[0] / 2, 2));
  });

  // Refreshing both Views before either scalar steps makes the coupling second order.
  while (u.time() < 4000) {
    u.density(u_now);
    v.density(v_now);
    u.step();
    v.step();
  }
  fmt::print("v lies between {:.3f} and {:.3f}\n", v.minimum(), v.maximum());
  lb::write_vti("pattern.vti", v);
}

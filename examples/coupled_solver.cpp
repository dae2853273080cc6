// A solver that owns a velocity View, and steps a Simulation inside its own loop.
// Its flow is a double gyre whose dividing line sways, and it stirs a dye.

#include <relaxlb/relaxlb.hpp>
namespace lb = relaxlb;

class GyreSolver {
 public:
  GyreSolver()
      : velocity_("velocity", grid_.cells[0], grid_.cells[1], 2),
        dye_(grid_, lb::Equation(velocity_, 1e-4), {.max_speed = 0.5}) {
    for (const auto face : {lb::Face::x_min, lb::Face::x_max, lb::Face::y_min, lb::Face::y_max}) {
      dye_.set_boundary(face, lb::NoFlux{});
    }
  }

  lb::Simulation<2>& dye() { return dye_; }

  void step() {
    const double sway = 0.25 * sin(0.2 * lb::pi * dye_.time());
    const lb::Grid<2> grid = grid_;
    const auto velocity = velocity_;
    Kokkos::parallel_for(
        "gyre", grid.cells[0], KOKKOS_LAMBDA(lb::Index i) {
          const double x = grid.centre({i, 0})[0];
          const double phase = lb::pi * (sway * x * x + (1 - 2 * sway) * x);
          const double across = -0.1 * lb::pi * sin(phase);
          const double along = 0.1 * lb::pi * cos(phase) * (2 * sway * (x - 1) + 1);
          for (lb::Index j = 0; j < grid.cells[1]; ++j) {
            const double y = grid.centre({i, j})[1];
            velocity(i, j, 0) = across * cos(lb::pi * y);
            velocity(i, j, 1) = along * sin(lb::pi * y);
          }
        });
    dye_.step();  // reads the View in place
  }

  void write(const std::string& path) const {
    lb::write_vti(path, dye_, lb::NamedField("velocity", velocity_));
  }

 private:
  lb::Grid<2> grid_{.lower = {0, 0}, .upper = {2, 1}, .cells = {200, 100}};
  Kokkos::View<double***> velocity_;
  lb::Simulation<2> dye_;
};

int main(int argc, char** argv) {
  const Kokkos::ScopeGuard kokkos(argc, argv);
  GyreSolver solver;
  solver.dye().initialize(KOKKOS_LAMBDA(lb::Vec<2> x) { return (1 + tanh(20 * (1 - x[0]))) / 2; });
  while (solver.dye().time() < 12) solver.step();
  fmt::print("{} steps; the dye's mass was 1 and is {:.12f}\n", solver.dye().steps_taken(),
             solver.dye().mass());
  solver.write("gyre.vti");
}

// Opens the checkpoints of format version 1 that the first release wrote into this folder, with
// "checkpoints FOLDER write". Beside each lie the field that it holds and the field 20 steps later.
// Never edit this program or write the files again.

#include <relaxlb/checkpoint.hpp>

namespace lb = relaxlb;

namespace {

struct Hill {
  double base = 0;

  template <int D>
  KOKKOS_INLINE_FUNCTION double operator()(lb::Vec<D> x) const {
    return base + sin(2 * lb::pi * x[0]) * cos(2 * lb::pi * x[D - 1]) / 4 + 0.5;
  }
};

struct Disc {
  KOKKOS_INLINE_FUNCTION double operator()(lb::Vec<2> x) const {
    return hypot(x[0] - 0.3, x[1] - 0.5) - 0.17;
  }
};

struct Pebble {
  KOKKOS_INLINE_FUNCTION double operator()(lb::Vec<2> x) const {
    return hypot(x[0] - 0.7, x[1] - 0.4) - 0.14;
  }
};

struct Logistic {
  KOKKOS_INLINE_FUNCTION double operator()(double rho, lb::Vec<2> x, double t) const {
    return 2 * rho * (1 - rho) + x[0] * t;
  }
};

constexpr lb::Grid<2> square{.upper = {1, 1}, .cells = {21, 18}};

lb::Simulation<3> automatic_step() {
  return {lb::Grid<3>{.upper = {1, 1, 1}, .cells = {12, 5, 10}},
          lb::Equation(lb::LinearFlux<3>{{0.1, 0.02, -0.05}}, 0.02)};
}

lb::Simulation<2> tuned() {
  return {square,
          lb::Equation(lb::LinearFlux<2>{{0.5, 0.2}}, 0.01),
          lb::Scheme<lb::D2Q5, lb::Tuned>{},
          {.dt = 0.005}};
}

lb::Simulation<2> walls_and_source() {
  lb::Simulation sim(square, lb::Equation(lb::LinearFlux<2>{{0.1, 0}}, 0.02, Logistic{}),
                     lb::Scheme<lb::D2Q5, lb::Srt>{}, {.dt = 0.005});
  sim.set_boundary(lb::Face::x_min, lb::Dirichlet{1.0});
  sim.set_boundary(lb::Face::x_max, lb::Robin{.a = 1, .b = 0.5, .c = 0.3});
  sim.set_boundary(lb::Face::y_min, lb::TotalFlux{0.05});
  sim.set_boundary(lb::Face::y_max, lb::NoFlux{});
  sim.add_obstacle(Disc{}, lb::NoFlux{});
  sim.add_obstacle(Pebble{}, lb::Dirichlet{0.2});
  return sim;
}

lb::Simulation<2, float> bounded_float() {
  return {square,
          lb::Equation(lb::LinearFlux<2>{{1, 0.5}}, 1e-4),
          lb::Scheme<lb::D2Q5, lb::Bounded<lb::Srt>>{},
          {.dt = 0.005}};
}

struct Fixture {
  const char* name;
  double base;
  double held_to;   ///< round-off
  double later_to;  ///< round-off too, unless the release may choose how to go on
};

template <int D, class Real>
void write(const std::string& stem, const Fixture& fixture, lb::Simulation<D, Real>& sim) {
  sim.initialize(Hill{fixture.base});
  sim.step(7);
  lb::save_checkpoint(stem + ".h5", sim);
  lb::write_npy(stem + ".npy", sim);
  sim.step(20);
  lb::write_npy(stem + "_later.npy", sim);
}

template <int D, class Real>
bool holds(const lb::Simulation<D, Real>& sim, const std::string& path, double tolerance) {
  const auto stored = lb::read_npy<D>(path);
  const double distance = sim.error(lb::CellField(sim.grid(), stored)).linf;
  fmt::print("{}: {:.2g} away, of {:.2g} allowed\n", path, distance, tolerance);
  return distance <= tolerance;
}

template <int D, class Real>
bool opens(const std::string& stem, const Fixture& fixture, lb::Simulation<D, Real>& sim) {
  lb::load_checkpoint(stem + ".h5", sim);
  const double time = sim.time();
  const bool whole = sim.steps_taken() == 7 && holds(sim, stem + ".npy", fixture.held_to);
  sim.step(20);
  return whole && std::abs(sim.time() / time - 27.0 / 7) < 1e-12 &&
         holds(sim, stem + "_later.npy", fixture.later_to);
}

}  // namespace

int main(int argc, char** argv) {
  const Kokkos::ScopeGuard kokkos;
  int failures = 0;
  const auto take = [&](const Fixture& fixture, auto sim) {
    const std::string stem = fmt::format("{}/{}", argc > 1 ? argv[1] : ".", fixture.name);
    if (argc > 2) write(stem, fixture, sim);
    if (!opens(stem, fixture, sim)) ++failures;
  };
  try {
    take({"automatic_step", 0, 1e-14, 5e-3}, automatic_step());
    take({"tuned", 0, 1e-14, 1e-12}, tuned());
    take({"walls_and_source", 0, 1e-9, 1e-3}, walls_and_source());
    take({"bounded_float", 300, 4e-5, 1e-4}, bounded_float());
  } catch (const std::exception& error) {
    fmt::print("{}\n", error.what());
    return 1;
  }
  return failures;
}

// Opens the checkpoints of format version 2 that commit 8fda862 wrote into this folder, with
// "checkpoints FOLDER write". Beside each lie its fields, its mass balance, and its fields at a
// later time. Never write the files again.

#include <relaxlb/checkpoint.hpp>

namespace lb = relaxlb;

namespace {

constexpr lb::Grid<2> square{.upper = {1, 1}, .cells = {21, 18}};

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

/// One value left of x = 0.6, and another right of it.
struct Layers {
  double left;
  double right;

  KOKKOS_INLINE_FUNCTION double operator()(lb::Vec<2> x) const { return x[0] < 0.6 ? left : right; }
};

struct SpeedingUp {
  KOKKOS_INLINE_FUNCTION lb::Vec<1> operator()(double rho, lb::Vec<1> /*x*/, double t) const {
    return {(0.1 + 8 * t) * rho};
  }
};

/// A turns into B, and B is adsorbed as C.
struct Chain {
  KOKKOS_INLINE_FUNCTION lb::Vec<3> operator()(lb::Vec<3> c, lb::Vec<2> /*x*/, double /*t*/) const {
    const double adsorbed = 3 * c[1] - c[2];
    return {-2 * c[0] * c[0], 2 * c[0] * c[0] - adsorbed, adsorbed};
  }
};

struct ShallowWater {
  KOKKOS_INLINE_FUNCTION lb::Array<lb::Vec<1>, 2> operator()(lb::Vec<2> q) const {
    return {{{q[1]}, {q[1] * q[1] / q[0] + q[0] * q[0] / 2}}};
  }
};

lb::Simulation<1> substeps() {
  lb::Simulation sim(lb::Grid<1>{{0}, {1}, {60}}, lb::Equation(SpeedingUp{}, 0.02));
  sim.set_boundary(lb::Face::x_min, lb::Dirichlet{0.5});
  sim.set_boundary(lb::Face::x_max, lb::Outflow{});
  return sim;
}

lb::Simulation<2> species() {
  lb::Simulation<2> sim(
      square, lb::Equation(lb::LinearFlux<2>{{0.3, 0}}, lb::PerSpecies{0.02, 0.01, 0.0}, Chain{}),
      {.names = {"A", "B", "C"}});
  sim.set_boundary(lb::Face::x_min,
                   lb::PerSpecies{lb::Dirichlet{1.0}, lb::TotalFlux{0.1}, lb::NoFlux{}});
  sim.set_boundary(lb::Face::x_max, lb::Outflow{});
  return sim;
}

lb::Simulation<1> shallow_water() {
  lb::Simulation<1> sim(lb::Grid<1>{{0}, {1}, {120}},
                        lb::Equation(ShallowWater{}, lb::PerSpecies{0.0, 0.0}),
                        {.names = {"depth", "discharge"}});
  for (const lb::Face face : {lb::Face::x_min, lb::Face::x_max})
    sim.set_boundary(face, lb::PerSpecies{lb::NoFlux{}, lb::Dirichlet{0.0}});
  return sim;
}

lb::Simulation<2> melting() {
  lb::Simulation sim(square, lb::Equation(lb::LinearFlux<2>{}, Layers{0.05, 1})
                                 .with_capacity(Layers{2, 5})
                                 .with_latent_heat({.heat = 0.8, .solidus = 0.5}, Layers{1, 0}));
  sim.set_boundary(lb::Face::x_min, lb::Dirichlet{1.0});
  sim.set_boundary(lb::Face::x_max, lb::Robin{.a = 1, .b = 0.5, .c = 0.3});
  return sim;
}

/// A stream with eddies, from the stream function y + sin(2 pi x) sin(2 pi y) / 20.
lb::Simulation<2> face_velocities() {
  const auto along = [](int axis) {
    const lb::Vec<2> dx = square.spacing();
    const auto stream = [&](int i, int j) {
      return j * dx[1] + std::sin(2 * lb::pi * i * dx[0]) * std::sin(2 * lb::pi * j * dx[1]) / 20;
    };
    const Kokkos::View<double**> faces("faces", 22 - axis, 18 + axis);
    const auto host = Kokkos::create_mirror_view(faces);
    for (int i = 0; i < 22 - axis; ++i) {
      for (int j = 0; j < 18 + axis; ++j) {
        host(i, j) = axis == 0 ? (stream(i, j + 1) - stream(i, j)) / dx[1]
                               : (stream(i, j) - stream(i + 1, j)) / dx[0];
      }
    }
    Kokkos::deep_copy(faces, host);
    return faces;
  };
  lb::Simulation sim(square, lb::Equation(lb::FaceVelocities(along(0), along(1)), 0.02));
  sim.set_boundary(lb::Face::x_min, lb::Dirichlet{0.5});
  sim.set_boundary(lb::Face::x_max, lb::Outflow{});
  return sim;
}

lb::Simulation<2, float> floats() {
  lb::Simulation<2, float> sim(square, lb::Equation(lb::LinearFlux<2>{{0.2, 0.1}}, 0.02));
  sim.set_boundary(lb::Face::x_min, lb::Dirichlet{301.0});
  sim.set_boundary(lb::Face::x_max, lb::Outflow{});
  sim.add_obstacle(Disc{}, lb::Dirichlet{300.0});
  return sim;
}

struct Fixture {
  const char* name;
  double time;  ///< of the checkpoint, which is between two whole steps
  double round_off = 1e-13;
};

/// How long each run goes on, as a share of its time so far.
constexpr double going_on = 0.25;
/// The mean distance that a later release's own choice of steps may cause meanwhile. Each field
/// moves by over five times as much.
constexpr double later_tolerance = 2e-3;

/// The clock, and then each species' mass and what has changed it.
template <int D, class Real>
std::vector<double> balance_of(const lb::Simulation<D, Real>& sim) {
  std::vector<double> numbers{sim.time(), static_cast<double>(sim.steps_taken())};
  for (int k = 0; k < sim.species_count(); ++k) {
    const auto one = sim.species(k);
    numbers.insert(numbers.end(), {one.mass(), one.produced(), one.inflow(lb::Face::x_min).total,
                                   one.inflow(lb::Face::x_max).total});
  }
  return numbers;
}

template <int D, class Real>
void write(const std::string& stem, double time, lb::Simulation<D, Real>& sim) {
  const auto write_fields = [&](const char* ending) {
    for (int k = 0; k < sim.species_count(); ++k)
      lb::write_npy(stem + "_" + sim.species(k).name() + ending, sim.species(k));
  };
  sim.advance_to(time);
  lb::save_checkpoint(stem + ".h5", sim);
  write_fields(".npy");
  std::vector<double> balance = balance_of(sim);
  lb::write_npy(stem + "_balance.npy",
                Kokkos::View<double*, Kokkos::HostSpace>(balance.data(), balance.size()));
  sim.advance_to((1 + going_on) * time);
  write_fields("_later.npy");
}

template <int D, class Real>
bool opens(const std::string& stem, const Fixture& fixture, lb::Simulation<D, Real>& sim) {
  bool whole = true;
  const auto check = [&](const std::string& path, double distance, double tolerance) {
    fmt::print("{}: {:.2g} away, of {:.2g} allowed\n", path, distance, tolerance);
    whole = whole && distance <= tolerance;
  };
  const auto check_fields = [&](const char* ending, double lb::ErrorNorms::* norm, double most) {
    for (int k = 0; k < sim.species_count(); ++k) {
      const std::string path = stem + "_" + sim.species(k).name() + ending;
      const auto stored = lb::read_npy<D>(path);
      check(path, sim.species(k).error(lb::CellField(sim.grid(), stored)).*norm, most);
    }
  };
  lb::load_checkpoint(stem + ".h5", sim);
  check_fields(".npy", &lb::ErrorNorms::linf, fixture.round_off);
  const auto stored =
      lb::read_npy<1, double, Kokkos::DefaultHostExecutionSpace>(stem + "_balance.npy");
  int n = 0;
  for (const double number : balance_of(sim))
    check(stem + "_balance.npy", std::abs(number - stored(n++)), fixture.round_off);
  sim.advance_to((1 + going_on) * fixture.time);
  check_fields("_later.npy", &lb::ErrorNorms::l1, later_tolerance);
  return whole;
}

}  // namespace

int main(int argc, char** argv) {
  const Kokkos::ScopeGuard kokkos;
  int failures = 0;
  const auto take = [&](const Fixture& fixture, auto make, const auto& start) {
    const std::string stem = fmt::format("{}/{}", argc > 1 ? argv[1] : ".", fixture.name);
    if (argc > 2) {
      auto written = make();
      written.initialize(start);
      write(stem, fixture.time, written);
    }
    auto sim = make();
    if (!opens(stem, fixture, sim)) ++failures;
  };
  try {
    take({"substeps", 0.31}, substeps, Hill{});
    take({"species", 0.41}, species, Hill{});
    take({"shallow_water", 0.31}, shallow_water, lb::PerSpecies{Hill{0.5}, 0.0});
    take({"melting", 0.71}, melting, Hill{});
    take({"face_velocities", 0.21}, face_velocities, Hill{});
    take({"floats", 0.31, 4e-5}, floats, Hill{300});
  } catch (const std::exception& error) {
    fmt::print("{}\n", error.what());
    return 1;
  }
  return failures;
}

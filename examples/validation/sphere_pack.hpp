#pragma once

// A column of random spheres, and a flow through it as a groundwater code would give it.

#include <numeric>
#include <random>
#include <relaxlb/relaxlb.hpp>

namespace validation {

namespace lb = relaxlb;

/// A face between two cells, by their numbers in C order. -1 is outside the column.
struct OpenFace {
  int axis;
  lb::Indices<3> at;
  lb::Index below;
  lb::Index above;
  double velocity = 0;
};

/// It is 2 long, open at both ends, and periodic across. The pore water passes it once in a time
/// of 1.
class SpherePack {
 public:
  using Field = lb::Simulation<3>::Field;

  explicit SpherePack(lb::Index across)
      : grid{.upper = {2, 1, 1}, .cells = {2 * across, across, across}} {
    drop_spheres();
    list_faces();
    solve_flow();
  }

  lb::Grid<3> grid;
  std::vector<bool> solid;
  std::vector<OpenFace> faces;
  double discharge = 0;

  /// A tracer enters the clean column at a concentration of 1.
  lb::Simulation<3> simulation(double mu) const {
    const lb::FaceVelocities flow(along(0), along(1), along(2));
    lb::Simulation sim(grid, lb::Equation(flow, mu), {.land_on = {0.05}});
    sim.set_boundary(lb::Face::x_min, lb::Dirichlet{1.0});
    sim.set_boundary(lb::Face::x_max, lb::Outflow{});
    sim.add_obstacle(mask(), lb::NoFlux{});
    sim.initialize(0.0);
    return sim;
  }

 private:
  using Values = std::vector<double>;

  lb::Indices<3> cell_of(lb::Index n) const {
    return {n / (grid.cells[1] * grid.cells[2]), n / grid.cells[2] % grid.cells[1],
            n % grid.cells[2]};
  }

  void drop_spheres() {
    std::mt19937 random(7);
    const auto share = [&] { return 0x1p-32 * static_cast<double>(random()); };
    solid.resize(grid.cell_count());
    for (int sphere = 0; sphere < 36; ++sphere) {
      const lb::Vec<3> centre{0.3 + 1.4 * share(), share(), share()};
      for (lb::Index n = 0; n < grid.cell_count(); ++n) {
        const lb::Vec<3> x = grid.centre(cell_of(n));
        if (std::hypot(x[0] - centre[0], std::remainder(x[1] - centre[1], 1),
                       std::remainder(x[2] - centre[2], 1)) < 0.19)
          solid[n] = true;
      }
    }
  }

  void list_faces() {
    const lb::Indices<3> strides{grid.cells[1] * grid.cells[2], grid.cells[2], 1};
    for (lb::Index n = 0; n < grid.cell_count(); ++n) {
      const lb::Indices<3> at = cell_of(n);
      for (int a = 0; a < 3 && !solid[n]; ++a) {
        const lb::Index around = a == 0 ? -1 : n + (grid.cells[a] - 1) * strides[a];
        const lb::Index below = at[a] > 0 ? n - strides[a] : around;
        if (below < 0 || !solid[below]) faces.push_back({a, at, below, n});
      }
      if (at[0] + 1 == grid.cells[0]) faces.push_back({0, {at[0] + 1, at[1], at[2]}, n, -1});
    }
  }

  /// Sets the faces' velocities from a pressure, and returns what leaves each cell.
  Values drive(const Values& pressure, double inlet) {
    Values leaving(pressure.size());
    for (OpenFace& face : faces) {
      const double fall = (face.below < 0 ? inlet : pressure[face.below]) -
                          (face.above < 0 ? 0 : pressure[face.above]);
      face.velocity = face.below < 0 || face.above < 0 ? 2 * fall : fall;
      if (face.below >= 0) leaving[face.below] += face.velocity;
      if (face.above >= 0) leaving[face.above] -= face.velocity;
    }
    return leaving;
  }

  /// By conjugate gradients, to round-off.
  void solve_flow() {
    const auto dot = [](const Values& a, const Values& b) {
      return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
    };
    Values pressure(solid.size());
    Values residual = drive(pressure, -1);
    Values direction = residual;
    for (double size = dot(residual, residual); size > 1e-28;) {
      const Values change = drive(direction, 0);
      const double length = size / dot(direction, change);
      for (std::size_t n = 0; n < pressure.size(); ++n) {
        pressure[n] += length * direction[n];
        residual[n] -= length * change[n];
      }
      const double before = std::exchange(size, dot(residual, residual));
      for (std::size_t n = 0; n < pressure.size(); ++n)
        direction[n] = residual[n] + size / before * direction[n];
    }
    drive(pressure, 1);
    double passing = 0;
    for (const OpenFace& face : faces)
      passing += face.above < 0 ? face.velocity * std::pow(grid.spacing()[0], 2) : 0;
    discharge =
        static_cast<double>(std::count(solid.begin(), solid.end(), false)) * grid.cell_volume();
    for (OpenFace& face : faces) face.velocity *= discharge / passing;
  }

  Field along(int axis) const {
    lb::Indices<3> shape = grid.cells;
    ++shape[axis];
    const Field view("faces", shape[0], shape[1], shape[2]);
    const auto host = Kokkos::create_mirror_view(view);
    for (OpenFace face : faces) {
      if (face.axis != axis) continue;
      host(face.at[0], face.at[1], face.at[2]) = face.velocity;
      if (axis > 0 && face.at[axis] == 0) face.at[axis] = grid.cells[axis];
      host(face.at[0], face.at[1], face.at[2]) = face.velocity;
    }
    Kokkos::deep_copy(view, host);
    return view;
  }

  Kokkos::View<int***, Kokkos::HostSpace> mask() const {
    const Kokkos::View<int***, Kokkos::HostSpace> view("mask", grid.cells[0], grid.cells[1],
                                                       grid.cells[2]);
    std::copy(solid.begin(), solid.end(), view.data());
    return view;
  }
};

/// The same run by central finite volumes and Heun's method, which share nothing with the library.
class FiniteVolumeColumn {
 public:
  FiniteVolumeColumn(const SpherePack& pack, double mu)
      : pack_(pack), mu_(mu), rho_(pack.solid.size()) {}

  void advance_by(double time) {
    double fastest = 0;
    for (const OpenFace& face : pack_.faces) fastest = std::max(fastest, std::abs(face.velocity));
    const auto steps =
        static_cast<int>(std::ceil(time * (3 * fastest / dx_ + 8 * mu_ / (dx_ * dx_))));
    for (int step = 0; step < steps; ++step) {
      const std::vector<double> twice = after(after(rho_, time / steps), time / steps);
      for (std::size_t n = 0; n < rho_.size(); ++n) rho_[n] = (rho_[n] + twice[n]) / 2;
    }
  }

  /// The mean that the flow carries out.
  double outlet() const {
    double carried = 0;
    for (const OpenFace& face : pack_.faces)
      carried += face.above < 0 ? face.velocity * rho_[face.below] : 0;
    return carried * dx_ * dx_ / pack_.discharge;
  }

 private:
  std::vector<double> after(const std::vector<double>& rho, double dt) const {
    std::vector<double> next = rho;
    for (const OpenFace& face : pack_.faces) {
      const double below = face.below < 0 ? 2 - rho[face.above] : rho[face.below];
      const double above = face.above < 0 ? below : rho[face.above];
      const double passed =
          dt / dx_ * (face.velocity * (below + above) / 2 + mu_ * (below - above) / dx_);
      if (face.below >= 0) next[face.below] -= passed;
      if (face.above >= 0) next[face.above] += passed;
    }
    return next;
  }

  const SpherePack& pack_;
  double mu_;
  double dx_ = pack_.grid.spacing()[0];
  std::vector<double> rho_;
};

}  // namespace validation

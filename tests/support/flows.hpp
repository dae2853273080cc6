#pragma once

// Seeded masks, and flows that have no divergence in them.

#include "helpers.hpp"

namespace flows {

template <int D>
using Field = typename lb::Simulation<D>::Field;

template <int D>
using Faces = lb::FaceVelocities<Field<D>, D>;

template <int D>
using Centred = typename lb::Simulation<D + 1>::Field;

/// At rest.
template <int D>
Faces<D> faces_of(const lb::Indices<D>& cells) {
  const auto along = [&](int axis) {
    lb::Indices<D> shape = cells;
    ++shape[axis];
    return filled_with(lb::detail::allocate<Field<D>>("faces", shape), [](auto) { return 0; });
  };
  return [&]<int... Axes>(std::integer_sequence<int, Axes...>) {
    return Faces<D>(along(Axes)...);
  }(std::make_integer_sequence<int, D>());
}

/// Unit cells, some of them solid.
template <int D>
class Maze {
 public:
  Maze(const lb::Indices<D>& cells, const lb::Array<bool, D>& periodic, double solid_share,
       unsigned seed)
      : cells(cells), periodic(periodic), random_(seed) {
    for (Index n = 0; n < numbering_.count; ++n)
      solid_.push_back(n > 0 && random_.real(0, 1) < solid_share);
  }

  lb::Indices<D> cells;
  lb::Array<bool, D> periodic;

  lb::Grid<D> grid() const { return lattice(cells); }

  Field<D> mask() const {
    return filled_with(lb::detail::allocate<Field<D>>("mask", cells),
                       [&](const lb::Indices<D>& cell) { return is_solid(cell); });
  }

  /// Writes a new flow whose largest speed is `speed`: the curl of a rough potential, which is 0 on
  /// the edges of solid cells, and on the box too if that is `closed`.
  void stir(const Faces<D>& faces, double speed, bool closed = false) {
    potential_.resize(D * D * corners_.count);
    for (double& value : potential_) value = random_.real(-1, 1);
    closed_ = closed;
    double fastest = 1e-9;
    for (int a = 0; a < D; ++a) {
      lb::detail::for_each_point(
          lb::Indices<D>{}, lb::detail::extents_of(faces.components[a]),
          [&](auto at) { fastest = std::max(fastest, std::abs(curl(at, a))); });
    }
    for (int a = 0; a < D; ++a)
      filled_with(faces.components[a], [&](auto at) { return speed / fastest * curl(at, a); });
  }

 private:
  lb::Indices<D> wrapped(lb::Indices<D> at) const {
    for (int a = 0; a < D; ++a) at[a] = periodic[a] ? (at[a] + cells[a]) % cells[a] : at[a];
    return at;
  }

  bool is_solid(lb::Indices<D> cell) const {
    cell = wrapped(cell);
    for (int a = 0; a < D; ++a) {
      if (cell[a] < 0 || cell[a] >= cells[a]) return closed_;
    }
    return solid_[numbering_.number(cell)];
  }

  /// On the edge at a cell's lower end along both `a` and `b`.
  double potential(const lb::Indices<D>& at, int a, int b) const {
    for (int corner = 0; corner < 4; ++corner) {
      lb::Indices<D> cell = at;
      cell[a] -= corner % 2;
      cell[b] -= corner / 2;
      if (is_solid(cell)) return 0;
    }
    const Index pair = std::min(a, b) * D + std::max(a, b);
    return (a < b ? 1 : -1) * potential_[pair * corners_.count + corners_.number(wrapped(at))];
  }

  double curl(const lb::Indices<D>& at, int a) const {
    double velocity = 0;
    for (int b = 0; b < D; ++b) {
      lb::Indices<D> above = at;
      ++above[b];
      if (b != a) velocity += potential(above, a, b) - potential(at, a, b);
    }
    return velocity;
  }

  lb::Indices<D> corner_counts() const {
    lb::Indices<D> counts = cells;
    for (Index& count : counts) ++count;
    return counts;
  }

  Random random_;
  lb::detail::Numbering<D> numbering_{cells, lb::detail::last_axis_fastest<D>()};
  lb::detail::Numbering<D> corners_{corner_counts(), numbering_.order};
  std::vector<bool> solid_;
  std::vector<double> potential_;
  bool closed_ = false;
};

/// The means of each cell's faces, as a solver with centred values would give them.
template <int D>
Centred<D> centred(const Faces<D>& faces, Centred<D> into = {}) {
  lb::Indices<D + 1> shape{};
  lb::Array<std::vector<double>, D> values;
  for (int a = 0; a < D; ++a) {
    shape[a] = static_cast<Index>(faces.components[a].extent(a)) - 1;
    values[a] = values_of(faces.components[a]);
  }
  shape[D] = D;
  if (into.size() == 0) into = lb::detail::allocate<Centred<D>>("velocity", shape);
  return filled_with(into, [&](const lb::Indices<D + 1>& at) {
    const auto a = static_cast<int>(at[D]);
    const lb::detail::Numbering<D> numbering(lb::detail::extents_of(faces.components[a]),
                                             lb::detail::last_axis_fastest<D>());
    lb::Indices<D> cell{};
    std::copy_n(at.begin(), D, cell.begin());
    const Index lower = numbering.number(cell);
    return (values[a][lower] + values[a][lower + numbering.strides[a]]) / 2;
  });
}

/// The sum of a stream round the unit disc, a turn about the origin, and eddies of period 1.
struct Analytic {
  double stream = 0;
  double turn = 0;
  double eddies = 0;

  KOKKOS_INLINE_FUNCTION lb::Vec<2> operator()(lb::Vec<2> x) const {
    lb::Vec<2> u{-turn * x[1], turn * x[0]};
    if (stream != 0) {
      const double r2 = x[0] * x[0] + x[1] * x[1];
      u[0] += stream * (1 - (x[0] * x[0] - x[1] * x[1]) / (r2 * r2));
      u[1] -= stream * 2 * x[0] * x[1] / (r2 * r2);
    }
    if (eddies != 0) {
      u[0] += eddies * sin(2 * pi * x[0]) * cos(4 * pi * x[1]);
      u[1] -= eddies * cos(2 * pi * x[0]) * sin(4 * pi * x[1]) / 2;
    }
    return u;
  }

  Centred<2> sampled(const lb::Grid<2>& grid) const {
    return filled_with(Centred<2>("velocity", grid.cells[0], grid.cells[1], 2),
                       [&](auto at) { return (*this)(grid.centre({at[0], at[1]}))[at[2]]; });
  }
};

/// The same times cos(frequency t).
struct Swinging {
  Analytic flow;
  double frequency = 0;

  KOKKOS_INLINE_FUNCTION lb::Vec<2> operator()(lb::Vec<2> x, double t) const {
    return lb::detail::times(lb::detail::filled<2>(cos(frequency * t)), flow(x));
  }
};

/// Keeps warnings off stderr. The summary still lists them.
inline lb::Options quiet(lb::Options options = {}) {
  options.on_warning = [](const std::string& /*words*/) {};
  return options;
}

/// The warning with this part, or nothing.
template <class Simulation>
std::string warning_of(const Simulation& sim, const std::string& part) {
  for (const std::string& words : sim.summary().warnings) {
    if (words.find(part) != std::string::npos) return words;
  }
  return "";
}

/// Gives the axes that are not periodic these conditions at their two ends.
template <int D, class Real, class Lower, class Upper>
void enclose(lb::Simulation<D, Real>& sim, const Maze<D>& maze, const Lower& lower,
             const Upper& upper) {
  for (int a = 0; a < D; ++a) {
    if (maze.periodic[a]) continue;
    sim.set_boundary(static_cast<Face>(2 * a), lower);
    sim.set_boundary(static_cast<Face>(2 * a + 1), upper);
  }
}

/// What the mass lacks of the start's and all that has been booked.
template <int D>
double imbalance(const lb::Simulation<D>& sim, double start) {
  double expected = start + sim.produced();
  for (const lb::Inflow& inflow : lb::detail::Access(sim).inflows()) expected += inflow.total;
  return std::abs(sim.mass() - expected) / sim.statistics().volume;
}

}  // namespace flows

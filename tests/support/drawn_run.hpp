#pragma once

// A drawn problem as a user would state it, in any units.

#include "drawn_problem.hpp"

namespace drawn {

struct Units {
  double length = 1;
  double time = 1;
  double density = 1;
};

template <int D>
struct InUnits {
  Problem<D> p;
  Units units;

  KOKKOS_INLINE_FUNCTION lb::Vec<D> plain(lb::Vec<D> x) const {
    for (int a = 0; a < D; ++a) x[a] /= units.length;
    return x;
  }
  KOKKOS_INLINE_FUNCTION lb::Vec<D> velocity(double factor = 1) const {
    return lb::detail::times(p.velocity, lb::detail::filled<D>(factor * units.length / units.time));
  }
  KOKKOS_INLINE_FUNCTION double mu(double value) const {
    return value * units.length * units.length / units.time;
  }
};

template <int D>
struct Flux : InUnits<D> {
  KOKKOS_INLINE_FUNCTION lb::Vec<D> operator()(double rho, lb::Vec<D> x, double t) const {
    const Units& u = this->units;
    return this->velocity(u.density * this->p.carried(rho / u.density) *
                          this->p.flow(this->plain(x), t / u.time));
  }
};

template <int D>
struct UniformFlux : InUnits<D> {
  KOKKOS_INLINE_FUNCTION lb::Vec<D> operator()(double rho) const {
    return this->velocity(this->units.density * this->p.carried(rho / this->units.density));
  }
};

template <int D>
struct Diffusivity : InUnits<D> {
  KOKKOS_INLINE_FUNCTION double operator()(double rho, lb::Vec<D> x) const {
    return this->mu(this->p.mu[0] * this->p.spread(rho / this->units.density, this->plain(x), 0));
  }
};

template <int D>
struct Conductivity : InUnits<D> {
  KOKKOS_INLINE_FUNCTION double operator()(double rho, lb::Vec<D> x, double t) const {
    const Units& u = this->units;
    return this->mu(this->p.mu[0] * this->p.spread(rho / u.density, this->plain(x), t / u.time));
  }
};

template <int D>
struct Capacity : InUnits<D> {
  KOKKOS_INLINE_FUNCTION double operator()(lb::Vec<D> x) const {
    return this->p.capacity_at(this->plain(x));
  }
};

template <int D>
struct Source : InUnits<D> {
  Kokkos::View<double> set_time;  // at which the caller has taken its data

  KOKKOS_INLINE_FUNCTION double operator()(double rho, lb::Vec<D> x, double t) const {
    const Units& u = this->units;
    return u.density / u.time *
           this->p.source(rho / u.density, this->plain(x),
                          this->p.sets_data ? set_time() : t / u.time);
  }
};

template <int D>
struct Start : InUnits<D> {
  KOKKOS_INLINE_FUNCTION double operator()(lb::Vec<D> x) const {
    return this->units.density * this->p.start(this->plain(x));
  }
};

template <int D>
struct Datum {
  double value;
  Schedule schedule;
  double unit_time;

  KOKKOS_INLINE_FUNCTION double operator()(lb::Vec<D> /*x*/, double t) const {
    return value * schedule(t / unit_time);
  }
};

template <int D>
struct Radiation {
  Datum<D> ambient;
  double strength;

  KOKKOS_INLINE_FUNCTION double operator()(double rho, lb::Vec<D> x, double t) const {
    return strength * (ambient(x, t) * fabs(ambient(x, t)) - rho * fabs(rho));
  }
};

struct Outcome {
  std::vector<double> density;  // in the problem's own units; empty if it was refused
  std::vector<std::string> warnings;
  std::string refusal;
  lb::Range reached;           // at the end of any call, in the cells
  std::vector<double> probes;  // at the `probe_points`
  double imbalance = 0;        // of the mass, as a mean density
};

/// One on each face of the box, and one inside.
template <int D>
std::vector<lb::Vec<D>> probe_points(const Problem<D>& problem, double length = 1) {
  std::vector<lb::Vec<D>> points(2 * D + 1);
  for (int n = 0; n <= 2 * D; ++n) {
    for (int a = 0; a < D; ++a)
      points[n][a] = (n / 2 == a ? n % 2 : 0.9) * problem.size[a] * length;
  }
  return points;
}

template <int D>
class Run {
 public:
  Run(const Problem<D>& problem, const Units& units) : in_{problem, units} {
    grid_.cells = problem.cells;
    for (int a = 0; a < D; ++a) grid_.upper[a] = problem.size[a] * units.length;
  }

  Outcome outcome() {
    outcome_.refusal = refusal([&] { advance(started()); });
    return outcome_;
  }

  /// At its start.
  lb::Simulation<D> started() {
    lb::Simulation<D> sim = simulation();
    if (const Wall& wall = in_.p.obstacle; wall.kind != WallKind::periodic) {
      const auto mask = filled_with(lb::detail::allocate<Field>("mask", grid_.cells),
                                    [&](const lb::Indices<D>& cell) {
                                      return in_.p.is_solid(in_.plain(grid_.centre(cell)));
                                    });
      const lb::Obstacle block = sim.add_obstacle(mask, lb::NoFlux{});
      if (wall.kind == WallKind::value)
        sim.set_boundary(block, lb::Dirichlet{wall.datum * in_.units.density});
    }
    set_data(sim, 0);
    sim.initialize(Start<D>{in_});
    return sim;
  }

 private:
  using Field = typename lb::Simulation<D>::Field;

  lb::Simulation<D> simulation() {
    const Problem<D>& p = in_.p;
    const lb::Options options{
        .on_warning = [&](const std::string& words) { outcome_.warnings.push_back(words); }};
    const lb::Scheme<lb::DdQ<D>, lb::Bounded<lb::Srt>> bounded;
    const lb::LinearFlux<D> drift{in_.velocity()};
    const lb::Equation callables(Flux<D>{in_}, Diffusivity<D>{in_}, Source<D>{in_, set_time_});
    lb::Vec<D> mu{};
    for (int a = 0; a < D; ++a) mu[a] = in_.mu(p.mu[a]);
    if (p.form == Form::constant) return {grid_, lb::Equation(drift, mu[0]), options};
    if (p.form == Form::reacting)
      return {grid_, lb::Equation(drift, mu[0], Source<D>{in_, set_time_}), options};
    if (p.form == Form::callables) return {grid_, callables, options};
    if (p.form == Form::bounded) return {grid_, callables, bounded, options};
    if (p.form == Form::material) {
      const double unit = in_.units.density;
      const auto equation =
          lb::Equation(Flux<D>{in_}, Conductivity<D>{in_}, Source<D>{in_, set_time_})
              .with_capacity(Capacity<D>{in_})
              .with_latent_heat(
                  {unit * p.latent.heat, unit * p.latent.solidus, unit * p.latent.liquidus});
      return {grid_, equation, options};
    }
    if (p.form == Form::shocks) return {grid_, lb::Equation(UniformFlux<D>{in_}, mu), options};
    if constexpr (D == 2) {
      const double cross = in_.mu(p.cross_mu);
      const lb::Matrix<2> tensor{{{mu[0], cross}, {cross, mu[1]}}};
      if (p.form == Form::tensor) return {grid_, lb::Equation(drift, tensor), options};
    }
    for (int a = 0; a <= D; ++a) {
      lb::Indices<D> shape = p.cells;
      if (p.form == Form::faces && a < D) ++shape[a];
      views_[a] = lb::detail::allocate<Field>("term", shape);
    }
    fill_views(0);
    return with_views(options, std::make_integer_sequence<int, D>());
  }

  template <int... Axes>
  lb::Simulation<D> with_views(const lb::Options& options,
                               std::integer_sequence<int, Axes...> /*axes*/) const {
    const lb::VelocityComponents centres(views_[Axes]...);
    if (in_.p.form == Form::faces)
      return {
          grid_,
          lb::Equation(lb::FaceVelocities(views_[Axes]...), views_[D], Source<D>{in_, set_time_}),
          options};
    if (in_.p.form == Form::incompressible)
      return {grid_, lb::Equation(lb::Incompressible(centres), views_[D]), options};
    return {grid_, lb::Equation(centres, views_[D]), options};
  }

  void fill_views(double t) {
    for (int a = 0; a <= D; ++a) {
      filled_with(views_[a], [&](const lb::Indices<D>& cell) {
        lb::Vec<D> x = grid_.centre(cell);
        // Rounding must not choose the side of a jump.
        if (in_.p.form == Form::faces && a < D)
          x[a] -= (in_.p.flow_profile.kind == Shape::jump ? 0.499 : 0.5) * grid_.spacing()[a];
        x = in_.plain(x);
        return a < D ? in_.velocity(in_.p.flow(x, t))[a]
                     : in_.mu(in_.p.mu[0] * in_.p.spread(0, x, t));
      });
    }
  }

  void set_data(lb::Simulation<D>& sim, double t) const {
    Kokkos::deep_copy(set_time_, in_.p.data_time(t));
    for (int face = 0; face < 2 * D; ++face) {
      Wall wall = in_.p.walls[face];
      if (in_.p.sets_data) wall.datum *= std::exchange(wall.schedule, {})(in_.p.data_time(t));
      set_wall(sim, static_cast<Face>(face), wall);
    }
  }

  /// Even calls, uneven ones, or ones of which some are next to nothing.
  static std::vector<double> ends_of_calls(Random& random) {
    const Index kind = random.integer(0, 2);
    std::vector<double> ends(random.integer(2, 40));
    double sum = 0;
    for (double& end : ends)
      end = sum += kind == 0 ? 1 : std::pow(10, random.real(kind == 1 ? -1 : -6, 0));
    for (double& end : ends) end /= sum;
    return ends;
  }

  void set_wall(lb::Simulation<D>& sim, Face face, const Wall& wall) const {
    const Units& u = in_.units;
    const auto set = [&](const auto& datum) {
      if (wall.kind == WallKind::value) sim.set_boundary(face, lb::Dirichlet{datum});
      if (wall.kind == WallKind::gradient) sim.set_boundary(face, lb::Neumann{datum});
      if (wall.kind == WallKind::flux) sim.set_boundary(face, lb::TotalFlux{datum});
      if (wall.kind == WallKind::exchange)
        sim.set_boundary(face, lb::Robin{1, wall.length * u.length, datum});
    };
    double value = wall.datum * u.density;
    if (wall.kind == WallKind::radiation) {
      const double strength = in_.mu(in_.p.mu[0]) / (wall.length * u.length * u.density);
      return sim.set_boundary(
          face, lb::TotalFlux{Radiation<D>{{value, wall.schedule, u.time}, strength}});
    }
    if (wall.kind == WallKind::gradient) value /= u.length;
    if (wall.kind == WallKind::flux) value *= u.length / u.time;
    if (wall.schedule.kind == Timing::steady) return set(value);
    set(Datum<D>{value, wall.schedule, u.time});
  }

  void advance(lb::Simulation<D> sim) {
    const Problem<D>& p = in_.p;
    double expected = sim.mass();
    Random random(p.division);
    for (int call = 0; call < p.calls; ++call) {
      if (p.has_views()) fill_views((call + 0.5) * p.end / p.calls);
      if (p.sets_data && call > 0) set_data(sim, (call + 0.5) * p.end / p.calls);
      for (const double share : p.division == 0 ? std::vector{1.0} : ends_of_calls(random)) {
        sim.advance_to(in_.units.time * p.end * (call + share) / p.calls);
        const lb::Statistics now = sim.statistics();
        outcome_.reached.include(
            {now.minimum / in_.units.density, now.maximum / in_.units.density});
      }
    }
    outcome_.density = values_of(sim.density());
    for (double& rho : outcome_.density) rho /= in_.units.density;
    outcome_.probes = lb::probes(sim, probe_points(p, in_.units.length));
    for (double& rho : outcome_.probes) rho /= in_.units.density;
    expected += sim.produced();
    if (p.obstacle.kind != WallKind::periodic) expected += sim.inflow(lb::Obstacle{0}).total;
    for (int face = 0; face < 2 * D; ++face) {
      if (p.walls[face].kind != WallKind::periodic)
        expected += sim.inflow(static_cast<Face>(face)).total;
    }
    outcome_.imbalance =
        std::abs(sim.mass() - expected) / sim.statistics().volume / in_.units.density;
  }

  InUnits<D> in_;
  Kokkos::View<double> set_time_{"time"};
  lb::Grid<D> grid_;
  lb::Array<Field, D + 1> views_;  // the velocity's components, and the diffusivity
  Outcome outcome_;
};

}  // namespace drawn

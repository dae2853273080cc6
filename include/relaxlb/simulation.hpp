#pragma once

#include <relaxlb/problem/partition.hpp>
#include <relaxlb/simulation/fields.hpp>
#include <relaxlb/simulation/solver.hpp>

namespace relaxlb {

/// The scheme of a simulation that names none.
template <int D>
using DefaultScheme = Scheme<DdQ<D>, Srt>;

namespace detail {
struct Access;
}

/// Solves an `Equation` on a `Grid`, in the user's units.
///
/// The equation and the scheme are compiled into the kernel but are not part of this type, so a
/// solver can keep a `Simulation<3>` as a member. `Real` is what the populations are stored as.
template <int D, std::floating_point Real = double,
          detail::ExecutionSpace Space = Kokkos::DefaultExecutionSpace>
class Simulation {
 public:
  using Field = detail::RankedView<Real, D, Space>;
  using Mask = detail::RankedView<std::uint8_t, D, Space>;

  template <detail::AnyEquation E>
  Simulation(const Grid<D>& grid, const E& equation, Options options = {})
      : Simulation(grid, equation, DefaultScheme<D>{}, std::move(options)) {}

  template <detail::AnyEquation E, detail::AnyScheme S>
  Simulation(const Grid<D>& grid, const E& equation, const S& scheme, Options options = {})
      : Simulation(Partition<D>(grid), equation, scheme, std::move(options)) {}

  /// All work runs on `space`, and only that instance is fenced.
  template <detail::AnyEquation E, detail::AnyScheme S = DefaultScheme<D>>
  Simulation(const Space& space, const Grid<D>& grid, const E& equation, const S& scheme = {},
             Options options = {})
      : Simulation(space, Partition<D>(grid), equation, scheme, std::move(options)) {}

  template <detail::AnyEquation E>
  Simulation(const Partition<D>& partition, const E& equation, Options options = {})
      : Simulation(partition, equation, DefaultScheme<D>{}, std::move(options)) {}

  template <detail::AnyEquation E, detail::AnyScheme S>
  Simulation(const Partition<D>& partition, const E& equation, const S& scheme,
             Options options = {})
      : Simulation(detail::default_instance<Space>(), partition, equation, scheme,
                   std::move(options)) {}

  template <detail::AnyEquation E, detail::AnyScheme S>
  Simulation(const Space& space, const Partition<D>& partition, const E& equation, const S& scheme,
             Options options = {}) {
    if constexpr (detail::check_scheme<S, Real, D>() && detail::check_equation<E, D, Space>()) {
      const detail::Domain<D, Space> domain{
          space, team_of(partition), {partition.grid(), partition.block()}};
      solver_ = std::make_unique<Solver>(domain, std::move(options), [&] {
        return typename Solver::ModelPointer(
            new detail::ModelOf<Real, D, Space, E, S>(equation, scheme, domain.frame));
      });
    }
  }

  /// Sets or replaces the condition on a whole face, or on an obstacle.
  template <class Condition>
  void set_boundary(Face face, const Condition& condition) {
    solver().set_boundary(patch(surface(face), condition));
  }

  template <class Condition>
  void set_boundary(Obstacle obstacle, const Condition& condition) {
    solver().set_boundary(patch(surface(obstacle), condition));
  }

  /// Overrides the condition on the part of a face where `where(x)` is true.
  template <class Condition, class Where>
  void set_boundary(Face face, const Condition& condition, const Where& where) {
    static_assert(detail::NumberOf<Where, Vec<D>>,
                  "relaxlb: a part of a face must be a callable (x) that returns true or false");
    auto part = patch(surface(face), condition);
    part.where = detail::point_function<D, Space>(where);
    solver().set_boundary(std::move(part));
  }

  /// `shape` is a signed distance (x) that is negative in the solid, or a View that is not 0 there.
  template <class Shape, class Condition>
  Obstacle add_obstacle(const Shape& shape, const Condition& condition) {
    static_assert(detail::NumberOf<Shape, Vec<D>> || detail::view_rank<Shape> == D,
                  "relaxlb: an obstacle must be a signed distance (x) or a rank-D View");
    const int surface = solver().problem.conditions.surface_count();
    detail::Shape<D> level;
    if constexpr (detail::view_rank<Shape> == D) {
      solver().team().together([&] { level = detail::mask_shape(domain(), shape); });
    } else if constexpr (detail::NumberOf<Shape, Vec<D>>) {
      level = detail::distance_shape(domain(), shape);
    }
    solver().add_obstacle(std::move(level), patch(surface, condition));
    return {surface - 2 * D};
  }

  /// Starts at t = 0 from a number, a callable (x) or a rank-D View, and fixes the time step.
  template <class Density>
  void initialize(const Density& density) {
    start_from(density, nullptr);
  }

  template <class Density>
  void initialize(const Density& density, Start start) {
    start_from(density, start == Start::consistent ? &detail::surround<D, Space, Field> : nullptr);
  }

  void step(Index count = 1) { solver().advance(count); }

  /// Runs to the step nearest `t`.
  void advance_to(double t) { step(steps_until(t)); }

  /// How many steps `advance_to(t)` would take.
  Index steps_until(double t) const {
    const double target = std::round(t / dt());
    detail::require(target >= static_cast<double>(steps_taken()) && target < 0x1p62,
                    "cannot advance to t = {} from t = {}; give a later, finite time", t, time());
    return static_cast<Index>(target) - steps_taken();
  }

  Index steps_taken() const { return solver().steps_taken(); }
  double time() const { return steps_taken() == 0 ? 0 : static_cast<double>(steps_taken()) * dt(); }
  double dt() const { return solver().dt(); }

  const Grid<D>& grid() const { return domain().frame.grid; }
  /// The cells that this process holds, which is all of them unless the run is distributed.
  const Block<D>& block() const { return domain().frame.block; }
  Partition<D> partition() const { return {grid(), block(), domain().team}; }
  int rank() const { return solver().team().rank(); }

  /// The density now, 0 in solid cells. Later steps leave the View as it is.
  Field density() const { return solver().density(); }

  /// Writes the density into the caller's View, of any layout.
  template <detail::AnyView View>
    requires(detail::view_rank<View> == D && std::same_as<typename View::value_type, Real> &&
             detail::can_access<Space, typename View::memory_space>)
  void density(const View& into) const {
    detail::Strided<Real, D> field;
    solver().team().together([&] {
      field =
          domain().frame.local_part(detail::strided(into), detail::extents_of(into), "the View");
    });
    solver().read(field);
  }

  /// 1 in solid cells and 0 in the others.
  Mask solid() const {
    const auto& solid = solver().state().walls->solid;
    const auto none = detail::upload("fluid", domain().space, std::vector<std::uint8_t>{0});
    const auto mask = detail::allocate<Mask>("solid", block().cells);
    detail::CopyCell<std::uint8_t, std::uint8_t, D> copy{detail::strided(mask), {none.data(), {}}};
    if (solid.size() > 0) copy.from = {solid.data(), domain().numbering.strides};
    detail::for_each_cell("relaxlb::copy", domain().space, domain().numbering, copy);
    domain().space.fence();
    return mask;
  }

  // Statistics leave solid cells out. Each call takes one pass, and the first gives them all.
  Statistics statistics() const { return solver().statistics(); }
  double mass() const { return statistics().mass; }
  double minimum() const { return statistics().minimum; }
  double maximum() const { return statistics().maximum; }

  /// Compares with a number, or a callable (x) or (x, t).
  template <class Exact>
  ErrorNorms error(const Exact& exact) const {
    static_assert(
        detail::Datum<Exact, D>,
        "relaxlb: a solution must be a number, or a callable (x) or (x, t) that returns one");
    const Field field = density();
    const detail::Totals totals =
        detail::total(domain(),
                      detail::TotalDifference<Real, D, Exact>{
                          detail::read_only(detail::strided(field)),
                          solver().state().walls->solid.data(), domain().frame, exact, time()},
                      "the difference from the solution");
    return {totals.sum / totals.count, std::sqrt(totals.squares / totals.count), totals.range.upper,
            std::sqrt(totals.squares / totals.reference_squares)};
  }

  // The mass has changed by all the inflows' totals plus `produced()`, to round-off.
  Inflow inflow(Face face) const { return solver().inflow(surface(face)); }
  Inflow inflow(Obstacle obstacle) const { return solver().inflow(surface(obstacle)); }

  /// What the source has added since the start.
  double produced() const {
    const double summed = solver().ledger().produced;
    const double lead = solver().read({}).lead;
    return (summed + solver().team().combined(lead, detail::Combine::sum)) * grid().cell_volume();
  }

  Summary summary() const { return solver().summary(); }

 private:
  using Solver = detail::Solver<Real, D, Space>;
  friend detail::Access;

  Solver& solver() const {
    detail::require(solver_ != nullptr,
                    "this simulation has been moved from; use the one it moved to");
    return *solver_;
  }

  const detail::Domain<D, Space>& domain() const { return solver().domain(); }

  template <class Density>
  void start_from(const Density& density, typename Solver::Surround surround) {
    constexpr bool valid = detail::Datum<Density, D> || detail::view_rank<Density> == D;
    static_assert(valid,
                  "relaxlb: the initial density must be a number, a callable (x) or a rank-D View");
    if constexpr (valid) {
      solver().initialize(
          [&](detail::Strided<Real, D> field) { detail::fill_field(domain(), field, density); },
          surround);
    }
  }

  static int surface(Face face) {
    const int surface = static_cast<int>(face);
    detail::require(surface < 2 * D,
                    "a grid of {} dimensions has no face {}; use one of its own axes", D,
                    detail::surface_name(surface, surface));
    return surface;
  }

  int surface(Obstacle obstacle) const {
    const int count = solver().problem.conditions.surface_count() - 2 * D;
    detail::require(
        obstacle.index >= 0 && obstacle.index < count,
        "there is no obstacle {} among this simulation's {}; use what add_obstacle returned",
        obstacle.index, count);
    return 2 * D + obstacle.index;
  }

  template <class Condition>
  detail::Patch<D, Space> patch(int surface, const Condition& condition) const {
    detail::Patch<D, Space> made{};
    solver().team().together([&] { made = detail::make_patch<D, Space>(surface, condition); });
    return made;
  }

  std::unique_ptr<Solver> solver_;
};

namespace detail {

/// The way in for the layers that are built on a simulation.
struct Access {
  template <int D, class Real, class Space>
  static Solver<Real, D, Space>& solver(const Simulation<D, Real, Space>& simulation) {
    return simulation.solver();
  }
};

}  // namespace detail
}  // namespace relaxlb

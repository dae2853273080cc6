#pragma once

#include <relaxlb/fields/fill.hpp>
#include <relaxlb/planning/paper_system.hpp>
#include <relaxlb/problem/partition.hpp>
#include <relaxlb/simulation/life_cycle.hpp>
#include <relaxlb/simulation/summarise.hpp>

namespace relaxlb {

/// What a simulation that names no scheme runs, unless its diffusivity calls for another.
template <int D>
using DefaultScheme = Scheme<DdQ<D>, Srt>;

namespace detail {
template <int D, class Real, class Space>
class Access;

template <int D>
struct Unnamed : DefaultScheme<D> {};

template <int D>
inline constexpr bool is_scheme<Unnamed<D>> = true;

}  // namespace detail

/// Solves an `Equation` on a `Grid`, in the user's units.
///
/// The equation and the scheme are compiled into the kernel but are not part of this type, so a
/// solver can keep a `Simulation<3>` as a member. `Real` is what the populations are stored as.
template <int D, std::floating_point Real = double,
          detail::ExecutionSpace Space = Kokkos::DefaultExecutionSpace>
class Simulation {
 public:
  using Field = detail::RankedView<Real, D, Space>;
  using VectorField = detail::RankedView<Real, D + 1, Space>;
  using Mask = detail::RankedView<std::uint8_t, D, Space>;

  template <detail::AnyEquation E>
  Simulation(const Grid<D>& grid, const E& equation, Options options = {})
      : Simulation(grid, equation, detail::Unnamed<D>{}, std::move(options)) {}

  template <detail::AnyEquation E, detail::AnyScheme S>
  Simulation(const Grid<D>& grid, const E& equation, const S& scheme, Options options = {})
      : Simulation(Partition<D>(grid), equation, scheme, std::move(options)) {}

  /// All work runs on `space`, and only that instance is fenced.
  template <detail::AnyEquation E, detail::AnyScheme S = detail::Unnamed<D>>
  Simulation(const Space& space, const Grid<D>& grid, const E& equation, const S& scheme = {},
             Options options = {})
      : Simulation(space, Partition<D>(grid), equation, scheme, std::move(options)) {}

  template <detail::AnyEquation E>
  Simulation(const Partition<D>& partition, const E& equation, Options options = {})
      : Simulation(partition, equation, detail::Unnamed<D>{}, std::move(options)) {}

  template <detail::AnyEquation E, detail::AnyScheme S>
  Simulation(const Partition<D>& partition, const E& equation, const S& scheme,
             Options options = {})
      : Simulation(detail::default_instance<Space>(), partition, equation, scheme,
                   std::move(options)) {}

  template <detail::AnyEquation E, detail::AnyScheme S>
  Simulation(const Space& space, const Partition<D>& partition, const E& equation, const S& scheme,
             Options options = {}) {
    constexpr bool named = !std::same_as<S, detail::Unnamed<D>>;
    using Policies = std::conditional_t<named, S, DefaultScheme<D>>;
    if constexpr (detail::check_scheme<Policies, Real, D>() &&
                  detail::check_equation<E, D, Space>()) {
      const detail::Domain<D, Space> domain{
          space, team_of(partition), {partition.grid(), partition.block()}};
      life_ = std::make_unique<LifeCycle>(Problem(domain, equation,
                                                  static_cast<const Policies&>(scheme),
                                                  std::bool_constant<named>{}, std::move(options)));
    }
  }

  /// Sets or replaces the condition on a whole face, or on an obstacle.
  template <class Condition>
  void set_boundary(Face face, const Condition& condition) {
    life().set_boundary(erased(surface(face), condition));
  }

  template <class Condition>
  void set_boundary(Obstacle obstacle, const Condition& condition) {
    life().set_boundary(erased(surface(obstacle), condition));
  }

  /// Overrides the condition on the part of a face where `where(x)` is true.
  template <class Condition, class Where>
  void set_boundary(Face face, const Condition& condition, const Where& where) {
    static_assert(detail::NumberOf<Where, Vec<D>>,
                  "relaxlb: a part of a face must be a callable (x) that returns true or false");
    auto part = erased(surface(face), condition);
    part.where = detail::point_function<D, Space>(where);
    life().set_boundary(std::move(part));
  }

  /// `shape` is a signed distance (x) that is negative in the solid, or a View that is not 0 there.
  template <class Shape, class Condition>
  Obstacle add_obstacle(const Shape& shape, const Condition& condition) {
    static_assert(detail::NumberOf<Shape, Vec<D>> || detail::view_rank<Shape> == D,
                  "relaxlb: an obstacle must be a signed distance (x) or a rank-D View");
    const int surface = problem().surfaces().surface_count();
    detail::Shape<D, Space> level;
    if constexpr (detail::view_rank<Shape> == D) {
      problem().team().together([&] { level = detail::mask_shape(domain(), shape); });
    } else if constexpr (detail::NumberOf<Shape, Vec<D>>) {
      level = detail::distance_shape(domain(), shape);
    }
    life().add_obstacle(std::move(level), erased(surface, condition));
    return {surface - 2 * D};
  }

  /// Starts at t = 0 from a number, a callable (x) or a rank-D View, and fixes the time step.
  template <class Density>
  void initialize(const Density& density, Start start = Start::equilibrium) {
    constexpr bool valid = detail::Datum<Density, D> || detail::view_rank<Density> == D;
    static_assert(valid,
                  "relaxlb: the initial density must be a number, a callable (x) or a rank-D View");
    if constexpr (valid) {
      life().initialize(
          [&](detail::Strided<Real, D> field) { detail::fill_field(domain(), field, density); },
          start);
    }
  }

  void step(Index count = 1) {
    detail::require(count >= 0, "cannot take {} steps; give 0 or more", count);
    detail::Clock& clock = life().pilot().clock();
    clock.provisional = clock.provisional && count == 0;
    life().pilot().advance_to(clock.goal_after(count));
  }

  /// Ends at `t`, with a shorter last step if need be. With a given `dt`, it ends at the nearest.
  void advance_to(double t) {
    const detail::Goal goal = life().goal_at(t);
    life().pilot().advance_to(goal);
  }

  /// How many steps `advance_to(t)` would take.
  Index steps_until(double t) const {
    const detail::Goal goal = life().goal_at(t);
    life().dt();
    return goal.step + (goal.share > 0 ? 1 : 0) - steps_taken();
  }

  Index steps_taken() const { return life().clock().step; }
  double time() const { return life().clock().shown; }
  double dt() const { return life().dt(); }

  const Grid<D>& grid() const { return domain().frame.grid; }
  /// The cells that this process holds, which is all of them unless the run is distributed.
  const Block<D>& block() const { return domain().frame.block; }
  Partition<D> partition() const { return {grid(), block(), domain().team}; }
  int rank() const { return problem().team().rank(); }

  /// The density now, 0 in solid cells. Later steps leave the View as it is.
  Field density() const { return life().density(); }

  /// Writes the density into the caller's View, of any layout.
  template <detail::AnyView View>
    requires(detail::view_rank<View> == D && std::same_as<typename View::value_type, Real> &&
             detail::can_access<Space, typename View::memory_space>)
  void density(const View& into) const {
    detail::Strided<Real, D> field;
    problem().team().together([&] {
      field =
          domain().frame.local_part(detail::strided(into), detail::extents_of(into), "the View");
    });
    life().pilot().read(field);
  }

  /// F - mu grad rho, indexed (x, y, z, component): the mean of what crosses a cell's two faces
  /// along each axis, and 0 in solid cells. Unless a steady state has just been solved for, it
  /// takes a trial step on a copy of the populations.
  VectorField flux() const {
    Indices<D + 1> shape = detail::filled<D + 1>(Index{D});
    std::copy_n(block().cells.begin(), D, shape.begin());
    VectorField field;
    problem().team().together([&] { field = detail::allocate<VectorField>("flux", shape); });
    const Indices<D + 1> strides = detail::strided(field).strides;
    Array<detail::Strided<Real, D>, D> components;
    for (int a = 0; a < D; ++a) {
      components[a].data = field.data() + a * strides[D];
      std::copy_n(strides.begin(), D, components[a].strides.begin());
    }
    life().read_flux(components);
    return field;
  }

  /// How much of each cell's latent heat it holds: 0 where it is frozen or cannot melt, and 1 where
  /// it is molten.
  Field liquid_fraction() const { return life().liquid_fraction(); }

  /// 1 in solid cells and 0 in the others.
  Mask solid() const { return detail::mask_of(domain(), state().walls().solid); }

  // Statistics leave solid cells out. Each call takes one pass, and the first gives them all.
  Statistics statistics() const { return life().pilot().statistics(); }
  double mass() const { return statistics().mass; }
  double minimum() const { return statistics().minimum; }
  double maximum() const { return statistics().maximum; }

  /// Compares with a number, or a callable (x) or (x, t).
  template <class Exact>
  ErrorNorms error(const Exact& exact) const {
    static_assert(
        detail::Datum<Exact, D>,
        "relaxlb: a solution must be a number, or a callable (x) or (x, t) that returns one");
    if constexpr (detail::Datum<Exact, D>) {
      const Field field = density();
      return detail::error_norms(domain(), detail::read_only(detail::strided(field)),
                                 state().walls().solid.data(), exact, time());
    } else {
      return {};
    }
  }

  // The mass has changed by all the inflows' totals plus `produced()`, to round-off.
  Inflow inflow(Face face) const { return state().inflow(surface(face)); }
  Inflow inflow(Obstacle obstacle) const { return state().inflow(surface(obstacle)); }

  /// What the source has added since the start, and any mass that an `Incompressible` flow,
  /// a change of the capacity or solving for a steady state has made.
  double produced() const { return state().produced(); }

  Summary summary() const { return detail::summarise(problem(), life().pilot()); }

  /// The paper's system that this run discretises, in lattice units: a step without a source or a
  /// limiter is f - K (f - G) with its matrices. The diffusivity must be constant.
  RelaxationSystem<D> relaxation_system() const {
    return detail::paper_system(state().plan(), problem().form(), problem().scheme());
  }

 private:
  using Problem = detail::Problem<Real, D, Space>;
  using LifeCycle = detail::LifeCycle<Real, D, Space>;
  friend detail::Access<D, Real, Space>;

  LifeCycle& life() const {
    detail::require(life_ != nullptr,
                    "this simulation has been moved from; use the one it moved to");
    return *life_;
  }

  const Problem& problem() const { return life().problem(); }
  const detail::Domain<D, Space>& domain() const { return problem().domain; }
  detail::State<Real, D, Space>& state() const { return life().state(); }

  static int surface(Face face) {
    const int surface = static_cast<int>(face);
    detail::require(surface < 2 * D,
                    "a grid of {} dimensions has no face {}; use one of its own axes", D,
                    detail::surface_name(surface, surface));
    return surface;
  }

  int surface(Obstacle obstacle) const {
    const int count = problem().surfaces().surface_count() - 2 * D;
    detail::require(
        obstacle.index >= 0 && obstacle.index < count,
        "there is no obstacle {} among this simulation's {}; use what add_obstacle returned",
        obstacle.index, count);
    return 2 * D + obstacle.index;
  }

  template <class Condition>
  detail::WallCondition<D, Space> erased(int surface, const Condition& condition) const {
    detail::WallCondition<D, Space> made{};
    problem().team().together(
        [&] { made = detail::erased_condition<D, Space>(surface, condition); });
    return made;
  }

  std::unique_ptr<LifeCycle> life_;
};

}  // namespace relaxlb

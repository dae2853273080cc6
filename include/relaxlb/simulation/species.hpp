#pragma once

#include <relaxlb/problem/partition.hpp>
#include <relaxlb/simulation/life_cycle.hpp>
#include <relaxlb/simulation/summarise.hpp>
#include <relaxlb/subdomain/fill.hpp>
#include <relaxlb/time_step/paper_system.hpp>

namespace relaxlb {

namespace detail {
template <int D, class Real, class Space>
class Access;
}

/// Reads one density of a simulation, as that is at the time of each call. A `Simulation` of one
/// density is its own species, and `species(k)` gives those of any other.
template <int D, std::floating_point Real = double,
          detail::ExecutionSpace Space = Kokkos::DefaultExecutionSpace>
class Species {
 public:
  using Field = detail::RankedView<Real, D, Space>;
  using VectorField = detail::RankedView<Real, D + 1, Space>;
  using Mask = detail::RankedView<std::uint8_t, D, Space>;

  const std::string& name() const { return life().problems().each[number()].role.name; }
  Index steps_taken() const { return life().clock().step; }
  double time() const { return life().clock().time; }

  const Grid<D>& grid() const { return domain().frame.grid; }
  /// The cells that this process holds, which is all of them unless the run is distributed.
  const Block<D>& block() const { return domain().frame.block; }
  Partition<D> partition() const { return {grid(), block(), domain().comm}; }
  int rank() const { return domain().comm->rank(); }

  /// The density now, 0 in solid cells. Later steps leave the View as it is.
  Field density() const { return life().density(number()); }

  /// Writes the density into the caller's View, of any layout.
  template <detail::AnyView View>
    requires(detail::view_rank<View> == D && std::same_as<typename View::value_type, Real> &&
             detail::can_access<Space, typename View::memory_space>)
  void density(const View& into) const {
    detail::Strided<Real, D> field;
    problem().comm().together([&] {
      field =
          domain().frame.local_part(detail::strided(into), detail::extents_of(into), "the View");
    });
    life().integrator().read(number(), field);
  }

  /// F - mu grad rho, indexed (x, y, z, component): the mean of what crosses a cell's two faces
  /// along each axis, and 0 in solid cells. Unless a steady state has just been solved for, it
  /// takes a trial step on a copy of the populations.
  VectorField flux() const {
    Indices<D + 1> shape = detail::filled<D + 1>(Index{D});
    std::copy_n(block().cells.begin(), D, shape.begin());
    VectorField field;
    problem().comm().together([&] { field = detail::allocate<VectorField>("flux", shape); });
    Array<detail::Strided<Real, D>, D> components;
    for (int a = 0; a < D; ++a) components[a] = detail::component_of(detail::strided(field), a);
    life().read_flux(number(), components);
    return field;
  }

  /// How much of each cell's latent heat it holds: 0 where it is frozen or cannot melt, and 1 where
  /// it is molten.
  Field liquid_fraction() const { return life().liquid_fraction(number()); }

  /// 1 in solid cells and 0 in the others.
  Mask solid() const {
    return detail::mask_of(domain(), life().integrator().mixture()[0].walls().solid);
  }

  // Statistics leave solid cells out. Each call takes one pass, and the first gives them all.
  Statistics statistics() const { return life().integrator().statistics(number()); }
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

  /// That of a whole simulation counts the memory and the warnings of all species.
  Summary summary() const {
    return number_ == all ? detail::summarise(life().integrator())
                          : detail::summarise(life().integrator(), number_);
  }

  /// The paper's system that this run discretises, in lattice units: a step without a source or a
  /// limiter is f - K (f - G) with its matrices. The diffusivity must be constant.
  RelaxationSystem<D> relaxation_system() const {
    const auto& own = life().problems().each[number()];
    return detail::paper_system(life().integrator().controller().state.plans[number()], own.form(),
                                own.scheme());
  }

 protected:
  using LifeCycle = detail::LifeCycle<Real, D, Space>;
  static constexpr int all = -1;

  explicit Species(std::shared_ptr<LifeCycle> life, int number = all)
      : life_(std::move(life)), number_(number) {}

  Species numbered(int number) const { return Species(life_, number); }

  LifeCycle& life() const {
    detail::require(life_ != nullptr,
                    "this simulation has been moved from; use the one it moved to");
    return *life_;
  }

  /// It has the domain and the surfaces of all.
  const detail::Problem<Real, D, Space>& problem() const { return life().problems().first(); }
  const detail::Domain<D, Space>& domain() const { return problem().domain; }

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

 private:
  friend detail::Access<D, Real, Space>;

  int number() const {
    detail::require(
        number_ != all || life().problems().size() == 1,
        "this simulation has {} densities; ask one of them, by species(0) or species(\"{}\")",
        life().problems().size(), problem().role.name);
    return number_ == all ? 0 : number_;
  }

  detail::State<Real, D, Space>& state() const { return life().integrator().mixture()[number()]; }

  std::shared_ptr<LifeCycle> life_;
  int number_;
};

}  // namespace relaxlb

#pragma once

#include <relaxlb/simulation/species.hpp>
#include <relaxlb/species/starts.hpp>

namespace relaxlb {

/// Solves an `Equation` on a `Grid`, in the user's units.
///
/// The equation and the scheme are compiled into the kernel but are not part of this type, so a
/// solver can keep a `Simulation<3>` as a member. `Real` is what the populations are stored as.
/// `M` is the number of species, or 0 for any.
template <int D, std::floating_point Real = double,
          detail::ExecutionSpace Space = Kokkos::DefaultExecutionSpace, int M = 0>
class Simulation : public Species<D, Real, Space> {
 public:
  template <detail::AnyEquation E>
  Simulation(const Grid<D>& grid, const E& equation, const Options& options = {})
      : Simulation(grid, equation, DefaultScheme<D>{}, options) {}

  template <detail::AnyEquation E, detail::AnySchemes S>
  Simulation(const Grid<D>& grid, const E& equation, const S& scheme, const Options& options = {})
      : Simulation(Partition<D>(grid), equation, scheme, options) {}

  /// All work runs on `space`, and only that instance is fenced. A device also waits for all
  /// instances when memory is allocated or freed, as it is for each new plan.
  template <detail::AnyEquation E, detail::AnySchemes S = DefaultScheme<D>>
  Simulation(const Space& space, const Grid<D>& grid, const E& equation, const S& scheme = {},
             const Options& options = {})
      : Simulation(space, Partition<D>(grid), equation, scheme, options) {}

  template <detail::AnyEquation E>
  Simulation(const Partition<D>& partition, const E& equation, const Options& options = {})
      : Simulation(partition, equation, DefaultScheme<D>{}, options) {}

  template <detail::AnyEquation E, detail::AnySchemes S>
  Simulation(const Partition<D>& partition, const E& equation, const S& scheme,
             const Options& options = {})
      : Simulation(detail::default_instance<Space>(), partition, equation, scheme, options) {}

  template <detail::AnyEquation E, detail::AnySchemes S>
  Simulation(const Space& space, const Partition<D>& partition, const E& equation, const S& scheme,
             const Options& options = {})
      : Species<D, Real, Space>(
            LifeCycle::make(space, partition, [&](auto& problems, const auto& domain) {
              problems.state(domain, equation, scheme, options);
            })) {}

  Simulation(Simulation&&) noexcept = default;
  Simulation& operator=(Simulation&&) noexcept = default;

  int species_count() const { return life().problems().size(); }

  Species<D, Real, Space> species(int number) const {
    detail::require(number >= 0 && number < species_count(),
                    "there is no species {} among this simulation's {}; count from 0", number,
                    species_count());
    return this->numbered(number);
  }

  Species<D, Real, Space> species(const std::string& name) const {
    std::string known;
    for (int k = 0; k < species_count(); ++k) {
      if (species(k).name() == name) return species(k);
      known += (k > 0 ? ", " : "") + species(k).name();
    }
    detail::fail("there is no species '{}'; give one of {}, or set the names in Options", name,
                 known);
  }

  /// Sets or replaces the condition on a whole face, or on an obstacle. It is the same for all
  /// species, or `PerSpecies`.
  template <class Condition>
  void set_boundary(Face face, const Condition& condition) {
    life().set_boundary(erased(this->surface(face), condition));
  }

  template <class Condition>
  void set_boundary(Obstacle obstacle, const Condition& condition) {
    life().set_boundary(erased(this->surface(obstacle), condition));
  }

  /// Overrides the condition on the part of a face where `where(x)` is true.
  template <class Condition, class Where>
  void set_boundary(Face face, const Condition& condition, const Where& where) {
    static_assert(detail::NumberOf<Where, Vec<D>>,
                  "relaxlb: a part of a face must be a callable (x) that returns true or false");
    auto parts = erased(this->surface(face), condition);
    for (auto& part : parts) part.where = detail::point_function<D, Space>(where);
    life().set_boundary(std::move(parts));
  }

  /// `shape` is a signed distance (x) that is negative in the solid, or a View that is not 0 there.
  template <class Shape, class Condition>
  Obstacle add_obstacle(const Shape& shape, const Condition& condition) {
    static_assert(detail::NumberOf<Shape, Vec<D>> || detail::view_rank<Shape> == D,
                  "relaxlb: an obstacle must be a signed distance (x) or a rank-D View");
    const int surface = problem().surfaces().surface_count();
    detail::Shape<D, Space> level;
    if constexpr (detail::view_rank<Shape> == D) {
      problem().comm().together([&] { level = detail::mask_shape(domain(), shape); });
    } else if constexpr (detail::NumberOf<Shape, Vec<D>>) {
      level = detail::distance_shape(domain(), shape);
    }
    life().add_obstacle(level, erased(surface, condition));
    return {surface - 2 * D};
  }

  /// Starts at t = 0 from a number, a callable (x) or a rank-D View, and fixes the time step.
  /// Several species may also have `PerSpecies` of those, a `Vec<M>`, a callable (x) that returns
  /// one, or a View indexed (x, y, z, species).
  template <class Density>
  void initialize(const Density& density, Start start = Start::equilibrium) {
    constexpr int count = detail::count_in_start<Density, D>();
    static_assert(
        count >= 0,
        "relaxlb: the initial density must be a number, a callable (x) or a rank-D View, or for M "
        "species PerSpecies of those, a Vec<M> or a callable (x) that returns one");
    if constexpr (count >= 0) {
      check_count(count, "initial densities");
      life().initialize(
          [&](int k, detail::Strided<Real, D> field) {
            detail::fill_species(domain(), field, density, k, species_count());
          },
          start);
    }
  }

  void step(Index count = 1) {
    detail::require(count >= 0, "cannot take {} steps; give 0 or more", count);
    detail::Clock& clock = life().integrator().clock();
    clock.provisional = clock.provisional && count == 0;
    life().integrator().advance_to(clock.target_after(count));
  }

  /// Ends at `t`. The automatic step shortens all its steps for that, and a given one only the
  /// last.
  void advance_to(double t) {
    const detail::Target target = life().target_at(t);
    life().integrator().advance_to(target);
  }

  /// How many steps `advance_to(t)` would take.
  Index steps_until(double t) const {
    const detail::Target target = life().target_at(t);
    life().dt();
    return target.step - this->steps_taken();
  }

  double dt() const { return life().dt(); }

 private:
  using LifeCycle = detail::LifeCycle<Real, D, Space>;
  using Species<D, Real, Space>::domain;
  using Species<D, Real, Space>::life;
  using Species<D, Real, Space>::problem;

  void check_count(int count, const char* what) const {
    detail::require(count == 0 || count == species_count(),
                    "there are {} {} for {} species; give one each, or one for all", count, what,
                    species_count());
  }

  template <class Condition>
  typename LifeCycle::Conditions erased(int surface, const Condition& condition) const {
    check_count(detail::species_count<Condition>, "conditions");
    typename LifeCycle::Conditions made;
    problem().comm().together([&] {
      detail::for_each_species(condition, species_count(), [&](int k, const auto& own) {
        life().problems().each[k].naming(
            [&] { made.push_back(detail::erased_condition<D, Space>(surface, own)); });
      });
    });
    return made;
  }
};

/// A simulation whose type has its number of species, so that a wrong one does not compile.
template <int D, std::floating_point Real, detail::ExecutionSpace Space, int M>
  requires(M > 0)
class Simulation<D, Real, Space, M> : public Simulation<D, Real, Space> {
  using Any = Simulation<D, Real, Space>;

 public:
  using Any::Any;

  template <class Surface, class Condition, class... Where>
  void set_boundary(Surface surface, const Condition& condition, const Where&... where) {
    if constexpr (fits<Condition>()) Any::set_boundary(surface, condition, where...);
  }

  template <class Shape, class Condition>
  Obstacle add_obstacle(const Shape& shape, const Condition& condition) {
    if constexpr (fits<Condition>()) return Any::add_obstacle(shape, condition);
    return {};
  }

  template <class Density>
  void initialize(const Density& density, Start start = Start::equilibrium) {
    constexpr int count = detail::count_in_start<Density, D>();
    static_assert(
        count <= 0 || count == M,
        "relaxlb: the start must have as many densities as the equation has diffusivities");
    if constexpr (count <= 0 || count == M) Any::initialize(density, start);
  }

 private:
  template <class Condition>
  static constexpr bool fits() {
    static_assert(
        detail::fits_species<Condition, M>,
        "relaxlb: PerSpecies must have as many conditions as the equation has diffusivities");
    return detail::fits_species<Condition, M>;
  }
};

template <int D, detail::SpeciesEquation E>
Simulation(const Grid<D>&, const E&, const Options& = {})
    -> Simulation<D, double, Kokkos::DefaultExecutionSpace, detail::species_in<E>>;

template <int D, detail::SpeciesEquation E, detail::AnySchemes S>
Simulation(const Grid<D>&, const E&, const S&, const Options& = {})
    -> Simulation<D, double, Kokkos::DefaultExecutionSpace, detail::species_in<E>>;

template <int D, detail::SpeciesEquation E>
Simulation(const Partition<D>&, const E&, const Options& = {})
    -> Simulation<D, double, Kokkos::DefaultExecutionSpace, detail::species_in<E>>;

template <int D, detail::SpeciesEquation E, detail::AnySchemes S>
Simulation(const Partition<D>&, const E&, const S&, const Options& = {})
    -> Simulation<D, double, Kokkos::DefaultExecutionSpace, detail::species_in<E>>;

}  // namespace relaxlb

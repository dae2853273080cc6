#pragma once

#include <deque>
#include <relaxlb/collisions/default_scheme.hpp>
#include <relaxlb/species/interaction.hpp>
#include <relaxlb/species/split.hpp>
#include <relaxlb/state/problem.hpp>

namespace relaxlb {

namespace detail {

/// Instantiating this compiles every kernel of an equation and a scheme, and nothing else does.
template <class Real, int D, class Space, AnyEquation E, AnyScheme S = DefaultScheme<D>>
struct Discretiser {
  using Result = std::unique_ptr<const Discretisation<Real, D, Space>>;
  static Result make(const E& equation, const S& scheme, const Frame<D>& frame);
};

template <class Real, int D, class Space, AnyEquation E, AnyScheme S>
auto Discretiser<Real, D, Space, E, S>::make(const E& equation, const S& scheme,
                                             const Frame<D>& frame) -> Result {
  const auto running = with_kernels_of(scheme);
  return Result(new DiscretisationOf<Real, D, Space, E, std::remove_const_t<decltype(running)>>(
      equation, running, frame, is_default<S>));
}

inline std::vector<std::string> names_of(const Options& options, int count) {
  std::vector<std::string> names = options.names;
  for (int k = 0; k < count && options.names.empty(); ++k)
    names.push_back(count == 1 ? "rho" : text("rho_{}", k));
  require(std::ssize(names) == count, "there are {} names for {} densities; give one each",
          names.size(), count);
  for (const std::string& name : names) {
    require(!name.empty() && name != "solid" && std::count(names.begin(), names.end(), name) == 1,
            "the name '{}' is empty or taken; give each density its own", name);
  }
  return names;
}

/// The problem of each density, and the terms that see them all. What does not depend on the
/// equation is defined after the class, so that compiled.hpp can take it out of a program.
template <class Real, int D, class Space>
struct ProblemSet {
  std::deque<Problem<Real, D, Space>> each;
  std::unique_ptr<const Interaction<Real, D, Space>> interaction;  // null without such terms

  ProblemSet();
  ~ProblemSet();

  /// Each mistake in the types gets one sentence, and nothing more is compiled for it.
  template <AnyEquation E, AnySchemes S>
  void state(const Domain<D, Space>& domain, const E& equation, const S& schemes,
             const Options& options) {
    if constexpr (SpeciesEquation<E>) {
      if constexpr (Split<E, D>::template check<S, Space>())
        add_species(domain, equation, schemes, options);
    } else if constexpr (check_single<E, S>()) {
      add(domain, equation, schemes, options, {});
    }
  }

  /// Once all are stated. All follow the first View that any kernel reads.
  void number_cells();

  int size() const { return static_cast<int>(each.size()); }
  /// It has the domain and the options of all.
  const Problem<Real, D, Space>& first() const { return each.front(); }
  bool has_coupled_source() const { return first().form().has_coupled_source(); }
  bool has_coupled_flux() const { return first().form().has_coupled_flux(); }

 private:
  template <class E, class S>
  static constexpr bool check_single() {
    constexpr bool one =
        species_count<decltype(E::flux)> == 0 && species_count<S> == 0 && capacity_count<E> == 0;
    static_assert(one, "relaxlb: several densities need a diffusivity PerSpecies");
    return one;
  }

  template <class S, bool Carried>
  static constexpr bool check_own_scheme() {
    static_assert(AnyScheme<S>, "relaxlb: each of the schemes PerSpecies must be a Scheme");
    if constexpr (AnyScheme<S> && Carried) {
      constexpr bool plain = is_srt<S, Real> && S::dimension == D;
      static_assert(plain,
                    "relaxlb: a flux that sees all species takes the grid's lattice with Srt or "
                    "Bounded<Srt>, and the standard policies");
      return plain;
    }
    return AnyScheme<S>;
  }

  template <AnyEquation E, AnyScheme S>
  void add(const Domain<D, Space>& domain, const E& equation, const S& scheme,
           const Options& options, const Role& role) {
    if constexpr (check_scheme<S, Real, D>() && check_equation<E, D, Space>()) {
      const auto discretise = [&] {
        return Discretiser<Real, D, Space, E, S>::make(equation, scheme, domain.frame);
      };
      append(domain, discretise, options, role);
    }
  }

  void append(const Domain<D, Space>& domain,
              typename Problem<Real, D, Space>::Discretise discretise, const Options& options,
              Role role);

  template <SpeciesEquation E, class S>
  void add_species(const Domain<D, Space>& domain, const E& equation, const S& schemes,
                   const Options& options) {
    using Parts = Split<E, D>;
    for_each_constant<Parts::m>([&](auto constant) {
      constexpr int k = decltype(constant)::value;
      add_one<k>(domain, equation, of_species<k>(schemes), options);
    });
    if constexpr (Parts::has_coupled_source || Parts::has_coupled_flux) {
      auto terms = Parts::shared_terms(equation, domain.frame);
      interaction = std::make_unique<InteractionOf<Real, Space, decltype(terms)>>(std::move(terms));
    }
  }

  template <int K, SpeciesEquation E, class S>
  void add_one(const Domain<D, Space>& domain, const E& equation, const S& scheme,
               const Options& options) {
    using Parts = Split<E, D>;
    Role role{.number = K, .among = Parts::m};
    const auto own = Parts::template equation_of<K>(equation, Parts::template flux_of<K>(equation));
    if constexpr (!check_own_scheme<S, Parts::has_coupled_flux>()) {
      return;
    } else if constexpr (Parts::has_coupled_flux) {
      // No interval bounds one species of a system, so the shock sensor takes the limiter's place.
      if constexpr (keeps_bounds<S, Real>) role.bounds = scheme.collision.kept_bounds();
      add(domain, own, Scheme<DdQ<D>>{.equilibrium = scheme.equilibrium}, options, role);
    } else {
      role.is_immobile = Parts::template is_immobile<K>(equation);
      if (!role.is_immobile) return add(domain, own, scheme, options, role);
      if constexpr (Parts::template may_be_immobile<K>) {
        const auto still = Parts::template equation_of<K>(equation, LinearFlux<D>{});
        require(
            is_standard<S, Real>,
            "species {} has a diffusivity of 0 and stays put, so its own collision, equilibrium or "
            "moment map would never act; give schemes PerSpecies, with DefaultScheme for this one",
            K);
        if constexpr (is_standard<S, Real>) add(domain, still, scheme, options, role);
      }
    }
  }
};

template <class Real, int D, class Space>
ProblemSet<Real, D, Space>::ProblemSet() = default;

template <class Real, int D, class Space>
ProblemSet<Real, D, Space>::~ProblemSet() = default;

template <class Real, int D, class Space>
void ProblemSet<Real, D, Space>::append(const Domain<D, Space>& domain,
                                        typename Problem<Real, D, Space>::Discretise discretise,
                                        const Options& options, Role role) {
  role.name = names_of(options, role.among)[role.number];
  each.emplace_back(domain, discretise, options, std::move(role));
}

template <class Real, int D, class Space>
void ProblemSet<Real, D, Space>::number_cells() {
  Indices<D> strides{};
  for (const auto& problem : each) {
    if (strides == Indices<D>{}) strides = problem.discretisation->array_strides();
  }
  for (auto& problem : each) problem.domain.number_cells(strides);
}

}  // namespace detail
}  // namespace relaxlb

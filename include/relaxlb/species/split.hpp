#pragma once

#include <relaxlb/problem/user_terms.hpp>
#include <relaxlb/scheme/scheme.hpp>
#include <relaxlb/species/shared_terms.hpp>

// From an equation of M densities to one equation for each, and the terms that see them all.

namespace relaxlb::detail {

template <AnyEquation E>
inline constexpr int species_in = species_count<decltype(E::diffusivity)>;

template <class E>
inline constexpr int capacity_count = 0;

template <class E>
  requires requires { &E::capacity; }
inline constexpr int capacity_count<E> = species_count<decltype(E::capacity)>;

template <class E>
concept SpeciesEquation = AnyEquation<E> && (species_in<E> > 0);

template <class T>
concept AnySchemes = AnyScheme<T> || (species_count<T> > 0);

template <class F, int M, int D>
concept SeesAll = !AnyView<F> && (std::is_invocable_v<const F&, Vec<M>> ||
                                  std::is_invocable_v<const F&, Vec<M>, Vec<D>, double>);

template <class F, int M, int D>
using ValueFor = decltype(value_for(std::declval<F>(), Vec<M>{}, Vec<D>{}, 0.0));

template <class F, int M, int D>
concept SystemFlux = SeesAll<F, M, D> && std::same_as<ValueFor<F, M, D>, Array<Vec<D>, M>>;

template <class F, int M, int D>
concept WaveSpeed =
    std::same_as<F, NotShared> ||
    (SeesAll<F, M, D> && (Number<ValueFor<F, M, D>> || std::same_as<ValueFor<F, M, D>, Vec<D>>));

template <class Flux>
FluxWithSpeed<Flux, NotShared> with_speed(const Flux& flux) {
  return {flux, {}};
}

template <class Flux, class Speed>
FluxWithSpeed<Flux, Speed> with_speed(const FluxWithSpeed<Flux, Speed>& flux) {
  return flux;
}

/// Whether a flow may have a divergence that a source balances.
template <class Flux>
inline constexpr bool may_have_wells = false;

template <class View, int D>
inline constexpr bool may_have_wells<FaceVelocities<View, D>> = true;

template <class... Fluxes>
inline constexpr bool may_have_wells<PerSpecies<Fluxes...>> = (may_have_wells<Fluxes> || ...);

template <SpeciesEquation E, int D>
struct Split {
  static constexpr int m = species_in<E>;
  using Flux = decltype(with_speed(std::declval<E>().flux).flux);
  using Speed = decltype(with_speed(std::declval<E>().flux).speed);
  using Source = decltype(E::source);
  static constexpr bool has_coupled_flux = SystemFlux<Flux, m, D>;
  static constexpr bool has_coupled_source = !std::same_as<Source, NoSource>;
  static constexpr bool stores = requires { &E::capacity; };

  template <int K>
  static auto flux_of([[maybe_unused]] const E& equation) {
    if constexpr (has_coupled_flux) {
      return CoupledToAll{};
    } else {
      return of_species<K>(equation.flux);
    }
  }

  /// With another `flux`.
  template <int K, class Own>
  static auto equation_of(const E& equation, const Own& flux) {
    Equation plain(flux, of_species<K>(equation.diffusivity),
                   std::conditional_t<has_coupled_source, CoupledSource, NoSource>{});
    if constexpr (stores) {
      return plain.with_capacity(of_species<K>(equation.capacity));
    } else {
      return plain;
    }
  }

  /// Whether a species is immobile if its diffusivity is 0. One that has a flux of its own must not
  /// be given one that moves it.
  template <int K>
  static constexpr bool may_be_immobile =
      !has_coupled_flux &&
      Number<std::remove_cvref_t<decltype(of_species<K>(std::declval<E>().diffusivity))>>;

  template <int K>
  static bool is_immobile([[maybe_unused]] const E& equation) {
    if constexpr (may_be_immobile<K>) {
      bool still = species_count<Flux> == 0;
      if constexpr (std::same_as<decltype(flux_of<K>(equation)), LinearFlux<D>>)
        still = still || flux_of<K>(equation).velocity == Vec<D>{};
      return still && of_species<K>(equation.diffusivity) == 0;
    } else {
      return false;
    }
  }

  static auto shared_terms(const E& equation, const Frame<D>& frame) {
    if constexpr (has_coupled_flux) {
      const auto [flux, speed] = with_speed(equation.flux);
      return SharedTerms<D, m, Flux, Speed, Source, stores>{flux, speed, equation.source, frame};
    } else {
      return SharedTerms<D, m, NotShared, NotShared, Source, stores, may_have_wells<Flux>>{
          {}, {}, equation.source, frame};
    }
  }

  /// Says in one sentence what is wrong with each term.
  template <class Schemes, class Space>
  static constexpr bool check() {
    constexpr bool flux = has_coupled_flux || (species_count<Flux> == 0 ? FluxTerm<Flux, D, Space>
                                                                        : species_count<Flux> == m);
    constexpr bool speed =
        WaveSpeed<Speed, m, D> && (has_coupled_flux || !flux || std::same_as<Speed, NotShared>);
    constexpr bool source = !has_coupled_source || VectorOf<Source, m, Vec<m>, Vec<D>, double>;
    constexpr bool capacity = capacity_count<E> == 0 || capacity_count<E> == m;
    constexpr bool solid = !requires(E equation) { equation.melting.share; };
    constexpr bool schemes = fits_species<Schemes, m>;
    static_assert(flux,
                  "relaxlb: the flux of M species must be one for all, PerSpecies of M, or a "
                  "callable (Vec<M>) or (Vec<M>, x, t) that returns Array<Vec<D>, M>");
    static_assert(speed,
                  "relaxlb: a wave speed needs a flux that sees all M species, and must be a "
                  "callable (Vec<M>) or (Vec<M>, x, t) that returns a number or a Vec<D>");
    static_assert(
        source,
        "relaxlb: the source of M species must be a callable (Vec<M>, x, t) that returns Vec<M>");
    static_assert(capacity, "relaxlb: PerSpecies must have as many capacities as diffusivities");
    static_assert(solid,
                  "relaxlb: a latent heat needs an equation of one density, without PerSpecies");
    static_assert(schemes, "relaxlb: PerSpecies must have as many schemes as diffusivities");
    return flux && speed && source && capacity && solid && schemes;
  }
};

}  // namespace relaxlb::detail

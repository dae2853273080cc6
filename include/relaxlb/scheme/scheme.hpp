#pragma once

#include <relaxlb/scheme/collision_needs.hpp>
#include <relaxlb/scheme/equilibrium.hpp>

namespace relaxlb {

/// The policies that make one lattice Boltzmann method.
template <class Lattice, class Collision = Srt, class Equilibrium = StandardEquilibrium,
          class MomentMap = StandardMomentMap>
struct Scheme {
  static constexpr int dimension = Lattice::dimension;

  Collision collision{};
  Equilibrium equilibrium{};
  MomentMap moment_map{};
};

namespace detail {

template <class T>
inline constexpr bool is_scheme = false;

template <class... Policies>
inline constexpr bool is_scheme<Scheme<Policies...>> = true;

template <class T>
concept AnyScheme = is_scheme<T>;

template <AnyScheme S>
using RelaxingOf = std::remove_cvref_t<decltype(relaxing(std::declval<S>().collision))>;

template <AnyScheme S, class Real>
inline constexpr bool keeps_bounds = KeepsBounds<decltype(S::collision), Real, S::dimension>;

/// Whether a scheme is the paper's for some relaxation times, and so linear but for the flux.
template <AnyScheme S, class Real>
inline constexpr bool is_standard = !RelaxesItself<RelaxingOf<S>, Real, S::dimension> &&
                                    std::same_as<decltype(S::equilibrium), StandardEquilibrium> &&
                                    std::same_as<decltype(S::moment_map), StandardMomentMap>;

/// Only Srt itself is known to have one time: what derives from it may have two.
template <AnyScheme S, class Real>
inline constexpr bool is_srt = is_standard<S, Real> && std::same_as<RelaxingOf<S>, Srt>;

/// Says in one sentence what is wrong with each policy. Callers instantiate nothing more if any is.
template <AnyScheme S, class Real, int D>
constexpr bool check_scheme() {
  using Outer = decltype(S::collision);
  using Collision = RelaxingOf<S>;
  constexpr bool lattice = S::dimension == D;
  constexpr bool collision = CollisionPolicy<Collision, Real>;
  constexpr bool relax = !NamesRelax<Collision> || requires(const Collision c, Cell<Real, D> cell) {
    { c.relax(cell) } -> std::same_as<Moments<Real, D>>;
  };
  constexpr bool tuning = !NamesTuning<Collision> || TunesItself<Collision, D>;
  constexpr bool bounds = !NamesBounds<Outer> || keeps_bounds<S, Real>;
  constexpr bool wrapping =
      !WrapsAnother<Outer> || !(NamesRelax<Outer> || NamesTuning<Outer> || NamesBounds<Collision>);
  constexpr bool equilibrium = EquilibriumPolicy<decltype(S::equilibrium), Real, D>;
  constexpr bool map = MomentMapPolicy<decltype(S::moment_map), Real, D>;
  static_assert(lattice, "relaxlb: the lattice must have as many dimensions as the grid");
  static_assert(collision,
                "relaxlb: a collision needs a const member psi_time(tau_phi) that returns tau_psi");
  static_assert(relax, "relaxlb: a collision's relax(cell) must be const and return Moments");
  static_assert(tuning,
                "relaxlb: a collision's tuned_parameters(plain) must be const, and take and return "
                "LatticeParameters<D>");
  static_assert(bounds,
                "relaxlb: a collision that keeps bounds needs const members kept_bounds(), which "
                "returns a Range, and limit(f, room), which returns Populations");
  static_assert(wrapping,
                "relaxlb: where one collision wraps another, only the inner may have relax or "
                "tuned_parameters, and only the outer kept_bounds");
  static_assert(
      equilibrium,
      "relaxlb: an equilibrium must be callable as (rho, flux, weights) and return Moments");
  static_assert(map,
                "relaxlb: a moment map needs const members to_moments(f) and to_populations(m)");
  return lattice && collision && relax && tuning && bounds && wrapping && equilibrium && map;
}

template <AnyScheme S>
double weight_of(const S& scheme) {
  if constexpr (requires { scheme.equilibrium.weight; }) {
    if (scheme.equilibrium.weight != 0) return scheme.equilibrium.weight;
  }
  return DdQ<S::dimension>::default_weight;
}

}  // namespace detail
}  // namespace relaxlb

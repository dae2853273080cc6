#pragma once

#include <relaxlb/core/kokkos.hpp>
#include <relaxlb/problem/per_species.hpp>

namespace relaxlb {

/// F = velocity * rho, with a constant velocity.
template <int D>
struct LinearFlux {
  Vec<D> velocity{};
};

/// A velocity field kept as one View for each component. The Views are shared, not copied.
template <detail::AnyView View, int D>
struct VelocityComponents {
  Array<View, D> components;

  template <std::same_as<View>... Others>
  explicit VelocityComponents(const View& first, const Others&... others)
      : components{first, others...} {}
};

template <class View, class... Others>
VelocityComponents(View, Others...) -> VelocityComponents<View, 1 + sizeof...(Others)>;

/// Normal velocities on the cells' faces, as one View for each axis, with one more entry along that
/// axis than there are cells. The Views are shared, so a step takes what they hold then.
template <detail::AnyView View, int D>
struct FaceVelocities {
  Array<View, D> components;

  template <std::same_as<View>... Others>
  explicit FaceVelocities(const View& first, const Others&... others)
      : components{first, others...} {}
};

template <class View, class... Others>
FaceVelocities(View, Others...) -> FaceVelocities<View, 1 + sizeof...(Others)>;

/// Carries rho by u.grad rho, which keeps a constant whatever the grid makes of the flow.
/// `velocity` is a View, `VelocityComponents`, `FaceVelocities`, or a callable (x) or (x, t).
template <class Velocity>
struct Incompressible {
  Velocity velocity;

  explicit Incompressible(Velocity velocity) : velocity(std::move(velocity)) {}
};

struct NoSource {};

/// The heat that melting takes. Between the two densities the liquid fraction rises evenly. Where
/// they are equal, a start at that density is solid.
struct LatentHeat {
  double heat = 0;  ///< per volume
  double solidus = 0;
  double liquidus = solidus;
};

namespace detail {

struct NoMelting {};

/// Takes the place of a source that sees all species, in the equation of one of them.
struct CoupledSource {};

template <class Source>
inline constexpr bool is_own_source =
    !std::same_as<Source, NoSource> && !std::same_as<Source, CoupledSource>;

/// The same for a flux.
struct CoupledToAll {};

/// A flux that sees all species, with a bound on its wave speeds.
template <class Flux, class Speed>
struct FluxWithSpeed {
  Flux flux;
  Speed speed;
};

template <class Share>
struct Melting {
  LatentHeat latent;
  Share share;
};

/// An equation with a capacity, and perhaps a latent heat.
template <class Flux, class Diffusivity, class Source, class Capacity, class Melts = NoMelting>
struct MaterialEquation {
  Flux flux;
  Diffusivity diffusivity;
  Source source;
  Capacity capacity;
  Melts melting{};

  template <class Other>
  [[nodiscard]] MaterialEquation<Flux, Diffusivity, Source, Other, Melts> with_capacity(
      Other other) const {
    return {flux, diffusivity, source, std::move(other), melting};
  }

  template <class Share = double>
  [[nodiscard]] MaterialEquation<Flux, Diffusivity, Source, Capacity, Melting<Share>>
  with_latent_heat(const LatentHeat& latent, Share share = 1.0) const {
    return {flux, diffusivity, source, capacity, {latent, std::move(share)}};
  }
};

}  // namespace detail

/// d rho/dt + div F = div(mu grad rho) + s, in the user's units.
///
/// - flux: `LinearFlux`; a callable (rho) or (rho, x, t) that returns a `Vec`; a velocity View
///   indexed (x, y, z, component) or (component, x, y, z); `VelocityComponents`; `FaceVelocities`;
///   or `Incompressible`.
/// - diffusivity: a number, a `Vec` or a `Matrix`; a callable (x), (x, t), (rho), (rho, x) or
///   (rho, x, t) that returns one of these; or a View with one number a cell.
/// - source: a callable (rho, x, t).
///
/// With a diffusivity `PerSpecies`, rho is a `Vec<M>` of M densities.
/// - flux: one of the above for all, or `PerSpecies` of them; or a callable (rho) or (rho, x, t)
///   that returns an `Array<Vec<D>, M>`.
/// - source: a callable (rho, x, t) that returns a `Vec<M>`.
template <class Flux, class Diffusivity, class Source = NoSource>
struct Equation {
  Flux flux;
  Diffusivity diffusivity;
  Source source;

  Equation(Flux flux, Diffusivity diffusivity, Source source = {})
      : flux(std::move(flux)), diffusivity(std::move(diffusivity)), source(std::move(source)) {}

  /// For a flux that sees all species, in place of an estimate. `speed` is a callable (rho) or
  /// (rho, x, t) that returns the largest wave speed, as a number or for each axis.
  template <class Speed>
  [[nodiscard]] Equation<detail::FluxWithSpeed<Flux, Speed>, Diffusivity, Source> with_wave_speed(
      Speed speed) const {
    return {{flux, std::move(speed)}, diffusivity, source};
  }

  /// c d rho/dt + div F = div(mu grad rho) + s, where c is a number, a callable (x) or a View.
  template <class Capacity>
  [[nodiscard]] detail::MaterialEquation<Flux, Diffusivity, Source, Capacity> with_capacity(
      Capacity capacity) const {
    return {flux, diffusivity, source, std::move(capacity)};
  }

  /// Adds the latent heat times the liquid fraction to c rho. `share` is how much of each cell can
  /// melt, in any form that a capacity has.
  template <class Share = double>
  [[nodiscard]] auto with_latent_heat(const LatentHeat& latent, Share share = 1.0) const {
    return with_capacity(1.0).with_latent_heat(latent, std::move(share));
  }
};

namespace detail {

template <class T>
inline constexpr bool is_equation = false;

template <class... Terms>
inline constexpr bool is_equation<Equation<Terms...>> = true;
template <class... Terms>
inline constexpr bool is_equation<MaterialEquation<Terms...>> = true;

template <class T>
inline constexpr bool is_incompressible = false;
template <class Velocity>
inline constexpr bool is_incompressible<Incompressible<Velocity>> = true;

template <class T>
concept AnyEquation = is_equation<T>;

template <class T>
concept Number = std::is_arithmetic_v<T>;

template <class T, int D>
concept Vector = std::same_as<T, Vec<D>> || std::same_as<T, Array<float, D>>;

/// A callable that gives a number for these arguments. A View's brackets do not count.
template <class F, class... Arguments>
concept NumberOf = !AnyView<F> && requires(const F f, Arguments... arguments) {
  { f(arguments...) } -> std::convertible_to<double>;
};

template <class F, int D, class... Arguments>
concept VectorOf = !AnyView<F> && requires(const F f, Arguments... arguments) {
  { f(arguments...) } -> Vector<D>;
};

/// The value at (x, t) of a number, a callable (x) or a callable (x, t).
template <class Datum, int D>
KOKKOS_INLINE_FUNCTION double value_at(const Datum& datum, const Vec<D>& x, double t) {
  if constexpr (Number<Datum>) {
    return static_cast<double>(datum);
  } else if constexpr (NumberOf<Datum, Vec<D>>) {
    return static_cast<double>(datum(x));
  } else if constexpr (NumberOf<Datum, Vec<D>, double>) {
    return static_cast<double>(datum(x, t));
  } else {
    return 0;  // the caller's static_assert has failed, and should be the only error
  }
}

template <class T, int D>
concept Datum = Number<T> || NumberOf<T, Vec<D>> || NumberOf<T, Vec<D>, double>;

}  // namespace detail
}  // namespace relaxlb

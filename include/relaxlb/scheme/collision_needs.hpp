#pragma once

// The optional members of a collision. The planner and the kernel know collisions by these alone.

#include <relaxlb/scheme/collision.hpp>
#include <relaxlb/scheme/parameters.hpp>

namespace relaxlb::detail {

/// `relax(cell)` takes the place of the linear relaxation.
template <class Collision, class Real, int D>
concept RelaxesItself =
    requires(const Collision collision, Cell<Real, D> cell) { collision.relax(cell); };

/// `tuned_parameters(plain)` chooses the weights and relaxation times for constant coefficients.
template <class Collision, int D>
concept TunesItself = requires(const Collision collision, const LatticeParameters<D> plain) {
  { collision.tuned_parameters(plain) } -> std::same_as<LatticeParameters<D>>;
};

/// What `limit` may ask of the room that it is given. It serves only to check a signature.
template <class Real, int D>
struct LeastBounds {
  static constexpr bool linear = false;

  KOKKOS_INLINE_FUNCTION Populations<Real, D> equilibrium() const { return {}; }
  KOKKOS_INLINE_FUNCTION Populations<Real, D> lowest() const { return {}; }
  KOKKOS_INLINE_FUNCTION Populations<Real, D> highest() const { return {}; }
};

/// `kept_bounds()` asks for a step and walls that keep rho in a range, whose ends are NaN where
/// they come from the data. `limit(f, room)` then brings back the populations that have left it.
template <class Collision, class Real, int D>
concept KeepsBounds =
    requires(const Collision collision, const Populations<Real, D> f, LeastBounds<Real, D> room) {
      { collision.kept_bounds() } -> std::same_as<Range>;
      { collision.limit(f, room) } -> std::same_as<Populations<Real, D>>;
    };

/// In place of `psi_time`, `inner()` gives another collision, which relaxes and tunes for this one.
template <class Collision>
concept WrapsAnother = !CollisionPolicy<Collision, double> &&
                       requires(const Collision collision) { collision.inner(); };

/// The part of a collision that relaxes and tunes.
template <class Collision>
KOKKOS_INLINE_FUNCTION constexpr decltype(auto) relaxing(const Collision& collision) {
  if constexpr (WrapsAnother<Collision>) {
    return collision.inner();
  } else {
    return (collision);
  }
}

/// A static `name`, a string literal, is what messages call it.
template <class Collision>
const char* name_of() {
  if constexpr (requires {
                  { *&Collision::name } -> std::convertible_to<const char*>;
                }) {
    return Collision::name;
  } else {
    return "the collision";
  }
}

// A name is ambiguous in `WithOptionalNames` if the collision has it, whatever its signature. So a
// member of the wrong shape is reported, and never ignored.
struct OptionalNames {
  int relax;
  int tuned_parameters;
  int kept_bounds;
};

template <class Collision>
struct WithOptionalNames : Collision, OptionalNames {};

template <class T>
concept Derivable = std::is_class_v<T> && !std::is_final_v<T>;

template <class Collision>
concept NamesRelax = Derivable<Collision> && !requires { &WithOptionalNames<Collision>::relax; };

template <class Collision>
concept NamesTuning =
    Derivable<Collision> && !requires { &WithOptionalNames<Collision>::tuned_parameters; };

template <class Collision>
concept NamesBounds =
    Derivable<Collision> && !requires { &WithOptionalNames<Collision>::kept_bounds; };

}  // namespace relaxlb::detail

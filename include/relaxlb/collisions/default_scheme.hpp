#pragma once

#include <relaxlb/collisions/bounded.hpp>
#include <relaxlb/scheme/scheme.hpp>

namespace relaxlb {

namespace detail {

/// `Bounded<Srt>` with automatic bounds. It limits only under a plan that is not monotone by
/// itself, moves its bounds in silence, and gives them up for a given step that cannot keep them.
struct DefaultCollision : Bounded<Srt> {};

template <AnyScheme S>
inline constexpr bool is_default = std::same_as<decltype(S::collision), DefaultCollision>;

/// The scheme whose kernels a run takes.
template <AnyScheme S>
auto with_kernels_of(const S& scheme) {
  if constexpr (is_default<S>) {
    return Scheme<DdQ<S::dimension>, Bounded<Srt>>{scheme.collision, scheme.equilibrium};
  } else {
    return scheme;
  }
}

}  // namespace detail

/// What a simulation runs if it is given no scheme.
template <int D>
using DefaultScheme = Scheme<DdQ<D>, detail::DefaultCollision>;

}  // namespace relaxlb

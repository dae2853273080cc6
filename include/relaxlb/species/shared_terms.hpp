#pragma once

#include <relaxlb/problem/equation.hpp>
#include <relaxlb/problem/grid.hpp>

namespace relaxlb::detail {

/// Stands for a flux or a wave speed that does not see all species.
struct NotShared {};

/// Of a callable (rho) or (rho, x, t) of all densities.
template <class F, int M, int D>
KOKKOS_FORCEINLINE_FUNCTION auto value_for(const F& f, const Vec<M>& rho,
                                           [[maybe_unused]] const Vec<D>& x,
                                           [[maybe_unused]] double t) {
  if constexpr (std::is_invocable_v<const F&, Vec<M>>) {
    return f(rho);
  } else {
    return f(rho, x, t);
  }
}

/// The terms that see all M densities, on one block and in the user's units.
template <int D, int M, class Flux, class Speed, class Source, bool Stores, bool Dilutes = false>
struct SharedTerms {
  static constexpr int d = D;
  static constexpr int m = M;
  static constexpr bool has_coupled_source = !std::same_as<Source, NoSource>;
  static constexpr bool has_coupled_flux = !std::same_as<Flux, NotShared>;
  static constexpr bool gives_speed = !std::same_as<Speed, NotShared>;
  static constexpr bool stores = Stores;
  /// Whether the source may see a density in a volume that follows the divergence of its flow.
  static constexpr bool dilutes = Dilutes;

  Flux flux;
  Speed speed;
  Source source;
  Frame<D> frame;

  KOKKOS_FORCEINLINE_FUNCTION Array<Vec<D>, M> flux_at(const Vec<M>& rho, const Vec<D>& x,
                                                       double t) const {
    return value_for(flux, rho, x, t);
  }

  KOKKOS_FORCEINLINE_FUNCTION Vec<M> source_at(const Vec<M>& rho, const Vec<D>& x, double t) const {
    return cast<double>(source(rho, x, t));
  }

  /// Of a cell of this block, in C order over the whole grid.
  KOKKOS_INLINE_FUNCTION Index whole_number(const Indices<D>& cell) const {
    Index number = 0;
    for (int a = 0; a < D; ++a)
      number = number * frame.grid.cells[a] + frame.block.first[a] + cell[a];
    return number;
  }
};

template <class Terms>
concept AnySharedTerms = requires { Terms::has_coupled_source || Terms::has_coupled_flux; };

}  // namespace relaxlb::detail

#pragma once

// The heat of the fluid cells as one list, which a solver can work on.

#include <relaxlb/engine/store.hpp>

namespace relaxlb::detail {

/// The sums of the populations, counted from a density of 0.
template <class Real>
struct NodeHeats {
  const std::int32_t* nodes = nullptr;  // each cell's place in the list, or -1 if it is solid
  double* values = nullptr;
  double reference = 0;

  KOKKOS_INLINE_FUNCTION Real sum_in(Index number, Real per_capacity) const {
    return static_cast<Real>(values[nodes[number]] - reference / per_capacity);
  }
};

/// Makes each value `kept` times itself, plus `share` times the cell's heat.
template <class Real, int D>
struct MixHeat {
  Store<Real, D> store;
  Index step;
  NodeHeats<Real> heats;
  double kept;
  double share;

  KOKKOS_FORCEINLINE_FUNCTION void operator()(const Indices<D>& cell, Index number) const {
    if (heats.nodes[number] < 0) return;
    double heat = sum(cast<double>(store.read(cell, step)));
    if (heats.reference != 0) heat += heats.reference / store.heat[cell].per_capacity;
    double& value = heats.values[heats.nodes[number]];
    value = kept * value + share * heat;
  }
};

/// For a collision that takes nothing but their sum from the populations.
template <class Real, int D>
struct PlaceHeat {
  Store<Real, D> store;
  Index step;
  NodeHeats<Real> heats;
  Array<Real, D> weights;

  KOKKOS_FORCEINLINE_FUNCTION void operator()(const Indices<D>& cell, Index number) const {
    if (heats.nodes[number] < 0) return;
    const auto law = store.heat[cell];
    const Real heat = heats.sum_in(number, law.per_capacity);
    const Real half = law.density(heat) / 2;
    Populations<Real, D> f{};
    RELAXLB_UNROLL
    for (int a = 0; a < D; ++a) f[DdQ<D>::plus(a)] = f[DdQ<D>::minus(a)] = weights[a] * half;
    f[DdQ<D>::rest] = heat - sum(f);
    store.write(cell, step, f);
  }
};

}  // namespace relaxlb::detail

#pragma once

// The enthalpy of the fluid cells as one list, which a solver can work on.

#include <relaxlb/streaming/store.hpp>

namespace relaxlb::detail {

/// The sums of the populations, counted from a density of 0.
template <class Real>
struct NodeEnthalpies {
  const std::int32_t* nodes = nullptr;  // each cell's place in the list, or -1 if it is solid
  double* values = nullptr;
  double reference = 0;

  KOKKOS_INLINE_FUNCTION Real sum_in(Index number, Real per_capacity) const {
    return static_cast<Real>(values[nodes[number]] - reference / per_capacity);
  }
};

/// Calls `visit(*this, cell, number, slots)` for each fluid cell. Densities have no `slots`.
template <class Real, int D, class Visit>
struct AtNodes {
  Store<Real, D> store;
  Index step;
  NodeEnthalpies<Real> enthalpies;
  Visit visit;

  KOKKOS_INLINE_FUNCTION void operator()(const Indices<D>& cell, Index number,
                                         NoResult& /*result*/) const {
    if (enthalpies.nodes[number] >= 0) visit(*this, cell, number, store.arrivals(cell, step));
  }

  KOKKOS_FORCEINLINE_FUNCTION double total(const Indices<D>& cell,
                                           const Indices<2 * D + 1>& slots) const {
    return store.holds_densities() ? store.total(cell, step) : sum(cast<double>(store.at(slots)));
  }

  void along_row(const Indices<D>& first, Index number, Index count, NoResult& /*result*/) const {
    const auto slots = store.layout.slots(first, step);
    const Index padded = store.padded.number(first);
    for (Index i = 0; i < count; ++i) {
      if (enthalpies.nodes[number + i] < 0) continue;
      auto own = store.past_pores(slots, padded + i, step);
      RELAXLB_UNROLL
      for (int k = 0; k < 2 * D + 1; ++k) own[k] += i;
      visit(*this, store.layout.numbering.further(first, i), number + i, own);
    }
  }
};

/// Makes each value `kept` times itself, plus `share` times the cell's enthalpy.
struct MixEnthalpy {
  double kept;
  double share;

  template <class Real, int D>
  KOKKOS_FORCEINLINE_FUNCTION void operator()(const AtNodes<Real, D, MixEnthalpy>& at,
                                              const Indices<D>& cell, Index number,
                                              const Indices<2 * D + 1>& slots) const {
    double enthalpy = at.total(cell, slots);
    if (at.enthalpies.reference != 0)
      enthalpy += at.enthalpies.reference / at.store.enthalpy[cell].per_capacity;
    double& value = at.enthalpies.values[at.enthalpies.nodes[number]];
    value = kept * value + share * enthalpy;
  }
};

/// For a collision that takes nothing but their sum from the populations.
template <class Real, int D>
struct PlaceEnthalpy {
  Array<Real, D> weights;

  KOKKOS_FORCEINLINE_FUNCTION void operator()(const AtNodes<Real, D, PlaceEnthalpy>& at,
                                              const Indices<D>& cell, Index number,
                                              const Indices<2 * D + 1>& slots) const {
    const auto law = at.store.enthalpy[cell];
    const Real enthalpy = at.enthalpies.sum_in(number, law.per_capacity);
    if (at.store.holds_densities()) {
      at.store.populations[at.store.layout.enthalpy(at.step) + dot(cell, at.store.layout.strides)] =
          enthalpy;
      return;
    }
    const Real half = law.density(enthalpy) / 2;
    Populations<Real, D> f{};
    RELAXLB_UNROLL
    for (int a = 0; a < D; ++a) f[DdQ<D>::plus(a)] = f[DdQ<D>::minus(a)] = weights[a] * half;
    f[DdQ<D>::rest] = enthalpy - sum(f);
    at.store.put(slots, f);
  }
};

}  // namespace relaxlb::detail

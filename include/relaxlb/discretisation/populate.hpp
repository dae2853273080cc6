#pragma once

// From a density to the populations that start a run.

#include <relaxlb/engine/equation_concept.hpp>
#include <relaxlb/engine/node_heats.hpp>
#include <relaxlb/scheme/cell_update.hpp>
#include <relaxlb/scheme/expansion.hpp>

namespace relaxlb::detail {

template <class Real, int D>
struct StartField {
  Strided<const Real, D> density;
  /// The density with one more layer, NaN where there is no fluid; null to start at equilibrium.
  Strided<const double, D> surrounded{};
  const FaceBits<D>* thin_faces = nullptr;  // by cell number; no slope reaches through those
  /// As `Store::padded` numbers them, or null. A sharp melting point leaves the density's open.
  const Real* heats = nullptr;
};

template <class Real, AnyLatticeEquation E>
struct PopulateCell {
  static constexpr int d = E::d;

  E equation;
  Store<Real, d> store;
  StartField<Real, d> start;
  bool conducts;
  Index step;

  KOKKOS_INLINE_FUNCTION void operator()(const Indices<d>& cell, Index number) const {
    if (store.is_solid(number)) return;
    const auto terms = equation.at(site_of(cell, step));
    const Real heat = start.heats != nullptr
                          ? start.heats[store.padded.number(cell)]
                          : terms.law.heat(start.density[cell] - equation.reference);
    Moments<Real, d> m = at_rest(terms.law.density(heat), terms, conducts);
    if (start.surrounded.data != nullptr) {
      Array<Real, d> gradient{};
      for (int a = 0; a < d; ++a) gradient[a] = slope(cell, number, a);
      m = Expansion<typename E::Terms>(terms.law.density(heat), terms).moments(gradient);
    }
    m.rho = heat;
    store.write(cell, step, equation.update.scheme.moment_map.to_populations(m));
  }

 private:
  KOKKOS_INLINE_FUNCTION Real slope(Indices<d> cell, Index number, int axis) const {
    const unsigned thin = start.thin_faces != nullptr ? start.thin_faces[number] >> 2 * axis : 0;
    const double here = start.surrounded[cell];
    cell[axis] -= 1;
    const double below = (thin & 1U) != 0 ? not_a_number : start.surrounded[cell];
    cell[axis] += 2;
    const double above = (thin & 2U) != 0 ? not_a_number : start.surrounded[cell];
    const int sides = int{is_finite(below)} + int{is_finite(above)};
    const double rise = (is_finite(above) ? above : here) - (is_finite(below) ? below : here);
    return static_cast<Real>(rise / max(sides, 1));
  }
};

/// For terms that do not know whether the plan `conducts`.
template <class Terms, class Real>
KOKKOS_INLINE_FUNCTION void add_heat(Populations<Real, Terms::d>& f, Real heat, const Terms& terms,
                                     bool conducts) {
  if (conducts) {
    f[DdQ<Terms::d>::rest] += heat;
  } else {
    terms.equation.update.add(f, heat, terms);
  }
}

/// Gives each cell another heat, and keeps what its populations hold beyond their equilibrium.
template <class Real, AnyLatticeEquation E>
struct ShiftCell {
  E equation;
  Store<Real, E::d> store;
  Index step;
  NodeHeats<Real> heats;
  bool conducts;

  KOKKOS_INLINE_FUNCTION void operator()(const Indices<E::d>& cell, Index number) const {
    if (store.is_solid(number)) return;
    const auto terms = equation.at(site_of(cell, step));
    auto f = store.read(cell, step);
    const Real gain = heats.sum_in(number, terms.law.per_capacity) - equation.update.lagging(f);
    add_heat(f, gain, terms, conducts);
    store.write(cell, step, f);
  }
};

}  // namespace relaxlb::detail

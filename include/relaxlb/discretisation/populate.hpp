#pragma once

// From a density to the populations that start a run.

#include <relaxlb/engine/equation_concept.hpp>
#include <relaxlb/scheme/cell_update.hpp>

namespace relaxlb::detail {

template <class Real, int D>
struct StartField {
  Strided<const Real, D> density;
  /// The density with one more layer, NaN where there is no fluid; null to start at equilibrium.
  Strided<const double, D> surrounded{};
  const FaceBits<D>* thin_faces = nullptr;  // by cell number; no slope reaches through those
};

/// What arrives in a cell that nothing diffuses into. Links that conduct then hold only what the
/// flow carries, since an equilibrium on each would be a flux between their two ends.
template <AnyLatticeEquation E, class Real>
KOKKOS_INLINE_FUNCTION Moments<Real, E::d> at_rest(const E& equation, Real rho,
                                                   const typename E::Terms& terms, bool conducts) {
  Moments<Real, E::d> m = equation.update.arriving(rho, terms);
  for (int a = 0; a < E::d && conducts; ++a) m.psi[a] -= equation.update.weights[a] * rho;
  return m;
}

template <class Real, AnyLatticeEquation E>
struct PopulateCell {
  static constexpr int d = E::d;

  E equation;
  Store<Real, d> store;
  StartField<Real, d> start;
  bool conducts;

  KOKKOS_INLINE_FUNCTION void operator()(const Indices<d>& cell, Index number) const {
    if (store.is_solid(number)) return;
    const auto terms = equation.at(site_of(cell, 0));
    const Real rho = start.density[cell] - equation.reference;
    const Real lagging = equation.update.lagging_for(terms.law.heat(rho), terms);
    Moments<Real, d> m = at_rest(equation, terms.law.density(lagging), terms, conducts);
    if (start.surrounded.data != nullptr) add_non_equilibrium(m, cell, number, terms);
    m.rho = lagging;
    store.write(cell, 0, equation.update.scheme.moment_map.to_populations(m));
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

  /// The first order of the Chapman-Enskog expansion, with d rho/dt = -F'.grad rho.
  KOKKOS_INLINE_FUNCTION void add_non_equilibrium(Moments<Real, d>& m, const Indices<d>& cell,
                                                  Index number,
                                                  const typename E::Terms& terms) const {
    Array<Real, d> gradient{};
    for (int a = 0; a < d; ++a) gradient[a] = slope(cell, number, a);
    const Array<Real, d> speed = equation.flux_slope(m.rho, terms);
    const Real change = -dot(speed, gradient);
    const auto rates = terms.rates(m.rho);
    const Array<Real, d>& weights = equation.update.weights;

    Array<Real, d> drive{};
    for (int a = 0; a < d; ++a) drive[a] = weights[a] * gradient[a] + speed[a] * change;
    drive = times(inverse(rates.phi), drive);
    for (int a = 0; a < d; ++a) {
      m.phi[a] -= drive[a];
      const Real rate = terms.psi_rates(rates)[a];
      if (rate > 0) m.psi[a] -= (speed[a] * gradient[a] + weights[a] * change) / rate;
    }
  }
};

}  // namespace relaxlb::detail

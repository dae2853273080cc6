#pragma once

// From a density to the populations that start a run.

#include <relaxlb/kernel/cell_update.hpp>
#include <relaxlb/kernel/expansion.hpp>
#include <relaxlb/streaming/equation_concept.hpp>
#include <relaxlb/streaming/node_enthalpies.hpp>

namespace relaxlb::detail {

template <class Real, int D>
struct StartField {
  Strided<const Real, D> density;
  /// The density with one more layer, NaN where there is no fluid; null to start at equilibrium.
  Strided<const double, D> surrounded{};
  const FaceBits<D>* thin_faces = nullptr;  // by cell number; no slope reaches through those
  /// As `Store::padded` numbers them, or null. A sharp melting point leaves the density's open.
  const Real* enthalpies = nullptr;
};

template <class Real, AnyLatticeEquation E>
struct PopulateCell {
  static constexpr int d = E::d;

  E equation;
  Store<Real, d> store;
  StartField<Real, d> start;
  bool has_face_diffusivities;
  Index step;

  KOKKOS_INLINE_FUNCTION void operator()(const Indices<d>& cell, Index number) const {
    if (store.is_solid(number)) return;
    const auto terms = equation.at(site_of(cell, step));
    const Real enthalpy = start.enthalpies != nullptr
                              ? start.enthalpies[store.padded.number(cell)]
                              : terms.law.enthalpy(start.density[cell] - equation.reference);
    Moments<Real, d> m = at_rest(terms.law.density(enthalpy), terms, has_face_diffusivities);
    if (start.surrounded.data != nullptr) {
      Array<Real, d> gradient{};
      for (int a = 0; a < d; ++a) gradient[a] = slope(cell, number, a);
      const Real rho = terms.law.density(enthalpy);
      m = Expansion<typename E::Terms>(rho, terms)
              .moments(equation.update.arriving(rho, terms), gradient);
    }
    m.rho = enthalpy;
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

/// For terms that do not know whether the plan `has_face_diffusivities`.
template <class Terms, class Real>
KOKKOS_INLINE_FUNCTION void add_enthalpy(Populations<Real, Terms::d>& f, Real enthalpy,
                                         const Terms& terms, bool has_face_diffusivities) {
  if (has_face_diffusivities) {
    f[DdQ<Terms::d>::rest] += enthalpy;
  } else {
    terms.equation.update.add(f, enthalpy, terms);
  }
}

/// Gives each cell another enthalpy, and keeps what its populations hold beyond their equilibrium.
template <class Real, AnyLatticeEquation E>
struct ShiftCell {
  E equation;
  Store<Real, E::d> store;
  Index step;
  NodeEnthalpies<Real> enthalpies;
  bool has_face_diffusivities;

  KOKKOS_INLINE_FUNCTION void operator()(const Indices<E::d>& cell, Index number) const {
    if (store.is_solid(number)) return;
    const auto terms = equation.at(site_of(cell, step));
    auto f = store.read(cell, step);
    const Real gain =
        enthalpies.sum_in(number, terms.law.per_capacity) - equation.update.lagging(f);
    add_enthalpy(f, gain, terms, has_face_diffusivities);
    store.write(cell, step, f);
  }
};

}  // namespace relaxlb::detail

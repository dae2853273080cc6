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

/// `MayBeFast` says whether any plan of the equation has fast links.
template <class Real, AnyLatticeEquation E, bool MayBeFast>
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
    if constexpr (MayBeFast) {
      if (has_face_diffusivities && equation.update.extrapolates_flux) {
        Array<Real, 2 * d> rises{};
        for (int face = 0; face < 2 * d && start.surrounded.data != nullptr; ++face) {
          const double other = beyond(cell, number, face);
          if (is_finite(other)) rises[face] = static_cast<Real>(other - start.surrounded[cell]);
        }
        auto f = expand_fast_links<d>(terms.law.density(enthalpy), rises, terms);
        settle_rest<d>(f, enthalpy);
        return store.write(cell, step, f);
      }
    }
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
  /// The density at a link's other end, or NaN beyond a wall.
  KOKKOS_INLINE_FUNCTION double beyond(Indices<d> cell, Index number, int face) const {
    const unsigned thin = start.thin_faces != nullptr ? start.thin_faces[number] : 0;
    cell[face / 2] += 2 * (face % 2) - 1;
    return (thin >> face & 1U) != 0 ? not_a_number : start.surrounded[cell];
  }

  KOKKOS_INLINE_FUNCTION Real slope(const Indices<d>& cell, Index number, int axis) const {
    const double here = start.surrounded[cell];
    const double below = beyond(cell, number, 2 * axis);
    const double above = beyond(cell, number, 2 * axis + 1);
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
template <class Real, AnyLatticeEquation E, bool MayBeFast>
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
    if constexpr (MayBeFast) {
      const bool is_fast = has_face_diffusivities && equation.update.extrapolates_flux;
      const Real rise = gain * terms.law.per_capacity;
      for (int face = 0; face < 2 * E::d && is_fast; ++face) {
        const Real moved = fast_link(terms, face).last.arriving(rise, rise);
        f[leaving_by<E::d>(face / 2, 1 - face % 2)] += moved;
        f[DdQ<E::d>::rest] -= moved;
      }
    }
    store.write(cell, step, f);
  }
};

}  // namespace relaxlb::detail

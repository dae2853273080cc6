#pragma once

#include <relaxlb/lattice_units/populate.hpp>

namespace relaxlb::detail {

/// In checkpoints of formats 1 and 2, the populations of one density lack half a step of its
/// source: the density was their sum plus dt s(density) / 2, solved by two secant steps. This adds
/// that half step as it was found then.
template <class Real, AnyLatticeEquation E>
struct AddHalfStepSource {
  E equation;
  Store<Real, E::d> store;
  Index step;
  bool floored;  // whether the source was taken at |rho|, and took no more than there was
  bool has_face_diffusivities;

  KOKKOS_INLINE_FUNCTION void operator()(const Indices<E::d>& cell, Index number) const {
    if (store.is_solid(number)) return;
    const auto terms = equation.at(site_of(cell, step));
    auto f = store.read(cell, step);
    const Real sum = equation.update.lagging(f);
    const auto half_step = [&](double half_step_source) -> double {
      const Real rho = terms.absolute(terms.law.density(static_cast<Real>(sum + half_step_source)));
      return equation.dt / 2 * equation.per_unit *
             equation.user.source(floored ? std::fabs(rho) : rho, terms.place.x, terms.place.t);
    };
    const double first = half_step(0);
    const double gain = clamp(first / (tiny<double> + 2 * first - half_step(first)), 0.0, 2.0);
    double half_step_source = gain * first + gain * (half_step(gain * first) - gain * first);
    if (floored)
      half_step_source =
          max(half_step_source, -0.5 * positive_part(sum - terms.law.enthalpy(-terms.absolute(0))));
    add_enthalpy(f, static_cast<Real>(half_step_source), terms, has_face_diffusivities);
    store.write(cell, step, f);
  }
};

}  // namespace relaxlb::detail

#pragma once

// From densities to populations, and back.

#include <relaxlb/engine/row_read.hpp>
#include <relaxlb/simulation/physics.hpp>

namespace relaxlb::detail {

template <class Real, int D>
struct StartField {
  Strided<const Real, D> density;
  /// The density with one more layer, NaN where there is no fluid; null to start at equilibrium.
  Strided<const double, D> surrounded{};
};

template <class Real, class Physics>
struct PopulateCell {
  static constexpr int d = Physics::d;

  Physics physics;
  Store<Real, d> store;
  StartField<Real, d> start;

  KOKKOS_INLINE_FUNCTION void operator()(const Indices<d>& cell, Index number) const {
    if (store.is_solid(number)) return;
    const auto medium = physics.at(site_of(cell, 0));
    const Real rho = start.density[cell] - physics.reference;
    Moments<Real, d> m = physics.update.equilibrium(lagging(rho, medium), medium);
    if (start.surrounded.data != nullptr) add_non_equilibrium(m, cell, medium);
    store.write(cell, 0, physics.update.scheme.moment_map.to_populations(m));
  }

 private:
  /// The populations' sum that gives the density `rho`.
  KOKKOS_INLINE_FUNCTION Real lagging(Real rho, const typename Physics::Medium& medium) const {
    Real guess = rho;
    for (int iteration = 0; iteration < (Physics::has_source ? 200 : 0); ++iteration) {
      const Real miss = rho - guess - physics.update.lead(guess, medium);
      if (!is_finite(miss)) break;
      guess += miss;
      if (std::fabs(miss) <= epsilon<Real> * (std::fabs(rho) + std::fabs(guess))) break;
    }
    return guess;
  }

  KOKKOS_INLINE_FUNCTION Real slope(Indices<d> cell, int axis) const {
    const double here = start.surrounded[cell];
    cell[axis] -= 1;
    const double below = start.surrounded[cell];
    cell[axis] += 2;
    const double above = start.surrounded[cell];
    const int sides = int{is_finite(below)} + int{is_finite(above)};
    const double rise = (is_finite(above) ? above : here) - (is_finite(below) ? below : here);
    return static_cast<Real>(rise / max(sides, 1));
  }

  /// The first order of the Chapman-Enskog expansion, with d rho/dt = -F'.grad rho.
  [[gnu::cold]] KOKKOS_INLINE_FUNCTION void add_non_equilibrium(
      Moments<Real, d>& m, const Indices<d>& cell, const typename Physics::Medium& medium) const {
    Array<Real, d> gradient{};
    for (int a = 0; a < d; ++a) gradient[a] = slope(cell, a);
    const Array<Real, d> speed = physics.flux_slope(m.rho, medium);
    const Real change = -dot(speed, gradient);
    const auto rates = medium.rates(m.rho);
    const Array<Real, d>& weights = physics.update.weights;

    Array<Real, d> drive{};
    for (int a = 0; a < d; ++a) drive[a] = weights[a] * gradient[a] + speed[a] * change;
    drive = times(inverse(rates.phi), drive);
    for (int a = 0; a < d; ++a) {
      m.phi[a] -= drive[a];
      if (rates.psi > 0) m.psi[a] -= (speed[a] * gradient[a] + weights[a] * change) / rates.psi;
    }
  }
};

template <class Real, int D, class Physics>
KOKKOS_INLINE_FUNCTION auto density_of(const Physics& physics, const Store<Real, D>& store,
                                       const Indices<D>& cell, Index step) {
  return physics.density(physics.lagging(store.read(cell, step)), site_of(cell, step));
}

/// Reads with one cell to a thread.
template <class Real, class Physics>
struct ReadCell {
  static constexpr int d = Physics::d;

  Physics physics;
  Store<Real, d> store;
  ReadRequest<Real, d> request;

  KOKKOS_INLINE_FUNCTION void operator()(const Indices<d>& cell, Index number,
                                         Reading& reading) const {
    Real rho = 0;
    if (!store.is_solid(number)) {
      const auto density = density_of(physics, store, cell, request.step);
      rho = density.value;
      reading.range.include(rho);
      reading.sum += rho;
      reading.lead += density.lead;
      reading.count += 1;
    }
    if (request.field.data != nullptr) request.field[cell] = rho;
  }
};

struct Sample {
  bool fluid;
  double density;
};

template <class Real, class Physics>
struct SampleDensity {
  Physics physics;
  Store<Real, Physics::d> store;
  Index step;
  const Index* cells;  // by number
  Sample* samples;

  KOKKOS_INLINE_FUNCTION void operator()(Index n) const {
    samples[n] = {!store.is_solid(cells[n]), 0};
    if (!samples[n].fluid) return;
    samples[n].density =
        density_of(physics, store, store.layout.numbering.cell(cells[n]), step).value;
  }
};

}  // namespace relaxlb::detail

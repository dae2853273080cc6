#pragma once

// Reading the density with one cell to a thread.

#include <relaxlb/engine/equation_concept.hpp>

namespace relaxlb::detail {

/// What a pass over the density finds in the fluid cells.
struct Reading {
  Range range;
  double sum = 0;
  double heat = 0;
  double lead = 0;  // by how much that exceeds the populations' sums
  double count = 0;

  KOKKOS_INLINE_FUNCTION void merge(const Reading& other) {
    range.include(other.range);
    sum += other.sum;
    heat += other.heat;
    lead += other.lead;
    count += other.count;
  }
};

template <class Real, int D>
struct ReadRequest {
  Index step;
  Strided<Real, D> field;  // gets the density, unless it is null
  const Real* sums;        // as `Store::padded` numbers them, to take in place of the populations'
  bool liquid = false;     // whether the field gets the liquid fraction instead, if cells are read
};

template <class Real, int D, AnyLatticeEquation E>
KOKKOS_INLINE_FUNCTION auto density_of(const E& equation, const Store<Real, D>& store,
                                       const Indices<D>& cell, Index step, const Real* sums) {
  const Real lagging = sums != nullptr ? sums[store.padded.number(cell)]
                                       : equation.update.lagging(store.read(cell, step));
  return equation.density(lagging, site_of(cell, step), equation.law_at(cell));
}

template <class Real, AnyLatticeEquation E>
struct ReadCell {
  static constexpr int d = E::d;

  E equation;
  Store<Real, d> store;
  ReadRequest<Real, d> request;

  KOKKOS_INLINE_FUNCTION void operator()(const Indices<d>& cell, Index number,
                                         Reading& reading) const {
    Real rho = 0;
    if (!store.is_solid(number)) {
      const auto density = density_of(equation, store, cell, request.step, request.sums);
      rho = density.value;
      reading.range.include(rho);
      reading.sum += rho;
      reading.heat += density.heat;
      reading.lead += density.lead;
      reading.count += 1;
      if (request.liquid) rho = store.heat[cell].liquid_fraction(density.counted);
    }
    if (request.field.data != nullptr) request.field[cell] = rho;
  }
};

struct Sample {
  bool fluid;
  double density;
};

template <class Real, AnyLatticeEquation E>
struct SampleDensity {
  E equation;
  Store<Real, E::d> store;
  Index step;
  const Real* sums;    // as in a request
  const Index* cells;  // by number
  Sample* samples;

  KOKKOS_INLINE_FUNCTION void operator()(Index n) const {
    samples[n] = {!store.is_solid(cells[n]), 0};
    if (!samples[n].fluid) return;
    samples[n].density =
        density_of(equation, store, store.layout.numbering.cell(cells[n]), step, sums).value;
  }
};

}  // namespace relaxlb::detail

#pragma once

// Reading the density with one cell to a thread.

#include <relaxlb/streaming/equation_concept.hpp>

namespace relaxlb::detail {

/// What a pass over the density finds in the fluid cells.
struct Reading {
  Range range;
  double sum = 0;
  double enthalpy = 0;
  double count = 0;

  KOKKOS_INLINE_FUNCTION void merge(const Reading& other) {
    range.include(other.range);
    sum += other.sum;
    enthalpy += other.enthalpy;

    count += other.count;
  }
};

template <class Real, int D>
struct ReadRequest {
  Index step;
  Strided<Real, D> field;  // gets the density, unless it is null
  const Real* sums;        // as `Store::padded` numbers them, to take in place of the populations'
  Real* sums_into = nullptr;  // gets the populations' sums, in that order, unless it is null
  bool liquid = false;  // whether the field gets the liquid fraction instead, if cells are read
};

/// From a cell's populations to its density. Between blocks of steps that takes no term of the
/// equation, so all equations share the loops that read.
template <class Real, int D, class MomentMap, Storage Kind>
struct DensityReader {
  static constexpr int d = D;
  static constexpr Storage storage = Kind;
  static constexpr bool stores = Kind != Storage::none;

  MomentMap moment_map;
  Real reference;

  struct Density {
    Real value;
    double enthalpy;
  };

  KOKKOS_INLINE_FUNCTION Real total(const Populations<Real, D>& f) const {
    return moment_map.to_moments(f).rho;
  }

  KOKKOS_INLINE_FUNCTION Density density(Real sum, const EnthalpyLaw<Real, Kind>& law) const {
    if constexpr (sizeof(Real) == 8) return {law.density(sum), sum};  // which has no reference
    const Real rho = law.density(sum) + reference;
    return {rho, stores ? sum + double{reference} / law.per_capacity : rho};
  }

  KOKKOS_INLINE_FUNCTION Real sum_in(const Store<Real, D>& store, const Indices<D>& cell,
                                     Index step, const Real* sums) const {
    if (sums != nullptr) return sums[store.padded.number(cell)];
    return store.holds_densities() ? store.total(cell, step)
                                   : total(store.at(store.arrivals(cell, step)));
  }
};

template <class Reader>
concept AnyDensityReader = requires { typename Reader::Density; };

template <class Real, AnyDensityReader Reader>
struct ReadCell {
  static constexpr int d = Reader::d;

  Reader reader;
  Store<Real, d> store;
  ReadRequest<Real, d> request;

  KOKKOS_INLINE_FUNCTION void operator()(const Indices<d>& cell, Index number,
                                         Reading& reading) const {
    Real rho = 0;
    if (!store.is_solid(number)) {
      const Real sum = reader.sum_in(store, cell, request.step, request.sums);
      const auto density =
          reader.density(sum, store.enthalpy.template from<Reader::storage>(cell)[0]);
      rho = density.value;
      reading.range.include(rho);
      reading.sum += rho;
      reading.enthalpy += density.enthalpy;

      reading.count += 1;
      if (request.liquid) rho = store.enthalpy[cell].liquid_fraction(sum);
      if (request.sums_into != nullptr) request.sums_into[store.padded.number(cell)] = sum;
    }
    if (request.field.data != nullptr) request.field[cell] = rho;
  }
};

struct Sample {
  bool fluid;
  double density;
};

template <class Real, AnyDensityReader Reader>
struct SampleDensity {
  Reader reader;
  Store<Real, Reader::d> store;
  Index step;
  const Index* cells;  // by number
  Sample* samples;

  KOKKOS_INLINE_FUNCTION void operator()(Index n) const {
    samples[n] = {!store.is_solid(cells[n]), 0};
    if (!samples[n].fluid) return;
    const auto cell = store.layout.numbering.cell(cells[n]);
    const auto law = store.enthalpy.template from<Reader::storage>(cell)[0];
    samples[n].density = reader.density(reader.sum_in(store, cell, step, nullptr), law).value;
  }
};

}  // namespace relaxlb::detail

#pragma once

#include <relaxlb/core/kokkos.hpp>
#include <relaxlb/kernel/enthalpy.hpp>

namespace relaxlb::detail {

/// The enthalpy laws of one row's cells. Whole vectors of them can be read.
template <class Real, Storage Kind>
struct EnthalpyRow {
  const Real* per_capacity = nullptr;
  const Real* latent = nullptr;
  Real solidus = 0;
  Real melting_range = 0;

  KOKKOS_FORCEINLINE_FUNCTION EnthalpyLaw<Real, Kind> operator[](
      [[maybe_unused]] Index cell) const {
    if constexpr (Kind == Storage::none) {
      return {};
    } else {
      return {per_capacity[cell], Kind == Storage::latent ? latent[cell] : 0, solidus,
              melting_range};
    }
  }
};

/// Those of a block. An array is null if the equation lacks its term, and has only one row if all
/// cells are alike.
template <class Real, int D>
struct EnthalpyField {
  Strided<const Real, D> per_capacity{};
  Strided<const Real, D> latent{};
  Real solidus = 0;  // counted from the reference
  Real melting_range = 0;
  double unit = 1;  // the least capacity, in the user's units

  template <Storage Kind>
  KOKKOS_FORCEINLINE_FUNCTION EnthalpyRow<Real, Kind> from(const Indices<D>& cell) const {
    return {Kind == Storage::none ? nullptr : &per_capacity[cell],
            Kind == Storage::latent ? &latent[cell] : nullptr, solidus, melting_range};
  }

  /// For code that does not know the equation.
  KOKKOS_INLINE_FUNCTION EnthalpyLaw<Real, Storage::latent> operator[](
      const Indices<D>& cell) const {
    if (per_capacity.data == nullptr) return {};
    return {per_capacity[cell], latent.data == nullptr ? 0 : latent[cell], solidus, melting_range};
  }
};

}  // namespace relaxlb::detail

#pragma once

#include <relaxlb/core/checksum.hpp>
#include <relaxlb/kernel/folded.hpp>

namespace relaxlb::detail {

/// Up to half a unit in the last place of `value`, at random. With it, a gain that is less than
/// that is rounded up in the right share of the steps.
KOKKOS_FORCEINLINE_FUNCTION float rounding_noise(Index step, float value) {
  const auto key = static_cast<std::uint32_t>(checksum_term(step, 0));
  std::uint32_t bits = 0;
  memcpy(&bits, &value, sizeof bits);
  // Its own bits set a cell apart from the others.
  const auto drawn = static_cast<std::int32_t>(key + bits * 0x9e3779b1U);
  return static_cast<float>(drawn) * (0x1p-32F * epsilon<float>)*with_bits(value, 0x7f800000U);
}

/// Gives the rest population what the others leave. A large capacity or a poor conductor gains
/// less in a step than a float's last digit, so there the gain is added up first.
template <int D, LocalTerms Terms, class Real>
KOKKOS_FORCEINLINE_FUNCTION void conserve_enthalpy(Populations<Real, D>& f,
                                                   const Populations<Real, D>& arrived,
                                                   Real lagging, Real gain, const Terms& terms) {
  if constexpr (sizeof(Real) == 4) {
    RELAXLB_UNROLL
    for (int a = 0; a < D; ++a) {
      gain += (arrived[DdQ<D>::plus(a)] - f[DdQ<D>::minus(a)]) +
              (arrived[DdQ<D>::minus(a)] - f[DdQ<D>::plus(a)]);
    }
    f[DdQ<D>::rest] = arrived[DdQ<D>::rest] + (gain + rounding_noise(static_cast<Index>(terms.step),
                                                                     arrived[DdQ<D>::rest]));
  } else {
    settle_rest<D>(f, Terms::has_source || Terms::advective ? lagging + gain : lagging);
  }
}

}  // namespace relaxlb::detail

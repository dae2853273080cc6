#pragma once

#include <relaxlb/kernel/folded.hpp>

namespace relaxlb::detail {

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
    f[DdQ<D>::rest] = arrived[DdQ<D>::rest] + (gain + terms.noise(arrived[DdQ<D>::rest]));
  } else {
    settle_rest<D>(f, Terms::has_source || Terms::advective ? lagging + gain : lagging);
  }
}

}  // namespace relaxlb::detail

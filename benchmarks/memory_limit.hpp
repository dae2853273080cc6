#pragma once

#include "timing.hpp"

namespace bench {

/// The most that any code can reach if it sweeps the grid once a step: `Q` aligned arrays, read and
/// written in place, with no streaming and no boundaries. `Extra` more values a cell are only read.
template <class Real, int Q, int Extra = 0>
class MemoryLimit {
 public:
  explicit MemoryLimit(lb::Index cells)
      : shares_(cells / share),
        stride_(shares_ * share + 576),  // keeps the arrays in different cache sets
        values_("values", Q * stride_),
        extra_("extra", Extra * stride_) {
    Kokkos::deep_copy(values_, Real(1));
  }

  void operator()() const { Kokkos::parallel_for("memory_limit", shares_, *this); }

  KOKKOS_INLINE_FUNCTION void operator()(lb::Index n) const {
    Real* const f = values_.data() + n * share;
    const Real* const extra = extra_.data() + Extra * n * share;
    const lb::Index stride = stride_;
    RELAXLB_VECTORISE
    for (lb::Index x = 0; x < share; ++x) {
      Real sum = 0;
      RELAXLB_UNROLL
      for (int i = 0; i < Q; ++i) sum += f[i * stride + x];
      for (int i = 0; i != Extra; ++i) sum += extra[Extra * x + i];
      RELAXLB_UNROLL
      for (int i = 0; i < Q; ++i)
        f[i * stride + x] = Real(0.5) * f[i * stride + x] + Real(0.5 / Q) * sum;
    }
  }

 private:
  static constexpr lb::Index share =
      lb::detail::runs_on_host<Kokkos::DefaultExecutionSpace> ? 4096 : 1;

  lb::Index shares_;
  lb::Index stride_;
  Kokkos::View<Real*> values_;
  Kokkos::View<Real*> extra_;
};

}  // namespace bench

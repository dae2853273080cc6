#pragma once

#include <relaxlb/core/machine.hpp>
#include <relaxlb/fields/domain.hpp>

namespace relaxlb::detail {

template <class Real>
struct SetAll {
  Real* values;
  Real value;

  KOKKOS_INLINE_FUNCTION void operator()(Index n) const { values[n] = value; }
};

/// An array for kernels to read beside the populations. All ranks must ask for one together.
template <class Real, int D, class Space>
Buffer<Real, Space> uniform_array(const char* label, const Domain<D, Space>& domain, Index size,
                                  Real value) {
  Buffer<Real, Space> values;
  domain.team->together([&] { values = {label, size}; });
  if (runs_on_host<Space>) ask_for_huge_pages(values.data(), values.bytes());
  for_each_index("relaxlb::set_all", domain.space, size, SetAll<Real>{values.data(), value});
  return values;
}

}  // namespace relaxlb::detail

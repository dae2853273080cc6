#pragma once

#include <relaxlb/core/division.hpp>
#include <relaxlb/core/machine.hpp>
#include <relaxlb/subdomain/domain.hpp>

namespace relaxlb::detail {

/// `count` arrays of `size` values each, for kernels to read beside the populations. Their cells
/// lie `strides` apart. All ranks must ask for them together.
template <class Real, int D, class Space>
Buffer<Real, Space> uniform_arrays(const char* label, const Domain<D, Space>& domain, Index count,
                                   Index size, const Indices<D>& strides, Real value) {
  Buffer<Real, Space> values;
  domain.comm->together([&] { values = {label, count * size}; });
  if (runs_on_host<Space> && size >= domain.numbering.count && smallest(strides) > 0) {
    ask_for_huge_pages(values.data(), values.bytes());
    place_pages(domain.space, Strided<Real, D>{values.data(), strides}, domain.numbering,
                usual_division(domain.space, domain.numbering), count, size);
  }
  set_all(domain.space, values, value);
  return values;
}

}  // namespace relaxlb::detail

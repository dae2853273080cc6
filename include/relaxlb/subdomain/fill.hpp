#pragma once

// Functors that fill one field.

#include <relaxlb/subdomain/domain.hpp>

namespace relaxlb::detail {

template <class Real, int D, Datum<D> Value>
struct SampleCell {
  Strided<Real, D> field;
  Frame<D> frame;
  Value datum;

  KOKKOS_INLINE_FUNCTION void operator()(const Indices<D>& cell, Index /*number*/) const {
    field[cell] = static_cast<Real>(value_at(datum, frame.centre(cell), 0));
  }
};

template <class To, class From, int D>
struct CopyCell {
  Strided<To, D> to;
  Strided<const From, D> from;

  KOKKOS_INLINE_FUNCTION void operator()(const Indices<D>& cell, Index /*number*/) const {
    to[cell] = static_cast<To>(from[cell]);
  }
};

template <class Real, int D, class Space, Datum<D> Value>
void fill_field(const Domain<D, Space>& domain, Strided<Real, D> field, const Value& datum) {
  for_each_cell("relaxlb::sample", domain.space, domain.numbering,
                SampleCell<Real, D, Value>{field, domain.frame, datum});
}

/// From `values` of this `shape`, which `Space` can read.
template <class Real, int D, class Space, class Value>
void copy_field(const Domain<D, Space>& domain, Strided<Real, D> field,
                Strided<const Value, D> values, const Indices<D>& shape) {
  const auto from = domain.frame.local_part(values, shape, "the initial density");
  for_each_cell("relaxlb::copy", domain.space, domain.numbering,
                CopyCell<Real, Value, D>{field, from});
  domain.space.fence();
}

template <class Real, int D, class Space, AnyView View>
void fill_field(const Domain<D, Space>& domain, Strided<Real, D> field, const View& view) {
  copy_field(domain, field, ReadableView<Space, View>(domain.space, view).elements,
             extents_of(view));
}

/// 1 in solid cells. `solid` is by cell number, or empty.
template <int D, class Space>
RankedView<std::uint8_t, D, Space> mask_of(const Domain<D, Space>& domain,
                                           const Buffer<std::uint8_t, Space>& solid) {
  const auto none = domain.pool.upload(std::vector<std::uint8_t>{0});
  const auto mask = allocate<RankedView<std::uint8_t, D, Space>>("solid", domain.numbering.cells);
  CopyCell<std::uint8_t, std::uint8_t, D> copy{strided(mask), {none.data(), {}}};
  if (solid.size() > 0) copy.from = {solid.data(), domain.numbering.strides};
  for_each_cell("relaxlb::copy", domain.space, domain.numbering, copy);
  domain.space.fence();
  return mask;
}

}  // namespace relaxlb::detail

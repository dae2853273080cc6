#pragma once

// Functors that fill one field.

#include <relaxlb/simulation/domain.hpp>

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

template <class Real, int D, class Space, AnyView View>
void fill_field(const Domain<D, Space>& domain, Strided<Real, D> field, const View& view) {
  const Readable<Space, View> readable(domain.space, view);
  const auto from =
      domain.frame.local_part(readable.elements, extents_of(view), "the initial density");
  for_each_cell("relaxlb::copy", domain.space, domain.numbering,
                CopyCell<Real, typename View::non_const_value_type, D>{field, from});
  domain.space.fence();
}

}  // namespace relaxlb::detail

#pragma once

// Tells whether a caller has changed a field. It comes before every call, so it takes one reading
// of the field and keeps no copy.

#include <relaxlb/problem/diffusivity.hpp>
#include <relaxlb/streaming/store.hpp>
#include <relaxlb/subdomain/domain.hpp>

namespace relaxlb::detail {

struct Fingerprint {
  std::uint64_t sum = 0;

  /// The product ties a value to its place, with a multiplication that vectorises.
  KOKKOS_FORCEINLINE_FUNCTION void add(Index position, double value) {
    std::uint64_t bits = 0;
    memcpy(&bits, &value, sizeof bits);
    const std::uint64_t keyed = bits ^ (static_cast<std::uint64_t>(position) * 0x9e3779b97f4a7c15U);
    sum += (keyed & 0xffffffffU) * (keyed >> 32U) + (bits << 32U | bits >> 32U);
  }

  KOKKOS_INLINE_FUNCTION void merge(Fingerprint other) { sum += other.sum; }
};

/// `field(place)` gives a number or a `Vec`.
template <int D, class Field>
struct FingerprintCallable {
  Field field;
  Frame<D> frame;
  const std::uint8_t* solid;

  KOKKOS_FORCEINLINE_FUNCTION void operator()(const Indices<D>& cell, Index number,
                                              Fingerprint& found) const {
    if (marked_solid(solid, number)) return;
    const auto value = field(Place<D>{cell, frame.centre(cell), 0});
    constexpr int count = Number<std::remove_const_t<decltype(value)>> ? 1 : D;
    for (int a = 0; a < count; ++a) found.add(number * count + a, along_axis<D>(value, a));
  }
};

template <class T, int D>
struct FingerprintArray {
  Strided<T, D> values;
  int row_axis;

  KOKKOS_FORCEINLINE_FUNCTION void operator()(const Indices<D>& cell, Index number,
                                              Fingerprint& found) const {
    found.add(number, static_cast<double>(values[cell]));
  }

  void along_row(const Indices<D>& first, Index number, Index count, Fingerprint& found) const {
    const T* const row = &values[first];
    const Index stride = values.strides[row_axis];
    Fingerprint own;
    if (stride == 1) {
      RELAXLB_VECTORISE
      for (Index i = 0; i < count; ++i) own.add(number + i, static_cast<double>(row[i]));
    } else {
      for (Index i = 0; i < count; ++i) own.add(number + i, static_cast<double>(row[i * stride]));
    }
    found.merge(own);
  }
};

/// Of this block. It is 0 for a field that cannot change.
template <int D, class Space, class Field>
std::uint64_t fingerprint([[maybe_unused]] const Domain<D, Space>& domain,
                          [[maybe_unused]] const std::uint8_t* solid,
                          [[maybe_unused]] const Field& field) {
  [[maybe_unused]] const auto reduce = [&](const auto& visit) {
    return reduce_cells<Fingerprint>("relaxlb::fingerprint", domain.space, domain.numbering, visit)
        .sum;
  };
  if constexpr (!Field::may_change) {
    return 0;
  } else if constexpr (ReadsArrays<Field>) {
    using Value = std::remove_pointer_t<decltype(field.arrays[0].data)>;
    return reduce(FingerprintArray<Value, D>{field.arrays[0], domain.numbering.order[0]});
  } else {
    return reduce(FingerprintCallable<D, Field>{field, domain.frame, solid});
  }
}

}  // namespace relaxlb::detail

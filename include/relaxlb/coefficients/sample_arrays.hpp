#pragma once

// A CPU's coarse sample of the caller's arrays, which comes before every call and so must cost no
// more than reading them.

#include <relaxlb/coefficients/coefficient_bounds.hpp>
#include <relaxlb/core/cells.hpp>
#include <relaxlb/streaming/array_rows.hpp>
#include <relaxlb/streaming/rows.hpp>

namespace relaxlb::detail {

/// Over the fluid cells.
template <int N>
struct ArrayExtremes {
  Vec<N> most{};            // in magnitude
  double least = infinity;  // only if N is 1
  double mark = 0;          // their weighted sum, which is finite only if each is

  void merge(const ArrayExtremes& other) {
    for (int n = 0; n < N; ++n) most[n] = max(most[n], other.most[n]);
    least = min(least, other.least);
    mark += other.mark;
  }
};

template <bool Masked, class T, int N, int D>
RELAXLB_FULL_VECTORS [[gnu::flatten]] ArrayExtremes<N> extremes_of_rows(
    const Array<Strided<T, D>, N>& arrays, const Numbering<D>& numbering, const std::uint8_t* solid,
    const Indices<D>& block_first, Index first_row, Index end_row) {
  using Real = double;  // of the lanes
  constexpr int width = lane_count<Real>;
  const Index length = numbering.row_length;
  const int axis = numbering.order[0];
  Array<Lanes<Real>, N> most{};
  Lanes<Real> least = all_lanes(infinity);
  Lanes<Real> mark{};
  const Lanes<Real> offsets = lane_numbers<Real>();
  Indices<D> origin = numbering.cell(first_row * length);
  for (Index row = first_row; row < end_row; ++row, origin = numbering.next_row(origin)) {
    const ArrayRows rows(arrays, origin, axis);
    const double row_weight = mark_weight(block_first, origin, 0);
    for (Index first = 0; first < length; first += width) {
      const Index count = min(length - first, Index{width});
      Array<Lanes<Real>, N> values;
      rows.load(first, count, &values[0]);
      const auto within = static_cast<double>(count);
      LaneMask fluid = 0;
      for (int lane = 0; Masked && lane < count; ++lane)
        fluid |= LaneMask{solid[row * length + first + lane] == 0} << static_cast<unsigned>(lane);
      RELAXLB_UNROLL
      for (int n = 0; n < N; ++n) {
        const Lanes<Real> value = masked_or<Masked>(fluid, values[n], 0.0);
        const Lanes<Real> or_large = masked_or < Masked && N == 1 > (fluid, values[n], infinity);
        RELAXLB_ALL_LANES
        for (int lane = 0; lane < width; ++lane) {
          most[n][lane] = max(std::fabs(value[lane]), most[n][lane]);
          if (N == 1) least[lane] = min(or_large[lane], least[lane]);
        }
        values[n] = value;
      }
      RELAXLB_ALL_LANES
      for (int lane = 0; lane < width; ++lane) {
        const double weight =
            row_weight + (axis + pi) * (static_cast<double>(first) + offsets[lane]);
        RELAXLB_UNROLL
        for (int n = 0; n < N; ++n)
          mark[lane] +=
              (weight + n * golden_share) * values[n][lane] * (offsets[lane] < within ? 1 : 0);
      }
    }
  }
  ArrayExtremes<N> found{.least = smallest(least.array()), .mark = sum(mark.array())};
  for (int n = 0; n < N; ++n) found.most[n] = largest(most[n].array());
  return found;
}

template <class Space, class T, int N, int D>
ArrayExtremes<N> extremes_of(const Space& space, const Array<Strided<T, D>, N>& arrays,
                             const Numbering<D>& numbering, const std::uint8_t* solid,
                             const Indices<D>& block_first) {
  const Index rows = numbering.count / numbering.row_length;
  const Index size = max(divide_up(rows, 64), divide_up(4096, numbering.row_length));
  return merge_tasks<ArrayExtremes<N>>(
      "relaxlb::sample_arrays", space, divide_up(rows, size), [&](Index share) {
        const Index end = min((share + 1) * size, rows);
        return solid == nullptr ? extremes_of_rows<false>(arrays, numbering, solid, block_first,
                                                          share * size, end)
                                : extremes_of_rows<true>(arrays, numbering, solid, block_first,
                                                         share * size, end);
      });
}

}  // namespace relaxlb::detail

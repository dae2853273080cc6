#pragma once

// A CPU's glance at the caller's arrays, which comes before every call and so must cost no more
// than reading them.

#include <relaxlb/core/cells.hpp>
#include <relaxlb/engine/array_rows.hpp>
#include <relaxlb/engine/rows.hpp>

namespace relaxlb::detail {

/// Which rows a glance takes. Reading a large array whole would slow a single step by a third, so
/// there the rows take turns, along diagonals. A call of `period` steps or more takes them all.
struct RowTurns {
  static constexpr Index period = 8;
  static constexpr Index least_cells = Index{1} << 20;

  Index first = 0;
  Index count = period;

  template <int D>
  bool takes(const Indices<D>& row) const {
    return (sum(row) + period - first % period) % period < count;
  }
};

/// Over the fluid cells.
template <int N>
struct ArrayExtremes {
  Vec<N> most{};            // in magnitude
  double least = infinity;  // only if N is 1
  double poison = 0;        // their sum, which is finite only if each is

  void merge(const ArrayExtremes& other) {
    for (int n = 0; n < N; ++n) most[n] = max(most[n], other.most[n]);
    least = min(least, other.least);
    poison += other.poison;
  }
};

template <bool Masked, class T, int N, int D>
RELAXLB_FULL_VECTORS [[gnu::flatten]] ArrayExtremes<N> extremes_of_rows(
    const Array<Strided<T, D>, N>& arrays, const Numbering<D>& numbering, const std::uint8_t* solid,
    RowTurns turns, Index first_row, Index end_row) {
  using Real = double;  // of the lanes
  constexpr int width = lane_count<Real>;
  const Index length = numbering.row_length;
  const int axis = numbering.order[0];
  Array<Lanes<Real>, N> most{};
  Lanes<Real> least = all_lanes(infinity);
  Lanes<Real> poison{};
  Indices<D> origin = numbering.cell(first_row * length);
  for (Index row = first_row; row < end_row; ++row, origin = numbering.next_row(origin)) {
    if (!turns.takes(origin)) continue;
    const ArrayRows rows(arrays, origin, axis);
    Array<const char*, N> ahead{};
    for (int n = 0; n < N; ++n) {
      ahead[n] =
          reinterpret_cast<const char*>(&arrays[n][origin]) +
          RowTurns::period * arrays[n].strides[numbering.order[D > 1 ? 1 : 0]] * Index{sizeof(T)};
    }
    for (Index first = 0; first < length; first += width) {
      const Index count = min(length - first, Index{width});
      Array<Lanes<Real>, N> values;
      rows.load(first, count, &values[0]);
      // The row that takes the next turn is too far for the processor to foresee.
      RELAXLB_UNROLL
      for (int n = 0; n < N; ++n) {
        const Index stride = arrays[n].strides[axis];
        prefetch<CacheLevel::second>(ahead[n] + (first * stride + (stride > 1 ? n * width : 0)) *
                                                    Index{sizeof(T)});
      }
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
      for (int lane = 0; lane < width; ++lane) poison[lane] += sum(lane_of(values, lane));
    }
  }
  ArrayExtremes<N> found{.least = smallest(least.array()), .poison = sum(poison.array())};
  for (int n = 0; n < N; ++n) found.most[n] = largest(most[n].array());
  return found;
}

template <class Space, class T, int N, int D>
ArrayExtremes<N> extremes_of(const Space& space, const Array<Strided<T, D>, N>& arrays,
                             const Numbering<D>& numbering, const std::uint8_t* solid,
                             RowTurns turns) {
  const Index rows = numbering.count / numbering.row_length;
  const Index size = max(divide_up(rows, 64), divide_up(4096, numbering.row_length));
  return merge_tasks<ArrayExtremes<N>>(
      "relaxlb::glance_at_arrays", space, divide_up(rows, size), [&](Index share) {
        const Index end = min((share + 1) * size, rows);
        return solid == nullptr
                   ? extremes_of_rows<false>(arrays, numbering, solid, turns, share * size, end)
                   : extremes_of_rows<true>(arrays, numbering, solid, turns, share * size, end);
      });
}

}  // namespace relaxlb::detail

#pragma once

#include <relaxlb/core/kokkos.hpp>
#include <relaxlb/core/lane_moves.hpp>
#include <relaxlb/core/math.hpp>

namespace relaxlb::detail {

/// One row of N arrays of the caller's, loaded a vector at a time. The strides are known only at
/// run time, so it looks once a row for the two packings that need no gather.
template <class T, int N>
class ArrayRows {
 public:
  template <int D>
  ArrayRows(const Array<Strided<T, D>, N>& arrays, const Indices<D>& origin, int axis) {
    bool contiguous = true;
    bool interleaved = N > 1;
    RELAXLB_UNROLL
    for (int n = 0; n < N; ++n) {
      rows_[n] = &arrays[n][origin];
      steps_[n] = arrays[n].strides[axis];
      contiguous &= steps_[n] == 1;
      interleaved &= steps_[n] == N && rows_[n] == rows_[0] + n;
    }
    packing_ = contiguous ? Packing::contiguous : interleaved ? Packing::interleaved : Packing::any;
  }

  /// Fills N vectors from the cell `first` on, and reads no more than `count` cells.
  template <class Real>
  RELAXLB_INLINE void load(Index first, Index count, Lanes<Real>* into) const {
    constexpr int width = lane_count<Real>;
    if (packing_ == Packing::contiguous && count == width) {
      RELAXLB_UNROLL
      for (int n = 0; n < N; ++n) load_as(rows_[n] + first, into[n]);
    } else if (N > 1 && packing_ == Packing::interleaved && count == width) {
      const Array<Lanes<Real>, N> apart =
          Interleaved<std::remove_const_t<T>, Real, N>::at(rows_[0] + opaque(first) * N);
      RELAXLB_UNROLL
      for (int n = 0; n < N; ++n) into[n] = apart[n];
    } else {
      first = opaque(first);
      RELAXLB_ALL_LANES
      for (int lane = 0; lane < width; ++lane) {
        const Index cell = first + min(Index{lane}, count - 1);
        RELAXLB_UNROLL
        for (int n = 0; n < N; ++n) into[n][lane] = static_cast<Real>(rows_[n][cell * steps_[n]]);
      }
    }
  }

 private:
  template <class Real>
  static void load_as(const T* values, Lanes<Real>& into) {
    if constexpr (std::same_as<std::remove_const_t<T>, Real>) {
      into = Lanes<Real>::at(values);
    } else {
      RELAXLB_ALL_LANES
      for (int lane = 0; lane < lane_count<Real>; ++lane)
        into[lane] = static_cast<Real>(values[lane]);
    }
  }

  enum class Packing : std::uint8_t { contiguous, interleaved, any };

  Array<const T*, N> rows_;
  Indices<N> steps_;
  Packing packing_;
};

}  // namespace relaxlb::detail

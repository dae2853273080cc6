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
    // Copied a vector at a time, the values stay in registers whichever way they came.
    typename Lanes<Real>::Vector vectors[N];
    const auto keep = [&](const Array<Lanes<Real>, N>& loaded) {
      RELAXLB_UNROLL
      for (int n = 0; n < N; ++n) vectors[n] = loaded[n].vector;
    };
    const bool whole = count == lane_count<Real>;
    if (packing_ == Packing::contiguous && whole) {
      RELAXLB_UNROLL
      for (int n = 0; n < N; ++n) vectors[n] = adjacent<Real>(rows_[n] + first).vector;
    } else if (N > 1 && packing_ == Packing::interleaved && whole) {
      keep(Interleaved<std::remove_const_t<T>, Real, N>::at(rows_[0] + opaque(first) * N));
    } else {
      keep(gathered<Real>(opaque(first), count));
    }
    RELAXLB_UNROLL
    for (int n = 0; n < N; ++n) into[n].vector = vectors[n];
  }

 private:
  template <class Real>
  RELAXLB_INLINE static Lanes<Real> adjacent(const T* values) {
    if constexpr (std::same_as<std::remove_const_t<T>, Real>) {
      return Lanes<Real>::at(values);
    } else {
      return Interleaved<std::remove_const_t<T>, Real, 1>::at(values)[0];
    }
  }

  template <class Real>
  RELAXLB_INLINE Array<Lanes<Real>, N> gathered(Index first, Index count) const {
    Array<Lanes<Real>, N> values;
    RELAXLB_ALL_LANES
    for (int lane = 0; lane < lane_count<Real>; ++lane) {
      const Index cell = first + min(Index{lane}, count - 1);
      RELAXLB_UNROLL
      for (int n = 0; n < N; ++n) values[n][lane] = static_cast<Real>(rows_[n][cell * steps_[n]]);
    }
    return values;
  }

  enum class Packing : std::uint8_t { contiguous, interleaved, any };

  Array<const T*, N> rows_;
  Indices<N> steps_;
  Packing packing_;
};

}  // namespace relaxlb::detail

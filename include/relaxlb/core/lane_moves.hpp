#pragma once

// The moves between lanes and memory that compilers do not find by themselves: each for any
// processor, and then for AVX-512 and AVX2.

#include <bit>
#include <cstdint>
#include <relaxlb/core/lanes.hpp>

#if defined(__AVX2__) && !defined(__CUDACC__)
#include <immintrin.h>
#define RELAXLB_X86_MOVES
#ifdef __AVX512F__
#define RELAXLB_WIDE_MOVES
#endif
#endif

namespace relaxlb::detail {

/// Without AVX-512 it is several times quicker to load a vector, blend it and store all of it.
inline constexpr bool quick_masked_stores = vector_bytes == 64;

/// Bit l stands for lane l. Bits beyond the last lane are ignored.
using LaneMask = unsigned;

inline LaneMask first_lanes(Index count) { return (1U << static_cast<unsigned>(count)) - 1; }

/// The bits of a word in memory, from the bit `first` on.
template <class Real>
struct StoredMask {
  const std::uint16_t& word;
  unsigned first;

  // A whole word or byte goes from memory to a mask register with no shift.
  operator LaneMask() const {
    if constexpr (lane_count<Real> == 16) return word;
    if constexpr (lane_count<Real> == 8 && std::endian::native == std::endian::little) {
      return reinterpret_cast<const std::uint8_t*>(&word)[first / 8];
    }
    return LaneMask{word} >> first;
  }
};

/// A bit for each vector that a word covers, which says whether any of its lanes is chosen.
template <class Real>
unsigned vectors_with_any(unsigned word) {
  constexpr unsigned width = lane_count<Real>;
  if constexpr (width == 4) {
    word |= word >> 1U;
    word |= word >> 2U;
    return (word & 0x1111U) * 0x1248U >> 12U & 0xfU;  // gathers every fourth bit
  }
  unsigned any = 0;
  for (unsigned n = 0; n < 16 / width; ++n) {
    any |= unsigned{(word >> n * width & first_lanes(width)) != 0} << n;
  }
  return any;
}

/// `from` in the chosen lanes, and `other` in the rest.
template <class Real>
Lanes<Real> chosen_or(LaneMask chosen, const Lanes<Real>& from, const Lanes<Real>& other) {
  Lanes<Real> result;
  for (int lane = 0; lane < lane_count<Real>; ++lane) {
    result[lane] = ((chosen >> unsigned(lane) & 1U) != 0 ? from : other)[lane];
  }
  return result;
}

/// `to[l] = from[l]` in the chosen lanes. The others are not touched, so another thread may own
/// them.
template <class Real>
void store_lanes(LaneMask chosen, const Lanes<Real>& from, Real* to) {
  Lanes<Real> discarded;
  for (int lane = 0; lane < lane_count<Real>; ++lane) {
    Real* const target = (chosen >> unsigned(lane) & 1U) != 0 ? to : discarded.data();
    target[lane] = from[lane];
  }
}

template <class Real>
LaneMask positive_lanes(const Lanes<Real>& values) {
  LaneMask positive = 0;
  for (int lane = lane_count<Real> - 1; lane >= 0; --lane) {
    positive = 2 * positive + (values[lane] > 0 ? 1 : 0);
  }
  return positive;
}

/// N values for each lane, one lane after another.
template <class T, class Real, int N>
struct Interleaved {
  static Array<Lanes<Real>, N> at(const T* values) {
    Array<Lanes<Real>, N> apart;
    RELAXLB_ALL_LANES
    for (int lane = 0; lane < lane_count<Real>; ++lane) {
      RELAXLB_UNROLL
      for (int n = 0; n < N; ++n) apart[n][lane] = static_cast<Real>(values[lane * N + n]);
    }
    return apart;
  }
};

#ifdef RELAXLB_WIDE_MOVES

inline LaneMask positive_lanes(const Lanes<double>& values) {
  return _mm512_cmp_pd_mask(values.vector, _mm512_setzero_pd(), _CMP_GT_OQ);
}

inline LaneMask positive_lanes(const Lanes<float>& values) {
  return _mm512_cmp_ps_mask(values.vector, _mm512_setzero_ps(), _CMP_GT_OQ);
}

inline Lanes<double> chosen_or(LaneMask chosen, const Lanes<double>& from,
                               const Lanes<double>& other) {
  return {_mm512_mask_mov_pd(other.vector, __mmask8(chosen), from.vector)};
}

inline Lanes<float> chosen_or(LaneMask chosen, const Lanes<float>& from,
                              const Lanes<float>& other) {
  return {_mm512_mask_mov_ps(other.vector, __mmask16(chosen), from.vector)};
}

inline void store_lanes(LaneMask chosen, const Lanes<double>& from, double* to) {
  _mm512_mask_storeu_pd(to, __mmask8(chosen), from.vector);
}

inline void store_lanes(LaneMask chosen, const Lanes<float>& from, float* to) {
  _mm512_mask_storeu_ps(to, __mmask16(chosen), from.vector);
}

#elif defined(RELAXLB_X86_MOVES)

inline LaneMask positive_lanes(const Lanes<double>& values) {
  return _mm256_movemask_pd(_mm256_cmp_pd(values.vector, _mm256_setzero_pd(), _CMP_GT_OQ));
}

inline LaneMask positive_lanes(const Lanes<float>& values) {
  return _mm256_movemask_ps(_mm256_cmp_ps(values.vector, _mm256_setzero_ps(), _CMP_GT_OQ));
}

// Loaded in halves, triples need no shuffle across the middle of a vector. Compilers use twelve.
template <>
struct Interleaved<double, double, 3> {
  static Array<Lanes<double>, 3> at(const double* values) {
    const __m256d xy = _mm256_loadu2_m128d(values + 6, values);
    const __m256d zx = _mm256_loadu2_m128d(values + 8, values + 2);
    const __m256d yz = _mm256_loadu2_m128d(values + 10, values + 4);
    return {{{_mm256_blend_pd(xy, zx, 0b1010)},
             {_mm256_shuffle_pd(xy, yz, 0b0101)},
             {_mm256_blend_pd(zx, yz, 0b1010)}}};
  }
};

template <>
struct Interleaved<float, float, 3> {
  static Array<Lanes<float>, 3> at(const float* values) {
    const __m256 xyzx = _mm256_loadu2_m128(values + 12, values);
    const __m256 yzxy = _mm256_loadu2_m128(values + 16, values + 4);
    const __m256 zxyz = _mm256_loadu2_m128(values + 20, values + 8);
    const __m256 xyxy = _mm256_shuffle_ps(yzxy, zxyz, _MM_SHUFFLE(2, 1, 3, 2));
    const __m256 yzyz = _mm256_shuffle_ps(xyzx, yzxy, _MM_SHUFFLE(1, 0, 2, 1));
    return {{{_mm256_shuffle_ps(xyzx, xyxy, _MM_SHUFFLE(2, 0, 3, 0))},
             {_mm256_shuffle_ps(yzyz, xyxy, _MM_SHUFFLE(3, 1, 2, 0))},
             {_mm256_shuffle_ps(yzyz, zxyz, _MM_SHUFFLE(3, 0, 3, 1))}}};
  }
};

/// AVX2 takes a lane's choice from its sign bit.
template <class Real>
__m256i as_signs(LaneMask chosen) {
  const __m256i shifts = sizeof(Real) == 8 ? _mm256_setr_epi32(31, 31, 30, 30, 29, 29, 28, 28)
                                           : _mm256_setr_epi32(31, 30, 29, 28, 27, 26, 25, 24);
  return _mm256_sllv_epi32(_mm256_set1_epi32(static_cast<int>(chosen)), shifts);
}

/// It spreads the word straight from memory, and shifts by counts that all words of a vector share.
template <class Real>
__m256i as_signs(StoredMask<Real> chosen) {
  constexpr int parts = sizeof(Real) / 4;
  static constexpr auto shifts = [] {
    Array<int, 16 * parts> counts{};
    for (int n = 0; n < 16 * parts; ++n) counts[n] = 15 - n / parts;
    return counts;
  }();
  const auto* const from_first = shifts.begin() + chosen.first * parts;
  return _mm256_sllv_epi32(_mm256_set1_epi16(static_cast<short>(chosen.word)),
                           _mm256_loadu_si256(reinterpret_cast<const __m256i*>(from_first)));
}

inline Lanes<double> blend(__m256i signs, const Lanes<double>& from, const Lanes<double>& other) {
  return {_mm256_blendv_pd(other.vector, from.vector, _mm256_castsi256_pd(signs))};
}

inline Lanes<float> blend(__m256i signs, const Lanes<float>& from, const Lanes<float>& other) {
  return {_mm256_blendv_ps(other.vector, from.vector, _mm256_castsi256_ps(signs))};
}

template <class Real>
Lanes<Real> chosen_or(StoredMask<Real> chosen, const Lanes<Real>& from, const Lanes<Real>& other) {
  return blend(as_signs(chosen), from, other);
}

inline Lanes<double> chosen_or(LaneMask chosen, const Lanes<double>& from,
                               const Lanes<double>& other) {
  return blend(as_signs<double>(chosen), from, other);
}

inline Lanes<float> chosen_or(LaneMask chosen, const Lanes<float>& from,
                              const Lanes<float>& other) {
  return blend(as_signs<float>(chosen), from, other);
}

inline void store_lanes(LaneMask chosen, const Lanes<double>& from, double* to) {
  _mm256_maskstore_pd(to, as_signs<double>(chosen), from.vector);
}

inline void store_lanes(LaneMask chosen, const Lanes<float>& from, float* to) {
  _mm256_maskstore_ps(to, as_signs<float>(chosen), from.vector);
}

#endif

/// `values` in the chosen lanes and `other` in the rest. Unless `Masked`, all are chosen.
template <bool Masked, class Real>
RELAXLB_INLINE Lanes<Real> masked_or(LaneMask chosen, const Lanes<Real>& values, Real other) {
  if constexpr (Masked) return chosen_or(chosen, values, all_lanes(other));
  return values;
}

/// Loads a vector that has several uses. g++ would load it again for each, and a core has fewer
/// loads than operations to spare.
template <class Real>
RELAXLB_INLINE Lanes<Real> loaded_once(const Real* from) {
  Lanes<Real> values = Lanes<Real>::at(from);
#ifdef RELAXLB_X86_MOVES
  auto vector = values.vector;
  asm("" : "+v"(vector));
  values.vector = vector;
#endif
  return values;
}

/// Goes along a row a vector at a time, and gives each cell its two neighbours.
template <class Real>
class RowWindow {
 public:
  struct View {
    Lanes<Real> before;
    Lanes<Real> own;
    Lanes<Real> after;
  };

  RELAXLB_INLINE void start(const Real* at) {
    last_ = Lanes<Real>::at(at - width);
    next_ = Lanes<Real>::at(at);
  }

  /// `at` is where it has started, and then one vector further each time.
  RELAXLB_INLINE View advance(const Real* at) {
#ifdef RELAXLB_WIDE_MOVES
    const Lanes<Real> own = next_;
    next_ = loaded_once(at + width);
    const View view{joined<width - 1>(last_, own), own, joined<1>(own, next_)};
    last_ = own;
    return view;
#else
    return {Lanes<Real>::at(at - 1), loaded_once(at), Lanes<Real>::at(at + 1)};
#endif
  }

 private:
  static constexpr int width = lane_count<Real>;

#ifdef RELAXLB_WIDE_MOVES
  /// The lanes of both from the `First` on. An unaligned load would take two cache lines.
  template <int First>
  RELAXLB_INLINE static Lanes<Real> joined(const Lanes<Real>& low, const Lanes<Real>& high) {
    return {(typename Lanes<Real>::Vector)_mm512_maskz_alignr_epi32(
        0xffff, (__m512i)high.vector, (__m512i)low.vector, First * sizeof(Real) / 4)};
  }
#endif

  Lanes<Real> last_{};
  Lanes<Real> next_{};
};

}  // namespace relaxlb::detail

#undef RELAXLB_X86_MOVES
#undef RELAXLB_WIDE_MOVES

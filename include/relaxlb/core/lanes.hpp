#pragma once

// One vector of a CPU, and the masked moves that compilers do not find by themselves.

#include <relaxlb/core/array.hpp>

#if defined(__AVX2__) && !defined(__CUDACC__)
#include <immintrin.h>
#define RELAXLB_X86_MASKS
#endif

// Marks a loop over the lanes of `Real`. Clang would take half of them at a time.
#if defined(__clang__) && !defined(__CUDACC__)
#define RELAXLB_ALL_LANES \
  RELAXLB_VECTORISE       \
  _Pragma("clang loop vectorize_width(lane_count<Real>)")
#else
#define RELAXLB_ALL_LANES RELAXLB_VECTORISE
#endif

namespace relaxlb::detail {

template <class Real>
inline constexpr int lane_count = vector_bytes / int{sizeof(Real)};

/// Loops over the lanes do the arithmetic, because users' callables take single numbers. The vector
/// type is there for copies: an array's are split in halves, and reading those back whole stalls.
template <class Real>
struct Lanes {
#ifdef __CUDACC__
  using Vector = Array<Real, lane_count<Real>>;
  using Unaligned = Lanes;
#else
  using Vector [[gnu::vector_size(vector_bytes)]] = Real;
  struct [[gnu::packed, gnu::may_alias]] Unaligned {
    Vector vector;
  };
#endif
  Vector vector;

  Real* data() { return reinterpret_cast<Real*>(&vector); }
  const Real* data() const { return reinterpret_cast<const Real*>(&vector); }
  Real& operator[](Index lane) { return data()[lane]; }
  const Real& operator[](Index lane) const { return data()[lane]; }

  static Lanes at(const Real* from) { return {reinterpret_cast<const Unaligned*>(from)->vector}; }
  void store(Real* to) const { reinterpret_cast<Unaligned*>(to)->vector = vector; }

  Array<Real, lane_count<Real>> array() const {
    Array<Real, lane_count<Real>> values;
    store(values.begin());
    return values;
  }
};

/// Bit l stands for lane l. Bits beyond the last lane are ignored.
using LaneMask = unsigned;

inline LaneMask first_lanes(Index count) { return (1U << static_cast<unsigned>(count)) - 1; }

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

#if defined(RELAXLB_X86_MASKS) && defined(__AVX512F__)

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

#elif defined(RELAXLB_X86_MASKS)

inline LaneMask positive_lanes(const Lanes<double>& values) {
  return _mm256_movemask_pd(_mm256_cmp_pd(values.vector, _mm256_setzero_pd(), _CMP_GT_OQ));
}

inline LaneMask positive_lanes(const Lanes<float>& values) {
  return _mm256_movemask_ps(_mm256_cmp_ps(values.vector, _mm256_setzero_ps(), _CMP_GT_OQ));
}

/// AVX2 takes a lane's choice from its sign bit.
template <class Real>
__m256i as_signs(LaneMask chosen) {
  const __m256i shifts = sizeof(Real) == 8 ? _mm256_setr_epi32(31, 31, 30, 30, 29, 29, 28, 28)
                                           : _mm256_setr_epi32(31, 30, 29, 28, 27, 26, 25, 24);
  return _mm256_sllv_epi32(_mm256_set1_epi32(static_cast<int>(chosen)), shifts);
}

inline Lanes<double> chosen_or(LaneMask chosen, const Lanes<double>& from,
                               const Lanes<double>& other) {
  return {
      _mm256_blendv_pd(other.vector, from.vector, _mm256_castsi256_pd(as_signs<double>(chosen)))};
}

inline Lanes<float> chosen_or(LaneMask chosen, const Lanes<float>& from,
                              const Lanes<float>& other) {
  return {
      _mm256_blendv_ps(other.vector, from.vector, _mm256_castsi256_ps(as_signs<float>(chosen)))};
}

inline void store_lanes(LaneMask chosen, const Lanes<double>& from, double* to) {
  _mm256_maskstore_pd(to, as_signs<double>(chosen), from.vector);
}

inline void store_lanes(LaneMask chosen, const Lanes<float>& from, float* to) {
  _mm256_maskstore_ps(to, as_signs<float>(chosen), from.vector);
}

#endif

template <class Real>
Lanes<Real> all_lanes(Real value) {
#ifdef __CUDACC__
  return {filled<lane_count<Real>>(value)};
#else
  return {value - typename Lanes<Real>::Vector{}};
#endif
}

/// 0, 1, 2 and so on.
template <class Real>
Lanes<Real> lane_numbers() {
  static constexpr Real numbers[] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
  return Lanes<Real>::at(numbers);
}

}  // namespace relaxlb::detail

#undef RELAXLB_X86_MASKS

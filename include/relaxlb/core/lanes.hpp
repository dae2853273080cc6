#pragma once

// One vector of a CPU.

#include <relaxlb/core/array.hpp>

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

template <class Real>
Lanes<Real> all_lanes(Real value) {
#ifdef __CUDACC__
  return {filled<lane_count<Real>>(value)};
#else
  return {value - typename Lanes<Real>::Vector{}};
#endif
}

/// A sum that is made so stays in a register, where one that is made lane by lane may not.
template <class Real>
RELAXLB_INLINE Lanes<Real> added(Lanes<Real> total, const Lanes<Real>& more) {
#ifdef __CUDACC__
  for (int lane = 0; lane < lane_count<Real>; ++lane) total[lane] += more[lane];
  return total;
#else
  return {total.vector + more.vector};
#endif
}

/// 0, 1, 2 and so on.
template <class Real>
Lanes<Real> lane_numbers() {
  static constexpr Real numbers[] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
  return Lanes<Real>::at(numbers);
}

}  // namespace relaxlb::detail

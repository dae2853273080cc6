#pragma once

// Hints for the optimiser. They need no compiler flag, and none changes a result.

#include <Kokkos_Macros.hpp>

#if defined(__CUDA_ARCH__) || defined(__clang__)
#define RELAXLB_UNROLL _Pragma("unroll")
#elif defined(__GNUC__) && !defined(__CUDACC__)
#define RELAXLB_UNROLL _Pragma("GCC unroll 16")
#else
#define RELAXLB_UNROLL
#endif

// Marks a loop whose iterations touch different memory. Unrolling it would hide that.
#if defined(__CUDACC__)
#define RELAXLB_VECTORISE
#elif defined(__clang__)
#define RELAXLB_VECTORISE _Pragma("clang loop vectorize(assume_safety) unroll(disable)")
#elif defined(__GNUC__)
#define RELAXLB_VECTORISE _Pragma("GCC ivdep") _Pragma("GCC unroll 1")
#else
#define RELAXLB_VECTORISE
#endif

// Copies of a loop's body might round differently.
#if defined(__CUDACC__)
#define RELAXLB_KEEP_ROLLED
#elif defined(__clang__)
#define RELAXLB_KEEP_ROLLED _Pragma("clang loop unroll(disable)")
#elif defined(__GNUC__)
#define RELAXLB_KEEP_ROLLED _Pragma("GCC unroll 1")
#else
#define RELAXLB_KEEP_ROLLED
#endif

// Kernels are `[[gnu::flatten]]`, or a long callable of the user's stays a call and runs four times
// slower. This is for their parts, which Clang's `flatten` does not reach beyond one call. Without
// optimisation the copies would only slow the build.
#ifdef __OPTIMIZE__
#define RELAXLB_INLINE [[gnu::always_inline]] inline
#define RELAXLB_INLINE_LAMBDA __attribute__((always_inline))
#else
#define RELAXLB_INLINE inline
#define RELAXLB_INLINE_LAMBDA
#endif

// For a long function with several callers, each of which would compile it again. A device inlines
// everything, since a call there would move the kernel's arguments out of registers.
#if defined(__CUDA_ARCH__) || defined(__HIP_DEVICE_COMPILE__) || defined(__SYCL_DEVICE_ONLY__)
#define RELAXLB_ONE_COPY
#define RELAXLB_FLATTEN
#else
#define RELAXLB_ONE_COPY [[gnu::noinline]]
#define RELAXLB_FLATTEN [[gnu::flatten]]
#endif

// For a function whose result depends on nothing but its arguments and the memory that they reach.
#if defined(__GNUC__) && !defined(__clang__) && !defined(__CUDACC__)
#define RELAXLB_PURE [[gnu::pure, gnu::noinline]]
#else
#define RELAXLB_PURE
#endif

// Compilers use half of AVX-512's width unless told otherwise, which costs the kernel a sixth.
#if !defined(__AVX512F__) || defined(__CUDACC__)
#define RELAXLB_FULL_VECTORS
#elif defined(__clang__)
#define RELAXLB_FULL_VECTORS [[clang::min_vector_width(512)]]
#else
#define RELAXLB_FULL_VECTORS [[gnu::target("prefer-vector-width=512")]]
#endif

namespace relaxlb::detail {

#if defined(__AVX512F__)
inline constexpr int vector_bytes = 64;
#elif defined(__AVX__)
inline constexpr int vector_bytes = 32;
#else
inline constexpr int vector_bytes = 16;
#endif

inline constexpr int cache_line_bytes = 64;

enum class CacheLevel : unsigned char { second = 2, first = 3 };

template <CacheLevel Level = CacheLevel::first>
void prefetch(const void* address) {
  __builtin_prefetch(address, 0, static_cast<int>(Level));
  asm volatile("");  // g++ drops the calls to a function that only prefetches
}

/// Hides that a value follows from a loop's counter. Compilers would keep a running copy of each
/// address that is derived from it, also for branches that are not taken, and run out of registers.
template <class Integer>
Integer opaque(Integer value) {
  asm("" : "+r"(value));
  return value;
}

#ifdef __OPTIMIZE__
inline constexpr bool optimised = true;
#else
inline constexpr bool optimised = false;
#endif

}  // namespace relaxlb::detail

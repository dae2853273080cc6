#pragma once

// A user's source that calls `exp` would take a sweep down to one cell at a time. The GNU C library
// has an `exp` for whole vectors, which is right to 4 units in the last place, but it tells g++ so
// only under -ffast-math. These declarations tell it. `exp` need then not set `errno`.

#include <cmath>

#if defined(__GLIBC__) && __GLIBC_MINOR__ >= 22 && defined(__x86_64__) && !defined(__clang__) && \
    !defined(__CUDACC__) && !defined(RELAXLB_SCALAR_EXP)
extern "C" {
[[gnu::const, gnu::simd("notinbranch")]] double exp(double) noexcept;
[[gnu::const, gnu::simd("notinbranch")]] float expf(float) noexcept;
}
#endif

#pragma once

#include <cstdint>
#include <relaxlb/core/array.hpp>

namespace relaxlb::detail {

/// One term of a checksum that can be summed in any order, so by any number of ranks.
/// The mixing is SplitMix64's, which maps different inputs to different outputs.
KOKKOS_INLINE_FUNCTION std::uint64_t checksum_term(Index position, std::uint64_t bits) {
  std::uint64_t z = bits + (static_cast<std::uint64_t>(position) + 1) * 0x9e3779b97f4a7c15U;
  z = (z ^ (z >> 30U)) * 0xbf58476d1ce4e5b9U;
  z = (z ^ (z >> 27U)) * 0x94d049bb133111ebU;
  return z ^ (z >> 31U);
}

}  // namespace relaxlb::detail

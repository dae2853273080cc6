#pragma once

// Data that depend on time may hold a dose that is over between two samples of a step. So each call
// first searches its whole span at a fixed resolution, and steps sample finely where that finds
// one.

#include <bit>
#include <cstdint>
#include <relaxlb/core/compiler.hpp>
#include <relaxlb/core/math.hpp>

namespace relaxlb::detail {

/// A dose is found if it lasts this share of the time from 0 to the end of the call. Walls have far
/// fewer points than the grid, and can afford a finer search.
inline constexpr double shortest_source_dose = 1e-3;
inline constexpr double shortest_wall_dose = 1e-5;

/// Where a search has found something is kept for this many equal slices of the call, a bit for
/// each.
inline constexpr int slice_count = 64;

/// Those from one share of the call to another.
KOKKOS_INLINE_FUNCTION std::uint64_t slices_between(double from, double to) {
  const auto slice_at = [](double share) {
    return static_cast<unsigned>(clamp(share * slice_count, 0.0, slice_count - 1.0));
  };
  const std::uint64_t all = ~std::uint64_t{0};
  return all << slice_at(from) & all >> (slice_count - 1 - slice_at(to));
}

/// Evenly spaced times through one call.
struct PulseSearch {
  Range span;
  Index intervals = 0;  // 0 where the steps themselves sample the data finely enough
  double step = 0;      // the longest of the lattice's

  /// For steps that ask the data at `samples_a_step` times each.
  static PulseSearch through(Range span, double shortest_dose, double step, int samples_a_step) {
    // A little finer than the dose, and no round number, so that no period hides between samples.
    const double spacing = 0.90317 * shortest_dose * span.upper;
    step = min(step, span.width());
    const bool needed = step > samples_a_step * spacing;
    return {span, needed ? static_cast<Index>(std::ceil(span.width() / spacing)) : 0, step};
  }

  KOKKOS_INLINE_FUNCTION double spacing() const {
    return span.width() / static_cast<double>(intervals);
  }
  KOKKOS_INLINE_FUNCTION double time(Index sample) const {
    return span.lower + static_cast<double>(sample) * spacing();
  }
  KOKKOS_INLINE_FUNCTION std::uint64_t slices(Index from, Index to) const {
    const auto all = static_cast<double>(intervals);
    return slices_between(static_cast<double>(from) / all, static_cast<double>(to) / all);
  }
};

/// The slices of a call in which data have features that a step's own samples could miss.
struct Pulses {
  Range span{};
  double spacing = infinity;  // at which to sample the data there
  std::uint64_t slices = 0;

  KOKKOS_INLINE_FUNCTION bool touch(double from, double to) const {
    return slices != 0 && (slices & slices_between((from - span.lower) / span.width(),
                                                   (to - span.lower) / span.width())) != 0;
  }
};

/// What a search has found at some places.
struct PulseFindings {
  // In each slice, by how much the data vary at the places where they have such features.
  Array<double, slice_count> variations{};
  double variation = 0;  // anywhere
  double travel = 0;     // the most that they go up and down at one place

  KOKKOS_INLINE_FUNCTION void merge(const PulseFindings& other) {
    for (int n = 0; n < slice_count; ++n) variations[n] = max(variations[n], other.variations[n]);
    variation = max(variation, other.variation);
    travel = max(travel, other.travel);
  }

  /// The mean period of data that oscillate, and infinity for any others.
  double period(const PulseSearch& search) const {
    constexpr double least_swings = 2.5;  // a single pulse has two
    return travel > least_swings * variation ? 2 * search.span.width() * variation / travel
                                             : infinity;
  }

  Pulses pulses(const PulseSearch& search) const {
    // The far tails of a smooth pulse are steep, but add nothing.
    constexpr double negligible = 1e-6;
    Pulses found{search.span, search.spacing()};
    for (unsigned n = 0; n < slice_count; ++n)
      found.slices |= std::uint64_t{variations[n] > negligible * variation} << n;
    return found;
  }
};

/// g++ drops an unused place or time from this function's arguments, and then knows that two calls
/// agree, even if `datum` calls `exp`, which may set errno.
template <class Datum, class... Arguments>
RELAXLB_PURE KOKKOS_FUNCTION std::uint64_t bits_at(const Datum& datum, Arguments... arguments) {
  const double value = datum(arguments...);
  std::uint64_t bits = 0;
  memcpy(&bits, &value, sizeof bits);
  return bits;
}

/// Searches `datum(time)` at one place, at every `stride`th time from the `first` on. For a datum
/// that ignores the time, the compiler removes the first loop, and the search costs nothing.
///
/// A sample is rough if the datum's curvature changes entirely within a step of it. A lone jump,
/// which steps find by themselves, makes three rough samples in a row. Any more within a step are a
/// pulse, and so may be any at the ends of the call, where the rest cannot be seen.
template <class Datum>
KOKKOS_INLINE_FUNCTION void search_for_pulses(const Datum& datum, const PulseSearch& search,
                                              PulseFindings& found, Index first = 0,
                                              Index stride = 1) {
  Index n = first;
  while (n <= search.intervals &&
         bits_at(datum, search.time(n)) == bits_at(datum, search.span.lower))
    n += stride;
  if (n > search.intervals) return;

  const Index stencil = 3 * stride;  // of a third difference
  const Index start = max(n - stencil, first);
  const double samples_a_step = search.step / (search.spacing() * static_cast<double>(stride));
  Vec<3> before{};  // the last value, and its first two differences
  Range values;
  double travel = 0;
  Index first_rough = 0;
  Index last_rough = -1;
  std::uint64_t slices = 0;
  for (n = start; n <= search.intervals; n += stride) {
    const double value = datum(search.time(n));
    if (!is_finite(value)) continue;
    const double slope = values.empty() ? 0 : value - before[0];
    const double curvature = slope - before[1];
    const double noise = 64 * epsilon<double> * std::fabs(value);
    const double third = std::fabs(curvature - before[2]) - noise;
    before = {value, slope, curvature};
    values.include(value);
    travel += std::fabs(slope);
    const bool is_rough =
        third * samples_a_step > std::fabs(curvature) + std::fabs(slope) / samples_a_step;
    if (n < start + stencil || !is_rough) continue;
    if (last_rough < 0 || static_cast<double>(n - last_rough) * search.spacing() > search.step)
      first_rough = n;
    last_rough = n;
    const bool is_at_end = n == first + stencil || n + stride > search.intervals;
    if (n - first_rough >= stencil || is_at_end)
      slices |= search.slices(first_rough - stencil, n + stride);
  }
  found.variation = max(values.width(), found.variation);
  found.travel = max(travel, found.travel);
  for (int slice = 0; slices != 0; ++slice, slices >>= 1U) {
    if ((slices & 1U) != 0) found.variations[slice] = max(values.width(), found.variations[slice]);
  }
}

}  // namespace relaxlb::detail

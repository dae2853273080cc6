#pragma once

#include <relaxlb/ode/timing.hpp>

namespace relaxlb::detail {

/// Divides an interval into pieces on which `values(time)`, a `Vec`, is smooth, by adaptive Simpson
/// quadrature. Calls `visit(piece, mean)` for each in order. The tiny piece that holds a jump has
/// its clock stopped in its middle.
template <class Values, class Visit>
KOKKOS_INLINE_FUNCTION void for_each_smooth_piece(const Values& values, const Interval& interval,
                                                  const Visit& visit) {
  using Vector = decltype(values(0.0));
  constexpr double tolerance =
      1e-3;                       // of the fourth difference, as a share of the values' variation
  constexpr double noise = 1e-6;  // and of their size, which may be a float's
  constexpr double shortest = 0x1p-40;  // share of a part, to which a jump is located
  constexpr int most_halvings = 1024;   // of a part: random data would take any number

  const int parts = static_cast<int>(max(std::ceil(interval.length / (4 * interval.spacing)), 1.0));
  const double length = interval.length / parts;
  for (int part = 0; part < parts; ++part) {
    const auto time_at = [&](double share) { return interval.time((part + share) * length); };
    Array<Range, Vector::size()> seen{};
    int halvings = 0;
    for (double done = 0, width = 1; done < 1;) {
      Array<Vector, 5> at;
      RELAXLB_KEEP_ROLLED
      for (int n = 0; n < 5; ++n) at[n] = values(time_at(done + n * width / 4));
      bool smooth = true;
      Vector mean;
      for (int k = 0; k < Vector::size(); ++k) {
        for (int n = 0; n < 5; ++n) seen[k].include(at[n][k]);
        const double ends = (at[0][k] - at[2][k]) + (at[4][k] - at[2][k]);
        const double quarters = (at[1][k] - at[2][k]) + (at[3][k] - at[2][k]);
        smooth = smooth && !(std::fabs(ends - 4 * quarters) >
                             tolerance * seen[k].width() + noise * magnitude(seen[k]));
        mean[k] = at[2][k] + (ends + 4 * quarters) / 12;
      }
      if (!smooth && width > shortest && ++halvings < most_halvings) {
        width /= 2;
        continue;
      }
      visit(Interval{time_at(smooth ? done : done + width / 2), width * length,
                     smooth ? interval.pace : 0},
            smooth ? mean : at[2]);
      done += width;
      // The second half of a piece that was halved comes next, and never more.
      while (std::fmod(done, 2 * width) == 0 && width < 1) width *= 2;
    }
  }
}

/// Of `value(time)` over an interval.
template <class Value>
KOKKOS_INLINE_FUNCTION double mean_over(const Value& value, const Interval& interval) {
  if (interval.length * interval.pace == 0) return value(interval.start);
  Range range;
  double mean = 0;
  for_each_smooth_piece([&](double time) { return Vec<1>{value(time)}; }, interval,
                        [&](const Interval& piece, const Vec<1>& part) {
                          range.include(part[0]);
                          mean += piece.length / interval.length * part[0];
                        });
  return clamp(mean, range.lower, range.upper);  // rounding must not take it past a bound
}

}  // namespace relaxlb::detail

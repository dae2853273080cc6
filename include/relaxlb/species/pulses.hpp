#pragma once

#include <relaxlb/species/tendencies.hpp>
#include <relaxlb/species/timing.hpp>

namespace relaxlb::detail {

struct Pulses {
  std::uint64_t steps = 0;  // a bit for each

  KOKKOS_INLINE_FUNCTION void merge(const Pulses& other) { steps |= other.steps; }
};

/// An explicit step asks the source at its start, its middle and its end. This asks it between
/// those too, in some cells of each step, which together cover the step evenly.
template <AnySharedTerms Terms>
struct SamplePulses {
  static constexpr int d = Terms::d;
  static constexpr int m = Terms::m;
  static constexpr int times_a_cell = 8;

  Terms terms;
  Vec<m> rho;
  Vec<m> least;  // heat that counts
  DrawnCells<d> cells;
  Timing timing;
  Index cells_a_step;

  /// A sample is of one cell and one step.
  KOKKOS_INLINE_FUNCTION void operator()(const Indices<2>& sample, Index /*number*/,
                                         Pulses& found) const {
    const Index step = timing.first_step + sample[1];
    Vec<d> x;
    if (!cells.find(static_cast<Index>(checksum_term(step * cells_a_step + sample[0], 0) >> 11U),
                    terms.frame, x))
      return;
    const Interval interval = timing.interval(step);
    const auto at = [&](double share) {
      return terms.source_at(rho, x, interval.time(share * interval.length));
    };
    const Array<Vec<m>, 3> seen{{at(0), at(0.5), at(1)}};
    const double phase = (static_cast<double>(sample[0]) + 0.4) / static_cast<double>(cells_a_step);
    for (int n = 0; n < times_a_cell; ++n) {
      const Vec<m> between = at((n + phase) / times_a_cell);
      for (int k = 0; k < m; ++k) {
        Range range;
        for (const Vec<m>& rates : seen) range.include(rates[k]);
        const double beyond = std::fabs(between[k] - range.middle()) - range.width();
        if (beyond * interval.length > least[k])
          found.steps |= std::uint64_t{1} << static_cast<unsigned>(sample[1]);
      }
    }
  }
};

}  // namespace relaxlb::detail

#pragma once

#include <relaxlb/core/cells.hpp>
#include <relaxlb/core/checksum.hpp>
#include <relaxlb/species/shared_terms.hpp>
#include <relaxlb/streaming/store.hpp>

// Reactions keep the densities in a box if the source points out through none of its faces. So
// samples of the source on those say which bounds and which signs can be kept.

namespace relaxlb::detail {

/// Of one species' source over a box of densities. Each is the most that any sample has.
struct Tendency {
  Vec<2> outwards{};  // at its lower and its upper face
  double sink_at_zero = 0;
  double size = 0;
  double slope = 0;  // |ds/drho|, by its own density
  double drift = 0;  // until a later time

  bool leaves(int side) const { return outwards[side] > 1e-12 * size; }
  bool passes_zero() const { return sink_at_zero > 1e-12 * size; }

  KOKKOS_INLINE_FUNCTION void merge(const Tendency& other) {
    const auto raise = [](double& most, double value) {
      most = is_finite(value) ? max(most, value) : most;
    };
    raise(outwards[0], other.outwards[0]);
    raise(outwards[1], other.outwards[1]);
    raise(sink_at_zero, other.sink_at_zero);
    raise(size, other.size);
    raise(slope, other.slope);
    raise(drift, other.drift);
  }
};

template <int M>
struct Tendencies {
  Array<Tendency, M> each{};

  KOKKOS_INLINE_FUNCTION void merge(const Tendencies& other) {
    for (int k = 0; k < M; ++k) each[k].merge(other.each[k]);
  }
};

/// Finds the cells that all ranks have drawn from the whole grid.
template <int D>
struct DrawnCells {
  Numbering<D> whole;
  Numbering<D> numbering;
  const std::uint8_t* solid;

  /// Gives the centre of a cell, if it is fluid and in this block.
  KOKKOS_INLINE_FUNCTION bool find(Index drawn, const Frame<D>& frame, Vec<D>& x) const {
    Indices<D> cell = whole.cell(drawn % whole.count);
    for (int a = 0; a < D; ++a) {
      cell[a] -= frame.block.first[a];
      if (cell[a] < 0 || cell[a] >= numbering.cells[a]) return false;
    }
    x = frame.centre(cell);
    return !marked_solid(solid, numbering.number(cell));
  }
};

/// Each sample draws a cell of the whole grid and a state of the box, on which all ranks agree.
template <AnySharedTerms Terms>
struct SampleTendencies {
  static constexpr int d = Terms::d;
  static constexpr int m = Terms::m;

  Terms terms;
  Array<Range, m> box;
  Vec<m> sizes;
  DrawnCells<d> cells;
  double time;
  double later;
  bool in_turn;  // whether the samples take the cells one after another

  KOKKOS_INLINE_FUNCTION void operator()(const Indices<1>& /*sample*/, Index n,
                                         Tendencies<m>& found) const {
    const auto draw = [&](int which) {
      return static_cast<Index>(checksum_term(n * (m + 1) + which, 0) >> 11U);
    };
    Vec<d> x;
    if (!cells.find(in_turn ? n : draw(m), terms.frame, x)) return;
    Vec<m> rho;
    // A third of the draws fall on each end.
    for (int k = 0; k < m; ++k)
      rho[k] = box[k].lower +
               box[k].width() * clamp(0x3p-53 * static_cast<double>(draw(k)) - 1, 0.0, 1.0);
    if (later != time) {
      const Vec<m> now = terms.source_at(rho, x, time);
      const Vec<m> then = terms.source_at(rho, x, later);
      for (int k = 0; k < m; ++k) found.each[k].merge({.drift = std::fabs(then[k] - now[k])});
      return;
    }
    for (int k = 0; k < m; ++k) {
      const double reach = max(box[k].width(), sizes[k]) / 1024;
      const Vec<4> levels{box[k].lower, box[k].upper, 0, box[k].lower + reach};
      Vec<4> rates;
      Vec<m> tried = rho;
      RELAXLB_KEEP_ROLLED
      for (int i = 0; i < 4; ++i) {
        tried[k] = levels[i];
        rates[i] = terms.source_at(tried, x, time)[k];
      }
      const double secant = std::fabs(rates[1] - rates[0]) / (box[k].width() + reach);
      found.each[k].merge({{-rates[0], rates[1]},
                           -rates[2],
                           std::fabs(rates[0]) + std::fabs(rates[1]),
                           max(secant, std::fabs(rates[3] - rates[0]) / reach)});
    }
  }
};

/// One species' source in each cell at two levels, as far outwards as the others can make it from
/// the ends of their ranges. Each takes its upper end alone, and then all do.
template <AnySharedTerms Terms>
struct OutwardSources {
  Terms terms;
  Array<Range, Terms::m> box;  // with the levels for that species
  int species;
  const std::uint8_t* solid;
  double time;
  Vec<2>* sources;

  KOKKOS_INLINE_FUNCTION void operator()(const Indices<Terms::d>& cell, Index number) const {
    if (marked_solid(solid, number)) return;
    for (int side = 0; side < 2; ++side) {
      Range found;
      const double level = side_of(box[species], side);
      if (!is_finite(level)) continue;
      for (int raised = 0; raised <= Terms::m; ++raised) {
        Vec<Terms::m> rho;
        for (int k = 0; k < Terms::m; ++k)
          rho[k] = side_of(box[k], raised == k || raised == Terms::m ? 1 : 0);
        rho[species] = level;
        found.include(terms.source_at(rho, terms.frame.centre(cell), time)[species]);
      }
      sources[number][side] = side_of(found, side);
    }
  }
};

}  // namespace relaxlb::detail

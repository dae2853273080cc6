#pragma once

// The ways to survey one block's fluid cells, which differ in cost.

#include <algorithm>
#include <relaxlb/core/cells.hpp>
#include <relaxlb/planning/survey_arrays.hpp>
#include <relaxlb/planning/survey_place.hpp>

namespace relaxlb::detail {

template <AnyUserTerms Terms, Look Kind>
struct SurveyCell {
  static constexpr int d = Terms::d;

  SurveyPlace<Terms, Kind> survey;
  const std::uint8_t* solid;
  double time;

  KOKKOS_FORCEINLINE_FUNCTION void operator()(const Indices<d>& cell, Index number,
                                              Survey<d>& found) const {
    if (Terms::varies_in_space && marked_solid(solid, number)) return;
    survey({cell, survey.terms.frame.centre(cell), time}, found);
  }
};

/// Every cell at one time.
template <class Space, AnyUserTerms Terms, Look Kind, int D>
Survey<D> survey_cells(const Space& space, const Numbering<D>& numbering,
                       const SurveyCell<Terms, Kind>& visit) {
  const Numbering<D> one_cell(filled<D>(Index{1}), numbering.order);
  auto survey = reduce_cells<Survey<D>>("relaxlb::survey", space,
                                        Terms::varies_in_space ? numbering : one_cell, visit);
  if constexpr (Terms::constant_velocity) survey.velocity = visit.survey.terms.flux.velocity;
  return survey;
}

/// The same for less, and only of the terms that can change. If the plan `conducts`, the links
/// have read an array of diffusivities already.
template <class Space, AnyUserTerms Terms, int D>
Survey<D> glance_at_cells(
    [[maybe_unused]] const Space& space, [[maybe_unused]] const Numbering<D>& numbering,
    [[maybe_unused]] const SurveyCell<Terms, runs_on_host<Space> ? Look::callables : Look::glance>&
        visit,
    [[maybe_unused]] RowTurns turns, [[maybe_unused]] bool conducts) {
  using Term = typename Survey<D>::Term;
  // Ranks count from the whole grid's first row.
  const Indices<D>& first = visit.survey.terms.frame.block.first;
  turns.first += (RowTurns::period - 1) * (sum(first) - first[numbering.order[0]]);
  Survey<D> found;
  if constexpr (decltype(visit.survey)::takes_any) found = survey_cells(space, numbering, visit);
  if constexpr (runs_on_host<Space> && ReadsArrays<typename Terms::Flux>) {
    const auto extremes =
        extremes_of(space, visit.survey.terms.flux.arrays, numbering, visit.solid, turns);
    found.speed = extremes.most;
    if (!is_finite(extremes.poison)) found.report({Term::flux});
  }
  if constexpr (runs_on_host<Space> && ReadsArrays<typename Terms::Diffusivity>) {
    if (conducts) return found;
    const auto extremes =
        extremes_of(space, visit.survey.terms.diffusivity.arrays, numbering, visit.solid, turns);
    found.diffusivity = diagonal_matrix(filled<D>(extremes.most[0]));
    found.lowest_diffusivity = filled<D>(extremes.least);
    if (!is_finite(extremes.poison) || extremes.least < 0) found.report({Term::diffusivity});
  }
  return found;
}

/// A cell near its own density alone. The other surveys pair each cell with every density, which is
/// safe, but may find extremes that no cell has.
template <class Real, AnyUserTerms Terms>
struct SurveyOwnDensity {
  static constexpr int d = Terms::d;

  Terms terms;
  Store<Real, d> store;
  Index step;
  double time;
  double reference;
  Range seen;

  KOKKOS_INLINE_FUNCTION void operator()(const Indices<d>& cell, Index number,
                                         Survey<d>& found) const {
    if (store.is_solid(number)) return;
    const double rho = clamp(store.density(cell, step) + reference, seen.lower, seen.upper);
    const SurveyPlace<Terms, Look::own> survey{terms, Probe::of({rho, rho}, seen)};
    survey({cell, terms.frame.centre(cell), time}, found);
  }
};

/// Some steps of one length, which end by the time `end` at the latest.
struct Steps {
  Index first = 0;
  Index count = 1;
  double origin = 0;  // the time of step 0
  double dt = 0;
  double end = infinity;
  double elapsed = infinity;  // the time before the first, in such steps

  /// A whole run may be a step or two. So each of the first is sampled at many times, and any run
  /// at over a hundred.
  KOKKOS_INLINE_FUNCTION Index samples(Index n) const {
    return 1 + static_cast<Index>(127.5 / (elapsed + static_cast<double>(n + 1)));
  }

  /// Tells the `k`th sample of the step `n` from all others, for a choice of cell and time.
  KOKKOS_INLINE_FUNCTION Index turn(Index n, Index k) const { return first + n + 131 * k; }

  /// Rounded up, so that a term which switches at a step is seen no later than the kernel sees it.
  KOKKOS_INLINE_FUNCTION double time(Index after) const {
    const double since = static_cast<double>(first + after) * dt;
    return min(origin + since + 2 * epsilon<double> * since, end);
  }

  Steps part(Index from, Index to) const {
    return {first + from, to - from, origin, dt, end, elapsed + static_cast<double>(from)};
  }
};

/// One cell of a tile in each step. The cells take turns, in an order that ranks agree on.
template <AnyUserTerms Terms>
struct SurveyTile {
  static constexpr int d = Terms::d;

  SurveyPlace<Terms, Look::callables> survey;
  const std::uint8_t* solid;
  Numbering<d> numbering;
  Steps steps;
  bool sparsely;
  Indices<d> bits{};  // a tile has 2^bits cells along each axis

  KOKKOS_INLINE_FUNCTION void operator()(const Indices<d>& tile, Index /*number*/,
                                         Survey<d>& found) const {
    for (Index n = 0; n < steps.count; ++n) {
      const Index samples = sparsely ? steps.samples(n) : 1;
      for (Index k = 0; k < samples; ++k) sample(tile, n, steps.turn(n, k), found);
    }
  }

 private:
  KOKKOS_FORCEINLINE_FUNCTION void sample(const Indices<d>& tile, Index n, Index turn,
                                          Survey<d>& found) const {
    const Indices<d>& first = survey.terms.frame.block.first;
    Index digits = turn % 1024 * 633;  // an odd share of 1024 that is near the golden one
    Indices<d> cell{};
    for (int a = 0; a < d; ++a) {
      const Index last = (Index{1} << bits[a]) - 1;
      cell[a] = (tile[a] << bits[a]) + (digits & last) - (first[a] & last);
      digits >>= bits[a];
      if (cell[a] < 0 || cell[a] >= numbering.cells[a]) return;
    }
    if (marked_solid(solid, numbering.number(cell))) return;
    const Place<d> place{cell, survey.terms.frame.centre(cell), steps.time(n + 1)};
    survey(place, found);
    // Cells take different times within the step, to meet a pulse that is shorter.
    survey.sample_change(place, steps.time(n), nth_share(turn + sum(first) + sum(cell)), found);
  }
};

/// Through each step, and in every cell unless `sparsely`. Then it takes at least 32 cells, and at
/// least one in 1024.
template <class Space, AnyUserTerms Terms>
auto survey_steps(const Space& space, SurveyTile<Terms> visit) {
  constexpr int d = Terms::d;
  const Frame<d>& frame = visit.survey.terms.frame;
  Indices<d> tiles = frame.grid.cells;
  while (visit.sparsely && sum(visit.bits) < 10 && product(tiles) >= 64) {
    const auto a = std::max_element(tiles.begin(), tiles.end()) - tiles.begin();
    tiles[a] = divide_up(tiles[a], 2);
    ++visit.bits[a];
  }
  for (int a = 0; a < d; ++a) {
    const Index size = Index{1} << visit.bits[a];
    tiles[a] = divide_up(frame.block.first[a] % size + frame.block.cells[a], size);
  }
  return reduce_cells<Survey<d>>("relaxlb::survey_steps", space,
                                 Numbering<d>(tiles, visit.numbering.order), visit);
}

}  // namespace relaxlb::detail

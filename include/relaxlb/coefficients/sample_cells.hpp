#pragma once

// The ways to sample one block's fluid cells, which differ in cost.

#include <algorithm>
#include <relaxlb/coefficients/sample_arrays.hpp>
#include <relaxlb/coefficients/sample_place.hpp>
#include <relaxlb/core/cells.hpp>
#include <relaxlb/ode/pulses.hpp>

namespace relaxlb::detail {

template <AnyUserTerms Terms, Sampling Kind>
struct SampleTerms {
  static constexpr int d = Terms::d;

  SamplePlace<Terms, Kind> sampler;
  const std::uint8_t* solid;
  double time;

  KOKKOS_FORCEINLINE_FUNCTION void operator()(const Indices<d>& cell, Index number,
                                              CoefficientBounds<d>& found) const {
    if (marked_solid(solid, number)) return;
    sampler({cell, sampler.terms.frame.centre(cell), time}, found);
  }
};

/// Every cell at one time.
template <class Space, AnyUserTerms Terms, Sampling Kind, int D>
CoefficientBounds<D> sample_fully(const Space& space, const Numbering<D>& numbering,
                                  SampleTerms<Terms, Kind> visit) {
  const bool varies =
      Terms::transport_varies_in_space || (Terms::has_source && visit.sampler.with_source);
  if (!varies) visit.solid = nullptr;
  const Numbering<D> one_cell(filled<D>(Index{1}), numbering.order);
  auto bounds = reduce_cells<CoefficientBounds<D>>("relaxlb::sample_terms", space,
                                                   varies ? numbering : one_cell, visit);
  if constexpr (Terms::constant_velocity) bounds.velocity = visit.sampler.terms.flux.velocity;
  return bounds;
}

/// The same for less, and only of the terms that can change.
template <class Space, AnyUserTerms Terms, int D>
CoefficientBounds<D> sample_coarsely(
    [[maybe_unused]] const Space& space, [[maybe_unused]] const Numbering<D>& numbering,
    [[maybe_unused]] const SampleTerms<Terms, runs_on_host<Space> ? Sampling::callables
                                                                  : Sampling::coarse>& visit) {
  using Term = typename CoefficientBounds<D>::Term;
  [[maybe_unused]] const Indices<D>& first = visit.sampler.terms.frame.block.first;
  CoefficientBounds<D> found;
  if constexpr (decltype(visit.sampler)::takes_any) found = sample_fully(space, numbering, visit);
  if constexpr (runs_on_host<Space> && ReadsArrays<typename Terms::Flux>) {
    const auto extremes =
        extremes_of(space, visit.sampler.terms.flux.arrays, numbering, visit.solid, first);
    found.speed = extremes.most;
    found.flow_mark = extremes.mark;
    if (!is_finite(extremes.mark)) found.report({Term::flux});
  }
  if constexpr (runs_on_host<Space> && ReadsArrays<typename Terms::Diffusivity>) {
    const auto extremes =
        extremes_of(space, visit.sampler.terms.diffusivity.arrays, numbering, visit.solid, first);
    found.diffusivity = diagonal_matrix(filled<D>(extremes.most[0]));
    found.lowest_diffusivity = filled<D>(extremes.least);
    if (!is_finite(extremes.mark) || extremes.least < 0) found.report({Term::diffusivity});
  }
  return found;
}

/// A cell near its own density alone. The other samples pair each cell with every density, which is
/// safe, but may find extremes that no cell has.
template <class Real, AnyUserTerms Terms>
struct SampleOwnDensity {
  static constexpr int d = Terms::d;

  Terms terms;
  Store<Real, d> store;
  Index step;
  double time;
  double reference;
  Range seen;

  KOKKOS_INLINE_FUNCTION void operator()(const Indices<d>& cell, Index number,
                                         CoefficientBounds<d>& found) const {
    if (store.is_solid(number)) return;
    const double rho = clamp(store.density(cell, step) + reference, seen.lower, seen.upper);
    const SamplePlace<Terms, Sampling::three_densities> sampler{terms, Probe::of({rho, rho}, seen)};
    sampler({cell, terms.frame.centre(cell), time}, found);
  }
};

struct Largest {
  double most = 0;

  KOKKOS_INLINE_FUNCTION void merge(Largest other) { most = max(other.most, most); }
};

/// Finds 1 if the flux or the diffusivity is undefined in a cell.
template <AnyUserTerms Terms>
struct FindUndefined {
  Terms terms;
  const std::uint8_t* solid;
  double rho;
  double time;

  KOKKOS_INLINE_FUNCTION void operator()(const Indices<Terms::d>& cell, Index number,
                                         Largest& found) const {
    if (marked_solid(solid, number)) return;
    const Place<Terms::d> place{cell, terms.frame.centre(cell), time};
    if (!is_finite(cast<double>(terms.flux(rho, place))) ||
        !is_valid_diffusivity<Terms::d>(terms.diffusivity(rho, place)))
      found.most = 1;
  }
};

template <AnyUserTerms Terms>
struct SampleDrift {
  SamplePlace<Terms, Sampling::three_densities> sampler;
  const std::uint8_t* solid;
  Range times;

  KOKKOS_INLINE_FUNCTION void operator()(const Indices<Terms::d>& cell, Index number,
                                         Largest& found) const {
    if (!marked_solid(solid, number))
      found.merge({sampler.drift_until({cell, sampler.terms.frame.centre(cell), times.lower},
                                       times.upper)});
  }
};

/// Searches the source for pulses, in every cell.
template <AnyUserTerms Terms>
struct SearchSource {
  Terms terms;
  const std::uint8_t* solid;
  double rho;
  PulseSearch search;

  KOKKOS_INLINE_FUNCTION void operator()(const Indices<Terms::d>& cell, Index number,
                                         PulseFindings& found) const {
    if (marked_solid(solid, number)) return;
    const Vec<Terms::d> x = terms.frame.centre(cell);
    search_for_pulses([&](double time) -> double { return terms.source(rho, x, time); }, search,
                      found);
  }
};

/// A block of the lattice's steps.
struct Steps {
  Index first = 0;
  Index count = 0;
  double start = 0;
  double dt = 0;
  double end = 0;  // of the last, free of rounding

  KOKKOS_INLINE_FUNCTION double time(Index after) const {
    return after == count ? end : start + static_cast<double>(after) * dt;
  }
  double duration() const { return static_cast<double>(count) * dt; }
};

/// One cell of a tile in each step. The cells take turns, in an order that ranks agree on.
template <AnyUserTerms Terms>
struct SampleTile {
  static constexpr int d = Terms::d;

  SamplePlace<Terms, Sampling::callables> sampler;
  const std::uint8_t* solid;
  Numbering<d> numbering;
  Steps steps;
  Index samples;      // in each step
  Indices<d> bits{};  // a tile has 2^bits cells along each axis

  KOKKOS_INLINE_FUNCTION void operator()(const Indices<d>& tile, Index /*number*/,
                                         CoefficientBounds<d>& found) const {
    for (Index n = 0; n < steps.count; ++n) {
      constexpr Index apart =
          131;  // a prime, so that a step's samples take other turns than the next step's
      for (Index k = 0; k < samples; ++k) sample(tile, n, steps.first + n + apart * k, found);
    }
  }

 private:
  KOKKOS_FORCEINLINE_FUNCTION void sample(const Indices<d>& tile, Index n, Index turn,
                                          CoefficientBounds<d>& found) const {
    const Indices<d>& first = sampler.terms.frame.block.first;
    Index digits = turn % 1024 * 633;  // an odd share of 1024 that is near the golden one
    Indices<d> cell{};
    for (int a = 0; a < d; ++a) {
      const Index last = (Index{1} << bits[a]) - 1;
      cell[a] = (tile[a] << bits[a]) + (digits & last) - (first[a] & last);
      digits >>= bits[a];
      if (cell[a] < 0 || cell[a] >= numbering.cells[a]) return;
    }
    if (marked_solid(solid, numbering.number(cell))) return;
    const Place<d> place{cell, sampler.terms.frame.centre(cell), steps.time(n + 1)};
    // Cells take different times within the step, to meet a gust that is shorter.
    const double share = nth_share(turn + sum(first) + sum(cell));
    sampler({cell, place.x, steps.time(n) + share * steps.dt}, found);
    sampler.sample_bend(place, steps.time(n), share, found);
  }
};

/// Through each step, in at least 32 cells, and at least one in 1024 .
template <class Space, AnyUserTerms Terms>
auto sample_steps(const Space& space, SampleTile<Terms> visit) {
  constexpr int d = Terms::d;
  const Frame<d>& frame = visit.sampler.terms.frame;
  Indices<d> tiles = frame.grid.cells;
  while (sum(visit.bits) < 10 && product(tiles) >= 64) {
    const auto a = std::max_element(tiles.begin(), tiles.end()) - tiles.begin();
    tiles[a] = divide_up(tiles[a], 2);
    ++visit.bits[a];
  }
  for (int a = 0; a < d; ++a) {
    const Index size = Index{1} << visit.bits[a];
    tiles[a] = divide_up(frame.block.first[a] % size + frame.block.cells[a], size);
  }
  return reduce_cells<CoefficientBounds<d>>("relaxlb::sample_steps", space,
                                            Numbering<d>(tiles, visit.numbering.order), visit);
}

}  // namespace relaxlb::detail

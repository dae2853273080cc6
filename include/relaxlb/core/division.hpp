#pragma once

// How threads divide a box of cells, and with it the pages of its arrays.

#include <relaxlb/core/cells.hpp>

namespace relaxlb::detail {

/// Rows are cut only at multiples of this many cells, which keeps every vector aligned.
inline constexpr Index granule = 16;
inline constexpr Index default_fused_steps = 24;

/// A box's extents in storage order, of which the first counts granules.
template <int D>
Indices<D> in_granules(const Numbering<D>& numbering) {
  Indices<D> extent{};
  for (int k = 0; k < D; ++k) extent[k] = numbering.cells[numbering.order[k]];
  extent[0] = divide_up(extent[0], granule);
  return extent;
}

/// Where a `piece` of so many `pieces` begins, and the one before it ends.
inline Index piece_start(Index length, Index piece, Index pieces) {
  return length * piece / pieces;
}

/// A piece loses a layer on each side with each step, and must keep some.
template <int D>
Index deepest_fusion(const Indices<D>& extent, const Indices<D>& pieces, Index steps) {
  for (int a = 0; a < D; ++a) {
    if (pieces[a] > 1) steps = min(steps, max(extent[a] / pieces[a] / 2 - 1, Index{1}));
  }
  return steps;
}

/// The time of a step, in updates of a cell in the cache. All threads wait for the largest piece,
/// which comes from memory once a pass, and once more where the wedges between pieces reach.
template <int D>
double cost_of_division(const Indices<D>& extent, const Indices<D>& pieces, Index steps) {
  constexpr double cost_of_memory = 6;
  const auto depth = static_cast<double>(deepest_fusion(extent, pieces, steps));
  double largest = 1;
  double loads = 1;
  for (int a = 0; a < D; ++a) {
    const auto length = static_cast<double>(divide_up(extent[a], pieces[a]));
    largest *= length;
    if (pieces[a] > 1) loads *= 1 + min(2 * depth / length, 1.0);
  }
  return largest * (1 + cost_of_memory * loads / depth);
}

/// The cheapest number of pieces along each axis, which may leave some threads idle. Among equals
/// it divides the slowest axes, whose pieces share the fewest pages.
template <int D>
Indices<D> divide_among(Index threads, const Indices<D>& extent, Index steps) {
  Indices<D> pieces = filled<D>(Index{1});
  Indices<D> best = pieces;
  double least = infinity;
  for (int a = 0; a >= 0;) {
    const double cost = cost_of_division(extent, pieces, steps);
    if (cost < (1 - 1e-9) * least) {
      least = cost;
      best = pieces;
    }
    for (a = D - 1; a >= 0 && (++pieces[a] > extent[a] || product(pieces) > threads); --a)
      pieces[a] = 1;
  }
  return best;
}

/// Writes to each page that holds some of one thread's cells, and to no other thread's cell.
template <int D>
void touch_piece(Strided<char, D> values, const Numbering<D>& numbering, const Indices<D>& pieces,
                 Index thread) {
  constexpr Index page = 4096;
  const Indices<D> extent = in_granules(numbering);
  Indices<D> begin{};
  Indices<D> end{};
  for (int k = 0; k < D; thread /= pieces[k++]) {
    const int axis = numbering.order[k];
    const Index unit = k == 0 ? granule : 1;
    const Index piece = thread % pieces[k];
    begin[axis] = piece_start(extent[k], piece, pieces[k]) * unit;
    end[axis] = min(piece_start(extent[k], piece + 1, pieces[k]) * unit, numbering.cells[axis]);
  }
  const int along = numbering.order[0];
  const Index length = end[along] - begin[along];
  const Index stride = max(page / values.strides[along], Index{1});
  end[along] = begin[along] + 1;
  for_each_point(begin, end, [&](const Indices<D>& first) {
    for (Index n = 0; n < length; n += stride) values[numbering.further(first, n)] = 0;
    values[numbering.further(first, length - 1)] = 0;
  });
}

/// The system puts a page beside the core that writes to it first. So this is for new memory,
/// before anything else fills it: `arrays` arrays of the cells, each `apart` from the last.
template <class Space, class T, int D>
void place_pages(const Space& space, Strided<T, D> values, const Numbering<D>& numbering,
                 const Indices<D>& pieces, Index arrays = 1, Index apart = 0) {
  if constexpr (runs_on_host<Space>) {
    if (product(pieces) == 1 || numbering.count == 0) return;
    const Indices<D> strides = as_bytes(read_only(values)).strides;
    run_tasks("relaxlb::place_pages", space, product(pieces), [&](Index thread) {
      for (Index n = 0; n < arrays; ++n)
        touch_piece({reinterpret_cast<char*>(values.data + n * apart), strides}, numbering, pieces,
                    thread);
    });
  }
}

/// For arrays that are made before the sweep. It is the sweep's own on grids that outgrow the
/// caches, unless `Tiling::steps` is given.
template <class Space, int D>
Indices<D> usual_division(const Space& space, const Numbering<D>& numbering) {
  const Index threads = runs_on_host<Space> ? space.concurrency() : 1;
  return divide_among(threads, in_granules(numbering), default_fused_steps);
}

}  // namespace relaxlb::detail

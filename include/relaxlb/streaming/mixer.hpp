#pragma once

#include <relaxlb/core/buffer.hpp>
#include <relaxlb/streaming/rows.hpp>

namespace relaxlb::detail {

/// Rows are mixed in pieces of at most so many cells. Shorter ones would stay in the first cache
/// level, but lose more to the calls than that gains.
inline constexpr Index mixed_cells = 1024;

/// Between the values that a cell is given. It keeps them out of each other's cache sets.
inline constexpr Index coupling_stride = mixed_cells + granule;

/// Between the rows of such a piece.
template <int D>
Index mixed_row_stride(const Rows<D>& rows) {
  return divide_up(rows.end - rows.begin, granule) * granule;
}

/// The one stage of a step that sees all species. It reads what has arrived in their cells, and
/// writes what each one's kernel is `CouplingTerms`, indexed (species, value, cell). Like a kernel,
/// it has the constants of some steps in it.
template <class Real, int D, class Space>
class Mixer {
 public:
  virtual ~Mixer() = default;

  /// How many values a species is given in a cell.
  virtual Index coupling_count() const = 0;

  /// For at most `mixed_cells`. Returns the first failure, as a `Tally` has it.
  virtual double mix_rows(const Rows<D>& rows, Real* coupling) const = 0;
  /// For all cells, by their numbers.
  virtual void mix_cells(const Space& space, Index step, Real* coupling, Tally* tallies) const = 0;

  /// Adds `share` of the flux at equilibrium to one species' populations.
  virtual void add_flux(const Space& space, int species, double share) const = 0;
};

}  // namespace relaxlb::detail

#pragma once

#include <relaxlb/core/lanes.hpp>

// What a species' update takes from the other species, which a `Mixer` works out before it.

namespace relaxlb::detail {

/// The order of a cell's values. A species may have a coupled source, a coupled flux, or both.
template <int D, bool HasSource, bool HasFlux>
struct CouplingOrder {
  static constexpr int sum = 0;                       // of its populations
  static constexpr int produced = 1;                  // the enthalpy that the step's reactions add
  static constexpr int damping = 1 + int{HasSource};  // by how much the rates must stay below 2
  static constexpr int flux = damping + 1;            // along each axis, in the user's units
  static constexpr int flux_gain = flux + D;          // what the reactions add to that
  static constexpr int count = HasFlux ? flux_gain + D * int{HasSource} : HasSource ? 2 : 0;
};

/// Where those values are for some cells.
struct CouplingTerms {
  const void* values = nullptr;
  Index stride = 0;  // from one of a cell's values to the next
  // Of rows.
  Index row_stride = 0;
  Index first_row = 0;
  Index first_cell = 0;
};

/// Those of one row.
template <class Real, int Count>
class CouplingRow {
 public:
  CouplingRow(const CouplingTerms& coupling, Index row)
      : values_(static_cast<const Real*>(coupling.values)),
        offset_((row - coupling.first_row) * coupling.row_stride - coupling.first_cell),
        stride_(coupling.stride) {}

  bool is_there() const { return values_ != nullptr; }

  RELAXLB_INLINE Lanes<Real> at(int n, Index first) const {
    return Lanes<Real>::at(values_ + (offset_ + n * stride_ + first));
  }

  RELAXLB_INLINE void load(Index first, Array<Lanes<Real>, Count>& into) const {
    RELAXLB_UNROLL
    for (int n = 0; n < Count; ++n) into[n].vector = at(n, first).vector;
  }

 private:
  const Real* values_;
  Index offset_;
  Index stride_;
};

template <class Real>
struct CouplingRow<Real, 0> {
  CouplingRow(const CouplingTerms& /*coupling*/, Index /*row*/) {}
};

}  // namespace relaxlb::detail

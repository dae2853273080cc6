#pragma once

#include <relaxlb/problem/grid.hpp>

namespace relaxlb {

/// Makes a View of cell values callable as (x), so that a source can read another field.
/// It shares the View, and so sees what is written to it later.
template <int D, detail::AnyView View>
  requires(detail::view_rank<View> == D)
class CellField {
 public:
  CellField(const Grid<D>& grid, const View& view) : CellField(grid, view, {{}, grid.cells}) {}

  /// For a View of one rank's block.
  CellField(const Grid<D>& grid, const View& view, const Block<D>& block)
      : grid_(grid),
        block_(block),
        view_(view),
        values_(detail::Frame<D>{grid, block}.local_part(
            detail::strided(view), detail::extents_of(view), "the CellField's View")) {}

  KOKKOS_INLINE_FUNCTION double operator()(const Vec<D>& x) const {
    Indices<D> cell = grid_.cell_at(x);
    for (int a = 0; a < D; ++a) {
      cell[a] = detail::clamp(cell[a] - block_.first[a], Index{0}, block_.cells[a] - 1);
    }
    return static_cast<double>(values_[cell]);
  }

 private:
  Grid<D> grid_;
  Block<D> block_;
  View view_;
  detail::Strided<typename View::value_type, D> values_;
};

}  // namespace relaxlb

#pragma once

#include <relaxlb/core/error.hpp>
#include <relaxlb/core/kokkos.hpp>
#include <relaxlb/core/math.hpp>

namespace relaxlb {

/// A box of cells. Values sit at cell centres, and walls on the box's faces.
template <int D>
struct Grid {
  Vec<D> lower{};
  Vec<D> upper{};
  Indices<D> cells{};

  KOKKOS_INLINE_FUNCTION constexpr Vec<D> spacing() const {
    Vec<D> dx{};
    for (int a = 0; a < D; ++a) dx[a] = (upper[a] - lower[a]) / static_cast<double>(cells[a]);
    return dx;
  }

  KOKKOS_INLINE_FUNCTION constexpr Vec<D> centre(const Indices<D>& cell) const {
    Vec<D> x = spacing();
    for (int a = 0; a < D; ++a) x[a] = lower[a] + (static_cast<double>(cell[a]) + 0.5) * x[a];
    return x;
  }

  /// The cell that holds `x`, or the nearest one if `x` is outside.
  KOKKOS_INLINE_FUNCTION Indices<D> cell_at(const Vec<D>& x) const {
    Indices<D> cell{};
    const Vec<D> dx = spacing();
    for (int a = 0; a < D; ++a) {
      const auto last = static_cast<double>(cells[a] - 1);
      cell[a] = static_cast<Index>(detail::min(detail::max((x[a] - lower[a]) / dx[a], 0.0), last));
    }
    return cell;
  }

  KOKKOS_INLINE_FUNCTION constexpr double cell_volume() const { return detail::product(spacing()); }
  KOKKOS_INLINE_FUNCTION constexpr Index cell_count() const { return detail::product(cells); }
};

/// The part of a grid that one process holds: `cells` cells from the cell `first` on.
template <int D>
struct Block {
  Indices<D> first{};
  Indices<D> cells{};
};

namespace detail {

template <int D>
void check_grid(const Grid<D>& grid) {
  double padded_cells = 1;
  for (int a = 0; a < D; ++a) {
    require(grid.cells[a] >= 1, "the grid has {} cells along {}; give each axis at least 1",
            grid.cells[a], axis_name(a));
    require(is_finite(grid.upper[a] - grid.lower[a]) && grid.upper[a] > grid.lower[a],
            "the grid runs from {} to {} along {}; give finite ends with lower below upper",
            grid.lower[a], grid.upper[a], axis_name(a));
    padded_cells *= static_cast<double>(grid.cells[a]) + 16;
  }
  const double most = 0x1p60 / (2 * D + 1);
  require(padded_cells < most,
          "a grid of {} cells overflows 64-bit offsets, which reach {:.2g} cells; use fewer cells",
          tuple_text(grid.cells), most);
}

/// Where the cells of one block are.
template <int D>
struct Frame {
  Grid<D> grid;
  Block<D> block;
  Vec<D> spacing = grid.spacing();
  Vec<D> first_centre = centre_of(block.first);

  /// `at` counts cells from the block's first centre. The sum is exact, so every rank agrees.
  KOKKOS_INLINE_FUNCTION Vec<D> position(Vec<D> at) const {
    RELAXLB_UNROLL
    for (int a = 0; a < D; ++a) at[a] = grid.lower[a] + (first_centre[a] + at[a]) * spacing[a];
    return at;
  }

  KOKKOS_INLINE_FUNCTION Vec<D> centre(const Indices<D>& cell) const {
    return position(cast<double>(cell));
  }

  bool is_divided(int axis) const { return block.cells[axis] != grid.cells[axis]; }

  /// Those where it meets another rank's block, numbered 2 * axis + side.
  Array<bool, 2 * D> shared_faces(const Array<bool, D>& walled) const {
    Array<bool, 2 * D> shared{};
    for (int face = 0; face < 2 * D; ++face)
      shared[face] =
          is_divided(face / 2) && !(walled[face / 2] && touches_face(face / 2, face % 2));
    return shared;
  }

  bool touches_face(int axis, int side) const {
    return side == 0 ? block.first[axis] == 0
                     : block.first[axis] + block.cells[axis] == grid.cells[axis];
  }

  /// Where this block starts in an array that covers either the block or the whole grid.
  Indices<D> first_in(const Indices<D>& shape, const char* what) const {
    if (shape == block.cells) return {};
    require(shape == grid.cells, "{} has shape {}, but the grid has {} cells{}; give it that shape",
            what, tuple_text(shape), tuple_text(grid.cells),
            block.cells == grid.cells ? "" : text(" and this rank {}", tuple_text(block.cells)));
    return block.first;
  }

  template <class T>
  Strided<T, D> local_part(Strided<T, D> array, const Indices<D>& shape, const char* what) const {
    array.data += dot(first_in(shape, what), array.strides);
    return array;
  }

 private:
  static Vec<D> centre_of(const Indices<D>& cell) {
    Vec<D> centre = cast<double>(cell);
    for (double& coordinate : centre) coordinate += 0.5;
    return centre;
  }
};

}  // namespace detail
}  // namespace relaxlb

#pragma once

// From the diffusivity as the user gives it to one a link.

#include <relaxlb/material/layered_cell.hpp>
#include <relaxlb/streaming/store.hpp>
#include <relaxlb/subdomain/halo_exchange.hpp>

namespace relaxlb::detail {

/// The harmonic mean of a link's two halves. It is not above 0 if either is not.
KOKKOS_FORCEINLINE_FUNCTION double in_series(double near, double far) {
  return 2 * min(near, far) *
         ((std::fabs(max(near, far)) + tiny<double>) /
          (std::fabs(near) + std::fabs(far) + tiny<double>));
}

/// Where a cell's link leads.
struct LinkEnd {
  bool is_on_other_rank;
  bool is_outside;  // beyond a wall of the box
  Index way;        // to the other cell along the axis, if this block has it
};

/// `beyond` is any exchange with the ranks around the block.
template <int D>
KOKKOS_FORCEINLINE_FUNCTION LinkEnd link_end(const Numbering<D>& numbering,
                                             const Array<bool, D>& walled_axes,
                                             const HaloValues<D>& beyond, const Indices<D>& cell,
                                             int face) {
  const int axis = face / 2;
  const int side = face % 2;
  const bool at_edge = cell[axis] == side * (numbering.cells[axis] - 1);
  const bool is_shared = beyond[face].data != nullptr;
  return {at_edge && is_shared, at_edge && !is_shared && walled_axes[axis],
          (2 * side - 1) * (at_edge ? 1 - numbering.cells[axis] : 1)};
}

template <class Real, AnyUserTerms Terms>
struct LinkReader {
  static constexpr int d = Terms::d;
  using Halves = HalfLinks<Terms>;
  static constexpr bool is_scalar = Number<typename Terms::Mu>;
  /// Whether a link keeps the range however little a layer lets it conduct beside the flow.
  static constexpr bool upwinds_layers =
      Terms::constant_velocity || Halves::nonlinear || GivesFaceVelocities<typename Terms::Flux>;

  Halves halves;
  Numbering<d> numbering;
  Array<bool, d> walled_axes;
  const std::uint8_t* solid;
  const LayerMarks<d>* marks;  // by cell number, if there are layers
  const Real* densities;       // by cell number, unless all cells have the next
  double uniform_density = 0;
  // NaN where the cell is solid.
  HaloValues<d> densities_beyond{};
  HaloValues<d> halves_beyond{};

  KOKKOS_FORCEINLINE_FUNCTION double density(Index number) const {
    if (marked_solid(solid, number)) return not_a_number;
    return Halves::nonlinear && densities != nullptr ? densities[number] : uniform_density;
  }

  KOKKOS_INLINE_FUNCTION bool faces_solid(const Indices<d>& cell, Index number, int face) const {
    const LinkEnd end = link_end(numbering, walled_axes, densities_beyond, cell, face);
    return !end.is_outside && !is_finite(density_at(end, cell, number, face));
  }

  KOKKOS_INLINE_FUNCTION LayeredCell<Terms> layered(const Indices<d>& cell, LayerMarks<d> own,
                                                    double from, double to,
                                                    BadDiffusivity<d>& bad) const {
    return {halves, halves.place(cell), own, {from, to}, solid != nullptr, bad};
  }

  /// Both ends of a link go from the lower cell's density to the upper's, and so round alike.
  KOKKOS_FORCEINLINE_FUNCTION double half(const Indices<d>& cell, int axis, int side, double own,
                                          double other, [[maybe_unused]] bool has_layers,
                                          BadDiffusivity<d>& bad) const {
    const double from = side == 0 ? other : own;
    const double to = side == 0 ? own : other;
    if constexpr (MayHaveLayers<Terms>) {
      if (has_layers) return layered_half(cell, 2 * axis + side, from, to, bad);
    }
    return halves(from, to, cell, axis, bad);
  }

  KOKKOS_FORCEINLINE_FUNCTION double link(const Indices<d>& cell, Index number, int axis, int side,
                                          BadDiffusivity<d>& bad) const {
    const int face = 2 * axis + side;
    const LinkEnd end = link_end(numbering, walled_axes, densities_beyond, cell, face);
    const double own = density(number);
    const double other = density_at(end, cell, number, face);
    const bool walled = !is_finite(other);
    const bool has_layers = MayHaveLayers<Terms> && !walled && is_layered(marks, number, face);
    const double near = half(cell, axis, side, own, walled ? own : other, has_layers, bad);
    // A wall has its own rule, so its link needs only the weight that keeps the equilibrium
    // monotone.
    if (walled && halves.evaluation.is_fast) return 0;
    if (walled) return Terms::Flux::linear ? min(near, advected_diffusivity(cell, axis)) : near;
    if (end.way == 0 && !end.is_on_other_rank) return 0;  // from a cell to itself
    if (Halves::alike) return near;
    Indices<d> next = cell;
    next[axis] += end.way;
    const double far = end.is_on_other_rank
                           ? halves_beyond[face][cell]
                           : half(next, axis, 1 - side, other, own, has_layers, bad);
    const double mu = in_series(near, far);
    if constexpr (Terms::constant_velocity) {
      const Terms& terms = halves.terms;
      if (has_layers)
        return exponentially_fitted(mu, terms.flux.velocity[axis], terms.frame.spacing[axis]);
    }
    return mu;
  }

 private:
  /// |u| dx of a linear flux. It is twice the least, which leaves a limiter room. A flow on links
  /// is upwinded in the kernel.
  KOKKOS_INLINE_FUNCTION double advected_diffusivity([[maybe_unused]] const Indices<d>& cell,
                                                     [[maybe_unused]] int axis) const {
    if constexpr (GivesFaceVelocities<typename Terms::Flux>) {
      return 0;
    } else {
      return halves.speed(0, 0, halves.place(cell), axis) * halves.terms.frame.spacing[axis];
    }
  }

  /// NaN beyond a wall.
  KOKKOS_FORCEINLINE_FUNCTION double density_at(const LinkEnd& end, const Indices<d>& cell,
                                                Index number, int face) const {
    if (end.is_on_other_rank) return densities_beyond[face][cell];
    return end.is_outside ? not_a_number : density(number + end.way * numbering.strides[face / 2]);
  }

  RELAXLB_ONE_COPY KOKKOS_FUNCTION double layered_half(const Indices<d>& cell, int face,
                                                       double from, double to,
                                                       BadDiffusivity<d>& bad) const {
    const LayeredCell<Terms> own = layered(cell, marks[numbering.number(cell)], from, to, bad);
    const double mu = own.conducts(face, 0, 0.5);
    // A uniform flow is fitted on the whole link.
    return Terms::constant_velocity ? mu : halves.upwinded(mu, from, to, own.centre, face / 2);
  }
};

template <class Reader>
struct EdgeDensity {
  Reader reader;

  KOKKOS_INLINE_FUNCTION double operator()(const Indices<Reader::d>& cell, int /*face*/) const {
    return reader.density(reader.numbering.number(cell));
  }
};

template <class Reader>
struct EdgeHalfLink {
  Reader reader;

  KOKKOS_INLINE_FUNCTION double operator()(const Indices<Reader::d>& cell, int face) const {
    if (reader.densities_beyond[face].data == nullptr) return 0;
    const Index number = reader.numbering.number(cell);
    const double own = reader.density(number);
    const double other = reader.densities_beyond[face][cell];
    BadDiffusivity<Reader::d> found_later;
    if (!is_finite(own + other)) return 0;
    return reader.half(cell, face / 2, face % 2, own, other, is_layered(reader.marks, number, face),
                       found_later);
  }
};

/// A reader that has what the ranks around its block hold of its links. Making one is collective.
template <class Reader, class Space>
class HaloReader {
 public:
  HaloReader(const Domain<Reader::d, Space>& domain, const Reader& own)
      : reader(own),
        densities_(domain, own.walled_axes, EdgeDensity<Reader>{own}),
        halves_(domain, own.walled_axes, EdgeHalfLink<Reader>{with_densities()}) {
    reader.halves_beyond = halves_.values;
  }

  Reader reader;

 private:
  const Reader& with_densities() {
    reader.densities_beyond = densities_.values;
    return reader;
  }

  HaloExchange<Reader::d, Space> densities_;
  HaloExchange<Reader::d, Space> halves_;
};

}  // namespace relaxlb::detail

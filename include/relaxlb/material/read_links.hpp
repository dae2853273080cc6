#pragma once

// The passes that give each link its diffusivity.

#include <relaxlb/material/link_diffusivities.hpp>
#include <relaxlb/material/link_reader.hpp>
#include <relaxlb/streaming/exchange.hpp>

namespace relaxlb::detail {

/// A link belongs to the fluid cell above it, if this block has one.
template <class Real, class Reader>
struct WriteLinks {
  static constexpr int d = Reader::d;

  Reader reader;
  LinkDiffusivities<Real, d> links;
  Real* into;

  KOKKOS_INLINE_FUNCTION void operator()(const Indices<d>& cell, Index number,
                                         BadDiffusivity<d>& bad) const {
    for (int face = 0; face < 2 * d; ++face) write(cell, number, face / 2, face % 2, bad);
  }

  /// Links between two fluid cells go through a loop that vectorises, and only those that it leaves
  /// in doubt are read again.
  template <int Axis>
  void along(const Indices<d>& first, Index number, Index count, BadDiffusivity<d>& bad) const {
    const Numbering<d>& numbering = reader.numbering;
    for (Index i = 0; i < count;) {
      const Indices<d> cell = numbering.further(first, i);
      const int run =
          inner_run(cell, number + i, Axis, static_cast<int>(min(count - i, Index{4096})));
      Real* const values = into + links.index(cell, Axis, 0);
      if (run == 0) write(cell, number + i, Axis, 0, bad);
      for (int n = run > 0 && estimate<Axis>(cell, number + i, run, values) ? 0 : run; n < run;
           ++n) {
        if (is_doubtful(values[n])) write(numbering.further(cell, n), number + i + n, Axis, 0, bad);
      }
      i += max(run, 1);
    }
    const bool has_upper = reader.solid != nullptr || first[Axis] + 1 == numbering.cells[Axis];
    for (Index i = has_upper ? 0 : count - 1; i < count; ++i)
      write(numbering.further(first, i), number + i, Axis, 1, bad);
    if constexpr (Axis + 1 < d) along<Axis + 1>(first, number, count, bad);
  }

  void along_row(const Indices<d>& first, Index number, Index count, BadDiffusivity<d>& bad) const {
    along<0>(first, number, count, bad);
  }

  /// Unless the link is not this cell's.
  KOKKOS_INLINE_FUNCTION void write(const Indices<d>& cell, Index number, int axis, int side,
                                    BadDiffusivity<d>& bad) const {
    const Numbering<d>& numbering = reader.numbering;
    const bool owns = side == 0 || cell[axis] + 1 == numbering.cells[axis] ||
                      marked_solid(reader.solid, number + numbering.strides[axis]);
    if (owns && is_finite(reader.density(number)))
      into[links.index(cell, axis, side)] =
          static_cast<Real>(reader.link(cell, number, axis, side, bad));
  }

 private:
  using Halves = typename Reader::Halves;

  /// How many of `count` cells are fluid above a fluid cell of this block, up to the first that is
  /// not.
  int inner_run(const Indices<d>& cell, Index number, int axis, int count) const {
    if (cell[axis] == 0) return 0;
    if (reader.solid == nullptr) return count;
    const std::uint8_t* const solid = reader.solid + number;
    int run = 0;
    while (run < count && solid[run] == 0 && solid[run - reader.numbering.strides[axis]] == 0)
      ++run;
    return run;
  }

  /// Whether it is negative or not finite.
  static bool is_doubtful(Real value) {
    return std::bit_cast<BitsOf<Real>>(value) >=
           std::bit_cast<BitsOf<Real>>(static_cast<Real>(infinity));
  }

  /// Returns whether any is doubtful.
  template <int Axis>
  RELAXLB_FULL_VECTORS [[gnu::flatten, gnu::noinline]] bool estimate(const Indices<d>& first,
                                                                     Index number, int count,
                                                                     Real* values) const {
    const Halves halves = reader.halves;
    const Numbering<d> numbering = reader.numbering;
    const Real* const densities = reader.densities;
    const Vec<d> start = cast<double>(first);
    const Vec<d> step = cast<double>(numbering.along_row);
    const auto half = [&](int i, int back) {
      Vec<d> at = start;
      RELAXLB_UNROLL
      for (int a = 0; a < d; ++a) at[a] += i * step[a] - (a == Axis ? back : 0);
      Place<d> place{numbering.further(first, i), halves.terms.frame.position(at),
                     halves.evaluation.time};
      place.cell[Axis] -= back;
      if constexpr (Halves::nonlinear) {
        return halves.quickly(densities[number + i - numbering.strides[Axis]],
                              densities[number + i], place, Axis);
      } else {
        return halves.quickly(0, 0, place, Axis);
      }
    };
    BitsOf<Real> doubts = 0;
    RELAXLB_VECTORISE
    for (int i = 0; i < count; ++i) {
      const double near = half(i, 0);
      const double far = Halves::alike ? near : half(i, 1);
      // The product keeps a NaN.
      values[i] = static_cast<Real>(Halves::alike ? near : in_series(near, far) + 0 * (near + far));
      doubts |= BitsOf<Real>{is_doubtful(values[i])};
    }
    return doubts != 0;
  }
};

struct Load {
  double most = 0;

  KOKKOS_INLINE_FUNCTION void merge(Load other) { most = max(most, other.most); }
};

template <class Real, int D>
struct WeighLinks {
  LinkDiffusivities<Real, D> links;
  EnthalpyField<Real, D> enthalpy;
  const std::uint8_t* solid;
  Vec<D> scale;  // 1 / dx^2, over the unit of enthalpy

  KOKKOS_FORCEINLINE_FUNCTION void operator()(const Indices<D>& cell, Index number,
                                              Load& load) const {
    if (marked_solid(solid, number)) return;
    load.merge({total_at(links.values + dot(cell, links.strides)) * enthalpy[cell].per_capacity});
  }

  void along_row(const Indices<D>& first, Index number, Index count, Load& load) const {
    const Real* const row = links.values + dot(first, links.strides);
    const Real* const per_capacity =
        enthalpy.per_capacity.data == nullptr ? nullptr : &enthalpy.per_capacity[first];
    double most = load.most;
    for (Index i = 0; i < count; ++i) {
      if (!marked_solid(solid, number + i))
        most = max(total_at(row + i) * (per_capacity == nullptr ? 1 : per_capacity[i]), most);
    }
    load.most = most;
  }

 private:
  KOKKOS_FORCEINLINE_FUNCTION double total_at(const Real* cell) const {
    double total = 0;
    RELAXLB_UNROLL
    for (int a = 0; a < D; ++a)
      total += scale[a] * (cell[links.index({}, a, 0)] + cell[links.index({}, a, 1)]);
    return total;
  }
};

template <class Real, int D>
struct EdgeCapacity {
  EnthalpyField<Real, D> enthalpy;

  KOKKOS_INLINE_FUNCTION double operator()(const Indices<D>& cell, int /*face*/) const {
    return enthalpy[cell].per_capacity;
  }
};

/// Marks the fast links at a jump of the capacity. Ripples in the heavier cells would otherwise
/// drive a flux that alternates from link to link, and the lighter ones would follow that.
template <class Real, int D>
struct MarkCapacityJumps {
  /// As a factor. It is a little above 2, so that no round one is decided by rounding.
  static constexpr double least_jump = 2.0213;

  EdgeCapacity<Real, D> per_capacity;
  HaloValues<D> beyond;
  Numbering<D> numbering;
  Array<bool, D> walled_axes;
  LinkDiffusivities<Real, D> links;
  Real* values;

  KOKKOS_INLINE_FUNCTION void operator()(const Indices<D>& cell, Index /*number*/) const {
    for (int face = 0; face < 2 * D; ++face) {
      const int axis = face / 2;
      if (face % 2 == 1 && cell[axis] + 1 < numbering.cells[axis]) continue;  // the next cell's
      const LinkEnd end = link_end(numbering, walled_axes, beyond, cell, face);
      Indices<D> next = cell;
      next[axis] += end.way;
      const double own = per_capacity(cell, face);
      const double other = end.is_on_other_rank ? beyond[face][cell] : per_capacity(next, face);
      if (max(own, other) > least_jump * min(own, other))
        values[links.index(cell, axis, face % 2)] *= -1;
    }
  }
};

/// Gives each conducted link to a wall its diffusivity, in lattice units.
template <class Real, AnyUserTerms Terms>
struct ReadWallLink {
  static constexpr int d = Terms::d;

  HalfLinks<Terms> halves;
  Store<Real, d> store;
  const LayerMarks<d>* marks;
  const Real* densities;
  double reference;
  Vec<d> scale;
  bool reacted;  // whether links that react have a density at the wall, and only those need this

  KOKKOS_INLINE_FUNCTION void operator()(const Indices<1>& /*index*/, Index n,
                                         BadDiffusivity<d>& bad) const {
    const Link<Real>& link = store.links.items[n];
    if (link.rule != LinkRule::conducted || (reacted && !link.reacts)) return;
    Exchange<Real>& exchange = store.exchanges[n];
    Place<d> place = halves.place(store.layout.numbering.cell(link.cell));
    const double rho = HalfLinks<Terms>::nonlinear ? densities[link.cell] : 0;
    double wall = reacted ? exchange.wall_density + reference : rho;
    if (!link.reacts) wall += rise_to_wall(link, store.data[n], static_cast<Real>(rho - reference));
    if constexpr (MayHaveLayers<Terms>) {
      if (is_layered(marks, link.cell, 2 * link.axis + link.side)) {
        exchange.diffusivity =
            static_cast<Real>(scale[link.axis] * through_layers(link, place, {rho, wall}, bad));
        return;
      }
    }
    // A gradient makes a flux with the diffusivity at the wall itself.
    const bool gives_gradient = !link.holds && !link.reacts;
    if (gives_gradient && link.on_box) {
      const Grid<d>& grid = halves.terms.frame.grid;
      const double face = (link.side == 0 ? grid.lower : grid.upper)[link.axis];
      // A callable may switch on the face itself, to what lies beyond the box.
      place.x[link.axis] = std::nextafter(face, place.x[link.axis]);
    }
    const double mu = halves.mean(gives_gradient ? wall : rho, wall, place, link.axis, bad);
    exchange.diffusivity = static_cast<Real>(scale[link.axis] * mu);
  }

 private:
  /// A wall's law and the way to the wall are resistances in series. The first has the diffusivity
  /// at the wall, and `ends` are the densities at both ends of the second.
  KOKKOS_INLINE_FUNCTION double through_layers(const Link<Real>& link, const Place<d>& centre,
                                               const Vec<2>& ends, BadDiffusivity<d>& bad) const {
    const int face = 2 * link.axis + link.side;
    LayeredCell<Terms> cell{halves, centre, marks[link.cell], ends, store.solid != nullptr, bad};
    const double length = link.blended;
    const double reach = length * 2 * farthest_sample;  // which stops short of an obstacle too
    double mu = cell.conducts(face, 0, reach);
    if constexpr (Terms::constant_velocity) {
      const double outward = (2 * link.side - 1) * halves.terms.flux.velocity[link.axis];
      mu = fitted_to_wall(mu, outward * halves.terms.frame.spacing[link.axis], length);
    }
    if (link.holds || link.reacts) return mu;
    cell.densities[0] = ends[1];
    const double share = length * link.reflected;  // of the way, where mu is uniform
    return 1 /
           (share * resistivity(mu) + (1 - share) * resistivity(cell.conducts(face, reach, reach)));
  }
};

}  // namespace relaxlb::detail

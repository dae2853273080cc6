#pragma once

#include <cstdint>
#include <relaxlb/engine/layout.hpp>
#include <relaxlb/engine/pores.hpp>

namespace relaxlb::detail {

/// How a link finds what comes in from what goes out.
enum class LinkRule : std::uint8_t {
  reflect,    // in = reflected * out + datum
  far_wall,   // the same, plus blended * what leaves the cell the other way
  near_wall,  // the same, plus blended * what had arrived heading for the wall
  robin       // a rho + b * (rho's change across the link) = datum
};

/// A link from a fluid cell to a wall, with the rule for what comes back along it.
template <class Real>
struct Link {
  Indices<2> slots{};  // the fluid cell's slot on this link, in even and in odd steps
  double inflow = 0;   // what has entered here since it was last collected, as a density

  Real reflected = 0;  // `robin` keeps a here,
  Real blended = 0;    // and b here

  LinkRule rule = LinkRule::reflect;
  std::uint8_t axis = 0;
  std::uint8_t side = 0;
  bool on_box = false;
  bool fluid_behind = false;
  bool guards = false;  // whether this link keeps its cell within the bounds

  Index to_opposite = 0;  // from the slot of the next step to this step's on the cell's other side
  Index cell = 0;         // the fluid cell's number
};

/// Items sorted by row: row r has those from `starts[r]` up to `starts[r + 1]`.
template <class Item>
struct RowList {
  Item* items = nullptr;
  const Index* starts = nullptr;
};

/// All that a sweep reads and writes, as plain pointers.
template <class Real, int D>
struct Store {
  using Values = Populations<Real, D>;

  Layout<D> layout;
  Real* populations = nullptr;

  RowList<Link<Real>> links{};
  Index link_count = 0;
  const Real* data = nullptr;  // one datum a link, and a set of them a fused step if they vary
  Index data_stride = 0;
  Index looking_count = 0;                // of links that have work before the collision
  const Index* looking_before = nullptr;  // how many such links come before each row
  bool guarded = false;
  Real lower = 0;
  Real upper = 0;

  const std::uint8_t* solid = nullptr;  // by cell number; null without obstacles
  Pores<D> pores{};
  Numbering<D> padded = in_whole_granules(layout.numbering);

  Index first_step = 0;  // of the steps that are being fused
  bool flushes = false;  // whether a CPU may treat subnormal numbers as 0

  KOKKOS_INLINE_FUNCTION bool is_solid(Index number) const {
    return solid != nullptr && solid[number] != 0;
  }

  KOKKOS_INLINE_FUNCTION Index granule_of(const Indices<D>& cell) const {
    return padded.number(cell) / granule;
  }

  /// Where a fluid cell finds each population in `step`.
  KOKKOS_INLINE_FUNCTION Indices<2 * D + 1> arrivals(const Indices<D>& cell, Index step) const {
    auto slots = layout.slots(cell, step);
    if (pores.bits == nullptr) return slots;
    const PoreBits<D>& bits = pores.bits[granule_of(cell)];
    const auto place = static_cast<unsigned>(padded.number(cell) % granule);
    const Index trade = layout.trade(step);
    RELAXLB_UNROLL
    for (int a = 0; a < D; ++a) {
      slots[arriving_by<D>(a, 0)] += trade * (bits[arriving_by<D>(a, 0)] >> place & 1);
      slots[arriving_by<D>(a, 1)] -= trade * (bits[arriving_by<D>(a, 1)] >> place & 1);
    }
    return slots;
  }

  KOKKOS_INLINE_FUNCTION Values at(const Indices<2 * D + 1>& slots) const {
    Values f{};
    RELAXLB_UNROLL
    for (int i = 0; i < 2 * D + 1; ++i) f[i] = populations[slots[i]];
    return f;
  }

  /// The populations before the collision of `step`. After it they lie in the cell's own slots.
  KOKKOS_INLINE_FUNCTION Values read(const Indices<D>& cell, Index step) const {
    return at(arrivals(cell, step));
  }

  KOKKOS_INLINE_FUNCTION void write(const Indices<D>& cell, Index step, const Values& f) const {
    put(arrivals(cell, step), f);
  }

  KOKKOS_INLINE_FUNCTION void put(const Indices<2 * D + 1>& slots, const Values& f) const {
    RELAXLB_UNROLL
    for (int i = 0; i < 2 * D + 1; ++i) populations[slots[i]] = f[i];
  }
};

/// A cell in a step. `at` repeats `cell` as real numbers, because that conversion does not
/// vectorise.
template <int D>
struct Site {
  Indices<D> cell;
  Vec<D> at;
  double step;
};

template <int D>
KOKKOS_INLINE_FUNCTION Site<D> site_of(const Indices<D>& cell, Index step) {
  return {cell, cast<double>(cell), static_cast<double>(step)};
}

/// What a sweep reports back.
struct Tally {
  double produced = 0;
  double first_non_finite_step = infinity;

  KOKKOS_INLINE_FUNCTION void merge(const Tally& other) {
    produced += other.produced;
    first_non_finite_step = min(first_non_finite_step, other.first_non_finite_step);
  }
};

/// A population leaves through the slot that its opposite arrived in.
template <class Real, int Q>
KOKKOS_INLINE_FUNCTION Array<Real, Q> reversed(const Array<Real, Q>& f) {
  using Lattice = DdQ<Q / 2>;
  Array<Real, Q> opposite{};
  opposite[Lattice::rest] = f[Lattice::rest];
  RELAXLB_UNROLL
  for (int a = 0; a < Q / 2; ++a) {
    opposite[Lattice::plus(a)] = f[Lattice::minus(a)];
    opposite[Lattice::minus(a)] = f[Lattice::plus(a)];
  }
  return opposite;
}

/// Hands what left one end of a periodic row to its other end.
template <class Real>
struct RowEnds {
  Real* lower;
  Real* upper;
  Index length;

  template <int D>
  KOKKOS_INLINE_FUNCTION RowEnds(const Store<Real, D>& store, Index step)
      : lower(store.populations + store.layout.array(store.layout.row_axis, 0, step)),
        upper(store.populations + store.layout.array(store.layout.row_axis, 1, step)),
        length(store.layout.numbering.row_length) {}

  /// After the `first` or the `last` cell of the row that starts at `row` in the arrays.
  KOKKOS_INLINE_FUNCTION void mirror(Index row, bool first, bool last) const {
    if (first) lower[row + length] = lower[row];
    if (last) upper[row] = upper[row + length];
  }
};

}  // namespace relaxlb::detail

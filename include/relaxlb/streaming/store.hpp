#pragma once

#include <cstdint>
#include <functional>
#include <relaxlb/kernel/conserve_enthalpy.hpp>
#include <relaxlb/streaming/enthalpy_field.hpp>
#include <relaxlb/streaming/layout.hpp>
#include <relaxlb/streaming/link.hpp>
#include <relaxlb/streaming/pores.hpp>

namespace relaxlb::detail {

/// `solid` is by cell number, and null without obstacles.
KOKKOS_INLINE_FUNCTION bool marked_solid(const std::uint8_t* solid, Index number) {
  return solid != nullptr && solid[number] != 0;
}

/// Items sorted by row: row r has those from `starts[r]` up to `starts[r + 1]`.
template <class Item>
struct RowList {
  Item* items = nullptr;
  const Index* starts = nullptr;
};

/// Hands what left one end of a periodic row to its other end.
template <class Real>
struct RowEnds {
  Real* lower;
  Real* upper;
  Index length;

  template <int D>
  KOKKOS_INLINE_FUNCTION RowEnds(Real* populations, const Layout<D>& layout, Index step)
      : lower(populations + layout.array(layout.row_axis, 0, step)),
        upper(populations + layout.array(layout.row_axis, 1, step)),
        length(layout.numbering.row_length) {}

  /// After the `first` or the `last` cell of the row that starts at `row` in the arrays.
  KOKKOS_INLINE_FUNCTION void mirror(Index row, bool first, bool last) const {
    if (first) lower[row + length] = lower[row];
    if (last) upper[row] = upper[row + length];
  }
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
  // One of each a link, or null where no link needs it.
  const Normal<D>* normals = nullptr;
  Held<Real>* held = nullptr;
  Values* arrived = nullptr;  // in an upwinded cell
  Exchange<Real>* exchanges = nullptr;
  Index looking_count = 0;                // of links that have work before the collision
  const Index* looking_before = nullptr;  // how many such links come before each row
  EnthalpyField<Real, D> enthalpy{};

  bool meets_flow = false;  // whether any link does
  bool looks_back = false;  // whether any is `interpolated_near`
  bool limits = false;      // whether the limiter runs in every step
  Index limited_step = -1;  // or in this one alone
  bool keeps_signs = false;
  Values zero{};  // the populations of a density of 0 at rest
  bool guarded = false;
  Real lower = 0;
  Real upper = 0;

  const std::uint8_t* solid = nullptr;  // by cell number; null without obstacles
  Pores<D> pores{};
  Pores<D> walled{};         // among densities: the same, with the obstacles' open links too
  Array<Real, D> weights{};  // of the equilibrium that densities stand for

  /// Solves the walls that react among some links, after a step. If there are such walls and this
  /// is null, that has to wait for the end of the pass.
  const std::function<void(Span links, Index step)>* reactions = nullptr;
  bool reacts_after_pass = false;
  Numbering<D> padded = in_whole_granules(layout.numbering);

  // Of the pass: the step that it starts with, and the one that it leads to.
  Index first_step = 0;
  Index last_step = 0;
  bool flushes = false;  // whether a CPU may treat subnormal numbers as 0

  KOKKOS_INLINE_FUNCTION bool is_solid(Index number) const { return marked_solid(solid, number); }

  KOKKOS_INLINE_FUNCTION bool limits_in(Index step) const { return limits || step == limited_step; }

  KOKKOS_INLINE_FUNCTION bool holds_densities() const { return layout.holding.densities; }

  void react_within(Span some, Index step) const {
    if (reactions != nullptr && some.begin < some.end) (*reactions)(some, step);
  }

  /// Whether any link may upwind its cell.
  KOKKOS_INLINE_FUNCTION bool may_upwind() const { return arrived != nullptr; }

  KOKKOS_INLINE_FUNCTION Real datum(Index link, Index step) const {
    return data[(step - first_step) * data_stride + link];
  }

  KOKKOS_INLINE_FUNCTION const Normal<D>* normal_of(Index link) const {
    return normals == nullptr ? nullptr : normals + link;
  }

  /// The links of the cell whose first is `link`, or none if it is not the first.
  KOKKOS_INLINE_FUNCTION Span led_by(Index link) const {
    const Index cell = links.items[link].cell;
    Span span{link, link};
    if (link > 0 && links.items[link - 1].cell == cell) return span;
    while (span.end < link_count && links.items[span.end].cell == cell) ++span.end;
    return span;
  }

  /// Those of any cell.
  KOKKOS_INLINE_FUNCTION Span links_of(Index cell) const {
    Span search{0, link_count};
    while (search.begin < search.end) {
      const Index middle = (search.begin + search.end) / 2;
      search = links.items[middle].cell < cell ? Span{middle + 1, search.end}
                                               : Span{search.begin, middle};
    }
    return search.begin < link_count && links.items[search.begin].cell == cell
               ? led_by(search.begin)
               : search;
  }

  KOKKOS_INLINE_FUNCTION Index granule_of(const Indices<D>& cell) const {
    return padded.number(cell) / granule;
  }

  /// Where a fluid cell finds each population in `step`.
  KOKKOS_INLINE_FUNCTION Indices<2 * D + 1> arrivals(const Indices<D>& cell, Index step) const {
    return past_pores(layout.slots(cell, step), padded.number(cell), step);
  }

  /// The same, from the layout's slots and the cell's `padded` number.
  KOKKOS_FORCEINLINE_FUNCTION Indices<2 * D + 1> past_pores(Indices<2 * D + 1> slots, Index number,
                                                            Index step) const {
    if (pores.bits == nullptr) return slots;
    const PoreBits<D>& bits = pores.bits[number / granule];
    const auto place = static_cast<unsigned>(number % granule);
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
  /// Densities give ones with the same sum and the same last change, and no gradient.
  KOKKOS_INLINE_FUNCTION Values read(const Indices<D>& cell, Index step) const {
    if (!holds_densities()) return at(arrivals(cell, step));
    const Real* const values = populations + dot(cell, layout.strides);
    const Real total = values[layout.enthalpy(step)];
    const auto law = enthalpy[cell];
    Values f{};
    for (int a = 0; a < D; ++a)
      f[DdQ<D>::plus(a)] = f[DdQ<D>::minus(a)] = weights[a] / 2 * law.density(total);
    if (layout.holding.carried)
      f[DdQ<D>::minus(0)] += values[layout.carried(step)] * resting_share(law.per_capacity);
    f[DdQ<D>::rest] = total - sum(f);
    return f;
  }

  /// The sum of those. Within a block of steps it is less half a step's source.
  KOKKOS_INLINE_FUNCTION Real total(const Indices<D>& cell, Index step) const {
    return holds_densities() ? populations[layout.enthalpy(step) + dot(cell, layout.strides)]
                             : sum(at(arrivals(cell, step)));
  }
  KOKKOS_INLINE_FUNCTION Real total(const Link<Real>& link, Index step) const {
    return holds_densities() ? populations[link.slots[step & 1]]
                             : total(layout.numbering.cell(link.cell), step);
  }

  /// It is counted from the reference.
  KOKKOS_INLINE_FUNCTION Real density(const Indices<D>& cell, Index step) const {
    return enthalpy[cell].density(total(cell, step));
  }

  /// Adds to what arrives by a link in `step`, and returns how much counts as let in.
  KOKKOS_FORCEINLINE_FUNCTION Real add_to_cell(const Link<Real>& link, Index step,
                                               Real amount) const {
    Real* const slot = populations + link.slots[step & 1];
    const Real before = *slot;
    Real noise = 0;
    // A whole enthalpy has fewer digits left for it than a population has.
    if constexpr (sizeof(Real) == 4)
      noise = holds_densities() && amount != 0 ? rounding_noise(step, before) : 0;
    *slot += amount + noise;
    if (layout.holding.carried) slot[layout.carried(step) - layout.enthalpy(step)] += amount;
    return holds_densities() ? amount : *slot - before;
  }

  /// After a cell has written its slots, in case it ends a periodic row.
  KOKKOS_INLINE_FUNCTION void mirror_ends(const Indices<D>& cell, Index step) const {
    if (!layout.rows_wrap) return;
    const Index i = dot(cell, layout.numbering.along_row);
    const RowEnds<Real> ends(populations, layout, step);
    ends.mirror(dot(cell, layout.strides) - i, i == 0, i + 1 == ends.length);
  }

  KOKKOS_INLINE_FUNCTION void write(const Indices<D>& cell, Index step, const Values& f) const {
    if (!holds_densities()) return put(arrivals(cell, step), f);
    Real* const values = populations + dot(cell, layout.strides);
    const Real total = values[layout.enthalpy(step)] = sum(f);
    if (!layout.holding.carried) return;
    const auto law = enthalpy[cell];
    Real moving = 0;
    for (int a = 0; a < D; ++a) moving += f[DdQ<D>::plus(a)] + f[DdQ<D>::minus(a)];
    values[layout.carried(step)] =
        (moving - sum(weights) * law.density(total)) / resting_share(law.per_capacity);
  }

  /// The share of a change of the enthalpy that the rest population takes.
  KOKKOS_INLINE_FUNCTION Real resting_share(Real per_capacity) const {
    return 1 - sum(weights) * per_capacity;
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
  double turnover = 0;  // of what the source has added and taken, in magnitude
  int passes_zero = 0;  // 1 if it has taken a density below 0
  double made = 0;      // by an advective flow
  /// Where species have first failed to mix: the fused level in `failure_unit`s, plus the cell's
  /// number in the whole grid.
  double failure = infinity;
  static constexpr double failure_unit = 0x1p44;
  static constexpr Index most_levels = 256;  // with which that sum is exact

  KOKKOS_INLINE_FUNCTION void merge(const Tally& other) {
    produced += other.produced;
    made += other.made;
    turnover += other.turnover;
    passes_zero = max(passes_zero, other.passes_zero);
    failure = min(failure, other.failure);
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

}  // namespace relaxlb::detail

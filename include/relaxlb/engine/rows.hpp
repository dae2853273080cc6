#pragma once

// How a CPU's kernels see cells: as rows, and a row as vectors.

#include <bit>
#include <relaxlb/core/lanes.hpp>
#include <relaxlb/engine/store.hpp>

namespace relaxlb::detail {

/// The cells [begin, end) of `count` adjacent rows in one step, from the row that starts at
/// `origin`. The rows lie at a constant stride, so none but the only one may be the last along its
/// axis. `begin` is a multiple of the vector's width.
template <int D>
struct Rows {
  Indices<D> origin;
  Index count;
  Index begin;
  Index end;
  Index step;
};

/// Which cells of one row are fluid, and which of their links are closed.
template <class Real, int D>
class RowPores {
 public:
  RowPores(const Store<Real, D>& store, const Indices<D>& origin)
      : bits_(store.pores.bits == nullptr ? &open : store.pores.bits + store.granule_of(origin)),
        stride_(store.pores.bits == nullptr ? 0 : 1),
        length_(store.layout.numbering.row_length) {}

  /// Of the vector that starts at the cell `first`.
  LaneMask closed(Index first, int population) const {
    const auto cell = static_cast<std::size_t>(first);
    return LaneMask{bits_[cell / granule * stride_][population]} >> cell % granule;
  }

  LaneMask fluid(Index first) const {
    return closed(first, DdQ<D>::rest) & first_lanes(within(first));
  }

  bool is_fluid(Index cell) const { return (closed(cell, DdQ<D>::rest) & 1U) != 0; }

  /// How many of the vector's lanes lie in the row.
  Index within(Index first) const { return min(length_ - first, Index{lane_count<Real>}); }

 private:
  static constexpr PoreBits<D> open = [] {
    PoreBits<D> bits{};
    bits[DdQ<D>::rest] = 0xffff;
    return bits;
  }();

  const PoreBits<D>* bits_;
  std::size_t stride_;
  Index length_;
};

/// Some of the vectors that start at `begin` and the `reach` cells after it. Listing them first
/// keeps a branch that cannot be predicted out of the loop over them.
template <class Real>
struct VectorSet {
  static constexpr Index width = lane_count<Real>;
  static constexpr Index reach = 64 * width;

  Index begin;
  std::uint64_t members = 0;

  static VectorSet all(Index begin, Index end) {
    return {begin, ~std::uint64_t{0} >> (64 - min(end - begin, reach) / width)};
  }

  template <int D>
  static VectorSet with_fluid(const RowPores<Real, D>& pores, Index begin, Index end) {
    VectorSet set{begin};
    for (Index n = (min(end - begin, reach) - 1) / width; n >= 0; --n) {
      const LaneMask fluid = pores.closed(begin + n * width, DdQ<D>::rest) & first_lanes(width);
      set.members = 2 * set.members + (fluid != 0 ? 1 : 0);
    }
    return set;
  }

  bool empty() const { return members == 0; }
  int size() const { return std::popcount(members); }

  void insert_if(bool wanted, Index first) {
    members |= std::uint64_t{wanted} << static_cast<std::uint64_t>(first - begin) / width;
  }

  /// Takes the first vector out, and returns its first cell.
  Index take() {
    return begin + std::countr_zero(std::exchange(members, members & (members - 1))) * width;
  }
};

/// Where the lanes of one vector are.
template <class Real, int D>
class LaneSites {
 public:
  /// `row` is the site of the row's first cell, and `along` the step to its next.
  LaneSites(const Site<D>& row, const Vec<D>& along, Index first)
      : row_(row),
        along_(along),
        first_(static_cast<double>(first)),
        offsets_(lane_numbers<Real>()) {}

  /// Puts the other lanes on a fluid one, so that no callable is asked about a solid.
  LaneSites(const Site<D>& row, const Vec<D>& along, Index first, LaneMask fluid)
      : row_(row),
        along_(along),
        first_(static_cast<double>(first)),
        offsets_(chosen_or(fluid, lane_numbers<Real>().data(),
                           static_cast<Real>(std::countr_zero(fluid)))) {}

  /// Its `cell` is not kept up: kernels on rows load their arrays by the vector.
  Site<D> operator[](int lane) const {
    Site<D> site = row_;
    RELAXLB_UNROLL
    for (int a = 0; a < D; ++a) site.at[a] += (first_ + offsets_[lane]) * along_[a];
    return site;
  }

 private:
  const Site<D>& row_;
  const Vec<D>& along_;
  double first_;
  Lanes<Real> offsets_;
};

/// One lane of some vectors.
template <class Real, int N>
Array<Real, N> lane_of(const Array<Lanes<Real>, N>& vectors, int lane) {
  Array<Real, N> values;
  RELAXLB_UNROLL
  for (int i = 0; i < N; ++i) values[i] = vectors[i][lane];
  return values;
}

/// A row's slots in one step, and for each the other slot of its link.
template <class Real, int D>
struct RowSlots {
  static constexpr int q = DdQ<D>::size;

  Array<Real*, q> own;
  Index trade;

  RowSlots(const Store<Real, D>& store, const Indices<D>& origin, Index step)
      : trade(store.layout.trade(step)) {
    const auto slots = store.layout.slots(origin, step);
    RELAXLB_UNROLL
    for (int i = 0; i < q; ++i) own[i] = store.populations + slots[i];
  }

  void advance(Index stride) {
    RELAXLB_UNROLL
    for (int i = 0; i < q; ++i) own[i] += stride;
  }

  /// What arrives in one cell, if it has no closed link.
  Array<Real, q> arrived(Index cell) const {
    Array<Real, q> f;
    RELAXLB_UNROLL
    for (int i = 0; i < q; ++i) f[i] = own[i][cell];
    return f;
  }

  /// What arrives in a vector's fluid cells. The other lanes get `stand_in` at rest.
  void gather(const RowPores<Real, D>& pores, Index first, Real stand_in,
              Array<Lanes<Real>, q>& f) const {
    gather_own(pores.fluid(first), first, stand_in, f);
    RELAXLB_UNROLL
    for (int i = 0; i < q; ++i) {
      if (i == DdQ<D>::rest) continue;
      load_lanes(pores.closed(first, i), own[i] + first + (i > DdQ<D>::rest ? trade : -trade),
                 f[i]);
    }
  }

  /// The same for what lies in their own slots, which after the collision is what they send.
  void gather_own(LaneMask fluid, Index first, Real stand_in, Array<Lanes<Real>, q>& f) const {
    RELAXLB_UNROLL
    for (int i = 0; i < q; ++i) {
      f[i] = chosen_or(fluid, own[i] + first, i == DdQ<D>::rest ? stand_in : Real(0));
    }
  }

  void scatter(LaneMask fluid, Index first, const Array<Lanes<Real>, q>& f) const {
    RELAXLB_UNROLL
    for (int i = 0; i < q; ++i) store_lanes(fluid, f[i], own[i] + first);
  }

  /// Writes the sums of what arrives in a vector.
  template <bool Masked, class Physics>
  void add_up(const Physics& physics, const RowPores<Real, D>& pores, Index first,
              Real* sums) const {
    Array<Lanes<Real>, q> gathered;
    if constexpr (Masked) gather(pores, first, physics.stand_in(), gathered);
    RELAXLB_VECTORISE
    for (int lane = 0; lane < lane_count<Real>; ++lane) {
      sums[lane] = physics.lagging(Masked ? lane_of(gathered, lane) : arrived(first + lane));
    }
  }

  /// The processor's own prefetcher starts too late on so many streams.
  void prefetch_after(Index first, int lines = 4) const {
    RELAXLB_UNROLL
    for (int i = 0; i < q; ++i) prefetch(own[i] + first + lines * 64 / sizeof(Real));
  }
};

}  // namespace relaxlb::detail

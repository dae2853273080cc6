#pragma once

// How a CPU's kernels see cells: as rows, and a row as vectors.

#include <bit>
#include <cstring>
#include <relaxlb/core/lane_moves.hpp>
#include <relaxlb/streaming/coupling_terms.hpp>
#include <relaxlb/streaming/equation_concept.hpp>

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
  bool alone = false;  // no other thread is at work on a neighbour of these cells
  CouplingTerms coupling{};
};

/// Which cells of one row are fluid, and which of their links are closed.
template <class Real, int D>
class RowPores {
 public:
  RowPores(const Store<Real, D>& store, const Pores<D>& pores, const Indices<D>& origin)
      : bits_(pores.bits == nullptr ? &open : pores.bits + store.granule_of(origin)),
        stride_(pores.bits == nullptr ? 0 : 1),
        length_(store.layout.numbering.row_length) {}
  RowPores(const Store<Real, D>& store, const Indices<D>& origin)
      : RowPores(store, store.pores, origin) {}

  /// To the next row.
  void advance() { bits_ += stride_ * static_cast<std::size_t>(divide_up(length_, granule)); }

  /// Of the vector that starts at the cell `first`.
  StoredMask<Real> closed(Index first, int population) const {
    const auto cell = static_cast<std::size_t>(first);
    return {bits_[cell / granule * stride_][population], static_cast<unsigned>(cell % granule)};
  }

  LaneMask fluid(Index first) const {
    return closed(first, DdQ<D>::rest) & first_lanes(within(first));
  }

  bool is_fluid(Index cell) const {
    const Index lane = cell & (lane_count<Real> - 1);
    return (closed(cell - lane, DdQ<D>::rest) >> lane & 1U) != 0;
  }

  /// Whether the granule from the cell `first` on is all fluid, with no closed link.
  bool is_open(Index first) const {
    return std::memcmp(&bits_[static_cast<std::size_t>(first) / granule * stride_], &open,
                       sizeof open) == 0;
  }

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

/// Stores the first `count` lanes. What follows a row of densities is a ghost.
template <class Real>
RELAXLB_INLINE void store_first(Index count, const Lanes<Real>& values, Real* to) {
  if (count == lane_count<Real>) return values.store(to);
  store_lanes(first_lanes(count), values, to);
}

/// Stores a vector of such a row. If it is `Rough`, its solid cells get 0.
template <bool Rough, class Real>
RELAXLB_INLINE void put_in_row(const Lanes<Real>& values, LaneMask fluid, Index count, Real* to) {
  store_first(Rough ? count : lane_count<Real>, masked_or<Rough>(fluid, values, Real(0)), to);
}

/// The vectors that start from `begin` up to `end`.
template <class Real>
struct VectorRange {
  Index begin;
  Index end;

  bool empty() const { return begin >= end; }
  int size() const {
    return static_cast<int>(static_cast<std::size_t>(end - begin) / lane_count<Real>);
  }
  Index take() { return std::exchange(begin, begin + lane_count<Real>); }
};

/// Some of the vectors that start at `begin` and the `reach` cells after it. Listing them first
/// keeps a branch that cannot be predicted out of the loop over them.
template <class Real>
struct VectorSet {
  static constexpr Index width = lane_count<Real>;
  static constexpr Index reach = 64 * width;

  Index begin;
  std::uint64_t members = 0;

  /// The vectors in open granules, and the others that have any fluid.
  template <int D>
  static std::pair<VectorSet, VectorSet> sorted(const RowPores<Real, D>& pores, Index begin,
                                                Index end) {
    constexpr unsigned count = granule / width;
    std::uint64_t open = 0;
    for (Index n = (end - begin - 1) / granule; n >= 0; --n) {
      const Index first = begin + n * granule;
      open <<= count;
      if (pores.closed(first, DdQ<D>::rest).word == 0xffff && pores.is_open(first))
        open |= first_lanes(count);
    }
    return {{begin, open}, {begin, with_fluid(pores, begin, end).members & ~open}};
  }

  /// Those within reach that have any fluid.
  template <int D>
  static VectorSet with_fluid(const RowPores<Real, D>& pores, Index begin, Index end) {
    std::uint64_t members = 0;
    for (Index n = (min(end - begin, reach) - 1) / granule; n >= 0; --n)
      members = members << granule / width |
                vectors_with_any<Real>(pores.closed(begin + n * granule, DdQ<D>::rest).word);
    return {begin, members};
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
struct LaneSites {
  const Site<D>& row;   // of the row's first cell
  const Vec<D>& along;  // from one cell to the next
  double first;
  Lanes<Real> offsets;

  /// Its `cell` is not kept up: kernels on rows load their arrays by the vector.
  Site<D> operator[](int lane) const {
    Site<D> site = row;
    RELAXLB_UNROLL
    for (int a = 0; a < D; ++a) site.at[a] += (first + offsets[lane]) * along[a];
    return site;
  }
};

/// One lane of some vectors.
template <class Real, int N>
Array<Real, N> lane_of(const Array<Lanes<Real>, N>& vectors, int lane) {
  Array<Real, N> values;
  RELAXLB_UNROLL
  for (int i = 0; i < N; ++i) values[i] = vectors[i][lane];
  return values;
}

template <class Real, int N>
void set_lane(Array<Lanes<Real>, N>& vectors, int lane, const Array<Real, N>& values) {
  RELAXLB_UNROLL
  for (int i = 0; i < N; ++i) vectors[i][lane] = values[i];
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

  /// What arrives in a vector. Lanes that are not fluid get any values.
  RELAXLB_INLINE void gather(const RowPores<Real, D>& pores, Index first,
                             Array<Lanes<Real>, q>& f) const {
    RELAXLB_UNROLL
    for (int i = 0; i < q; ++i) {
      f[i] = Lanes<Real>::at(own[i] + first);
      if (i == DdQ<D>::rest) continue;
      const Real* const other = own[i] + first + (i > DdQ<D>::rest ? trade : -trade);
      f[i] = chosen_or(pores.closed(first, i), Lanes<Real>::at(other), f[i]);
    }
  }

  /// The other way round, for the `fluid` lanes.
  RELAXLB_INLINE void scatter(const RowPores<Real, D>& pores, Index first, LaneMask fluid,
                              const Array<Lanes<Real>, q>& f) const {
    RELAXLB_UNROLL
    for (int i = 0; i < q; ++i) {
      const LaneMask closed = i == DdQ<D>::rest ? 0 : fluid & pores.closed(first, i);
      store_lanes(fluid & ~closed, f[i], own[i] + first);
      if (closed != 0)
        store_lanes(closed, f[i], own[i] + first + (i > DdQ<D>::rest ? trade : -trade));
    }
  }

  /// Writes the sums of what arrives in a vector. If `Rough`, that is gathered into `f` first.
  template <bool Rough, class MomentMap>
  RELAXLB_INLINE void add_up(const MomentMap& map, const RowPores<Real, D>& pores, Index first,
                             Array<Lanes<Real>, q>& f, Real* sums) const {
    if constexpr (Rough) gather(pores, first, f);
    RELAXLB_ALL_LANES
    for (int lane = 0; lane < lane_count<Real>; ++lane) {
      sums[lane] = map.to_moments(Rough ? lane_of(f, lane) : arrived(first + lane)).rho;
    }
  }

  /// The processor's own prefetcher starts too late on so many streams. With vectors narrower
  /// than a line the added instructions cost more than they save, unless the row is `Rough`.
  template <bool Rough>
  void prefetch_after([[maybe_unused]] Index first, [[maybe_unused]] Index lines = 4) const {
    if constexpr (Rough || vector_bytes >= cache_line_bytes) {
      RELAXLB_UNROLL
      for (int i = 0; i < q; ++i)
        prefetch(own[i] + first + lines * cache_line_bytes / sizeof(Real));
    }
  }
};

}  // namespace relaxlb::detail

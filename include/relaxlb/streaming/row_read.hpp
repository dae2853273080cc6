#pragma once

// How a CPU reads the density: first the populations' sums, and from those the rest.

#include <relaxlb/core/subnormals.hpp>
#include <relaxlb/streaming/cell_read.hpp>
#include <relaxlb/streaming/rows.hpp>

namespace relaxlb::detail {

/// Writes the sums of the cells [begin, end) of one row from `sums[0]` on, in whole vectors.
template <bool Rough, class Real, int D, AnyDensityReader Reader>
RELAXLB_FULL_VECTORS [[gnu::flatten]] void sum_vectors(const Reader& reader,
                                                       const Store<Real, D>& store,
                                                       const Rows<D>& row, Real* sums) {
  const RowSlots<Real, D> slots(store, row.origin, row.step);
  const RowPores<Real, D> pores(store, row.origin);
  const Index end = row.end;
  for (Index first = row.begin; first < end; first += lane_count<Real>, sums += lane_count<Real>) {
    Array<Lanes<Real>, DdQ<D>::size> gathered;
    slots.template add_up<Rough>(reader.moment_map, pores, first, gathered, sums);
    slots.template prefetch_after<Rough>(first);
    prefetch<CacheLevel::second>(sums + 2048 / sizeof(Real));
  }
}

template <class Real, int D, AnyDensityReader Reader>
void sum_row(const Reader& reader, const Store<Real, D>& store, const Rows<D>& row, bool rough,
             Real* sums) {
  if (rough) return sum_vectors<true>(reader, store, row, sums);
  sum_vectors<false>(reader, store, row, sums);
}

/// `sums` covers the block, as `Store::padded` numbers it.
template <class Real, int D, AnyDensityReader Reader>
void sum_each_row(const Reader& reader, const Store<Real, D>& store, Rows<D> rows, Real* sums) {
  const Index first_row = store.pores.bits == nullptr ? 0 : store.layout.numbering.row(rows.origin);
  for (Index row = first_row; row < first_row + rows.count; ++row) {
    sum_row(reader, store, rows, store.pores.is_rough(row),
            sums + store.padded.number(rows.origin) + rows.begin);
    ++rows.origin[store.layout.next_axis];
  }
}

/// A `Reading` for each lane.
template <class Real>
struct LaneReadings {
  static constexpr int width = lane_count<Real>;

  Lanes<Real> lowest = all_lanes(static_cast<Real>(infinity));
  Lanes<Real> highest = all_lanes(static_cast<Real>(-infinity));
  Array<double, width> sums{};
  Array<double, width> enthalpies{};

  Index count = 0;

  /// The densities of a vector with some fluid, and 0 in its other lanes if it is `Masked`.
  template <bool Masked, AnyDensityReader Reader>
  RELAXLB_INLINE Lanes<Real> include(const Reader& reader, const Real* lagging,
                                     const EnthalpyRow<Real, Reader::storage>& laws, Index first,
                                     LaneMask fluid) {
    // The other lanes repeat a fluid one, which leaves the range as it is.
    const int some_fluid = std::countr_zero(fluid);
    Lanes<Real> rho = masked_or<Masked>(fluid, Lanes<Real>::at(lagging), lagging[some_fluid]);

    Array<double, width> enthalpy{};
    // The other lanes have no law.
    const auto law = [&](int lane) {
      return laws[first + (!Masked || (fluid >> lane & 1U) != 0 ? lane : some_fluid)];
    };
    RELAXLB_ALL_LANES
    for (int lane = 0; lane < width; ++lane) {
      const auto cell = reader.density(rho[lane], law(lane));
      rho[lane] = cell.value;

      if constexpr (Reader::stores) enthalpy[lane] = cell.enthalpy;
      lowest[lane] = min(cell.value, lowest[lane]);
      highest[lane] = max(cell.value, highest[lane]);
    }
    rho = masked_or<Masked>(fluid, rho, Real(0));

    RELAXLB_ALL_LANES
    for (int lane = 0; lane < width; ++lane) {
      sums[lane] += rho[lane];
      if constexpr (Reader::stores)
        enthalpies[lane] += (fluid >> lane & 1U) != 0 ? enthalpy[lane] : 0;
    }
    count += std::popcount(fluid);
    return rho;
  }

  Reading total(bool stores) const {
    return {{static_cast<double>(smallest(lowest.array())),
             static_cast<double>(largest(highest.array()))},
            sum(sums),
            sum(stores ? enthalpies : sums),

            static_cast<double>(count)};
  }
};

/// Writes `count` lanes into a row of the caller's field from the cell `first` on, if there is one.
template <class Real>
RELAXLB_INLINE void put(const Lanes<Real> rho, Index first, Index count, Real* row, Index stride) {
  if (row == nullptr) return;
  if (stride == 1 && count == lane_count<Real>) {
    prefetch(row + first + 1024 / sizeof(Real));
    rho.store(row + first);
  } else {
    const auto values = rho.array();
    for (int lane = 0; lane < count; ++lane) row[(first + lane) * stride] = values[lane];
  }
}

/// Rows are read in pieces whose sums stay in the first cache level.
inline constexpr Index piece_length = 1024;

template <class Real, int D, AnyDensityReader Reader>
RELAXLB_FULL_VECTORS [[gnu::flatten]] Reading read_pieces(const Reader& reader,
                                                          const Store<Real, D>& store,
                                                          const ReadRequest<Real, D> request,
                                                          Index first_piece, Index end_piece) {
  constexpr int width = lane_count<Real>;
  const Numbering<D>& numbering = store.layout.numbering;
  const Index pieces_a_row = divide_up(numbering.row_length, piece_length);
  const Index stride = request.field.strides[store.layout.row_axis];

  LaneReadings<Real> readings;
  alignas(vector_bytes) Real scratch[piece_length];
  Index row = first_piece / pieces_a_row;
  Index begin = first_piece % pieces_a_row * piece_length;
  Indices<D> origin = numbering.cell(row * numbering.row_length);
  for (Index piece = first_piece; piece < end_piece; ++piece) {
    const Index end = min(begin + piece_length, numbering.row_length);
    Real* const found = request.sums_into == nullptr
                            ? scratch
                            : request.sums_into + store.padded.number(origin) + begin;
    const Real* sums = found;
    if (request.sums == nullptr && store.holds_densities()) {
      sums = store.populations + store.layout.enthalpy(request.step) +
             dot(origin, store.layout.strides) + begin;
      if (request.sums_into != nullptr) std::copy_n(sums, end - begin, found);
    } else if (request.sums == nullptr) {
      sum_row(reader, store, {origin, 1, begin, end, request.step}, store.pores.is_rough(row),
              found);
    } else {
      sums = request.sums + store.padded.number(origin) + begin;
    }

    const RowPores<Real, D> pores(store, origin);

    const auto laws = store.enthalpy.template from<Reader::storage>(origin);
    Real* const out = request.field.data == nullptr ? nullptr : &request.field[origin];
    Index first = begin;
    const Index whole_end = store.pores.is_rough(row) ? begin : end / width * width;
    for (; first < whole_end; first += width, sums += width) {
      const LaneMask all = first_lanes(width);
      put(readings.template include<false>(reader, sums, laws, first, all), first, width, out,
          stride);
      prefetch(sums + 1024 / sizeof(Real));
    }
    for (; first < end; first += width, sums += width) {
      const LaneMask fluid = pores.fluid(first);
      Lanes<Real> rho{};
      if (fluid != 0) rho = readings.template include<true>(reader, sums, laws, first, fluid);
      put(rho, first, pores.within(first), out, stride);
    }
    begin = end < numbering.row_length ? end : 0;
    if (begin == 0) {
      ++row;
      origin = numbering.next_row(origin);
    }
  }
  return readings.total(Reader::stores);
}

/// One pass. Its shares do not depend on the thread count, so neither does the rounding of a sum.
template <class Space, class Real, int D, AnyDensityReader Reader>
Reading read_rows(const Space& space, const Reader& reader, const Store<Real, D>& store,
                  const ReadRequest<Real, D>& request) {
  const Numbering<D>& numbering = store.layout.numbering;
  const Index length = numbering.row_length;
  const Index pieces = numbering.count / length * divide_up(length, piece_length);
  const Index size = max(divide_up(pieces, 1024), divide_up(4096, min(length, piece_length)));
  return merge_tasks<Reading>(
      "relaxlb::read_density", space, divide_up(pieces, size), [&](Index share) {
        const FlushSubnormals flush(store.flushes);
        return read_pieces(reader, store, request, share * size, min((share + 1) * size, pieces));
      });
}

}  // namespace relaxlb::detail

#pragma once

// From the numbers that a file holds to those of a View.

#include <algorithm>
#include <relaxlb/core/division.hpp>
#include <relaxlb/core/memory_limits.hpp>
#include <relaxlb/io/runs.hpp>
#include <relaxlb/problem/equation.hpp>
#include <relaxlb/problem/partition.hpp>
#include <relaxlb/subdomain/domain.hpp>

namespace relaxlb::detail {

struct ValueType {
  char kind = 0;  // NumPy's letter: f, i, u or b
  Index bytes = 0;
  bool swapped = false;

  bool is_readable() const {
    const bool integer = kind == 'i' || kind == 'u';
    if (bytes == 1) return integer || kind == 'b';
    return (integer || kind == 'f') && (bytes == 2 || bytes == 4 || bytes == 8);
  }
};

template <class T>
double decode_as(const char* bytes) {
  T value{};
  std::memcpy(&value, bytes, sizeof value);
  return static_cast<double>(value);
}

inline double decode_half(const char* bytes) {
  const auto bits = static_cast<unsigned>(decode_as<std::uint16_t>(bytes));
  const auto exponent = static_cast<int>(bits >> 10U & 31U);
  const unsigned fraction = bits & 1023U;
  double size = std::ldexp(exponent == 0 ? 2 * fraction : fraction + 1024, exponent - 25);
  if (exponent == 31) size = fraction == 0 ? infinity : not_a_number;
  return bits >> 15U == 0 ? size : -size;
}

using Decoder = double (*)(const char*);

/// For values in this machine's byte order.
inline Decoder decoder_for(const ValueType& type) {
  const auto pick = [&](Decoder real, Decoder with_sign, Decoder without) {
    return type.kind == 'f' ? real : type.kind == 'i' ? with_sign : without;
  };
  switch (type.bytes) {
    case 1:
      return pick(nullptr, decode_as<std::int8_t>, decode_as<std::uint8_t>);
    case 2:
      return pick(decode_half, decode_as<std::int16_t>, decode_as<std::uint16_t>);
    case 4:
      return pick(decode_as<float>, decode_as<std::int32_t>, decode_as<std::uint32_t>);
    default:
      return pick(decode_as<double>, decode_as<std::int64_t>, decode_as<std::uint64_t>);
  }
}

/// A View that is being read from a file, as the host sees it.
template <int Rank, Number Value, class Space>
class Arriving {
 public:
  using View = RankedView<Value, Rank, Space>;

  Arriving(const std::string& path, const Indices<Rank>& cells) : path_(path) {
    require_memory(product(cast<double>(cells)) * sizeof(Value), 1,
                   text("'{}', with {} values,", path, tuple_text(cells)),
                   "crop it, read it as a smaller type, or use more machines");
    view_ = allocate<View>("file", cells);
    staging_ = {"staging", runs_on_host<Space> ? 0 : reach_of(cells, strided(view_).strides)};
    values_ = {runs_on_host<Space> ? view_.data() : staging_.data(), strided(view_).strides};
    // One thread reads the file, but all may sweep what it holds.
    const Numbering<Rank> swept(cells, storage_order<Rank, Space>(cells, values_.strides));
    place_pages(Space(), values_, swept, usual_division(Space(), swept));
  }

  void set(const Indices<Rank>& cell, double value) const {
    if constexpr (std::integral<Value>) {
      using Limits = std::numeric_limits<Value>;
      // Values arrive as doubles, which round larger integers.
      constexpr double exact_below = 0x1p53;
      if (Limits::digits > std::numeric_limits<double>::digits && std::abs(value) >= exact_below) {
        fail("'{}' holds about {}, but integers are read exactly only below 2^53; renumber them",
             path_, value);
      }
      const bool fits = value >= Limits::lowest() && value < std::ldexp(1.0, Limits::digits);
      if (!fits || value != std::floor(value)) {
        fail("'{}' holds {}, which is no whole number from {} to {}; read it as a wider type",
             path_, value, +Limits::lowest(), +Limits::max());
      }
    }
    values_[cell] = static_cast<Value>(value);
  }

  View finished() const {
    copy_to_device(Space(), view_.data(), staging_.data(), staging_.size());
    return view_;
  }

 private:
  const std::string& path_;
  View view_;
  Buffer<Value, Kokkos::DefaultHostExecutionSpace> staging_;
  Strided<Value, Rank> values_;
};

/// Calls `take(cell, value)` for a block of an array that lies in a file from `offset` on, with its
/// axes in this `order`.
template <int Rank, class Take>
void read_values(const File& file, Index offset, const ValueType& type, const Indices<Rank>& shape,
                 const Block<Rank>& block, const Array<int, Rank>& order, const Take& take) {
  const BlockInFile<Rank> place(shape, block, order);
  const Decoder decode = decoder_for(type);
  place.for_each_run(0, place.part.count, [&](const Run& run) {
    std::string bytes = file.read(offset + run.global * type.bytes, run.count * type.bytes);
    visit_consecutive<NoResult>(place.part, run.local, run.local + run.count,
                                [&](const Indices<Rank>& cell, Index number, NoResult&) {
                                  char* const item =
                                      bytes.data() + (number - run.local) * type.bytes;
                                  if (type.swapped) std::reverse(item, item + type.bytes);
                                  take(cell, decode(item));
                                });
  });
}

template <int Rank, Number Value, class Space>
RankedView<Value, Rank, Space> read_block(const File& file, Index offset, const ValueType& type,
                                          const Indices<Rank>& shape, const Block<Rank>& block,
                                          const Array<int, Rank>& order) {
  const Arriving<Rank, Value, Space> values(file.name(), block.cells);
  read_values(file, offset, type, shape, block, order,
              [&](const Indices<Rank>& cell, double value) { values.set(cell, value); });
  return values.finished();
}

/// This rank's block of a file's array, which must cover the grid.
template <int D>
Block<D> block_of(const std::string& path, const Indices<D>& shape, const Partition<D>& partition) {
  require(shape == partition.grid().cells,
          "'{}' has shape {}, but the grid has {} cells; make the two agree", path,
          tuple_text(shape), tuple_text(partition.grid().cells));
  return partition.block();
}

/// Gives what `read` returns. If that throws on any rank, this throws on all.
template <int D, class Read>
auto read_together(const Partition<D>& partition, const Read& read) {
  decltype(read()) view;
  communicator_of(partition)->together([&] { view = read(); });
  return view;
}

}  // namespace relaxlb::detail

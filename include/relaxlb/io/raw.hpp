#pragma once

#include <relaxlb/io/escape.hpp>
#include <relaxlb/io/values.hpp>

namespace relaxlb {

/// What a file of bare values holds.
template <int D>
struct RawFormat {
  Indices<D> shape{};  ///< with the last index changing fastest, as NumPy's `fromfile` has it
  std::string type = "uint8";  ///< int8 to int64, uint8 to uint64, or float16 to float64
  bool big_endian = false;
  Index header_bytes = 0;
};

namespace detail {

inline ValueType raw_type(const std::string& name, bool big_endian) {
  for (const char* kind : {"int", "uint", "float"}) {
    for (const Index bytes : {1, 2, 4, 8}) {
      const ValueType type{kind[0], bytes, big_endian == little_endian};
      if (lower_case(name) == text("{}{}", kind, 8 * bytes) && type.is_readable()) return type;
    }
  }
  fail("'{}' is no type of a raw file; give int8 to int64, uint8 to uint64, or float16 to float64",
       name);
}

template <int D, Number Value, class Space>
RankedView<Value, D, Space> read_raw_block(const std::string& path, const RawFormat<D>& format,
                                           const Block<D>& block) {
  const ValueType type = raw_type(format.type, format.big_endian);
  require(smallest(format.shape) > 0 && format.header_bytes >= 0,
          "'{}' is said to have shape {} after {} bytes; give extents above 0 and a header of at "
          "least 0",
          path, tuple_text(format.shape), format.header_bytes);
  const File file(path);
  // A file that is longer has another shape or type too, and would be read as noise.
  const double bytes = product(cast<double>(format.shape)) * static_cast<double>(type.bytes);
  require(
      bytes == static_cast<double>(file.size() - format.header_bytes),
      "'{}' has {} bytes, but a header of {} and {} values of {} take {:.0f}; correct the shape, "
      "the type or the header's size",
      path, file.size(), format.header_bytes, tuple_text(format.shape), format.type,
      bytes + static_cast<double>(format.header_bytes));
  return read_block<D, Value, Space>(file, format.header_bytes, type, format.shape, block,
                                     last_axis_fastest<D>());
}

}  // namespace detail

template <int D, detail::Number Value = double, class Space = Kokkos::DefaultExecutionSpace>
detail::RankedView<Value, D, Space> read_raw(const std::string& path, const RawFormat<D>& format) {
  return detail::read_raw_block<D, Value, Space>(path, format, {{}, format.shape});
}

/// Reads this process's block alone. It is collective.
template <int D, detail::Number Value = double, class Space = Kokkos::DefaultExecutionSpace>
detail::RankedView<Value, D, Space> read_raw(const std::string& path, const RawFormat<D>& format,
                                             const Partition<D>& partition) {
  return detail::read_together(partition, [&] {
    return detail::read_raw_block<D, Value, Space>(path, format,
                                                   detail::block_of(path, format.shape, partition));
  });
}

}  // namespace relaxlb

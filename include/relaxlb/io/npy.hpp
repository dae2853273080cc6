#pragma once

#include <algorithm>
#include <relaxlb/io/npy_header.hpp>
#include <relaxlb/simulation.hpp>

namespace relaxlb {
namespace detail {

template <class T>
double decode_as(const char* bytes) {
  T value{};
  std::memcpy(&value, bytes, sizeof value);
  return static_cast<double>(value);
}

using Decoder = double (*)(const char*);

inline Decoder decoder_for(const NpyHeader& header) {
  const bool is_signed = header.kind == 'i';
  if (header.kind == 'f') return header.item_bytes == 4 ? decode_as<float> : decode_as<double>;
  switch (header.item_bytes) {
    case 1:
      return is_signed ? decode_as<std::int8_t> : decode_as<std::uint8_t>;
    case 2:
      return is_signed ? decode_as<std::int16_t> : decode_as<std::uint16_t>;
    case 4:
      return is_signed ? decode_as<std::int32_t> : decode_as<std::uint32_t>;
    default:
      return is_signed ? decode_as<std::int64_t> : decode_as<std::uint64_t>;
  }
}

/// Reads what `choose(shape)` picks of an array.
template <int Rank, class Real, class Space>
RankedView<Real, Rank, Space> read_npy_block(
    const std::string& path, FunctionRef<Block<Rank>(const Indices<Rank>&)> choose) {
  const File file(path);
  const NpyHeader header = read_npy_header(file);
  require(header.shape.size() == Rank,
          "'{}' has shape {}, but {} dimensions are expected; reshape the array", path,
          tuple_text(header.shape), Rank);
  Indices<Rank> shape{};
  std::copy_n(header.shape.begin(), Rank, shape.begin());
  const Block<Rank> block = choose(shape);

  const auto view = allocate<RankedView<Real, Rank, Space>>("npy", block.cells);
  std::vector<Real> staging(runs_on_host<Space> ? 0 : view.span());
  const Strided<Real, Rank> values{runs_on_host<Space> ? view.data() : staging.data(),
                                   strided(view).strides};
  const Array<int, Rank> order =
      header.fortran_order ? first_axis_fastest<Rank>() : last_axis_fastest<Rank>();
  const Numbering<Rank> part(block.cells, order);
  const Decoder decode = decoder_for(header);
  const Index item_bytes = header.item_bytes;
  for_each_run<Rank>(shape, block, order, [&](const Run& run) {
    std::string bytes =
        file.read(header.data_offset + run.global * item_bytes, run.count * item_bytes);
    visit_consecutive<NoResult>(part, run.local, run.local + run.count,
                                [&](const Indices<Rank>& cell, Index number, NoResult&) {
                                  char* const item =
                                      bytes.data() + (number - run.local) * item_bytes;
                                  if (header.swapped) std::reverse(item, item + item_bytes);
                                  values[cell] = static_cast<Real>(decode(item));
                                });
  });
  copy_to_device(Space(), view.data(), staging.data(), static_cast<Index>(staging.size()));
  return view;
}

template <AnyView View, int Rank>
void write_npy_block(const std::string& path, const Team& team, const View& view,
                     const Indices<Rank>& shape, const Block<Rank>& block) {
  using Value = typename View::non_const_value_type;
  static_assert(Number<Value>, "relaxlb: only a View of numbers can be written");
  write_after(team, path, npy_header_for<Value>(shape), [&](const File& file, Index offset) {
    const OnHost<View> host(typename View::execution_space(), view);
    write_block(file, offset, as_bytes(host.elements), sizeof(Value), shape, block,
                last_axis_fastest<Rank>());
  });
}

}  // namespace detail

inline std::vector<Index> npy_shape(const std::string& path) {
  return detail::read_npy_header(detail::File(path)).shape;
}

/// Reads an array of floats, integers or bools in either order, indexed as it is in NumPy.
template <int Rank, std::floating_point Real = double, class Space = Kokkos::DefaultExecutionSpace>
detail::RankedView<Real, Rank, Space> read_npy(const std::string& path) {
  return detail::read_npy_block<Rank, Real, Space>(
      path, [](const Indices<Rank>& shape) { return Block<Rank>{{}, shape}; });
}

/// Reads this process's block of an array whose first D indices cover the grid. It is collective.
template <int Rank, std::floating_point Real = double, class Space = Kokkos::DefaultExecutionSpace,
          int D>
  requires(D <= Rank)
detail::RankedView<Real, Rank, Space> read_npy(const std::string& path,
                                               const Partition<D>& partition) {
  detail::RankedView<Real, Rank, Space> view;
  team_of(partition)->together([&] {
    view = detail::read_npy_block<Rank, Real, Space>(path, [&](const Indices<Rank>& shape) {
      Block<Rank> block{{}, shape};
      for (int a = 0; a < D; ++a) {
        detail::require(
            shape[a] == partition.grid().cells[a],
            "'{}' has shape {}, but the grid has {} cells; make its first indices cover the grid",
            path, detail::tuple_text(shape), detail::tuple_text(partition.grid().cells));
        block.first[a] = partition.block().first[a];
        block.cells[a] = partition.block().cells[a];
      }
      return block;
    });
  });
  return view;
}

template <detail::AnyView View>
void write_npy(const std::string& path, const View& view) {
  const auto shape = detail::extents_of(view);
  detail::write_npy_block(path, detail::Team(), view, shape, {{}, shape});
}

/// Writes the density as one array of shape (nx, ny, nz), from however many ranks.
template <int D, class Real, class Space>
void write_npy(const std::string& path, const Simulation<D, Real, Space>& simulation) {
  detail::write_npy_block(path, *team_of(simulation.partition()), simulation.density(),
                          simulation.grid().cells, simulation.block());
}

}  // namespace relaxlb

#pragma once

#include <algorithm>
#include <relaxlb/io/gathered_write.hpp>
#include <relaxlb/io/npy_header.hpp>
#include <relaxlb/simulation.hpp>
#include <relaxlb/simulation/access.hpp>

namespace relaxlb {
namespace detail {

/// Reads what `choose(shape)` picks of an array.
template <int Rank, Number Value, class Space>
RankedView<Value, Rank, Space> read_npy_block(
    const std::string& path, FunctionRef<Block<Rank>(const Indices<Rank>&)> choose) {
  const File file(path);
  const NpyHeader header = read_npy_header(file);
  require(header.shape.size() == Rank,
          "'{}' has shape {}, but {} dimensions are expected; reshape the array", path,
          tuple_text(header.shape), Rank);
  Indices<Rank> shape{};
  std::copy_n(header.shape.begin(), Rank, shape.begin());
  return read_block<Rank, Value, Space>(
      file, header.data_offset, header.type, shape, choose(shape),
      header.fortran_order ? first_axis_fastest<Rank>() : last_axis_fastest<Rank>());
}

template <int Rank, int D>
Block<Rank> block_within(const std::string& path, const Indices<Rank>& shape,
                         const Partition<D>& partition) {
  for (const int first : {0, Rank - D}) {
    Block<Rank> block{{}, shape};
    Indices<D> faces{};
    for (int a = 0; a < D; ++a) {
      faces[a] = shape[first + a] - partition.grid().cells[a];
      block.first[first + a] = partition.block().first[a];
      block.cells[first + a] = partition.block().cells[a] + faces[a];
    }
    if (smallest(faces) < 0 || sum(faces) > (Rank == D ? 1 : 0)) continue;
    require(first == 0 || smallest(block.cells) < largest(block.cells),
            "this rank's block of '{}' has shape {}, which does not show that the component is "
            "first; save that as the last index",
            path, tuple_text(block.cells));
    return block;
  }
  fail(
      "'{}' has shape {}, but the grid has {} cells; make its first or last indices cover the grid",
      path, tuple_text(shape), tuple_text(partition.grid().cells));
}

template <class Space, AnyView View, int Rank>
void write_npy_block(const std::string& path, const Space& space, const Communicator& comm,
                     const View& view, const Indices<Rank>& shape, const Block<Rank>& block) {
  using Value = typename View::non_const_value_type;
  static_assert(Number<Value>, "relaxlb: only a View of numbers can be written");
  std::optional<OnHost<View>> host;
  comm.together([&] { host.emplace(space, view); });
  write_after(comm, path, npy_header_for<Value>(shape), [&](const File& file, Index offset) {
    write_gathered(comm, file, offset, sizeof(Value),
                   BlockInFile<Rank>(shape, block, last_axis_fastest<Rank>()),
                   as_bytes(host.value().elements));
  });
}

}  // namespace detail

inline std::vector<Index> npy_shape(const std::string& path) {
  return detail::read_npy_header(detail::File(path)).shape;
}

/// Reads an array of floats, integers or bools in either order, indexed as it is in NumPy.
template <int Rank, detail::Number Value = double, class Space = Kokkos::DefaultExecutionSpace>
detail::RankedView<Value, Rank, Space> read_npy(const std::string& path) {
  return detail::read_npy_block<Rank, Value, Space>(
      path, [](const Indices<Rank>& shape) { return Block<Rank>{{}, shape}; });
}

/// Reads this process's block of an array on the grid's cells, or on their faces along one axis. It
/// may have further indices, last or first. It is collective.
template <int Rank, detail::Number Value = double, class Space = Kokkos::DefaultExecutionSpace,
          int D>
  requires(D <= Rank)
detail::RankedView<Value, Rank, Space> read_npy(const std::string& path,
                                                const Partition<D>& partition) {
  return detail::read_together(partition, [&] {
    return detail::read_npy_block<Rank, Value, Space>(path, [&](const Indices<Rank>& shape) {
      return detail::block_within(path, shape, partition);
    });
  });
}

template <detail::AnyView View>
void write_npy(const std::string& path, const View& view) {
  const auto shape = detail::extents_of(view);
  detail::write_npy_block(path, typename View::execution_space(), detail::Communicator(), view,
                          shape, {{}, shape});
}

/// Writes the density as one array of shape (nx, ny, nz), from however many ranks. A simulation of
/// M densities has the shape (nx, ny, nz, M).
template <int D, class Real, class Space>
void write_npy(const std::string& path, const Species<D, Real, Space>& simulation) {
  const detail::Access access(simulation);
  const auto all = access.species_of(simulation);
  if (all.size() == 1)
    return detail::write_npy_block(path, access.domain().space, access.comm(), simulation.density(),
                                   simulation.grid().cells, simulation.block());
  Indices<D + 1> shape = detail::filled<D + 1>(std::ssize(all));
  Block<D + 1> block{{}, shape};
  for (int a = 0; a < D; ++a) {
    shape[a] = simulation.grid().cells[a];
    block.first[a] = simulation.block().first[a];
    block.cells[a] = simulation.block().cells[a];
  }
  detail::RankedView<Real, D + 1, Space> densities;
  access.comm().together(
      [&] { densities = detail::allocate<decltype(densities)>("densities", block.cells); });
  for (Index k = 0; k < shape[D]; ++k)
    detail::Access(all[k]).read(detail::component_of(detail::strided(densities), k));
  detail::write_npy_block(path, access.domain().space, access.comm(), densities, shape, block);
}

}  // namespace relaxlb

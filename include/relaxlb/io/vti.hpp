#pragma once

#include <relaxlb/io/escape.hpp>
#include <relaxlb/io/gathered_write.hpp>
#include <relaxlb/simulation/access.hpp>

namespace relaxlb {

/// A further field for `write_vti`: a View indexed (x, y, z) or (x, y, z, component).
template <detail::AnyView View>
struct NamedField {
  NamedField(std::string name, View values) : name(std::move(name)), values(std::move(values)) {}

  std::string name;
  View values;
};

namespace detail {

/// One block's values of a field on the host, with their type erased.
template <int D>
struct VtkArray {
  std::string name;  // as XML has it
  std::string attributes;
  Index value_bytes = 0;
  Index cell_bytes = 0;
  Strided<const char, D + 1> values;  // the component is one more axis, and the first
  Buffer<char, Kokkos::DefaultHostExecutionSpace> copy;

  /// Writes into an image of `shape` cells in which this block lies at `block`.
  void write(const Communicator& comm, const File& file, Index offset, const Indices<D>& shape,
             const Block<D>& block) const {
    Indices<D + 1> image{cell_bytes / value_bytes};
    Block<D + 1> part{{}, image};
    for (int a = 0; a < D; ++a) {
      image[a + 1] = shape[a];
      part.first[a + 1] = block.first[a];
      part.cells[a + 1] = block.cells[a];
    }
    write_gathered(comm, file, offset, value_bytes,
                   BlockInFile<D + 1>(image, part, first_axis_fastest<D + 1>()), values);
  }
};

/// `values` has one index an axis after the component's, and is in `Memory`.
template <class Memory, int D, class Space, Number Value>
VtkArray<D> vtk_array(const Domain<D, Space>& domain, const std::string& name,
                      Strided<const Value, D + 1> values, Index components) {
  constexpr Index bytes = sizeof(Value);
  const char* const integer = std::is_signed_v<Value> ? "Int" : "UInt";
  const char* const type = std::is_floating_point_v<Value> ? "Float" : integer;
  Indices<D + 1> shape{components};
  std::copy_n(domain.numbering.cells.begin(), D, shape.begin() + 1);
  const Readable<Kokkos::DefaultHostExecutionSpace, Value, D + 1> host(
      domain.space, std::type_identity<Memory>(), values, shape);
  return {xml_escaped(name),
          text(R"(type="{}{}" Name="{}" NumberOfComponents="{}")", type, 8 * bytes,
               xml_escaped(name), components),
          bytes,
          components * bytes,
          as_bytes(host.elements),
          host.copy};
}

template <int D, class Space, AnyView View>
VtkArray<D> vtk_array(const Domain<D, Space>& domain, const std::string& name, const View& view) {
  using Value = typename View::non_const_value_type;
  constexpr int rank = view_rank<View>;
  static_assert(
      Number<Value> && (rank == D || rank == D + 1),
      "relaxlb: a field must be a View of numbers with one index an axis, and perhaps a component");
  const Indices<rank> shape = extents_of(view);
  const Indices<rank> strides = strided(view).strides;
  Indices<D> cells{};
  std::copy_n(shape.begin(), D, cells.begin());
  const Indices<D> first = domain.frame.first_in(cells, ("the field '" + name + "'").c_str());
  Strided<const Value, D + 1> values{view.data(), {strides[rank - 1]}};
  for (int a = 0; a < D; ++a) {
    values.strides[a + 1] = strides[a];
    values.data += first[a] * strides[a];
  }
  return vtk_array<typename View::memory_space, D>(domain, name, values,
                                                   rank == D ? 1 : shape[rank - 1]);
}

template <int D, class Space>
VtkArray<D> vtk_solid(const Domain<D, Space>& domain, const Buffer<std::uint8_t, Space>& solid) {
  Strided<const std::uint8_t, D + 1> values{solid.data()};
  std::copy_n(domain.numbering.strides.begin(), D, values.strides.begin() + 1);
  return vtk_array<typename Space::memory_space, D>(domain, "solid", values, 1);
}

template <int D>
std::string vtk_extent(const Block<D>& block) {
  std::string extent;
  for (int a = 0; a < 3; ++a) {
    extent += a < D ? text("{} {} ", block.first[a], block.first[a] + block.cells[a]) : "0 0 ";
  }
  extent.pop_back();
  return extent;
}

/// Opens an ImageData or PImageData element that covers `whole`.
template <int D>
std::string vtk_opening(const char* type, const Grid<D>& grid, const Block<D>& whole, double time) {
  Vec<3> origin{};
  Vec<3> spacing = filled<3>(grid.spacing()[0]);
  for (int a = 0; a < D; ++a) {
    origin[a] = grid.lower[a];
    spacing[a] = grid.spacing()[a];
  }
  return text(R"(<?xml version="1.0" encoding="UTF-8"?>
<VTKFile type="{0}" version="1.0" byte_order="{1}Endian" header_type="UInt64">
<{0} WholeExtent="{2}" Origin="{3} {4} {5}" Spacing="{6} {7} {8}">
<FieldData><DataArray type="Float64" Name="TimeValue" NumberOfTuples="1" format="ascii">{9}</DataArray></FieldData>
)",
              type, little_endian ? "Little" : "Big", vtk_extent(whole), origin[0], origin[1],
              origin[2], spacing[0], spacing[1], spacing[2], time);
}

/// One .vti file that covers `image`, to which each member of the communicator writes its `block`.
template <int D>
void write_image(const std::string& path, const Communicator& comm, const Grid<D>& grid,
                 const Block<D>& image, Block<D> block, double time,
                 std::span<const VtkArray<D>> arrays) {
  for (int a = 0; a < D; ++a) block.first[a] -= image.first[a];
  std::string header =
      vtk_opening("ImageData", grid, image, time) +
      text("<Piece Extent=\"{}\">\n<CellData Scalars=\"{}\">\n", vtk_extent(image), arrays[0].name);
  constexpr Index prefix = sizeof(std::uint64_t);
  const Index cells = product(image.cells);
  Index size = 0;
  for (const VtkArray<D>& array : arrays) {
    header += text("<DataArray {} format=\"appended\" offset=\"{}\"/>\n", array.attributes, size);
    size += prefix + array.cell_bytes * cells;
  }
  header += "</CellData>\n</Piece>\n</ImageData>\n<AppendedData encoding=\"raw\">\n_";

  write_after(comm, path, header, [&](const File& file, Index offset) {
    for (const VtkArray<D>& array : arrays) {
      const Index bytes = array.cell_bytes * cells;
      comm.on_first_rank([&] { file.write(offset, &bytes, prefix); });
      array.write(comm, file, offset + prefix, image.cells, block);
      offset += prefix + bytes;
    }
    comm.on_first_rank([&] { file.write(offset, "\n</AppendedData>\n</VTKFile>\n"); });
  });
}

/// One .vti file for each rank, and then the .pvti file that lists them.
template <int D>
void write_pieces(const std::string& path, const Communicator& comm, const Frame<D>& frame,
                  double time, std::span<const VtkArray<D>> arrays) {
  const PathParts parts(path);
  const auto piece_name = [&](int rank) { return text("{}.{}.vti", parts.stem, rank); };
  std::string index = vtk_opening("PImageData", frame.grid, {{}, frame.grid.cells}, time) +
                      text("<PCellData Scalars=\"{}\">\n", arrays[0].name);
  for (const VtkArray<D>& array : arrays) index += text("<PDataArray {}/>\n", array.attributes);
  index += "</PCellData>\n";
  const std::vector<Block<D>> blocks = comm.gathered(frame.block);
  for (int rank = 0; rank < comm.size(); ++rank) {
    index += text("<Piece Extent=\"{}\" Source=\"{}\"/>\n", vtk_extent(blocks[rank]),
                  xml_escaped(piece_name(rank)));
  }
  comm.together([&] {
    write_image(parts.folder + piece_name(comm.rank()), Communicator(), frame.grid, frame.block,
                frame.block, time, arrays);
  });
  write_text(comm, path, index + "</PImageData>\n</VTKFile>\n");
}

}  // namespace detail

/// Writes binary VTK ImageData: each density by its name, "solid" if there are obstacles, and the
/// further fields. A path that ends in ".pvti" gets one piece for each rank; any other is a single
/// file.
template <int D, class Real, class Space, class... Views>
void write_vti(const std::string& path, const Species<D, Real, Space>& simulation,
               const NamedField<Views>&... fields) {
  static_assert(D <= 3, "relaxlb: VTK images have at most 3 dimensions, so use write_npy");
  const detail::Access access(simulation);
  const auto& domain = access.domain();
  std::vector<typename Species<D, Real, Space>::Field> densities;
  std::vector<detail::VtkArray<D>> list;
  std::vector<std::string> names{"", "solid", fields.name...};
  for (const auto& species : access.species_of(simulation)) {
    names.push_back(species.name());
    list.push_back(
        detail::vtk_array(domain, species.name(), densities.emplace_back(species.density())));
  }
  const auto solid = access.solid();
  if (solid.size() > 0) list.push_back(detail::vtk_solid(domain, solid));
  if constexpr (sizeof...(fields) > 0) {
    access.comm().together([&] {
      for (const std::string& name : names) {
        detail::require(std::count(names.begin(), names.end(), name) == 1,
                        "the field name '{}' is empty or taken; give each field its own", name);
      }
      (list.push_back(detail::vtk_array(domain, fields.name, fields.values)), ...);
    });
  }

  const std::span<const detail::VtkArray<D>> arrays(list);
  const Grid<D>& grid = simulation.grid();
  if (path.ends_with(".pvti")) {
    detail::write_pieces(path, access.comm(), domain.frame, simulation.time(), arrays);
  } else {
    detail::write_image(path, access.comm(), grid, {{}, grid.cells}, simulation.block(),
                        simulation.time(), arrays);
  }
}

}  // namespace relaxlb

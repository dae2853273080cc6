#pragma once

#include <relaxlb/io/escape.hpp>
#include <relaxlb/io/runs.hpp>
#include <relaxlb/simulation.hpp>

namespace relaxlb {

/// A further field for `write_vti`: a View indexed (x, y, z) or (x, y, z, component).
template <detail::AnyView View>
struct NamedField {
  NamedField(std::string name, View values) : name(std::move(name)), values(std::move(values)) {}

  std::string name;
  View values;
};

namespace detail {

template <int D>
struct VtkArray {
  std::string attributes;
  Index cell_bytes;
  /// Writes this block's cells into an image of `shape` cells in which it lies at `block`.
  std::function<void(const File&, Index offset, const Indices<D>& shape, const Block<D>& block)>
      write;
};

template <int D, class Space, AnyView View>
VtkArray<D> vtk_array(const Domain<D, Space>& domain, const std::string& name, const View& view) {
  using Value = typename View::non_const_value_type;
  constexpr int rank = view_rank<View>;
  static_assert(
      Number<Value> && (rank == D || rank == D + 1),
      "relaxlb: a field must be a View of numbers with one index an axis, and perhaps a component");
  Indices<D> cells{};
  for (int a = 0; a < D; ++a) cells[a] = static_cast<Index>(view.extent(a));
  const Index components = rank == D ? 1 : static_cast<Index>(view.extent(D));
  const Block<D> held = domain.frame.block;
  const Indices<D> first = domain.frame.first_in(cells, ("the field '" + name + "'").c_str());

  const char* const integer = std::is_signed_v<Value> ? "Int" : "UInt";
  return {text(R"(type="{}{}" Name="{}" NumberOfComponents="{}")",
               std::is_floating_point_v<Value> ? "Float" : integer, 8 * sizeof(Value),
               xml_escaped(name), components),
          components * Index{sizeof(Value)},
          [=, space = domain.space](const File& file, Index offset, const Indices<D>& shape,
                                    const Block<D>& block) {
            // The component is one more axis, and the fastest.
            const OnHost<View> host(space, view);
            Strided<const Value, D + 1> values{host.elements.data,
                                               {rank == D ? 0 : host.elements.strides[rank - 1]}};
            Indices<D + 1> image{components};
            Block<D + 1> part{{}, {components}};
            for (int a = 0; a < D; ++a) {
              values.strides[a + 1] = host.elements.strides[a];
              values.data += first[a] * host.elements.strides[a];
              image[a + 1] = shape[a];
              part.first[a + 1] = block.first[a];
              part.cells[a + 1] = held.cells[a];
            }
            write_block(file, offset, values, image, part, first_axis_fastest<D + 1>());
          }};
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

/// One .vti file that covers `image`, to which each member of the team writes its `block`.
template <int D>
[[gnu::cold]] void write_image(const std::string& path, const Team& team, const Grid<D>& grid,
                               const Block<D>& image, Block<D> block, double time,
                               const std::vector<VtkArray<D>>& arrays) {
  for (int a = 0; a < D; ++a) block.first[a] -= image.first[a];
  std::string header =
      vtk_opening("ImageData", grid, image, time) +
      text("<Piece Extent=\"{}\">\n<CellData Scalars=\"rho\">\n", vtk_extent(image));
  constexpr Index prefix = sizeof(std::uint64_t);
  std::vector<Index> offsets{0};
  for (const VtkArray<D>& array : arrays) {
    header += text("<DataArray {} format=\"appended\" offset=\"{}\"/>\n", array.attributes,
                   offsets.back());
    offsets.push_back(offsets.back() + prefix + array.cell_bytes * product(image.cells));
  }
  header += "</CellData>\n</Piece>\n</ImageData>\n<AppendedData encoding=\"raw\">\n_";
  const auto start = static_cast<Index>(header.size());

  const auto write_frame = [&](const File& file, const std::string&) {
    file.write(0, header);
    for (std::size_t n = 0; n < arrays.size(); ++n) {
      const Index bytes = offsets[n + 1] - offsets[n] - prefix;
      file.write(start + offsets[n], &bytes, prefix);
    }
    file.write(start + offsets.back(), "\n</AppendedData>\n</VTKFile>\n");
  };
  write_whole(team, path, write_frame, {}, [&](const File& file) {
    for (std::size_t n = 0; n < arrays.size(); ++n) {
      arrays[n].write(file, start + offsets[n] + prefix, image.cells, block);
    }
  });
}

/// One .vti file for each rank, and then the .pvti file that lists them.
template <int D>
[[gnu::cold]] void write_pieces(const std::string& path, const Team& team, const Frame<D>& frame,
                                double time, const std::vector<VtkArray<D>>& arrays) {
  const PathParts parts(path);
  const auto piece_name = [&](int rank) { return text("{}.{}.vti", parts.stem, rank); };
  std::string index = vtk_opening("PImageData", frame.grid, {{}, frame.grid.cells}, time) +
                      "<PCellData Scalars=\"rho\">\n";
  for (const VtkArray<D>& array : arrays) index += text("<PDataArray {}/>\n", array.attributes);
  index += "</PCellData>\n";
  const std::vector<Block<D>> blocks = team.gathered(frame.block);
  for (int rank = 0; rank < team.size(); ++rank) {
    index += text("<Piece Extent=\"{}\" Source=\"{}\"/>\n", vtk_extent(blocks[rank]),
                  xml_escaped(piece_name(rank)));
  }
  team.together([&] {
    write_image(parts.folder + piece_name(team.rank()), Team(), frame.grid, frame.block,
                frame.block, time, arrays);
  });
  write_text(team, path, index + "</PImageData>\n</VTKFile>\n");
}

}  // namespace detail

/// Writes binary VTK ImageData: "rho", "solid" if there are obstacles, and the further fields.
/// A path that ends in ".pvti" gets one piece for each rank; any other is a single file.
template <int D, class Real, class Space, class... Views>
void write_vti(const std::string& path, const Simulation<D, Real, Space>& simulation,
               const NamedField<Views>&... fields) {
  static_assert(D <= 3, "relaxlb: VTK images have at most 3 dimensions, so use write_npy");
  auto& solver = detail::Access::solver(simulation);
  const auto& domain = solver.domain();
  std::vector<detail::VtkArray<D>> arrays{detail::vtk_array(domain, "rho", simulation.density())};
  if (solver.state().walls->solid.size() > 0)
    arrays.push_back(detail::vtk_array(domain, "solid", simulation.solid()));
  if constexpr (sizeof...(fields) > 0) {
    solver.team().together([&] {
      std::vector<std::string> names{"", "rho", "solid"};
      for (const std::string& name : {fields.name...}) {
        detail::require(std::find(names.begin(), names.end(), name) == names.end(),
                        "the field name '{}' is empty or taken; give each field its own", name);
        names.push_back(name);
      }
      (arrays.push_back(detail::vtk_array(domain, fields.name, fields.values)), ...);
    });
  }

  const Grid<D>& grid = simulation.grid();
  if (path.ends_with(".pvti")) {
    detail::write_pieces(path, solver.team(), domain.frame, simulation.time(), arrays);
  } else {
    detail::write_image(path, solver.team(), grid, {{}, grid.cells}, simulation.block(),
                        simulation.time(), arrays);
  }
}

}  // namespace relaxlb

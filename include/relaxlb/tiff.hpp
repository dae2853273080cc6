#pragma once

// Reads TIFF stacks through libtiff. They are indexed as tifffile has them: (slice, row, column).

#include <relaxlb/io/tiff_stack.hpp>

namespace relaxlb {

/// Of a file or a folder of slices. A single slice has two extents.
inline std::vector<Index> tiff_shape(const std::string& path) {
  const Indices<3> shape = detail::TiffStack(path).shape;
  return {shape.begin() + (shape[0] == 1 ? 1 : 0), shape.end()};
}

/// As OME, ImageJ or the resolution tags record it, if any do. It has a length for each extent.
inline std::optional<VoxelSize> tiff_voxel_size(const std::string& path) {
  return detail::TiffStack(path).voxel_size();
}

/// Gives the values, whatever colours they are shown in.
template <int Rank, detail::Number Value = double, class Space = Kokkos::DefaultExecutionSpace>
detail::RankedView<Value, Rank, Space> read_tiff(const std::string& path,
                                                 TiffValues which = TiffValues::stored) {
  detail::TiffStack stack(path);
  auto values = stack.read<Rank, Value, Space>(
      which, [](const Indices<Rank>& shape) { return Block<Rank>{{}, shape}; });
  stack.warnings.deliver({}, 0);
  return values;
}

/// Reads this process's block alone. It is collective.
template <int Rank, detail::Number Value = double, class Space = Kokkos::DefaultExecutionSpace>
detail::RankedView<Value, Rank, Space> read_tiff(const std::string& path,
                                                 const Partition<Rank>& partition,
                                                 TiffValues which = TiffValues::stored) {
  return detail::read_together(partition, [&] {
    detail::TiffStack stack(path);
    auto values = stack.read<Rank, Value, Space>(which, [&](const Indices<Rank>& shape) {
      return detail::block_of(path, shape, partition);
    });
    stack.warnings.deliver({}, communicator_of(partition)->rank());
    return values;
  });
}

}  // namespace relaxlb

#pragma once

// The size of a program's cells: as it is typed, or else as the images record it.

#include <CLI/CLI.hpp>

#include "array_file.hpp"

namespace voxels {

namespace lb = relaxlb;

inline CLI::Option* add_option(CLI::App& app, std::vector<double>& lengths) {
  return app
      .add_option("--voxel", lengths,
                  "A voxel's lengths along the axes, such as 2.5,1,1; by default those that a "
                  "TIFF image records, or else 1")
      ->delimiter(',')
      ->allow_extra_args(false)
      ->check(CLI::PositiveNumber);
}

struct Size {
  std::vector<double> lengths{1};  // one for all axes, or one each
  std::string report = "voxel size 1, since none is recorded";

  template <int D>
  lb::Grid<D> grid(const std::vector<lb::Index>& shape) const {
    if (lengths.size() > 1 && lengths.size() != D)
      typed::refuse("--voxel has {} lengths in {} dimensions; give one, or one each",
                    lengths.size(), D);
    lb::Grid<D> box;
    for (int a = 0; a < D; ++a) {
      box.cells[a] = shape[a];
      box.upper[a] = static_cast<double>(shape[a]) * lengths[a % lengths.size()];
    }
    return box;
  }
};

/// Those of the `files` that record a size must agree on it. The first gives the unit.
inline Size size_of(const std::vector<double>& typed_lengths,
                    [[maybe_unused]] const std::vector<arrays::File>& files) {
  if (!typed_lengths.empty()) {
    return {typed_lengths,
            fmt::format("voxel size {:g}, as --voxel gives", fmt::join(typed_lengths, " x "))};
  }
  Size size;
#ifdef WITH_TIFF
  std::optional<lb::VoxelSize> first;
  for (const arrays::File& file : files) {
    // Another shape is refused when the file is read.
    if (!file.is_tiff() || file.shape != files[0].shape) continue;
    const std::optional<lb::VoxelSize> recorded = lb::tiff_voxel_size(file.path());
    if (!recorded || (first && recorded->matches(*first))) continue;
    if (first) {
      typed::refuse("'{}' records voxels of {}, against the {}; give --voxel", file.path(),
                    recorded->text(), size.report);
    }
    first = recorded;
    size = {recorded->lengths,
            fmt::format("voxel size {}, as '{}' records", recorded->text(), file.path())};
  }
  if (first && first->spacing_assumed)
    size.report += "; the slices' spacing is not recorded, so give --voxel if it is another";
#endif
  return size;
}

}  // namespace voxels

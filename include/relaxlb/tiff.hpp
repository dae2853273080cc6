#pragma once

// Reads TIFF stacks through libtiff. They are indexed as tifffile has them: (slice, row, column).

#include <relaxlb/io/slice_names.hpp>
#include <relaxlb/io/tiff_file.hpp>

namespace relaxlb {
namespace detail {

/// One file, or a folder of them.
class TiffStack {
 public:
  explicit TiffStack(std::string path) : path_(std::move(path)) {
    std::error_code left_to_the_file;
    const bool is_folder = std::filesystem::is_directory(path_, left_to_the_file);
    for (const std::string& name : is_folder ? slice_paths(path_) : std::vector{path_}) {
      const TiffFile& file = files_.emplace_back(name, !is_folder);
      require(file.page_description == files_[0].page_description,
              "'{}' has {}, but '{}' has {}; save slices that are alike", name,
              file.page_description, files_[0].path(), files_[0].page_description);
      shape = {shape[0] + file.shape[0], file.shape[1], file.shape[2]};
    }
  }

  Indices<3> shape{};

  /// Reads what `choose(shape)` picks.
  template <int Rank, Number Value, class Space>
  RankedView<Value, Rank, Space> read(FunctionRef<Block<Rank>(const Indices<Rank>&)> choose) const {
    static_assert(Rank == 2 || Rank == 3, "relaxlb: a TIFF image has 2 or 3 dimensions");
    require(Rank == 3 || shape[0] == 1,
            "'{}' has {} slices, but 2 dimensions are expected; read it with 3", path_, shape[0]);
    constexpr int skipped = 3 - Rank;
    Indices<Rank> extents{};
    std::copy_n(shape.begin() + skipped, Rank, extents.begin());
    const Block<Rank> chosen = choose(extents);
    Block<3> block{{}, shape};
    std::copy_n(chosen.first.begin(), Rank, block.first.begin() + skipped);
    std::copy_n(chosen.cells.begin(), Rank, block.cells.begin() + skipped);

    const Arriving<Rank, Value, Space> values(path_, chosen.cells);
    Index before = 0;
    const auto take = [&](Indices<3> voxel, double value) {
      voxel[0] += before;
      Indices<Rank> cell{};
      for (int a = 0; a < Rank; ++a) cell[a] = voxel[a + skipped] - chosen.first[a];
      values.set(cell, value);
    };
    for (const TiffFile& file : files_) {
      const Block<3> part = TiffFile::slices_of(block, before, file.shape[0]);
      if (part.cells[0] > 0) file.read(part, take);
      before += file.shape[0];
    }
    return values.finished();
  }

 private:
  std::string path_;
  std::vector<TiffFile> files_;
};

}  // namespace detail

/// Of a file or a folder of slices. A single slice has two extents.
inline std::vector<Index> tiff_shape(const std::string& path) {
  const Indices<3> shape = detail::TiffStack(path).shape;
  return {shape.begin() + (shape[0] == 1 ? 1 : 0), shape.end()};
}

/// Gives the values as they are stored, whatever colours they are shown in.
template <int Rank, detail::Number Value = double, class Space = Kokkos::DefaultExecutionSpace>
detail::RankedView<Value, Rank, Space> read_tiff(const std::string& path) {
  return detail::TiffStack(path).read<Rank, Value, Space>(
      [](const Indices<Rank>& shape) { return Block<Rank>{{}, shape}; });
}

/// Reads this process's block alone. It is collective.
template <int Rank, detail::Number Value = double, class Space = Kokkos::DefaultExecutionSpace>
detail::RankedView<Value, Rank, Space> read_tiff(const std::string& path,
                                                 const Partition<Rank>& partition) {
  return detail::read_together(partition, [&] {
    return detail::TiffStack(path).read<Rank, Value, Space>(
        [&](const Indices<Rank>& shape) { return detail::block_of(path, shape, partition); });
  });
}

}  // namespace relaxlb

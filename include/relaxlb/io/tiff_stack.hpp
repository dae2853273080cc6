#pragma once

#include <map>
#include <relaxlb/io/slice_names.hpp>
#include <relaxlb/io/tiff_file.hpp>

namespace relaxlb {

/// Which values `read_tiff` gives.
enum class TiffValues : std::uint8_t {
  stored,
  calibrated  ///< as ImageJ shows them, which for its signed 16-bit files is 32,768 lower
};

namespace detail {

/// One file, or a folder of them.
class TiffStack {
 public:
  explicit TiffStack(std::string path) : path_(std::move(path)) {
    std::error_code left_to_the_file;
    const bool is_folder = std::filesystem::is_directory(path_, left_to_the_file);
    std::vector<std::string> ome_files;
    for (const std::string& name : is_folder ? slice_paths(path_) : std::vector{path_}) {
      TiffFile& file = files_.emplace_back(TiffHandle(name), is_folder, warnings);
      require(file.format() == files_[0].format(),
              "'{}' has {}, but '{}' has {}; save slices that are alike", name, file.format(),
              files_[0].path(), files_[0].format());
      shape = {shape[0] + file.shape[0], file.shape[1], file.shape[2]};
      // Each may list all the others, and one list is enough.
      std::vector<std::string> listed = std::move(file.ome_files);
      if (ome_files.empty()) ome_files = std::move(listed);
    }
    if (!ome_files.empty()) {
      sort_files(ome_files);
    } else if (files_.size() > 1 && shape[0] > std::ssize(files_)) {
      warnings.add("stacks", text("the {} files in '{}' hold stacks, which are joined into one of "
                                  "{} slices",
                                  files_.size(), path_, shape[0]));
    }
  }

  Indices<3> shape{};
  /// What was left out, joined or guessed.
  Warnings warnings;

  std::optional<VoxelSize> voxel_size() const {
    std::optional<VoxelSize> first;
    for (const TiffFile& file : files_) {
      const std::optional<VoxelSize> size = file.voxel.size(shape[0] > 1, file.path());
      if (!first) first = size;
      if (!first || !size || size->matches(*first)) continue;
      fail(
          "'{}' records voxels of {}, but a slice before it has {}; save slices that are alike, or "
          "give the voxel size yourself",
          file.path(), size->text(), first->text());
    }
    return first;
  }

  /// Reads what `choose(shape)` picks.
  template <int Rank, Number Value, class Space>
  RankedView<Value, Rank, Space> read(TiffValues which,
                                      FunctionRef<Block<Rank>(const Indices<Rank>&)> choose) {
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
    read_block(which, block, [&](const Indices<3>& voxel, double value) {
      Indices<Rank> cell{};
      for (int a = 0; a < Rank; ++a) cell[a] = voxel[a + skipped] - chosen.first[a];
      values.set(cell, value);
    });
    return values.finished();
  }

 private:
  /// OME's order counts for more than the numbers in the names.
  void sort_files(const std::vector<std::string>& ome_files) {
    std::map<std::string, std::size_t> places;
    for (const std::string& name : ome_files) places.emplace(name, places.size());
    const bool are_listed = std::ranges::all_of(
        files_, [&](const TiffFile& file) { return places.contains(file.name()); });
    if (are_listed)
      std::ranges::sort(files_, {}, [&](const TiffFile& file) { return places.at(file.name()); });
    if (are_listed && files_.size() == places.size()) return;
    warnings.add("set", text("the {} files in '{}' are not the {} that their OME metadata name; "
                             "they are taken in the order of {}",
                             files_.size(), path_, places.size(),
                             are_listed ? "the metadata" : "their numbers"));
  }

  void read_block(TiffValues which, const Block<3>& block, TakeVoxel take) {
    Index before = 0;
    for (const TiffFile& file : files_) {
      const Calibration shown = which == TiffValues::calibrated ? file.calibration : Calibration{};
      if (!shown.is_known) {
        warnings.add("calibration", text("ImageJ calibrates '{}' by a curve that is no straight "
                                         "line, so its values are taken as they are stored",
                                         file.path()));
      }
      const Block<3> part = TiffFile::slices_of(block, before, file.shape[0]);
      if (part.cells[0] > 0) {
        file.read(part, [&](Indices<3> voxel, double value) {
          voxel[0] += before;
          take(voxel, shown(value));
        });
      }
      before += file.shape[0];
    }
  }

  std::string path_;
  std::vector<TiffFile> files_;
};

}  // namespace detail
}  // namespace relaxlb

#pragma once

// An array in any of the formats that the programs take.

#include <filesystem>
#include <fstream>

#include "typed.hpp"
#ifdef WITH_TIFF
#include <relaxlb/tiff.hpp>
#endif

namespace arrays {

namespace lb = relaxlb;

inline constexpr const char* forms =
    "an .npy file, a TIFF file, a folder of TIFF slices, or raw values as NAME:SHAPE:TYPE, such as "
    "scan.raw:200x512x512:uint16, to which :big adds big-endian and :512 a header's bytes";

class File {
 public:
  explicit File(const std::string& words) : path_(words) {
    namespace fs = std::filesystem;
    const std::string extension = typed::lower_case(fs::path(words).extension().string());
    std::string start(6, ' ');
    std::ifstream(words, std::ios::binary).read(start.data(), 6);
    std::error_code unreadable;
    const bool exists = fs::exists(words, unreadable);
    if (!exists && typed::split(words, ':').size() >= 3) {
      describe_raw(words);
    } else if (start == "\x93NUMPY" || extension.starts_with(".np") || !exists) {
      shape = lb::npy_shape(path_);
    } else if (extension.starts_with(".tif") || start.starts_with("II") ||
               start.starts_with("MM") || fs::is_directory(words, unreadable)) {
      is_tiff_ = true;
#ifdef WITH_TIFF
      shape = lb::tiff_shape(path_);
#else
      typed::refuse("'{}' needs libtiff, which this build lacks; install it, or give an .npy",
                    words);
#endif
    } else {
      typed::refuse("'{}' does not say its shape and type; give {}", words, forms);
    }
  }

  std::vector<lb::Index> shape;

  std::string stem() const { return std::filesystem::canonical(path_).stem().string(); }

  const std::string& path() const { return path_; }
  bool is_tiff() const { return is_tiff_; }

  /// This rank's block. Only an .npy file can hold more than one value for each cell.
  template <int Rank, class Value = double, int D>
  auto read(const lb::Partition<D>& partition) const {
    if constexpr (Rank == D) {
      const lb::RawFormat<D> format{partition.grid().cells, raw_type_, big_endian_, header_bytes_};
      const bool on_cells = std::ranges::equal(shape, format.shape);
      if (on_cells && !raw_type_.empty()) return lb::read_raw<D, Value>(path_, format, partition);
#ifdef WITH_TIFF
      if constexpr (D > 1) {
        if (on_cells && is_tiff_)
          return lb::read_tiff<D, Value>(path_, partition, lb::TiffValues::calibrated);
      }
#endif
    }
    if (is_tiff_ || !raw_type_.empty())
      typed::refuse("'{}' is an image, but a velocity must be an .npy file", path_);
    return lb::read_npy<Rank, Value>(path_, partition);
  }

  /// The same for one value in each cell.
  template <class Value = double, int D>
  auto read_cells(const lb::Partition<D>& partition) const {
    if (!std::ranges::equal(shape, partition.grid().cells)) refuse_shape(partition.grid().cells);
    return read<D, Value>(partition);
  }

 private:
  template <int D>
  [[noreturn]] void refuse_shape(const lb::Indices<D>& cells) const {
    typed::refuse("'{}' has shape ({}), but the grid has ({}) cells; make the two agree", path_,
                  fmt::join(shape, ", "), fmt::join(cells, ", "));
  }

  void describe_raw(const std::string& words) {
    const std::vector<std::string> parts = typed::split(words, ':');
    const auto whole = [&](double value) {
      if (!(value >= 0 && value < 1e15) || value != std::floor(value))
        typed::refuse("{} in '{}' is no count; give {}", value, words, forms);
      return static_cast<lb::Index>(value);
    };
    path_ = parts[0];
    for (const double extent : typed::numbers(typed::lower_case(parts[1]), 'x', words))
      shape.push_back(whole(extent));
    raw_type_ = parts[2].empty() ? "none" : parts[2];
    for (const std::string& part : std::span(parts).subspan(3)) {
      const std::string word = typed::lower_case(part);
      big_endian_ = big_endian_ || word == "big";
      if (word != "big" && word != "little")
        header_bytes_ = whole(typed::numbers(part, ':', words)[0]);
    }
  }

  std::string path_;
  bool is_tiff_ = false;
  std::string raw_type_;  // empty unless it is raw
  bool big_endian_ = false;
  lb::Index header_bytes_ = 0;
};

/// A View of this rank's block with one value in it, and any further extents.
template <class View, int D>
View uniform(const lb::Partition<D>& partition, double value, lb::Index components = 0) {
  typename View::array_layout layout;
  for (int a = 0; a < D; ++a) layout.dimension[a] = partition.block().cells[a];
  if (components > 0) layout.dimension[D] = components;
  const View view("uniform", layout);
  Kokkos::deep_copy(view, static_cast<typename View::value_type>(value));
  return view;
}

}  // namespace arrays

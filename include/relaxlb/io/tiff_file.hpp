#pragma once

#include <charconv>
#include <optional>
#include <relaxlb/io/tiff_page.hpp>

namespace relaxlb::detail {

inline bool is_tifffiles(std::string_view description) {
  return description.starts_with('{') && description.find("\"shape\": [") != std::string_view::npos;
}

/// The extents beyond rows and columns that ImageJ, OME or tifffile give a stack in its
/// description.
inline std::vector<double> stated_extents(std::string_view words) {
  std::vector<double> extents;
  const auto read_after = [&](std::string_view key) {
    const std::size_t at = words.find(key);
    if (at == std::string_view::npos) return false;
    const std::string_view rest = words.substr(at + key.size());
    Index extent = 1;
    std::from_chars(rest.data(), rest.data() + rest.size(), extent);
    extents.push_back(static_cast<double>(extent));
    return true;
  };
  if (words.starts_with("ImageJ=")) {
    for (const char* key : {"\nchannels=", "\nslices=", "\nframes="}) read_after(key);
    if (extents.empty()) read_after("\nimages=");
  } else if (words.find("<OME") != std::string_view::npos) {
    for (const char* key : {" SizeC=\"", " SizeZ=\"", " SizeT=\""}) read_after(key);
  } else if (is_tifffiles(words)) {
    words.remove_prefix(words.find("\"shape\": ["));
    words = words.substr(0, words.find(']'));
    for (const char* key = "["; read_after(key); key = ", ")
      words.remove_prefix(words.find(key) + 1);
    std::erase(extents, 1);
    extents.resize(max(std::ssize(extents) - 2, Index{0}));
  }
  std::erase(extents, 1);
  return extents;
}

/// The slices of one file.
class TiffFile {
 public:
  /// A file that is `whole` must hold as many as its description says.
  TiffFile(std::string path, bool whole) : path_(std::move(path)) {
    const TiffHandle file(path_);
    const std::string words = file.field<const char*>(TIFFTAG_IMAGEDESCRIPTION, "");
    // tifffile takes a stack of three or four slices for a colour image.
    slices_in_planes_ = is_tifffiles(words);
    list_pages(file);
    const bool coloured = file.field<std::uint16_t>(TIFFTAG_SAMPLESPERPIXEL, 1) > 1;
    std::vector<double> extents = stated_extents(words);
    if (coloured && !words.starts_with("ImageJ=") && page_slices_ == 1) extents.clear();
    require(extents.size() <= 1,
            "'{}' has {} channels, slices or times, in {} dimensions; save one stack of them",
            path_, tuple_text(extents), extents.size() + 2);
    if (whole && !extents.empty() && extents[0] > static_cast<double>(shape[0]))
      find_unlisted(file, extents[0]);
  }

  Indices<3> shape{};
  std::string page_description;

  const std::string& path() const { return path_; }

  void read(const Block<3>& block, TakeVoxel take) const {
    if (unlisted_) return read_unlisted(*unlisted_, block, take);
    const TiffHandle file(path_);
    const Index end = block.first[0] + block.cells[0];
    for (Index page = block.first[0] / page_slices_; page * page_slices_ < end; ++page) {
      file.check(TIFFSetSubDirectory(file.get(), pages_[page]) != 0);
      const Index before = page * page_slices_;
      const TiffPage format(file, slices_in_planes_);
      file.check(format.description() == page_description, "it has changed while it was read");
      format.read(slices_of(block, before, page_slices_), [&](Indices<3> voxel, double value) {
        voxel[0] += before;
        take(voxel, value);
      });
    }
  }

  /// The part of a block that lies in `count` slices from `first` on, counted from there.
  static Block<3> slices_of(Block<3> block, Index first, Index count) {
    const Index end = min(block.first[0] + block.cells[0] - first, count);
    block.first[0] = max(block.first[0] - first, Index{0});
    block.cells[0] = end - block.first[0];
    return block;
  }

 private:
  /// Slices that follow the first without pages of their own, as ImageJ's do beyond 4 GB.
  struct Unlisted {
    Index offset;
    ValueType type;
  };

  void list_pages(const TiffHandle& file) {
    for (bool more = true; more;) {
      const bool preview = (file.field<std::uint32_t>(TIFFTAG_SUBFILETYPE, 0) & 1U) != 0;
      if (!preview) add_page(file);
      more = TIFFLastDirectory(file.get()) == 0;
      file.check(!more || TIFFReadDirectory(file.get()) != 0);
    }
    file.check(!pages_.empty(), "it holds only previews");
    shape[0] *= std::ssize(pages_);
    file.check(TIFFSetSubDirectory(file.get(), pages_[0]) != 0);
  }

  void add_page(const TiffHandle& file) {
    const TiffPage page(file, slices_in_planes_);
    if (pages_.empty()) {
      shape = page.shape;
      page_slices_ = shape[0];
      page_description = page.description();
    }
    require(page.description() == page_description,
            "page {} of '{}' has {}, but the first has {}; save slices that are alike",
            pages_.size() + 1, path_, page.description(), page_description);
    pages_.push_back(TIFFCurrentDirOffset(file.get()));
  }

  void find_unlisted(const TiffHandle& file, double slices) {
    const TiffPage page(file, slices_in_planes_);
    const auto offset = static_cast<Index>(TIFFGetStrileOffset(file.get(), 0));
    const double bytes =
        slices * product(cast<double>(shape)) * static_cast<double>(page.type.bytes);
    const bool plain = shape[0] == 1 && page.compression == COMPRESSION_NONE &&
                       TIFFIsTiled(file.get()) == 0 &&
                       file.field<std::uint16_t>(TIFFTAG_SAMPLESPERPIXEL, 1) == 1;
    require(
        plain && bytes > 0 && bytes <= static_cast<double>(file.size - offset),
        "'{}' claims {:.0f} slices, but has {} pages in {} bytes; it is cut or damaged, so save "
        "it again",
        path_, slices, pages_.size(), file.size);
    shape[0] = static_cast<Index>(slices);
    unlisted_ = {offset, {page.type.kind, page.type.bytes, TIFFIsByteSwapped(file.get()) != 0}};
  }

  void read_unlisted(const Unlisted& slices, const Block<3>& block, TakeVoxel take) const {
    read_values<3>(File(path_), slices.offset, slices.type, shape, block, last_axis_fastest<3>(),
                   [&](Indices<3> voxel, double value) {
                     for (int a = 0; a < 3; ++a) voxel[a] += block.first[a];
                     take(voxel, value);
                   });
  }

  std::string path_;
  bool slices_in_planes_ = false;
  std::vector<std::uint64_t> pages_;  // where each is described
  Index page_slices_ = 1;
  std::optional<Unlisted> unlisted_;
};

}  // namespace relaxlb::detail

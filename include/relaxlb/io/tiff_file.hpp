#pragma once

#include <optional>
#include <relaxlb/io/tiff_page_list.hpp>

namespace relaxlb::detail {

/// The slices of one file, in the order that its description gives them.
class TiffFile {
 public:
  /// It may be a part of a larger image only `in_folder`.
  TiffFile(const TiffHandle& file, bool in_folder, Warnings& warnings)
      : path_(file.path), in_folder_(in_folder), pages_(file, warnings) {
    shape = {pages_.shape[0] * std::ssize(pages_), pages_.shape[1], pages_.shape[2]};
    // A folder has thousands of files, and each may describe them all.
    const std::string words = std::move(pages_.description);
    const TiffPage page(file, pages_.slices_in_planes);
    voxel = TiffResolution(file).voxel();

    std::vector<double> extents = stated_extents(words, page);
    if (ImageJDescription::is_one(words)) {
      voxel = ImageJDescription(words).voxel(TiffResolution(file));
      calibration = ImageJDescription(words).calibration(page);
    } else if (OmeDescription::is_one(words)) {
      extents = follow_ome(words, page, warnings);
    } else if (const Index planes = file.private_field(metamorph_planes).count; planes > 1) {
      extents = {static_cast<double>(planes)};
    }
    require_stack(extents);
    if (!extents.empty() && ome_files.empty()) count_slices(file, page, extents[0], warnings);
    if (extents.empty()) check_guesses(words, page, warnings);
  }

  Indices<3> shape{};
  RecordedVoxel voxel;
  Calibration calibration;
  /// The files that hold its image, in their order, if OME names several.
  std::vector<std::string> ome_files;

  const std::string& path() const { return path_; }
  const std::string& format() const { return pages_.format; }
  std::string name() const { return path_.substr(PathParts(path_).folder.size()); }

  void read(const Block<3>& block, TakeVoxel take) const {
    if (unlisted_) return read_unlisted(*unlisted_, block, take);
    const TiffHandle file(path_);
    const Index end = block.first[0] + block.cells[0];
    const Index page_slices = pages_.shape[0];
    for (Index page = block.first[0] / page_slices; page * page_slices < end; ++page) {
      file.check(TIFFSetSubDirectory(file.get(), pages_[page].directory) != 0);
      const Index before = page * page_slices;
      const TiffPage stored(file, pages_.slices_in_planes);
      file.check(stored.description() == format(), "it has changed while it was read");
      stored.read(slices_of(block, before, page_slices), [&](Indices<3> at, double value) {
        at[0] += before;
        take(at, value);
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
  /// The tag of an STK file that has an entry for each slice.
  static constexpr std::uint32_t metamorph_planes = 33629;
  /// Writers pad their data to a multiple of at most so many bytes.
  static constexpr Index padding = 16;

  /// Slices that follow the first without pages of their own, as ImageJ's do beyond 4 GB.
  struct Unlisted {
    Index offset;
    ValueType type;
  };

  void require_stack(const std::vector<double>& extents) const {
    require(extents.size() <= 1,
            "'{}' has {} channels, slices or times, in {} dimensions; save one stack of them",
            path_, tuple_text(extents), extents.size() + 2);
  }

  /// Gives the extents of the one image that has pages here.
  std::vector<double> follow_ome(std::string_view words, const TiffPage& page, Warnings& warnings) {
    const OmeDescription ome(words, name());
    const OmeImage* const own = pages_.image_in(ome);
    if (own == nullptr) {
      if (pages_.size() > 1) {
        warnings.add("ome", text("the OME metadata of '{}' do not say which planes its pages are, "
                                 "so they are taken as slices in the order they are stored",
                                 path_));
      }
      return {};
    }
    if (own->voxel().width.is_given()) voxel = own->voxel();
    if (own->voxel().spacing.is_given()) voxel.spacing = own->voxel().spacing;
    std::vector<double> extents = ome.extents(*own, page.samples());
    require_stack(extents);
    if (!extents.empty()) pages_.sort_as(*own, extents[0]);
    if (own->files().size() > 1) {
      ome_files = own->files();
      require(in_folder_,
              "'{}' is one of {} files that hold an OME image; name the folder that has them all",
              path_, ome_files.size());
    }
    return extents;
  }

  /// A description may claim more slices than there are pages because the others follow the first
  /// without pages, because the file is cut, or because it was cropped and kept its description.
  void count_slices(const TiffHandle& file, const TiffPage& page, double claimed,
                    Warnings& warnings) {
    const auto listed = static_cast<double>(shape[0]);
    if (claimed < listed)
      pages_.refuse_images(static_cast<std::size_t>(claimed) / pages_.shape[0] + 1);
    if (claimed == listed) return;

    const Index begin = page.data_begin();
    const Index end = pages_.limit_of(begin);
    const Index bytes = page.data_end() - begin;
    if (page.is_plain() &&
        claimed * static_cast<double>(bytes) <= static_cast<double>(end - begin)) {
      for (Index n = 0; n < std::ssize(pages_); ++n) {
        if (pages_[n].data != begin + n * bytes) pages_.refuse_images(n + 1);
      }
      shape[0] = static_cast<Index>(claimed);
      unlisted_ = {begin, {page.type.kind, page.type.bytes, TIFFIsByteSwapped(file.get()) != 0}};
      return;
    }
    require(pages_.size() > 1 || end < file.size || end - page.data_end() <= padding,
            "'{}' claims {:.0f} slices, but has one page in {} bytes; it is cut, or the others are "
            "not plain grey values, so save it again with a page for each slice",
            path_, claimed, file.size);
    // The slices that a stack was split into may each keep its description.
    if (in_folder_ && shape[0] == 1) return;
    warnings.add("cropped", text("'{}' has {} of the {:.0f} slices that its description claims; "
                                 "unless it was cropped, save it again",
                                 path_, shape[0], claimed));
  }

  /// For a file whose description, if any, is that of a single slice.
  void check_guesses(std::string_view words, const TiffPage& page, Warnings& warnings) const {
    const bool is_array = tifffile_shape(words).has_value();
    if (pages_.size() > 1 && (is_array || OmeDescription::is_one(words)) && !warnings.has("ome")) {
      warnings.add("joined", text("the {} pages of '{}' were saved as separate images, and are "
                                  "taken as the slices of one",
                                  pages_.size(), path_));
    }
    if (!is_array || page.samples() == 1 || in_folder_ || pages_.size() > 1) return;
    // tifffile stores a volume of three or four layers just as it does a colour picture.
    constexpr const char* remedy = "save it with photometric='minisblack' in tifffile";
    require(page.samples() == 3,
            "'{}' has {} colours in each pixel, which may be the layers of a volume; if so, {}, "
            "and else save one of them",
            path_, page.samples(), remedy);
    warnings.add("grey", text("'{}' is taken as a grey picture of 3 equal colours; if those are "
                              "the layers of a volume, {}",
                              path_, remedy));
  }

  void read_unlisted(const Unlisted& slices, const Block<3>& block, TakeVoxel take) const {
    read_values<3>(File(path_), slices.offset, slices.type, shape, block, last_axis_fastest<3>(),
                   [&](Indices<3> at, double value) {
                     for (int a = 0; a < 3; ++a) at[a] += block.first[a];
                     take(at, value);
                   });
  }

  std::string path_;
  bool in_folder_;
  TiffPageList pages_;
  std::optional<Unlisted> unlisted_;
};

}  // namespace relaxlb::detail

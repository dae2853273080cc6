#pragma once

#include <relaxlb/io/imagej.hpp>
#include <relaxlb/io/ome.hpp>
#include <relaxlb/io/tifffile_shape.hpp>
#include <relaxlb/options/warnings.hpp>

namespace relaxlb::detail {

/// Those beyond rows and columns that ImageJ or tifffile give a stack in its description.
inline std::vector<double> stated_extents(std::string_view words, const TiffPage& page) {
  if (ImageJDescription::is_one(words)) return ImageJDescription(words).extents();
  return leading_extents(tifffile_shape(words).value_or(std::vector<double>{}), page);
}

/// The pages of a file that hold slices. They are alike, and of one image.
class TiffPageList {
 public:
  struct Page {
    double number;  // among all directories, as OME counts them
    std::uint64_t directory;
    Index data;
  };

  /// Leaves the file at the first page.
  TiffPageList(const TiffHandle& file, Warnings& warnings)
      : path_(file.path), file_size_(file.size) {
    const std::string opening_words = file.description();
    // tifffile takes a stack of three or four slices for a colour image.
    slices_in_planes = tifffile_shape(opening_words).has_value();
    Index widest_preview = 0;
    std::string words_before;
    for (bool more = true; more;) {
      directories_.push_back(static_cast<Index>(TIFFCurrentDirOffset(file.get())));
      constexpr std::uint32_t no_slice = FILETYPE_REDUCEDIMAGE | FILETYPE_MASK;
      if ((file.field<std::uint32_t>(TIFFTAG_SUBFILETYPE, 0) & no_slice) == 0) {
        add_page(file, std::exchange(words_before, file.description()));
      } else {
        widest_preview = max(widest_preview, Index{file.field(TIFFTAG_IMAGEWIDTH, 0U)});
      }
      more = TIFFLastDirectory(file.get()) == 0;
      file.check(!more || TIFFReadDirectory(file.get()) != 0);
    }
    file.check(!pages_.empty(), "it holds only previews");
    if (widest_preview == shape[2]) {
      warnings.add("previews", text("'{}' has pages as wide as its slices that are marked as "
                                    "previews or masks; they are left out",
                                    path_));
    }
    file.check(TIFFSetSubDirectory(file.get(), pages_[0].directory) != 0);
    // OME's description is in the first directory, even if that holds a preview.
    description = OmeDescription::is_one(opening_words) ? opening_words : file.description();
  }

  Indices<3> shape{};  // of each
  std::string format;
  std::string description;
  bool slices_in_planes = false;

  std::size_t size() const { return pages_.size(); }
  const Page& operator[](Index n) const { return pages_[n]; }

  /// How far the data that start at `begin` can reach.
  Index limit_of(Index begin) const {
    Index end = file_size_;
    for (const Index directory : directories_) end = directory > begin ? min(end, directory) : end;
    return end;
  }

  /// The one that has pages here, if any has.
  const OmeImage* image_in(const OmeDescription& ome) const {
    const OmeImage* own = nullptr;
    for (const OmeImage& image : ome.images) {
      std::size_t first = pages_.size();
      for (const OmePlanes& planes : image.planes) first = min(first, first_page_of(planes));
      if (first == pages_.size()) continue;
      if (own != nullptr) refuse_images(first + 1);
      own = &image;
    }
    return own;
  }

  /// Into the order of its planes.
  void sort_as(const OmeImage& image, double plane_count) {
    std::vector<Page> sorted;
    std::vector<bool> taken(pages_.size());
    double next = 0;
    for (const OmePlanes& planes : image.planes) {
      const double end = min(planes.first + planes.count, plane_count);
      std::size_t page = first_page_of(planes);
      if (page == pages_.size()) continue;
      if (sorted.empty()) next = planes.first;
      for (bool follows = planes.first == next; next < end && page < pages_.size();
           ++next, ++page) {
        require(follows && !taken[page],
                "'{}' has no page of its own for plane {} of its OME image; save the whole stack "
                "in one file",
                path_, next);
        taken[page] = true;
        sorted.push_back(pages_[page]);
      }
    }
    const auto stranger = std::find(taken.begin(), taken.end(), false);
    if (stranger != taken.end())
      refuse_images(static_cast<std::size_t>(stranger - taken.begin()) + 1);
    pages_ = std::move(sorted);
  }

  [[noreturn]] void refuse_images(std::size_t page) const {
    fail(
        "'{}' holds more than one image, since by its description page {} is no part of the "
        "first; save each image in a file of its own, or all slices as one stack",
        path_, page);
  }

 private:
  void add_page(const TiffHandle& file, const std::string& words_before) {
    const TiffPage page(file, slices_in_planes);
    if (pages_.empty()) {
      shape = page.shape;
      format = page.description();
    }
    require(page.description() == format,
            "page {} of '{}' has {}, but the first has {}; save slices that are alike",
            pages_.size() + 1, path_, page.description(), format);
    // Some programs copy a stack's description to each of its pages.
    const std::string words = file.description();
    const bool opens_stack = words != words_before && !stated_extents(words, page).empty();
    if (opens_stack && !pages_.empty()) refuse_images(pages_.size() + 1);
    pages_.push_back({static_cast<double>(directories_.size() - 1),
                      TIFFCurrentDirOffset(file.get()), page.data_begin()});
  }

  /// Where in `pages_` the first of these planes is, or its size if that is absent or a preview.
  std::size_t first_page_of(const OmePlanes& planes) const {
    const auto found = std::ranges::lower_bound(pages_, planes.directory, {}, &Page::number);
    const bool is_listed =
        planes.is_here && found != pages_.end() && found->number == planes.directory;
    return is_listed ? static_cast<std::size_t>(found - pages_.begin()) : pages_.size();
  }

  std::string path_;
  Index file_size_;
  std::vector<Index> directories_;  // where each is, with those of previews
  std::vector<Page> pages_;
};

}  // namespace relaxlb::detail

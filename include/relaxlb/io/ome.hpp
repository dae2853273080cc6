#pragma once

// What the OME-XML in a TIFF file's description says of its pages.

#include <relaxlb/core/math.hpp>
#include <relaxlb/io/voxel_size.hpp>
#include <relaxlb/io/xml_tags.hpp>

namespace relaxlb::detail {

/// Consecutive planes in consecutive pages. Its numbers are as the file claims them.
struct OmePlanes {
  double first = 0;  // along the one axis that a stack has beyond rows and columns
  double directory = 0;
  double count = infinity;
  std::string file{};
  std::string uuid{};
  bool is_here = true;
};

struct OmeImage {
  XmlTag pixels;
  std::vector<OmePlanes> planes{};  // in their order

  RecordedVoxel voxel() const {
    const auto length = [&](char axis) -> RecordedVoxel::Length {
      const std::string unit = pixels.attribute(text("PhysicalSize{}Unit", axis));
      return {std::abs(pixels.number(text("PhysicalSize{}", axis)).value_or(0)),
              LengthUnit::named(unit.empty() ? "um" : unit)};
    };
    return {length('Z'), length('Y'), length('X')};
  }

  /// In the order of its planes.
  std::vector<std::string> files() const {
    std::vector<std::string> names;
    for (const OmePlanes& run : planes) {
      if (names.empty() || names.back() != run.file) names.push_back(run.file);
    }
    return names;
  }
};

class OmeDescription {
 public:
  static bool is_one(std::string_view words) {
    return words.find("<OME") != std::string_view::npos ||
           words.find(":OME ") != std::string_view::npos;
  }

  /// As it stands in the file of this `name`.
  OmeDescription(std::string_view words, const std::string& name) {
    std::string own_uuid;
    for (const XmlTag& tag : xml_tags(words)) {
      if (tag.name == "OME") own_uuid = tag.attribute("UUID");
      if (tag.name == "Pixels") images.push_back({tag});
      if (!images.empty()) take(tag, images.back().planes);
    }
    for (OmeImage& image : images) {
      if (image.planes.empty()) image.planes.emplace_back();
      std::ranges::sort(image.planes, {}, &OmePlanes::first);
    }
    find_own_planes(own_uuid, name);
  }

  std::vector<OmeImage> images;

  /// Beyond rows and columns, where a pixel's `samples` count as channels.
  std::vector<double> extents(const OmeImage& image, Index samples) const {
    const auto size = [&](const char* key) { return image.pixels.number(key).value_or(1); };
    std::vector<double> found{std::ceil(size("SizeC") / static_cast<double>(samples)),
                              size("SizeZ"), size("SizeT")};
    std::erase_if(found, [](double extent) { return !(extent > 1); });
    if (found.size() == 1 && folded_ > 1 && folded_ < found[0])
      found = {found[0] / folded_, folded_};
    return found;
  }

 private:
  void take(const XmlTag& tag, std::vector<OmePlanes>& planes) {
    const auto number = [&](const char* key, double otherwise) {
      const double value = tag.number(key).value_or(otherwise);
      return is_finite(value) ? value : otherwise;
    };
    if (tag.name == "TiffData") {
      const double count = number("PlaneCount", number("NumPlanes", tag.number("IFD") ? 1 : 0));
      planes.push_back({number("FirstC", 0) + number("FirstZ", 0) + number("FirstT", 0),
                        number("IFD", 0), count > 0 ? count : infinity});
    }
    if (tag.name == "UUID" && !planes.empty()) {
      planes.back().uuid = tag.content;
      planes.back().file = tag.attribute("FileName");
    }
    if (tag.name.starts_with("ModuloAlong") && tag.number("End"))
      folded_ = std::round((number("End", 0) - number("Start", 0)) / number("Step", 1)) + 1;
    if (tag.name == "Label") ++folded_;
  }

  /// A file that was renamed still has its UUID, or is the only one that is named.
  void find_own_planes(const std::string& uuid, const std::string& name) {
    for (OmeImage& image : images) {
      const bool is_alone = images.size() == 1 && image.files().size() == 1;
      for (OmePlanes& run : image.planes) {
        const bool by_uuid = !uuid.empty() && !run.uuid.empty();
        run.is_here = is_alone || (by_uuid ? run.uuid.find(uuid) != std::string::npos
                                           : run.file.empty() || run.file == name);
      }
    }
  }

  double folded_ = 0;  // the extent of a further axis that a Modulo annotation folds into another
};

}  // namespace relaxlb::detail

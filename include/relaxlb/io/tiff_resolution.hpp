#pragma once

#include <array>
#include <relaxlb/io/tiff_handle.hpp>
#include <relaxlb/io/voxel_size.hpp>

namespace relaxlb::detail {

/// The resolution tags of the present page.
struct TiffResolution {
  double columns;  // in a unit, or 0
  double rows;
  LengthUnit unit;

  explicit TiffResolution(const TiffHandle& file)
      : columns(file.field(TIFFTAG_XRESOLUTION, 0.0F)),
        rows(file.field(TIFFTAG_YRESOLUTION, static_cast<float>(columns))) {
    const auto code = file.field<std::uint16_t>(TIFFTAG_RESOLUTIONUNIT, RESUNIT_INCH);
    unit = LengthUnit::named(code == RESUNIT_INCH         ? "inch"
                             : code == RESUNIT_CENTIMETER ? "cm"
                                                          : "");
  }

  /// Programs that know no scale write the dots per inch of a screen or a printer.
  bool is_for_display() const {
    constexpr double rounding = 0.005;  // of one that is converted to centimetres
    const double dpi = columns / unit.in(LengthUnit::named("inch"));
    return columns == rows && std::ranges::any_of(std::array{72, 96, 300}, [&](double usual) {
             return std::abs(dpi - usual) < rounding * usual;
           });
  }

  /// Without a unit, the tags give only a pixel's shape.
  RecordedVoxel voxel() const {
    const bool says_nothing = columns == rows && (columns == 1 || unit.name.empty());
    if (!(columns > 0 && rows > 0) || says_nothing || is_for_display()) return {};
    return {.height = {1 / rows, unit}, .width = {1 / columns, unit}};
  }
};

}  // namespace relaxlb::detail

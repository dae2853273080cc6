#pragma once

#include <algorithm>
#include <cmath>
#include <relaxlb/io/decimal.hpp>
#include <relaxlb/io/escape.hpp>
#include <vector>

namespace relaxlb {
namespace detail {

struct LengthUnit {
  std::string name;
  double metres = 0;  // if it is known

  /// By any of its usual spellings. Another unit keeps its name.
  static LengthUnit named(const std::string& word) {
    struct Known {
      const char* name;
      double metres;
      std::string_view spellings;
    };
    // The micro sign and the Greek letter look alike, as do the two angstrom signs.
    constexpr Known known[] = {
        {"", 0, "|pixel|pixels|px|"},
        {"m", 1, "|m|meter|meters|metre|metres|"},
        {"inch", 0.0254, "|in|inch|inches|"},
        {"cm", 1e-2, "|cm|centimeter|centimeters|centimetre|centimetres|"},
        {"mm", 1e-3, "|mm|millimeter|millimeters|millimetre|millimetres|"},
        {"\u00b5m", 1e-6,
         "|\u00b5m|\u03bcm|\xb5m|um|micron|microns|micrometer|micrometers|micrometre|micrometres|"},
        {"nm", 1e-9, "|nm|nanometer|nanometers|nanometre|nanometres|"},
        {"\u00c5", 1e-10, "|\u00c5|\u212b|\xc5|angstrom|angstroms|"},
        {"pm", 1e-12, "|pm|"}};
    for (const Known& unit : known) {
      if (unit.spellings.find("|" + lower_case(word) + "|") != std::string_view::npos)
        return {unit.name, unit.metres};
    }
    return {word};
  }

  /// How many of the `other` this is, or NaN if that is not known.
  double in(const LengthUnit& other) const {
    if (name == other.name) return 1;
    return metres > 0 && other.metres > 0 ? metres / other.metres : std::nan("");
  }
};

}  // namespace detail

/// The lengths of a voxel as an image records them.
struct VoxelSize {
  std::vector<double> lengths;   ///< in the order of the image's indices: (slice, row, column)
  std::string unit;              ///< such as "µm", or empty if the image names none
  bool spacing_assumed = false;  ///< whether the slices' distance is not recorded

  /// Whether both are one size, in whichever units.
  bool matches(const VoxelSize& other) const {
    constexpr double rounding = 1e-4;  // programs save as few as five digits
    const double factor = detail::LengthUnit::named(unit).in(detail::LengthUnit::named(other.unit));
    return std::ranges::equal(lengths, other.lengths, [&](double own, double theirs) {
      return std::abs(own * factor - theirs) <= rounding * theirs;
    });
  }

  /// Such as "2 x 0.5 x 0.5 µm".
  std::string text() const {
    std::string words;
    for (const double length : lengths)
      words += detail::text("{}{:g}", words.empty() ? "" : " x ", length);
    return unit.empty() ? words : words + " " + unit;
  }
};

namespace detail {

/// A voxel as one file has it. Each length has its own unit, and may be missing.
struct RecordedVoxel {
  struct Length {
    double value = 0;
    LengthUnit unit{};

    bool is_given() const { return value > 0 && std::isfinite(value); }
  };

  Length spacing{};
  Length height{};
  Length width{};
  bool spacing_assumed = false;

  /// In the unit of the width, which also stands in for what is missing.
  std::optional<VoxelSize> size(bool of_stack, const std::string& path) const {
    if (!width.is_given()) return {};
    VoxelSize voxel{{}, width.unit.name, of_stack && (spacing_assumed || !spacing.is_given())};
    for (const Length* recorded : {&spacing, &height, &width}) {
      if (recorded == &spacing && !of_stack) continue;
      const Length& length = recorded->is_given() ? *recorded : width;
      const double value = length.value * length.unit.in(width.unit);
      require(Length{value}.is_given(),
              "'{}' records its voxels in both '{}' and '{}', which cannot be converted; save it "
              "with one unit, or give the voxel size yourself",
              path, length.unit.name, width.unit.name);
      // libtiff holds a resolution as a float, whose further digits are noise.
      voxel.lengths.push_back(decimal_in(text("{:.6g}", value)).value_or(value));
    }
    return voxel;
  }
};

}  // namespace detail
}  // namespace relaxlb

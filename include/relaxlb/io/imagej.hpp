#pragma once

// What ImageJ says of a TIFF file in its description, and how it reads that back.

#include <relaxlb/io/tiff_page.hpp>
#include <relaxlb/io/tiff_resolution.hpp>
#include <relaxlb/io/xml_tags.hpp>

namespace relaxlb::detail {

/// From a stored value to the one that is shown.
struct Calibration {
  double offset = 0;
  double slope = 1;
  double least = -infinity;
  bool is_known = true;  // and else this leaves a value as it is

  double operator()(double stored) const {
    const double value = offset + slope * stored;
    return value < least ? least : value;
  }
};

/// Lines of KEY=VALUE, as Java's properties are.
class ImageJDescription {
 public:
  static bool is_one(std::string_view words) { return words.starts_with("ImageJ="); }

  explicit ImageJDescription(std::string_view words) : words_(words) {}

  /// Beyond rows and columns.
  std::vector<double> extents() const {
    std::vector<double> found;
    for (const char* key : {"channels", "slices", "frames"}) {
      if (number(key, 1) > 1) found.push_back(number(key, 1));
    }
    const double images = number("images", 1);
    return found.size() <= 1 && images > (found.empty() ? 1 : found[0]) ? std::vector{images}
                                                                        : found;
  }

  /// The tags hold a pixel's size in the description's unit.
  RecordedVoxel voxel(const TiffResolution& tags) const {
    const LengthUnit unit = LengthUnit::named(value("unit"));
    const double spacing = std::abs(number("spacing", 0));
    const bool for_display = tags.is_for_display();
    const bool has_scale = !unit.name.empty() && !(for_display && unit.name == tags.unit.name);
    if (!has_scale && !(spacing > 0)) return tags.voxel();

    const bool converted = tags.unit.name == "cm" && unit.name == LengthUnit::named("um").name;
    const auto length = [&](double resolution) {
      if (!(resolution > 0) || (for_display && unit.name != tags.unit.name)) return 1.0;
      return (converted ? tags.unit.in(unit) : 1) / resolution;
    };
    const auto unit_of = [&](const char* key) {
      return value(key).empty() ? unit : LengthUnit::named(value(key));
    };
    // ImageJ leaves out a stack's spacing if it is 1, and a single slice's always.
    const double omitted = extents().empty() ? 0 : 1;
    return {{spacing > 0 ? spacing : omitted, unit_of("zunit")},
            {length(tags.rows), unit_of("yunit")},
            {length(tags.columns), unit},
            !(spacing > 0)};
  }

  /// ImageJ holds 16-bit values without a sign, and saves signed ones so, with a straight line that
  /// takes 32,768 off again. It calibrates only grey values of up to 16 bits.
  Calibration calibration(const TiffPage& page) const {
    constexpr double straight_line = 0;
    constexpr double no_function = 20;
    constexpr double sign_shift = 32768;
    const double function = number("cf", no_function);
    if (function == no_function || page.bits > 16 || page.samples() > 1) return {};
    if (function != straight_line) return {.is_known = false};
    const double slope = number("c1", 1);
    const double shift = page.type.kind == 'i' && page.bits == 16 ? sign_shift : 0;
    return {number("c0", 0) + slope * shift, slope, value("zeroclip") == "true" ? 0 : -infinity};
  }

 private:
  /// Empty if there is none.
  std::string value(const char* key) const {
    const std::string start = text("\n{}=", key);
    const std::size_t at = words_.find(start);
    if (at == std::string_view::npos) return {};
    const std::string_view rest = words_.substr(at + start.size());
    std::string line(rest.substr(0, rest.find_first_of("\r\n")));
    // Such as \u00B5 for the micro sign.
    for (std::size_t escape = 0; (escape = line.find("\\u")) != std::string::npos;)
      line.replace(escape, 6, utf8_of(line.substr(escape + 2, 4), 16));
    return line.erase(line.find_last_not_of(' ') + 1).erase(0, line.find_first_not_of(' '));
  }

  double number(const char* key, double otherwise) const {
    return decimal_in(value(key)).value_or(otherwise);
  }

  std::string_view words_;
};

}  // namespace relaxlb::detail

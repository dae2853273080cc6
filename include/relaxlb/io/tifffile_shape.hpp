#pragma once

// The array's shape, which tifffile records in a description such as {"shape": [5, 19, 21]}.

#include <charconv>
#include <optional>
#include <relaxlb/io/tiff_page.hpp>

namespace relaxlb::detail {

/// Without its extents of 1. None if the description is not tifffile's.
inline std::optional<std::vector<double>> tifffile_shape(std::string_view words) {
  constexpr std::string_view key = "\"shape\": [";
  const std::size_t at = words.starts_with('{') ? words.find(key) : std::string_view::npos;
  if (at == std::string_view::npos) return {};
  words.remove_prefix(at + key.size());
  words = words.substr(0, words.find(']'));
  std::vector<double> shape;
  for (std::size_t digit = 0; (digit = words.find_first_of("0123456789")) != words.npos;) {
    Index extent = 1;
    const char* end = std::from_chars(&words[digit], words.data() + words.size(), extent).ptr;
    words.remove_prefix(static_cast<std::size_t>(end - words.data()));
    if (extent > 1) shape.push_back(static_cast<double>(extent));
  }
  return shape;
}

/// The extents of such a shape that come before a page's rows, columns and colours.
inline std::vector<double> leading_extents(std::vector<double> shape, const TiffPage& page) {
  for (const Index extent : {page.shape[1], page.shape[2], page.samples()}) {
    if (extent > 1 && !shape.empty()) shape.pop_back();
  }
  return shape;
}

}  // namespace relaxlb::detail

#pragma once

#include <charconv>
#include <relaxlb/io/file.hpp>

namespace relaxlb::detail {

/// The whole lines of `content` that have a time after `prefix`, and one before `time`.
/// A restarted run keeps these, and writes the later ones again.
inline std::string lines_before(std::string_view content, std::string_view prefix, double time,
                                const std::string& path) {
  std::string kept;
  for (std::size_t end = 0; (end = content.find('\n')) != std::string_view::npos;
       content.remove_prefix(end + 1)) {
    const std::string_view line = content.substr(0, end + 1);
    const std::size_t at = line.find(prefix);
    if (at == std::string_view::npos || line.find_first_not_of("\r\n") == std::string_view::npos)
      continue;
    double line_time = 0;
    const auto parsed =
        std::from_chars(line.data() + at + prefix.size(), line.data() + end, line_time);
    require(parsed.ec == std::errc{},
            "cannot continue '{}': a line has no time; move the file away", path);
    if (line_time < time) kept += line;
  }
  return kept;
}

}  // namespace relaxlb::detail

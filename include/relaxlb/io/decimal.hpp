#pragma once

#include <langinfo.h>

#include <cerrno>
#include <cmath>
#include <cstdlib>
#include <optional>
#include <string>

namespace relaxlb::detail {

/// The number that a whole word is, with a decimal point in any locale, unless no double is near
/// it. libc++ has no `from_chars` for doubles before version 20.
inline std::optional<double> decimal_in(std::string word) {
  if (word.empty() || word.find_first_not_of("0123456789+-.eEinfatyINFATY") != std::string::npos)
    return {};
  if (const std::size_t point = word.find('.'); point != std::string::npos)
    word.replace(point, 1, nl_langinfo(RADIXCHAR));
  char* end = nullptr;
  errno = 0;
  const double value = std::strtod(word.c_str(), &end);
  if (*end != '\0' || (errno == ERANGE && (value == 0 || std::isinf(value)))) return {};
  return value;
}

}  // namespace relaxlb::detail

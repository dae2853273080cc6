#pragma once

// Words and numbers as they are typed on a command line.

#include <cerrno>
#include <cstdlib>
#include <relaxlb/relaxlb.hpp>

// After relaxlb, which nvcc needs.
#include <fmt/ranges.h>

namespace typed {

template <class... Values>
[[noreturn]] void refuse(fmt::format_string<Values...> message, Values&&... values) {
  throw std::runtime_error(fmt::format(message, std::forward<Values>(values)...));
}

inline std::string lower_case(std::string word) {
  for (char& c : word) c = static_cast<char>(std::tolower(static_cast<unsigned char>(c)));
  return word;
}

inline std::vector<std::string> split(const std::string& list, char separator) {
  std::vector<std::string> items(1);
  for (const char c : list) {
    if (c == separator) items.emplace_back();
    if (c != separator) items.back() += c;
  }
  return items;
}

inline std::optional<double> number(std::string word) {
  word.erase(word.find_last_not_of(' ') + 1).erase(0, word.find_first_not_of(' '));
  char* end = nullptr;
  errno = 0;
  const double value = std::strtod(word.c_str(), &end);
  const bool hexadecimal = word.find_first_of("xX") != std::string::npos;
  const bool out_of_range = errno == ERANGE && (value == 0 || std::isinf(value));
  if (word.empty() || *end != '\0' || hexadecimal || out_of_range) return {};
  return value;
}

/// `whole` is what the list is a part of.
inline std::vector<double> numbers(const std::string& list, char separator,
                                   const std::string& whole) {
  std::vector<double> values;
  for (const std::string& item : split(list, separator)) {
    const std::optional<double> value = number(item);
    if (!value) refuse("'{}' in '{}' is not a number; write one such as -1.5e3", item, whole);
    values.push_back(*value);
  }
  return values;
}

}  // namespace typed

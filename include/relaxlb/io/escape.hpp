#pragma once

// Keeps users' names text in the files that hold them.

#include <relaxlb/core/error.hpp>
#include <string_view>

namespace relaxlb::detail {

inline std::string lower_case(std::string name) {
  for (char& c : name) c = c >= 'A' && c <= 'Z' ? static_cast<char>(c - 'A' + 'a') : c;
  return name;
}

/// Whether XML can hold the text at all: UTF-8, with no control character but white space.
inline bool is_xml_text(std::string_view name) {
  int pending = 0;
  for (const char c : name) {
    const auto byte = static_cast<unsigned char>(c);
    const bool continues = byte >= 0x80 && byte < 0xc0;
    if (continues != (pending > 0) || byte == 0xc0 || byte == 0xc1 || byte > 0xf4) return false;
    if (byte < ' ' && c != '\t' && c != '\n' && c != '\r') return false;
    pending = continues ? pending - 1 : int{byte >= 0xc0} + int{byte >= 0xe0} + int{byte >= 0xf0};
  }
  return pending == 0;
}

inline std::string xml_escaped(const std::string& name) {
  require(is_xml_text(name),
          "the name '{}' has a control character or is not UTF-8; use plain text", name);
  std::string escaped;
  for (const char c : name) {
    const bool special = std::string_view("<>&\"'\t\n\r").find(c) != std::string_view::npos;
    escaped += special ? text("&#{};", int{c}) : std::string(1, c);
  }
  return escaped;
}

/// Quotes as RFC 4180 asks. A leading apostrophe stops spreadsheets from running a formula.
inline std::string csv_escaped(std::string name) {
  if (name.find_first_of("=+-@\t\r") == 0) name.insert(name.begin(), '\'');
  if (name.find_first_of(",\"\r\n") == std::string::npos) return name;
  std::string quoted = "\"";
  for (const char c : name) quoted.append(c == '"' ? 2 : 1, c);
  return quoted + '"';
}

}  // namespace relaxlb::detail

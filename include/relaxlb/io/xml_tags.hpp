#pragma once

// As much of XML as OME's metadata and ParaView's collections need.

#include <charconv>
#include <cstdint>
#include <relaxlb/io/decimal.hpp>
#include <string_view>
#include <utility>
#include <vector>

namespace relaxlb::detail {

/// The UTF-8 of a code point below 0x10000.
inline std::string utf8_of(std::string_view digits, int base) {
  std::uint16_t code = '?';
  std::from_chars(digits.data(), digits.data() + digits.size(), code, base);
  const auto byte = [&](int mark, int shift) {
    return static_cast<char>(mark | (code >> shift & 0x3f));
  };
  if (code < 0x80) return {static_cast<char>(code)};
  if (code < 0x800) return {byte(0xc0, 6), byte(0x80, 0)};
  return {byte(0xe0, 12), byte(0x80, 6), byte(0x80, 0)};
}

inline std::string xml_unescaped(std::string_view words) {
  constexpr std::pair<std::string_view, char> entities[] = {
      {"lt", '<'}, {"gt", '>'}, {"amp", '&'}, {"quot", '"'}, {"apos", '\''}};
  std::string plain;
  for (;;) {
    const std::size_t begin = words.find('&');
    const std::size_t end = words.find(';', begin);
    if (end == std::string_view::npos) return plain.append(words);
    const std::string_view name = words.substr(begin + 1, end - begin - 1);
    plain += words.substr(0, begin);
    if (name.starts_with('#'))
      plain += name.starts_with("#x") ? utf8_of(name.substr(2), 16) : utf8_of(name.substr(1), 10);
    for (const auto& [entity, character] : entities)
      plain.append(name == entity ? 1 : 0, character);
    words.remove_prefix(end + 1);
  }
}

/// A start tag. It points into its document.
struct XmlTag {
  static constexpr std::string_view blanks = " \t\r\n";

  std::string_view name;     // without its namespace
  std::string_view whole;    // from < to >
  std::string_view content;  // up to the next tag

  /// Empty if there is none.
  std::string attribute(std::string_view key) const {
    for (std::string_view rest = whole;;) {
      const std::size_t open = rest.find_first_of("\"'");
      if (open == std::string_view::npos) return {};
      const std::size_t close = rest.find(rest[open], open + 1);
      std::string_view found = rest.substr(0, open);
      found = found.substr(0, found.find_last_not_of("= \t\r\n") + 1);
      if (found.substr(found.find_last_of(blanks) + 1) == key)
        return xml_unescaped(rest.substr(open + 1, close - open - 1));
      rest.remove_prefix(close + 1);
    }
  }

  std::optional<double> number(std::string_view key) const { return decimal_in(attribute(key)); }
};

/// Where the tag or comment at the start of `rest` has its last character.
inline std::size_t xml_tag_end(std::string_view rest) {
  if (rest.starts_with("<!--")) return rest.find("-->");
  std::size_t at = rest.find_first_of(">\"'");
  while (at != std::string_view::npos && rest[at] != '>') {
    at = rest.find(rest[at], at + 1);
    if (at != std::string_view::npos) at = rest.find_first_of(">\"'", at + 1);
  }
  return at;
}

/// The start tags in their order, up to one that is cut.
inline std::vector<XmlTag> xml_tags(std::string_view rest) {
  std::vector<XmlTag> tags;
  for (std::size_t begin = 0; (begin = rest.find('<')) != std::string_view::npos;) {
    rest.remove_prefix(begin);
    const std::size_t end = xml_tag_end(rest);
    if (end == std::string_view::npos) break;
    const std::string_view whole = rest.substr(0, end + 1);
    rest.remove_prefix(end + 1);
    if (std::string_view("/!?").find(whole[1]) != std::string_view::npos) continue;
    const std::string_view name = whole.substr(1, whole.find_first_of("/> \t\r\n") - 1);
    tags.push_back({name.substr(name.find(':') + 1), whole, rest.substr(0, rest.find('<'))});
  }
  return tags;
}

}  // namespace relaxlb::detail

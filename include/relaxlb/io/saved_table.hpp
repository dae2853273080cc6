#pragma once

// Reads a table of ours back, after a spreadsheet or an editor may have saved it again.

#include <algorithm>
#include <optional>
#include <relaxlb/core/math.hpp>
#include <relaxlb/io/decimal.hpp>
#include <relaxlb/io/escape.hpp>
#include <utility>
#include <vector>

namespace relaxlb::detail {

inline void append_utf8(std::string& text, std::uint32_t code) {
  const unsigned more =
      (code >= 0x80 ? 1 : 0) + (code >= 0x800 ? 1 : 0) + (code >= 0x10000 ? 1 : 0);
  text += static_cast<char>((more == 0 ? 0 : 0xff80U >> more) | code >> 6 * more);
  for (unsigned n = more; n-- > 0;) text += static_cast<char>(0x80U | (code >> 6 * n & 63U));
}

/// From UTF-8, UTF-16 or Latin-1, with or without a byte-order mark. It must start with ASCII.
inline std::string as_utf8(std::string_view bytes) {
  const std::string_view start = bytes.substr(0, 2);
  const bool big = start == "\xfe\xff" || start.starts_with('\0');
  const bool wide = big || start == "\xff\xfe" || start.ends_with('\0');
  std::string ending(bytes);
  std::erase(ending, '\x1a');
  std::string text = !wide && is_xml_text(ending) ? ending : "";
  const auto byte = [&](std::size_t n) -> std::uint32_t {
    return n < bytes.size() ? static_cast<unsigned char>(bytes[n]) : 0;
  };
  const auto unit = [&](std::size_t n) {
    return !wide ? byte(n) : big ? byte(n) << 8U | byte(n + 1) : byte(n + 1) << 8U | byte(n);
  };
  for (std::size_t n = text.empty() ? 0 : bytes.size(); n < bytes.size(); n += wide ? 2 : 1) {
    std::uint32_t code = unit(n);
    if (code >> 10U == 0x36) code = 0x10000 + ((code & 1023U) << 10U | (unit(n += 2) & 1023U));
    if (code != 0) append_utf8(text, code);
  }
  while (text.starts_with("\xef\xbb\xbf")) text.erase(0, 3);
  return text;
}

inline std::string trimmed(std::string cell) {
  for (std::size_t at = 0; (at = cell.find("\xc2\xa0")) != std::string::npos;)
    cell.erase(at, 1)[at] = ' ';  // a space that does not break
  cell.erase(cell.find_last_not_of(" \t") + 1);
  return cell.erase(0, cell.find_first_not_of(" \t"));
}

struct SavedRow {
  Index line = 1;
  std::vector<std::string> cells{};  // up to the last that is not empty
  bool ended = false;                // by a line end
};

/// The rows that are not blank, as RFC 4180 has them, with any line ends.
inline std::vector<SavedRow> saved_rows(std::string_view text, char separator) {
  std::vector<SavedRow> rows;
  SavedRow row;
  std::string cell;
  bool quoted = false;
  for (std::size_t n = 0; n <= text.size(); ++n) {
    const bool last = n == text.size();
    const char c = last ? '\n' : text[n];
    if (c == '"' && (quoted || trimmed(cell).empty())) {
      const bool doubled = quoted && text.substr(n + 1).starts_with('"');
      if (doubled) cell += text[++n];
      quoted = doubled || !quoted;
    } else if ((quoted && !last) || (c != separator && c != '\n' && c != '\r')) {
      cell += c;
    } else {
      row.cells.push_back(trimmed(std::exchange(cell, {})));
      if (c == separator) continue;
      if (c == '\r' && text.substr(n + 1).starts_with('\n')) ++n;
      while (!row.cells.empty() && row.cells.back().empty()) row.cells.pop_back();
      row.ended = !last;
      if (!row.cells.empty()) rows.push_back(row);
      row = {row.line + 1};
    }
  }
  return rows;
}

/// A table whose separator is whichever follows its `first` name.
class SavedTable {
 public:
  SavedTable(std::string_view bytes, const std::string& first) {
    const std::string text = as_utf8(bytes);
    for (const char separator : {',', ';', '\t', '|', ','}) {
      rows = saved_rows(text, separator);
      // Excel may name it in a line above.
      if (!rows.empty() && rows[0].cells[0].starts_with("sep=")) rows.erase(rows.begin());
      decimal_ = separator == ';' ? ',' : '.';
      if (rows.empty() || lower_case(rows[0].cells[0]) == first) break;
    }
    // 1,234 could be either, so the other numbers decide.
    const Index with_point = numbers_with('.');
    const Index with_comma = numbers_with(',');
    if (with_point != with_comma) decimal_ = with_point > with_comma ? '.' : ',';
  }

  std::vector<SavedRow> rows;

  std::optional<double> number(const std::string& cell) const { return number_in(cell, decimal_); }

 private:
  /// It may have a sign, and its thousands may be set apart.
  static std::optional<double> number_in(std::string cell, char decimal) {
    if (cell.starts_with("\xe2\x88\x92")) cell.erase(0, 2)[0] = '-';
    const std::size_t begin = cell.starts_with('-') || cell.starts_with('+') ? 1 : 0;
    for (std::size_t end = min(cell.find(decimal), cell.size());
         end > begin + 4 && cell[begin] != '0' && std::string_view(",. '").find(cell[end - 4]) < 4;)
      cell.erase(end -= 4, 1);
    if (decimal != '.' && cell.find('.') != std::string::npos) return {};
    std::replace(cell.begin(), cell.end(), decimal, '.');
    return decimal_in(cell);
  }

  Index numbers_with(char decimal) const {
    Index count = 0;
    for (const SavedRow& row : rows) {
      for (const std::string& cell : row.cells) count += number_in(cell, decimal) ? 1 : 0;
    }
    return count;
  }

  char decimal_ = '.';
};

}  // namespace relaxlb::detail

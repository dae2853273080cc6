#pragma once

// Reads a table of ours back, after a spreadsheet or an editor may have saved it again.

#include <algorithm>
#include <optional>
#include <relaxlb/core/math.hpp>
#include <relaxlb/io/decimal.hpp>
#include <relaxlb/io/escape.hpp>
#include <relaxlb/io/file.hpp>
#include <utility>
#include <vector>

namespace relaxlb::detail {

/// The text of a file, without a byte-order mark or DOS's end-of-file mark.
inline std::string utf8_text_of(const std::string& path) {
  std::string text = content_of(path);
  std::erase(text, '\x1a');
  require(is_xml_text(text),
          "cannot continue '{}': it is not UTF-8 text, but perhaps UTF-16 or Latin-1; save it as "
          "\"CSV UTF-8\", or move the file away",
          path);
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
  SavedTable(std::string_view text, const std::string& first) {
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

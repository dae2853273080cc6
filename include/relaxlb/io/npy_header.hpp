#pragma once

// The header of NumPy's .npy format, versions 1 to 3.

#include <charconv>
#include <relaxlb/io/values.hpp>
#include <vector>

namespace relaxlb::detail {

struct NpyHeader {
  ValueType type;
  bool fortran_order = false;
  std::vector<Index> shape;
  Index data_offset = 0;
};

/// Reads the Python dictionary that describes the array.
class NpyDictionary {
 public:
  NpyDictionary(std::string_view content, const std::string& path) : rest_(content), path_(path) {}

  NpyHeader parse() {
    NpyHeader header;
    unsigned seen = 0;
    expect("{");
    while (!accept("}")) {
      const std::string_view key = quoted();
      expect(":");
      if (key == "descr") {
        parse_type(header);
        seen |= 1U;
      } else if (key == "fortran_order") {
        header.fortran_order = accept("True");
        if (!header.fortran_order) expect("False");
        seen |= 2U;
      } else {
        check(key == "shape");
        header.shape = parse_shape();
        seen |= 4U;
      }
      check(accept(",") || rest_.starts_with("}"));
    }
    check(seen == 7);
    return header;
  }

 private:
  void check(bool good) const {
    require(good, "'{}' has a damaged NPY header; save the array again with numpy.save", path_);
  }

  bool accept(std::string_view token) {
    rest_.remove_prefix(min(rest_.find_first_not_of(" \t\r\n"), rest_.size()));
    const bool found = rest_.starts_with(token);
    if (found) rest_.remove_prefix(token.size());
    return found;
  }

  void expect(std::string_view token) { check(accept(token)); }

  std::string_view quoted() {
    const char* quote = accept("\"") ? "\"" : "'";
    if (*quote == '\'') expect(quote);
    const std::size_t end = rest_.find(quote);
    check(end != std::string_view::npos);
    const std::string_view content = rest_.substr(0, end);
    rest_.remove_prefix(end + 1);
    return content;
  }

  void parse_type(NpyHeader& header) {
    require(!accept("["), "'{}' holds a structured array; save one of its fields instead", path_);
    const std::string_view type = quoted();
    check(type.size() >= 2 && std::string_view("<>|=").find(type[0]) != std::string_view::npos);
    header.type = {type[1], type.size() == 3 ? type[2] - '0' : 0,
                   type[0] == (little_endian ? '>' : '<')};
    require(type[1] != 'c', "'{}' holds complex numbers; save their real part instead", path_);
    require(type[1] != 'O', "'{}' holds Python objects; save array.astype(float) instead", path_);

    std::string shown(type.substr(0, 16));
    for (char& c : shown) c = c < ' ' || c > '~' ? '?' : c;
    require(header.type.is_readable(),
            "'{}' has the type '{}'; save it as float16 to float64, an integer or bool", path_,
            shown);
  }

  std::vector<Index> parse_shape() {
    std::vector<Index> shape;
    expect("(");
    while (!accept(")")) {
      Index extent = -1;
      const auto parsed = std::from_chars(rest_.data(), rest_.data() + rest_.size(), extent);
      check(parsed.ec == std::errc{} && extent >= 0 && shape.size() < 64);
      rest_.remove_prefix(parsed.ptr - rest_.data());
      shape.push_back(extent);
      accept("L");  // Python 2 wrote long integers so
      check(accept(",") || rest_.starts_with(")"));
    }
    return shape;
  }

  std::string_view rest_;
  const std::string& path_;
};

/// Trusts nothing: the result describes data that the file really holds.
inline NpyHeader read_npy_header(const File& file) {
  const std::string& path = file.name();
  const Index size = file.size();
  const std::string start = file.read(0, min(size, Index{12}));
  require(!start.starts_with("PK"), "'{}' is an .npz archive; save the one array with numpy.save",
          path);
  require(start.size() == 12 && start.starts_with("\x93NUMPY"),
          "'{}' is not an NPY file, or is cut short; write it with numpy.save", path);
  const auto byte = [&](int i) { return Index{static_cast<unsigned char>(start[i])}; };
  require(byte(6) >= 1 && byte(6) <= 3 && byte(7) == 0,
          "'{}' has NPY format version {}.{}; save it in version 1.0, 2.0 or 3.0", path, byte(6),
          byte(7));

  const Index prefix = byte(6) == 1 ? 10 : 12;
  Index length = 0;
  for (Index i = prefix - 1; i >= 8; --i) length = length * 256 + byte(static_cast<int>(i));
  require(
      length <= min(size - prefix, Index{1} << 20),
      "'{}' claims a header of {} bytes in a file of {}; it is cut or damaged, so save it again",
      path, length, size);

  NpyHeader header = NpyDictionary(file.read(prefix, length), path).parse();
  header.data_offset = prefix + length;
  auto bytes = static_cast<double>(header.type.bytes);
  for (const Index extent : header.shape) bytes *= static_cast<double>(extent);
  require(bytes > 0, "'{}' has the empty shape {}; save an array with values", path,
          tuple_text(header.shape));
  require(bytes <= static_cast<double>(size - header.data_offset),
          "'{}' claims the shape {}, which takes {:.0f} bytes, but holds {}; it is cut or damaged, "
          "so save it again",
          path, tuple_text(header.shape), bytes, size - header.data_offset);
  return header;
}

template <class T, int Rank>
std::string npy_header_for(const Indices<Rank>& shape) {
  const char integer = std::is_signed_v<T> ? 'i' : 'u';
  const char other = std::same_as<T, bool> ? 'b' : integer;
  std::string extents;
  for (const Index extent : shape) extents += text("{}, ", extent);
  std::string dictionary = text("{{'descr': '{}{}{}', 'fortran_order': False, 'shape': ({}), }}",
                                little_endian ? '<' : '>',
                                std::is_floating_point_v<T> ? 'f' : other, sizeof(T), extents);
  dictionary.resize((dictionary.size() + 10) / 64 * 64 + 53, ' ');
  dictionary += '\n';
  return std::string("\x93NUMPY") + char(1) + char(0) + char(dictionary.size() % 256) +
         char(dictionary.size() / 256) + dictionary;
}

}  // namespace relaxlb::detail

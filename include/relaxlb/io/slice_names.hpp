#pragma once

// The files of a folder of slices, in the order that their names mean.

#include <algorithm>
#include <filesystem>
#include <relaxlb/io/escape.hpp>
#include <relaxlb/io/file.hpp>

namespace relaxlb::detail {

/// A file's name without its extension, as its numbers and the rest.
struct SliceName {
  std::string pattern;
  std::vector<double> numbers;
  std::string name;

  explicit SliceName(std::string whole) : name(std::move(whole)) {
    for (const char c : PathParts(name).stem) {
      const bool digit = c >= '0' && c <= '9';
      if (digit && !pattern.ends_with('/')) numbers.push_back(0);
      if (digit) numbers.back() = 10 * numbers.back() + (c - '0');
      if (!digit || !pattern.ends_with('/')) pattern += digit ? '/' : c;
    }
  }

  std::vector<double> rise_from(const SliceName& other) const {
    std::vector<double> rise = numbers;
    for (std::size_t n = 0; n < rise.size(); ++n) rise[n] -= other.numbers[n];
    return rise;
  }
};

/// The names must differ only in numbers that rise evenly. Else a slice is missing, or another
/// image is among them.
inline std::vector<std::string> slice_paths(const std::string& folder) {
  std::vector<SliceName> slices;
  std::error_code error;
  for (const auto& entry : std::filesystem::directory_iterator(folder, error)) {
    const std::string name = entry.path().filename().string();
    const std::string extension = lower_case(PathParts(name).extension);
    if (!name.starts_with('.') && (extension == ".tif" || extension == ".tiff"))
      slices.emplace_back(name);
  }
  require(!slices.empty(), "the folder '{}' {}; name one with .tif or .tiff slices", folder,
          error ? "cannot be read: " + error.message() : "has no slices");
  std::sort(slices.begin(), slices.end(), [](const SliceName& a, const SliceName& b) {
    return std::tie(a.pattern, a.numbers) < std::tie(b.pattern, b.numbers);
  });

  std::vector<std::string> paths{folder + "/" + slices[0].name};
  for (std::size_t n = 1; n < slices.size(); ++n) {
    const SliceName& slice = slices[n];
    const SliceName& before = slices[n - 1];
    require(slice.pattern == before.pattern && slice.numbers != before.numbers,
            "'{}' and '{}' in '{}' are not of one numbered series; move all else out of the folder",
            before.name, slice.name, folder);
    require(slice.rise_from(before) == slices[1].rise_from(slices[0]),
            "the slices in '{}' go from '{}' to '{}', but from '{}' to '{}'; add the missing ones, "
            "or number them evenly",
            folder, slices[0].name, slices[1].name, before.name, slice.name);
    paths.push_back(folder + "/" + slice.name);
  }
  return paths;
}

}  // namespace relaxlb::detail

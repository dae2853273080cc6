#pragma once

// Keeps one run's files from mixing with another's.

#include <filesystem>

#include "../launch.hpp"
#include "typed.hpp"

namespace results {

class Folder {
 public:
  /// `is_ours` takes a file's name. Other files are never touched.
  Folder(std::string path, std::function<bool(const std::string&)> is_ours)
      : path_(std::move(path)), is_ours_(std::move(is_ours)) {}

  std::string operator/(const std::string& name) const { return path_ + "/" + name; }

  void refuse_earlier_run(std::string_view remedy) const {
    const std::vector<std::string> found = files();
    // No rank may write before all have looked.
    launch::wait_for_all();
    if (!found.empty())
      typed::refuse("'{}' holds an earlier run, such as {}; {}", path_, found[0], remedy);
  }

  /// Makes it, and removes those of our files that are `stale`. All ranks must call it.
  void prepare(bool speaks, const std::function<bool(const std::string&)>& stale) const {
    std::error_code unreported;  // the first write says what is wrong, on every rank
    if (speaks) {
      std::filesystem::create_directories(path_, unreported);
      for (const std::string& name : files()) {
        if (stale(name)) std::filesystem::remove(*this / name, unreported);
      }
    }
    launch::wait_for_all();
  }

 private:
  std::vector<std::string> files() const {
    std::vector<std::string> names;
    std::error_code absent;
    for (const auto& entry : std::filesystem::directory_iterator(path_, absent)) {
      if (is_ours_(entry.path().filename().string()))
        names.push_back(entry.path().filename().string());
    }
    std::sort(names.begin(), names.end());
    return names;
  }

  std::string path_;
  std::function<bool(const std::string&)> is_ours_;
};

}  // namespace results

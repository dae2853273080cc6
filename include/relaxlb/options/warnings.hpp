#pragma once

#include <algorithm>
#include <cstdio>
#include <relaxlb/options/options.hpp>
#include <string>
#include <vector>

namespace relaxlb::detail {

/// What a run has to say: each subject once, in its latest words.
class Warnings {
 public:
  /// All its words start with `prefix`.
  explicit Warnings(std::string prefix = {}) : prefix_(std::move(prefix)) {}

  void add(const std::string& subject, const std::string& words) {
    for (std::size_t n = 0; n < subjects_.size(); ++n) {
      if (subjects_[n] != subject) continue;
      words_[n] = prefix_ + words;
      return;
    }
    subjects_.push_back(subject);
    words_.push_back(prefix_ + words);
  }

  bool has(const std::string& subject) const {
    return std::find(subjects_.begin(), subjects_.end(), subject) != subjects_.end();
  }

  const std::vector<std::string>& all() const { return words_; }

  /// A handler hears on every rank, so that one which throws stops them all.
  void deliver(const Options& options, int rank) {
    while (delivered_ < words_.size()) {
      const std::string words = words_[delivered_++];
      if (options.on_warning) {
        options.on_warning(words);
      } else if (rank == 0) {
        std::fputs(("relaxlb: warning: " + words + "\n").c_str(), stderr);
      }
    }
  }

 private:
  std::string prefix_;
  std::vector<std::string> subjects_;
  std::vector<std::string> words_;
  std::size_t delivered_ = 0;
};

}  // namespace relaxlb::detail

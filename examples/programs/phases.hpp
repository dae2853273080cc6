#pragma once

// Which voxels of an image conduct, and how well.

#include <map>
#include <set>

#include "typed.hpp"

namespace phases {

class Phases {
 public:
  std::vector<double> pores;
  std::optional<double> below;
  std::optional<double> above;
  std::vector<std::string> diffusivities;  // as LABEL=MU

  /// Call once the members above are set.
  void check() {
    for (const double label : pores) by_label_[label] = 1;
    for (const std::string& pair : diffusivities) {
      const std::vector<double> numbers = typed::numbers(pair, '=', pair);
      if (numbers.size() != 2 || !(numbers[1] >= 0) || std::isinf(numbers[1]))
        typed::refuse("'{}' is not LABEL=MU with a finite MU of at least 0; write 85=0.1", pair);
      if (!by_label_.emplace(numbers[0], numbers[1]).second)
        typed::refuse("the label {} has two diffusivities; give it one", numbers[0]);
    }
  }

  bool is_chosen() const { return !by_label_.empty() || below || above; }
  const std::map<double, double>& by_label() const { return by_label_; }

  /// NaN for a label that should have a diffusivity and has none.
  double diffusivity(double value) const {
    if (below || above)
      return value < below.value_or(INFINITY) && value > above.value_or(-INFINITY) ? 1 : 0;
    const auto found = by_label_.find(value);
    return found != by_label_.end() ? found->second : diffusivities.empty() ? 0 : NAN;
  }

 private:
  std::map<double, double> by_label_;
};

}  // namespace phases

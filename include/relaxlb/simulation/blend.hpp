#pragma once

#include <relaxlb/species/nature.hpp>

namespace relaxlb::detail {

/// What a run knows of species that act on each other. With their plans it decides all that is to
/// come, so a checkpoint holds it.
template <int D>
struct Blend {
  std::vector<Nature> natures;
  double lag = 0;                // of the populations' reactions, behind the clock
  double longest_dt = infinity;  // that fast reactions allow species which move apart
  Vec<D> planned_speeds{};
  double last_speed = 0;
  // In lattice steps.
  double interval = 0;
  double next_look = 0;

  std::vector<double> row() const {
    std::vector<double> values;
    Blend(*this).for_each_value([&](auto value) { values.push_back(value); });
    return values;
  }

  /// The `values` must be the row of as many species.
  void take(const std::vector<double>& values) {
    auto next = values.begin();
    for_each_value([&]<class T>(T& value) { value = static_cast<T>(*next++); });
  }

 private:
  template <class Visit>
  void for_each_value(const Visit& visit) {
    for (double* value : {&lag, &longest_dt, &last_speed, &interval, &next_look}) visit(*value);
    for (double& speed : planned_speeds) visit(speed);
    for (Nature& nature : natures) {
      for (double* value : {&nature.seen.lower, &nature.seen.upper, &nature.spread}) visit(*value);
      visit(nature.keeps_sign);
      visit(nature.positive);
    }
  }
};

}  // namespace relaxlb::detail

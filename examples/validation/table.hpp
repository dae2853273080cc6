#pragma once

#include <relaxlb/relaxlb.hpp>

namespace validation {

namespace lb = relaxlb;

/// Prints results beside their references, as Markdown, and remembers whether all were close.
class Table {
 public:
  Table() { fmt::print("| Case | relaxlb | Reference | Allowed |\n|---|---|---|---|\n"); }

  void within_one_percent(const std::string& name, double ours, double reference) {
    add(name, ours, reference, "1%", std::abs(ours / reference - 1) <= 0.01);
  }

  void within(const std::string& name, double ours, double reference, double tolerance) {
    add(name, ours, reference, fmt::format("±{}", tolerance),
        std::abs(ours - reference) <= tolerance);
  }

  void at_least(const std::string& name, double ours, double reference, double least) {
    add(name, ours, reference, fmt::format("≥ {}", least), ours >= least);
  }

  bool passed() const { return passed_; }

 private:
  void add(const std::string& name, double ours, double reference, const std::string& allowed,
           bool close) {
    fmt::print("| {} | {:.5g} | {:.5g} | {}{} |\n", name, ours, reference, allowed,
               close ? "" : " **missed**");
    std::fflush(stdout);
    passed_ = passed_ && close;
  }

  bool passed_ = true;
};

template <int D>
void settle(lb::Simulation<D>& sim, double tolerance = 1e-4) {
  if (!lb::run_to_steady_state(sim, {.tolerance = tolerance}))
    throw std::runtime_error("no steady state");
}

/// Where a function that falls through 0 between `lower` and `upper` does so.
inline double root(const std::function<double(double)>& falling, double lower, double upper) {
  for (int halving = 0; halving < 50; ++halving)
    (falling((lower + upper) / 2) > 0 ? lower : upper) = (lower + upper) / 2;
  return lower;
}

/// The density's values along a straight line of cell centres.
inline std::vector<double> along(const lb::Simulation<2>& sim, lb::Indices<2> cell, int axis) {
  std::vector<lb::Vec<2>> points;
  for (cell[axis] = 0; cell[axis] < sim.grid().cells[axis]; ++cell[axis])
    points.push_back(sim.grid().centre(cell));
  return lb::probes(sim, points);
}

}  // namespace validation

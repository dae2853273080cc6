#pragma once

#include <cstdio>
#include <functional>
#include <relaxlb/core/error.hpp>

namespace device_check {

/// Prints each row as soon as it is known, so that a crash leaves those before it.
class Table {
 public:
  struct Row {
    double measured;
    double against;
    bool passed;
  };

  /// Starts some rows, and names their two numbers.
  static void heading(const char* subject, const char* measured, const char* against) {
    fmt::print("{:38}{:>12}{:>12}{:>10}\n", subject, measured, against, "ratio");
  }

  /// A row that throws has failed, and the others still run.
  void add(const char* name, const std::function<Row()>& find) {
    fmt::print("  {:36}", name);
    std::fflush(stdout);
    try {
      const Row row = find();
      fmt::print("{:12.5g}{:12.5g}{:10.2g}  {}\n", row.measured, row.against,
                 row.measured / row.against, row.passed ? "ok" : "FAILED");
      failures_ += int{!row.passed};
    } catch (const std::exception& error) {
      fmt::print("{:34}  FAILED: {}\n", "", error.what());
      ++failures_;
    }
  }

  int failures() const { return failures_; }

 private:
  int failures_ = 0;
};

}  // namespace device_check

// These have a file each, so that they compile side by side.
void add_features(device_check::Table& table);
void add_speeds(device_check::Table& table);

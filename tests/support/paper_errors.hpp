#pragma once

#include "scratch.hpp"
#include "support.hpp"

/// The exact error of one of the paper's runs, from the scheme's Fourier symbol.
inline double paper_error(bool smooth, double peclet, Index n) {
  const std::string table = read_file(TEST_DATA "/paper_errors.csv");
  const std::string key = fmt::format("\n{},{:.0f},{},", smooth ? "smooth" : "peak", peclet, n);
  const std::size_t at = table.find(key);
  REQUIRE(at != std::string::npos);
  return std::stod(table.substr(at + key.size()));
}

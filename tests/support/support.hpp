#pragma once

// What every suite includes.

#include "catch.hpp"
#include "helpers.hpp"
#include "shared_kernels.hpp"

inline bool mentions(const std::string& message, const std::vector<std::string>& parts) {
  UNSCOPED_INFO("the text is: " << message);
  return std::all_of(parts.begin(), parts.end(),
                     [&](const auto& part) { return message.find(part) != std::string::npos; });
}

/// Options under which any warning fails the test.
inline lb::Options quietly(lb::Options options = {}) {
  options.on_warning = [](const std::string& words) { FAIL_CHECK(words); };
  return options;
}

#pragma once

// Under nvcc, fmt 9 turns constexpr off but keeps C++20 code that needs it, and fails to compile.
#if defined(__NVCC__) && !defined(FMT_USE_CONSTEXPR)
#define FMT_USE_CONSTEXPR 1
#endif
#include <fmt/format.h>

#include <relaxlb/core/array.hpp>
#include <stdexcept>
#include <string>

namespace relaxlb {

/// What relaxlb throws. The message names the value, the limit and the remedy.
class Error : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

namespace detail {

[[noreturn]] inline void throw_error(fmt::string_view message, fmt::format_args values) {
  throw Error("relaxlb: " + fmt::vformat(message, values));
}

// Messages are checked when they are formatted: doing so at compile time slows every user's build.
template <class... Values>
[[noreturn]] void fail(const char* message, const Values&... values) {
  throw_error(message, fmt::make_format_args(values...));
}

template <class... Values>
void require(bool condition, const char* message, const Values&... values) {
  if (!condition) fail(message, values...);
}

template <class... Values>
RELAXLB_ONE_COPY std::string text(const char* pattern, const Values&... values) {
  return fmt::vformat(pattern, fmt::make_format_args(values...));
}

/// "(1, 2.5, 3)" for any sequence of numbers.
template <class Numbers>
RELAXLB_ONE_COPY std::string tuple_text(const Numbers& numbers) {
  std::string list = "(";
  for (const auto number : numbers) {
    if (list.size() > 1) list += ", ";
    if constexpr (std::is_integral_v<decltype(number)>) {
      list += std::to_string(number);
    } else {
      list += text("{:.6g}", number);
    }
  }
  return list + ")";
}

inline std::string axis_name(int axis) {
  return axis < 3 ? std::string(1, "xyz"[axis]) : text("x{}", axis);
}

}  // namespace detail

/// The density turned infinite or NaN during a run, or was growing towards that.
class NonFiniteError : public Error {
 public:
  NonFiniteError(Index step, const std::string& what) : Error("relaxlb: " + what), step_(step) {}

  NonFiniteError(Index step, double time, const std::string& remedy = "start again")
      : NonFiniteError(
            step, detail::text("the density is not finite at step {} (t = {:g}); check that "
                               "the flux, the source and the boundary data stay finite, and {}",
                               step, time, remedy)) {}

  /// The first step count at which some cell was not finite, or the growth was seen.
  Index step() const { return step_; }

 private:
  Index step_;
};

}  // namespace relaxlb

#pragma once

#include <unistd.h>

#include <chrono>
#include <cstdio>
#include <relaxlb/run/observer.hpp>

namespace relaxlb {
namespace detail {

inline std::string clock_text(double seconds) {
  const auto whole = static_cast<Index>(min(std::ceil(seconds), 1e9));
  return text("{}:{:02}:{:02}", whole / 3600, whole / 60 % 60, whole % 60);
}

class ProgressPrinter {
 public:
  ProgressPrinter(std::string label, std::FILE* stream)
      : label_(label.empty() ? "" : std::move(label) + " "),
        stream_(stream),
        terminal_(isatty(fileno(stream)) != 0) {}

  void operator()(const RunStatus& status) {
    const Clock::time_point now = Clock::now();
    const bool finished = status.step == status.last_step;
    if (status.step == status.first_step) {
      started_ = printed_ = now;
      return;
    }
    if (status.rank != 0 || (!finished && Seconds(now - printed_).count() < (terminal_ ? 0.2 : 10)))
      return;
    printed_ = now;

    const double elapsed = Seconds(now - started_).count();
    const auto done = static_cast<double>(status.step - status.first_step);
    const double share = done / static_cast<double>(status.last_step - status.first_step);
    const std::string line =
        text("{:3.0f}%  t = {:<9.4g} {:.0f} MLUPS  {} {}", 100 * share, status.time,
             1e-6 * done * static_cast<double>(status.cells) / elapsed,
             clock_text(finished ? elapsed : elapsed * (1 - share) / share),
             finished ? "in all" : "left");
    const std::string bar =
        text("[{:<16}] ", std::string(static_cast<std::size_t>(16 * share), '#'));
    const std::string output = terminal_ ? "\r" + label_ + bar + line + "\033[K" : label_ + line;
    std::fputs((finished || !terminal_ ? output + "\n" : output).c_str(), stream_);
    std::fflush(stream_);
  }

 private:
  using Clock = std::chrono::steady_clock;
  using Seconds = std::chrono::duration<double>;

  std::string label_;
  std::FILE* stream_;
  bool terminal_;
  Clock::time_point started_;
  Clock::time_point printed_;
};

}  // namespace detail

/// Shows the rate and the time left: as a bar on a terminal, and as a line every 10 s in a log.
inline Observer progress(std::string label = "", std::FILE* stream = stderr) {
  return {[](const RunStatus& status) {
            // By work and not by the clock, so that ranks agree. The shortest still fuses well.
            const Index count = 48 * detail::max(Index{2'000'000} / status.cells, Index{1});
            const Index done = detail::divide_up(status.step - status.first_step, count) * count;
            return detail::min(status.first_step + done, status.last_step);
          },
          detail::ProgressPrinter(std::move(label), stream)};
}

}  // namespace relaxlb

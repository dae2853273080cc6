#pragma once

#include <unistd.h>

#include <chrono>
#include <cstdio>
#include <relaxlb/run/observer.hpp>
#include <relaxlb/steady/criterion.hpp>

namespace relaxlb {
namespace detail {

inline std::string clock_text(double seconds) {
  const auto whole = static_cast<Index>(min(std::ceil(seconds), 1e9));
  return text("{}:{:02}:{:02}", whole / 3600, whole / 60 % 60, whole % 60);
}

/// A bar that is redrawn on a terminal, or a line every so often in a log.
class ProgressLine {
 public:
  ProgressLine(std::string label, std::FILE* stream)
      : label_(label.empty() ? "" : std::move(label) + " "),
        stream_(stream),
        terminal_(isatty(fileno(stream)) != 0) {}

  void start() { started_ = printed_ = Clock::now(); }
  double elapsed() const { return Seconds(Clock::now() - started_).count(); }
  bool is_due() const { return Seconds(Clock::now() - printed_).count() >= (terminal_ ? 0.2 : 10); }

  void print(double share, const std::string& words, bool finished) {
    printed_ = Clock::now();
    const std::string line = text("{:3.0f}%  {}", 100 * share, words);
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
  Clock::time_point started_ = Clock::now();
  Clock::time_point printed_ = started_;
};

inline void show(ProgressLine& line, const RunStatus& status) {
  if (status.step == status.first_step) return line.start();
  const bool finished = status.step == status.last_step;
  if (status.rank != 0 || !(finished || line.is_due())) return;
  const double elapsed = line.elapsed();
  const auto done = static_cast<double>(status.step - status.first_step);
  const double share = done / static_cast<double>(status.last_step - status.first_step);
  line.print(share,
             text("t = {:<9.4g} {:.0f} MLUPS  {} {}", status.time,
                  1e-6 * done * static_cast<double>(status.cells) / elapsed,
                  clock_text(finished ? elapsed : elapsed * (1 - share) / share),
                  finished ? "in all" : "left"),
             finished);
}

/// The share is that of the digits which have been gained.
inline void show(ProgressLine& line, const SteadyStatus& status) {
  if (status.rank != 0 || !(status.finished || line.is_due())) return;
  const double digits =
      std::log(status.distance + tiny<double>) / std::log(min(status.tolerance, 0.5));
  line.print(is_finite(digits) ? clamp(digits, 0.0, status.finished ? 1 : 0.99) : 0,
             text("{:.1e} from steady after {} steps  {}", status.distance, status.steps,
                  clock_text(line.elapsed())),
             status.finished);
  if (status.finished) line.start();
}

}  // namespace detail

/// Shows the rate and the time left: as a bar on a terminal, and as a line every 10 s in a log.
inline Observer progress(std::string label = "", std::FILE* stream = stderr) {
  return {[](const RunStatus& status) {
            // By work and not by the clock, so that ranks agree. The shortest still fuses well.
            const Index count = 48 * detail::max(Index{2'000'000} / status.cells, Index{1});
            const Index done = detail::divide_up(status.step - status.first_step, count) * count;
            return detail::min(status.first_step + done, status.last_step);
          },
          [line = detail::ProgressLine(std::move(label), stream)](const RunStatus& status) mutable {
            show(line, status);
          }};
}

/// The same for the search for a steady state.
inline SteadyObserver steady_progress(std::string label = "", std::FILE* stream = stderr) {
  return [line = detail::ProgressLine(std::move(label), stream)](
             const SteadyStatus& status) mutable { show(line, status); };
}

}  // namespace relaxlb

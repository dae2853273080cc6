#pragma once

#include <deque>
#include <relaxlb/algebra/host_executor.hpp>

namespace relaxlb::detail {

/// Anderson's acceleration of an iteration that proposes one step after another. It learns how the
/// proposals answer the steps taken, and takes the step after which the least would be left.
template <class Value>
class AndersonOf {
 public:
  using Vector = std::vector<Value>;

  /// It starts afresh if less than the share `least_news` of an answer is new.
  explicit AndersonOf(HostExecutor executor, double least_news = 0.02)
      : executor_(std::move(executor)), least_news_(least_news) {}

  /// How many times further than its proposal the target has been seen to lie.
  double amplification() const { return amplification_; }

  void forget_secants() { secants_.clear(); }

  void forget() {
    forget_secants();
    has_last_ = false;
  }

  /// Both are in any one unit. `taken` is the step that has led from the last proposal to this.
  Vector improved(const Vector& proposal, Vector taken) {
    if (has_last_) learn(proposal, std::move(taken));
    last_ = proposal;
    has_last_ = true;
    Vector step = proposal;
    for (const Secant& secant : secants_) {
      const double share = dot(secant.answer, proposal);
      subtract(step, share, secant.step);
      subtract(step, share, secant.answer);
    }
    return step;
  }

  double dot(const Vector& a, const Vector& b) const {
    return executor_.sum(std::ssize(a), [&](Index n) { return double{a[n]} * b[n]; });
  }

 private:
  static constexpr std::size_t depth = 16;

  /// The answers are orthonormal.
  struct Secant {
    Vector step;
    Vector answer;
  };

  void learn(const Vector& proposal, Vector taken) {
    Secant next{std::move(taken), proposal};
    subtract(next.answer, 1, last_);
    const double whole = std::sqrt(dot(next.answer, next.answer));
    if (!(whole > 0)) return;
    amplification_ = max(std::sqrt(dot(next.step, next.step)) / whole, amplification_ * 0.9);
    if (secants_.size() == depth) secants_.pop_front();
    for (const Secant& secant : secants_) {
      const double share = dot(secant.answer, next.answer);
      subtract(next.answer, share, secant.answer);
      subtract(next.step, share, secant.step);
    }
    const double norm = std::sqrt(dot(next.answer, next.answer));
    // What is new in it would be the proposals' own error.
    if (!(norm > least_news_ * whole)) return secants_.clear();
    executor_.for_each(std::ssize(proposal), [&](Index n) {
      next.step[n] = static_cast<Value>(next.step[n] / norm);
      next.answer[n] = static_cast<Value>(next.answer[n] / norm);
    });
    secants_.push_back(std::move(next));
  }

  void subtract(Vector& from, double share, const Vector& values) const {
    executor_.for_each(std::ssize(from),
                       [&](Index n) { from[n] = static_cast<Value>(from[n] - share * values[n]); });
  }

  HostExecutor executor_;
  double least_news_;
  std::deque<Secant> secants_;
  Vector last_;
  bool has_last_ = false;
  double amplification_ = 1;
};

using Anderson = AndersonOf<float>;

}  // namespace relaxlb::detail

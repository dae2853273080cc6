#pragma once

#include <relaxlb/steady/convergence_test.hpp>
#include <relaxlb/steady/preconditioner.hpp>
#include <relaxlb/steady/settling.hpp>
#include <relaxlb/steady/trust_region.hpp>

namespace relaxlb::detail {

/// Turns each correction into an update, from what the earlier ones have shown and from how far a
/// linear model can be trusted. Every call is collective.
template <class Real, int D, class Space>
class Damping {
 public:
  using Values = std::vector<double>;

  Damping(const PseudoTimeRun<Real, D, Space>& run, const StoredEnthalpy<Real, D, Space>& stored,
          const ConvergenceTest<Real, D, Space>& convergence)
      : run_(run),
        stored_(stored),
        convergence_(convergence),
        executor_(stored.cells.executor),
        anderson_(executor_) {}

  std::optional<Update> last;

  /// Call when the lattice has become another.
  void forget() { anderson_.forget(); }

  /// Takes the `enthalpies` of a round's start to the next one's. The correction is to those in
  /// `target`. Unless it `learns`, that is taken as it is, which needs less memory.
  void move(Values& enthalpies, Values target, PreconditionedStep correction,
            const Settling<Real, D, Space>& settling, bool learns) {
    const Index count = std::ssize(enthalpies);
    const auto keep_components = [&] {
      settling.keep_components(correction.components, correction.gains, enthalpies, target);
    };
    const auto way = [&](Index n) { return target[n] - stored_.density(n, enthalpies[n]); };
    const auto longest_way = [&] {
      return executor_.most(count, [&](Index n) { return std::abs(way(n)); });
    };
    const auto store_way = [&](Anderson::Vector& into) {
      into.resize(count);
      executor_.for_each(count, [&](Index n) { into[n] = static_cast<float>(way(n) / unit_); });
    };
    executor_.for_each(count, [&](Index n) {
      target[n] = stored_.density(n, target[n]) + correction.unit * correction.change[n];
    });
    keep_components();
    Update move{.largest_gain = correction.unit, .runs_away = drift(correction, target)};
    move.proposed = longest_way();
    if (move.runs_away || !(std::abs(std::log10(convergence_.size() / unit_)) < 6)) {
      anderson_.forget();
      unit_ = convergence_.size();
    }
    if (learns && !move.runs_away) {
      store_way(correction.change);
      move.runs_away = accelerate(correction.change, correction.may_grow, target);
    }

    Range wanted;
    for (const double density : target) wanted.include(density);
    const TrustRegion trust_region =
        trust_region_for(run_, convergence_.range, executor_.comm().combined(wanted));
    executor_.for_each(count, [&](Index n) {
      target[n] = trust_region(stored_.density(n, enthalpies[n]), target[n]);
    });
    keep_components();
    if (!move.runs_away || trust_region.share < 1) boost_ = 1;
    if (learns) store_way(taken_);
    move.moved = longest_way();
    move.amplification = anderson_.amplification();
    last = move;
    settling.take(correction.components, correction.gains, target, enthalpies);
  }

 private:
  /// Moves the components that gain or lose, in case the terms change further on. Returns whether
  /// there are any.
  bool drift(const PreconditionedStep& correction, Values& target) {
    const double gain = correction.largest_gain();
    if (gain == 0) return false;
    const bool turned = gain * std::exchange(drift_, gain) < 0;
    const double way = turned && last ? last->moved / 2 : boost_ * convergence_.size();
    const bool may_bend =
        run_.state.plan().coefficients.reaction > 0 || run_.problem.form().walls_react;
    boost_ = turned || may_bend ? 1 : 32 * boost_;
    for (const auto [node, component] : correction.components.members) {
      if (correction.gains[component] != 0)
        target[node] += std::copysign(way, correction.gains[component]);
    }
    return true;
  }

  /// Where a source grows with the density, secants lead back to a state that is steady but not
  /// stable. A run would leave that, so the search does. Returns whether it has.
  bool accelerate(const Anderson::Vector& proposal, bool may_grow, Values& target) {
    Anderson::Vector step = anderson_.improved(proposal, std::exchange(taken_, {}));
    const double alignment =
        anderson_.dot(step, proposal) /
        std::sqrt(anderson_.dot(step, step) * anderson_.dot(proposal, proposal));
    // So they do where a sink saturates.
    const bool leaves = !run_.problem.form().linear() && alignment < (may_grow ? 0 : -0.99);
    if (leaves) {
      anderson_.forget_secants();
      step = proposal;
      boost_ *= 2;
    }
    const double length = leaves ? boost_ : 1;
    executor_.for_each(std::ssize(target),
                       [&](Index n) { target[n] += unit_ * (length * step[n] - proposal[n]); });
    return leaves;
  }

  const PseudoTimeRun<Real, D, Space>& run_;
  const StoredEnthalpy<Real, D, Space>& stored_;
  const ConvergenceTest<Real, D, Space>& convergence_;
  const HostExecutor& executor_;

  Anderson anderson_;
  Anderson::Vector taken_;
  double unit_ = 1;  // of those vectors
  double drift_ = 0;
  double boost_ = 1;
};

}  // namespace relaxlb::detail

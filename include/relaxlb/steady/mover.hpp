#pragma once

#include <relaxlb/steady/correction.hpp>
#include <relaxlb/steady/judge.hpp>
#include <relaxlb/steady/settling.hpp>
#include <relaxlb/steady/trust.hpp>

namespace relaxlb::detail {

/// Makes a move of each correction, from what the earlier ones have shown and from how far a linear
/// model can be trusted. Every call is collective.
template <class Real, int D, class Space>
class Mover {
 public:
  using Values = std::vector<double>;

  Mover(const Rehearsal<Real, D, Space>& run, const StoredHeat<Real, D, Space>& stored,
        const Judge<Real, D, Space>& judge)
      : run_(run), stored_(stored), judge_(judge), crew_(stored.cells.crew), anderson_(crew_) {}

  std::optional<Move> last;

  /// Call when the lattice has become another.
  void forget() { anderson_.forget(); }

  /// Takes the `heats` of a round's start to the next one's. The correction is to those in `goal`.
  /// Unless it `learns`, that is taken as it is, which needs less memory.
  void move(Values& heats, Values goal, Correction correction,
            const Settling<Real, D, Space>& settling, bool learns) {
    const Index count = std::ssize(heats);
    const auto keep_islands = [&] {
      settling.keep_islands(correction.islands, correction.gains, heats, goal);
    };
    const auto way = [&](Index n) { return goal[n] - stored_.density(n, heats[n]); };
    const auto longest_way = [&] {
      return crew_.most(count, [&](Index n) { return std::abs(way(n)); });
    };
    const auto store_way = [&](Anderson::Vector& into) {
      into.resize(count);
      crew_.for_each(count, [&](Index n) { into[n] = static_cast<float>(way(n) / unit_); });
    };
    crew_.for_each(count, [&](Index n) {
      goal[n] = stored_.density(n, goal[n]) + correction.unit * correction.change[n];
    });
    keep_islands();
    Move move{.largest_gain = correction.unit, .runs_away = drift(correction, goal)};
    move.proposed = longest_way();
    if (move.runs_away || !(std::abs(std::log10(judge_.size() / unit_)) < 6)) {
      anderson_.forget();
      unit_ = judge_.size();
    }
    if (learns && !move.runs_away) {
      store_way(correction.change);
      move.runs_away = accelerate(correction.change, correction.may_grow, goal);
    }

    Range wanted;
    for (const double density : goal) wanted.include(density);
    const Trust trust = trust_for(run_, judge_.range, crew_.team().combined(wanted));
    crew_.for_each(count, [&](Index n) { goal[n] = trust(stored_.density(n, heats[n]), goal[n]); });
    keep_islands();
    if (!move.runs_away || trust.share < 1) boost_ = 1;
    if (learns) store_way(taken_);
    move.moved = longest_way();
    move.amplification = anderson_.amplification();
    last = move;
    settling.take(correction.islands, correction.gains, goal, heats);
  }

 private:
  /// Moves the islands that gain or lose, in case the terms change further on. Returns whether
  /// there are any.
  bool drift(const Correction& correction, Values& goal) {
    const double gain = correction.largest_gain();
    if (gain == 0) return false;
    const bool turned = gain * std::exchange(drift_, gain) < 0;
    const double way = turned && last ? last->moved / 2 : boost_ * judge_.size();
    const bool may_bend = run_.state.plan().survey.reaction > 0 || run_.problem.form().walls_react;
    boost_ = turned || may_bend ? 1 : 32 * boost_;
    for (const auto [node, island] : correction.islands.members) {
      if (correction.gains[island] != 0) goal[node] += std::copysign(way, correction.gains[island]);
    }
    return true;
  }

  /// Where a source grows with the density, secants lead back to a state that is steady but not
  /// stable. A run would leave that, so the search does. Returns whether it has.
  bool accelerate(const Anderson::Vector& proposal, bool may_grow, Values& goal) {
    Anderson::Vector step = anderson_.improved(proposal, std::exchange(taken_, {}));
    const double alignment =
        anderson_.dot(step, proposal) /
        std::sqrt(anderson_.dot(step, step) * anderson_.dot(proposal, proposal));
    // So they do where a sink saturates.
    const bool leaves = !run_.problem.form().linear && alignment < (may_grow ? 0 : -0.99);
    if (leaves) {
      anderson_.forget_secants();
      step = proposal;
      boost_ *= 2;
    }
    const double length = leaves ? boost_ : 1;
    crew_.for_each(std::ssize(goal),
                   [&](Index n) { goal[n] += unit_ * (length * step[n] - proposal[n]); });
    return leaves;
  }

  const Rehearsal<Real, D, Space>& run_;
  const StoredHeat<Real, D, Space>& stored_;
  const Judge<Real, D, Space>& judge_;
  const Crew& crew_;

  Anderson anderson_;
  Anderson::Vector taken_;
  double unit_ = 1;  // of those vectors
  double drift_ = 0;
  double boost_ = 1;
};

}  // namespace relaxlb::detail

#pragma once

#include <numeric>
#include <relaxlb/algebra/anderson.hpp>
#include <relaxlb/steady/criterion.hpp>
#include <relaxlb/steady/stored_enthalpy.hpp>

namespace relaxlb::detail {

/// Finds the densities of several species that their steps leave as they are. Every call is
/// collective.
///
/// Each round takes some steps, and Anderson's acceleration goes on from what those have done. It
/// only ever adds multiples of what steps have added. So whatever the reactions and the walls
/// conserve, in each closed pore or in each cell, it conserves without knowing of it.
template <class Real, int D, class Space>
class JointSearch {
 public:
  using Run = PseudoTimeRun<Real, D, Space>;

  /// `slowest` is the time in which transport alone settles.
  JointSearch(std::deque<Run>& runs, double tolerance, double slowest,
              const SteadyObserver& observer)
      : runs_(runs),
        observer_(observer),
        tolerance_(tolerance),
        slowest_(slowest),
        stored_(stored_of(runs)),
        first_(enthalpies()),
        anderson_(executor(), sizeof(Real) == 4 ? 1e-2 : 1e-4) {}

  const SteadyResult& result() const { return result_; }

  /// Returns whether it has got there. If not, the run is left as it was.
  bool find() {
    try {
      best_ = start_ = first_;
      while (!result_.reached && result_.reason.empty()) take_round();
      report(true);
    } catch (...) {
      go_back();
      throw;
    }
    if (!result_.reached) go_back();
    const Values last = result_.reached ? enthalpies() : Values{};
    for (Index k = 0; k < species() && result_.reached; ++k) {
      double gained = 0;
      for (Index n = k * nodes(); n < (k + 1) * nodes(); ++n) gained += last[n] - first_[n];
      runs_[k].keep(gained);
    }
    return result_.reached;
  }

 private:
  using Stored = StoredEnthalpy<Real, D, Space>;
  using Values = std::vector<double>;  // indexed (species, node)

  /// Rounds without progress before each gets twice the steps, and how often it may.
  static constexpr int patience = 24;
  static constexpr int most_stalls = 8;

  static std::deque<Stored> stored_of(std::deque<Run>& runs) {
    std::deque<Stored> all;
    for (Run& run : runs) all.emplace_back(run);
    return all;
  }

  const HostExecutor& executor() const { return stored_.front().cells.executor; }
  Index nodes() const { return stored_.front().cells.count; }
  Index species() const { return std::ssize(runs_); }
  double capacity(Index n) const { return stored_[n / nodes()].capacity(n % nodes()); }

  Values enthalpies() const {
    Values all;
    for (const Stored& stored : stored_) {
      const Values own = stored.enthalpies();
      all.insert(all.end(), own.begin(), own.end());
    }
    return all;
  }

  void shift_to(const Values& enthalpies) {
    for (Index k = 0; k < species(); ++k) {
      Values own(enthalpies.begin() + k * nodes(), enthalpies.begin() + (k + 1) * nodes());
      stored_[k].shift_to(own);
    }
    start_ = enthalpies;
  }

  void go_back() {
    for (Run& run : runs_) run.go_back([] {});
  }

  void take_round() {
    const Index steps = (2 * largest(runs_.front().problem.grid().cells) + 32) << stalls_;
    result_.steps += steps;
    if (!runs_.front().take_steps(steps)) return retreat();
    const Values now = enthalpies();
    measure_ranges(now);
    Values gains(now.size());
    executor().for_each(std::ssize(now),
                        [&](Index n) { gains[n] = (now[n] - start_[n]) / units_[n / nodes()]; });
    const double change = largest_share(gains);
    if (leapt_ && change > 100 * last_change_) return retreat();
    if (change > 4 * last_change_) anderson_.forget_secants();
    last_change_ = change;
    best_ = now;

    Values step = anderson_.improved(gains, std::move(taken_));
    const double along = anderson_.dot(step, gains);
    // Secants lead back to a state that is steady but not stable, so a step against the run is
    // none.
    const bool runs_away = along < 0;
    const double rounds_to_settle =
        slowest_ / (static_cast<double>(steps) * runs_.front().state.plan().dt);
    const double left = max(largest_share(step),
                            change * max(anderson_.amplification(), max(rounds_to_settle, 1.0)));
    test_convergence(2 * left, runs_away && change > 64 * epsilon<Real>);
    if (result_.reached || !result_.reason.empty()) return;

    if (runs_away) {
      anderson_.forget_secants();
      step = gains;
      boost_ = min(2 * boost_, 1e6);
      for (double& value : step) value *= min(boost_, max(0.05 / change, 1.0));
    } else {
      boost_ = 1;
    }
    leap(now, gains, std::move(step));
  }

  /// What a species' changes are a share of, and the units of Anderson's vectors, which stay as
  /// they are while they will do.
  void measure_ranges(const Values& now) {
    sizes_.resize(species());
    scales_.resize(species());
    units_.resize(species());
    first_sizes_.resize(species());
    for (Index k = 0; k < species(); ++k) {
      Range range = runs_[k].ambient;
      for (Index n = k * nodes(); n < (k + 1) * nodes(); ++n) range.include(now[n] / capacity(n));
      range = executor().comm().combined(range);
      if (first_sizes_[k] == 0)
        first_sizes_[k] = max(magnitude(range), magnitude(runs_[k].state.plan().seen));
      sizes_[k] = max(max(magnitude(range), 1e-3 * first_sizes_[k]), 1e-290);
      // A species that ends uniform has no range, and is held against its size.
      scales_[k] = max(range.width(), sizes_[k] / (sizeof(Real) == 4 ? 4 : 100));
      if (sizes_[k] > 1e12 * first_sizes_[k] && first_sizes_[k] > 0)
        result_.reason = text(
            "{} grows without bound; weaken what feeds it, or give it a wall or a sink to leave by",
            runs_[k].problem.role.name);
      if (scales_[k] < 8 * units_[k] && 64 * scales_[k] > units_[k]) continue;
      units_[k] = scales_[k];
      anderson_.forget();
    }
  }

  /// Of some changes in those units, as a share of their species' scale.
  double largest_share(const Values& changes) const {
    return executor().most(std::ssize(changes), [&](Index n) {
      return std::abs(changes[n]) / capacity(n) * units_[n / nodes()] / scales_[n / nodes()];
    });
  }

  void test_convergence(double distance, bool runs_away) {
    passes_ = distance <= tolerance_ && !runs_away ? passes_ + 1 : 0;
    if (passes_ >= 3) distance = max(distance, swing());
    result_.distance = distance;
    result_.reached = passes_ >= 3 && distance <= tolerance_ && result_.reason.empty();
    report(false);
    if (distance < nearest_ / 2) {
      nearest_ = distance;
      idle_rounds_ = 0;
    }
    if (!result_.reached && ++idle_rounds_ >= patience) delay();
  }

  /// What one step changes, which the even numbers in a round hide.
  double swing() {
    Values changes = enthalpies();
    runs_.front().take_twice(1, [&](int stretch) {
      if (stretch == 1) return;
      const Values odd = enthalpies();
      for (Index n = 0; n < std::ssize(odd); ++n)
        changes[n] = (odd[n] - changes[n]) / units_[n / nodes()];
    });
    return largest_share(changes);
  }

  void delay() {
    idle_rounds_ = 0;
    anderson_.forget();
    // No number of steps gets below rounding.
    if (++stalls_ <= most_stalls && tolerance_ > epsilon<Real>) return;
    result_.reason = text(
        "the densities do not settle, and came no nearer than {:.1g}; they may move for ever, "
        "which a run in time would show, or need a larger tolerance",
        nearest_);
  }

  /// Goes the way of `step` from the round's start, as far beyond its end `now` as the signs allow.
  void leap(const Values& now, const Values& gains, Values step) {
    const std::vector<SpeciesScales> species_scales = runs_.front().mixture.species_scales();
    const double overshoot = executor().most(std::ssize(now), [&](Index n) {
      const Index k = n / nodes();
      const double fall = (gains[n] - step[n]) * units_[k];
      const double size = sizes_[k] * capacity(n);
      const double room = species_scales[k].shocks.positive             ? now[n] / 2
                          : species_scales[k].keeps_sign && is_driven() ? now[n] + size / 100
                                                                        : 4 * size;
      return max(fall / max(room, 1e-6 * size), -fall / (4 * size));
    });
    const double share = reach_ / max(overshoot, 1.0);
    Values next = now;
    executor().for_each(std::ssize(now), [&](Index n) {
      step[n] = gains[n] + share * (step[n] - gains[n]);
      next[n] = start_[n] + step[n] * units_[n / nodes()];
    });
    taken_ = std::move(step);
    leapt_ = true;
    reach_ = min(2 * reach_, 1.0);
    shift_to(next);
  }

  bool is_driven() const { return runs_.front().problem.form().has_coupled_source(); }

  /// From a round that has gone wrong, to where the one before it ended.
  void retreat() {
    if (!std::exchange(leapt_, false)) {
      result_.reason =
          "the densities do not stay finite, or lose their real wave speeds; check that the terms "
          "allow a steady state";
      return;
    }
    go_back();
    shift_to(best_);
    anderson_.forget();
    reach_ /= 8;
    if (++idle_rounds_ >= patience) delay();
  }

  void report(bool finished) const {
    if (observer_)
      observer_({result_.steps, result_.distance, tolerance_, finished, executor().comm().rank()});
  }

  std::deque<Run>& runs_;
  const SteadyObserver& observer_;
  double tolerance_;
  double slowest_;
  std::deque<Stored> stored_;
  Values first_;
  Values start_;  // of the round
  Values best_;   // where the last good round ended
  Values taken_;  // from the last round's start to this one's
  AndersonOf<double> anderson_;
  SteadyResult result_;
  // By species.
  Values first_sizes_;
  Values sizes_;
  Values scales_;
  Values units_;

  bool leapt_ = false;
  double reach_ = 1;  // the share of a leap that is taken
  double boost_ = 1;
  double last_change_ = infinity;

  double nearest_ = infinity;
  int passes_ = 0;
  int idle_rounds_ = 0;
  int stalls_ = 0;
};

}  // namespace relaxlb::detail

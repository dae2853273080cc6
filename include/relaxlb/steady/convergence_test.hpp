#pragma once

#include <relaxlb/steady/criterion.hpp>
#include <relaxlb/steady/stored_enthalpy.hpp>

namespace relaxlb::detail {

/// What a round of the search has done to the density.
struct Update {
  double proposed = 0;  // the most that the model would have changed it by
  double moved = 0;
  double amplification = 1;  // how far the model has been seen to fall short
  double largest_gain = 0;   // of a cell in a step, before it
  bool runs_away = false;    // from a state that cannot last
};

/// Says when a search has arrived, and when it is not going to. Every call is collective.
template <class Real, int D, class Space>
class ConvergenceTest {
 public:
  ConvergenceTest(const PseudoTimeRun<Real, D, Space>& run,
                  const StoredEnthalpy<Real, D, Space>& stored,
                  const std::vector<double>& enthalpies, double tolerance)
      : run_(run), stored_(stored), tolerance_(tolerance), first_range_(range_of(enthalpies)) {}

  SteadyResult result;
  bool is_nearest = false;  // whether the lattice can get no nearer

  // As they were last weighed.
  Range range;       // with the values that the walls draw the density towards
  double scale = 0;  // that the tolerance is a share of
  int stalls = 0;    // how often it has asked for more of the lattice's steps in a round

  bool has_decided() const { return result.reached || !result.reason.empty(); }

  /// Of the density. It is never 0.
  double size() const { return max(max(scale, magnitude(range)), 1e-290); }

  /// The `last` move was the distance before it, so it bounds the one that is left. A model that is
  /// not `exact` shows that only in how its moves follow each other. One step has changed the
  /// density by `swing`.
  void test(const std::vector<double>& enthalpies, double swing, const std::optional<Update>& last,
            bool exact) {
    range = range_of(enthalpies);
    Range all = range;
    all.include(first_range_);
    scale = max(max(range.width(), all.width() / 1000), 1e-6 * magnitude(all));
    const auto [flux_change, flux_rounding] = weigh_fluxes(enthalpies);
    if (!last) {
      first_size_ = size();
      return;
    }

    const bool has_run_away =
        size() > runaway * first_size_ || first_dt_ > runaway * run_.state.plan().dt;
    if (has_run_away) return blame_growth();

    const double reference = run_.state.plan().reference;
    const double noise =
        4 * epsilon<Real> * magnitude({range.lower - reference, range.upper - reference});
    const double amplified = last->amplification * (exact ? 1 : 2);
    const double change = max(last->moved, last->proposed > noise ? amplified * last->proposed : 0);
    // Where all is uniform, the fluxes vanish and have no size to be held against.
    const bool uniform = range.width() <= tolerance_ * scale;
    result.distance = max(change > 0 ? change / scale : 0, uniform ? 0 : amplified * flux_change);
    passes_ = result.distance <= tolerance_ && !last->runs_away ? passes_ + 1 : 0;
    const double alternation = swing > max(tolerance_ * scale, 4 * noise) ? swing / scale : 0;
    const bool is_fast = run_.state.plan().is_fast() || run_.state.plan().has_fast_links();
    if (passes_ < (exact ? 1 : is_fast ? 4 : 2))
      return watch(*last, noise, flux_rounding, alternation);
    if (alternation > 0) return watch_swing(alternation);
    end_at(uniform ? result.distance : max(flux_rounding, result.distance));
  }

  /// Call when the last move says nothing of the distance.
  void doubt() { passes_ = -1; }

  /// Call when a step has not stayed finite.
  void report_non_finite(const std::optional<Update>& last) {
    const bool is_driven = run_.problem.form().has_source() && size() > 4 * first_size_;
    if (last && (last->runs_away || is_driven)) return blame_growth();
    result.reason = text("the density does not stay finite; check that the terms do, and {}",
                         remedies(run_.problem.options, run_.problem.scheme()));
  }

 private:
  /// Rounds without progress before the lattice does more of the work, and how often it may.
  static constexpr int patience = 12;
  static constexpr int most_stalls = 4;
  static constexpr double runaway = 1e12;

  Range range_of(const std::vector<double>& enthalpies) const {
    Range found;
    for (Index n = 0; n < std::ssize(enthalpies); ++n)
      found.include(stored_.density(n, enthalpies[n]));
    found = run_.problem.comm().combined(found);
    found.include(run_.ambient);
    return found;
  }

  /// Their change since the last round, and what rounding may leave of them, as shares of the
  /// largest. Both are 0 if that is hardly more than rounding.
  std::pair<double, double> weigh_fluxes(const std::vector<double>& enthalpies) {
    const Plan<D>& plan = run_.state.plan();
    std::vector<double> fluxes(run_.problem.surfaces().surface_count());
    run_.state.walls().add_last_step(fluxes);
    run_.problem.comm().combine(fluxes, Combine::sum);
    const double squares = stored_.cells.executor.sum(std::ssize(enthalpies), [&](Index n) {
      const double enthalpy = (enthalpies[n] - plan.reference * stored_.capacity(n)) / size();
      return enthalpy * enthalpy;
    });
    const double noise = epsilon<Real> * size() * std::sqrt(squares);
    rates_.resize(fluxes.size());
    double change = 0;
    double most = 0;
    for (std::size_t n = 0; n < fluxes.size(); ++n) {
      const double before = plan.dt * std::exchange(rates_[n], fluxes[n] / plan.dt);
      change = max(change, std::abs(fluxes[n] - before));
      most = max(most, std::abs(fluxes[n]));
    }
    return {change > 4 * noise ? change / max(most, change) : 0,
            most > 16 * noise ? noise / most : 0};
  }

  void watch(const Update& last, double noise, double flux_rounding, double alternation) {
    // While the range widens, the search is still on its way.
    if (result.distance < best_ / 2 || size() > 2 * best_size_) {
      best_ = result.distance;
      best_size_ = max(size(), best_size_);
      idle_rounds_ = 0;
    }
    if (++idle_rounds_ < patience) return;
    idle_rounds_ = 0;
    const bool rounds = last.largest_gain <= 4 * noise * stored_.most_capacity;
    if (last.runs_away && size() > std::sqrt(runaway) * first_size_) return blame_growth();
    if (rounds && !last.runs_away && result.distance < 0.1)
      return alternation > 0 ? watch_swing(alternation)
                             : end_at(max(flux_rounding, result.distance));
    if (++stalls <= most_stalls) return;
    is_nearest = result.distance < 0.01;
    result.reason = text(
        "the density does not settle, and came no nearer than {:.1g}; it may move for ever, which "
        "a run in time would show",
        best_);
  }

  /// Even numbers of steps change nothing any more.
  void watch_swing(double swing) {
    result.distance = swing;
    if (swing < 0.9 * std::exchange(last_swing_, swing)) return;
    is_nearest = true;
    result.reason = text("the scheme alternates by {:.1g} of the range from step to step; {}",
                         swing, remedies(run_.problem.options, run_.problem.scheme()));
  }

  void blame_growth() {
    result.reason = text(
        "the density grows without bound, past a size of {:.1g}; weaken what feeds it, or give it "
        "a wall or a sink to leave by",
        magnitude(range));
  }

  /// Where only rounding may be in the way.
  void end_at(double distance) {
    is_nearest = true;
    result.distance = distance;
    result.reached = distance <= tolerance_;
    if (result.reached) return;
    result.reason = text(
        "rounding keeps the density or its fluxes {:.1g} from it; give a larger "
        "tolerance{}",
        distance, sizeof(Real) == 4 ? ", or use double" : "");
  }

  const PseudoTimeRun<Real, D, Space>& run_;
  const StoredEnthalpy<Real, D, Space>& stored_;
  double tolerance_;
  Range first_range_;
  double first_size_ = 0;
  double first_dt_ = run_.state.plan().dt;

  std::vector<double> rates_;  // through each surface
  int passes_ = 0;
  int idle_rounds_ = 0;
  double best_ = infinity;
  double best_size_ = 0;
  double last_swing_ = infinity;
};

}  // namespace relaxlb::detail

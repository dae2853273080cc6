#pragma once

#include <relaxlb/steady/correction.hpp>
#include <relaxlb/steady/criterion.hpp>
#include <relaxlb/steady/settling.hpp>
#include <relaxlb/steady/trust.hpp>

namespace relaxlb::detail {

/// Finds the density that a lattice's steps leave as it is. In each round the lattice says what a
/// step adds to each cell, and a linear model says which change would end that. Every call is
/// collective.
template <class Real, int D, class Space>
class SteadySearch {
 public:
  SteadySearch(Rehearsal<Real, D, Space>& run, const SteadyCriterion& criterion)
      : run_(run),
        form_(run.problem.form()),
        stored_(run),
        crew_(stored_.cells.crew),
        count_(stored_.cells.count),
        criterion_(criterion),
        tolerance_(tolerance_of<Real>(criterion)),
        anderson_(crew_) {
    stored_.mix_into(first_heats_, 0, 1);
    heats_ = first_heats_;
    first_range_ = range_of(heats_);
  }

  /// Unless it is reached, the run is left as it was.
  SteadyResult find() {
    const auto go_back = [&] { run_.go_back([&] { stored_.place(first_heats_); }); };
    try {
      while (!result_.reached && result_.reason.empty()) take_round();
      report(result_.distance, true);
    } catch (...) {
      go_back();
      throw;
    }
    if (!result_.reached) {
      go_back();
      return result_;
    }
    stored_.mix_into(first_heats_, -1, 1);
    run_.keep(crew_.alone().sum(count_, [&](Index n) { return first_heats_[n]; }));
    return result_;
  }

 private:
  using Heats = std::vector<double>;

  /// Rounds without progress before the lattice does more of the work, and how often it may.
  static constexpr int patience = 12;
  static constexpr int most_delays = 4;
  static constexpr double runaway = 1e12;

  void take_round() {
    const bool exact = form_.linear && delays_ == 0 && run_.forgets();
    const Plan<D> before = run_.state.plan();
    Heats middle;
    Heats gains;
    if (!measure(exact ? 0 : steps_a_round(), middle, gains)) {
      result_.reason = text("the density does not stay finite; check that the terms do, and {}",
                            remedies(run_.problem.options, before.bounds.has_value()));
      return;
    }
    if (!run_.state.plan().has_lattice_of(before)) anderson_.forget();
    judge(middle, exact);
    if (result_.reached || !result_.reason.empty()) return;

    const bool forgets = run_.forgets();
    const Precision precision{tolerance_, tolerance_ * scale_ / 16, exact ? 1e-5 : 1e-3};
    Correction correction = correction_for(run_, stored_, middle, std::move(gains),
                                           moved_ > 0 ? moved_ / 2 : size() / 2, size(), forgets,
                                           precision, [&](double change) {
                                             ++result_.steps;
                                             report(change / scale_, false);
                                           });
    move(std::move(correction), std::move(middle));
    if (!result_.reason.empty()) return;
    forgets ? stored_.place(heats_) : stored_.shift_to(heats_);
    ++rounds_;
  }

  /// Enough for the populations to forget a correction, or to carry it through the box.
  Index steps_a_round() const {
    const double crossing = 8 * static_cast<double>(largest(run_.problem.grid().cells));
    const double steps = clamp(4 / (1 - run_.memory() + 1e-9), 16.0, max(crossing, 256.0));
    return static_cast<Index>(steps * std::pow(3, delays_));
  }

  /// What two steps add, halved, is just what one adds to the `middle` of their starts. That hides
  /// what alternates.
  bool measure(Index steps, Heats& middle, Heats& gains) {
    result_.steps += steps + 2;
    if (steps > 0 && !run_.take_steps(steps)) return false;
    if (steps > 0) {
      stored_.mix_into(middle, 0, 1);
    } else {
      middle = heats_;
    }
    gains = middle;
    return run_.take_two_steps([&](int step) {
      step == 0 ? stored_.mix_into(middle, 0.5, 0.5) : stored_.mix_into(gains, -0.5, 0.5);
    });
  }

  /// The last correction was the distance before it, so it bounds the one that is left.
  void judge(const Heats& middle, bool exact) {
    range_ = range_of(middle);
    Range all = range_;
    all.include(first_range_);
    scale_ = max(max(range_.width(), all.width() / 1000), 1e-6 * magnitude(all));
    if (rounds_ == 0) first_size_ = size();
    const double flux_change = change_of_fluxes(middle);
    if (rounds_ == 0) return;

    // Where all is uniform, the fluxes vanish and have no size to be held against.
    const bool uniform = range_.width() <= tolerance_ * scale_;
    const double noise = 4 * epsilon<Real> * magnitude({range_.lower - run_.state.plan().reference,
                                                        range_.upper - run_.state.plan().reference});
    const double amplified = anderson_.amplification() * (exact ? 1 : 2);
    const double change = max(moved_, proposed_ > noise ? amplified * proposed_ : 0);
    result_.distance = max(change > 0 ? change / scale_ : 0, uniform ? 0 : amplified * flux_change);
    passes_ = result_.distance <= tolerance_ && !runs_away_ ? passes_ + 1 : 0;
    // A poor model shows only in how its corrections follow each other.
    result_.reached = passes_ >= (exact ? 1 : run_.state.plan().is_fast() ? 4 : 2);
    if (getenv("DBG")) fmt::print("round {} steps {} dist {:.2e} moved {:.2e} prop {:.2e} flux {:.2e} amp {:.2f} range {:.6g} {:.6g} dt {:.3g} away {}\n", rounds_, result_.steps, result_.distance, moved_, proposed_, flux_change, anderson_.amplification(), range_.lower, range_.upper, run_.state.plan().dt, runs_away_);
    if (!result_.reached) watch_progress(noise);
  }

  void watch_progress(double noise) {
    const double slowdown = first_dt_ / run_.state.plan().dt;
    if (runs_away_ && (size() > runaway * first_size_ || slowdown > runaway)) {
      result_.reason = text(
          "the density grows without bound, and had got to {:g}; weaken what feeds it, or give it a "
          "wall or a sink to leave by",
          std::abs(range_.lower) > range_.upper ? range_.lower : range_.upper);
    }
    // While the range widens, the search is still on its way.
    if (result_.distance < best_ / 2 || size() > 2 * best_size_) {
      best_ = result_.distance;
      best_size_ = max(size(), best_size_);
      idle_rounds_ = 0;
    }
    if (++idle_rounds_ < patience) return;
    idle_rounds_ = 0;
    anderson_.forget();
    const bool rounds = largest_gain_ <= 4 * noise * most_capacity_;
    if (!rounds && ++delays_ <= most_delays) return;
    result_.reason =
        rounds ? text("rounding keeps it {:.1g} away; give a larger tolerance{}", best_,
                      sizeof(Real) == 4 ? ", or use double" : "")
               : text("the density does not settle, and came no nearer than {:.1g}; it may move for "
                      "ever, which a run in time would show",
                      best_);
  }

  /// Since the last round, as a share of the largest.
  double change_of_fluxes(const Heats& heats) {
    std::vector<double> fluxes(run_.problem.surfaces().surface_count());
    run_.state.walls().add_last_step(run_.state.engine().store, run_.state.step(), fluxes);
    crew_.team().combine(fluxes, Combine::sum);
    const double reference = run_.state.plan().reference;
    const double noise = 4 * epsilon<Real> * std::sqrt(crew_.sum(count_, [&](Index n) {
      const double heat = heats[n] - reference * stored_.capacity(n);
      return heat * heat;
    }));
    const double dt = run_.state.plan().dt;
    fluxes_.resize(fluxes.size());
    double change = 0;
    double most = 0;
    for (std::size_t n = 0; n < fluxes.size(); ++n) {
      change = max(change, std::abs(fluxes[n] - dt * std::exchange(fluxes_[n], fluxes[n] / dt)));
      most = max(most, std::abs(fluxes[n]));
    }
    return change > noise ? change / max(most, noise) : 0;
  }

  /// Takes `heats_` to the next round's start.
  void move(Correction correction, Heats middle) {
    largest_gain_ = correction.unit;
    const double least_margin = 64 * epsilon<Real> * magnitude(range_) + tiny<double>;
    const Settling<Real, D, Space> settling{stored_, first_heats_, form_.melts,
                                            max(tolerance_ * scale_ / 100, least_margin)};
    const auto keep_islands = [&](Heats& densities) {
      settling.keep_islands(correction.islands, correction.gains, heats_, densities);
    };
    const auto density = [&](Index n) { return stored_.density(n, heats_[n]); };
    Heats& goal = middle;
    crew_.for_each(count_, [&](Index n) {
      goal[n] = stored_.density(n, middle[n]) + correction.unit * correction.change[n];
    });
    keep_islands(goal);
    runs_away_ = drift(correction, goal);
    if (runs_away_ || !(size() < 1e6 * unit_ && size() > 1e-6 * unit_)) {
      anderson_.forget();
      unit_ = size();
    }

    Anderson::Vector& proposal = correction.change;
    crew_.for_each(count_,
                   [&](Index n) { proposal[n] = static_cast<float>((goal[n] - density(n)) / unit_); });
    proposed_ = unit_ * crew_.most(count_, [&](Index n) { return std::fabs(proposal[n]); });
    // A model that is right needs no help, and takes less memory without.
    const bool helps = rounds_ > 1 || !form_.linear || !run_.forgets();
    if (helps && !runs_away_) accelerate(proposal, correction.may_grow, goal);
    if (!runs_away_) boost_ = 1;

    const Trust trust = trust_for(run_, range_, range_of_densities(goal));
    crew_.for_each(count_, [&](Index n) { goal[n] = trust(density(n), goal[n]); });
    keep_islands(goal);
    if (trust.share < 1) boost_ = 1;
    moved_ = crew_.most(count_, [&](Index n) { return std::abs(goal[n] - density(n)); });
    taken_.resize(helps ? count_ : 0);
    crew_.for_each(count_, [&](Index n) {
      if (helps) taken_[n] = static_cast<float>((goal[n] - density(n)) / unit_);
      heats_[n] = settling.heat(n, goal[n]);
    });
  }

  /// Moves the islands that gain or lose, in case the terms change further on.
  bool drift(const Correction& correction, Heats& goal) {
    const std::vector<double>& gains = correction.gains;
    double most = 0;
    for (const double gain : gains) most = std::abs(gain) > std::abs(most) ? gain : most;
    const Range all = crew_.team().combined(Range{most, most});
    most = -all.lower > all.upper ? all.lower : all.upper;
    if (most == 0) return false;
    const double rate = most * run_.problem.grid().cell_volume() * run_.state.walls().heat_unit() /
                        run_.state.plan().dt;
    if (form_.linear) {
      result_.reason = text(
          "the fluxes through the walls of a closed part add up to {:g}; balance them, or give it a "
          "Dirichlet or Robin wall",
          rate);
    }
    const bool turned = most * std::exchange(drift_, most) < 0;
    const double way = turned ? moved_ / 2 : boost_ * size();
    boost_ = turned || run_.state.plan().survey.reaction > 0 || form_.walls_react ? 1 : 32 * boost_;
    for (const auto [node, island] : correction.islands.members)
      goal[node] += gains[island] == 0 ? 0 : std::copysign(way, gains[island]);
    return true;
  }

  /// Where a source grows with the density, secants lead back to a state that is steady but not
  /// stable. A run would leave that, so the search does.
  void accelerate(const Anderson::Vector& proposal, bool may_grow, Heats& goal) {
    Anderson::Vector step = anderson_.improved(proposal, std::move(taken_));
    runs_away_ = may_grow && anderson_.dot(step, proposal) < 0;
    if (runs_away_) {
      anderson_.forget_secants();
      step = proposal;
      boost_ *= 2;
    }
    const double length = runs_away_ ? boost_ : 1;
    crew_.for_each(count_, [&](Index n) { goal[n] += unit_ * (length * step[n] - proposal[n]); });
  }

  /// With the values that the walls draw it towards.
  Range range_of(const Heats& heats) const {
    Range range;
    for (Index n = 0; n < count_; ++n) range.include(stored_.density(n, heats[n]));
    range = crew_.team().combined(range);
    range.include(run_.ambient);
    return range;
  }

  Range range_of_densities(const Heats& densities) const {
    Range range;
    for (Index n = 0; n < count_ && !form_.linear; ++n) range.include(densities[n]);
    return crew_.team().combined(range);
  }

  /// Of the density. It is never 0.
  double size() const { return max(max(scale_, magnitude(range_)), 1e-290); }

  void report(double distance, bool finished) const {
    if (criterion_.on_progress)
      criterion_.on_progress({result_.steps, distance, tolerance_, finished, crew_.team().rank()});
  }

  Rehearsal<Real, D, Space>& run_;
  EquationForm form_;
  StoredHeat<Real, D, Space> stored_;
  const Crew& crew_;
  Index count_;
  const SteadyCriterion& criterion_;
  double tolerance_;
  SteadyResult result_;

  Heats first_heats_;
  Range first_range_;
  double first_size_ = 0;
  double first_dt_ = run_.state.plan().dt;
  double most_capacity_ = 1;

  // Of this round.
  Heats heats_;  // at its start
  Range range_;
  double scale_ = 0;  // that the tolerance is a share of
  std::vector<double> fluxes_;

  // Of the last.
  double largest_gain_ = 0;
  double proposed_ = 0;
  double moved_ = 0;
  Anderson::Vector taken_;
  double drift_ = 0;
  bool runs_away_ = false;
  double boost_ = 1;

  Anderson anderson_;
  double unit_ = 0;  // of its vectors

  int rounds_ = 0;
  int passes_ = 0;
  int idle_rounds_ = 0;
  int delays_ = 0;
  double best_ = infinity;
  double best_size_ = 0;
};

}  // namespace relaxlb::detail

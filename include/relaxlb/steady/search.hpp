#pragma once

#include <relaxlb/steady/damping.hpp>

namespace relaxlb::detail {

/// Finds the density that a lattice's steps leave as it is. In each round the lattice says what a
/// step adds to each cell, and a linear model says which change would end that. Every call is
/// collective.
template <class Real, int D, class Space>
class SteadySearch {
 public:
  SteadySearch(PseudoTimeRun<Real, D, Space>& run, double tolerance, const SteadyObserver& observer)
      : run_(run),
        observer_(observer),
        tolerance_(tolerance),
        stored_(run),
        first_enthalpies_(stored_.enthalpies()),
        enthalpies_(first_enthalpies_),
        convergence_(run, stored_, enthalpies_, tolerance_),
        damping_(run, stored_, convergence_) {}

  const SteadyResult& result() const { return convergence_.result; }

  /// Returns whether it has got as near as was asked or as the lattice allows. If not, the run is
  /// left as it was.
  bool find() {
    const auto go_back = [&] { run_.go_back([&] { stored_.place(first_enthalpies_); }); };
    try {
      for (int round = 0; !convergence_.has_decided(); ++round) take_round(round);
      report(result().distance, true);
    } catch (...) {
      go_back();
      throw;
    }
    if (!convergence_.is_nearest) {
      go_back();
      return false;
    }
    stored_.mix_into(first_enthalpies_, -1, 1);
    run_.keep(std::accumulate(first_enthalpies_.begin(), first_enthalpies_.end(), 0.0));
    return true;
  }

 private:
  using Values = std::vector<double>;

  struct Measured {
    Values middle;     // the enthalpies between two stretches
    Values gains;      // in a step, on average
    double swing = 0;  // the most that one step has changed the density by
    bool finite = false;
  };

  void take_round(int round) {
    const EquationForm form = run_.problem.form();
    const int stalls = convergence_.stalls;
    const bool exact = form.linear() && stalls == 0 && run_.forgets();
    const Plan<D> before = run_.state.plan();
    auto [middle, gains, swing, finite] = measure(exact ? 0 : steps_a_round());
    if (!finite) return convergence_.report_non_finite(damping_.last);
    const bool same_lattice = run_.state.plan().has_lattice_of(before);
    if (!same_lattice) convergence_.doubt();
    convergence_.test(middle, swing, damping_.last, exact);
    if (convergence_.has_decided()) return;
    if (!same_lattice || convergence_.stalls > stalls) damping_.forget();

    const bool forgets = run_.forgets();
    PreconditionedStep correction = correct(middle, std::move(gains), exact, forgets);
    if (!correction.solved) convergence_.doubt();
    if (form.linear() && correction.largest_gain() != 0)
      return refuse_gain(correction.largest_gain());
    const double margin =
        max(tolerance_ * convergence_.scale / 100, 64 * epsilon<Real> * convergence_.size());
    damping_.move(enthalpies_, std::move(middle), std::move(correction),
                  {stored_, first_enthalpies_, form.melts(), margin}, !exact || round > 1);
    forgets ? stored_.place(enthalpies_) : stored_.shift_to(enthalpies_);
  }

  /// Enough for the populations to forget a correction, or to carry it through the box.
  Index steps_a_round() const {
    const double crossing = 8 * static_cast<double>(largest(run_.problem.grid().cells));
    const double steps = clamp(4 / (1 - run_.memory() + 1e-9), 16.0, max(crossing, 256.0));
    return static_cast<Index>(steps * std::pow(3, convergence_.stalls));
  }

  /// Over two stretches, after some `steps`. With one step in each, the gains are just what a step
  /// adds to the middle.
  Measured measure(Index steps) {
    // Longer ones hide ripples, and show a gain that a float takes in only a share of the steps.
    const EquationForm form = run_.problem.form();
    const bool dithers =
        sizeof(Real) == 4 && steps > 0 && (form.has_source() || form.has_capacity());
    const Index stretch = max(steps / 32, Index{dithers ? 16 : 0}) * 2 + 1;
    convergence_.result.steps += steps + 2 * stretch;
    Measured found;
    if (!run_.take_steps(steps)) return found;
    const auto distance = [&] {
      return stored_.cells.executor.most(stored_.cells.count, [&](Index n) {
        return std::abs(stored_.density(n, found.middle[n]) - stored_.density(n, found.gains[n]));
      });
    };
    if (stretch > 1) {
      // A limiter may cycle with the period of the stretch.
      found.gains = stored_.enthalpies();
      convergence_.result.steps += 2;
      run_.take_twice(1, [&](int number) {
        if (number == 0) found.middle = stored_.enthalpies();
      });
      found.swing = distance();
    }
    found.gains = found.middle = steps > 0 ? stored_.enthalpies() : enthalpies_;
    const double share = 0.5 / static_cast<double>(stretch);
    found.finite = run_.take_twice(stretch, [&](int number) {
      if (number == 1) return stored_.mix_into(found.gains, -share, share);
      stored_.mix_into(found.middle, share, 1 - share);
      if (stretch == 1) found.swing = distance() / (1 - share);
    });
    return found;
  }

  PreconditionedStep correct(Values& enthalpies, Values gains, bool exact, bool forgets) {
    const double reach = (damping_.last ? damping_.last->moved : convergence_.size()) / 2;
    const Precision precision{tolerance_, tolerance_ * convergence_.scale / 4, exact ? 1e-5 : 1e-3,
                              exact ? 0.25 : 0.05};
    return precondition(run_, stored_, enthalpies, std::move(gains), reach, convergence_.size(),
                        forgets, precision, [&](double change) {
                          ++convergence_.result.steps;
                          report(change / convergence_.size(), false);
                        });
  }

  void refuse_gain(double gain) {
    convergence_.result.reason = text(
        "the fluxes through the walls of a closed part add up to {:g}; balance them, or give it a "
        "Dirichlet or Robin wall",
        gain * run_.problem.grid().cell_volume() * run_.state.walls().enthalpy_unit() /
            run_.state.plan().dt);
  }

  void report(double distance, bool finished) const {
    if (observer_)
      observer_({result().steps, distance, tolerance_, finished, run_.problem.comm().rank()});
  }

  PseudoTimeRun<Real, D, Space>& run_;
  const SteadyObserver& observer_;
  double tolerance_;
  StoredEnthalpy<Real, D, Space> stored_;
  Values first_enthalpies_;
  Values enthalpies_;  // at the round's start
  ConvergenceTest<Real, D, Space> convergence_;
  Damping<Real, D, Space> damping_;
};

}  // namespace relaxlb::detail

#pragma once

#include <relaxlb/planning/advice.hpp>
#include <relaxlb/simulation/blend.hpp>
#include <relaxlb/simulation/problem_set.hpp>

// How a run follows the waves of a flux that sees all species.

namespace relaxlb::detail {

/// Why a state with these waves cannot go on, or nothing.
template <class Real, int D, class Space>
std::string objection_to(const Waves<D>& waves, const ProblemSet<Real, D, Space>& problems,
                         double time) {
  const bool checks = problems.first().options.check_stability;
  // Differences of the flux are good to about the square of this.
  if (waves.imaginary <= (checks ? 3e-3 : 1e300)) return {};
  return text(
      "the densities {} at x = {} and t = {:g} have no real wave speeds, as if a depth or a "
      "pressure were "
      "below 0; keep the flux finite and hyperbolic there{}",
      tuple_text(waves.state), tuple_text(waves.x), time,
      time > 0 ? ", or use a finer grid or some diffusivity" : "");
}

/// Refuses a density past a bound that was given.
template <class Real, int D, class Space>
void check_bounds(const Waves<D>& waves, const ProblemSet<Real, D, Space>& problems, double time) {
  for (int k = 0; k < problems.size(); ++k) {
    const Range now = waves.cargoes[k].density;
    const Range given = problems.each[k].role.bounds;
    for (const int side : {0, 1}) {
      if (is_nan(side_of(given, side)) || excess_over(now, given, side) <= 1e-6 * magnitude(now))
        continue;
      fail(
          "{} has reached {:g} by t = {:g}, past its {} bound of {}, which the waves of a system "
          "do not keep; "
          "widen the bound or leave it unset",
          problems.each[k].role.name, side_of(now, side), time, side_name(side),
          side_of(given, side));
    }
  }
}

/// Takes the measures of the shock sensor from the waves, and sets the date of the next look. That
/// is at most `longest` steps ahead, and before the speed has risen by more than a plan has room
/// for.
template <class Real, int D>
void take_in(Blend<D>& blend, const Waves<D>& waves, double step, double longest) {
  const double speed = largest(waves.speeds);
  for (std::size_t k = 0; k < waves.cargoes.size(); ++k) {
    const Cargo& cargo = waves.cargoes[k];
    Nature& nature = blend.natures[k];
    nature.seen.include(cargo.density);
    // What a flux is about to make of a uniform density counts, and what rounding makes does not.
    const double driven =
        speed > 0 ? (cargo.flux_spread / 4 + 1e4 * epsilon<Real> * cargo.flux_size) / speed : 0;
    nature.spread =
        max(max(cargo.density.width(), driven), 1e4 * epsilon<Real> * magnitude(cargo.density));
    nature.positive = cargo.pace <= 1.2 * speed && cargo.density.upper > 0;
  }
  const double rise = speed > blend.last_speed ? 1 - blend.last_speed / speed : 0;
  blend.interval = max(std::floor(min(blend.interval * min(0.04 / rise, 2.0), longest)), 1.0);
  blend.last_speed = speed;
  blend.next_look = step + blend.interval;
}

/// Gives all species one lattice, which the fastest wave and the largest diffusivity decide. Only
/// then is a step at tau = 1 a convex sum of states.
template <class Real, int D, class Space>
class SystemPlanner {
 public:
  [[gnu::cold]] SystemPlanner(const ProblemSet<Real, D, Space>& problems,
                              std::vector<Survey<D>> surveys, const Vec<D>& speeds)
      : problems_(problems), surveys_(std::move(surveys)), speeds_(speeds) {
    for (const Survey<D>& survey : surveys_) all_.merge(survey);
  }

  double longest_step() const { return planner(room).transport_step(); }

  /// Whether a plan still has room for the waves, and not so much that it smears them.
  [[gnu::cold]] bool suits(const Plan<D>& plan, const Vec<D>& planned_speeds) const {
    const bool fits = plan.dt <= planner(least_room).demands().transport_step(plan.plain_weights);
    return fits && room * largest(speeds_) >= 0.7 * largest(planned_speeds);
  }

  /// The speeds that a step of `dt` is planned for. One that is given may leave no room.
  Vec<D> speeds_for(double dt) const { return times(speeds_, filled<D>(room_for(dt))); }

  /// One for each species. It refuses a given step that is too long at `time`.
  [[gnu::cold]] std::vector<Plan<D>> plans(double dt, double time, Warnings& warnings) const {
    const Planner<D> chooser = planner(room_for(dt));
    const bool given = problems_.first().options.dt.has_value();
    if (given && dt >= chooser.transport_step())
      chooser.check(chooser.plan_for(dt, chooser.paper_weights(), false), time);
    const Plan<D> lattice = given ? chooser.given(dt) : chooser.automatic(dt);
    if (const std::string reason = inaccuracy(chooser, lattice, 0); given && !reason.empty())
      warn_of_step(dt, time, reason, warnings);
    std::vector<Plan<D>> plans;
    for (int k = 0; k < problems_.size(); ++k) {
      Survey<D> survey = surveys_[k];
      survey.speed = speeds_for(dt);
      plans.push_back(problems_.each[k].planner(survey).plan_for(dt, lattice.plain_weights,
                                                                 lattice.parameters.psi_by_axis));
    }
    return plans;
  }

 private:
  static constexpr double room = 1.25;
  static constexpr double least_room = 1.1;

  double room_for(double dt) const { return dt <= (1 + 1e-9) * longest_step() ? room : 1; }

  Planner<D> planner(double factor) const {
    Survey<D> survey = all_;
    survey.speed = times(speeds_, filled<D>(factor));
    return problems_.first().planner(survey);
  }

  const ProblemSet<Real, D, Space>& problems_;
  std::vector<Survey<D>> surveys_;
  Survey<D> all_;
  Vec<D> speeds_;
};

}  // namespace relaxlb::detail

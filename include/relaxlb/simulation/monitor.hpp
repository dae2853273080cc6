#pragma once

#include <relaxlb/simulation/inspector.hpp>
#include <relaxlb/simulation/reactions.hpp>

namespace relaxlb::detail {

/// Watches one species and has its warnings. It changes no result. Every call is collective.
template <class Real, int D, class Space>
class Monitor {
 public:
  Monitor(Mixture<Real, D, Space>& mixture, int species, double time)
      : problem(mixture.problems.each[species]),
        state(mixture[species]),
        inspector(state.plan().seen, time, state.step()),
        warnings(problem.prefix()),
        mixture_(mixture),
        species_(species) {}

  const Problem<Real, D, Space>& problem;
  State<Real, D, Space>& state;
  Inspector<Real, D, Space> inspector;
  Warnings warnings;

  /// Of the density and the walls' values.
  Range range() const {
    Range now = problem.team().combined(state.read().range);
    now.include(state.walls().ambient);
    return now;
  }

  /// Returns what is wrong if a finite reading shows the run to have grown, and else nothing.
  std::string inspect(const Reading& reading, double time) {
    const Range now = problem.team().combined(reading.range);
    const EquationForm form = problem.form();
    // Other species can take it anywhere.
    if (form.fed || form.carried) inspector.admit(now);
    if (form.fed) warn_if_negative(now, time);
    std::string growth = inspector.inspect({problem, state, time}, now, &warnings);
    if (form.advective) inspector.weigh({problem, state, time}, state.amounts(), reading, warnings);
    return growth;
  }

  void listen(double time) {
    if (!problem.form().carried && !problem.form().rests)
      inspector.listen({problem, state, time}, warnings);
  }

  /// Warns of a flow's divergence. Returns whether a plain View has become too rough to do without
  /// links.
  bool weigh_flow(const Plan<D>& plan) {
    const EquationForm form = problem.form();
    const auto& flow = state.walls().flow;
    const bool may_link = !plan.linked && !plan.conducts && is_monotone(plan);
    if (!flow || form.advective || (warnings.has("distortion") && !(may_link && plan.is_fast())))
      return false;
    const double unit = state.walls().heat_unit();
    const double mu = unit * least_along_any(plan.survey, form);
    const FlowFindings<D> found = flow->measure(mu);
    warn_of_divergence(found, mu, problem.grid(), form.always_linked, warnings);
    return may_link && is_rough(found, plan.survey, form, unit);
  }

  void deliver() { warnings.deliver(problem.options, problem.team().rank()); }

 private:
  void warn_if_negative(Range now, double time) {
    const Plan<D>& plan = state.plan();
    const double size = max(magnitude(plan.seen), now.upper);
    if (!plan.keeps_sign || problem.form().carried || now.lower >= -Reach::noticeable * size ||
        warnings.has("overshoot"))
      return;
    if (Reactions<Real, D, Space>(mixture_, time, true).passes_zero(species_)) return;
    warnings.add("overshoot",
                 text("the scheme overshoots: rho is {:g} at t = {:g}, but the equation keeps it "
                      "at 0 or more; {}",
                      now.lower, time, remedies(problem.options, plan.bounds.has_value())));
  }

  const Mixture<Real, D, Space>& mixture_;
  int species_;
};

template <class Real, int D, class Space>
struct Monitors : std::deque<Monitor<Real, D, Space>> {
  /// An error of the `work` names its species.
  void each(FunctionRef<void(Monitor<Real, D, Space>& monitor, int species)> work) {
    int species = 0;
    for (Monitor<Real, D, Space>& monitor : *this)
      monitor.problem.naming([&] { work(monitor, species++); });
  }
};

}  // namespace relaxlb::detail

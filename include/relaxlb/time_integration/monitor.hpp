#pragma once

#include <relaxlb/time_integration/maximum_principle.hpp>
#include <relaxlb/time_integration/reactions.hpp>

namespace relaxlb::detail {

/// Checks one species and collects its warnings. It changes no result. Every call is collective.
template <class Real, int D, class Space>
class Monitor {
 public:
  Monitor(Mixture<Real, D, Space>& mixture, int species, double time)
      : problem(mixture.problems.each[species]),
        state(mixture[species]),
        maximum_principle(state.plan().seen, time, state.step()),
        warnings(problem.prefix()),
        mixture_(mixture),
        species_(species) {}

  const Problem<Real, D, Space>& problem;
  State<Real, D, Space>& state;
  MaximumPrinciple<Real, D, Space> maximum_principle;
  Warnings warnings;

  /// Of the density and the walls' values.
  Range range() const {
    Range now = problem.comm().combined(state.read().range);
    now.include(state.walls().ambient);
    return now;
  }

  /// Returns what is wrong if a finite reading shows the run to have grown, and else nothing.
  std::string check_range(const Reading& reading, double time) {
    const Range now = problem.comm().combined(reading.range);
    const EquationForm form = problem.form();
    // Other species can take it anywhere.
    if (form.has_coupled_source() || form.has_coupled_flux()) maximum_principle.admit(now);
    if (form.has_coupled_source()) warn_if_negative(now, time);
    std::string growth = maximum_principle.check_range({problem, state, time}, now, &warnings);
    if (form.advective())
      maximum_principle.check_mass_made({problem, state, time}, state.amounts(), reading, warnings);
    return growth;
  }

  void check_ringing(double time) {
    if (!problem.form().has_coupled_flux() && !problem.form().is_immobile() &&
        !state.engine().holding().densities)
      maximum_principle.check_ringing({problem, state, time}, warnings);
  }

  /// Warns of a flow that a staircase stops. Returns whether a plain View has become too rough to
  /// do without links.
  bool check_flow(const Plan<D>& plan) {
    const EquationForm form = problem.form();
    const auto& flow = state.walls().flow;
    const bool may_use_face_velocities =
        !plan.has_face_velocities && !plan.has_face_diffusivities && has_monotone_equilibrium(plan);
    const bool may_warn = !problem.surfaces().shapes.empty() && !warnings.has("distortion");
    if (!flow || form.advective() || !(may_warn || (may_use_face_velocities && plan.is_fast())))
      return false;
    const double unit = state.walls().enthalpy_unit();
    const double mu = unit * least_along_any(plan.coefficients, form);
    const FlowFindings<D> found = flow->measure(mu);
    warn_of_staircase(found, form.gives_face_velocities(), warnings);
    return may_use_face_velocities && is_rough(found, plan.coefficients, form, unit);
  }

  void deliver() { warnings.deliver(problem.options, problem.comm().rank()); }

 private:
  void warn_if_negative(Range now, double time) {
    const Plan<D>& plan = state.plan();
    const double size = max(magnitude(plan.seen), now.upper);
    if (!plan.keeps_sign || problem.form().has_coupled_flux() ||
        now.lower >= -ReachableRange::noticeable * size || warnings.has("overshoot"))
      return;
    if (Reactions<Real, D, Space>(mixture_, time, true).passes_zero(species_)) return;
    warnings.add("overshoot",
                 text("the scheme overshoots: rho is {:g} at t = {:g}, but the equation keeps it "
                      "at 0 or more; {}",
                      now.lower, time, remedies(problem.options, problem.scheme())));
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

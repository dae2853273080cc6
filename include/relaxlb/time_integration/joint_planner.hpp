#pragma once

#include <relaxlb/state/problem_set.hpp>

namespace relaxlb::detail {

/// Plans for all species, which share their step. Those of a system share their whole lattice,
/// which the fastest wave and the largest diffusivity decide: only then is a step at tau = 1 a
/// convex sum of states.
template <class Real, int D, class Space>
class JointPlanner {
 public:
  /// There is a full sample for each species, and a plan too once the run has started.
  [[gnu::cold]] JointPlanner(const ProblemSet<Real, D, Space>& problems,
                             std::vector<CoefficientBounds<D>> all_coefficients,
                             const Vec<D>& wave_speeds, std::span<const Plan<D>> plans = {})
      : problems_(problems), all_coefficients_(std::move(all_coefficients)) {
    CoefficientBounds<D> all;
    for (CoefficientBounds<D>& coefficients : all_coefficients_) {
      if (problems.has_coupled_flux()) coefficients.speed = wave_speeds;
      all.merge(coefficients);
    }
    planners_.reserve(all_coefficients_.size());
    for (int k = 0; k < problems.size(); ++k) {
      planners_.push_back(problems.has_coupled_flux()
                              ? problems.first().planner(all)
                              : problems.each[k].planner(
                                    all_coefficients_[k],
                                    !plans.empty() && has_contrast(plans[k], all_coefficients_[k],
                                                                   problems.each[k].form())));
    }
  }

  const Planner<D>& operator[](int species) const { return planners_[species]; }

  /// The least that `limit(planner, species)` gives for any.
  double least(FunctionRef<double(const Planner<D>&, int)> limit) const {
    double step = infinity;
    for (int k = 0; k < problems_.size(); ++k) step = min(limit(planners_[k], k), step);
    return step;
  }

  double longest_step() const {
    return least([](const Planner<D>& planner, int /*species*/) { return planner.longest_step(); });
  }
  double step_bound() const {
    return least([](const Planner<D>& planner, int /*species*/) { return planner.step_bound(); });
  }

  /// For one species. It refuses a given step that is too long.
  [[gnu::cold]] Plan<D> plan(int species, double dt) const {
    const Planner<D>& planner = planners_[species];
    const Plan<D> lattice =
        problems_.first().options.dt ? planner.given(dt) : planner.automatic(dt);
    return on_lattice(species, lattice);
  }

  /// One species' terms on a lattice that its planner has chosen.
  Plan<D> on_lattice(int species, const Plan<D>& lattice) const {
    if (!problems_.has_coupled_flux()) return lattice;
    return problems_.each[species]
        .planner(all_coefficients_[species])
        .plan_for(lattice.dt, Planner<D>::Lattice::of(lattice));
  }

 private:
  /// A diffusivity that changes in time rings in the cells' relaxation times as one does that
  /// changes in space.
  static bool has_contrast(const Plan<D>& plan, const CoefficientBounds<D>& now,
                           const EquationForm& form) {
    return plan.has_face_diffusivities || plan.coefficients.largest_diffusivity() >
                                              mildest_contrast(form) * now.largest_diffusivity();
  }

  const ProblemSet<Real, D, Space>& problems_;
  std::vector<CoefficientBounds<D>> all_coefficients_;
  std::vector<Planner<D>> planners_;
};

/// The speeds that a system's lattice is planned for. A given step may leave them no headroom.
template <class Real, int D, class Space>
[[gnu::cold]] Vec<D> planned_speeds(const ProblemSet<Real, D, Space>& problems,
                                    const std::vector<CoefficientBounds<D>>& all_coefficients,
                                    const Vec<D>& speeds) {
  const Vec<D> roomy = times(filled<D>(control::wave_headroom), speeds);
  const std::optional<double> dt = problems.first().options.dt;
  return dt && *dt > JointPlanner<Real, D, Space>(problems, all_coefficients, roomy).step_bound()
             ? speeds
             : roomy;
}

}  // namespace relaxlb::detail

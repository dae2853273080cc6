#pragma once

#include <relaxlb/simulation/record.hpp>

namespace relaxlb::detail {

/// Refuses the file at `path` for each way in which it differs from a simulation.
struct Comparison {
  const std::string& path;

  void expect(bool same, const char* what, const std::string& theirs,
              const std::string& ours) const {
    require(same,
            "'{}' is from another {}: it has {}, and this simulation {}; set the simulation up the "
            "same way",
            path, what, theirs, ours);
  }

  template <class Theirs, class Ours>
  void expect_equal(const char* what, const Theirs& theirs, const Ours& ours) const {
    expect(std::equal(theirs.begin(), theirs.end(), ours.begin(), ours.end()), what,
           tuple_text(theirs), tuple_text(ours));
  }

  void expect_step(double theirs, double ours) const {
    expect(std::abs(ours - theirs) <= 1e-12 * ours, "time step", text("dt = {}", theirs),
           text("dt = {}", ours));
  }
};

/// How a problem goes on from a record. Making one refuses the record of another problem.
template <int D>
struct Resumption {
  Plan<D> plan;   // that the populations were saved under
  Plan<D> whole;  // that the run goes on with
  Range sampled;
  double sample_time;
  bool flow_differs = false;
  std::string warning;

  template <class Real, class Space>
  Resumption(const Problem<Real, D, Space>& problem, const Walls<Real, D, Space>& walls,
             const Record<D>& saved, const Comparison& file)
      : sampled(saved.step_control.sampled), sample_time(saved.step_control.sample_time) {
    const Options& options = problem.options;
    const ControlRecord<D>& step_control = saved.step_control;
    const double dt = saved.clock.dt;
    file.expect_step(dt, landing_step(options.dt.value_or(dt), options.land_on));
    compare_set_up(record_of(problem, walls, {}), problem, saved, file);
    const bool has_face_velocities =
        problem.form().gives_face_velocities() || (walls.flow && step_control.has_face_velocities);
    if (has_face_velocities) walls.flow->refresh(0);
    CoefficientBounds<D> coefficients =
        problem.coefficients(walls, Probe::of(saved.seen, saved.seen), saved.clock.time);
    const bool terms_differ =
        step_control.marks && differ(*step_control.marks, Marks::of(coefficients),
                                     problem.form().has_coupled_flux(), file);
    flow_differs |=
        !alike<1>({step_control.flow_mark}, {has_face_velocities ? walls.flow->mark() : 0},
                  control::sum_rounding);
    if (problem.form().has_coupled_flux()) coefficients.speed = step_control.planned_speeds;
    const Planner<D> planner = problem.planner(coefficients, step_control.has_face_diffusivities);

    Vec<D> weights = step_control.plain_weights;
    if (largest(weights) == 0) {
      // The first format has only the tuned ones, and gave idle axes their whole weight.
      CoefficientBounds<D> all_axes = coefficients;
      all_axes.idle = {};
      weights =
          problem.form().constant() ? problem.planner(all_axes).paper_weights() : saved.weights;
    }
    expect_weight(step_control.weight > 0 ? step_control.weight : largest(weights),
                  problem.scheme().weight, file);
    file.expect(!step_control.psi_by_axis || problem.scheme().fits_axes, "collision", "Srt",
                "another");
    whole = planner.plan_for(step_control.whole_dt,
                             {weights, step_control.psi_by_axis,
                              step_control.extrapolates_flux && problem.scheme().standard});
    whole.has_face_diffusivities = step_control.has_face_diffusivities;

    whole.curvature = step_control.curvature;
    expect_flow(whole, problem.form(), problem.grid(), problem.scheme());
    if (problem.form().constant() && options.dt) planner.check(whole, 0);
    whole = planner.with_tuning(whole, false);

    plan = with_step(whole, problem.scheme(), step_control.timing.dt, step_control.weight_share);
    if (!alike(saved.weights, plan.parameters.weights)) {
      file.expect(terms_differ, "lattice", text("the weights {}", tuple_text(saved.weights)),
                  tuple_text(plan.parameters.weights));
      // Other terms have tuned other weights.
      plan.parameters.weights = saved.weights;
      plan.parameters.phi_times = phi_times_for(plan.parameters.diffusivity, saved.weights);
    }
    plan.has_face_velocities = has_face_velocities;
    take_density(problem, walls, saved);
    if (options.dt && step_control.automatic && !problem.form().has_coupled_flux())
      whole = planner.given(dt);
  }

 private:
  template <int N>
  static bool alike(const Vec<N>& theirs, const Vec<N>& ours, double tolerance = 1e-12) {
    bool same = true;
    for (int n = 0; n < N; ++n)
      same = same && std::abs(theirs[n] - ours[n]) <= tolerance * std::abs(ours[n]);
    return same;
  }

  static void expect_weight(double theirs, double ours, const Comparison& file) {
    file.expect(alike<1>({theirs}, {ours}), "lattice", text("the weight {:g}", theirs),
                text("{:g}", ours));
  }

  template <class Real, class Space>
  static void compare_set_up(const Record<D>& own, const Problem<Real, D, Space>& problem,
                             const Record<D>& saved, const Comparison& file) {
    file.expect_equal("choice of periodic axes", saved.periodic, own.periodic);
    file.expect(saved.solid_checksum == own.solid_checksum &&
                    std::ssize(saved.amounts.inflow) == problem.surfaces().surface_count(),
                "geometry", "some solid cells", "others");
    file.expect(!saved.thin_checksum || saved.thin_checksum == own.thin_checksum, "geometry",
                "some links that thin walls block", "others");
    const auto material = [](const Vec<6>& marks) {
      if (marks[0] == 0) return std::string("no capacity");
      const std::string melting = marks[3] > 0
                                      ? text("a latent heat from {:g} to {:g}", marks[4], marks[5])
                                      : "no latent heat";
      return text("capacities from {:g} to {:g} and {}", marks[0], marks[1], melting);
    };
    const std::string theirs = material(saved.capacities);
    file.expect(
        alike(saved.capacities, own.capacities, 1e-9), "material", theirs,
        theirs == material(own.capacities) ? "other values or places" : material(own.capacities));
    file.expect(
        !saved.step_control.has_face_diffusivities || problem.form().allows_face_diffusivities(),
        "lattice", "a diffusivity on each link", "one in each cell");
    const bool bounded = problem.keeps_named_bounds();
    const auto kind = [](bool keeps) { return keeps ? "Bounded" : "no Bounded"; };
    file.expect(saved.bounded == bounded, "collision", kind(saved.bounded), kind(bounded));
    file.expect(saved.reference == 0 || problem.scheme().shifts, "scheme", "the standard policies",
                "others");
  }

  /// It also notes whether the flow does, and warns of another diffusivity.
  bool differ(const Marks& theirs, const Marks& ours, bool has_coupled_flux,
              const Comparison& file) {
    flow_differs = !has_coupled_flux && !alike<1>({theirs.speed}, {ours.speed}, 1e-9);
    if (alike(theirs.diffusivity, ours.diffusivity, 1e-9)) return flow_differs;
    warning = text(
        "'{}' was saved with another diffusivity: its least, largest and mean values were {}, and "
        "are {}; the run goes on with these",
        file.path, tuple_text(theirs.diffusivity), tuple_text(ours.diffusivity));
    return true;
  }

  template <class Real, class Space>
  void take_density(const Problem<Real, D, Space>& problem, const Walls<Real, D, Space>& walls,
                    const Record<D>& saved) {
    plan.reference = saved.reference;
    plan.seen = saved.seen;
    plan.keeps_sign = saved.step_control.keeps_sign;
    plan.defined = saved.step_control.defined;
    plan.shocks = saved.step_control.shocks;
    plan.timing = saved.step_control.timing;
    if (saved.step_control.has_bounds && problem.scheme().kept_bounds) {
      Bounds& bounds = plan.bounds.emplace(problem.bounds_for(saved.data));
      bounds.resume(saved.bounds, saved.bounds_tolerance);
      bounds.admit(walls.ambient);
    }
  }
};

}  // namespace relaxlb::detail

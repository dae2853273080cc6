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
  Plan<D> plan;                      // that the populations were saved under
  std::optional<Plan<D>> successor;  // if the problem asks for another
  Outlook<D> outlook{};              // left empty, it has the plan reviewed before the first step
  bool flow_differs = false;
  std::string warning;

  template <class Real, class Space>
  Resumption(const Problem<Real, D, Space>& problem, const Walls<Real, D, Space>& walls,
             const Record<D>& saved, const Comparison& file) {
    const Options& options = problem.options;
    const double dt = saved.clock.dt;
    file.expect_step(dt, landing_step(options.dt.value_or(dt), options.land_on));
    compare_set_up(record_of(problem, walls, {}), problem, saved, file);
    const bool linked =
        problem.form().always_linked || (walls.flow && saved.course && saved.course->linked);
    if (linked) walls.flow->refresh(0);
    // The first release planned once, at t = 0.
    const double time = saved.course ? saved.clock.now() : 0;
    const Survey<D> survey = problem.survey(walls, Probe::of(saved.seen, saved.seen), time);
    const Planner<D> planner = problem.planner(survey);

    if (saved.course) {
      take_course(planner, survey, *saved.course, saved.clock, problem.scheme(), file);
    } else {
      const bool follows_paper = problem.form().constant();
      plan = planner.plan_for(dt, follows_paper ? planner.paper_weights() : saved.weights, false);
      expect_weight(largest(plan.plain_weights), problem.scheme().weight, file);
    }
    const LatticeParameters<D> plain = plan.parameters;
    if (problem.form().constant()) {
      if (options.dt) planner.check(plan, 0);
      if (!plan.rests) plan.parameters = tuned(problem.scheme(), plain, false);
      plan.longest_dt = planner.transport_step();
    }
    take_density(problem, walls, saved);
    plan.linked = linked;
    plan.conducts = saved.course && saved.course->conducts;
    plan.fast = fast_axes(plan, problem.form(), problem.grid());
    const double mark = saved.course ? saved.course->flow_mark : 0;
    flow_differs |= !alike<1>({mark}, {linked ? walls.flow->mark() : 0}, 1e-11);

    // A system's species find their lattice together, at its next look.
    if (options.dt && saved.course && saved.course->automatic && !problem.form().carried) {
      successor = plan.on_lattice_of(planner.given(dt));
      outlook = {};
    }
    if (!alike(saved.weights, plan.parameters.weights)) {
      file.expect(terms_differ_, "lattice", text("the weights {}", tuple_text(saved.weights)),
                  tuple_text(plan.parameters.weights));
      // Other terms have tuned other weights.
      if (!successor) successor = plan;
      plan.parameters.weights = saved.weights;
      plan.parameters.phi_times = phi_times_for(plain.diffusivity, saved.weights);
    }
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
    // The first release knew no thin walls, so its files go on with any.
    file.expect(!saved.course || saved.thin_checksum == own.thin_checksum, "geometry",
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
    file.expect(!saved.course || !saved.course->conducts || problem.form().may_conduct, "lattice",
                "a diffusivity on each link", "one in each cell");
    const bool bounded = problem.scheme().kept_bounds.has_value();
    const auto kind = [](bool keeps) { return keeps ? "Bounded" : "no Bounded"; };
    file.expect(saved.bounded == bounded, "collision", kind(saved.bounded), kind(bounded));
    file.expect(saved.reference == 0 || problem.scheme().shifts, "scheme", "the standard policies",
                "others");
  }

  void take_course(const Planner<D>& planner, const Survey<D>& survey, const Course<D>& course,
                   const Clock& clock, const ErasedScheme<D>& scheme, const Comparison& file) {
    expect_weight(course.weight, scheme.weight, file);
    file.expect(!course.psi_by_axis || scheme.fits_axes, "collision", "Srt", "another");
    plan = planner.plan_for(clock.lattice_dt(), course.plain_weights, course.psi_by_axis,
                            course.shock_diffusivity);
    plan.time_origin = course.time_origin;
    plan.floors_source = course.floors_source;
    plan.fed = course.fed;
    plan.defined = course.outlook.defined;
    const Marks marks = Marks::of(survey);
    const bool same_diffusivity = alike(course.marks.diffusivity, marks.diffusivity, 1e-9);
    terms_differ_ = !same_diffusivity || !alike(course.marks.slopes, marks.slopes, 1e-9);
    flow_differs = !alike<1>({course.marks.slopes[0]}, {marks.slopes[0]}, 1e-9);
    if (!terms_differ_) outlook = course.outlook;
    if (same_diffusivity) return;
    warning = text(
        "'{}' was saved with another diffusivity: its least, largest and mean values were {}, and "
        "are {}; the run goes on with these",
        file.path, tuple_text(course.marks.diffusivity), tuple_text(marks.diffusivity));
  }

  template <class Real, class Space>
  void take_density(const Problem<Real, D, Space>& problem, const Walls<Real, D, Space>& walls,
                    const Record<D>& saved) {
    plan.reference = saved.reference;
    plan.seen = saved.seen;
    if (const std::optional<Range>& given = problem.scheme().kept_bounds) {
      Bounds& bounds =
          plan.bounds.emplace(*given, saved.data, epsilon<Real>, problem.scheme().keeper_name);
      bounds.resume(saved.bounds, saved.bounds_tolerance);
      bounds.admit(walls.ambient);
    }
    // The walls may be others than the saved run's.
    for (const int side : {0, 1}) {
      if (excess_over(walls.ambient, outlook.envelope, side) > 0) outlook = {};
    }
  }

  bool terms_differ_ = false;
};

}  // namespace relaxlb::detail

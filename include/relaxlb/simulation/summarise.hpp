#pragma once

#include <relaxlb/core/machine.hpp>
#include <relaxlb/simulation/summary.hpp>
#include <relaxlb/time_integration/time_integrator.hpp>

namespace relaxlb::detail {

/// The part of a summary that follows from the plan.
template <int D>
Summary summarise(const Grid<D>& grid, const Plan<D>& plan, const EquationForm& form) {
  const CoefficientBounds<D>& coefficients = plan.coefficients;
  Summary summary;
  summary.tau_psi = plan.parameters.psi_time;
  summary.bounds = plan.kept_bounds();
  summary.relaxation_stable = sum(plan.parameters.weights) <= 1 + 1e-12;
  for (int a = 0; a < D; ++a) {
    const double dx = grid.spacing()[a];
    summary.cells.push_back(grid.cells[a]);
    summary.spacing.push_back(dx);
    summary.weights.push_back(plan.parameters.weights[a]);
    summary.tau_phi.push_back(plan.parameters.phi_times[a][a]);
    const bool local = plan.has_face_diffusivities && form.has_capacity();
    summary.courant.push_back((local ? coefficients.own_speed : coefficients.speed)[a] * plan.dt /
                              dx);
    // Where both vary, the fastest cell need not be the one that diffuses least.
    const bool by_cell =
        !form.constant_diffusivity() && !form.has_coupled_flux() && coefficients.speed[a] > 0;
    summary.cell_peclet.push_back(by_cell ? coefficients.cell_peclet[a]
                                          : cell_peclet(coefficients, form, dx, a));
    summary.relaxation_stable &=
        plan.has_fast_links() ||
        summary.courant.back() <= plan.parameters.weights[a] * (1 + control::rounding);
  }
  return summary;
}

inline void warn_of_slow_build(std::vector<std::string>& warnings) {
  if (!optimised) {
    warnings.emplace_back("this build is not optimised; compile with -O3 -march=native");
  } else if (widest_vector_bytes() > vector_bytes) {
    warnings.emplace_back(
        "this build uses half of the processor's vector width or less; compile with -march=native");
  }
}

template <class Real, int D, class Space>
[[gnu::cold]] Summary summarise(TimeIntegrator<Real, D, Space>& integrator, int species) {
  Monitor<Real, D, Space>& monitor = integrator.monitor(species);
  const Problem<Real, D, Space>& problem = monitor.problem;
  const State<Real, D, Space>& state = monitor.state;
  const Engine<Real, D, Space>& engine = state.engine();
  const Communicator& comm = problem.comm();
  const auto over_ranks = [&](Index amount) {
    return static_cast<Index>(comm.combined(static_cast<double>(amount), Combine::sum));
  };
  Plan<D> plan = state.plan().on_lattice_of(integrator.controller().state.plans[species]);
  if (!problem.form().constant() && !plan.has_coupled_flux) {
    const Range now = monitor.range();
    const Probe probe = Probe::of(is_finite(now.width()) ? now : plan.seen, plan.seen);
    const Planner<D> planner =
        problem.planner(problem.coefficients(state.walls(), probe, integrator.clock().time),
                        plan.has_face_diffusivities);
    plan = plan.on_lattice_of(planner.plan_like(plan));
  }
  Summary summary = summarise(problem.grid(), plan, problem.form());
  if (plan.has_face_diffusivities) {
    const double tau = state.walls().conduction->diffusivities().time_for(plan.dt);
    summary.tau_phi.assign(D, tau);
    summary.tau_psi = Trt{}.psi_time(tau);
    summary.diffusivity_on_links = true;
  }
  summary.dt = integrator.clock().dt;
  summary.substeps = static_cast<Index>(min(integrator.controller().substeps(), 0x1p62));
  summary.bytes = over_ranks(engine.bytes() + state.walls().bytes() +
                             state.walls().Medium<Real, D, Space>::bytes());
  summary.stores_populations = !engine.holding().densities;
  summary.messages_per_step = over_ranks(engine.messages().count());
  summary.message_bytes_per_step = over_ranks(engine.messages().bytes());
  if (problem.form().advective())
    summary.made_by_flow =
        monitor.state.amounts().made * state.walls().enthalpy_unit() * problem.grid().cell_volume();
  summary.back_end = Space::name();
  summary.threads = problem.domain.space.concurrency();
  summary.ranks = comm.size();
  summary.warnings = monitor.warnings.all();
  if (engine.by_rows()) {
    summary.vector_width = optimised ? vector_bytes / int{sizeof(Real)} : 1;
    summary.fused_steps = integrator.mixture().depth();
    warn_of_slow_build(summary.warnings);
  }
  return summary;
}

/// Of all species. The lattice is that of the one that diffuses most.
template <class Real, int D, class Space>
[[gnu::cold]] Summary summarise(TimeIntegrator<Real, D, Space>& integrator) {
  Summary all = summarise(integrator, 0);
  for (int k = 1; k < integrator.mixture().size(); ++k) {
    Summary own = summarise(integrator, k);
    for (const std::string& warning : own.warnings) {
      if (std::find(all.warnings.begin(), all.warnings.end(), warning) == all.warnings.end())
        all.warnings.push_back(warning);
    }
    own.warnings = all.warnings;
    if (own.weights[0] * (own.tau_phi[0] - 0.5) > all.weights[0] * (all.tau_phi[0] - 0.5))
      std::swap(own, all);
    for (int a = 0; a < D; ++a) all.cell_peclet[a] = max(all.cell_peclet[a], own.cell_peclet[a]);
    all.bytes += own.bytes;
    all.messages_per_step += own.messages_per_step;
    all.message_bytes_per_step += own.message_bytes_per_step;
    all.made_by_flow += own.made_by_flow;
    all.relaxation_stable = all.relaxation_stable && own.relaxation_stable;
  }
  return all;
}

}  // namespace relaxlb::detail

#pragma once

#include <relaxlb/core/machine.hpp>
#include <relaxlb/simulation/state.hpp>
#include <relaxlb/simulation/summary.hpp>

namespace relaxlb::detail {

/// The part of a summary that follows from the plan.
template <int D>
Summary summarise(const Grid<D>& grid, const Plan<D>& plan, const EquationForm& form,
                  const ErasedScheme<D>& scheme) {
  Summary summary;
  summary.dt = plan.dt;
  summary.tau_psi = plan.parameters.psi_time;
  summary.bounds = plan.kept_bounds();
  summary.relaxation_stable = sum(plan.parameters.weights) <= 1 + 1e-12;
  double peclet = 0;
  bool widens_shocks = false;
  for (int a = 0; a < D; ++a) {
    const double dx = grid.spacing()[a];
    const double speed = plan.survey.speed[a];
    const double mu = form.constant_diffusivity
                          ? plan.survey.diffusivity[a][a]
                          : min(plan.survey.least_diffusivity, plan.survey.diffusivity[a][a]);
    summary.cells.push_back(grid.cells[a]);
    summary.spacing.push_back(dx);
    summary.weights.push_back(plan.parameters.weights[a]);
    summary.tau_phi.push_back(plan.parameters.phi_times[a][a]);
    summary.courant.push_back(speed * plan.dt / dx);
    summary.cell_peclet.push_back(speed > 0 ? speed * dx / mu : 0);
    summary.relaxation_stable &= summary.courant.back() <= plan.parameters.weights[a] * (1 + 1e-9);
    peclet = max(peclet, summary.cell_peclet.back());
    widens_shocks |= plan.shock_diffusivity > mu;
  }

  std::vector<std::string>& warnings = summary.warnings;
  if (peclet > 2 && !plan.bounds) {
    warnings.push_back(
        text("the cell Peclet number is {:.3g}, above 2, so steep fronts will overshoot; Bounded "
             "prevents that",
             peclet));
  }
  if (widens_shocks) {
    warnings.push_back(
        text("shocks would be thinner than a cell, so the diffusivity is raised to {:.3g}, which "
             "is first order",
             plan.shock_diffusivity));
  }
  if (scheme.tuner_name != nullptr && !form.constant()) {
    const bool is_srt =
        scheme.standard && summary.tau_psi == longest_time(plan.parameters.phi_times);
    warnings.push_back(text("{} needs a LinearFlux and a constant diffusivity, so it runs {} here",
                            scheme.tuner_name, is_srt ? "as Srt" : "untuned"));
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
Summary summarise(const Problem<Real, D, Space>& problem, const State<Real, D, Space>& state) {
  const Engine<Real, D, Space>& engine = state.engine();
  const Team& team = problem.team();
  const auto over_ranks = [&](Index amount) {
    return static_cast<Index>(team.combined(static_cast<double>(amount), Combine::sum));
  };
  Summary summary = summarise(problem.grid(), state.plan(), problem.form(), problem.scheme());
  summary.bytes = over_ranks(engine.bytes() + state.walls().bytes() +
                             problem.domain.numbering.count * Index{sizeof(Real)});
  summary.messages_per_step = over_ranks(engine.cuts().messages_a_step());
  summary.message_bytes_per_step = over_ranks(engine.cuts().bytes_a_step());
  summary.back_end = Space::name();
  summary.threads = problem.domain.space.concurrency();
  summary.ranks = team.size();
  for (const std::string& warning : state.warnings) summary.warnings.push_back(warning);
  if (engine.by_rows()) {
    summary.vector_width = optimised ? vector_bytes / int{sizeof(Real)} : 1;
    summary.fused_steps = state.depth();
    warn_of_slow_build(summary.warnings);
  }
  return summary;
}

}  // namespace relaxlb::detail

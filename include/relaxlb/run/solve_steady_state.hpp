#pragma once

#include <relaxlb/run/steady_state.hpp>
#include <relaxlb/steady/joint_search.hpp>
#include <relaxlb/steady/search.hpp>

namespace relaxlb {

/// Replaces the density by the steady one of the terms and the walls as they are now, without
/// following the time. A part that nothing enters or leaves keeps its mass, and `produced()` counts
/// what the rest gains. If it is not reached, a warning says why, and the density stays as it was
/// unless the lattice can get no nearer.
template <int D, class Real, class Space>
SteadyResult solve_steady_state(Simulation<D, Real, Space>& simulation,
                                const SteadyCriterion& criterion = {},
                                const SteadyObserver& observer = {}) {
  const double tolerance = detail::tolerance_of<Real>(criterion);
  const detail::Access access(simulation);
  SteadyResult result;
  const auto find_by = [&](auto&& search) {
    const bool kept = search.find();
    result = search.result();
    return kept;
  };
  access.in_pseudo_time([&](std::deque<detail::PseudoTimeRun<Real, D, Space>>& runs) {
    if (!access.is_mixed())
      return find_by(detail::SteadySearch<Real, D, Space>(runs.front(), tolerance, observer));
    return find_by(detail::JointSearch<Real, D, Space>(runs, tolerance,
                                                       detail::slowest_time(simulation), observer));
  });
  result.time = simulation.time();
  if (!result.reached) access.warn_again("no steady state is found: " + result.reason);

  const double slowest = detail::slowest_time(simulation);
  for (int k = 0; k < simulation.species_count() && !result.data_vary; ++k) {
    const detail::Access own(simulation.species(k));
    result.data_vary =
        detail::data_vary(own, criterion.end_time.value_or(result.time + 50 * slowest), slowest,
                          tolerance * detail::scale_of(own.plan().data()));
  }
  if (result.data_vary) {
    access.warn(
        "steady",
        detail::text("a term or a wall depends on time, so the density is steady only for "
                     "the data of t = {:g}; hold them fixed, or follow them with advance_to",
                     result.time));
  }
  return result;
}

}  // namespace relaxlb

#include "drawn_run.hpp"
#include "seeds.hpp"

namespace settling {

using namespace ::drawn;

enum class Settled : std::uint8_t { stays, none, missed, moves };

/// With its data held fixed, a solved problem must stay as it is when it runs on. One that is not
/// solved must not be one that a run settles.
template <int D>
Settled settle(unsigned seed) {
  Problem<D> problem = Drawer<D>(seed).draw();
  problem.flow_schedule = problem.mu_schedule = problem.source_schedule = {};
  for (Wall& wall : problem.walls) wall.schedule = {};
  Run<D> run(problem, {});
  lb::Simulation<D> sim = run.started();
  const double size = lb::detail::scale_of({sim.minimum(), sim.maximum()});
  const lb::SteadyResult result = lb::solve_steady_state(sim, {.tolerance = 1e-5});
  const lb::Statistics solved = sim.statistics();
  const std::vector<double> steady = values_of(sim.density());
  const double end = std::min(20 * problem.end, 5000 * sim.dt() / sim.summary().substeps);
  if (!result) {
    bool settles = false;
    refusal([&] { settles = lb::run_to_steady_state(sim, {1e-5, end}).reached; });
    return settles ? Settled::missed : Settled::none;
  }
  sim.step(sim.steps_until(end));
  const double scale = std::max(lb::detail::scale_of({solved.minimum, solved.maximum}), size / 100);
  const double change = largest_difference(values_of(sim.density()), steady);
  return change <= 1e-3 * scale + 1e-12 ? Settled::stays : Settled::moves;
}

}  // namespace settling

TEST_CASE("A drawn problem stays at the steady state that is solved for", "[drawn_steady][long]") {
  using settling::Settled;
  lb::Array<unsigned, 4> counts{};
  check_seeds(60, {}, [&](unsigned seed) {
    const Settled settled =
        drawn::is_2d(seed) ? settling::settle<2>(seed) : settling::settle<1>(seed);
    ++counts[static_cast<int>(settled)];
    return settled == Settled::stays || settled == Settled::none;
  });
  fmt::print("{} stay, {} have none, {} are missed, {} move on\n", counts[0], counts[1], counts[2],
             counts[3]);
}

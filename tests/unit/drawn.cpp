#include "drawn_run.hpp"
#include "finite_volumes.hpp"
#include "support.hpp"

namespace judging {

using namespace ::drawn;

double mean_distance(const std::vector<double>& a, const std::vector<double>& b) {
  double total = 0;
  for (std::size_t n = 0; n < a.size(); ++n) total += std::abs(a[n] - b[n]);
  return total / static_cast<double>(a.size());
}

enum class Verdict : std::uint8_t { near, warned, refused, silent };

/// A run is near if it is off by under 3% of the range in the mean, or by no more than twice what
/// finite volumes are on the same grid.
template <int D>
Verdict judge(unsigned seed) {
  const Problem<D> problem = Drawer<D>(seed).draw();
  const Outcome outcome = Run<D>(problem, {}).outcome();
  if (!outcome.refusal.empty()) return Verdict::refused;
  CHECK(outcome.imbalance < 1e-10);

  FiniteVolumes<D> fine(problem, D == 1 ? 3 : 2);
  const std::vector<double> right = fine.solve();
  lb::Range range = fine.reached;
  for (const Wall& wall : problem.walls) {
    if (wall.kind == WallKind::value) range.include(wall.datum);
  }
  const double error = mean_distance(outcome.density, right);
  if (error <= 0.03 * lb::detail::scale_of(range)) return Verdict::near;
  if (error <= 2 * mean_distance(FiniteVolumes<D>(problem, 1).solve(), right)) return Verdict::near;
  // A bound that has moved says nothing of the error.
  const bool warned =
      std::any_of(outcome.warnings.begin(), outcome.warnings.end(), [](const std::string& words) {
        return words.find("finer grid") != std::string::npos ||
               words.find("first order") != std::string::npos;
      });
  return warned ? Verdict::warned : Verdict::silent;
}

template <int D>
void check_units(unsigned seed) {
  const Problem<D> problem = Drawer<D>(seed).draw();
  Random random(seed);
  const auto unit = [&] { return std::pow(10, random.real(-15, 15)); };
  const Units units{unit(), unit(), unit()};
  const Outcome plain = Run<D>(problem, {}).outcome();
  const Outcome scaled = Run<D>(problem, units).outcome();
  CAPTURE(seed, units.length, units.time, units.density, scaled.refusal);
  CHECK(largest_difference(scaled.density, plain.density) < 1e-9);
  CHECK(scaled.warnings.size() == plain.warnings.size());
}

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
  const double size = sim.maximum() - sim.minimum();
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

}  // namespace judging

TEST_CASE("A drawn problem stays at the steady state that is solved for", "[drawn][long]") {
  using judging::Settled;
  const unsigned first = setting("RELAXLB_FIRST_SEED", 0);
  lb::Array<unsigned, 4> counts{};
  for (unsigned seed = first; seed < first + setting("RELAXLB_DRAWS", 90); ++seed) {
    CAPTURE(seed);
    Settled settled = Settled::missed;
    CHECK(refusal([&] {
            settled = seed % 3 == 2 ? judging::settle<2>(seed) : judging::settle<1>(seed);
          }) == "");
    CHECK(settled != Settled::moves);
    CHECK(settled != Settled::missed);
    ++counts[static_cast<int>(settled)];
  }
  fmt::print("{} stay, {} have none, {} are missed, {} move on\n", counts[0], counts[1], counts[2],
             counts[3]);
}

TEST_CASE("A drawn problem is near finite volumes, or warned of, or refused", "[drawn][long]") {
  const unsigned first = setting("RELAXLB_FIRST_SEED", 0);
  const unsigned count = setting("RELAXLB_DRAWS", 90);
  lb::Array<unsigned, 4> counts{};
  for (unsigned seed = first; seed < first + count; ++seed) {
    CAPTURE(seed);
    const judging::Verdict verdict =
        seed % 3 == 2 ? judging::judge<2>(seed) : judging::judge<1>(seed);
    CHECK(verdict != judging::Verdict::silent);
    ++counts[static_cast<int>(verdict)];
  }
  fmt::print("{} near, {} warned, {} refused, {} wrong in silence\n", counts[0], counts[1],
             counts[2], counts[3]);
  CHECK(10 * counts[0] >= 9 * count);
}

TEST_CASE("A drawn problem gives the same in any units", "[drawn][long]") {
  const unsigned first = setting("RELAXLB_FIRST_SEED", 0);
  for (unsigned seed = first; seed < first + setting("RELAXLB_DRAWS", 90); ++seed) {
    if (seed % 3 == 2) {
      judging::check_units<2>(seed);
    } else {
      judging::check_units<1>(seed);
    }
  }
}

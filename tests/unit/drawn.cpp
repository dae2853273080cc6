#include "drawn_run.hpp"
#include "finite_volumes.hpp"
#include "seeds.hpp"

namespace judging {

using namespace ::drawn;

double mean_distance(const std::vector<double>& a, const std::vector<double>& b) {
  double total = 0;
  for (std::size_t n = 0; n < a.size(); ++n) total += std::abs(a[n] - b[n]);
  return total / static_cast<double>(a.size());
}

/// The range that the equation keeps, as far as its data alone tell.
template <int D>
lb::Range guaranteed_range(const Problem<D>& p) {
  lb::Range data{p.height * (p.start_profile.kind == Shape::even ? 1 : p.start_profile.least),
                 p.height};
  bool is_solenoidal = true;
  bool adds = p.reacting != Reacting::none && p.reacting != Reacting::well;
  bool takes = adds && p.reacting != Reacting::heating && p.reacting != Reacting::thermostat;
  bool drains = p.reacting == Reacting::heating && p.source_schedule.kind == Timing::wave;
  for (int n = 0; n < 4 * D; ++n) {
    const int face = n / 2;
    const Wall& wall = n % 2 == 0 ? p.walls[face] : p.obstacle;
    const bool flows = p.velocity[face / 2] != 0;
    const bool swings = wall.schedule.kind == Timing::wave && wall.datum != 0;
    if (flows && (wall.kind == WallKind::flux ||
                  (p.flow_profile.kind != Shape::even && p.reacting != Reacting::well)))
      is_solenoidal = false;
    if (wall.kind == WallKind::periodic) continue;
    if (wall.kind == WallKind::gradient || wall.kind == WallKind::flux) {
      adds = adds || wall.datum != 0;
      drains = drains || swings;
    } else {
      data.include({swings                                 ? -wall.datum
                    : wall.schedule.kind == Timing::steady ? wall.datum
                                                           : 0,
                    wall.datum});
    }
  }
  if (p.reacting == Reacting::well) data.include(1.0);
  if (adds || !is_solenoidal) data.upper = inf;
  if (takes || !is_solenoidal) data.lower = data.lower >= 0 ? 0 : -inf;
  if (drains) data.lower = -inf;
  return data;
}

enum class Verdict : std::uint8_t { right, mended_by_refining, wrong, refused, out_of_range };

struct Judged {
  Verdict verdict = Verdict::refused;
  double error = 0;
};

/// A run is right if it is off by no more than twice what finite volumes are on the same grid, or
/// by under 3% of the range in the mean and under `most`. Its probes must be within a tenth of the
/// range of what the reference has around them.
template <int D>
Judged judge(const Problem<D>& problem, double most = inf) {
  const Outcome outcome = Run<D>(problem, {}).outcome();
  UNSCOPED_INFO(outcome.refusal);
  if (!outcome.refusal.empty()) return {};
  CHECK(outcome.imbalance < 1e-10 * std::max(1.0, lb::detail::magnitude(outcome.reached)));
  const lb::Range allowed = guaranteed_range(problem);
  const double rounding = 1e-11 * std::max(1.0, lb::detail::magnitude(outcome.reached));
  if (outcome.reached.lower < allowed.lower - rounding ||
      outcome.reached.upper > allowed.upper + rounding) {
    UNSCOPED_INFO(fmt::format("from {:g} to {:g}, beyond {:g} to {:g}", outcome.reached.lower,
                              outcome.reached.upper, allowed.lower, allowed.upper));
    return {Verdict::out_of_range};
  }

  FiniteVolumes<D> fine(problem, D == 1 ? 3 : 2);
  const std::vector<double> right = fine.solve();
  lb::Range range = fine.reached;
  for (const Wall& wall : problem.walls) {
    if (wall.kind == WallKind::value) range.include(wall.datum);
  }
  const double scale = lb::detail::scale_of(range);
  const double error = mean_distance(outcome.density, right);
  // A wall's own value may lie beyond all the cells'.
  double probe_error = 0;
  for (int n = 0; n <= 2 * D; ++n) {
    const lb::Range near = fine.range_near(probe_points(problem)[n]);
    const Wall wall = n < 2 * D ? problem.walls[n] : Wall{};
    const double read = outcome.probes[n];
    if (wall.kind == WallKind::value) {
      probe_error = std::max(probe_error,
                             1e6 * std::abs(read - wall.datum * wall.schedule(problem.data_time(
                                                                    problem.end * (1 - 1e-12)))));
    } else if (wall.kind == WallKind::periodic && !problem.is_solid(probe_points(problem)[n])) {
      probe_error = std::max({probe_error, near.lower - read, read - near.upper});
    }
  }
  // Below a ten thousandth, the reference's own error shows.
  if (probe_error <= 0.1 * scale &&
      (error <= lb::detail::clamp(most, 1e-4 * scale, 0.03 * scale) ||
       error <= 2 * mean_distance(FiniteVolumes<D>(problem, 1).solve(), right)))
    return {Verdict::right, error};
  UNSCOPED_INFO(fmt::format("off by {:.2g} of the range, and a probe by {:.2g}; {}", error / scale,
                            probe_error / scale, fmt::join(outcome.warnings, "; ")));
  return {Verdict::wrong, error};
}

/// Twice the cells must take a quarter off the error at least. A run that is wrong gets up to eight
/// times the cells along its axis, or four times along each of two.
template <int D>
Verdict judge(unsigned seed) {
  Problem<D> problem = Drawer<D>(seed).draw();
  const auto refined = [&](double most) {
    for (Index& cells : problem.cells) cells *= 2;
    return judge(problem, most);
  };
  Judged judged = judge(problem);
  if (judged.verdict == Verdict::right && problem.is_refined) judged = refined(0.75 * judged.error);
  if (judged.verdict != Verdict::wrong) return judged.verdict;
  for (int round = 0; round < 4 - D && judged.verdict == Verdict::wrong; ++round)
    judged = refined(problem.is_refined ? 0.75 * judged.error : inf);
  return judged.verdict == Verdict::right ? Verdict::mended_by_refining : judged.verdict;
}

template <int D>
bool is_same_in_other_units(unsigned seed) {
  const Problem<D> problem = Drawer<D>(seed).draw();
  Random random(seed);
  const auto unit = [&] { return std::pow(10, random.real(-15, 15)); };
  const Units units{unit(), unit(), unit()};
  const Outcome plain = Run<D>(problem, {}).outcome();
  const Outcome scaled = Run<D>(problem, units).outcome();
  // Two refusals would leave nothing to differ.
  CHECK(plain.refusal == "");
  CHECK(scaled.refusal == "");
  CHECK(std::ssize(plain.density) == lb::detail::product(problem.cells));
  CHECK(scaled.warnings.size() == plain.warnings.size());
  const double difference = largest_difference(scaled.density, plain.density);
  UNSCOPED_INFO(
      fmt::format("off by {:g} in units of {:g} for length, {:g} for time and {:g} for rho",
                  difference, units.length, units.time, units.density));
  return difference < 1e-9;
}

}  // namespace judging

TEST_CASE("A drawn problem is near finite volumes", "[drawn][long]") {
  using namespace judging;
  lb::Array<unsigned, 5> counts{};
  check_seeds(90, {}, [&](unsigned seed) {
    const Verdict verdict = is_2d(seed) ? judge<2>(seed) : judge<1>(seed);
    ++counts[static_cast<int>(verdict)];
    return verdict <= Verdict::mended_by_refining;
  });
  fmt::print("{} right, {} right on a finer grid, {} wrong, {} refused, {} out of range\n",
             counts[0], counts[1], counts[2], counts[3], counts[4]);
}

TEST_CASE("Tiny calls keep the range where a flow is on the edge of needing the limiter",
          "[drawn][long]") {
  using namespace judging;
  // A nonlinear flow that slows down past a Peclet number of 2, a tau just below 1, and a
  // diffusivity that leaps within a step.
  for (const unsigned seed : {2345, 3683, 980})
    CHECK(judge<2>(seed) <= Verdict::mended_by_refining);
}

TEST_CASE("A run gets past a change of its lattice", "[drawn][long]") {
  using namespace judging;
  // A dose that calls for links only if it is taken without them, and a flow that stops just after
  // a block has begun.
  for (const unsigned seed : {5663, 5723}) CHECK(judge<2>(seed) <= Verdict::mended_by_refining);
}

TEST_CASE("A drawn problem gives the same in any units", "[drawn][long]") {
  using namespace judging;
  check_seeds(90, {73}, [](unsigned seed) {
    return is_2d(seed) ? is_same_in_other_units<2>(seed) : is_same_in_other_units<1>(seed);
  });
}

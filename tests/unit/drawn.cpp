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

enum class Verdict : std::uint8_t { right, refused, wrong_with_warning, wrong_in_silence };

struct Judged {
  Verdict verdict = Verdict::refused;
  double error = 0;
};

/// A run is right if it is off by no more than twice what finite volumes are on the same grid, or
/// by under 3% of the range in the mean and under `most`.
template <int D>
Judged judge(const Problem<D>& problem, double most = inf) {
  const Outcome outcome = Run<D>(problem, {}).outcome();
  UNSCOPED_INFO(outcome.refusal);
  if (!outcome.refusal.empty()) return {};
  CHECK(outcome.imbalance < 1e-10);

  FiniteVolumes<D> fine(problem, D == 1 ? 3 : 2);
  const std::vector<double> right = fine.solve();
  lb::Range range = fine.reached;
  for (const Wall& wall : problem.walls) {
    if (wall.kind == WallKind::value) range.include(wall.datum);
  }
  const double scale = lb::detail::scale_of(range);
  const double error = mean_distance(outcome.density, right);
  // Below a ten thousandth, the reference's own error shows.
  if (error <= lb::detail::clamp(most, 1e-4 * scale, 0.03 * scale) ||
      error <= 2 * mean_distance(FiniteVolumes<D>(problem, 1).solve(), right))
    return {Verdict::right, error};
  UNSCOPED_INFO(fmt::format("off by {:.2g} of the range; {}", error / scale,
                            fmt::join(outcome.warnings, "; ")));
  return {outcome.warnings.empty() ? Verdict::wrong_in_silence : Verdict::wrong_with_warning,
          error};
}

/// Twice the cells must take a quarter off the error at least.
template <int D>
Verdict judge(unsigned seed) {
  Problem<D> problem = Drawer<D>(seed).draw();
  const Judged coarse = judge(problem);
  if (coarse.verdict != Verdict::right || !problem.is_refined) return coarse.verdict;
  for (Index& cells : problem.cells) cells *= 2;
  return judge(problem, 0.75 * coarse.error).verdict;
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
  lb::Array<unsigned, 4> counts{};
  check_seeds(90, {47, 80, 86, 2506, 2644, 2930, 3977}, [&](unsigned seed) {
    const Verdict verdict = is_2d(seed) ? judge<2>(seed) : judge<1>(seed);
    ++counts[static_cast<int>(verdict)];
    return verdict == Verdict::right;
  });
  fmt::print("{} right, {} refused, {} wrong with a warning, {} wrong in silence\n", counts[0],
             counts[1], counts[2], counts[3]);
}

TEST_CASE("A drawn problem gives the same in any units", "[drawn][long]") {
  using namespace judging;
  check_seeds(90, {2432}, [](unsigned seed) {
    return is_2d(seed) ? is_same_in_other_units<2>(seed) : is_same_in_other_units<1>(seed);
  });
}

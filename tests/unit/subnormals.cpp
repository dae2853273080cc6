#include <cfenv>

#include "support.hpp"

namespace subnormals {

/// A pulse whose tails leave the range of floats within a few steps.
lb::Simulation<2, float> spread(double height, const lb::Options& options) {
  lb::Simulation<2, float> sim(lattice<2>({3, 400}), drift<2>({0, 0.01}, 0.15), options);
  sim.initialize(Jump<2>{1, height, 0, 1});
  sim.step(90);
  return sim;
}

bool underflow_is_gradual() {
  const volatile float least = std::numeric_limits<float>::min();
  const volatile float half = least / 2;
  return half * 2 == least;
}

}  // namespace subnormals

#if defined(__x86_64__) || defined(__aarch64__)
TEST_CASE("A pulse's tails are cut off at the subnormal numbers, whatever the tiling",
          "[subnormals]") {
  const auto rho = values_of(subnormals::spread(1, {}).density());
  const auto count_below = [&](double limit) {
    return std::count_if(rho.begin(), rho.end(),
                         [&](double x) { return x != 0 && std::abs(x) < limit; });
  };
  CHECK(count_below(1e-33) > 0);
  CHECK((!lb::detail::runs_on_host<Space> || count_below(std::numeric_limits<float>::min()) == 0));
  CHECK(rho == values_of(subnormals::spread(1, {.tiling = {7, 1, 1}}).density()));
}
#endif

TEST_CASE("Data in very small units keep their subnormal numbers", "[subnormals]") {
  CHECK(std::abs(subnormals::spread(1e-36, {}).mass() / 3e-36 - 1) < 1e-5);
}

TEST_CASE("The caller's floating-point modes are as they left them", "[subnormals]") {
  for (const lb::Sweep sweep : {lb::Sweep::automatic, lb::Sweep::cells}) {
    subnormals::spread(1, {.sweep = sweep}).mass();
    CHECK(subnormals::underflow_is_gradual());

    const int rounding = std::fegetround();
    auto sim = subnormals::spread(1, {.sweep = sweep});
    const bool flushed_before = [] {
      const lb::detail::FlushSubnormals flush(true);
      return !subnormals::underflow_is_gradual();
    }();
    const lb::detail::FlushSubnormals callers_own(true);
    std::fesetround(FE_UPWARD);
    sim.step(2);
    const int kept = std::fegetround();
    std::fesetround(rounding);
    CHECK(kept == FE_UPWARD);
    CHECK(subnormals::underflow_is_gradual() != flushed_before);
  }
}

// Times the effective diffusivity of a cube along x, set-up included, and prints one line of JSON.

#include <CLI/CLI.hpp>
#include <fstream>

#include "red_black.hpp"
#include "timing.hpp"

namespace lb = relaxlb;

namespace {

/// From Linux, or 0. What getrusage gives includes the process that started this one.
double peak_bytes() {
  std::ifstream status("/proc/self/status");
  double kilobytes = 0;
  for (std::string word; status >> word;) {
    if (word == "VmHWM:") status >> kilobytes;
  }
  return 1024 * kilobytes;
}

void time_steady_state(const std::string& path, double solid_mu, double tolerance, bool sor) {
  const double before = peak_bytes();
  const auto solid = lb::read_npy<3, std::uint8_t>(path);
  lb::Simulation<3>::Field mu;
  if (solid_mu > 0) mu = lb::read_npy<3>(path);
  for (double& value : std::span(mu.data(), mu.span())) value = value == 0 ? 1 : solid_mu;

  lb::Index steps = 0;
  const lb::SteadyCriterion criterion{.tolerance = tolerance};
  const auto count = [&](const lb::SteadyStatus& status) { steps = status.steps; };
  double value = 0;
  const double seconds = bench::seconds_for([&] {
    if (sor) {
      bench::RedBlack peer(solid);
      value = peer.effective_diffusivity(tolerance);
      steps = peer.sweeps;
    } else {
      value = solid_mu > 0 ? lb::effective_diffusivity(mu, 0, criterion, count)
                           : lb::effective_diffusivity(lb::Solid(solid), 0, criterion, count);
    }
  });
  fmt::print("{{\"value\": {}, \"seconds\": {}, \"steps\": {}, \"bytes\": {:.1f}}}\n", value,
             seconds, steps, (peak_bytes() - before) / static_cast<double>(solid.size()));
}

}  // namespace

int main(int argc, char** argv) {
  std::string path;
  double solid_mu = 0;
  double tolerance = 1e-3;
  bool sor = false;
  CLI::App app("Times the effective diffusivity of a cube.");
  app.add_option("mask", path, "A cube (.npy) that is 0 in the pores")->required();
  auto* const conducts = app.add_option("--solid-mu", solid_mu, "The solid's diffusivity");
  app.add_option("--tolerance", tolerance)->capture_default_str();
  app.add_flag("--sor", sor, "Time red-black SOR instead")->excludes(conducts);
  try {
    app.parse(argc, argv);
    const Kokkos::ScopeGuard kokkos;
    time_steady_state(path, solid_mu, tolerance, sor);
  } catch (const CLI::ParseError& error) {
    return app.exit(error);
  } catch (const std::exception& error) {
    fmt::print(stderr, "{}\n", error.what());
    return 1;
  }
}

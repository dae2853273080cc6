// Holds each feature on Kokkos' default execution space against the host, and then times the main
// cases beside that device's limit for one sweep. docs/performance.md explains the table.

#include <Kokkos_Core.hpp>
#include <string_view>

#include "table.hpp"

int main(int argc, char** argv) {
  const Kokkos::ScopeGuard kokkos(argc, argv);
  const std::string_view only = argc > 1 ? argv[1] : "";
  if (argc > 2 || (argc == 2 && only != "features" && only != "speeds")) {
    fmt::print(stderr, "usage: device_check [features|speeds]\n");
    return 2;
  }
  const Kokkos::DefaultExecutionSpace device;
  const Kokkos::DefaultHostExecutionSpace host;
  fmt::print("Kokkos {}.{}: {} on {} thread(s), against {} on {}\n\n", KOKKOS_VERSION / 10000,
             KOKKOS_VERSION / 100 % 100, device.name(), device.concurrency(), host.name(),
             host.concurrency());

  const Kokkos::Timer timer;
  device_check::Table table;
  if (only != "speeds") add_features(table);
  if (only != "features") add_speeds(table);
  fmt::print("\n{} failed, in {:.0f} s\n", table.failures(), timer.seconds());
  return table.failures() == 0 ? 0 : 1;
}

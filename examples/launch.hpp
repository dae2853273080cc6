#pragma once

// Starts a command-line program alone, or under mpirun if it was built with MPI.

#include <CLI/CLI.hpp>

#include "world.hpp"

namespace launch {

/// Parses the command line and calls `work(speaks)`. Only the first rank speaks.
inline int main(int argc, char** argv, CLI::App& app,
                const std::function<void(bool speaks)>& work) {
  const Ranks ranks(argc, argv);
  const bool speaks = ranks.rank == 0;
  try {
    app.parse(argc, argv);
    const Kokkos::ScopeGuard kokkos;
    work(speaks);
    return 0;
  } catch (const CLI::ParseError& error) {
    return speaks ? app.exit(error) : error.get_exit_code();
  } catch (const std::exception& error) {
    if (speaks) fmt::print(stderr, "{}\n", error.what());
    return 1;
  }
}

}  // namespace launch

#pragma once

#include <functional>
#include <optional>
#include <relaxlb/streaming/engine.hpp>
#include <string>
#include <vector>

namespace relaxlb {

struct Options {
  /// The time step. Without one, `initialize` picks a stable and accurate step, and the lattice
  /// divides that as the run needs.
  std::optional<double> dt{};

  /// Shortens the step so that these times, and their multiples, fall on whole steps.
  std::vector<double> land_on{};

  /// Plans for this |F'| along every axis from the start, if a flow is going to speed up.
  double max_speed = 0;

  /// Turn off to run a step that is known to be unstable.
  bool check_stability = true;

  Sweep sweep = Sweep::automatic;
  Tiling tiling{};

  /// Hands device buffers straight to MPI instead of copying them through the host.
  bool gpu_aware_mpi = false;

  /// Takes each warning in place of stderr, on every rank.
  std::function<void(const std::string& warning)> on_warning{};

  /// Of the densities, for files, messages and `species(name)`. Unset, one is "rho", and several
  /// are "rho_0", "rho_1" and so on.
  std::vector<std::string> names{};

  /// The longest automatic step.
  double max_dt = detail::infinity;

  /// Turn off to save the search for doses shorter than a step, if the data have none.
  bool find_short_doses = true;

  /// Stores the populations even where the densities alone would do, to compare the two.
  bool keep_populations = false;
};

enum class Start : std::uint8_t {
  equilibrium,
  consistent  ///< adds the flux that the gradients imply, which removes the initial layer
};

namespace detail {

inline void check_options(const Options& options, bool on_host) {
  const double dt = options.dt.value_or(1);
  require(is_finite(dt) && dt > 0, "dt is {}; give a finite step above 0, or leave it out", dt);
  require(options.max_dt > 0, "max_dt is {}; give a step above 0, or leave it out", options.max_dt);
  require(!options.dt || dt <= options.max_dt,
          "dt is {}, above the max_dt of {}; give only one of them", dt, options.max_dt);
  for (const double time : options.land_on) {
    require(is_finite(time) && time >= 0, "land_on holds {}; give finite times of at least 0",
            time);
  }
  require(is_finite(options.max_speed) && options.max_speed >= 0,
          "max_speed is {}; give a finite speed of at least 0", options.max_speed);
  const Tiling& tiling = options.tiling;
  require(tiling.steps >= 0 && tiling.tile_bytes >= 0 && tiling.block_bytes >= 0,
          "the tiling is ({}, {}, {}); give sizes above 0, or 0 to leave one to the machine",
          tiling.steps, tiling.tile_bytes, tiling.block_bytes);
  require(on_host || options.sweep != Sweep::rows,
          "Sweep::rows needs a host execution space; use Sweep::automatic");
}

}  // namespace detail
}  // namespace relaxlb

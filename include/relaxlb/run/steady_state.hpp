#pragma once

#include <relaxlb/simulation/access.hpp>
#include <relaxlb/steady/criterion.hpp>

namespace relaxlb {
namespace detail {

template <class Real, int D>
struct TotalChange {
  Strided<Real, D> before;
  Strided<Real, D> after;

  KOKKOS_INLINE_FUNCTION void operator()(const Indices<D>& cell, Index number,
                                         Totals& totals) const {
    totals.include(std::fabs(after[cell] - before[cell]), number);
  }
};

/// How long the slowest mode of the box takes to decay by diffusion, or else to be carried out.
template <int D>
double slowest_time(const Grid<D>& grid, const Survey<D>& survey, double capacity, double dt) {
  double length = 0;
  for (int a = 0; a < D; ++a) {
    if (grid.cells[a] > 1) length = max(length, grid.upper[a] - grid.lower[a]);
  }
  for (const double time : {capacity * 4 * length * length / (pi * pi * survey.least_diffusivity),
                            capacity * length / largest(survey.speed), 1 / survey.reaction}) {
    if (time > 0 && is_finite(time)) return time;
  }
  return dt;
}

/// Of any link, as a multiple of the usual. It passes 1 where a large capacity allows that.
template <int D>
double most_weight(const Plan<D>& plan, const Grid<D>& grid) {
  const double dx = smallest(grid.spacing());
  return plan.conducts ? max(plan.survey.largest_diffusivity() * plan.dt / (dx * dx), 1.0) : 1;
}

/// How far the walls' fluxes are from steady, as a share of the largest, or of the one that would
/// change the density by its range in the decay time.
class FluxWatch {
 public:
  explicit FluxWatch(std::vector<Inflow> inflows) : earlier_(std::move(inflows)) {}

  /// The last step's rate is held against the last window's, and against the mean over even and odd
  /// steps. Differences below `noise` do not count.
  double distance(std::vector<Inflow> inflows, double duration, double decay_time,
                  double least_flux, double noise) {
    double most = 0;
    for (std::size_t n = 0; n < inflows.size(); ++n) {
      const double rate = inflows[n].rate;
      const double mean = (inflows[n].total - earlier_[n].total) / duration;
      const double drift = max(std::abs(rate - earlier_[n].rate) - noise, 0.0);
      most = max(most,
                 max(drift > 0 ? drift * decay_time / duration : 0, std::abs(rate - mean) - noise));
      least_flux = max(least_flux, std::abs(mean));
    }
    earlier_ = std::move(inflows);
    return most > 0 ? most / least_flux : 0;
  }

 private:
  std::vector<Inflow> earlier_;
};

/// Whether the data differ from now at some time up to `end`, by enough to move the density by
/// `allowed`. The times crowd towards now, and follow no period.
template <int D, class Real, class Space>
bool data_vary(const Access<D, Real, Space>& access, double end, double decay_time,
               double allowed) {
  const double now = access.clock().now();
  for (int n = 0; n < 64 && access.has_time(); ++n) {
    const double share = std::pow(1 - (n + std::fmod(n * n * golden_share, 1.0)) / 64, 3);
    if (access.change_until(now + share * (end - now), decay_time) > allowed) return true;
  }
  return false;
}

}  // namespace detail

/// Runs until the density and the walls' fluxes stop changing, and the data have too.
///
/// A small change in a step proves nothing where diffusion is slow. So the distance that is left
/// is taken as the rate of change times a decay time: the box's slowest, or the one that
/// successive rates show if that is longer.
template <int D, class Real, class Space>
SteadyResult run_to_steady_state(Simulation<D, Real, Space>& simulation,
                                 const SteadyCriterion& criterion = {},
                                 const SteadyObserver& observer = {}) {
  const double tolerance = detail::tolerance_of<Real>(criterion);
  const detail::Access access(simulation);
  const double start = simulation.time();
  double capacity = 1;
  double slowest = 0;
  double end = 0;
  // Terms may grow, and with them the step that the lattice takes.
  const auto steps_left = [&] {
    capacity = access.most_capacity(access.plan().data());
    slowest =
        detail::slowest_time(simulation.grid(), access.plan().survey, capacity, access.clock().dt);
    end = criterion.end_time.value_or(detail::max(start + 50 * slowest, simulation.time()));
    return simulation.steps_until(end);
  };

  SteadyResult result{.time = start};
  detail::FluxWatch fluxes(access.inflows());
  const auto report = [&](bool finished) {
    if (observer) observer({result.steps, result.distance, tolerance, finished, simulation.rank()});
  };
  double previous_rate = 0;
  double lattice_steps = 0;
  using Field = typename Simulation<D, Real, Space>::Field;
  Field liquid = access.melts() ? simulation.liquid_fraction() : Field();
  const auto largest_change = [&](Field& kept, const Field& field) {
    const Field earlier = std::exchange(kept, field);
    return total(access.domain(),
                 detail::TotalChange<Real, D>{detail::strided(earlier), detail::strided(field)})
        .range.upper;
  };
  for (auto before = simulation.density(); !result.reached && steps_left() > 0;) {
    // Windows grow, so that they rise above round-off and cannot keep pace with an oscillation.
    const double substeps = access.clock().substeps;
    const auto window =
        static_cast<Index>(std::ceil(48 * std::floor(1 + lattice_steps / 480) / substeps));
    lattice_steps += static_cast<double>(window) * substeps;
    if (window < steps_left()) {
      simulation.step(window);
    } else {
      simulation.advance_to(end);
    }
    const auto after = simulation.density();
    double change = largest_change(before, after);

    const Statistics now = simulation.statistics();
    Range range{now.minimum, now.maximum};
    range.include(access.plan().data());
    if (access.melts()) {
      // A front moves through a cell at one density.
      const double melted = largest_change(liquid, simulation.liquid_fraction());
      change = detail::max(change, melted * range.width());
    }
    const double noise = 8 * detail::epsilon<Real> * detail::magnitude(range);
    const double duration = simulation.time() - result.time;
    const double rate = change / duration;
    double decay_time = slowest;
    if (change > noise) {
      decay_time = rate < previous_rate
                       ? detail::max(slowest, duration / std::log(previous_rate / rate))
                       : detail::infinity;
    }
    previous_rate = rate;

    result.time = simulation.time();
    const double scale = detail::max(range.width(), 1e-6 * detail::magnitude(range));
    const double held = now.volume * access.heat_unit();
    const double flux_noise = noise * held * detail::most_weight(access.plan(), simulation.grid()) /
                              access.plan().dt /
                              static_cast<double>(detail::largest(simulation.grid().cells));
    result.distance = detail::max(change == 0 ? 0 : rate * decay_time / scale,
                                  fluxes.distance(access.inflows(), duration, decay_time,
                                                  scale * held * capacity / slowest, flux_noise));
    // A change that rounds away proves only as much as the window can resolve.
    const bool resolved = change > noise || duration >= slowest / 100;
    result.reached = resolved && result.distance <= tolerance &&
                     !detail::data_vary(access, end, slowest, tolerance * scale);
    result.steps = static_cast<Index>(lattice_steps);
    report(false);
  }
  report(true);
  if (!result.reached) {
    const double allowed = tolerance * detail::scale_of(access.plan().data());
    result.data_vary =
        detail::data_vary(access, start + (result.time - start) / 2, slowest, allowed);
  }
  if (result.data_vary) {
    access.warn("steady",
                detail::text("no steady state is reached by t = {:g}, because a term or a wall "
                             "still depends on time; hold it fixed, or give a later end_time",
                             result.time));
  }
  return result;
}

}  // namespace relaxlb

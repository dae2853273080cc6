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
double slowest_time(const Grid<D>& grid, const CoefficientBounds<D>& coefficients, double capacity,
                    double dt) {
  double length = 0;
  for (int a = 0; a < D; ++a) {
    if (grid.cells[a] > 1) length = max(length, grid.upper[a] - grid.lower[a]);
  }
  for (const double time :
       {capacity * 4 * length * length / (pi * pi * coefficients.least_diffusivity),
        capacity * length / largest(coefficients.speed), 1 / coefficients.reaction}) {
    if (time > 0 && is_finite(time)) return time;
  }
  return dt;
}

/// The same for the slowest of a simulation's species.
template <int D, class Real, class Space>
double slowest_time(const Simulation<D, Real, Space>& simulation) {
  double slowest = 0;
  for (int k = 0; k < simulation.species_count(); ++k) {
    const Access access(simulation.species(k));
    const Plan<D>& plan = access.plan();
    slowest = max(slowest, slowest_time(simulation.grid(), access.with_reaction(plan.coefficients),
                                        access.most_capacity(plan.data()), access.clock().dt));
  }
  return slowest;
}

/// Of any link, as a multiple of the usual. It passes 1 where a large capacity allows that.
template <int D>
double most_weight(const Plan<D>& plan, const Grid<D>& grid) {
  const double dx = smallest(grid.spacing());
  return plan.has_face_diffusivities
             ? max(plan.coefficients.largest_diffusivity() * plan.dt / (dx * dx), 1.0)
             : 1;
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
  const double now = access.clock().time;
  for (int n = 0; n < 64 && access.has_time(); ++n) {
    const double share = std::pow(1 - (n + std::fmod(n * n * golden_share, 1.0)) / 64, 3);
    if (access.change_until(now + share * (end - now), decay_time) > allowed) return true;
  }
  return false;
}

/// How far one species is from its steady state, by what it does in one window after another.
///
/// A small change in a step proves nothing where diffusion is slow. So the distance that is left
/// is taken as the rate of change times a decay time: the box's slowest, or the one that
/// successive rates show if that is longer.
template <int D, class Real, class Space>
class Approach {
 public:
  explicit Approach(Species<D, Real, Space> species)
      : access(species),
        species_(std::move(species)),
        fluxes_(access.inflows()),
        liquid_(access.melts() ? species_.liquid_fraction() : Field()),
        before_(species_.density()) {}

  Access<D, Real, Space> access;
  // Of the last window.
  double scale = 0;
  bool resolved = false;  // a change that rounds away proves only as much as the window can resolve

  /// Call at the end of each window.
  double distance(double duration, double slowest) {
    double change = largest_change(before_, species_.density());
    const Statistics now = species_.statistics();
    Range range{now.minimum, now.maximum};
    range.include(access.plan().data());
    // A front moves through a cell at one density.
    if (access.melts())
      change = max(change, largest_change(liquid_, species_.liquid_fraction()) * range.width());
    const double noise = 8 * epsilon<Real> * magnitude(range);
    const double rate = change / duration;
    double decay_time = slowest;
    if (change > noise)
      decay_time = rate < previous_rate_ ? max(slowest, duration / std::log(previous_rate_ / rate))
                                         : infinity;
    previous_rate_ = rate;
    scale = max(range.width(), 1e-6 * magnitude(range));
    resolved = change > noise || duration >= slowest / 100;
    const double held = now.volume * access.enthalpy_unit();
    const double flux_noise = noise * held * most_weight(access.plan(), species_.grid()) /
                              access.plan().dt /
                              static_cast<double>(largest(species_.grid().cells));
    const double least_flux = scale * held * access.most_capacity(access.plan().data()) / slowest;
    return max(change == 0 ? 0 : rate * decay_time / scale,
               fluxes_.distance(access.inflows(), duration, decay_time, least_flux, flux_noise));
  }

 private:
  using Field = typename Species<D, Real, Space>::Field;

  double largest_change(Field& kept, const Field& field) const {
    const Field earlier = std::exchange(kept, field);
    return total(access.domain(), TotalChange<Real, D>{strided(earlier), strided(field)})
        .range.upper;
  }

  Species<D, Real, Space> species_;
  FluxWatch fluxes_;
  Field liquid_;
  Field before_;
  double previous_rate_ = 0;
};

}  // namespace detail

/// Runs until the densities and the walls' fluxes stop changing, and the data have too.
template <int D, class Real, class Space>
SteadyResult run_to_steady_state(Simulation<D, Real, Space>& simulation,
                                 const SteadyCriterion& criterion = {},
                                 const SteadyObserver& observer = {}) {
  const double tolerance = detail::tolerance_of<Real>(criterion);
  const detail::Access access(simulation);
  const double start = simulation.time();
  double slowest = 0;
  double end = 0;
  // Terms may grow, and with them the step that the lattice takes.
  const auto steps_left = [&] {
    slowest = detail::slowest_time(simulation);
    end = criterion.end_time.value_or(detail::max(start + 50 * slowest, simulation.time()));
    return simulation.steps_until(end);
  };

  SteadyResult result{.time = start};
  std::deque<detail::Approach<D, Real, Space>> approaches;
  for (int k = 0; k < simulation.species_count(); ++k)
    approaches.emplace_back(simulation.species(k));
  const auto report = [&](bool finished) {
    if (observer) observer({result.steps, result.distance, tolerance, finished, simulation.rank()});
  };
  for (double lattice_steps = 0; !result.reached && steps_left() > 0;) {
    // Windows grow, so that they rise above round-off and cannot keep pace with an oscillation.
    const double substeps = access.substeps();
    const auto window =
        static_cast<Index>(std::ceil(48 * std::floor(1 + lattice_steps / 480) / substeps));
    lattice_steps += static_cast<double>(window) * substeps;
    if (window < steps_left()) {
      simulation.step(window);
    } else {
      simulation.advance_to(end);
    }
    const double duration = simulation.time() - result.time;
    result.time = simulation.time();
    result.distance = 0;
    for (auto& own : approaches)
      result.distance = detail::max(result.distance, own.distance(duration, slowest));
    result.reached = result.distance <= tolerance;
    for (const auto& own : approaches)
      result.reached = result.reached && own.resolved &&
                       !detail::data_vary(own.access, end, slowest, tolerance * own.scale);
    result.steps = static_cast<Index>(lattice_steps);
    report(false);
  }
  report(true);
  for (const auto& own : approaches) {
    const double allowed = tolerance * detail::scale_of(own.access.plan().data());
    result.data_vary =
        result.data_vary ||
        (!result.reached &&
         detail::data_vary(own.access, start + (result.time - start) / 2, slowest, allowed));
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

#pragma once

#include <relaxlb/coefficients/coefficient_bounds.hpp>
#include <relaxlb/walls/crossings.hpp>
#include <relaxlb/walls/wall_data.hpp>
#include <span>

namespace relaxlb::detail {

/// How the data of a block's walls act on the density.
template <int D, class Space>
struct Feeding {
  const Domain<D, Space>& domain;
  std::span<const Crossing<D>> crossings;
  std::span<const double> per_capacity;  // by link, of the unit; empty without a capacity
  double enthalpy_unit;
  double dt;

  double capacity_at(Index link) const {
    return enthalpy_unit / (per_capacity.empty() ? 1 : per_capacity[link]);
  }

  /// From the datum on a wall's `i`-th link to a source in its cell.
  double gain_of(const WallData<D, Space>& data, std::size_t i, const WallProbe& probe) const {
    const WallLaw& law = data.condition.law;
    const Crossing<D>& crossing = crossings[data.links[i]];
    return (law.gives_flux ? 1 : probe.diffusivity * enthalpy_unit / law.b) * crossing.area /
           domain.frame.spacing[crossing.axis];
  }

  /// What each link of a wall adds, as a source in its cell. That is 0 if the wall has an ambient
  /// value. A reaction is taken at one end of the probe's levels, as far as it gets in a step.
  std::vector<double> fed_by(const WallData<D, Space>& data, double time, const WallProbe& probe,
                             int side) const {
    const WallLaw& law = data.condition.law;
    const double level = side_of(probe.levels, side);
    std::vector<double> rates(data.links.size());
    if (data.has_ambient() || (law.reacts && !is_finite(level))) return rates;
    const auto gain = [&](std::size_t i) { return gain_of(data, i, probe); };
    if (law.reacts) {
      std::vector<Balance> balances(rates.size());
      for (std::size_t i = 0; i < rates.size(); ++i)
        balances[i] = {level, capacity_at(data.links[i]) / dt, 0, gain(i)};
      balances = data.solved(domain.pool, time, balances);
      for (std::size_t i = 0; i < rates.size(); ++i) rates[i] = balances[i].inflow;
    } else {
      rates = data.values_at(domain.pool, {time});
      for (std::size_t i = 0; i < rates.size(); ++i) rates[i] *= gain(i);
    }
    return rates;
  }

  /// The most by which a wall's effect on the density over `duration` differs between two times.
  double change(const WallData<D, Space>& data, Range times, double duration,
                const WallProbe& probe) const {
    const bool draws = data.has_ambient();
    double most = 0;
    for (int side = 0; side <= int{data.condition.law.reacts}; ++side) {
      const auto at = [&](double time) {
        return draws ? data.values_at(domain.pool, {time}) : fed_by(data, time, probe, side);
      };
      const std::vector<double> early = at(times.lower);
      const std::vector<double> late = at(times.upper);
      for (std::size_t i = 0; i < late.size(); ++i) {
        const double gain =
            draws ? 1 / data.condition.law.a : duration / capacity_at(data.links[i]);
        most = max(std::abs(gain * (late[i] - early[i])), most);
      }
    }
    return most;
  }
};

}  // namespace relaxlb::detail

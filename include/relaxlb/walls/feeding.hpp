#pragma once

#include <relaxlb/planning/survey.hpp>
#include <relaxlb/walls/crossings.hpp>
#include <relaxlb/walls/wall_data.hpp>
#include <span>

namespace relaxlb::detail {

/// How the data of a block's walls act on the density, for those who look ahead.
template <int D, class Space>
struct Feeding {
  const Domain<D, Space>& domain;
  std::span<const Crossing<D>> crossings;
  std::span<const double> per_capacity;  // by link, of the unit; empty without a capacity
  double heat_unit;
  double dt;

  double capacity_at(Index link) const {
    return heat_unit / (per_capacity.empty() ? 1 : per_capacity[link]);
  }

  /// What each link of a wall adds, as a source in its cell. That is 0 if the wall has an ambient
  /// value. A reaction is taken at one end of the probe's levels, as far as it gets in a step.
  std::vector<double> fed_by(const WallData<D, Space>& data, double time, const WallProbe& probe,
                             int side) const {
    const WallLaw& law = data.condition.law;
    const double level = side_of(probe.levels, side);
    std::vector<double> rates(data.links.size());
    if (data.has_ambient() || (law.reacts && !is_finite(level))) return rates;
    const auto gain = [&](std::size_t i) {
      const Crossing<D>& crossing = crossings[data.links[i]];
      return (law.gives_flux ? 1 : probe.diffusivity * heat_unit / law.b) * crossing.area /
             domain.frame.spacing[crossing.axis];
    };
    if (law.reacts) {
      std::vector<Balance> balances(rates.size());
      for (std::size_t i = 0; i < rates.size(); ++i)
        balances[i] = {level, capacity_at(data.links[i]) / dt, 0, gain(i)};
      balances = data.solved(domain.pool, time, balances);
      for (std::size_t i = 0; i < rates.size(); ++i) rates[i] = balances[i].inflow;
    } else {
      rates = data.values_at(domain.pool, time);
      for (std::size_t i = 0; i < rates.size(); ++i) rates[i] *= gain(i);
    }
    return rates;
  }

  /// Through one step, by way of a `share` of it.
  void glance_at(const WallData<D, Space>& data, Range step, double share, const WallProbe& probe,
                 Survey<D>& found) const {
    const auto time_at = [&](double part) { return step.lower + part * step.width(); };
    if (data.has_ambient()) {
      // The links take the middle's value.
      for (const double part : {0.5, share}) {
        for (const double value : data.values_at(domain.pool, time_at(part))) {
          if (is_finite(value)) found.ambient.include(value / data.condition.law.a);
        }
      }
      return;
    }
    const bool reacts = data.condition.law.reacts;
    for (int end = 0; end <= int{reacts}; ++end) {
      const std::vector<double> early = fed_by(data, time_at(0), probe, end);
      const std::vector<double> between = fed_by(data, time_at(share), probe, end);
      const std::vector<double> late = fed_by(data, time_at(1), probe, end);
      for (std::size_t i = 0; i < late.size(); ++i) {
        const double gain = 1 / capacity_at(data.links[i]);
        found.include_change(gain * early[i], gain * between[i], gain * late[i], share);
        for (const double value : {early[i], between[i], late[i]}) {
          const int side = value > 0 ? 1 : 0;
          if (is_finite(value) && (!reacts || side == end))
            found.feed[side] = max(found.feed[side], std::abs(gain * value));
        }
      }
    }
  }
};

}  // namespace relaxlb::detail

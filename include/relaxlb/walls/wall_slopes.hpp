#pragma once

// How a wall answers a change of its cell's density, as finite volumes have it.

#include <relaxlb/walls/wall_data.hpp>

namespace relaxlb::detail {

/// Of one link, in lattice units.
struct WallSlope {
  // Of its cell.
  double density = 0;
  double diffusivity = 0;
  double outflow = 0;

  double leak = 0;  // how much less comes in for each unit that the density rises
  double feed = 0;  // the inflow that it imposes
};

/// Completes the slopes of one condition's links. `dt` is divided by the unit of enthalpy.
template <int D, class Space>
void linearise_links(const WallData<D, Space>& data, const Domain<D, Space>& domain,
                     std::span<const Crossing<D>> crossings, double time, double dt,
                     double least_distance, std::span<WallSlope> slopes) {
  const WallLaw& law = data.condition.law;
  const std::vector<double> values = data.values_at(domain.pool, {time});
  std::vector<Balance> balances;
  for (std::size_t i = 0; i < values.size(); ++i) {
    const Crossing<D>& crossing = crossings[data.links[i]];
    WallSlope& slope = slopes[data.links[i]];
    const double dx = domain.frame.spacing[crossing.axis];
    const double distance = max(crossing.distance, least_distance);
    const double conducted = max(slope.diffusivity - slope.outflow * min(distance, 0.5), 0.0);
    const double gain = crossing.area * dt / dx;
    if (law.reacts) {
      balances.push_back(
          {slope.density, conducted / distance, -slope.outflow * slope.density, gain});
    } else if (law.gives_flux) {
      slope.feed = gain * values[i];
    } else {
      const double resistance = law.a * distance + (law.b == 0 ? 0 : law.b / (crossing.area * dx));
      slope.leak = conducted * law.a / resistance + slope.outflow;
      if (law.a == 0) slope.feed = conducted * values[i] / resistance;
    }
  }
  if (!law.reacts) return;
  balances = data.solved(domain.pool, time, balances);
  for (std::size_t i = 0; i < balances.size(); ++i) {
    WallSlope& slope = slopes[data.links[i]];
    const Balance& balance = balances[i];
    if (balance.slope > 0) slope.leak = balance.fall * (1 + slope.outflow / balance.slope);
    slope.feed = is_finite(balance.inflow) ? balance.inflow : 0;
  }
}

}  // namespace relaxlb::detail

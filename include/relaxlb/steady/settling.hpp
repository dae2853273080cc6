#pragma once

// From densities back to heats. A density does not say how far a cell at its melting point has
// melted, and an island's balance does not say how much it holds. Both stay as they were.

#include <relaxlb/algebra/islands.hpp>
#include <relaxlb/steady/stored_heat.hpp>

namespace relaxlb::detail {

template <class Real, int D, class Space>
struct Settling {
  const StoredHeat<Real, D, Space>& stored;
  const std::vector<double>& first_heats;
  bool melts;
  double margin;  // by which a density must pass a melting point, so that no error melts a cell

  double heat(Index node, double rho) const {
    const auto law = stored.law(node);
    if (!(law.latent > 0) || law.melting_range > margin) return law.heat(rho);
    const double molten = law.liquid_fraction(first_heats[node]);
    const double beyond = (rho - law.solidus) / margin;
    const double share = clamp(std::abs(beyond) - 1, 0.0, 1.0);
    return rho / law.per_capacity + law.latent * std::lerp(molten, beyond > 0 ? 1.0 : 0.0, share);
  }

  /// Shifts the densities of each island that gains nothing until it holds the sum of `heats`.
  void keep_islands(const Islands& islands, const std::vector<double>& gains,
                    const std::vector<double>& heats, std::vector<double>& densities) const {
    using Member = Islands::Member;
    std::vector<double> shifts(islands.count);
    const auto lacking = [&] {
      return islands.sums([&](const Member& m) {
        return heats[m.node] - heat(m.node, densities[m.node] + shifts[m.island]);
      });
    };
    const auto capacities = islands.sums([&](const Member& m) { return stored.capacity(m.node); });
    std::vector<double> ways = lacking();
    for (Node n = 0; n < islands.count; ++n)
      shifts[n] = ways[n] = gains[n] == 0 ? ways[n] / capacities[n] : 0;
    // Latent heat only shortens the way.
    for (int halving = 0; halving < 60 && melts; ++halving) {
      const std::vector<double> lack = lacking();
      for (Node n = 0; n < islands.count; ++n) shifts[n] += std::copysign(ways[n] /= 2, lack[n]);
    }
    for (const auto [node, island] : islands.members) densities[node] += shifts[island];
  }

  /// Replaces the `heats` by those of the `densities`, which must have been through `keep_islands`.
  void take(const Islands& islands, const std::vector<double>& gains,
            const std::vector<double>& densities, std::vector<double>& heats) const {
    using Member = Islands::Member;
    const auto lacking = islands.sums([&](const Member& m) {
      return melts ? heats[m.node] - heat(m.node, densities[m.node]) : 0;
    });
    stored.cells.crew.for_each(std::ssize(heats),
                               [&](Index n) { heats[n] = heat(n, densities[n]); });
    // Where cells melt, the last digit of the density is worth much heat.
    const auto room = [&](const Member& m) { return stored.law(m.node).unfinished(heats[m.node]); };
    const std::vector<double> rooms = islands.sums(room);
    for (const Member& m : islands.members) {
      if (gains[m.island] == 0 && rooms[m.island] > std::abs(lacking[m.island]))
        heats[m.node] += lacking[m.island] * room(m) / rooms[m.island];
    }
  }
};

}  // namespace relaxlb::detail

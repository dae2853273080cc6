#pragma once

// From densities back to enthalpies. A density does not say how far a cell at its melting point has
// melted, and a component's balance does not say how much it holds. Both stay as they were.

#include <relaxlb/algebra/connected_components.hpp>
#include <relaxlb/steady/stored_enthalpy.hpp>

namespace relaxlb::detail {

template <class Real, int D, class Space>
struct Settling {
  const StoredEnthalpy<Real, D, Space>& stored;
  const std::vector<double>& first_enthalpies;
  bool melts;
  double margin;  // by which a density must pass a melting point, so that no error melts a cell

  double enthalpy(Index node, double rho) const {
    const auto law = stored.law(node);
    if (!(law.latent > 0) || law.melting_range > margin) return law.enthalpy(rho);
    const double molten = law.liquid_fraction(first_enthalpies[node]);
    const double beyond = (rho - law.solidus) / margin;
    const double share = clamp(std::abs(beyond) - 1, 0.0, 1.0);
    return rho / law.per_capacity + law.latent * std::lerp(molten, beyond > 0 ? 1.0 : 0.0, share);
  }

  /// Shifts the densities of each component that gains nothing until it holds the sum of
  /// `enthalpies`.
  void keep_components(const ConnectedComponents& components, const std::vector<double>& gains,
                       const std::vector<double>& enthalpies,
                       std::vector<double>& densities) const {
    using Member = ConnectedComponents::Member;
    std::vector<double> shifts(components.count);
    const auto lacking = [&] {
      return components.sums([&](const Member& m) {
        return enthalpies[m.node] - enthalpy(m.node, densities[m.node] + shifts[m.component]);
      });
    };
    const auto capacities =
        components.sums([&](const Member& m) { return stored.capacity(m.node); });
    std::vector<double> ways = lacking();
    for (Node n = 0; n < components.count; ++n)
      shifts[n] = ways[n] = gains[n] == 0 ? ways[n] / capacities[n] : 0;
    // Latent heat only shortens the way.
    for (int halving = 0; halving < 60 && melts; ++halving) {
      const std::vector<double> lack = lacking();
      for (Node n = 0; n < components.count; ++n) shifts[n] += std::copysign(ways[n] /= 2, lack[n]);
    }
    for (const auto [node, component] : components.members) densities[node] += shifts[component];
  }

  /// Replaces the `enthalpies` by those of the `densities`, which must have been through
  /// `keep_components`.
  void take(const ConnectedComponents& components, const std::vector<double>& gains,
            const std::vector<double>& densities, std::vector<double>& enthalpies) const {
    using Member = ConnectedComponents::Member;
    const auto lacking = components.sums([&](const Member& m) {
      return melts ? enthalpies[m.node] - enthalpy(m.node, densities[m.node]) : 0;
    });
    stored.cells.executor.for_each(std::ssize(enthalpies),
                                   [&](Index n) { enthalpies[n] = enthalpy(n, densities[n]); });
    // Where cells melt, the last digit of the density is worth much enthalpy.
    const auto room = [&](const Member& m) {
      return stored.law(m.node).unfinished(enthalpies[m.node]);
    };
    const std::vector<double> rooms = components.sums(room);
    for (const Member& m : components.members) {
      if (gains[m.component] == 0 && rooms[m.component] > std::abs(lacking[m.component]))
        enthalpies[m.node] += lacking[m.component] * room(m) / rooms[m.component];
    }
  }
};

}  // namespace relaxlb::detail

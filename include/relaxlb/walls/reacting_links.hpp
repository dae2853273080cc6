#pragma once

// Between the links of a wall that reacts and their balances.

#include <relaxlb/streaming/link_rules.hpp>
#include <relaxlb/time_step/plan.hpp>
#include <relaxlb/walls/wall_data.hpp>

namespace relaxlb::detail {

template <class Real, int D>
struct PoseBalance {
  Store<Real, D> store;
  Index step;
  GainFactors<D> factors;
  double reference;
  const DatumTarget* targets;
  Balance* balances;

  KOKKOS_INLINE_FUNCTION void operator()(Index i) const {
    const Index n = targets[i].link;
    const double gain = factors.gain_of(targets[i]);
    const Link<Real>& link = store.links.items[n];
    if (link.rule == LinkRule::conducted) {
      const Exchange<Real>& exchange = store.exchanges[n];
      balances[i] = {exchange.density + reference, wall_conductance(link, exchange),
                     -exchange.advected, gain};
    } else {
      // in + out = weight * (the density at the wall).
      const double out = link.shared ? store.held[n].out : slot_of(store, link, step);
      balances[i] = {2 * out / factors.values[link.axis] + reference, factors.values[link.axis], 0,
                     gain};
    }
  }
};

template <class Real, int D>
struct TakeBalance {
  Store<Real, D> store;
  double reference;
  const DatumTarget* targets;
  const Balance* balances;

  KOKKOS_INLINE_FUNCTION void operator()(Index i) const {
    const Link<Real>& link = store.links.items[targets[i].link];
    Exchange<Real>& exchange = store.exchanges[targets[i].link];
    exchange.wall_density = static_cast<Real>(balances[i].wall - reference);
    exchange.inflow = static_cast<Real>(balances[i].inflow);
    if (link.rule != LinkRule::conducted) return;
    exchange.stiffness =
        stiffness_for(static_cast<Real>(balances[i].fall), exchange.weight,
                      store.enthalpy[store.layout.numbering.cell(link.cell)].per_capacity);
  }
};

/// Gives the links of one condition their exchanges, after the sweep of `step`.
template <class Real, int D, class Space>
void react_on(const WallData<D, Space>& data, const Space& space, const Store<Real, D>& store,
              const Plan<D>& plan, const GainFactors<D>& factors, Index step) {
  const Index count = std::ssize(data.links);
  for_each_index(
      "relaxlb::pose_balances", space, count,
      PoseBalance<Real, D>{store, step, factors, plan.reference, data.targets(), data.balances()});
  data.solve(space, plan.timing.whole_step(step, data.pulses), plan.keeps_sign ? 0 : -infinity);
  for_each_index("relaxlb::take_balances", space, count,
                 TakeBalance<Real, D>{store, plan.reference, data.targets(), data.balances()});
}

}  // namespace relaxlb::detail

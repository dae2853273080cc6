#pragma once

// Between the links of a wall that reacts and their balances.

#include <relaxlb/streaming/link_rules.hpp>
#include <relaxlb/time_step/plan.hpp>
#include <relaxlb/walls/wall_data.hpp>

namespace relaxlb::detail {

template <class Real, int D>
KOKKOS_INLINE_FUNCTION Balance posed_balance(const Store<Real, D>& store,
                                             const GainFactors<D>& factors, double reference,
                                             const DatumTarget& target) {
  const Link<Real>& link = store.links.items[target.link];
  const Exchange<Real>& exchange = store.exchanges[target.link];
  const double gain = factors.gain_of(target);
  if (link.rule == LinkRule::conducted)
    return {exchange.density + reference, wall_conductance(link, exchange), -exchange.advected,
            gain};
  // in + out = weight * (the density at the wall).
  const double weight = factors.values[link.axis];
  return {2 * exchange.sent / weight + reference, weight, 0, gain};
}

template <class Real, int D>
KOKKOS_INLINE_FUNCTION void take_balance(const Store<Real, D>& store, double reference,
                                         Index number, const Balance& balance) {
  const Link<Real>& link = store.links.items[number];
  Exchange<Real>& exchange = store.exchanges[number];
  exchange.wall_density = static_cast<Real>(balance.wall - reference);
  exchange.inflow = static_cast<Real>(balance.inflow);
  if (link.rule != LinkRule::conducted) return;
  exchange.stiffness =
      stiffness_for(static_cast<Real>(balance.fall), exchange.weight,
                    store.enthalpy[store.layout.numbering.cell(link.cell)].per_capacity);
}

template <class Real, int D>
struct PoseBalance {
  Store<Real, D> store;
  GainFactors<D> factors;
  double reference;
  const DatumTarget* targets;
  Balance* balances;

  KOKKOS_INLINE_FUNCTION void operator()(Index i) const {
    balances[i] = posed_balance(store, factors, reference, targets[i]);
  }
};

template <class Real, int D>
struct TakeBalance {
  Store<Real, D> store;
  double reference;
  const DatumTarget* targets;
  const Balance* balances;

  KOKKOS_INLINE_FUNCTION void operator()(Index i) const {
    take_balance(store, reference, targets[i].link, balances[i]);
  }
};

/// Gives `some` of one condition's links their exchanges, within a CPU's sweep of `step`.
template <class Real, int D, class Space>
void react_at(const WallData<D, Space>& data, Span some, const Store<Real, D>& store,
              const Plan<D>& plan, const GainFactors<D>& factors, Index step) {
  const Interval interval = plan.timing.whole_step(step, data.pulses);
  for (Index first = some.begin; first < some.end; first += searches_in_turn) {
    Array<Balance, searches_in_turn> room;
    const std::span balances(room.begin(), min(some.end - first, Index{searches_in_turn}));
    const DatumTarget* const targets = data.targets() + first;
    for (std::size_t i = 0; i < balances.size(); ++i)
      balances[i] = posed_balance(store, factors, plan.reference, targets[i]);
    data.condition.reaction.at_some(data.points() + first, interval, plan.least_density(),
                                    balances);
    for (std::size_t i = 0; i < balances.size(); ++i)
      take_balance(store, plan.reference, targets[i].link, balances[i]);
  }
}

/// Gives the links of one condition their exchanges, after the sweep of `step`.
template <class Real, int D, class Space>
void react_on(const WallData<D, Space>& data, const Space& space, const Store<Real, D>& store,
              const Plan<D>& plan, const GainFactors<D>& factors, Index step) {
  const Index count = std::ssize(data.links);
  for_each_index(
      "relaxlb::pose_balances", space, count,
      PoseBalance<Real, D>{store, factors, plan.reference, data.targets(), data.balances()});
  data.solve(space, plan.timing.whole_step(step, data.pulses), plan.least_density());
  for_each_index("relaxlb::take_balances", space, count,
                 TakeBalance<Real, D>{store, plan.reference, data.targets(), data.balances()});
}

}  // namespace relaxlb::detail

#pragma once

#include <memory>
#include <relaxlb/flow/link_flow.hpp>
#include <relaxlb/material/capacities.hpp>
#include <relaxlb/material/layered_conduction.hpp>

namespace relaxlb::detail {

/// The arrays of the library's own that a kernel reads beside the populations.
template <class Real, int D>
struct LatticeFields {
  LinkVelocities<Real, D> velocities{};
  LinkDiffusivities<Real, D> diffusivities{};
  EnthalpyField<Real, D> enthalpy{};
  LayerFactors<Real, D> layer_factors{};
};

/// What fills one block between its walls. Each part is null if the equation has no use for it.
template <class Real, int D, class Space>
struct Medium {
  std::shared_ptr<LinkFlow<Real, D, Space>> flow;
  std::shared_ptr<Conduction<Real, D, Space>> conduction;
  std::shared_ptr<const Capacities<Real, D, Space>> capacities;

  /// The capacity that the lattice counts as 1.
  double enthalpy_unit() const { return capacities ? capacities->unit() : 1; }

  /// For populations that count from the density `reference`.
  LatticeFields<Real, D> fields(double reference) const {
    LatticeFields<Real, D> fields;
    if (flow) fields.velocities = flow->velocities();
    if (conduction) fields.diffusivities = conduction->diffusivities();
    if (conduction) fields.layer_factors = conduction->layer_factors();
    if (capacities) fields.enthalpy = capacities->field(reference);
    return fields;
  }

  Index bytes() const {
    return (flow ? flow->bytes() : 0) + (conduction ? conduction->bytes() : 0) +
           (capacities ? capacities->bytes() : 0);
  }
};

}  // namespace relaxlb::detail

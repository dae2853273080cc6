#pragma once

#include <relaxlb/streaming/store.hpp>

namespace relaxlb::detail {

/// What the engine asks of an equation and its scheme, which it sees in lattice units only.
template <class E>
concept AnyLatticeEquation = requires(const E equation, typename E::Value rho, Site<E::d> site,
                                      Link<typename E::Value> link) {
  // To collide a cell: the stages of the update, and the terms that they need.
  equation.update;
  equation.at(site);
  equation.row_inputs(site, 0);
  // To close a link.
  equation.wall_weight(0);
  equation.wall_flux(rho, site, link);
  equation.wall_diffusivity(rho, site, link, nullptr);
  equation.cell_outflow(rho, site, link);
};

}  // namespace relaxlb::detail

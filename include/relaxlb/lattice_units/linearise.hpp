#pragma once

// How each cell's terms answer a change of its density, in lattice units. A solver makes a model of
// these that only has to be near.

#include <relaxlb/streaming/equation_concept.hpp>
#include <relaxlb/streaming/node_enthalpies.hpp>

namespace relaxlb::detail {

struct SourceSlope {
  float sink;  // how much less it adds for each unit that the density rises
  float feed;  // what it adds, over the request's `unit`
};

/// The lists are by node. All but the first may be null.
template <class Real, int D>
struct SlopeRequest {
  NodeEnthalpies<Real> enthalpies;
  double reach;  // by how much the density may be about to change
  double unit;

  Array<float, D>* diffusivities;
  Array<float, 2 * D>* links;     // the diffusivities that its links have now
  Array<float, 2 * D>* outflows;  // the flux's slope, out through each face
  SourceSlope* sources;
};

template <class Real, AnyLatticeEquation E>
struct LineariseCell {
  static constexpr int d = E::d;

  E equation;
  SlopeRequest<Real, d> request;

  KOKKOS_INLINE_FUNCTION void operator()(const Indices<d>& cell, Index number) const {
    const std::int32_t node = request.enthalpies.nodes[number];
    if (node < 0) return;
    const Site<d> site = site_of(cell, 0);
    const auto terms = equation.at(site);
    const Real sum = request.enthalpies.sum_in(number, terms.law.per_capacity);
    const Real rho = terms.law.density(sum);
    for (int face = 0; face < 2 * d; ++face) {
      Link<Real> link;
      link.axis = static_cast<std::uint8_t>(face / 2);
      link.side = static_cast<std::uint8_t>(face % 2);
      if (link.side == 0) request.diffusivities[node][link.axis] = diffusivity(rho, site, link);
      if (request.outflows != nullptr)
        request.outflows[node][face] = static_cast<float>(equation.cell_outflow(rho, site, link));
      if (request.links == nullptr) continue;
      const Real scale = equation.per_spacing[link.axis] * equation.per_spacing[link.axis];
      const auto& links = equation.diffusivities;
      request.links[node][face] = static_cast<float>(
          scale * std::fabs(links.values[links.index(cell, link.axis, link.side)]));
    }
    if constexpr (E::has_source) request.sources[node] = source_slope(rho, terms);
  }

 private:
  /// One that vanishes here, but not within reach, must not cut the cell off. Nor must one that
  /// overflows a float there.
  KOKKOS_INLINE_FUNCTION float diffusivity(Real rho, const Site<d>& site,
                                           const Link<Real>& link) const {
    constexpr int count = E::Diffusivity::varies_with_density ? 3 : 1;
    Array<Real, count> mu{};
    for (int n = 0; n < count; ++n) {
      const auto shift = static_cast<Real>(n == 2 ? -request.reach : n * request.reach);
      mu[n] = equation.wall_diffusivity(rho + shift, site, link, nullptr);
    }
    const Real around = sum(mu) / count;
    return static_cast<float>(is_finite(around) ? max(min(around, Real(1e12)), mu[0]) : mu[0]);
  }

  /// The tangent, or the secant within reach if that falls faster. Neither crosses 0.
  KOKKOS_INLINE_FUNCTION SourceSlope source_slope(Real counted,
                                                  const typename E::Terms& terms) const {
    using Value = typename E::SourceValue;
    const double rho = equation.absolute(counted);
    const auto source = [&](double at) -> double {
      // It may be undefined below 0.
      const auto asked = static_cast<Value>(equation.scales.keeps_sign(0) ? std::fabs(at) : at);
      return equation.dt * equation.per_unit *
             equation.user.source(asked, terms.place.x, terms.place.t);
    };
    const double least = (sizeof(Value) == 4 ? 1e-3 : 1e-7) * (std::fabs(rho) + request.unit / 16);
    double sink = -infinity;
    for (int n = 0; n < 2; ++n) {
      const double reach = max(n * request.reach, least);
      const double lower = rho >= 0 ? max(rho - reach, 0.0) : rho - reach;
      const double upper = rho < 0 ? min(rho + reach, 0.0) : rho + reach;
      const double slope = (source(lower) - source(upper)) / (upper - lower);
      if (is_finite(slope)) sink = max(sink, slope);
    }
    return {is_finite(sink) ? static_cast<float>(sink) : 0,
            static_cast<float>(source(rho) / request.unit)};
  }
};

}  // namespace relaxlb::detail

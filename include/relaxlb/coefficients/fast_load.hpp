#pragma once

// The step that links allow in a fast flow, cell by cell. `kernel/fast_links.hpp` has their
// collision.

#include <relaxlb/coefficients/outward_rate.hpp>
#include <relaxlb/material/read_links.hpp>
#include <relaxlb/streaming/wall_layers.hpp>

namespace relaxlb::detail {

/// What one block's links are asked.
template <class Real, int D>
struct FastLoadRequest {
  Range densities;  // over which the flux must be linear
  double time;
  Array<bool, D> walled;
  Vec<D> per_spacing;  // 0 along an axis that nothing can move along
  WallSources walls;
  LinkDiffusivities<Real, D> links;
  double weight_per_flow;
};

/// The most of any cell, per time and unit of enthalpy.
struct FastLoad {
  /// The sum of its links' weights. It is infinite where they cannot carry the flow.
  double weights = 0;
  /// Axes with different relaxation times share out the flux's lag unevenly. This is by how much
  /// that couples them, over the mean of their diffusivities.
  double skew = 0;

  KOKKOS_INLINE_FUNCTION void merge(const FastLoad& other) {
    weights = max(weights, other.weights);
    skew = max(skew, other.skew);
  }
};

/// A flux that is given at the centres, at a density of 1. It is NaN in a solid cell.
template <AnyUserTerms Terms>
struct CentreVelocity {
  Terms terms;
  Numbering<Terms::d> numbering;
  const std::uint8_t* solid;
  double time;

  KOKKOS_INLINE_FUNCTION double operator()(const Indices<Terms::d>& cell, int face,
                                           double rho = 1) const {
    if (marked_solid(solid, numbering.number(cell))) return not_a_number;
    return terms.flux(rho, {cell, terms.frame.centre(cell), time})[face / 2];
  }
};

template <class Real, AnyUserTerms Terms>
struct BoundFastLoad {
  static constexpr int d = Terms::d;
  using Flux = typename Terms::Flux;

  CentreVelocity<Terms> centres;
  HaloValues<d> beyond;
  FastLoadRequest<Real, d> request;
  LinkVelocities<Real, d> velocities;
  EnthalpyField<Real, d> enthalpy;

  KOKKOS_INLINE_FUNCTION void operator()(const Indices<d>& cell, Index number,
                                         FastLoad& load) const {
    if (marked_solid(centres.solid, number)) return;
    Vec<d> weights{};
    Vec<d> conducted{};
    Vec<d> crossings{};
    double divergence = 0;
    for (int face = 0; face < 2 * d; ++face) {
      const int a = face / 2;
      const double scale = request.per_spacing[a];
      if (scale == 0) continue;
      const double outward = outward_velocity(cell, face);
      if (!is_carried(cell, number, face, outward)) load.weights = infinity;
      const double own = diffusivity(cell, face) * scale * scale;
      const double weight =
          max(std::fabs(own), std::fabs(outward) * scale / 2 * request.weight_per_flow);
      weights[a] += weight;
      conducted[a] += own > 0 ? own : weight;
      crossings[a] += std::fabs(outward) * scale / 2;
      divergence += outward * scale;
    }
    const double per_capacity = enthalpy[cell].per_capacity;
    load.merge({(sum(weights) + std::fabs(divergence) / 2) * per_capacity,
                skew(weights, conducted, crossings) * per_capacity});
  }

 private:
  KOKKOS_INLINE_FUNCTION double diffusivity(const Indices<d>& cell, int face) const {
    return request.links.values[request.links.index(cell, face / 2, face % 2)];
  }

  KOKKOS_INLINE_FUNCTION double outward_velocity(const Indices<d>& cell, int face) const {
    if constexpr (GivesFaceVelocities<Flux>) {
      const FaceVelocityFlux<Real, d, Flux> flux{centres.terms.flux, centres.terms.frame,
                                                 velocities};
      const FaceSpeeds<Real, d> faces = flux.at(site_of(cell, 0), request.time, 0).leaving;
      return face % 2 == 0 ? -faces.lower[face / 2] : faces.upper[face / 2];
    } else {
      return outward_of(face % 2) * centres(cell, face);
    }
  }

  /// Both ends of a link must have the same velocity, whatever their densities. And no fast flow
  /// may pile up against a wall, or bring in copies of a wall's cell: only `upwind_cell` bears
  /// that.
  KOKKOS_INLINE_FUNCTION bool is_carried(const Indices<d>& cell, Index number, int face,
                                         double outward) const {
    const int a = face / 2;
    const auto agrees = [](double one, double other) {
      return std::fabs(one - other) <= face_rounding<Real> * std::fabs(one);
    };
    if constexpr (!Flux::linear) {
      const Range range = request.densities;
      for (const double rho : Vec<3>{range.lower, range.middle(), range.upper}) {
        if (!agrees(centres(cell, face, rho), rho * centres(cell, face))) return false;
      }
    }
    const bool is_fast = std::fabs(outward) * centres.terms.frame.spacing[a] >
                         fast_peclet * std::fabs(diffusivity(cell, face ^ 1));
    for (const WallSource& wall : request.walls.of(number)) {
      if (wall.face == face) return !is_fast || (outward > 0 ? wall.open : !wall.gives_gradient);
    }
    const LinkEnd end = link_end(centres.numbering, request.walled, beyond, cell, face);
    Indices<d> next = cell;
    next[a] += end.way;
    const double other = end.is_outside         ? not_a_number
                         : end.is_on_other_rank ? beyond[face][cell]
                                                : centres(next, face);
    if (!is_finite(other)) return !is_fast || outward < 0;  // a closed wall
    return GivesFaceVelocities<Flux> || agrees(centres(cell, face), other);
  }

  /// Of one cell's sums along each axis. tau - 1/2 is half of what is `conducted` over the weights.
  KOKKOS_INLINE_FUNCTION static double skew(const Vec<d>& weights, const Vec<d>& conducted,
                                            const Vec<d>& crossings) {
    double total = 0;
    for (int a = 0; a < d; ++a) {
      for (int b = 0; b < a; ++b) {
        if (crossings[a] == 0 || crossings[b] == 0) continue;
        total += std::fabs(conducted[a] / weights[a] - conducted[b] / weights[b]) *
                 (crossings[a] / std::sqrt(conducted[a])) *
                 (crossings[b] / std::sqrt(conducted[b]));
      }
    }
    return total;
  }
};

}  // namespace relaxlb::detail

#pragma once

// A solution cannot pass a constant unless a field that is that constant moves outwards somewhere.
// So the rate at which it does bounds how fast the density's range can grow.

#include <relaxlb/coefficients/coefficient_bounds.hpp>
#include <relaxlb/core/cells.hpp>
#include <relaxlb/flow/link_velocities.hpp>
#include <relaxlb/problem/user_terms.hpp>

namespace relaxlb::detail {

/// That rate at each end of a range. It is 0 where nothing moves outwards.
struct OutwardRate {
  Vec<2> total{};
  Vec<2> source{};  // its part alone

  KOKKOS_INLINE_FUNCTION void merge(const OutwardRate& other) {
    for (const int side : {0, 1}) {
      total[side] = max(total[side], other.total[side]);
      source[side] = max(source[side], other.source[side]);
    }
  }
};

/// A link to a wall that is not closed.
struct WallSource {
  Index cell;
  Vec<2> rate;  // as a source in the cell, at each level
  bool open;    // whether the flow passes
  int face;
  bool gives_gradient;  // so that a flow would bring in the cell's own density
};

/// Those of a block, sorted by cell.
struct WallSources {
  const WallSource* first;
  const WallSource* last;  // one past

  KOKKOS_INLINE_FUNCTION const WallSource* begin() const { return first; }
  KOKKOS_INLINE_FUNCTION const WallSource* end() const { return last; }

  KOKKOS_INLINE_FUNCTION WallSources of(Index cell) const {
    WallSources found = *this;
    while (found.first < found.last) {
      const WallSource* const middle = found.first + (found.last - found.first) / 2;
      if (middle->cell < cell) {
        found.first = middle + 1;
      } else {
        found.last = middle;
      }
    }
    while (found.last < last && found.last->cell == cell) ++found.last;
    return found;
  }
};

/// Where an outward rate is asked for, on one block. An end of `levels` that is not finite is left
/// out.
template <int D>
struct OutwardRateRequest {
  Range levels;
  double time;
  Numbering<D> numbering;
  Array<bool, D> walled;
  const std::uint8_t* solid;
  const FaceBits<D>* thin_faces;
  WallSources feeds;
  const Vec<2>* coupled_sources;  // by cell number and level, or null to leave that source out
};

template <class Real, AnyUserTerms Terms>
struct OutwardRateOfCell {
  static constexpr int d = Terms::d;

  Terms terms;
  OutwardRateRequest<d> request;
  LinkVelocities<Real, d> links;
  EnthalpyField<Real, d> enthalpy;

  KOKKOS_INLINE_FUNCTION void operator()(const Indices<d>& cell, Index number,
                                         OutwardRate& outward_rate) const {
    if (marked_solid(request.solid, number)) return;
    const Place<d> place{cell, terms.frame.centre(cell), request.time};
    const double per_capacity = enthalpy[cell].per_capacity / enthalpy.unit;
    for (int side = 0; side < 2; ++side) {
      const double level = side_of(request.levels, side);
      if (!is_finite(level)) continue;
      double source = 0;
      if constexpr (Terms::has_source)
        source = per_capacity * terms.source(level, place.x, place.t);
      if (Terms::has_coupled_source && request.coupled_sources != nullptr)
        source = per_capacity * request.coupled_sources[number][side];
      // The source is split from the transport, so it takes back too late what a wall brings.
      if (outward_of(side) * source < 0 && is_fed(number, side)) source = 0;
      const double rate = source + per_capacity * transport_rate(side, place, number);
      // In a well the two cancel.
      if (!is_finite(rate) || outward_of(side) * rate <= face_rounding<Real> * std::fabs(source))
        continue;
      outward_rate.source[side] = max(outward_rate.source[side], outward_of(side) * source);
      outward_rate.total[side] = max(outward_rate.total[side], outward_of(side) * rate);
    }
  }

 private:
  enum class Beyond : std::uint8_t { fluid, wall, unknown };
  using Flux = typename Terms::Flux;

  /// By the flow and the walls.
  KOKKOS_INLINE_FUNCTION double transport_rate(int side, const Place<d>& place,
                                               Index number) const {
    if constexpr (GivesFaceVelocities<Flux>) {
      return rate_from_face_velocities(side, place, number);
    } else {
      return rate_from_flux(side, place, number);
    }
  }

  KOKKOS_INLINE_FUNCTION double rate_from_face_velocities(int side, const Place<d>& place,
                                                          Index number) const {
    const double level = side_of(request.levels, side);
    const FaceVelocityFlux<Real, d, Flux> face_flux{terms.flux, terms.frame, links};
    const FaceSpeeds<Real, d> faces = face_flux.at(site_of(place.cell, 0), place.t, 0).leaving;
    Vec<2 * d> leaving{};
    double gross = 0;
    for (int face = 0; face < 2 * d; ++face) {
      const int a = face / 2;
      leaving[face] =
          level * (face % 2 == 0 ? -faces.lower[a] : faces.upper[a]) / terms.frame.spacing[a];
      gross += std::fabs(leaving[face]);
    }
    double net = Advective<Flux> ? 0 : -sum(leaving);
    for (const WallSource& feed : request.feeds.of(number))
      net += feed.rate[side] + (feed.open ? 0 : leaving[feed.face]);
    return std::fabs(net) > face_rounding<Real> * gross ? net : 0;
  }

  /// It says no where it cannot tell at a glance.
  KOKKOS_INLINE_FUNCTION bool is_clear_of_walls(const Indices<d>& cell, Index number) const {
    if (request.solid == nullptr && request.walled == Array<bool, d>{}) return true;
    bool clear = request.thin_faces == nullptr || request.thin_faces[number] == 0;
    for (int a = 0; a < d && clear; ++a) {
      const Index stride = request.numbering.strides[a];
      clear = cell[a] > 0 && cell[a] + 1 < request.numbering.cells[a] &&
              !marked_solid(request.solid, number - stride) &&
              !marked_solid(request.solid, number + stride);
    }
    return clear;
  }

  /// Moves `cell` across one link.
  KOKKOS_INLINE_FUNCTION Beyond cross(Indices<d>& cell, int axis, int way) const {
    const Index first = terms.frame.block.first[axis];
    const Index count = terms.frame.grid.cells[axis];
    cell[axis] += way;
    if (first + cell[axis] < 0 || first + cell[axis] == count) {
      if (request.walled[axis]) return Beyond::wall;
      cell[axis] -= way * count;
    }
    if (cell[axis] < 0 || cell[axis] >= request.numbering.cells[axis]) {
      // Arrays and masks have no halo.
      const bool known = !ReadsArrays<Flux> && request.solid == nullptr;
      return known ? Beyond::fluid : Beyond::unknown;
    }
    const bool solid = marked_solid(request.solid, request.numbering.number(cell));
    return solid ? Beyond::wall : Beyond::fluid;
  }

  /// Minus the divergence of F(level), by the central differences that the lattice takes, and what
  /// the walls feed.
  KOKKOS_INLINE_FUNCTION double rate_from_flux(int side, const Place<d>& place,
                                               Index number) const {
    const double level = side_of(request.levels, side);
    constexpr bool varies = Flux::varies_in_space;
    if (!varies && is_clear_of_walls(place.cell, number)) return 0;
    const Vec<d> own = cast<double>(terms.flux(level, place));
    const unsigned thin = request.thin_faces != nullptr ? request.thin_faces[number] : 0;
    double net = 0;
    double gross = 0;
    bool at_wall = false;
    bool known = true;
    for (int face = 0; face < 2 * d; ++face) {
      const int a = face / 2;
      const int way = 2 * (face % 2) - 1;
      Indices<d> next = place.cell;
      const Beyond beyond = (thin >> face & 1U) != 0 ? Beyond::wall : cross(next, a, way);
      at_wall = at_wall || beyond == Beyond::wall;
      known = known && beyond != Beyond::unknown;
      if (beyond != Beyond::fluid) continue;
      const double other =
          varies ? terms.flux(level, {next, terms.frame.centre(next), place.t})[a] : own[a];
      const double rate = (own[a] + other) / (2 * terms.frame.spacing[a]);
      net -= way * rate;
      gross += std::fabs(rate);
    }
    double from_walls = 0;
    for (const WallSource& feed : at_wall ? request.feeds.of(number) : WallSources{}) {
      from_walls += feed.rate[side];
      known = known && !feed.open;  // an open wall passes what arrives
    }
    if (!known) return from_walls;
    return std::fabs(net + from_walls) > 64 * epsilon<double> * gross ? net + from_walls : 0;
  }

  /// Whether a wall drives a cell outwards.
  KOKKOS_INLINE_FUNCTION bool is_fed(Index number, int side) const {
    bool fed = false;
    for (const WallSource& feed : request.feeds.of(number))
      fed = fed || outward_of(side) * feed.rate[side] > 0;
    return fed;
  }
};

}  // namespace relaxlb::detail

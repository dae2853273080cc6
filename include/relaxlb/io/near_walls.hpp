#pragma once

// The walls beside a probe's point, and the way to it from where its corners give the density.

#include <relaxlb/io/corners.hpp>
#include <relaxlb/io/wall_layer.hpp>

namespace relaxlb::detail {

/// It counts as plane. Lengths are in the user's units.
template <int D>
struct NearWall {
  int surface = closed_surface;
  Vec<D> normal{};          // out of the fluid
  double depth = infinity;  // of the point below it; negative in the solid
  double area = 1;

  bool exists() const { return depth < infinity; }

  /// The extent of a cell along the normal, beyond which the wall takes no corner away.
  double reach(const Vec<D>& spacing) const {
    double extent = 0;
    for (int a = 0; a < D; ++a) extent += std::abs(normal[a]) * spacing[a];
    return extent;
  }

  /// Of the place that lies `offset` from the point.
  double depth_at(const Vec<D>& offset) const { return depth - dot(normal, offset); }

  static NearWall across(int face, int surface, double cells, const Vec<D>& spacing,
                         double area = 1) {
    NearWall wall{surface, {}, cells > on_surface ? cells * spacing[face / 2] : 0, area};
    wall.normal[face / 2] = 2 * (face % 2) - 1;
    return wall;
  }
};

template <int D>
Vec<D> moved(Vec<D> from, double distance, const Vec<D>& direction) {
  for (int a = 0; a < D; ++a) from[a] += distance * direction[a];
  return from;
}

/// The faces of the box and of solid cells that lie between a point and its corners, and the
/// `curved` surface of a signed distance, which stands for its own cells.
template <int D>
std::vector<NearWall<D>> walls_beside(const Stencil<D>& stencil, const NearWall<D>& curved,
                                      const Vec<D>& spacing) {
  std::vector<NearWall<D>> walls;
  if (curved.exists()) walls.push_back(curved);
  for (int a = 0; a < D; ++a) {
    for (unsigned k = 0; k < stencil.count; ++k) {
      if (!stencil.reaches(k) || stencil.is_open(k, a)) continue;
      const Corner<D>& corner = stencil.corners[k];
      const Corner<D>& next = stencil.corners[corner_beside(k, a)];
      const Cut& cut = corner.cuts[a];
      const int face = 2 * a + side_towards_point(k, a);
      const bool on_box = !next.solid && !next.fluid;
      const bool is_curved =
          curved.exists() && (cut.surface == curved.surface || cut.surface == closed_surface);
      if (!on_box && (is_curved || !corner.holds_point(on_surface))) continue;
      const bool meets_face = on_box && cut.surface == closed_surface;
      walls.push_back(NearWall<D>::across(face, meets_face ? face : cut.surface,
                                          cut.distance - std::abs(corner.offset[a]), spacing,
                                          cut.area));
      break;
    }
  }
  return walls;
}

/// A stretch of the way to a point, on which one wall's law says how the density changes.
template <int D>
struct Leg {
  NearWall<D> wall;
  WallLaw law{.gives_flux = true, .impermeable = true};
  int condition = -1;  // its number, unless the wall is a `closed_surface`
  Vec<D> foot{};       // where the law is asked
  WallLayer layer{};

  bool holds() const { return !law.gives_flux && law.b == 0; }
};

/// Lays the legs from near the `centroid` to the point, with `terms` for what they pass through.
/// Returns what is left to go along the walls. Places count from the point.
template <int D>
Vec<D> lay_legs(std::vector<Leg<D>>& legs, const Vec<D>& centroid, const TermsNear<D>& terms,
                const Vec<D>& spacing) {
  // Walls that give the density come last, and the nearest last of all, so each reads its own.
  const auto rank = [&](const Leg<D>& leg) {
    return leg.holds() ? -leg.wall.depth / leg.wall.reach(spacing) : -infinity;
  };
  for (auto leg = legs.begin(); leg != legs.end(); ++leg) {
    std::iter_swap(leg, std::min_element(leg, legs.end(), [&](const Leg<D>& a, const Leg<D>& b) {
                     return rank(a) < rank(b);
                   }));
  }
  Vec<D> end{};
  for (auto leg = legs.rbegin(); leg != legs.rend(); ++leg) {
    const NearWall<D>& wall = leg->wall;
    const double depth = max(wall.depth_at(end), 0.0);
    const double length = max(wall.depth_at(centroid) - depth, 0.0);
    // A gradient or a flux is that along the conormal.
    const Vec<D> conormal = times(terms.diffusivity, wall.normal);
    const double mu = dot(wall.normal, conormal);
    const Vec<D> direction =
        leg->holds() || !(mu > 0) ? wall.normal : times(filled<D>(1 / mu), conormal);
    leg->foot = moved(end, depth, direction);
    end = moved(end, -length, direction);

    // Layers are known along the axis that is nearest to the normal.
    const auto a = std::max_element(wall.normal.begin(), wall.normal.end(),
                                    [](double p, double q) { return std::abs(p) < std::abs(q); }) -
                   wall.normal.begin();
    const double turned = resistivity(mu) / resistivity(terms.diffusivity[a][a]);
    leg->layer = {length * turned * resistivity(terms.inner[a]),
                  depth * turned * resistivity(terms.outer[a]),
                  turned * resistivity(terms.last[a]),
                  dot(wall.normal, terms.flux),
                  dot(wall.normal, terms.velocity),
                  wall.area};
  }
  // A wall that takes no corner away has nothing to add, unless the point lies on it.
  std::erase_if(legs, [](const Leg<D>& leg) {
    return leg.layer.inner == 0 && !(leg.holds() && leg.layer.outer == 0);
  });
  return moved(end, -1, centroid);
}

}  // namespace relaxlb::detail

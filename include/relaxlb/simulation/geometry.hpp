#pragma once

// Finds the solid cells, and the links that meet a wall.

#include <algorithm>
#include <relaxlb/engine/store.hpp>
#include <relaxlb/simulation/halo_field.hpp>

namespace relaxlb::detail {

template <int D>
struct Shape {
  /// Fills a block's cells with a level that is negative inside the obstacle.
  std::function<void(HaloField<D>&)> fill;
  /// How many cells around a link it takes to find the normal.
  Index reach = 1;
};

template <int D, class Space>
[[gnu::cold]] Shape<D> distance_shape(const Domain<D, Space>& domain,
                                      PointFunction<D, Space> distance) {
  const auto fill = [domain, distance = std::move(distance)](HaloField<D>& level) {
    constexpr Index batch = 1 << 16;
    const Numbering<D>& numbering = domain.numbering;
    for (Index first = 0; first < numbering.count; first += batch) {
      std::vector<Vec<D>> points(static_cast<std::size_t>(min(batch, numbering.count - first)));
      const auto count = static_cast<Index>(points.size());
      for (Index i = 0; i < count; ++i) points[i] = domain.frame.centre(numbering.cell(first + i));
      const std::vector<double> values = evaluate(distance, domain.space, points);
      for (Index i = 0; i < count; ++i) {
        if (!is_finite(values[i])) {
          fail("an obstacle's distance is {} at x = {}; make it finite", values[i],
               tuple_text(points[i]));
        }
        level[numbering.cell(first + i)] = values[i];
      }
    }
  };
  return {fill, 1};
}

/// A mask is a level of -1 and 1, which puts the wall on the voxels' faces.
template <int D, class Space, AnyView View>
[[gnu::cold]] Shape<D> mask_shape(const Domain<D, Space>& domain, const View& mask) {
  const OnHost<View> host(domain.space, mask);
  const auto voxels = domain.frame.local_part(host.elements, extents_of(mask), "the mask");
  std::vector<bool> inside(static_cast<std::size_t>(domain.numbering.count));
  for_each_in_order(domain.numbering, [&](const Indices<D>& cell, Index number) {
    const auto value = static_cast<double>(voxels[cell]);
    if (!is_finite(value)) {
      fail("the mask is {} in cell {}; give 0 for fluid and 1 for solid", value, tuple_text(cell));
    }
    inside[number] = value != 0;
  });
  const auto fill = [numbering = domain.numbering,
                     inside = std::move(inside)](HaloField<D>& level) {
    for_each_in_order(numbering, [&](const Indices<D>& cell, Index number) {
      level[cell] = inside[number] ? -1 : 1;
    });
  };
  return {fill, 3};
}

/// Where a link meets a surface. The box's faces are surfaces 0 to 2D - 1, and obstacles follow.
struct Crossing {
  Index cell;
  double distance;  // from the cell's centre, in cells
  double area;      // the share of true surface that the link stands for: |n| along its axis
  int surface;
  std::uint8_t axis;
  std::uint8_t side;

  Index key() const { return cell * 64 + Index{2} * axis + side; }
};

template <int D, class Space>
class Geometry {
 public:
  [[gnu::cold]] Geometry(const Domain<D, Space>& domain, const Array<bool, D>& walled,
                         const std::vector<Shape<D>>& shapes) {
    const Numbering<D>& numbering = domain.numbering;
    std::vector<std::uint8_t> is_solid(shapes.empty() ? 0 : numbering.count);
    for (std::size_t n = 0; n < shapes.size(); ++n) {
      HaloField<D> level(numbering, shapes[n].reach);
      domain.team->together([&] { shapes[n].fill(level); });
      level.fill_halo(*domain.team, domain.frame, walled, true);
      add_obstacle(domain, walled, level, 2 * D + static_cast<int>(n), is_solid);
    }
    for (int face = 0; face < 2 * D; ++face) {
      if (walled[face / 2] && domain.frame.touches_face(face / 2, face % 2))
        add_face(numbering, face);
    }
    keep_nearest(is_solid);
    if (!shapes.empty()) list_fluid(domain, is_solid);
  }

  std::vector<Crossing> crossings;  // by cell, axis and side
  Buffer<std::uint8_t, Space> solid;

  template <class Real>
  void attach(Store<Real, D>& store) const {
    store.solid = solid.data();
    store.fluid = {spans_.data(), span_starts_.data()};
  }

  Index bytes() const {
    return solid.bytes() +
           static_cast<Index>(crossings.size() * sizeof(Crossing) + spans_.size() * sizeof(Span) +
                              span_starts_.size() * sizeof(Index));
  }

 private:
  void add_face(const Numbering<D>& numbering, int face) {
    const int axis = face / 2;
    Indices<D> begin{};
    Indices<D> end = numbering.cells;
    begin[axis] = face % 2 * (end[axis] - 1);
    end[axis] = begin[axis] + 1;
    for_each_point(begin, end, [&](const Indices<D>& cell) {
      crossings.push_back(
          {numbering.number(cell), 0.5, 1, face, std::uint8_t(axis), std::uint8_t(face % 2)});
    });
  }

  void add_obstacle(const Domain<D, Space>& domain, const Array<bool, D>& walled,
                    const HaloField<D>& level, int surface, std::vector<std::uint8_t>& is_solid) {
    const Frame<D>& frame = domain.frame;
    for_each_in_order(domain.numbering, [&](const Indices<D>& cell, Index number) {
      const double here = level[cell];
      if (here < 0) {
        is_solid[number] = 1;
        return;
      }
      for (int face = 0; face < 2 * D; ++face) {
        const int axis = face / 2;
        Indices<D> next = cell;
        next[axis] += 2 * (face % 2) - 1;
        const Index global = frame.block.first[axis] + next[axis];
        if (level[next] >= 0 || (walled[axis] && (global < 0 || global == frame.grid.cells[axis])))
          continue;
        crossings.push_back({number, here / (here - level[next]),
                             area_share(level, cell, axis, face % 2, frame.spacing), surface,
                             std::uint8_t(axis), std::uint8_t(face % 2)});
      }
    });
  }

  /// The normal is the level's slope by least squares around the link, which also smooths voxels.
  [[gnu::noinline]] static double area_share(const HaloField<D>& level, const Indices<D>& cell,
                                             int axis, int side, const Vec<D>& spacing) {
    const Index reach = level.width();
    Indices<D> begin = filled<D>(-reach);
    Indices<D> end = filled<D>(reach + 1);
    begin[axis] += side;
    end[axis] += side - 1;
    Vec<D> slope{};
    Vec<D> norm{};
    for_each_point(begin, end, [&](Indices<D> point) {
      Vec<D> offset = cast<double>(point);
      offset[axis] -= side - 0.5;
      const double weight =
          max(static_cast<double>(reach * (reach + 1)) - dot(offset, offset), 0.0);
      for (int a = 0; a < D; ++a) point[a] += cell[a];
      for (int a = 0; a < D; ++a) {
        slope[a] += weight * offset[a] * level[point];
        norm[a] += weight * offset[a] * offset[a] * spacing[a];
      }
    });
    slope = times(inverse(norm), slope);
    const double length = std::sqrt(dot(slope, slope));
    return length > 0 ? std::abs(slope[axis]) / length : 1;
  }

  void keep_nearest(const std::vector<std::uint8_t>& is_solid) {
    std::sort(crossings.begin(), crossings.end(), [](const Crossing& a, const Crossing& b) {
      if (a.key() != b.key()) return a.key() < b.key();
      return a.distance != b.distance ? a.distance < b.distance : a.surface < b.surface;
    });
    Index previous = -1;
    std::erase_if(crossings, [&](const Crossing& crossing) {
      const bool repeated = std::exchange(previous, crossing.key()) == crossing.key();
      return repeated || (!is_solid.empty() && is_solid[crossing.cell] != 0);
    });
  }

  void list_fluid(const Domain<D, Space>& domain, const std::vector<std::uint8_t>& is_solid) {
    const Numbering<D>& numbering = domain.numbering;
    for (Index row = 0; row < numbering.count; row += numbering.row_length) {
      span_starts_.push_back(static_cast<Index>(spans_.size()));
      for (Index cell = row; cell < row + numbering.row_length; ++cell) {
        if (is_solid[cell] != 0) continue;
        if (cell == row || is_solid[cell - 1] != 0) spans_.push_back({cell, cell});
        ++spans_.back().end;
      }
    }
    span_starts_.push_back(static_cast<Index>(spans_.size()));
    require(
        domain.team->any(!spans_.empty()),
        "the obstacles cover every cell; a signed distance must be negative only inside the solid");
    solid = upload("solid", domain.space, is_solid);
  }

  std::vector<Span> spans_;  // for the row sweep, so always on the host
  std::vector<Index> span_starts_;
};

}  // namespace relaxlb::detail

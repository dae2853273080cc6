#pragma once

#include <relaxlb/walls/crossings.hpp>

namespace relaxlb::detail {

/// Finds a level's slope by weighted least squares around a cut link, which also smooths voxels.
template <int D>
class SlopeStencil {
 public:
  struct Point {
    Indices<D> offset;  // from the link's fluid cell
    Vec<D> moment;      // its weight times its position, from the link's middle
  };

  /// A level needs a halo as wide as `reach`.
  SlopeStencil(Index reach, const Vec<D>& spacing) {
    for (int face = 0; face < 2 * D; ++face) {
      const int axis = face / 2;
      const int side = face % 2;
      Indices<D> begin = filled<D>(-reach);
      Indices<D> end = filled<D>(reach + 1);
      begin[axis] += side;
      end[axis] += side - 1;
      Vec<D> norm{};
      for_each_point(begin, end, [&](const Indices<D>& offset) {
        Vec<D> at = cast<double>(offset);
        at[axis] -= side - 0.5;
        const double weight = static_cast<double>(reach * (reach + 1)) - dot(at, at);
        if (weight <= 0) return;
        points_[face].push_back({offset, times(filled<D>(weight), at)});
        for (int a = 0; a < D; ++a) norm[a] += weight * at[a] * at[a] * spacing[a];
      });
      per_norm_[face] = inverse(norm);
    }
  }

  const std::vector<Point>& points(int face) const { return points_[face]; }

  template <class Level>
  Vec<D> slope(const HaloField<D, Level>& level, const Indices<D>& cell, int face) const {
    const Level* const here = &level[cell];
    Vec<D> slope{};
    for (const Point& point : points_[face]) {
      const double value = here[dot(point.offset, level.strides())];
      for (int a = 0; a < D; ++a) slope[a] += point.moment[a] * value;
    }
    return times(per_norm_[face], slope);
  }

 private:
  Array<std::vector<Point>, 2 * D> points_;
  Array<Vec<D>, 2 * D> per_norm_{};
};

}  // namespace relaxlb::detail

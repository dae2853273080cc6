#pragma once

#include <algorithm>
#include <relaxlb/problem/boundary.hpp>
#include <relaxlb/walls/point_function.hpp>
#include <relaxlb/walls/reaction.hpp>
#include <relaxlb/walls/shapes.hpp>

namespace relaxlb::detail {

/// One condition on a surface, or on the part of it where `where` is true.
template <int D, class Space>
struct WallCondition {
  int surface;
  WallLaw law;
  PointFunction<D, Space> datum;
  bool varies;
  bool closed = false;  // whether nothing can cross
  PointFunction<D, Space> where{};
  ReactionFunction<D, Space> reaction{};  // if the law reacts, and then the datum is 0
  PointSearch<D, Space> search{};         // if it varies
};

/// What a surface's conditions need to know of each of its links.
enum class Need : std::uint8_t {
  nothing,  // the wall is closed, so a bit will do
  place,
  area  // as well, which is slow to find on a mask
};

/// Whether a fast flow may pile rho up on closed walls: across each axis of the box, and on
/// obstacles.
template <int D>
using Exposure = Array<bool, D + 1>;

inline std::string surface_name(int surface, int dimension) {
  if (surface >= 2 * dimension) return text("obstacle {}", surface - 2 * dimension);
  return axis_name(surface / 2) + (surface % 2 == 0 ? "_min" : "_max");
}

template <int D, class Space, class Value>
WallCondition<D, Space> condition_for(int surface, const StatedWall<Value>& wall) {
  const WallLaw& law = wall.law;
  require(law.gives_flux || (is_finite(law.a * law.b) && law.a * law.b >= 0 && law.a + law.b != 0),
          "the Robin condition on {} has a = {} and b = {}; give finite numbers of one sign, not "
          "both 0",
          surface_name(surface, D), law.a, law.b);
  bool closed = false;
  if constexpr (Number<Value>) {
    const auto datum = static_cast<double>(wall.datum);
    require(is_finite(datum), "the datum on {} is {}; give a finite number",
            surface_name(surface, D), datum);
    closed = law.gives_flux && datum == 0 && (law.impermeable || surface >= 2 * D);
  }
  static_assert(
      Datum<Value, D>,
      "relaxlb: boundary data must be a number, or a callable (x) or (x, t) that returns one, "
      "and only TotalFlux may take rho too");
  WallCondition<D, Space> condition{surface, law, point_function<D, Space>(wall.datum),
                                    TakesTime<Value, D>, closed};
  if constexpr (Datum<Value, D> && TakesTime<Value, D>)
    condition.search = point_search<D, Space>(wall.datum);
  return condition;
}

template <int D, class Space, Reaction<D> F>
WallCondition<D, Space> erased_condition(int surface, const TotalFlux<F>& wall) {
  constexpr bool varies = !NumberOf<F, double> && !NumberOf<F, double, Vec<D>>;
  WallCondition<D, Space> condition{.surface = surface,
                                    .law = {.gives_flux = true, .reacts = true},
                                    .datum = point_function<D, Space>(0.0),
                                    .varies = varies,
                                    .reaction = reaction_function<D, Space>(wall.inflow)};
  if constexpr (varies) condition.search = point_search<D, Space>(wall.inflow);
  return condition;
}

template <int D, class Space, class Condition>
WallCondition<D, Space> erased_condition(int surface, const Condition& condition) {
  static_assert(BoundaryCondition<Condition>,
                "relaxlb: a boundary condition must be Dirichlet, Neumann, TotalFlux, NoFlux, "
                "Robin or Outflow");
  if constexpr (BoundaryCondition<Condition>) {
    return condition_for<D, Space>(surface, state_wall(condition));
  } else {
    return {};
  }
}

/// The obstacles and the conditions as the user stated them. The box's faces are surfaces 0 to
/// 2D - 1, and obstacles follow.
template <int D, class Space>
struct Surfaces {
  // Each obstacle's one, in order, and then the faces', of which later ones cover earlier ones.
  // Change them only through `add` and `replace`.
  std::vector<WallCondition<D, Space>> conditions;
  std::vector<Shape<D, Space>> shapes;

  int surface_count() const { return 2 * D + static_cast<int>(shapes.size()); }

  bool covers(int surface) const { return surface >= 2 * D || has_condition_[surface]; }
  bool react() const { return reacting_ > 0; }

  /// An obstacle gets its first condition before the next obstacle does.
  void add(WallCondition<D, Space> condition) {
    const int surface = condition.surface;
    reacting_ += condition.law.reacts ? 1 : 0;
    if (const int obstacle = surface - 2 * D; obstacle == obstacles_) {
      conditions.insert(conditions.begin() + obstacles_++, std::move(condition));
    } else if (obstacle >= 0) {
      reacting_ -= conditions[obstacle].law.reacts ? 1 : 0;
      conditions[obstacle] = std::move(condition);
    } else {
      for (Index n = std::ssize(conditions) - 1; n >= obstacles_ && !condition.where; --n) {
        if (conditions[n].surface != surface) continue;
        reacting_ -= conditions[n].law.reacts ? 1 : 0;
        conditions.erase(conditions.begin() + n);
      }
      has_condition_[surface] = true;
      conditions.push_back(std::move(condition));
    }
  }

  /// With some of the present ones, in the same order.
  void replace(std::vector<WallCondition<D, Space>> remaining) {
    conditions = std::move(remaining);
    reacting_ = std::count_if(conditions.begin(), conditions.end(),
                              [](const auto& condition) { return condition.law.reacts; });
  }

  /// By surface. A closed one that is `exposed` needs links too.
  std::vector<Need> needs(const Exposure<D>& exposed) const {
    std::vector<Need> needs(static_cast<std::size_t>(surface_count()), Need::nothing);
    for (const auto& condition : conditions) {
      const bool closed = condition.closed && !condition.where;
      if (closed && !exposed[min(condition.surface / 2, D)]) continue;
      const bool has_area = !closed && (condition.law.gives_flux || condition.law.b != 0);
      needs[condition.surface] = max(needs[condition.surface], has_area ? Need::area : Need::place);
    }
    return needs;
  }

  /// A face that has a condition while its opposite has none, or -1.
  int unpaired_face() const {
    for (int face = 0; face < 2 * D; ++face) {
      if (covers(face) && !covers(face ^ 1)) return face;
    }
    return -1;
  }

  Array<bool, D> walled_axes() const {
    if (const int face = unpaired_face(); face >= 0) {
      fail("{} has a condition but {} has none; give both one, or neither for a periodic axis",
           surface_name(face, D), surface_name(face ^ 1, D));
    }
    Array<bool, D> walled{};
    for (int a = 0; a < D; ++a) walled[a] = covers(2 * a);
    return walled;
  }

 private:
  // These answer at once what every step asks, however many obstacles there are.
  Array<bool, 2 * D> has_condition_{};
  Index obstacles_ = 0;  // that have a condition
  Index reacting_ = 0;   // conditions
};

}  // namespace relaxlb::detail

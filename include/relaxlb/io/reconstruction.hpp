#pragma once

// The density at any point of the fluid, to second order. The corners on the point's side of the
// walls give it at their centroid. From there it is carried along the walls by its slope, and
// towards each wall by that wall's law.

#include <relaxlb/io/surroundings.hpp>

namespace relaxlb::detail {

template <int D, class Real, class Space>
class Reconstruction {
 public:
  /// It is collective.
  Reconstruction(const Access<D, Real, Space>& access, const std::vector<Vec<D>>& points)
      : access_(access),
        around_(access),
        points_(points),
        spacing_(access.domain().frame.spacing),
        values_(points.size(), not_a_number),
        legs_(points.size()) {
    std::vector<Stencil<D>> stencils = around_.stencils(points);
    const std::vector<NearWall<D>> curved = around_.curved_walls(points);
    std::vector<std::size_t> uneven;  // the points at which linear interpolation may not do
    for (std::size_t n = 0; n < points.size(); ++n) {
      if (!choose_side(stencils[n], curved[n])) continue;
      values_[n] = stencils[n].mean();
      if (access.form().diffusivity.place || curved[n].exists() || !stencils[n].is_whole())
        uneven.push_back(n);
    }
    if (uneven.empty()) return;

    const std::vector<TermsNear<D>> terms = around_.terms(points, stencils, uneven);
    const std::vector<std::size_t> own = around_.owned(points);
    for (const std::size_t n : own) {
      if (stencils[n].reached == 0) continue;
      for (const NearWall<D>& wall : walls_beside(stencils[n], curved[n], spacing_))
        legs_[n].push_back({wall});
    }
    find_conditions();
    std::vector<Slide> slides(points.size());
    for (std::size_t i = 0; i < uneven.size(); ++i) {
      const std::size_t n = uneven[i];
      const auto by_corner = std::span(terms).subspan(i * Stencil<D>::count, Stencil<D>::count);
      if (access.form().diffusivity.place) values_[n] = across_joints(stencils[n], by_corner);
      if (!legs_[n].empty()) slides[n] = lay_way(n, stencils[n], by_corner[stencils[n].nearest]);
    }
    share_owned(access.comm(), slides, own);
    slide(slides);
    for (std::size_t round = 0; round <= D; ++round) follow_legs(round);
    share_owned(access.comm(), values_, own);
  }

  const std::vector<double>& values() const { return values_; }

 private:
  /// The part of the way that leads along the walls.
  struct Slide {
    Vec<D> way{};
    Vec<D> inland{};         // a place nearby that has all its corners, if there is room for one
    bool is_driven = false;  // whether a wall there may take the density out of its range
  };

  /// Returns whether the point lies in the fluid.
  bool choose_side(Stencil<D>& stencil, const NearWall<D>& curved) const {
    if (curved.exists() ? curved.depth < 0 : stencil.is_in_solid_cell()) return false;
    stencil.choose_side([&](const Corner<D>& corner) {
      return curved.depth + dot(curved.normal, times(corner.offset, spacing_)) >= 0;
    });
    return stencil.reached != 0;
  }

  /// In a fast flow the profile bends only within a layer that is thinner than a cell.
  double across_joints(const Stencil<D>& stencil, std::span<const TermsNear<D>> terms) const {
    const bool may_be_fast =
        !access_.plan().has_face_diffusivities || access_.plan().has_fast_links();
    Array<TermsNear<D>, Stencil<D>::count> raised{};
    for (unsigned k = 0; k < Stencil<D>::count; ++k) {
      raised[k] = terms[k];
      for (int a = 0; a < D && may_be_fast; ++a) {
        const double least = std::abs(terms[k].velocity[a]) * spacing_[a] / 2;
        raised[k].inner[a] = raised[k].outer[a] = max(terms[k].inner[a], least);
      }
    }
    return stencil.mean_by_resistance(raised.values);
  }

  Vec<D> within_box(Vec<D> place) const {
    const Grid<D>& grid = access_.domain().frame.grid;
    for (int a = 0; a < D; ++a) place[a] = clamp(place[a], grid.lower[a], grid.upper[a]);
    return place;
  }

  /// Gives each leg the last condition that covers its wall beside the point.
  void find_conditions() {
    const auto& conditions = access_.surfaces().conditions;
    for (int number = 0; number < std::ssize(conditions); ++number) {
      const WallCondition<D, Space>& condition = conditions[number];
      std::vector<Leg<D>*> legs;
      std::vector<Vec<D>> feet;
      for (std::size_t n = 0; n < legs_.size(); ++n) {
        for (Leg<D>& leg : legs_[n]) {
          if (leg.wall.surface != condition.surface) continue;
          legs.push_back(&leg);
          feet.push_back(within_box(moved(points_[n], leg.wall.depth, leg.wall.normal)));
        }
      }
      const std::vector<double> covers = condition.where && !legs.empty()
                                             ? around_.evaluate(condition.where, feet, 0)
                                             : std::vector(legs.size(), 1.0);
      for (std::size_t i = 0; i < legs.size(); ++i) {
        if (covers[i] == 0) continue;
        legs[i]->law = condition.law;
        legs[i]->condition = number;
      }
    }
  }

  Slide lay_way(std::size_t n, const Stencil<D>& stencil, const TermsNear<D>& terms) {
    Slide slide{.inland = points_[n]};
    constexpr double clear = 1.25;  // times the reach, so that a curved wall takes no corner either
    for (const Leg<D>& leg : legs_[n])
      slide.inland = moved(slide.inland, -clear * leg.wall.reach(spacing_), leg.wall.normal);
    slide.way = lay_legs(legs_[n], times(stencil.centroid(), spacing_), terms, spacing_);
    const EquationForm form = access_.form();
    for (Leg<D>& leg : legs_[n]) {
      leg.foot = within_box(moved(points_[n], 1, leg.foot));
      // Any flow but a uniform one goes round an obstacle, and an advective one runs into nothing.
      const bool on_box = leg.wall.surface >= 0 && leg.wall.surface < 2 * D;
      const bool sealed =
          on_box ? form.advective() && leg.law.impermeable : !form.constant_velocity();
      slide.is_driven |= leg.law.a == 0 && !leg.law.impermeable;
      if (leg.law.gives_flux && sealed) leg.layer.flux = leg.layer.velocity = 0;
    }
    return slide;
  }

  /// Takes the slope from two places inland, a cell apart.
  void slide(const std::vector<Slide>& slides) {
    std::vector<std::size_t> sliding;
    std::vector<Vec<D>> places;
    std::vector<double> lengths;  // in cells
    for (std::size_t n = 0; n < slides.size(); ++n) {
      const Vec<D> in_cells = times(slides[n].way, inverse(spacing_));
      const double length = std::sqrt(dot(in_cells, in_cells));
      if (!(length > on_surface)) continue;
      sliding.push_back(n);
      lengths.push_back(length);
      for (const int end : {0, 1})
        places.push_back(moved(slides[n].inland, (end - 0.5) / length, slides[n].way));
    }
    if (sliding.empty()) return;
    std::vector<Stencil<D>> ends = around_.stencils(places);
    for (std::size_t i = 0; i < sliding.size(); ++i) {
      Stencil<D>& behind = ends[2 * i];
      Stencil<D>& ahead = ends[2 * i + 1];
      if (!behind.is_whole() || !ahead.is_whole()) continue;
      behind.reached = ahead.reached = ~0U;
      double& value = values_[sliding[i]];
      Range allowed =
          slides[sliding[i]].is_driven ? Range{-infinity, infinity} : access_.plan().seen;
      for (const double known : {value, behind.mean(), ahead.mean()}) allowed.include(known);
      value =
          clamp(value + lengths[i] * (ahead.mean() - behind.mean()), allowed.lower, allowed.upper);
    }
  }

  /// Takes each point that has so many legs along its next one.
  void follow_legs(std::size_t round) {
    const auto& conditions = access_.surfaces().conditions;
    for (int number = -1; number < std::ssize(conditions); ++number) {
      std::vector<std::size_t> taken;
      std::vector<Vec<D>> feet;
      for (std::size_t n = 0; n < legs_.size(); ++n) {
        if (round >= legs_[n].size() || legs_[n][round].condition != number) continue;
        taken.push_back(n);
        feet.push_back(legs_[n][round].foot);
      }
      if (taken.empty()) continue;
      const std::vector<double> data =
          number < 0 ? std::vector(taken.size(), 0.0)
          : conditions[number].law.reacts
              ? reacting_densities(conditions[number], taken, feet, round)
              : around_.evaluate(conditions[number].datum, feet, access_.clock().time);
      for (std::size_t i = 0; i < taken.size(); ++i)
        follow(legs_[taken[i]][round], data[i], values_[taken[i]]);
    }
  }

  /// The `datum` of a wall that reacts is its density.
  void follow(const Leg<D>& leg, double datum, double& value) const {
    if (leg.holds()) {
      value = std::lerp(value, datum / leg.law.a, leg.layer.share());
      return;
    }
    double rise = leg.law.reacts ? datum - value : leg.layer.rise(leg.law, datum, value);
    // A diffusivity that nearly vanishes at the known density says little of the way to the wall.
    if (leg.law.gives_flux && access_.form().diffusivity.density) {
      const double most = access_.plan().seen.width();
      rise = clamp(rise, -most, most);
    }
    value += leg.layer.share() * rise;
  }

  std::vector<double> reacting_densities(const WallCondition<D, Space>& condition,
                                         const std::vector<std::size_t>& taken,
                                         const std::vector<Vec<D>>& feet, std::size_t round) const {
    const Domain<D, Space>& domain = access_.domain();
    std::vector<Balance> balances(taken.size());
    for (std::size_t i = 0; i < taken.size(); ++i)
      balances[i] = legs_[taken[i]][round].layer.balance(values_[taken[i]]);
    const auto solved = domain.pool.upload(balances);
    condition.reaction.everywhere(domain.space, domain.pool.upload(feet), {access_.clock().time},
                                  access_.plan().least_density(), solved.data());
    balances = download(domain.space, solved);
    std::vector<double> densities(taken.size());
    for (std::size_t i = 0; i < taken.size(); ++i) densities[i] = balances[i].wall;
    return densities;
  }

  const Access<D, Real, Space>& access_;
  Surroundings<D, Real, Space> around_;
  const std::vector<Vec<D>>& points_;
  Vec<D> spacing_;
  std::vector<double> values_;
  std::vector<std::vector<Leg<D>>> legs_;  // by point; only its owner has them
};

}  // namespace relaxlb::detail

#pragma once

// A plain solver that shares nothing with the library: limited slopes, Rusanov's flux and Heun's
// method, with a step that is chosen anew each time.

#include <set>

#include "drawn_problem.hpp"

namespace drawn {

template <int D>
class FiniteVolumes {
 public:
  /// Each of the problem's cells is `fineness` of these along each axis.
  FiniteVolumes(const Problem<D>& problem, Index fineness) : p_(problem), fineness_(fineness) {
    Index count = 1;
    for (int a = D - 1; a >= 0; --a) {
      cells_[a] = fineness * p_.cells[a];
      strides_[a] = count;
      count *= cells_[a];
      dx_[a] = p_.size[a] / static_cast<double>(cells_[a]);
    }
    for (Index n = 0; n < count; ++n) {
      is_solid_.push_back(p_.is_solid(centre(n)));
      const double rho = is_solid_.back() ? 0 : p_.start(centre(n));
      const auto [latent, solidus, liquidus] = p_.latent;
      const double liquid =
          rho <= solidus ? 0 : std::min((rho - solidus) / (liquidus - solidus), 1.0);
      capacity_.push_back(p_.capacity_at(centre(n)));
      heat_.push_back(capacity_.back() * rho + latent * liquid);
    }
    rho_ = densities(heat_);
  }

  lb::Range reached;  // at any time

  /// The means over the problem's cells at its end, in C order.
  std::vector<double> solve() {
    const int parts = 100 * p_.calls;  // so that no step passes over a pulse
    std::set<double> ends;
    for (int part = 1; part <= parts; ++part) ends.insert(p_.end * part / parts);
    const auto land_on = [&](const Schedule& schedule) {
      if (schedule.kind == Timing::dose)
        ends.insert({schedule.time, schedule.time + schedule.duration});
    };
    land_on(p_.source_schedule);
    for (const Wall& wall : p_.walls) land_on(wall.schedule);
    double t = 0;
    for (const double end : ends) {
      while (t < end) {
        const double dt = std::min(longest_step(), end - t);
        step(t, dt);
        t = dt < end - t ? t + dt : end;
      }
    }
    std::vector<double> means(static_cast<std::size_t>(lb::detail::product(p_.cells)));
    for (Index n = 0; n < std::ssize(rho_); ++n) {
      Index coarse = 0;
      for (int a = 0; a < D; ++a) coarse = coarse * p_.cells[a] + index(n, a) / fineness_;
      means[coarse] +=
          rho_[n] * static_cast<double>(means.size()) / static_cast<double>(rho_.size());
    }
    return means;
  }

  /// That the cells have, within one of the problem's cells of a point.
  lb::Range range_near(const lb::Vec<D>& x) const {
    lb::Range range;
    for (Index n = 0; n < std::ssize(rho_); ++n) {
      bool near = !is_solid_[n];
      for (int a = 0; a < D; ++a) {
        const double distance = std::abs(centre(n)[a] - x[a]);
        near = near && std::min(distance, wraps(a) ? p_.size[a] - distance : inf) <=
                           static_cast<double>(fineness_) * dx_[a];
      }
      if (near) range.include(rho_[n]);
    }
    return range;
  }

 private:
  using Field = std::vector<double>;

  Index index(Index n, int axis) const { return n / strides_[axis] % cells_[axis]; }
  bool wraps(int axis) const { return p_.walls[2 * axis].kind == WallKind::periodic; }

  lb::Vec<D> centre(Index n) const {
    lb::Vec<D> x{};
    for (int a = 0; a < D; ++a) x[a] = (static_cast<double>(index(n, a)) + 0.5) * dx_[a];
    return x;
  }

  Field densities(Field heat) const {
    const auto [latent, solidus, liquidus] = p_.latent;
    for (std::size_t n = 0; n < heat.size(); ++n) {
      const double frozen = capacity_[n] * solidus;
      const double molten = capacity_[n] * liquidus + latent;
      if (heat[n] > frozen && latent > 0)
        heat[n] -= latent * std::min((heat[n] - frozen) / (molten - frozen), 1.0);
      heat[n] /= capacity_[n];
    }
    return heat;
  }

  /// The cell itself at a wall.
  Index beside(Index n, int axis, Index way) const {
    const Index next = index(n, axis) + way;
    if (next >= 0 && next < cells_[axis])
      return is_solid_[n + way * strides_[axis]] ? n : n + way * strides_[axis];
    return wraps(axis) ? n - way * (cells_[axis] - 1) * strides_[axis] : n;
  }

  double steepness(double low, double high) const {
    if (p_.carrying == Carrying::burgers) return std::max(std::abs(low), std::abs(high));
    if (p_.carrying == Carrying::traffic)
      return std::max(std::abs(1 - 2 * low), std::abs(1 - 2 * high));
    return 1;
  }

  double longest_step() {
    for (std::size_t n = 0; n < rho_.size(); ++n) {
      if (!is_solid_[n]) reached.include(rho_[n]);
    }
    const double most = std::max({1.0, reached.upper, -reached.lower});
    const double spread =
        p_.spreading == Spreading::even
            ? 1
            : 1.1 * std::max(most * most, p_.spread(most, {}, 0) / p_.spread(1, {}, 0));
    double rate =
        std::abs(p_.rate) * (p_.reacting == Reacting::saturating ? 1 / p_.saturation : 4 * most);
    for (int a = 0; a < D; ++a) {
      rate += 2 * std::abs(p_.velocity[a]) * steepness(-most, most) / dx_[a] +
              2.5 * p_.mu[a] * spread / (dx_[a] * dx_[a]);
    }
    return 1 / rate;
  }

  void step(double t, double dt) {
    const double middle = t + dt / 2;
    const Field first = change(rho_, middle);
    Field guess = heat_;
    for (std::size_t n = 0; n < guess.size(); ++n) guess[n] += dt * first[n];
    const Field second = change(densities(guess), middle);
    for (std::size_t n = 0; n < guess.size(); ++n) heat_[n] += dt * (first[n] + second[n]) / 2;
    rho_ = densities(heat_);
  }

  /// Monotonised central.
  double slope(const Field& rho, Index n, int axis) const {
    const double below = rho[n] - rho[beside(n, axis, -1)];
    const double above = rho[beside(n, axis, 1)] - rho[n];
    if (below * above <= 0) return 0;
    return std::copysign(
        std::min({2 * std::abs(below), 2 * std::abs(above), std::abs(below + above) / 2}), below);
  }

  double carried(double left, double right, double speed) const {
    return (speed * (p_.carried(left) + p_.carried(right)) -
            std::abs(speed) * steepness(left, right) * (right - left)) /
           2;
  }

  /// Along the axis, through the face above the cell `n`.
  double inner_flux(const Field& rho, Index n, int a, double t) const {
    const Index next = beside(n, a, 1);
    lb::Vec<D> x = centre(n);
    const double face = (rho[n] + rho[next]) / 2;
    double own = p_.spread(face, x, t);
    double other = p_.spread(face, centre(next), t);
    if (const Profile<D>& layer = p_.mu_profile; layer.kind == Shape::layer) {
      const double inside = std::max(
          std::min(x[a] + dx_[a], layer.strip.upper) - std::max(x[a], layer.strip.lower), 0.0);
      own = other = p_.spread(face, {}, t) / (1 + inside / dx_[a] * (1 / layer.least - 1));
    }
    x[a] += dx_[a] / 2;
    double flux = carried(rho[n] + slope(rho, n, a) / 2, rho[next] - slope(rho, next, a) / 2,
                          p_.velocity[a] * p_.flow(x, t)) -
                  p_.mu[a] * 2 * own * other / (own + other) * (rho[next] - rho[n]) / dx_[a];
    const int b = D - 1 - a;
    for (const Index at : {n, next}) {
      if (p_.cross_mu != 0)
        flux -= p_.cross_mu * (rho[beside(at, b, 1)] - rho[beside(at, b, -1)]) / (4 * dx_[b]);
    }
    return flux;
  }

  double radiated(double rho, Index n, int axis, double ambient, double length, double t) const {
    const auto flux = [&](double wall) {
      return (ambient * std::abs(ambient) - wall * std::abs(wall)) / length;
    };
    lb::Range wall{std::min(rho, ambient), std::max(rho, ambient)};
    for (int halving = 0; halving < 30; ++halving) {
      const double middle = wall.middle();
      const double conducted =
          p_.spread((rho + middle) / 2, centre(n), t) * (middle - rho) * 2 / dx_[axis];
      (flux(middle) > conducted ? wall.lower : wall.upper) = middle;
    }
    return p_.mu[axis] * flux(wall.middle());
  }

  double inflow(double rho, Index n, int face, double t) const {
    const bool on_box = index(n, face / 2) == face % 2 * (cells_[face / 2] - 1);
    const Wall& wall = on_box ? p_.walls[face] : p_.obstacle;
    const double datum = wall.datum * wall.schedule(p_.data_time(t));
    if (wall.kind == WallKind::flux) return datum;
    const int a = face / 2;
    const double outward = face % 2 == 0 ? -1 : 1;
    const double half = dx_[a] / 2;
    if (wall.kind == WallKind::radiation) return radiated(rho, n, a, datum, wall.length, t);
    const double gradient =
        wall.kind == WallKind::gradient ? datum : (datum - rho) / (half + wall.length);
    const double at_wall = rho + half * gradient;
    lb::Vec<D> x = centre(n);
    const double mu = p_.mu[a] * p_.spread((rho + at_wall) / 2, x, p_.term_time(t));
    x[a] += 0.999 * outward * half;
    const double speed = outward * p_.velocity[a] * p_.flow(x, p_.term_time(t));
    // Where diffusion holds the wall's value, that is what the flow carries.
    const bool resolved = std::abs(speed) * steepness(rho, at_wall) * half < mu;
    return mu * gradient - (resolved ? speed * p_.carried(at_wall) : carried(rho, at_wall, speed));
  }

  Field change(const Field& rho, double t) const {
    Field rate(rho.size());
    for (Index n = 0; n < std::ssize(rho); ++n) {
      if (is_solid_[n]) continue;
      rate[n] += p_.source(rho[n], centre(n), p_.data_time(t));
      for (int a = 0; a < D; ++a) {
        if (beside(n, a, -1) == n) rate[n] += inflow(rho[n], n, 2 * a, t) / dx_[a];
        if (beside(n, a, 1) == n) {
          rate[n] += inflow(rho[n], n, 2 * a + 1, t) / dx_[a];
          continue;
        }
        const double flux = inner_flux(rho, n, a, p_.term_time(t)) / dx_[a];
        rate[n] -= flux;
        rate[beside(n, a, 1)] += flux;
      }
    }
    return rate;
  }

  Problem<D> p_;
  Index fineness_;
  lb::Indices<D> cells_{};
  lb::Indices<D> strides_{};
  lb::Vec<D> dx_{};
  std::vector<bool> is_solid_;
  Field capacity_;
  Field heat_;
  Field rho_;
};

}  // namespace drawn

#pragma once

// Problems drawn from a seed. All are stated on a box and a range of about 1; `Units` rescales
// them.

#include "helpers.hpp"

namespace drawn {

enum class Timing : std::uint8_t { steady, ramp, wave, onset, pulse, dose };

/// A factor of at most 1, but for a dose.
struct Schedule {
  Timing kind = Timing::steady;
  double time = 1;
  double duration = 0;  // of a dose

  KOKKOS_INLINE_FUNCTION double operator()(double t) const {
    if (kind == Timing::dose) return t > time && t < time + duration ? 100 : 0;
    if (kind == Timing::ramp) return fmin(t / time, 1.0);
    if (kind == Timing::wave) return sin(4 * t / time);
    if (kind == Timing::onset) return t > time ? 1 : 0;
    if (kind == Timing::pulse) return t > time && t < 1.3 * time ? 1 : 0;
    return 1;
  }
};

enum class Shape : std::uint8_t { even, wave, jump, bump, well, layer };

/// From `least` to 1, on the unit box. A well goes from -1 to 1 across its `strip`, and a layer is
/// `least` there.
template <int D>
struct Profile {
  Shape kind = Shape::even;
  double least = 0;
  int axis = 0;
  lb::Range strip{};

  KOKKOS_INLINE_FUNCTION bool is_in_strip(const lb::Vec<D>& x) const {
    return x[axis] > strip.lower && x[axis] < strip.upper;
  }

  KOKKOS_INLINE_FUNCTION double operator()(const lb::Vec<D>& x) const {
    if (kind == Shape::even) return 1;
    const double s = x[axis];
    if (kind == Shape::well) return fmin(fmax(2 * (s - strip.middle()) / strip.width(), -1.0), 1.0);
    if (kind == Shape::layer) return is_in_strip(x) ? least : 1;
    double share = s < 0.5 ? 1 : 0;
    if (kind == Shape::wave) share = 16 * s * s * (1 - s) * (1 - s);
    if (kind == Shape::bump) {
      share = 1;
      for (int a = 0; a < D; ++a) share *= fmax(1 - 12 * (x[a] - 0.45) * (x[a] - 0.45), 0.0);
      share *= share;
    }
    return least + (1 - least) * share;
  }
};

enum class Carrying : std::uint8_t { linear, burgers, traffic, two_phase };
enum class Spreading : std::uint8_t { even, square, exponential };
enum class Reacting : std::uint8_t {
  none,
  heating,
  decay,
  pairs,
  logistic,
  saturating,
  thermostat,
  well
};
enum class WallKind : std::uint8_t { periodic, value, gradient, flux, exchange, radiation };

/// Which types state the terms, and which scheme runs.
enum class Form : std::uint8_t {
  constant,
  reacting,
  views,
  callables,
  bounded,
  shocks,
  tensor,
  faces,
  incompressible,
  material
};

struct Wall {
  WallKind kind = WallKind::periodic;
  double datum = 0;
  double length = 0;  // b of an exchange, whose a is 1; radiation has that slope at 1/2
  Schedule schedule{};
};

template <int D>
struct Problem {
  Form form = Form::constant;
  lb::Indices<D> cells{};
  lb::Vec<D> size{};  // profiles take x over this
  double end = 0;
  int calls = 1;               // Views keep their values during each
  std::uint32_t division = 0;  // if it is not 0, the seed by which each is divided again
  bool sets_data =
      false;  // whether the source and the walls keep theirs too, and the caller changes them
  bool is_refined = false;  // whether it is also run on twice the cells

  lb::Vec<D> velocity{};
  Carrying carrying = Carrying::linear;
  Profile<D> flow_profile{};
  Schedule flow_schedule{};

  lb::Vec<D> mu{};
  double cross_mu = 0;
  Spreading spreading = Spreading::even;
  Profile<D> mu_profile{};
  Schedule mu_schedule{};

  Reacting reacting = Reacting::none;
  double rate = 0;
  double saturation = 1;
  Profile<D> source_profile{};
  Schedule source_schedule{};

  lb::Array<Wall, 2 * D> walls{};
  Wall obstacle{};                  // periodic if there is none
  lb::Array<lb::Range, D> block{};  // its voxels, on the unit box
  double height = 0;
  Profile<D> start_profile{};

  double capacity = 1;
  Profile<D> capacity_profile{};
  lb::LatentHeat latent{};

  KOKKOS_INLINE_FUNCTION lb::Vec<D> scaled(lb::Vec<D> x) const {
    for (int a = 0; a < D; ++a) x[a] /= size[a];
    return x;
  }

  bool is_solid(const lb::Vec<D>& x) const {
    bool inside = obstacle.kind != WallKind::periodic;
    for (int a = 0; a < D; ++a)
      inside = inside && scaled(x)[a] > block[a].lower && scaled(x)[a] < block[a].upper;
    return inside;
  }

  KOKKOS_INLINE_FUNCTION double carried(double rho) const {
    if (carrying == Carrying::burgers) return rho * rho / 2;
    if (carrying == Carrying::traffic) return rho * (1 - rho);
    if (carrying == Carrying::two_phase)
      return rho * rho / (2 * rho * rho + 2 * (1 - rho) * (1 - rho));
    return rho;
  }

  /// F is `velocity` times this times `carried`.
  KOKKOS_INLINE_FUNCTION double flow(const lb::Vec<D>& x, double t) const {
    return flow_profile(scaled(x)) * flow_schedule(t);
  }

  /// The diffusivity is `mu` times this.
  KOKKOS_INLINE_FUNCTION double spread(double rho, const lb::Vec<D>& x, double t) const {
    double share = mu_profile(scaled(x)) * (0.02 + 0.98 * fabs(mu_schedule(t)));
    if (spreading == Spreading::square) share *= 0.02 + rho * rho;
    if (spreading == Spreading::exponential) share *= exp(2 * fmin(rho, 2.0) - 2);
    return share;
  }

  KOKKOS_INLINE_FUNCTION double source(double rho, const lb::Vec<D>& x, double t) const {
    if (reacting == Reacting::none) return 0;
    // It brings the density 1, or takes what it finds.
    if (reacting == Reacting::well)
      return flow_profile.is_in_strip(scaled(x)) ? rate * (rate > 0 ? 1 : rho) : 0;
    const double strength = rate * source_profile(scaled(x)) * source_schedule(t);
    if (reacting == Reacting::heating) return strength;
    if (reacting == Reacting::decay) return -fabs(strength) * rho;
    if (reacting == Reacting::pairs) return -fabs(strength * rho) * rho;
    if (reacting == Reacting::logistic) return fabs(strength) * fabs(rho) * (1 - rho);
    if (reacting == Reacting::saturating) return -fabs(strength) * rho / (saturation + fabs(rho));
    return rho < 0.6 ? fabs(strength) : 0;
  }

  KOKKOS_INLINE_FUNCTION double start(const lb::Vec<D>& x) const {
    return height * start_profile(scaled(x));
  }

  KOKKOS_INLINE_FUNCTION double capacity_at(const lb::Vec<D>& x) const {
    return capacity * capacity_profile(scaled(x));
  }

  bool has_views() const {
    return form == Form::views || form == Form::faces || form == Form::incompressible;
  }

  /// The time at which the terms are taken: Views are filled for the middle of each call.
  double term_time(double t) const { return has_views() ? middle_of_call(t) : t; }

  double data_time(double t) const { return sets_data ? middle_of_call(t) : t; }
  double middle_of_call(double t) const {
    return (std::floor(t / end * calls) + 0.5) * end / calls;
  }
};

/// The others are drawn in 1D, which is quicker.
inline bool is_2d(unsigned seed) { return seed % 3 == 2; }

template <int D>
class Drawer {
 public:
  explicit Drawer(unsigned seed) : random_(seed) {}

  Problem<D> draw() {
    p_.form = pick<Form>(D == 1 ? 6 : 7);

    for (int a = 0; a < D; ++a) {
      p_.cells[a] = 2 * (D == 1 ? random_.integer(12, 40) : random_.integer(7, 12));
      p_.size[a] = a > 0 && chance(0.3) ? decades(-1.5, 0.5) : 1;
    }
    draw_transport();
    p_.calls = static_cast<int>(random_.one_of({1, 1, 3, 10}));
    draw_variation();
    if (p_.form == Form::reacting || (has_callables() && chance(0.6))) draw_source();
    for (int a = 0; a < D; ++a) {
      if (p_.form == Form::tensor || chance(0.3)) continue;
      for (const int face : {2 * a, 2 * a + 1}) p_.walls[face] = wall(face);
    }
    p_.height = chance(0.2) ? 0 : random_.real(0.2, 1);
    p_.start_profile = profile(0.8, chance(0.5) ? 0 : random_.real(0, 0.8));
    if (p_.form == Form::views) p_.form = restated();
    if (p_.form == Form::callables && chance(0.6)) draw_material();
    if (p_.form == Form::faces && chance(0.6)) draw_well();
    if (D == 1 && p_.form == Form::callables && chance(0.4)) draw_layer();
    if (D == 2 && p_.form != Form::tensor && p_.reacting != Reacting::well && chance(0.4))
      draw_mask();
    draw_calls();
    return p_;
  }

 private:
  bool chance(double share) { return random_.real(0, 1) < share; }
  double decades(double lowest, double highest) {
    return std::pow(10, random_.real(lowest, highest));
  }
  bool has_callables() const { return p_.form == Form::callables || p_.form == Form::bounded; }

  template <class Kind>
  Kind pick(Index count, Index first = 0) {
    return static_cast<Kind>(random_.integer(first, count - 1));
  }

  Schedule schedule(double share) {
    return {chance(share) ? pick<Timing>(5, 1) : Timing::steady, p_.end * random_.real(0.1, 0.7)};
  }

  Profile<D> profile(double share, double least) {
    return {chance(share) ? pick<Shape>(4, 1) : Shape::even, least, pick<int>(D)};
  }

  /// Cell Peclet numbers from 0.03 to 10, or to 10,000.
  void draw_transport() {
    const bool is_fast = p_.form == Form::bounded || p_.form == Form::shocks || chance(0.5);
    const double mu = decades(-3, 1);
    double crossings = 0;
    double diffusion = 0;
    for (int a = 0; a < D; ++a) {
      const double dx = p_.size[a] / static_cast<double>(p_.cells[a]);
      const bool by_axis = p_.form == Form::shocks || p_.form == Form::tensor;
      p_.mu[a] = by_axis ? mu * decades(-1, 0) : mu;
      if (chance(0.7))
        p_.velocity[a] = (chance(0.5) ? 1 : -1) * decades(-1.5, is_fast ? 4 : 1) * p_.mu[a] / dx;
      crossings += std::abs(p_.velocity[a]) / dx;
      diffusion += 2 * p_.mu[a] / (dx * dx);
    }
    if (p_.form == Form::tensor)
      p_.cross_mu = random_.real(-0.6, 0.6) * std::sqrt(p_.mu[0] * p_.mu[D - 1]);
    // At most about one passage, and a few hundred of an explicit scheme's steps.
    p_.end = decades(-1.3, 0) /
             (crossings / static_cast<double>(p_.cells[0]) + diffusion / (D == 1 ? 600 : 120));
  }

  void draw_variation() {
    if ((has_callables() && chance(0.5)) || p_.form == Form::shocks)
      p_.carrying = pick<Carrying>(4, 1);
    if (has_callables() && chance(0.5)) p_.spreading = pick<Spreading>(3, 1);
    if (!has_callables() && p_.form != Form::views) return;
    p_.flow_profile = profile(0.4, random_.real(0.3, 0.9));
    p_.flow_schedule = schedule(0.5);
    p_.mu_profile = profile(0.4, decades(-1, 0));
    if (p_.form == Form::views) p_.mu_schedule = schedule(0.5);
  }

  void draw_source() {
    p_.reacting = pick<Reacting>(7, 1);
    const bool damps = p_.reacting == Reacting::decay || p_.reacting == Reacting::pairs;
    p_.rate = decades(-1, damps ? 2.5 : 0.8) / p_.end;
    p_.saturation = decades(-2, 0);
    p_.source_profile = profile(0.4, 0);
    p_.source_schedule = schedule(0.5);
  }

  void draw_material() {
    p_.form = Form::material;
    p_.mu_schedule = schedule(0.3);
    p_.capacity_profile = profile(0.7, decades(-2, 0));
    p_.capacity = decades(0, 0.5) / p_.capacity_profile.least;
    p_.latent.heat = chance(0.5) ? 0 : p_.capacity * decades(-1, 0.5);
    p_.latent.solidus = random_.real(0.1, 0.7);
    p_.latent.liquidus = p_.latent.solidus + (chance(0.5) ? 0 : random_.real(0, 0.3));
    for (int face = 0; face < 2 * D; ++face) {
      if (p_.walls[face].kind == WallKind::exchange && p_.velocity[face / 2] == 0)
        p_.walls[face].kind = WallKind::radiation;
    }
  }

  /// The whole cells from `first` on, along an axis of the unit box.
  lb::Range cells_from(Index first, Index count, int axis) const {
    const auto all = static_cast<double>(p_.cells[axis]);
    return {static_cast<double>(first) / all, static_cast<double>(first + count) / all};
  }

  /// One cell wide, across the first axis. The flow comes in through walls that give a value.
  void draw_well() {
    if (p_.velocity[0] == 0) return;
    const lb::Range strip = cells_from(random_.integer(3, p_.cells[0] - 4), 1, 0);
    p_.flow_profile = {Shape::well, 0, 0, strip};
    p_.flow_schedule = {};
    for (int a = 1; a < D; ++a) p_.velocity[a] = 0;
    p_.reacting = Reacting::well;
    p_.rate = 2 * p_.velocity[0] / (strip.width() * p_.size[0]);
    for (const int face : {0, 1})
      p_.walls[face] =
          p_.rate > 0 ? Wall{WallKind::gradient} : Wall{WallKind::value, random_.real(0, 1)};
  }

  /// From an eighth of a cell to a whole one.
  void draw_layer() {
    const double from = random_.real(0.2, 0.8);
    const double width = random_.real(0.125, 1) / static_cast<double>(p_.cells[0]);
    p_.mu_profile = {Shape::layer, decades(-3, -0.5), 0, {from, from + width}};
  }

  void draw_mask() {
    for (int a = 0; a < D; ++a)
      p_.block[a] = cells_from(random_.integer(2, p_.cells[a] / 2), random_.integer(1, 5), a);
    const bool is_closed = p_.form != Form::incompressible && chance(0.5);
    p_.obstacle = is_closed ? Wall{WallKind::flux} : Wall{WallKind::value, random_.real(0, 1)};
  }

  void draw_calls() {
    if (chance(0.5)) p_.division = static_cast<std::uint32_t>(random_.integer(1, 1000000));
    p_.sets_data = chance(0.3);
    p_.is_refined = D == 1 && chance(0.1);
    const auto shorten = [&](Schedule& schedule) {
      if (!p_.sets_data && chance(0.3)) schedule = {Timing::dose, schedule.time, 0.002 * p_.end};
    };
    if (p_.reacting == Reacting::heating) shorten(p_.source_schedule);
    for (Wall& wall : p_.walls) {
      if (wall.kind == WallKind::flux) shorten(wall.schedule);
    }
  }

  /// A flow that neither varies nor meets a wall that gives the flux is the same as u.grad rho.
  Form restated() {
    const bool even = p_.flow_profile.kind == Shape::even &&
                      std::none_of(p_.walls.begin(), p_.walls.end(),
                                   [](const Wall& wall) { return wall.kind == WallKind::flux; });
    if (even && chance(0.6)) return Form::incompressible;
    return chance(0.5) ? Form::faces : Form::views;
  }

  Wall wall(int face) {
    const int a = face / 2;
    Wall wall{pick<WallKind>(5, 1), chance(0.35) ? 0 : random_.real(0, 1), 0, schedule(0.3)};
    const double depth = std::min(std::sqrt(p_.mu[a] * p_.end), p_.size[a]);
    if (wall.kind == WallKind::gradient) wall.datum /= std::max(depth, p_.size[a] / 10);
    if (wall.kind == WallKind::flux) wall.datum *= depth / p_.end;
    if (wall.kind == WallKind::exchange) wall.length = p_.size[a] * decades(-2, 0);
    // A gradient where a fast flow comes in is ill-conditioned, and nobody states one.
    const double inward = (face % 2 == 0 ? 1 : -1) * p_.velocity[a];
    const bool may_enter =
        inward > 0 || p_.carrying == Carrying::traffic || p_.flow_schedule.kind == Timing::wave;
    const bool fast = std::abs(inward) * p_.size[a] > 10 * p_.mu[a];
    if (may_enter && fast && wall.kind != WallKind::flux)
      wall = {WallKind::value, random_.real(0, 1), 0, wall.schedule};
    return wall;
  }

  Random random_;
  Problem<D> p_;
};

}  // namespace drawn

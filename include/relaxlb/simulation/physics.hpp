#pragma once

#include <relaxlb/engine/link_rules.hpp>
#include <relaxlb/problem/diffusivity.hpp>
#include <relaxlb/scheme/tuned.hpp>
#include <relaxlb/simulation/inputs.hpp>
#include <relaxlb/simulation/plan.hpp>

namespace relaxlb::detail {

/// What a source is evaluated in: a float's in a run of floats, and else at least a double.
template <class Source, class Real, int D>
struct SourceValueOf {
  using Type = Real;
};

template <class Source, class Real, int D>
  requires(!std::same_as<Source, NoSource>)
struct SourceValueOf<Source, Real, D> {
  using Given = std::invoke_result_t<const Source&, Real, Vec<D>, double>;
  using Type =
      std::common_type_t<Real, std::conditional_t<std::same_as<Given, float>, float, double>>;
};

/// An equation in the user's units, seen by the engine and the cell update in lattice units.
template <class Real, AnyScheme S, class Flux, class Diffusivity, class Source>
struct Physics {
  static constexpr int d = S::dimension;
  using DiffusivityType = std::invoke_result_t<Diffusivity, Real, Place<d>>;

  static constexpr bool has_source = !std::same_as<Source, NoSource>;
  static constexpr bool linear = Flux::linear && !Diffusivity::varies_with_density;
  static constexpr bool constant_velocity = std::same_as<Flux, ConstantVelocity<d>>;
  static constexpr bool constant_diffusivity =
      !Diffusivity::varies_in_space && !Diffusivity::varies_with_density;
  static constexpr bool varies_in_space =
      Flux::varies_in_space || Diffusivity::varies_in_space || has_source;
  static constexpr bool has_tensor = std::same_as<DiffusivityType, Matrix<d>>;
  static constexpr bool couples_axes = has_tensor || (std::same_as<CollisionOf<S>, Tuned> &&
                                                      constant_velocity && constant_diffusivity);

  // Floats keep their digits for the variation if the populations are stored relative to a
  // reference. That needs policies that are linear in rho.
  static constexpr bool shifts = std::same_as<Real, float> && is_standard<S, Real>;

  static constexpr bool standard = is_standard<S, Real>;
  static constexpr bool limits = CellUpdate<S, Real>::limits;
  static constexpr int array_count = array_count_of<Flux> + array_count_of<Diffusivity>;
  using Inputs = RowInputs<Real, d, Flux, Diffusivity>;
  using CellInputs = Array<Real, Inputs::count>;
  using SourceValue = typename SourceValueOf<Source, Real, d>::Type;
  using CellRates = Rates<Real, std::conditional_t<couples_axes, Matrix<d, Real>, Array<Real, d>>>;

  CellUpdate<S, Real> update;
  Flux flux;
  Diffusivity diffusivity;
  Source source;
  Frame<d> frame;

  double dt = 0;
  SourceValue half_step = 0;
  Real reference = 0;
  Real shock_diffusivity = 0;
  Real middle = 0;  // of the data, counted from the reference
  Real slope_step = 0;
  Array<Real, d> flux_scale{};   // dt/dx, times the velocity if that is constant
  Array<Real, d> per_spacing{};  // sqrt(dt)/dx, which takes a diffusivity to the lattice
  Array<Real, d> time_scale{};   // dt/(a dx^2), which takes it to tau - 1/2
  Array<Real, d> wall_weights{};
  CellRates constant_rates{};
  Shares<Real, d> shares{};
  Populations<Real, d>
      stand_in{};  // for lanes without fluid: a state that every term is defined at

  /// The equation at one place. If `Loaded`, the row's kernel has got its `inputs` already.
  template <bool Loaded>
  struct MediumOf {
    static constexpr bool has_source = Physics::has_source;
    static constexpr bool isotropic = Number<DiffusivityType> && !couples_axes;
    static constexpr bool has_velocity = Flux::linear;
    static constexpr bool shifted = shifts;  // densities count from the reference
    static constexpr bool constant_velocity = Physics::constant_velocity;
    static constexpr bool constant_rates = constant_diffusivity;
    const Physics& physics;
    Place<d> place;
    CellInputs inputs{};

    KOKKOS_INLINE_FUNCTION Array<Real, d> flux_scale() const { return physics.flux_scale; }

    KOKKOS_INLINE_FUNCTION const Shares<Real, d>& shares() const { return physics.shares; }

    KOKKOS_INLINE_FUNCTION Array<Real, d> flux(Real rho) const {
      if constexpr (constant_velocity) {
        return filled<d>(physics.absolute(rho));
      } else {
        return user_flux(physics.absolute(rho));
      }
    }

    KOKKOS_INLINE_FUNCTION Real absolute(Real rho) const { return physics.absolute(rho); }

    /// A linear flux at an absolute density of 1.
    KOKKOS_INLINE_FUNCTION Array<Real, d> unit_flux() const {
      return constant_velocity ? filled<d>(Real(1)) : user_flux(1);
    }

    KOKKOS_INLINE_FUNCTION Array<Real, d> velocity() const {
      return times(flux_scale(), unit_flux());
    }

    KOKKOS_INLINE_FUNCTION CellRates rates([[maybe_unused]] Real rho) const {
      if constexpr (Loaded && Inputs::has_diffusivity) {
        return physics.isotropic_rates(inputs[Inputs::diffusivity_at]);
      } else if constexpr (!constant_diffusivity) {
        return physics.rates_for(physics.diffusivity(physics.absolute(rho), place));
      } else if constexpr (isotropic) {
        return {filled<d>(physics.constant_rates.phi[0]), physics.constant_rates.psi};
      } else {
        return physics.constant_rates;
      }
    }

    /// In the user's units.
    KOKKOS_INLINE_FUNCTION SourceValue source(Real rho) const {
      return static_cast<SourceValue>(physics.source(physics.absolute(rho), place.x, place.t));
    }

    /// The source once half a step at `rate` has been added to rho.
    KOKKOS_INLINE_FUNCTION SourceValue source_after(Real rho, SourceValue rate) const {
      const SourceValue later = physics.absolute(rho) + physics.half_step * rate;
      return static_cast<SourceValue>(physics.source(later, place.x, place.t));
    }

    KOKKOS_INLINE_FUNCTION Real half_step_of(SourceValue rate) const {
      return static_cast<Real>(physics.half_step * rate);
    }

    KOKKOS_INLINE_FUNCTION Array<Real, d> user_flux(Real rho) const {
      if constexpr (Loaded && Inputs::has_velocity) {
        Array<Real, d> flux;
        RELAXLB_UNROLL
        for (int a = 0; a < d; ++a) flux[a] = rho * inputs[Inputs::velocity_at + a];
        return flux;
      } else {
        return cast<Real>(physics.flux(rho, place));
      }
    }
  };
  using Medium = MediumOf<false>;

  [[gnu::cold]] void configure(const Plan<d>& plan) {
    const Frozen<d>& frozen = plan.frozen;
    dt = plan.dt;
    half_step = static_cast<SourceValue>(dt / 2);
    reference = static_cast<Real>(plan.reference);
    shock_diffusivity = static_cast<Real>(plan.shock_diffusivity);
    const Range& range = plan.start_range;
    middle = static_cast<Real>((range.lower + range.upper) / 2 - plan.reference);
    slope_step = static_cast<Real>((range.upper - range.lower) / 100);
    flux_scale = cast<Real>(constant_velocity ? frozen.velocity : plan.courant_scale);
    update.weights = cast<Real>(frozen.weights);
    shares = {update.weights, flux_scale};
    update.lower = limit(plan.bounds.lower, plan.data.lower);
    update.upper = limit(plan.bounds.upper, plan.data.upper);

    const auto resting = update.scheme.moment_map.to_populations(
        update.scheme.equilibrium(Real(1), Array<Real, d>{}, update.weights));
    stand_in = times(resting, filled<2 * d + 1>(middle));
    const Rates<double, Matrix<d>> rates = frozen.rates(0);
    constant_rates.psi = static_cast<Real>(rates.psi);
    for (int a = 0; a < d; ++a) {
      const double dx = frame.spacing[a];
      per_spacing[a] = static_cast<Real>(std::sqrt(dt) / dx);
      time_scale[a] = static_cast<Real>(dt / (frozen.weights[a] * dx * dx));
      wall_weights[a] = resting[DdQ<d>::plus(a)] + resting[DdQ<d>::minus(a)];
      if constexpr (couples_axes) {
        constant_rates.phi[a] = cast<Real>(rates.phi[a]);
      } else {
        constant_rates.phi[a] = static_cast<Real>(rates.phi[a][a]);
      }
    }
  }

  KOKKOS_INLINE_FUNCTION Real absolute(Real rho) const { return shifts ? rho + reference : rho; }

  KOKKOS_INLINE_FUNCTION Place<d> place(const Site<d>& site) const {
    return {site.cell, frame.position(site.at), site.step * dt};
  }

  KOKKOS_INLINE_FUNCTION Medium at(const Site<d>& site) const { return {*this, place(site)}; }

  Inputs row_inputs(const Indices<d>& origin, int axis) const {
    return {flux, diffusivity, origin, axis};
  }

  MediumOf<true> at(const Site<d>& site, const CellInputs& inputs) const {
    return {*this, place(site), inputs};
  }

  KOKKOS_INLINE_FUNCTION Real lead(Real lagging, const Site<d>& site) const {
    return update.lead(lagging, at(site));
  }

  /// The populations' sum, which lags the density by half a step's source.
  KOKKOS_INLINE_FUNCTION Real lagging(const Populations<Real, d>& f) const {
    return update.scheme.moment_map.to_moments(f).rho;
  }

  struct Density {
    Real value;
    Real lead;  // over the populations' sum
  };

  KOKKOS_INLINE_FUNCTION Density density(Real lagging, const Site<d>& site) const {
    if constexpr (has_source) {
      const Real rho = lagging + lead(lagging, site);
      return {absolute(rho), rho - lagging};
    } else {
      return {absolute(lagging), 0};
    }
  }

  KOKKOS_INLINE_FUNCTION CellTally<Real> collide(Populations<Real, d>& f,
                                                 const Site<d>& site) const {
    return update(f, at(site));
  }

  /// F'(rho) in lattice units. The difference is long, so that it does not magnify rounding, and
  /// points into the data's range, outside which the flux may be undefined.
  KOKKOS_INLINE_FUNCTION Array<Real, d> flux_slope([[maybe_unused]] Real rho,
                                                   [[maybe_unused]] const Medium& medium) const {
    if constexpr (Flux::linear) {
      return medium.velocity();
    } else {
      const Real least = Real(sizeof(Real) == 4 ? 1e-3 : 1e-7) * std::fabs(absolute(rho));
      const Real length = max(slope_step, least + Real(1e-20));
      const Real change = rho > middle + 2 * length ? -length : length;
      const Array<Real, d> here = medium.flux(rho);
      const Array<Real, d> far = medium.flux(rho + 2 * change);
      Array<Real, d> slope = medium.flux(rho + change);
      for (int a = 0; a < d; ++a)
        slope[a] = (4 * (slope[a] - here[a]) - (far[a] - here[a])) / (2 * change);
      return times(flux_scale, slope);
    }
  }

  KOKKOS_INLINE_FUNCTION Real wall_weight(int axis) const { return wall_weights[axis]; }

  KOKKOS_INLINE_FUNCTION WallFlux<Real> wall_flux(Real rho, Site<d> site,
                                                  const Link<Real>& link) const {
    const int outward = 2 * link.side - 1;
    site.at[link.axis] += 0.5 * outward;
    site.step += 0.5;
    WallFlux<Real> wall = outward_flux(rho, site, link);
    if constexpr (ReadsArrays<Flux>) {
      // An array has values at the centres only; two of them give the face's to second order.
      if (link.on_box && link.fluid_behind && frame.block.cells[link.axis] > 1) {
        site.cell[link.axis] -= outward;
        const WallFlux<Real> inner = outward_flux(rho, site, link);
        wall.at_zero += (wall.at_zero - inner.at_zero) / 2;
        wall.slope += (wall.slope - inner.slope) / 2;
      }
    }
    return wall;
  }

  KOKKOS_INLINE_FUNCTION Real wall_diffusivity(Real rho, Site<d> site,
                                               const Link<Real>& link) const {
    if (link.on_box) site.at[link.axis] += link.side - 0.5;
    const double mu = along_axis<d>(diffusivity(absolute(rho), place(site)), link.axis);
    return at_least_shock(mu) * per_spacing[link.axis] * per_spacing[link.axis];
  }

  KOKKOS_INLINE_FUNCTION CellRates rates_for(const DiffusivityType& mu) const {
    [[maybe_unused]] const auto& collision = unbounded(update.scheme.collision);
    if constexpr (has_tensor) {
      Matrix<d, Real> lattice{};
      RELAXLB_UNROLL
      for (int a = 0; a < d; ++a) {
        lattice[a] = cast<Real>(mu[a]);
        lattice[a][a] = at_least_shock(mu[a][a]);
        lattice[a] = times(filled<d>(per_spacing[a]), times(per_spacing, lattice[a]));
      }
      const Matrix<d, Real> tau = phi_times_for(lattice, update.weights);
      return {inverse(tau), 1 / static_cast<Real>(collision.psi_time(longest_time(tau)))};
    } else if constexpr (Number<DiffusivityType>) {
      return isotropic_rates(static_cast<Real>(mu));
    } else {
      Array<Real, d> tau{};
      RELAXLB_UNROLL
      for (int a = 0; a < d; ++a) tau[a] = Real(0.5) + at_least_shock(mu[a]) * time_scale[a];
      return {inverse(tau), 1 / static_cast<Real>(collision.psi_time(largest(tau)))};
    }
  }

  /// The weights follow 1/dx^2, so all axes share one relaxation time.
  KOKKOS_INLINE_FUNCTION Rates<Real, Array<Real, d>> isotropic_rates(Real mu) const {
    const Real tau = Real(0.5) + at_least_shock(mu) * time_scale[0];
    return {filled<d>(1 / tau),
            1 / static_cast<Real>(unbounded(update.scheme.collision).psi_time(tau))};
  }

 private:
  template <Number Value>
  KOKKOS_INLINE_FUNCTION Real at_least_shock(Value mu) const {
    return max(shock_diffusivity, static_cast<Real>(mu));  // in this order it keeps a NaN
  }

  KOKKOS_INLINE_FUNCTION WallFlux<Real> outward_flux(Real rho, const Site<d>& site,
                                                     const Link<Real>& link) const {
    const Medium medium = at(site);
    const auto outward = static_cast<Real>(2 * link.side - 1);
    const Real slope = outward * flux_slope(rho, medium)[link.axis];
    return {outward * flux_scale[link.axis] * medium.flux(rho)[link.axis] - slope * rho, slope};
  }

  Limit<Real> limit(double bound, double stand_in) const {
    if (is_finite(bound)) return {static_cast<Real>(bound - reference), 0};
    return {static_cast<Real>(stand_in - reference),
            (bound < 0 ? -1 : 1) * std::numeric_limits<Real>::max() / 4};
  }
};

}  // namespace relaxlb::detail

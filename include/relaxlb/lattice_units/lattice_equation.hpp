#pragma once

#include <relaxlb/kernel/erased_scheme.hpp>
#include <relaxlb/lattice_units/row_inputs.hpp>
#include <relaxlb/lattice_units/terms_at.hpp>
#include <relaxlb/material/medium.hpp>
#include <relaxlb/problem/user_terms.hpp>
#include <relaxlb/streaming/coupling_terms.hpp>
#include <relaxlb/streaming/link_rules.hpp>
#include <relaxlb/time_step/plan.hpp>

namespace relaxlb::detail {

/// An equation and a scheme in the lattice units of one plan. It is all that the engine knows of
/// either, and is copied into its loops. Without `ByAxis` it knows that the axes share their
/// relaxation time, which saves a tenth with a source, and divisions where it varies. If it is
/// `OnFaces`, each link has the velocity of its face. All terms are divided by the unit of
/// enthalpy.
template <class Real, AnyScheme S, AnyUserTerms UserTermsType, bool ByAxis = true,
          bool OnFaces = GivesFaces<typename UserTermsType::Flux>>
struct LatticeEquation {
  static constexpr int d = S::dimension;
  using Value = Real;
  using User = UserTermsType;
  using Flux = typename User::Flux;
  using Diffusivity = typename User::Diffusivity;
  using Mu = std::invoke_result_t<Diffusivity, Real, Place<d>>;

  static constexpr bool has_source = User::has_source;
  static constexpr bool has_coupled_source = User::has_coupled_source;
  static constexpr bool has_coupled_flux = User::has_coupled_flux;
  static constexpr bool mixed = has_coupled_source || has_coupled_flux;
  static constexpr bool linear = User::linear_transport;
  static constexpr bool has_face_velocities = OnFaces;
  static constexpr Storage storage = User::storage;
  static constexpr bool stores = User::has_capacity;
  static constexpr bool has_face_diffusivities = std::same_as<Diffusivity, DiffusivityOnLinks<d>>;
  static constexpr bool makes_mass = Advective<Flux>;
  /// Whether the source sees the density in a volume that follows the divergence.
  static constexpr bool dilutes = OnFaces && !makes_mass;
  static constexpr bool varies_in_space = User::varies_in_space;
  static constexpr bool shifts = may_shift<S, Real>;
  static constexpr bool standard = is_standard<S, Real>;
  static constexpr bool limits = keeps_bounds<S, Real>;
  static constexpr bool tuned = TunesItself<RelaxingOf<S>, d> && User::constant_velocity &&
                                User::constant_diffusivity && !stores && !has_face_diffusivities;
  static constexpr bool couples_axes = User::has_tensor || tuned;
  static constexpr bool by_axis = ByAxis && d > 1 && is_srt<S, Real> && !couples_axes;
  static constexpr bool isotropic = Number<Mu> && !couples_axes && !by_axis;
  static constexpr bool single_time = Number<Mu> && is_srt<S, Real>;  // on each axis
  static constexpr bool may_extrapolate = standard && !has_face_diffusivities && !OnFaces &&
                                          !has_coupled_flux && storage != Storage::latent;
  static constexpr bool may_be_fast =
      is_srt<S, Real> && limits && has_face_diffusivities && storage != Storage::latent;
  /// Whether the collision is the same linear map in every cell.
  static constexpr bool uniform = standard && User::constant_velocity &&
                                  User::constant_diffusivity && !stores && !has_coupled_flux;
  static constexpr bool may_relax_fully = may_extrapolate && User::constant_diffusivity;

  /// Whether any plan lets a store hold its densities alone, as `least_holding` has it.
  static constexpr bool may_hold_densities =
      standard && !User::has_tensor && (User::constant_diffusivity || has_face_diffusivities) &&
      (User::constant_velocity || (GivesFaceVelocities<Flux> && !Flux::varies_in_time));
  static constexpr bool keeps_enthalpy_apart = sends_other_than_enthalpy(
      stores, has_source || has_coupled_source, has_face_diffusivities, dilutes);

  static constexpr int array_count =
      (has_face_diffusivities ? d : array_count_of<Diffusivity>)+int{stores} +
      (OnFaces ? d : array_count_of<Flux>);

  using Law = EnthalpyLaw<Real, storage>;
  using Terms = TermsAt<LatticeEquation, false>;
  using Inputs = RowInputs<Real, d, Flux, Diffusivity, OnFaces>;
  using CellInputs = Array<Real, Inputs::count>;
  using Order = CouplingOrder<d, has_coupled_source, has_coupled_flux>;
  using CellCoupling = std::conditional_t<mixed, Array<Real, max(Order::count, 1)>, NoArrays>;
  using SourceValue = typename SourceValueOf<typename User::Source, Real, d>::Type;
  using CellRates = Rates<Real, std::conditional_t<couples_axes, Matrix<d, Real>, Array<Real, d>>>;

  CellUpdate<S, Real> update;
  User user;

  double dt;
  Timing timing;
  Carry<Real> carry;
  double per_unit;  // of enthalpy
  Real reference;
  ErrorScales<1> scales{};                     // of the source
  ErrorScales<1, SourceValue> quick_scales{};  // the same, in its own precision
  bool psi_by_axis;

  Real middle;  // of the data, counted from the reference
  Real slope_step;
  Array<Real, d> flux_scale;     // dt/dx, times the velocity if that is constant
  Array<Real, d> per_spacing{};  // sqrt(dt)/dx, which takes a diffusivity to the lattice
  Array<Real, d> time_scale{};   // dt/(a dx^2), which takes it to tau - 1/2
  Array<Real, d> wall_weights{};
  CellRates constant_rates{};
  Shares<Real, d> shares;
  // For lanes without fluid: a state that every term is defined at.
  Populations<Real, d> stand_in{};
  Real least_defined;  // of the densities that the terms are asked about
  Real most_defined;
  EnthalpyField<Real, d> enthalpy;
  LinkDiffusivities<Real, d> diffusivities;
  LayerFactors<Real, d> layer_factors;
  Array<Real, d> link_scale{};  // takes a link's diffusivity to its weight
  Real link_rate = 1;
  Real per_span = 1;         // 1 / (2 tau_phi - 1)
  Real weight_per_flow = 0;  // the least that a link has
  Real unit_density = 1;     // at which a callable flux is the velocity of fast links
  LinkVelocities<Real, d> velocities;
  // Whether the collision leaves no more of the non-equilibrium part than any links allow.
  bool damps_enough = false;

  [[gnu::cold, gnu::noinline]] LatticeEquation(const S& scheme, const User& user,
                                               const Plan<d>& plan,
                                               const LatticeFields<Real, d>& fields)
      : update{scheme, cast<Real>(plan.moving_weights()), plan.parameters.extrapolates_flux},
        user(user),
        dt(plan.dt),
        timing(plan.timing),
        carry{static_cast<Real>(plan.carry.kept), static_cast<Real>(plan.carry.expanded),
              static_cast<Real>(plan.carry.change)},

        per_unit(1 / fields.enthalpy.unit),
        reference(static_cast<Real>(plan.reference)),
        psi_by_axis(plan.parameters.psi_by_axis),

        middle(static_cast<Real>(plan.seen.middle() - plan.reference)),
        slope_step(static_cast<Real>(plan.seen.width() / 100)),
        flux_scale(cast<Real>(User::constant_velocity ? plan.parameters.velocity
                                                      : times(filled<d>(1 / fields.enthalpy.unit),
                                                              plan.courant_scale))),
        shares(update.weights, flux_scale),
        least_defined(static_cast<Real>(plan.defined.lower)),
        most_defined(static_cast<Real>(plan.defined.upper)),
        enthalpy(fields.enthalpy),
        diffusivities(fields.diffusivities),
        layer_factors(fields.layer_factors),
        velocities(plan.has_face_velocities ? fields.velocities : LinkVelocities<Real, d>{}) {
    scales.set(0, plan.size(), plan.keeps_sign);
    quick_scales.set(0, plan.size(), plan.keeps_sign);
    const double step = dt / enthalpy.unit;
    const double link_time = diffusivities.time_for(dt);
    link_rate = static_cast<Real>(1 / link_time);
    per_span = static_cast<Real>(1 / (2 * link_time - 1));
    weight_per_flow = plan.has_fast_links() ? Real(control::fast_weight_per_flow)
                      : OnFaces             ? per_span
                                            : 0;
    if (!plan.has_fast_links()) unit_density = absolute(middle);
    update.lower = limit(plan.kept_bounds().lower, plan.data().lower);
    update.upper = limit(plan.kept_bounds().upper, plan.data().upper);

    const auto resting = update.scheme.moment_map.to_populations(
        update.scheme.equilibrium(Real(1), Array<Real, d>{}, update.weights));
    stand_in = times(resting, filled<2 * d + 1>(middle));
    Rates<double, Matrix<d>> rates = UniformTerms<d>{plan.parameters}.rates(0);
    // What a wall gives a species at rest stays in the cell beside it.
    if (plan.is_immobile) rates = {diagonal_matrix(filled<d>(1.0)), 1};
    constant_rates.psi = static_cast<Real>(rates.psi);
    for (int a = 0; a < d; ++a) {
      const double dx = plan.spacing[a];
      per_spacing[a] = static_cast<Real>(std::sqrt(step) / dx);
      link_scale[a] = static_cast<Real>(step / ((2 * link_time - 1) * dx * dx));
      time_scale[a] = static_cast<Real>(step / (plan.parameters.weights[a] * dx * dx));
      if (!Flux::linear && plan.has_shocks(a) && !has_face_diffusivities) {
        const double gain =
            shock_gain(plan.curvature[a] * plan.courant_scale[a], plan.parameters.weights[a]);
        update.shock_gains[a] =
            static_cast<Real>(min(gain, double{std::numeric_limits<Real>::max()}));
        update.damps_shocks = true;
      }
      wall_weights[a] = resting[DdQ<d>::plus(a)] + resting[DdQ<d>::minus(a)];
      if constexpr (couples_axes) {
        constant_rates.phi[a] = cast<Real>(rates.phi[a]);
      } else {
        // Axes that share one time may have rounded it differently.
        const int like = Number<Mu> && !psi_by_axis ? 0 : a;
        constant_rates.phi[a] = static_cast<Real>(rates.phi[like][like]);
      }
    }
    if constexpr (OnFaces) {
      if (!standard) shares = {wall_weights, flux_scale};
      // The host cannot read a cell's enthalpy law, and the share does not depend on it.
      damps_enough =
          User::constant_diffusivity && !Flux::varies_in_time &&
          remaining_share(constant_rates, at({}, Law{})) < velocities.least_allowed(shares, step);
    }
  }

  KOKKOS_INLINE_FUNCTION Real absolute(Real rho) const { return shifts ? rho + reference : rho; }

  KOKKOS_INLINE_FUNCTION Place<d> place(const Site<d>& site) const {
    return {site.cell, user.frame.position(site.at), time_at(site)};
  }

  KOKKOS_FORCEINLINE_FUNCTION EnthalpyRow<Real, storage> laws_from(const Indices<d>& cell) const {
    return enthalpy.template from<storage>(cell);
  }

  KOKKOS_FORCEINLINE_FUNCTION Law law_at(const Indices<d>& cell) const {
    return laws_from(cell)[0];
  }

  KOKKOS_INLINE_FUNCTION Terms at(const Site<d>& site) const { return at(site, law_at(site.cell)); }

  KOKKOS_INLINE_FUNCTION Terms at(const Site<d>& site, const Law& law) const {
    return {*this, place(site), site.step, law};
  }

  KOKKOS_INLINE_FUNCTION LinkSpeeds<Real, d> links_at(const Site<d>& site) const {
    return face_velocity_flux().at(site, time_at(site), timing.pace * dt);
  }

  KOKKOS_FORCEINLINE_FUNCTION LinkSpeeds<Real, d> links_from(const LinkSpeeds<Real, d>& stored,
                                                             const Site<d>& site) const {
    return face_velocity_flux().from(stored, site, time_at(site), timing.pace * dt);
  }

  /// In a step, of the cell whose stored velocities start at `faces`.
  KOKKOS_FORCEINLINE_FUNCTION Real divergence(const Real* faces) const {
    const FaceSpeeds<Real, d> speeds = velocities.around(faces, {});
    return LinkWeights<Real, d>({speeds, speeds}, shares).divergence();
  }

  /// The arrays that a sweep along this axis reads in order.
  std::vector<ByteArray<d>> arrays(int row_axis) const {
    std::vector<ByteArray<d>> list;
    for (int a = 0; a < d && OnFaces; ++a)
      list.push_back(
          as_bytes<Real, d>({velocities.now + a * velocities.array_size, velocities.strides}));
    if (!OnFaces) list_arrays(user.flux, row_axis, list);
    list_arrays(user.diffusivity, row_axis, list);
    for (int a = 0; a < d && has_face_diffusivities; ++a) {
      list.push_back(as_bytes<Real, d>(
          {diffusivities.values + a * diffusivities.array_size, diffusivities.strides}));
    }
    // nvcc fails on a braced list of these two.
    if (sum(enthalpy.per_capacity.strides) > 1) list.push_back(as_bytes(enthalpy.per_capacity));
    if (sum(enthalpy.latent.strides) > 1) list.push_back(as_bytes(enthalpy.latent));
    return list;
  }

  Inputs row_inputs(const Site<d>& start, int axis) const { return {*this, start, axis}; }

  TermsAt<LatticeEquation, true> at(const Site<d>& site, const Law& law,
                                    const CellInputs& inputs) const {
    return {*this, place(site), site.step, law, inputs};
  }

  KOKKOS_FORCEINLINE_FUNCTION Mu diffusivity_at(Real rho, const Place<d>& where) const {
    return user.diffusivity(clamp(absolute(rho), least_defined, most_defined), where);
  }

  /// The change of rho within which the flux counts as straight.
  KOKKOS_INLINE_FUNCTION Real slope_length(Real rho) const {
    const Real least = Real(sizeof(Real) == 4 ? 1e-3 : 1e-7) * std::fabs(absolute(rho));
    return max(slope_step, least + tiny<Real> / epsilon<Real>);
  }

  /// F'(rho) in lattice units. The difference is long, so that it does not magnify rounding, and
  /// points into the data's range, outside which the flux may be undefined.
  template <bool Loaded>
  KOKKOS_INLINE_FUNCTION Array<Real, d> flux_slope(
      [[maybe_unused]] Real rho,
      [[maybe_unused]] const TermsAt<LatticeEquation, Loaded>& terms) const {
    if constexpr (Flux::linear) {
      return terms.velocity();
    } else {
      const Real length = slope_length(rho);
      const Real change = rho > middle + 2 * length ? -length : length;
      const Array<Real, d> here = terms.flux(rho);
      const Array<Real, d> far = terms.flux(rho + 2 * change);
      Array<Real, d> slope = terms.flux(rho + change);
      for (int a = 0; a < d; ++a)
        slope[a] = (4 * (slope[a] - here[a]) - (far[a] - here[a])) / (2 * change);
      return times(flux_scale, slope);
    }
  }

  KOKKOS_INLINE_FUNCTION Real wall_weight(int axis) const { return wall_weights[axis]; }
  KOKKOS_INLINE_FUNCTION Real spacing(int axis) const {
    return static_cast<Real>(user.frame.spacing[axis]);
  }

  KOKKOS_INLINE_FUNCTION WallFlux<Real> wall_flux(Real rho, Site<d> site,
                                                  const Link<Real>& link) const {
    const int outward = 2 * link.side - 1;
    if constexpr (OnFaces) {
      const FaceSpeeds<Real, d> faces = links_at(site).leaving;
      const Real slope = flux_scale[link.axis] *
                         (link.side == 0 ? -faces.lower[link.axis] : faces.upper[link.axis]);
      return {slope * absolute(0), slope};
    }
    site.at[link.axis] += 0.5 * outward;
    site.step += 0.5;
    WallFlux<Real> wall = outward_flux(rho, site, link);
    if constexpr (ReadsArrays<Flux>) {
      // An array has values at the centres only; two of them give the face's to second order.
      if (link.on_box && link.fluid_behind && user.frame.block.cells[link.axis] > 1) {
        site.cell[link.axis] -= outward;
        const WallFlux<Real> inner = outward_flux(rho, site, link);
        wall.at_zero += (wall.at_zero - inner.at_zero) / 2;
        wall.slope += (wall.slope - inner.slope) / 2;
      }
    }
    return wall;
  }

  /// The same at one density, for a flux that is a callable.
  KOKKOS_INLINE_FUNCTION Real flux_through(Real rho, Site<d> site, const Link<Real>& link) const {
    site.at[link.axis] += link.side - 0.5;
    site.step += 0.5;
    return static_cast<Real>(2 * link.side - 1) * flux_scale[link.axis] *
           at(site).flux(rho)[link.axis];
  }

  /// The slope of the flux out through a face, as the cell's own equilibrium has it.
  KOKKOS_INLINE_FUNCTION Real cell_outflow(Real rho, const Site<d>& site,
                                           const Link<Real>& link) const {
    return (OnFaces ? wall_flux(rho, site, link) : outward_flux(rho, site, link)).slope;
  }

  /// Along the `normal`, unless that is null, and else along the link.
  KOKKOS_INLINE_FUNCTION Real wall_diffusivity(Real rho, Site<d> site, const Link<Real>& link,
                                               [[maybe_unused]] const Normal<d>* normal) const {
    if (link.on_box) site.at[link.axis] += link.side - 0.5;
    const auto value = diffusivity_at(rho, place(site));
    double mu = along_axis<d>(value, link.axis);
    if constexpr (!Number<Mu>) {
      if (normal != nullptr) {
        const Vec<d> n = cast<double>(*normal);
        mu = dot(n, times(as_tensor<d>(value), n)) / dot(n, n);
      }
    }
    return static_cast<Real>(mu) * per_spacing[link.axis] * per_spacing[link.axis];
  }

  KOKKOS_INLINE_FUNCTION CellRates rates_for(const Mu& mu) const {
    [[maybe_unused]] const auto& collision = relaxing(update.scheme.collision);
    if constexpr (User::has_tensor) {
      Matrix<d, Real> lattice{};
      RELAXLB_UNROLL
      for (int a = 0; a < d; ++a) {
        lattice[a] = cast<Real>(mu[a]);

        lattice[a] = times(filled<d>(per_spacing[a]), times(per_spacing, lattice[a]));
      }
      const Matrix<d, Real> tau = phi_times_for(lattice, update.weights);
      return {inverse(tau), 1 / static_cast<Real>(collision.psi_time(longest_time(tau)))};
    } else if constexpr (Number<Mu>) {
      return scalar_rates(static_cast<Real>(mu));
    } else {
      Array<Real, d> tau{};
      RELAXLB_UNROLL
      for (int a = 0; a < d; ++a) tau[a] = Real(0.5) + static_cast<Real>(mu[a]) * time_scale[a];
      return {inverse(tau), 1 / static_cast<Real>(collision.psi_time(largest(tau)))};
    }
  }

  KOKKOS_INLINE_FUNCTION Rates<Real, Array<Real, d>> scalar_rates(Real mu) const {
    Array<Real, d> tau{};
    RELAXLB_UNROLL
    for (int a = 0; a < d; ++a) tau[a] = Real(0.5) + mu * time_scale[by_axis ? a : 0];
    return {inverse(tau),
            1 / static_cast<Real>(relaxing(update.scheme.collision).psi_time(tau[0]))};
  }

 private:
  KOKKOS_INLINE_FUNCTION double time_at(const Site<d>& site) const {
    return timing.time_at(site.step);
  }

  KOKKOS_INLINE_FUNCTION auto face_velocity_flux() const {
    return FaceVelocityFlux<Real, d, Flux>{user.flux, user.frame, velocities};
  }

  KOKKOS_INLINE_FUNCTION WallFlux<Real> outward_flux(Real rho, const Site<d>& site,
                                                     const Link<Real>& link) const {
    const Terms terms = at(site);
    const auto outward = static_cast<Real>(2 * link.side - 1);
    const Real slope = outward * flux_slope(rho, terms)[link.axis];
    return {outward * flux_scale[link.axis] * terms.flux(rho)[link.axis] - slope * rho, slope};
  }

  Limit<Real> limit(double bound, double otherwise) const {
    if (is_finite(bound)) return {static_cast<Real>(bound - reference), 0};
    return {static_cast<Real>(otherwise - reference),
            (bound < 0 ? -1 : 1) * std::numeric_limits<Real>::max() / 4};
  }
};

}  // namespace relaxlb::detail

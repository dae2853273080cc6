#pragma once

// To first order in the Chapman-Enskog expansion, populations follow from the density and its
// gradient. So those two are all that a run needs to start from, or to go on with another step.

#include <relaxlb/kernel/cell_update.hpp>

namespace relaxlb::detail {

/// What arrives in a cell that nothing diffuses into. Faces with their own diffusivities then hold
/// only what the flow carries, since an equilibrium on each would be a flux between their two ends.
template <class Terms, class Real>
KOKKOS_FORCEINLINE_FUNCTION Moments<Real, Terms::d> at_rest(Real rho, const Terms& terms,
                                                            bool has_face_diffusivities) {
  const auto& update = terms.equation.update;
  Moments<Real, Terms::d> m = update.arriving(rho, terms);
  RELAXLB_UNROLL
  for (int a = 0; a < Terms::d; ++a)
    m.psi[a] -= (has_face_diffusivities ? update.weights[a] : 0) * rho;
  return m;
}

/// One cell's expansion, with the gradient counted in cells and the change of rho in steps:
///
///     phi = F - tau a grad rho - lag F' change,    psi = a rho - tau (a change + F' grad rho).
///
/// The lag is tau, or 1/2 where the flux is extrapolated.
template <class Terms, class Real = typename Terms::Real>
class Expansion {
  static constexpr int d = Terms::d;
  using Vector = Array<Real, d>;

 public:
  KOKKOS_FORCEINLINE_FUNCTION Expansion(Real rho, const Terms& terms)
      : terms_(terms),
        weights_(terms.equation.update.weights),
        rates_(terms.rates(rho)),
        courant_(terms.courant(rho)),
        equilibrium_(terms.equation.update.arriving(rho, terms)),
        extrapolated_(terms.equation.update.extrapolates_flux && !FaceVelocityTerms<Terms> ? 1
                                                                                           : 0) {}

  /// With the change of rho that the flow makes.
  KOKKOS_FORCEINLINE_FUNCTION Moments<Real, d> moments(const Vector& gradient) const {
    const Real change = -dot(courant_, gradient) * terms_.law.per_capacity;
    Vector drive;
    RELAXLB_UNROLL
    for (int a = 0; a < d; ++a)
      drive[a] = weights_[a] * gradient[a] + (1 - extrapolated_) * courant_[a] * change;
    drive = times(inverse(rates_.phi), drive);
    const Vector psi_rates = terms_.psi_rates(rates_);
    Moments<Real, d> m = equilibrium_;
    RELAXLB_UNROLL
    for (int a = 0; a < d; ++a) {
      m.phi[a] -= drive[a] + extrapolated_ / 2 * courant_[a] * change;
      // An endless tau_psi, as Trt has without diffusion, counts as none.
      const Real psi_time =
          psi_rates[a] / (psi_rates[a] * psi_rates[a] + epsilon<Real> * epsilon<Real>);
      m.psi[a] -= psi_time * (courant_[a] * gradient[a] + weights_[a] * change);
    }
    return m;
  }

  /// Of rho in the last step, as psi has it.
  KOKKOS_FORCEINLINE_FUNCTION Real change_in(const Moments<Real, d>& m) const {
    const Vector psi_rates = terms_.psi_rates(rates_);
    Real excess = 0;
    RELAXLB_UNROLL
    for (int a = 0; a < d; ++a) excess += psi_rates[a] * (m.psi[a] - equilibrium_.psi[a]);
    return excess / excess_per_change();
  }

  /// At tau = 1, makes that `share` of the way to another `change`.
  KOKKOS_FORCEINLINE_FUNCTION void set_change(Moments<Real, d>& m, Real change, Real share) const {
    const Real excess = share * (change - change_in(m)) * excess_per_change();
    RELAXLB_UNROLL
    for (int a = 0; a < d; ++a) m.psi[a] += excess * (weights_[a] / (sum(weights_) + tiny<Real>));
  }

  /// The inverse of `moments`. It takes the change of rho from psi: with that of the flow, some
  /// patterns of steps would grow.
  KOKKOS_FORCEINLINE_FUNCTION Vector gradient(const Moments<Real, d>& m) const {
    const Real change = change_in(m);
    Vector drive;
    RELAXLB_UNROLL
    for (int a = 0; a < d; ++a)
      drive[a] = equilibrium_.phi[a] - m.phi[a] - extrapolated_ / 2 * courant_[a] * change;
    drive = times(rates_.phi, drive);
    RELAXLB_UNROLL
    for (int a = 0; a < d; ++a)
      drive[a] = (drive[a] - (1 - extrapolated_) * courant_[a] * change) *
                 (1 / (weights_[a] + tiny<Real>));
    return drive;
  }

 private:
  KOKKOS_FORCEINLINE_FUNCTION Real excess_per_change() const {
    // The rest population tells less of the change as its weight vanishes.
    constexpr Real least_rest_weight = 0.05;
    return max(1 - sum(weights_) * terms_.law.per_capacity, least_rest_weight) /
           terms_.law.per_capacity;
  }

  const Terms& terms_;
  Vector weights_;
  typename Terms::CellRates rates_;
  Vector courant_;
  Moments<Real, d> equilibrium_;
  Real extrapolated_;
};

/// Takes the populations that have arrived in a cell to a lattice with another step, other weights
/// or another reference density. They keep their density and its gradient, and lose all else.
/// Keeping more, such as their whole non-equilibrium part, lets uneven steps pump it up near tau =
/// 1/2.
///
/// At tau = 1 only the last change of rho counts, for the flux's extrapolation, and a
/// `change_ratio` above 0 scales the one that was measured. The gradient's would overrate a dose
/// that has just begun.
template <class Terms, class Real>
KOKKOS_FORCEINLINE_FUNCTION void rescale(Populations<Real, Terms::d>& f, const Terms& before,
                                         const Terms& after) {
  constexpr int d = Terms::d;
  const auto& map = after.equation.update.scheme.moment_map;
  Moments<Real, d> m = map.to_moments(f);
  Real enthalpy = m.rho;
  if constexpr (Terms::shifted)
    enthalpy += (before.equation.reference - after.equation.reference) / after.law.per_capacity;
  if constexpr (Terms::has_face_diffusivities) {
    const Array<Real, d> ratio =
        filled<d>(static_cast<Real>(after.equation.dt / before.equation.dt));
    m = {enthalpy, times(ratio, m.phi), times(ratio, m.psi)};
  } else {
    const Expansion<Terms> from(before.law.density(m.rho), before);
    const Expansion<Terms> to(after.law.density(enthalpy), after);
    const Real ratio = before.equation.change_ratio;
    const Real change = ratio * from.change_in(m);
    m = to.moments(from.gradient(m));
    to.set_change(m, change, ratio > 0 ? 1 : 0);
    m.rho = enthalpy;
  }
  f = map.to_populations(m);
}

}  // namespace relaxlb::detail

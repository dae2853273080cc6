#pragma once

// To first order in the Chapman-Enskog expansion, populations follow from the density and its
// gradient. So those two are all that a run needs to start from, or to go on with another step.

#include <relaxlb/kernel/cell_update.hpp>

namespace relaxlb::detail {

/// What populations take from one lattice to the next.
template <class Real>
struct Carry {
  Real kept = 0;      // times their non-equilibrium part as it is
  Real expanded = 1;  // times the expansion of their gradient
  Real change = 0;    // if it is above 0, only this times the last change of rho
};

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
  using Values = Moments<Real, d>;

 public:
  KOKKOS_FORCEINLINE_FUNCTION Expansion(Real rho, const Terms& terms)
      : weights_(terms.equation.update.weights),
        courant_(terms.courant(rho)),
        per_capacity_(terms.law.per_capacity) {
    const typename Terms::CellRates rates = terms.rates(rho);
    phi_rates_ = rates.phi;
    phi_times_ = inverse(rates.phi);
    const Vector psi_rates = terms.psi_rates(rates);
    const Real extrapolated =
        terms.equation.update.extrapolates_flux && !FaceVelocityTerms<Terms> ? 1 : 0;
    const Real per_rest =
        per_capacity_ / max(1 - sum(weights_) * per_capacity_, Real(least_rest_weight));
    RELAXLB_UNROLL
    for (int a = 0; a < d; ++a) {
      per_weights_[a] = 1 / (weights_[a] + tiny<Real>);
      // An endless tau_psi, as Trt has without diffusion, counts as none.
      psi_times_[a] = psi_rates[a] / (psi_rates[a] * psi_rates[a] + epsilon<Real> * epsilon<Real>);
      change_per_psi_[a] = psi_rates[a] * per_rest;
      lagging_[a] = (1 - extrapolated) * courant_[a];
      half_lagging_[a] = extrapolated / 2 * courant_[a];
    }
  }

  /// Adds the non-equilibrium part to `m`, with the change of rho that the flow makes.
  KOKKOS_FORCEINLINE_FUNCTION Values moments(Values m, const Vector& gradient) const {
    const Real change = -dot(courant_, gradient) * per_capacity_;
    Vector drive;
    RELAXLB_UNROLL
    for (int a = 0; a < d; ++a) drive[a] = weights_[a] * gradient[a] + lagging_[a] * change;
    drive = times(phi_times_, drive);
    RELAXLB_UNROLL
    for (int a = 0; a < d; ++a) {
      m.phi[a] = m.phi[a] - drive[a] - half_lagging_[a] * change;
      m.psi[a] -= psi_times_[a] * (courant_[a] * gradient[a] + weights_[a] * change);
    }
    return m;
  }

  /// The other way round. It takes the change of rho from psi: with that of the flow, some patterns
  /// of steps would grow.
  KOKKOS_FORCEINLINE_FUNCTION Vector gradient(const Values& equilibrium, const Values& m) const {
    Real change = 0;
    RELAXLB_UNROLL
    for (int a = 0; a < d; ++a) change += change_per_psi_[a] * (m.psi[a] - equilibrium.psi[a]);
    Vector drive;
    RELAXLB_UNROLL
    for (int a = 0; a < d; ++a)
      drive[a] = equilibrium.phi[a] - m.phi[a] - half_lagging_[a] * change;
    drive = times(phi_rates_, drive);
    RELAXLB_UNROLL
    for (int a = 0; a < d; ++a) drive[a] = (drive[a] - lagging_[a] * change) * per_weights_[a];
    return drive;
  }

 private:
  using PhiRates = decltype(Terms::CellRates::phi);

  Vector weights_;
  Vector courant_;
  Real per_capacity_;
  PhiRates phi_rates_{};
  PhiRates phi_times_{};
  Vector per_weights_{};
  Vector psi_times_{};
  Vector change_per_psi_{};
  // F', in the first where the lag is tau, and halved in the second where it is 1/2.
  Vector lagging_{};
  Vector half_lagging_{};
};

/// Takes the populations that have arrived in a cell to a lattice with another step, other weights
/// or another reference density. They keep their density, and the shares of their non-equilibrium
/// part and of its expansion that the `Carry` gives.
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
    const Real old_rho = before.law.density(m.rho);
    const Real rho = after.law.density(enthalpy);
    const auto old_equilibrium = before.equation.update.arriving(old_rho, before);
    const auto equilibrium = after.equation.update.arriving(rho, after);
    auto gradient = Expansion<Terms>(old_rho, before).gradient(old_equilibrium, m);
    gradient = times(filled<d>(before.equation.carry.expanded), gradient);
    const auto expanded = Expansion<Terms>(rho, after).moments(equilibrium, gradient);
    RELAXLB_UNROLL
    for (int a = 0; a < d; ++a) {
      m.phi[a] = expanded.phi[a] + before.equation.carry.kept * (m.phi[a] - old_equilibrium.phi[a]);
      m.psi[a] = expanded.psi[a] + before.equation.carry.kept * (m.psi[a] - old_equilibrium.psi[a]);
    }
    m.rho = enthalpy;
  }
  f = map.to_populations(m);
}

/// Where all cells have one linear collision, `rescale` is a matrix, which is quicker.
template <class Real, int D>
class RescaleMatrix {
 public:
  template <class Terms>
  RescaleMatrix(const Terms& before, const Terms& after) {
    // The flux of a reference density gives an offset, which must not swamp the columns.
    const Real size = 1 + std::fabs(after.equation.reference);
    RELAXLB_KEEP_ROLLED
    for (int j = q; j >= 0; --j) {
      if (j < q) columns_[j][j] = size;
      rescale(columns_[j], before, after);
      for (int i = 0; i < q && j < q; ++i)
        columns_[j][i] = (columns_[j][i] - columns_[q][i]) * (1 / size);
    }
  }

  KOKKOS_FORCEINLINE_FUNCTION void operator()(Populations<Real, D>& f) const {
    const Populations<Real, D> old = f;
    RELAXLB_UNROLL
    for (int i = 0; i < q; ++i) {
      f[i] = columns_[q][i];
      RELAXLB_UNROLL
      for (int j = 0; j < q; ++j) f[i] += columns_[j][i] * old[j];
    }
    settle_rest<D>(f, sum(old));
  }

 private:
  static constexpr int q = 2 * D + 1;

  Array<Populations<Real, D>, q + 1> columns_{};  // and last the offset
};

/// At tau = 1 a collision reads only the sum, and the last change of rho in the rest population,
/// to extrapolate the flux. This scales that change as the `Carry` says. One that
/// followed from the gradient would overrate a dose that has just begun.
template <class Terms, class Real>
KOKKOS_FORCEINLINE_FUNCTION void rescale_change(Populations<Real, Terms::d>& f, const Terms& before,
                                                const Terms& after) {
  const Real old_weight = sum(before.equation.update.weights);
  const Real weight = sum(after.equation.update.weights);
  const Real enthalpy = sum(f);
  const Real rho = after.law.density(enthalpy);
  const Real per_capacity = after.law.per_capacity;
  const Real factor =
      before.equation.carry.change * (1 - weight * per_capacity) / (1 - old_weight * per_capacity);
  // The moving populations have the digits that a very short step has left of the change.
  Real moving = 0;
  RELAXLB_UNROLL
  for (int a = 0; a < Terms::d; ++a)
    moving += f[DdQ<Terms::d>::plus(a)] + f[DdQ<Terms::d>::minus(a)];
  const Real rise = weight * rho + factor * (moving - old_weight * rho) - moving;
  f[DdQ<Terms::d>::rest] -= rise;
  f[DdQ<Terms::d>::minus(0)] += rise;
}

}  // namespace relaxlb::detail

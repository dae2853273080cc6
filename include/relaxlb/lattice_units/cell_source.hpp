#pragma once

#include <relaxlb/kernel/cell_update.hpp>
#include <relaxlb/ode/reactions.hpp>
#include <relaxlb/problem/user_terms.hpp>
#include <relaxlb/streaming/store.hpp>

namespace relaxlb::detail {

/// What a source is evaluated in: a float in a run of floats if it returns one, and else a double.
template <class Source, class Real, int D>
struct SourceValueOf {
  using Type = Real;
};

template <class Source, class Real, int D>
  requires(is_own_source<Source>)
struct SourceValueOf<Source, Real, D> {
  using Result = std::invoke_result_t<const Source&, Real, Vec<D>, double>;
  using Type =
      std::common_type_t<Real, std::conditional_t<std::same_as<Result, float>, float, double>>;
};

/// The source of a single density in one cell, as the rate of the enthalpy that the cell holds
/// above a density of 0. It is integrated as the reactions of several species are.
template <class Real, int D, class Source, Storage Kind, bool Dilutes>
struct CellSource {
  const Source* source;
  Vec<D> x;
  EnthalpyLaw<Real, Kind> law;
  Real reference;
  double per_unit;  // of enthalpy
  Interval interval;
  // If it `Dilutes`: the volume that the enthalpy fills as the interval begins, and its rate.
  Real volume;
  Real swelling;

  template <class T>
  KOKKOS_FORCEINLINE_FUNCTION T held(Real sum) const {
    if constexpr (Kind == Storage::none && sizeof(Real) == 8) return sum;
    return T{sum} - law.enthalpy(-reference);
  }

  template <class T>
  KOKKOS_FORCEINLINE_FUNCTION Array<T, 1> operator()(const Array<T, 1>& enthalpy,
                                                     double tau) const {
    const T filled = Dilutes ? volume + swelling * static_cast<Real>(tau) : 1;
    if constexpr (Kind == Storage::none) {
      return {static_cast<T>((*source)(enthalpy[0] / filled, x, interval.time(tau)))};
    } else {
      const EnthalpyLaw<T, Kind> own{law.per_capacity, law.latent, T{law.solidus} + reference,
                                     law.melting_range};
      const T rho = own.density(enthalpy[0] + own.enthalpy(0)) / filled;
      return {static_cast<T>(per_unit) * static_cast<T>((*source)(rho, x, interval.time(tau)))};
    }
  }

  /// One explicit step from the populations' `sum` takes these two in turn.
  template <class T>
  KOKKOS_FORCEINLINE_FUNCTION T begin_step(Real sum) const {
    return end_rates(*this, Array<T, 1>{held<T>(sum)}, 0, interval.length)[0];
  }

  template <class T>
  KOKKOS_FORCEINLINE_FUNCTION ExplicitStep<1, T> end_step(Real sum, T begun) const {
    return explicit_step(*this, Array<T, 1>{held<T>(sum)}, {begun}, 0, interval.length);
  }

  /// What that produces. It does if `miss` is not above 0.
  template <class T>
  KOKKOS_FORCEINLINE_FUNCTION Real try_once(Real sum, const ErrorScales<1, T>& scales,
                                            Real& miss) const {
    return judged<false>(end_step(sum, begin_step<T>(sum)), sum, scales, miss);
  }

  /// The same for a step that has been taken. `Hasty` is as for `miss_of`.
  template <bool Hasty, class T>
  KOKKOS_FORCEINLINE_FUNCTION Real judged(const ExplicitStep<1, T>& step, Real sum,
                                          const ErrorScales<1, T>& scales, Real& miss) const {
    const Array<T, 1> enthalpy{held<T>(sum)};
    miss = static_cast<Real>(
        min(miss_of<Hasty>(step, enthalpy, scales), scales.one));  // which makes a NaN 1
    // A hasty judge refuses any step past 0, so only rounding can take the sum there.
    if constexpr (Hasty && Kind == Storage::none && sizeof(Real) == 8) return step.change[0];
    return static_cast<Real>(
        max(scales.steepest_fall(0, enthalpy[0], epsilon<Real>), step.change[0]));
  }

  /// For any other cell. Its other terms are taken after all of the source, as a stiff one leaves
  /// no time before.
  KOKKOS_INLINE_FUNCTION SourceStep<Real> integrate(Real sum, const ErrorScales<1>& scales,
                                                    Tally& tally) const {
    const double enthalpy = held<double>(sum);
    double change = reacted(*this, Vec<1>{enthalpy}, scales)[0];
    // A sink that ends at 0 leaves a rounding below it, and any other shows that the sign is not
    // kept.
    if (scales.keeps_sign(0) && enthalpy >= 0) {
      if (enthalpy + change < -1e-2 * scales.floor[0]) {
        tally.passes_zero = 1;
      } else {
        change = max(scales.steepest_fall(0, enthalpy, epsilon<Real>), change);  // keeps a NaN
      }
    }
    return {static_cast<Real>(change), static_cast<Real>(change)};
  }
};

}  // namespace relaxlb::detail

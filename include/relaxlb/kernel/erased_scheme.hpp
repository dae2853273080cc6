#pragma once

#include <optional>
#include <relaxlb/kernel/symbol.hpp>

namespace relaxlb::detail {

/// A scheme without its type, so that all that plans a step compiles once for all schemes.
template <int D>
class ErasedScheme {
 public:
  virtual ~ErasedScheme() = default;

  double weight = 0;          // on the axis that diffuses most
  bool standard = false;      // whether it is the paper's for some relaxation times
  bool free_weights = false;  // whether the planner may shrink them
  bool is_srt = false;
  bool is_default = false;
  bool fits_axes = false;  // whether each axis may have its own weight and relaxation time

  bool shifts = false;  // whether its populations may count from a reference density

  std::optional<Range> kept_bounds;  // as the collision gives them
  const char* collision_name = nullptr;
  const char* tuner_name = nullptr;  // null unless the collision tunes

  virtual double psi_time(double tau_phi) const = 0;
  virtual Symbol<D> symbol(const LatticeParameters<D>& parameters) const = 0;
  virtual LatticeParameters<D> tuned(const LatticeParameters<D>& plain) const = 0;

  /// Whether some wave is known to grow, without any limiter.
  bool grows(const LatticeParameters<D>& parameters) const {
    if (!(parameters.psi_time >= 0.5)) return false;
    // With these, the automatic step's limits are enough, as the tests of the symbol show.
    if (parameters.extrapolates_flux && is_srt && free_weights && has_one_time(parameters))
      return false;
    const Symbol<D> step = symbol(parameters);
    return step.linear && step.grows(parameters.cells, parameters.psi_by_axis ? 2 : 1);
  }
};

/// Floats keep their digits for the variation if the populations count from a reference density.
/// That needs policies that are linear in rho.
template <AnyScheme S, class Real>
inline constexpr bool may_shift = std::same_as<Real, float> && is_standard<S, Real>;

template <AnyScheme S, class Real>
class ErasedSchemeOf final : public ErasedScheme<S::dimension> {
  static constexpr int d = S::dimension;
  static constexpr bool tunes = TunesItself<RelaxingOf<S>, d>;

 public:
  explicit ErasedSchemeOf(const S& scheme) : scheme_(scheme) {
    this->weight = weight_of(scheme);
    this->standard = is_standard<S, Real>;
    if constexpr (std::same_as<decltype(S::equilibrium), StandardEquilibrium>)
      this->free_weights = scheme.equilibrium.weight == 0;
    this->is_srt = detail::is_srt<S, Real>;
    this->fits_axes = detail::is_srt<S, Real> && d > 1;

    this->shifts = may_shift<S, Real>;
    if constexpr (keeps_bounds<S, Real>) {
      this->kept_bounds = scheme.collision.kept_bounds();
      this->collision_name = name_of<decltype(S::collision)>();
    }
    if constexpr (tunes) this->tuner_name = name_of<RelaxingOf<S>>();
  }

  const S& typed() const { return scheme_; }

  double psi_time(double tau_phi) const override {
    return relaxing(scheme_.collision).psi_time(tau_phi);
  }

  Symbol<d> symbol([[maybe_unused]] const LatticeParameters<d>& parameters) const override {
    if constexpr (EquilibriumPolicy<decltype(S::equilibrium), double, d> &&
                  MomentMapPolicy<decltype(S::moment_map), double, d>) {
      return symbol_of(scheme_, parameters);
    } else {
      return {.linear = false};
    }
  }

  LatticeParameters<d> tuned(const LatticeParameters<d>& plain) const override {
    if constexpr (tunes) {
      return relaxing(scheme_.collision).tuned_parameters(plain);
    } else {
      return plain;
    }
  }

 private:
  S scheme_;
};

}  // namespace relaxlb::detail

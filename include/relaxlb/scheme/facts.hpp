#pragma once

#include <relaxlb/scheme/tuned.hpp>

namespace relaxlb::detail {

/// What planning a step needs to know of a scheme, with the scheme's type erased.
template <int D>
class SchemeFacts {
 public:
  virtual ~SchemeFacts() = default;

  virtual double psi_time(double tau_phi) const = 0;
  virtual Symbol<D> symbol(const Frozen<D>& frozen) const = 0;
  /// What the collision would rather use than `plain`, for constant coefficients.
  virtual Frozen<D> tuned(const Frozen<D>& plain, const Matrix<D>& diffusivity) const = 0;
};

template <AnyScheme S>
class SchemeFactsOf final : public SchemeFacts<S::dimension> {
  static constexpr int d = S::dimension;

 public:
  SchemeFactsOf(const S& scheme, const Indices<d>& cells) : scheme_(scheme), cells_(cells) {}

  double psi_time(double tau_phi) const override {
    return unbounded(scheme_.collision).psi_time(tau_phi);
  }

  Symbol<d> symbol([[maybe_unused]] const Frozen<d>& frozen) const override {
    if constexpr (EquilibriumPolicy<decltype(S::equilibrium), double, d> &&
                  MomentMapPolicy<decltype(S::moment_map), double, d>) {
      return symbol_of(scheme_, frozen);
    } else {
      return {.linear = false};
    }
  }

  Frozen<d> tuned(const Frozen<d>& plain,
                  [[maybe_unused]] const Matrix<d>& diffusivity) const override {
    if constexpr (std::same_as<CollisionOf<S>, Tuned>) {
      return Tuner<d>(plain, diffusivity, cells_).best();
    } else {
      return plain;
    }
  }

 private:
  S scheme_;
  Indices<d> cells_;
};

}  // namespace relaxlb::detail

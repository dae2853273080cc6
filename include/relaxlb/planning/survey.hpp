#pragma once

#include <relaxlb/core/team.hpp>
#include <relaxlb/problem/diffusivity.hpp>

namespace relaxlb::detail {

/// The extremes of an equation's terms over some cells and a range of densities, in the user's
/// units, and the first value among them that is not allowed.
template <int D>
struct Survey {
  enum class Term : std::uint8_t { none, flux, diffusivity, tensor, source };

  struct Fault {
    Term term = Term::none;
    double rho = 0;
    Vec<D> x{};
    Matrix<D> diffusivity{};
  };

  Vec<D> velocity{};                    // with its signs, if it is constant
  Vec<D> speed{};                       // |F'|
  Vec<D> spread{};                      // how much F' changes with rho
  Matrix<D> diffusivity{};              // the largest diagonal, and some cell's other entries
  double least_diffusivity = infinity;  // above 0
  double reaction = 0;                  // |ds/drho|
  Range source{};                       // at the lowest density
  Fault fault{};

  KOKKOS_INLINE_FUNCTION void report(const Fault& found) {
    if (fault.term == Term::none) fault = found;
  }

  KOKKOS_INLINE_FUNCTION void include_diffusivity(const Matrix<D>& mu) {
    for (int a = 0; a < D; ++a) {
      if (mu[a][a] > diffusivity[a][a]) diffusivity[a] = mu[a];
    }
  }

  void merge(const Survey& other) {
    report(other.fault);
    include_diffusivity(other.diffusivity);
    for (int a = 0; a < D; ++a) {
      speed[a] = max(speed[a], other.speed[a]);
      spread[a] = max(spread[a], other.spread[a]);
    }
    least_diffusivity = min(least_diffusivity, other.least_diffusivity);
    reaction = max(reaction, other.reaction);
    source.include(other.source);
  }

  /// Takes in the other ranks' extremes. Faults stay with the rank that found them.
  void combine(const Team& team) {
    team.combine(speed.values, Combine::max);
    team.combine(spread.values, Combine::max);
    for (int a = 0; a < D; ++a) team.combine({&diffusivity[a][a], 1}, Combine::max);
    least_diffusivity = team.combined(least_diffusivity, Combine::min);
    reaction = team.combined(reaction, Combine::max);
    source = team.combined(source);
  }

  void refuse_fault() const {
    if (fault.term == Term::none) return;
    const std::string where = text(" at x = {} and rho = {:g}", tuple_text(fault.x), fault.rho);
    if (fault.term == Term::diffusivity || fault.term == Term::tensor) {
      refuse_diffusivity(fault.diffusivity, fault.term == Term::tensor, where);
    }
    fail("the {} is not finite{}; make it finite over the data's range",
         fault.term == Term::flux ? "flux" : "source", where);
  }
};

}  // namespace relaxlb::detail

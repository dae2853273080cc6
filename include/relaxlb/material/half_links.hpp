#pragma once

// What one cell's half of a link conducts. Between two densities that is the mean of mu over them,
// which makes the link's flux the difference of Kirchhoff's potential. So it moves a front at the
// right speed even if mu is 0 at either end.

#include <relaxlb/problem/user_terms.hpp>

namespace relaxlb::detail {

/// The first diffusivity that a pass has found not to be allowed.
template <int D>
struct BadDiffusivity {
  bool found = false;
  double value = 0;
  double rho = 0;
  Vec<D> x{};

  KOKKOS_INLINE_FUNCTION void merge(const BadDiffusivity& other) {
    if (!found) *this = other;
  }
};

/// When, and at which densities, the diffusivity is asked about.
struct Evaluation {
  double time = 0;
  Range defined{-infinity, infinity};  // beyond this it is taken to stay as it is
  double resolution = infinity;        // the widest range of densities that may count as smooth
  bool is_fast = false;  // whether it is for fast links, which give the flow its weight themselves
};

template <AnyUserTerms Terms>
struct HalfLinks {
  static constexpr int d = Terms::d;
  static constexpr bool nonlinear = Terms::Diffusivity::varies_with_density;
  // A flow on links is upwinded in the kernel.
  static constexpr bool upwinds = nonlinear && !GivesFaceVelocities<typename Terms::Flux>;
  /// Whether a link's two halves are always equal.
  static constexpr bool alike =
      !Terms::Diffusivity::varies_in_space && !(upwinds && Terms::Flux::varies_in_space);

  Terms terms;
  Evaluation evaluation;

  KOKKOS_FORCEINLINE_FUNCTION Place<d> place(const Indices<d>& cell) const {
    return {cell, terms.frame.centre(cell), evaluation.time};
  }

  KOKKOS_FORCEINLINE_FUNCTION double at(double rho, const Place<d>& place, int axis,
                                        BadDiffusivity<d>& bad) const {
    const double mu = unchecked(rho, place, axis);
    if (is_finite(mu) && mu >= 0) return mu;
    bad.merge({true, mu, rho, place.x});
    return 0;
  }

  /// By Simpson's rule, on pieces that are halved until mu is nearly straight on each.
  KOKKOS_FORCEINLINE_FUNCTION double mean(double from, [[maybe_unused]] double to,
                                          const Place<d>& place, int axis,
                                          BadDiffusivity<d>& bad) const {
    double early = at(from, place, axis, bad);
    if constexpr (!nonlinear) return early;
    if (from == to) return early;
    const double way = to - from;
    double total = 0;
    double most = early;
    int halvings = 0;
    for (double done = 0, width = 1; done < 1;) {
      const double middle = at(from + (done + width / 2) * way, place, axis, bad);
      const double late = at(from + (done + width) * way, place, axis, bad);
      most = max(most, max(middle, late));
      const bool bends = bend(early, middle, late, most, width > 0.05 ? width * way : 0) > 0;
      // A jump takes some 60 halvings, and noise would take any number.
      if (bends && width > 1e-9 && !bad.found && ++halvings < 1000) {
        width /= 2;
        continue;
      }
      total += width * (early + 4 * middle + late);
      early = late;
      done += width;
      width = min(2 * width, 1 - done);
    }
    return total * (1.0 / 6);
  }

  /// For a link between the densities `from` and `to`. Where mu is too small for the flow, it is
  /// what upwinds that.
  KOKKOS_FORCEINLINE_FUNCTION double operator()(double from, double to, const Indices<d>& cell,
                                                int axis, BadDiffusivity<d>& bad) const {
    const Place<d> here = place(cell);
    return upwinded(mean(from, to, here, axis, bad), from, to, here, axis);
  }

  /// The same without a branch. It is negative or NaN if that takes more than one piece, or a value
  /// is not allowed.
  KOKKOS_FORCEINLINE_FUNCTION double quickly(double from, [[maybe_unused]] double to,
                                             const Place<d>& place, int axis) const {
    const double early = unchecked(from, place, axis);
    if constexpr (!nonlinear) return early;
    const double middle = unchecked(from + (to - from) / 2, place, axis);
    const double late = unchecked(to, place, axis);
    const double doubt = max(bend(early, middle, late, max(early, max(middle, late)), to - from),
                             -min(early, min(middle, late)));
    const double mu = upwinded((early + 4 * middle + late) * (1.0 / 6), from, to, place, axis);
    return mu - 1e308 * (1 + std::copysign(1.0, doubt - tiny<double>));
  }

  KOKKOS_FORCEINLINE_FUNCTION double upwinded(double mu, [[maybe_unused]] double from,
                                              [[maybe_unused]] double to,
                                              [[maybe_unused]] const Place<d>& place,
                                              [[maybe_unused]] int axis) const {
    if constexpr (upwinds)
      mu = max(speed(from, to, place, axis) * terms.frame.spacing[axis] / 2, mu);
    return mu;
  }

  KOKKOS_FORCEINLINE_FUNCTION double speed([[maybe_unused]] double from, [[maybe_unused]] double to,
                                           const Place<d>& place, int axis) const {
    if constexpr (Terms::Flux::linear) {
      return std::fabs(terms.flux(1.0, place)[axis]);
    } else {
      // Over less than this, a secant would be noise.
      const double least = 1e-9 * (std::fabs(from) + std::fabs(to)) + tiny<double>;
      const double middle = terms.flux((from + to) / 2, place)[axis];
      return 2 *
             max(std::fabs(middle - terms.flux(from, place)[axis]),
                 std::fabs(terms.flux(to, place)[axis] - middle)) /
             (std::fabs(to - from) + least);
    }
  }

 private:
  KOKKOS_FORCEINLINE_FUNCTION double unchecked(double rho, const Place<d>& place, int axis) const {
    return along_axis<d>(
        terms.diffusivity(clamp(rho, evaluation.defined.lower, evaluation.defined.upper), place),
        axis);
  }

  /// Above 0 if a piece that is `way` long must be halved.
  KOKKOS_FORCEINLINE_FUNCTION double bend(double early, double middle, double late, double most,
                                          double way) const {
    return max(std::fabs(early - 2 * middle + late) - 2e-3 * most,
               std::fabs(way) - evaluation.resolution);
  }
};

}  // namespace relaxlb::detail

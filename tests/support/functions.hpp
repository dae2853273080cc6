#pragma once

// Callables with parameters, so that many tests share one compiled kernel.

#include <relaxlb/relaxlb.hpp>

namespace lb = relaxlb;

/// Rough data between two values, the same on every rank and back end.
template <int D>
struct Noise {
  double lower = 1;
  double upper = 2;

  KOKKOS_INLINE_FUNCTION double operator()(lb::Vec<D> x) const {
    double phase = 0.3;
    for (int a = 0; a < D; ++a) phase += (12.9898 + 65.243 * a) * x[a];
    const double scrambled = 437.585 * sin(phase);
    return lower + (upper - lower) * (scrambled - floor(scrambled));
  }
};

/// mean + amplitude * exp(-decay t) * sin(k.x - frequency t).
template <int D>
struct Wave {
  lb::Vec<D> k{};
  double frequency = 0;
  double decay = 0;
  double mean = 1;
  double amplitude = 1;

  KOKKOS_INLINE_FUNCTION double operator()(lb::Vec<D> x, double t) const {
    return mean + amplitude * exp(-decay * t) * sin(lb::detail::dot(k, x) - frequency * t);
  }
};

template <int D>
struct Plane {
  double offset = 0;
  lb::Vec<D> slope{};

  KOKKOS_INLINE_FUNCTION double operator()(lb::Vec<D> x) const {
    return offset + lb::detail::dot(slope, x);
  }
};

/// The signed distance to a ball, or with `sign` -1 to all that is outside it.
template <int D>
struct Ball {
  lb::Vec<D> centre;
  double radius;
  double sign = 1;

  KOKKOS_INLINE_FUNCTION double operator()(lb::Vec<D> x) const {
    for (int a = 0; a < D; ++a) x[a] -= centre[a];
    return sign * (sqrt(lb::detail::dot(x, x)) - radius);
  }
};

/// `above` where a coordinate is from `edge` up to `end`, and else `below`.
template <int D>
struct Jump {
  double edge;
  double below;
  double above;
  int axis = 0;
  double end = lb::detail::infinity;

  KOKKOS_INLINE_FUNCTION double operator()(lb::Vec<D> x) const {
    return x[axis] < edge || x[axis] >= end ? below : above;
  }
};

/// F = linear * rho + quadratic * rho^2 / 2.
template <int D>
struct Quadratic {
  lb::Vec<D> linear{};
  lb::Vec<D> quadratic{};

  KOKKOS_INLINE_FUNCTION lb::Vec<D> operator()(double rho) const {
    lb::Vec<D> flux{};
    for (int a = 0; a < D; ++a) flux[a] = (linear[a] + quadratic[a] * rho / 2) * rho;
    return flux;
  }
};

/// The share of a flow of two phases that is the first, whose saturation is `s`.
struct BuckleyLeverett {
  double viscosity_ratio = 1;

  KOKKOS_INLINE_FUNCTION lb::Vec<1> operator()(double s) const {
    return {s * s / (s * s + viscosity_ratio * (1 - s) * (1 - s))};
  }
};

/// s = constant + growth * rho + crowding * rho^2 + curvature * x^2 + ramp * t, from `onset` on.
template <int D>
struct Reaction {
  double constant = 0;
  double growth = 0;
  double crowding = 0;
  double curvature = 0;
  double ramp = 0;
  double onset = 0;

  KOKKOS_INLINE_FUNCTION double operator()(double rho, lb::Vec<D> x, double t) const {
    return t < onset
               ? 0
               : constant + (growth + crowding * rho) * rho + curvature * x[0] * x[0] + ramp * t;
  }
};

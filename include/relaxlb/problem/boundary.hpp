#pragma once

#include <cstdint>
#include <relaxlb/problem/equation.hpp>

namespace relaxlb {

enum class Face : std::uint8_t { x_min, x_max, y_min, y_max, z_min, z_max };

/// Names an obstacle of the simulation that returned it.
struct Obstacle {
  int index = -1;
};

// The normal n points out of the fluid. Data are numbers, or callables of (x) or (x, t).

/// rho = value.
template <class Datum = double>
struct Dirichlet {
  Datum value;
};

/// d rho/dn = gradient. What the flow carries still crosses.
template <class Datum = double>
struct Neumann {
  Datum gradient;
};

/// What enters per area and time, carried and diffused together. It may also be a callable (rho),
/// (rho, x) or (rho, x, t) of the density at the wall.
template <class Datum = double>
struct TotalFlux {
  Datum inflow;
};

/// a rho + b d rho/dn = c.
template <class Datum = double>
struct Robin {
  double a = 0;
  double b = 0;
  Datum c{};
};

// Older Clangs deduce no aggregate's type. Elsewhere a guide would turn that deduction off.
#if defined(__clang__) && __clang_major__ < (defined(__apple_build_version__) ? 16 : 17)
template <class Datum>
Dirichlet(Datum) -> Dirichlet<Datum>;
template <class Datum>
Neumann(Datum) -> Neumann<Datum>;
template <class Datum>
TotalFlux(Datum) -> TotalFlux<Datum>;
template <class Datum>
Robin(double, double, Datum) -> Robin<Datum>;
Robin(double, double = 0) -> Robin<double>;
#endif

/// Nothing crosses, carried or diffused.
struct NoFlux {};

/// The flow carries rho out, and nothing diffuses across.
struct Outflow {};

namespace detail {

/// The two laws behind all conditions: a given total flux, or a rho + b d rho/dn = datum.
struct WallLaw {
  double a = 0;
  double b = 0;
  bool gives_flux = false;
  bool impermeable = false;  // which tells `NoFlux` from an inlet that brings nothing
  bool reacts = false;       // whether that flux depends on the density
};

template <class Datum>
struct StatedWall {
  WallLaw law;
  Datum datum;
};

template <class Datum>
StatedWall<Datum> state_wall(const Dirichlet<Datum>& wall) {
  return {{.a = 1}, wall.value};
}

template <class Datum>
StatedWall<Datum> state_wall(const Neumann<Datum>& wall) {
  return {{.b = 1}, wall.gradient};
}

template <class Datum>
StatedWall<Datum> state_wall(const TotalFlux<Datum>& wall) {
  return {{.gives_flux = true}, wall.inflow};
}

template <class Datum>
StatedWall<Datum> state_wall(const Robin<Datum>& wall) {
  return {{.a = wall.a, .b = wall.b}, wall.c};
}

inline StatedWall<double> state_wall(NoFlux /*wall*/) {
  return {{.gives_flux = true, .impermeable = true}, 0.0};
}
inline StatedWall<double> state_wall(Outflow /*wall*/) { return {{.b = 1}, 0.0}; }

template <class Condition>
concept BoundaryCondition = requires(const Condition condition) { state_wall(condition); };

}  // namespace detail
}  // namespace relaxlb

#pragma once

#include <cstdint>
#include <relaxlb/core/math.hpp>

namespace relaxlb::detail {

enum class Storage : std::uint8_t { none, capacity, latent };

/// A cell's populations add up to its enthalpy, c rho + L * (the liquid fraction), and the moving
/// ones follow rho. So the rest population holds all that is stored. The least capacity counts
/// as 1.
template <class Real, Storage Kind>
struct EnthalpyLaw {
  Real per_capacity = 1;
  Real latent = 0;
  Real solidus = 0;
  Real melting_range = 0;

  /// It is the middle one of three straight lines, which keeps a sharp melting point exact.
  KOKKOS_FORCEINLINE_FUNCTION Real density(Real enthalpy) const {
    const Real solid = Kind == Storage::none ? enthalpy : enthalpy * per_capacity;
    if constexpr (Kind == Storage::latent) {
      const Real mushy = solidus + melting_range / melting_rise() * (solid - solidus);
      return min(solid, max(solid - latent * per_capacity, mushy));
    } else {
      return solid;
    }
  }

  /// At a sharp melting point, that of the solid unless `molten`.
  KOKKOS_FORCEINLINE_FUNCTION Real enthalpy(Real rho, [[maybe_unused]] bool molten = false) const {
    if constexpr (Kind == Storage::none) return rho;
    if constexpr (Kind == Storage::capacity) return rho / per_capacity;
    const Real beyond = rho - solidus + (molten ? tiny<Real> : 0);
    const Real width = melting_range + tiny<Real>;
    return rho / per_capacity + latent * (min(positive_part(beyond), width) / width);
  }

  KOKKOS_INLINE_FUNCTION Real liquid_fraction(Real enthalpy) const {
    if (!(latent > 0)) return 0;
    return clamp((enthalpy - solidus / per_capacity) / (latent + melting_range / per_capacity),
                 Real(0), Real(1));
  }

  /// The least enthalpy that must come or go for the cell to be all solid or all liquid.
  KOKKOS_FORCEINLINE_FUNCTION Real unfinished(Real enthalpy) const {
    const Real risen = enthalpy * per_capacity - solidus;
    return min(latent, positive_part(min(risen, melting_rise() - risen)) / per_capacity);
  }

  /// The melting range, over the share of its enthalpy that is latent. Melting is no front to a
  /// change of density that is small beside this.
  KOKKOS_FORCEINLINE_FUNCTION Real softness() const {
    return melting_range * melting_rise() /
           (latent * per_capacity + epsilon<Real> * melting_range + tiny<Real>);
  }

  /// With `more` capacity.
  KOKKOS_FORCEINLINE_FUNCTION EnthalpyLaw enlarged(Real more) const {
    return {per_capacity / (1 + per_capacity * more), latent, solidus, melting_range};
  }

 private:
  /// By how much the enthalpy that melts the cell would warm it.
  KOKKOS_FORCEINLINE_FUNCTION Real melting_rise() const {
    return melting_range + latent * per_capacity + tiny<Real>;
  }
};

}  // namespace relaxlb::detail

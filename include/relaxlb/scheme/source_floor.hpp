#pragma once

#include <relaxlb/core/math.hpp>

namespace relaxlb::detail {

/// Keeps a sink that vanishes at 0 from passing it, or does nothing if it is off. Neither way takes
/// a branch, or a comparison before the source is called, which would stop compilers vectorising.
template <class Real>
class SourceFloor {
 public:
  explicit SourceFloor(bool on)
      : kept_(~BitsOf<Real>{0} >> (on ? 1U : 0U)),
        slack_(on ? 0 : std::numeric_limits<Real>::max()) {}

  bool is_on() const { return slack_ == 0; }

  /// Where the source is taken. Below 0 it may be undefined, or have a pole.
  KOKKOS_INLINE_FUNCTION Real mirrored(Real rho) const { return with_bits(rho, kept_); }

  /// Half a step's source, such that the whole step takes no more than there is.
  KOKKOS_INLINE_FUNCTION Real limited(Real lead, Real rho) const {
    return max(Real(-0.25) * (rho + mirrored(rho)) - slack_, lead);
  }

 private:
  BitsOf<Real> kept_;
  Real slack_;
};

}  // namespace relaxlb::detail

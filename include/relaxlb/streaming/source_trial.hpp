#pragma once

#include <relaxlb/ode/kinetics.hpp>
#include <relaxlb/streaming/equation_concept.hpp>
#include <relaxlb/streaming/rows.hpp>

namespace relaxlb::detail {

/// One explicit step of the source in each lane of a vector. Taking it and judging it are each a
/// long chain of operations, so sweeps do them in loops of their own, where those of several
/// vectors overlap. `source_in(lane)` gives a lane's `CellSource`.
template <class Real, AnyLatticeEquation E>
class Trial {
 public:
  using Value = typename E::SourceValue;

  template <class SourceIn>
  RELAXLB_INLINE void take(const Lanes<Real>& lagging, const SourceIn& source_in) {
    RELAXLB_ALL_LANES
    for (int lane = 0; lane < lane_count<Real>; ++lane) {
      const ExplicitStep<1, Value> step = source_in(lane).template one_step<Value>(lagging[lane]);
      change_[lane] = step.change[0];
      error_[lane] = step.error[0];
    }
  }

  /// Gives what the lanes have `produced`, and returns those that the step does not do for.
  template <class SourceIn>
  RELAXLB_INLINE LaneMask judge(const Lanes<Real>& lagging, const ErrorScales<1, Value>& scales,
                                Lanes<Real>& produced, const SourceIn& source_in) const {
    const auto misses = [&]<bool Hasty>() RELAXLB_INLINE_LAMBDA {
      Lanes<Real> miss;
      RELAXLB_ALL_LANES
      for (int lane = 0; lane < lane_count<Real>; ++lane)
        produced[lane] = source_in(lane).template judged<Hasty, Value>(
            {{change_[lane]}, {error_[lane]}}, lagging[lane], scales, miss[lane]);
      return positive_lanes(miss);
    };
    if (misses.template operator()<true>() == 0) [[likely]]
      return 0;
    return misses.template operator()<false>();
  }

 private:
  alignas(vector_bytes) Value change_[lane_count<Real>];
  Value error_[lane_count<Real>];
};

}  // namespace relaxlb::detail

#pragma once

#include <relaxlb/core/vector_exp.hpp>
#include <relaxlb/ode/kinetics.hpp>
#include <relaxlb/streaming/equation_concept.hpp>
#include <relaxlb/streaming/rows.hpp>

namespace relaxlb::detail {

/// One explicit step of the source in each lane of a vector. It is a long chain of operations, so
/// sweeps begin and end it in loops of their own, where the chains of several vectors overlap.
/// `source_in(lane)` gives a lane's `CellSource`.
template <class Real, AnyLatticeEquation E>
class Trial {
 public:
  using Value = typename E::SourceValue;

  template <class SourceIn>
  RELAXLB_INLINE void begin(const Lanes<Real>& lagging, const SourceIn& source_in) {
    RELAXLB_ALL_LANES
    for (int lane = 0; lane < lane_count<Real>; ++lane)
      begun_[lane] = source_in(lane).template begin_step<Value>(lagging[lane]);
  }

  /// Gives what the lanes have `produced`, and returns those that the step does not do for.
  template <class SourceIn>
  RELAXLB_INLINE LaneMask end(const Lanes<Real>& lagging, const ErrorScales<1, Value>& scales,
                              Lanes<Real>& produced, const SourceIn& source_in) const {
    alignas(vector_bytes) Value change[lane_count<Real>];
    alignas(vector_bytes) Value error[lane_count<Real>];
    RELAXLB_ALL_LANES
    for (int lane = 0; lane < lane_count<Real>; ++lane) {
      const ExplicitStep<1, Value> step = source_in(lane).end_step(lagging[lane], begun_[lane]);
      change[lane] = step.change[0];
      error[lane] = step.error[0];
    }
    const auto misses = [&]<bool Hasty>() RELAXLB_INLINE_LAMBDA {
      Lanes<Real> miss;
      RELAXLB_ALL_LANES
      for (int lane = 0; lane < lane_count<Real>; ++lane)
        produced[lane] = source_in(lane).template judged<Hasty, Value>(
            {{change[lane]}, {error[lane]}}, lagging[lane], scales, miss[lane]);
      return positive_lanes(miss);
    };
    if (misses.template operator()<true>() == 0) [[likely]]
      return 0;
    return misses.template operator()<false>();
  }

 private:
  alignas(vector_bytes) Value begun_[lane_count<Real>];
};

}  // namespace relaxlb::detail

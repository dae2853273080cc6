#pragma once

#include <relaxlb/engine/store.hpp>
#include <relaxlb/simulation/domain.hpp>
#include <relaxlb/simulation/plan.hpp>
#include <vector>

namespace relaxlb {

/// What enters through a face or from an obstacle. It is negative where rho leaves.
struct Inflow {
  double rate = 0;   ///< per time, during the last step
  double total = 0;  ///< since the start
};

namespace detail {

/// What a run needs of its walls. This base has none, so a periodic problem never compiles `Walls`.
template <class Real, int D, class Space>
class Boundary {
 public:
  Boundary() = default;
  Boundary(const Boundary&) = delete;
  Boundary& operator=(const Boundary&) = delete;
  virtual ~Boundary() = default;

  Buffer<std::uint8_t, Space> solid;  // by cell number; empty without obstacles
  Range ambient;                      // of the values that walls draw rho towards
  bool exists = false;
  bool varies = false;  // in time
  bool feeds = false;   // whether some wall imposes a flux that is not 0

  /// Makes the link rules and hands them to the store, with data for `depth` fused steps.
  virtual void attach(const Plan<D>& /*plan*/, const Vec<D>& /*weights*/, Index /*depth*/,
                      Store<Real, D>& /*store*/) {}

  /// Evaluates the data that vary, midway through a step. With `checked`, returns their range.
  virtual Range refresh(const Plan<D>& /*plan*/, Index /*step*/, Index /*level*/,
                        bool /*checked*/) {
    return {};
  }

  /// Moves what this block's links have let in, as a density, into each surface's sum.
  virtual void collect(std::vector<double>& /*sums*/) {}

  /// Adds what they let in during the step before `step`.
  virtual void add_last_step(const Store<Real, D>& /*store*/, Index /*step*/,
                             std::vector<double>& /*sums*/) const {}

  virtual Index bytes() const { return 0; }
};

}  // namespace detail
}  // namespace relaxlb

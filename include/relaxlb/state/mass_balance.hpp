#pragma once

#include <optional>
#include <relaxlb/walls/walls.hpp>
#include <utility>
#include <vector>

namespace relaxlb {

/// What enters through a face or from an obstacle. It is negative where rho leaves.
struct Inflow {
  double rate = 0;   ///< per time, during the last step
  double total = 0;  ///< since the start
};

namespace detail {

/// What has been added since the start, as sums of populations.
struct Amounts {
  double produced = 0;
  std::vector<double> inflow;  // by surface
  double made = 0;             // by an advective flow
};

/// The balance of one block's mass. Links count what crosses them, and this collects it.
template <class Real, int D, class Space>
class MassBalance {
 public:
  MassBalance(Amounts so_far, int surface_count) : amounts_(std::move(so_far)) {
    amounts_.inflow.resize(static_cast<std::size_t>(surface_count));
    last_step_ = LastStep{std::vector<double>(amounts_.inflow.size()), 1};
  }

  void produce(double amount) { amounts_.produced += amount; }

  /// Steps that `keep_rates` must have been settled first.
  void add_steps(const Tally& tally, double dt, bool keep_rates) {
    last_dt_ = dt;
    produce(tally.produced);
    amounts_.made += tally.made;
    if (!keep_rates) last_step_.reset();
  }

  /// Call before a sweep, in which the links count.
  void expect_inflows() { is_collected_ = false; }

  /// It visits the links once after a sweep, however many surfaces are then asked about.
  void collect(Walls<Real, D, Space>& walls) {
    if (!std::exchange(is_collected_, true)) walls.collect(amounts_.inflow);
  }

  /// Takes all that the links know, after which they or their populations may be replaced.
  void settle(Walls<Real, D, Space>& walls) {
    collect(walls);
    if (last_step_) return;
    last_step_ = LastStep{std::vector<double>(amounts_.inflow.size()), last_dt_};
    walls.add_last_step(last_step_->inflow);
  }

  /// The last step is then whichever the links have taken.
  void forget_last_step(double dt) {
    last_dt_ = dt;
    last_step_.reset();
  }

  /// For another unit of enthalpy.
  void rescale(double factor) {
    amounts_.produced *= factor;
    amounts_.made *= factor;
    for (double& amount : amounts_.inflow) amount *= factor;
    if (!last_step_) return;
    for (double& amount : last_step_->inflow) amount *= factor;
  }

  Amounts combined(const Communicator& comm) const {
    Amounts all = amounts_;
    comm.combine(all.inflow, Combine::sum);
    all.produced = comm.combined(all.produced, Combine::sum);
    all.made = comm.combined(all.made, Combine::sum);
    return all;
  }

  /// Over all ranks, once it is settled.
  Inflow inflow(const Domain<D, Space>& domain, int surface, double enthalpy_unit) const {
    // NOLINTNEXTLINE(bugprone-unchecked-optional-access): value() throws
    const LastStep& last = last_step_.value();
    Vec<2> sums{last.inflow[surface], amounts_.inflow[surface]};
    domain.comm->combine(sums.values, Combine::sum);
    const double volume = domain.frame.grid.cell_volume() * enthalpy_unit;
    return {sums[0] * volume / last.dt, sums[1] * volume};
  }

 private:
  struct LastStep {
    std::vector<double> inflow;
    double dt;
  };

  Amounts amounts_;
  bool is_collected_ = false;
  double last_dt_ = 1;
  std::optional<LastStep> last_step_;  // it is read off the links only when it is needed
};

}  // namespace detail
}  // namespace relaxlb

#pragma once

#include <relaxlb/coefficients/outward_rate.hpp>
#include <relaxlb/coefficients/sample_cells.hpp>
#include <relaxlb/material/medium.hpp>
#include <relaxlb/streaming/store.hpp>
#include <relaxlb/time_step/plan.hpp>
#include <relaxlb/walls/crossings.hpp>
#include <relaxlb/walls/surfaces.hpp>
#include <relaxlb/walls/wall_slopes.hpp>
#include <span>

namespace relaxlb::detail {

/// What the data that vary have been during some steps.
struct WallHistory {
  Range ambient;               // the values that they drew rho towards
  Array<bool, 2> is_driven{};  // whether a flux has lowered rho, and whether one has raised it
  bool gone_further = false;   // whether a flux has passed all its earlier values
};

/// The stated surfaces on one block, as a run needs them. This base is a periodic box, which has
/// none, and `LinkWalls` is any other. Compiling that adds a quarter to a small program's build.
/// They hand the medium between them on to the walls that replace them.
template <class Real, int D, class Space>
class Walls : public Medium<Real, D, Space> {
 public:
  Walls() = default;
  Walls(const Walls&) = delete;
  Walls& operator=(const Walls&) = delete;
  virtual ~Walls() = default;

  Buffer<std::uint8_t, Space> solid;      // by cell number; empty without obstacles
  Buffer<FaceBits<D>, Space> thin_faces;  // as in `Geometry`
  Range ambient;                          // of the values that they drew rho towards at first
  bool vary = false;                      // in time
  bool feed = false;                      // whether one imposes a flux that is not 0
  bool dam = false;                       // whether one gives the flux
  bool obstruct = false;                  // whether an obstacle gives the flux
  bool react = false;                     // whether one has a flux that depends on the density
  bool overshoot = false;                 // whether they may draw a cell past their own values
  Array<bool, D> crossed{};  // whether one that is not closed cuts any link along each axis
  Exposure<D> exposed{};

  void fill_with(const Medium<Real, D, Space>& medium) {
    Medium<Real, D, Space>::operator=(medium);
  }

  /// Walls of this kind for these surfaces, with the data of `time`. Any geometry is shared.
  virtual std::unique_ptr<Walls> with(const Surfaces<D, Space>& /*surfaces*/, double /*time*/,
                                      const Exposure<D>& /*exposure*/) const {
    return std::make_unique<Walls>();
  }

  /// Whether another exposure would give other links.
  virtual bool depend_on(const Surfaces<D, Space>& /*surfaces*/,
                         const Exposure<D>& /*exposure*/) const {
    return false;
  }

  /// By cell number, or empty without walls. To an `advective` flow, an obstacle is sealed unless
  /// it gives the density.
  virtual Buffer<FaceMarks<D>, Space> face_marks(bool /*advective*/) const { return {}; }

  /// This block's links that are not closed or that meet a thin wall, sorted by cell.
  virtual std::span<const Crossing<D>> crossings() const { return {}; }

  /// Makes the links for a plan and hands them to the store, with data for `depth` fused steps.
  /// What earlier links have let in must have been collected.
  virtual void attach(const Plan<D>& /*plan*/, const Vec<D>& /*weights*/, Index /*depth*/,
                      Store<Real, D>& /*store*/) {}

  /// For a plan that needs the same links as the last, and so differs only in its step, its weights
  /// or its reference.
  virtual void rescale(const Plan<D>& /*plan*/, const Vec<D>& /*weights*/) {}

  /// Prepares the data that vary for a call. Those that react are asked at the density `rho`. It is
  /// collective. Returns the shortest period of a value that oscillates.
  virtual double search_for_pulses(const PulseSearch& /*search*/, double /*rho*/) {
    return infinity;
  }

  /// From walls with the same conditions.
  virtual void take_pulses_of(const Walls& /*other*/) {}

  /// Since this was last asked, on all ranks.
  virtual WallHistory take_history() { return {}; }

  /// Averages the data that vary over `step`, which is fused at `level`. If the plan has
  /// bounds, this checks the data and returns their range.
  virtual Range refresh(const Plan<D>& /*plan*/, Index /*step*/, Index /*level*/) { return {}; }

  /// Gives the links that react their exchanges, after the sweep of `step`.
  virtual void react_after(const Plan<D>& /*plan*/, const Store<Real, D>& /*store*/,
                           Index /*step*/) const {}

  /// The same for some of them, within a CPU's sweep.
  virtual void react_within(const Plan<D>& /*plan*/, const Store<Real, D>& /*store*/,
                            Span /*links*/, Index /*step*/) const {}

  /// Refuses a reaction that has no value at either end of a range.
  virtual void check_reactions(Range /*densities*/, double /*time*/) const {}

  /// Its links that are not closed, sorted by cell. A flux that varies counts with the extremes
  /// that it has had.
  virtual std::vector<WallSource> feeds(double /*time*/, const WallProbe& /*probe*/) const {
    return {};
  }

  /// Completes the slopes of its links, which are in the order of the crossings.
  virtual void linearise(const Plan<D>& /*plan*/, double /*time*/,
                         std::span<WallSlope> /*slopes*/) const {}

  /// Whether a rule on any rank uses what had arrived before the collision.
  virtual bool look_back() const { return false; }

  /// As `ambient`, of the means over a step. It is collective.
  virtual Range ambient_in(const Timing& /*step*/) const { return {}; }

  /// The most by which their effect on the density over `duration` differs between two times.
  virtual double change(Range /*times*/, double /*duration*/, const WallProbe& /*probe*/) const {
    return 0;
  }

  /// Moves what this block's links have let in, as a density, into each surface's sum.
  virtual void collect(std::vector<double>& /*sums*/) {}

  /// Adds what they let in during the last step.
  virtual void add_last_step(std::vector<double>& /*sums*/) const {}

  /// The stated ones, less the parts that later ones have covered.
  virtual std::vector<WallCondition<D, Space>> conditions() const { return {}; }

  virtual Index bytes() const { return 0; }
};

}  // namespace relaxlb::detail

#pragma once

// The stages of the cell update on a CPU, for one vector of a row.

#include <relaxlb/ode/timing.hpp>
#include <relaxlb/streaming/source_trial.hpp>

namespace relaxlb::detail {

/// What the lanes of a sweep have added up.
template <class Real>
struct LaneTallies {
  Lanes<Real> sums{};  // of the populations; the total is finite only if each is
  Array<double, lane_count<Real>> produced{};
  Lanes<Real> turnover{};

  Array<double, lane_count<Real>> made{};

  /// `tally` is that of the cells that were taken one at a time.
  Tally total(Index step, Tally tally) const {
    tally.produced = sum(produced);
    tally.turnover = sum(turnover.array());
    tally.made = sum(made);
    if (!is_finite(tally.produced + sum(sums.array())))
      tally.first_non_finite_step = static_cast<double>(step);
    return tally;
  }
};

/// What the stages hand on for one vector.
template <class Real, int D>
struct Staged {
  Array<Lanes<Real>, DdQ<D>::size> gathered;  // unless the slots can be used as they are
  Lanes<Real> lagging;
  Lanes<Real> produced;
  Lanes<Real> half_step_source;
};

/// All that the update of one row works on.
template <class Real, int D, AnyLatticeEquation E>
struct Row {
  const E& equation;
  /// What `equation` is a copy of. Calls get this, so that the copy can stay in registers.
  const E& original;
  const RowSlots<Real, D>& slots;
  const RowPores<Real, D>& pores;
  typename E::Inputs inputs;
  EnthalpyRow<Real, E::storage> laws;
  Site<D> start;
  const Vec<D>& along;
  bool alone;
  [[no_unique_address]] CouplingRow<Real, E::Order::count> coupling;
  Interval interval;  // of the source
  Real share_behind;
  LaneMask pulsed = interval.has_pulse() ? ~LaneMask{0} : 0;  // which no explicit step does for
};

enum class Vectors : std::uint8_t {
  whole,  // all fluid, with no closed link
  tail,   // the same, but reaching past the row's end
  rough,  // with any solid cells and closed links, in the row or past its end
  any     // of any row
};

/// The stages of the cell update, each for the vector of one row from the cell `first` on.
/// Lanes without fluid compute too but store nothing, and show callables a fluid's place and
/// density.
template <Vectors Kind, class Real, int D, AnyLatticeEquation E>
class RowUpdate {
 public:
  using Inputs = Array<Lanes<Real>, E::Inputs::count>;

  explicit RowUpdate(const Row<Real, D, E>& row) : row_(row) {}

  RELAXLB_INLINE void add_up(Index first, Staged<Real, D>& staged) const {
    Lanes<Real> sums;
    row_.slots.template add_up<rough>(row_.equation.update.scheme.moment_map, row_.pores, first,
                                      staged.gathered, sums.data());
    staged.lagging = in_fluid(first, sums, row_.equation.middle);
    if constexpr (cleans) {
      RELAXLB_UNROLL
      for (int i = 0; i < q; ++i) {
        const auto f = rough ? staged.gathered[i] : Lanes<Real>::at(row_.slots.own[i] + first);
        staged.gathered[i] = in_fluid(first, f, row_.equation.stand_in[i]);
      }
    }
  }

  /// The same just before the collision, which then finds the populations in registers.
  RELAXLB_INLINE void load_and_add_up(Index first, Staged<Real, D>& staged) const {
    if constexpr (rough || cleans) return add_up(first, staged);
    RELAXLB_UNROLL
    for (int i = 0; i < q; ++i)
      staged.gathered[i].vector = loaded_once(row_.slots.own[i] + first).vector;
    Lanes<Real> sums;
    RELAXLB_ALL_LANES
    for (int lane = 0; lane < width; ++lane)
      sums[lane] = row_.equation.update.lagging(lane_of(staged.gathered, lane));
    staged.lagging = in_fluid(first, sums, row_.equation.middle);
  }

  RELAXLB_INLINE void try_source(Index first, Staged<Real, D>& staged,
                                 Trial<Real, E>& trial) const {
    const LaneSites<Real, D> sites = sites_of(first);
    trial.begin(staged.lagging,
                [&](int lane) RELAXLB_INLINE_LAMBDA { return source(sites[lane], first + lane); });
  }

  /// Returns the lanes that the `trial` does not do for.
  RELAXLB_INLINE LaneMask judge_source(Index first, Staged<Real, D>& staged,
                                       const Trial<Real, E>& trial) const {
    Lanes<Real> produced;
    const LaneSites<Real, D> sites = sites_of(first);
    const LaneMask missed = trial.end(
        staged.lagging, row_.equation.quick_scales, produced,
        [&](int lane) RELAXLB_INLINE_LAMBDA { return source(sites[lane], first + lane); });
    staged.produced = in_fluid(first, produced, 0);
    RELAXLB_ALL_LANES
    for (int lane = 0; lane < width; ++lane)
      staged.half_step_source[lane] = row_.share_behind * staged.produced[lane];
    return (missed | row_.pulsed) & fluid(first);
  }

  RELAXLB_INLINE void integrate_source(Index first, LaneMask lanes, Staged<Real, D>& staged,
                                       Tally& tally) const {
    const LaneSites<Real, D> sites = sites_of(first);
    for (; lanes != 0; lanes &= lanes - 1) {
      const int lane = std::countr_zero(lanes);
      const SourceStep<Real> step =
          row_.original.at(sites[lane], row_.laws[first + lane])
              .source(row_.interval, divergence(first + lane))
              .integrate(staged.lagging[lane], row_.original.scales, tally);
      staged.produced[lane] = step.produced;
      staged.half_step_source[lane] = step.half_step_source;
    }
  }

  RELAXLB_INLINE void load_inputs(Index first, Inputs& inputs) const {
    row_.inputs.load(row_.equation, sites_of(first), first, within(first), inputs);
  }

  /// Changes what has arrived in place, by `edit(f, terms_in, lane)`. `terms_in(equation)` gives a
  /// lane's terms.
  template <class Edit>
  RELAXLB_INLINE void edit(Index first, Staged<Real, D>& staged, const Edit& edit) const {
    Inputs loaded;
    load_inputs(first, loaded);
    const Inputs& inputs = row_.inputs.template completed<false>(row_.equation, first, loaded);
    const LaneSites<Real, D> sites = sites_of(first);
    [[maybe_unused]] Array<Lanes<Real>, max(E::Order::count, 1)> coupling{};
    if constexpr (E::mixed) {
      if (row_.coupling.is_there()) row_.coupling.load(first, coupling);
    }
    Array<Lanes<Real>, q> arrived;
    RELAXLB_UNROLL
    for (int i = 0; i < q; ++i)
      arrived[i] =
          in_fluid(first, rough ? staged.gathered[i] : Lanes<Real>::at(row_.slots.own[i] + first),
                   row_.equation.stand_in[i]);
    RELAXLB_ALL_LANES
    for (int lane = 0; lane < width; ++lane) {
      const auto terms_in = [&](const E& equation) RELAXLB_INLINE_LAMBDA {
        auto terms = equation.at(sites[lane], row_.laws[first + lane], lane_of(inputs, lane));
        if constexpr (E::mixed) terms.coupling = lane_of(coupling, lane);
        return terms;
      };
      Array<Real, q> f = lane_of(arrived, lane);
      edit(f, terms_in, lane);
      set_lane(arrived, lane, f);
    }
    if constexpr (masked) {
      row_.slots.scatter(row_.pores, first, fluid(first), arrived);
    } else {
      RELAXLB_UNROLL
      for (int i = 0; i < q; ++i) arrived[i].store(row_.slots.own[i] + first);
    }
  }

  template <bool Steady, bool Extrapolates, bool Loaded>
  RELAXLB_INLINE void collide(Index first, const Staged<Real, D>& staged, const Inputs& loaded,
                              LaneTallies<Real>& tallies) const {
    const Inputs& inputs = row_.inputs.template completed<Steady>(row_.equation, first, loaded);
    const LaneSites<Real, D> sites = sites_of(first);
    Array<Lanes<Real>, q> leaving;
    Lanes<Real> made;
    [[maybe_unused]] Lanes<Real> enthalpy;
    [[maybe_unused]] Lanes<Real> change;
    [[maybe_unused]] Array<Lanes<Real>, max(E::Order::count, 1)> coupling;
    if constexpr (E::mixed) row_.coupling.load(first, coupling);
    const auto& update = row_.equation.update;
    const auto terms_in = [&](int lane) RELAXLB_INLINE_LAMBDA {
      auto terms = row_.equation.at(sites[lane], row_.laws[first + lane], lane_of(inputs, lane));
      if constexpr (E::mixed) terms.coupling = lane_of(coupling, lane);
      return terms;
    };
    RELAXLB_ALL_LANES
    for (int lane = 0; lane < width; ++lane) {
      const auto terms = terms_in(lane);
      Real lagging = staged.lagging[lane];
      SourceStep<Real> source;
      if constexpr (E::has_source) source = {staged.produced[lane], staged.half_step_source[lane]};
      if constexpr (E::mixed && E::standard) lagging = terms.coupling[E::Order::sum];
      if constexpr (E::has_coupled_source)
        source = {terms.produced(), row_.share_behind * terms.produced()};
      Array<Real, q> f = rough || cleans || Loaded ? lane_of(staged.gathered, lane)
                                                   : row_.slots.arrived(first + lane);
      [[maybe_unused]] const Real rest = f[DdQ<D>::rest];
      if constexpr (Extrapolates && E::may_be_fast) {
        made[lane] = update.collide_fast(f, lagging, source, terms);
      } else {
        made[lane] = update.collide(f, lagging, source, terms);
      }
      if constexpr (Extrapolates && E::may_extrapolate) {
        enthalpy[lane] =
            E::has_source || E::has_coupled_source ? lagging + source.half_step_source : lagging;
        change[lane] = update.last_change(f, rest, lagging, source, terms);
        if constexpr (E::Flux::linear)
          update.extrapolate_flux(f, enthalpy[lane], change[lane], terms);
      }
      set_lane(leaving, lane, reversed(f));
      if constexpr (E::has_source || E::has_coupled_source)
        tallies.produced[lane] += source.produced;
      if constexpr (E::has_source) tallies.turnover[lane] += std::fabs(source.produced);
    }
    // A mixer has found any that is not finite.
    if constexpr (!E::mixed) tallies.sums = added(tallies.sums, staged.lagging);
    // A callable must not be asked about what lanes without fluid hold.
    if constexpr (Extrapolates && E::may_extrapolate && !E::Flux::linear) {
      change = in_fluid(first, change, 0);
      RELAXLB_ALL_LANES
      for (int lane = 0; lane < width; ++lane) {
        Array<Real, q> f = reversed(lane_of(leaving, lane));
        update.extrapolate_flux(f, enthalpy[lane], change[lane], terms_in(lane));
        set_lane(leaving, lane, reversed(f));
      }
    }
    if constexpr (E::makes_mass) {
      made = in_fluid(first, made, 0);
      RELAXLB_ALL_LANES
      for (int lane = 0; lane < width; ++lane) tallies.made[lane] += made[lane];
    }
    send(first, leaving);
  }

  /// Whether a vector that has collided needs `limit` to stay within its bounds.
  RELAXLB_INLINE bool overshoots(Index first) const {
    Lanes<Real> overshoot;
    visit_collided(first, [&](auto& f, const auto& terms, int lane) RELAXLB_INLINE_LAMBDA {
      overshoot[lane] = row_.equation.update.overshoot(f, terms);
    });
    return (positive_lanes(overshoot) & fluid(first)) != 0;
  }

  RELAXLB_INLINE void limit(Index first) const {
    send(first,
         visit_collided(first, [&](auto& f, const auto& terms, int /*lane*/) RELAXLB_INLINE_LAMBDA {
           row_.equation.update.limit(f, terms);
         }));
  }

 private:
  static constexpr int q = DdQ<D>::size;
  static constexpr int width = lane_count<Real>;
  static constexpr bool rough = Kind == Vectors::rough || Kind == Vectors::any;
  static constexpr bool masked = Kind != Vectors::whole;
  // The standard policies take any numbers in their stride, but a user's may not.
  static constexpr bool cleans = masked && !E::standard;

  Index within(Index first) const { return masked ? row_.pores.within(first) : width; }

  RELAXLB_INLINE Real divergence(Index cell) const {
    return row_.inputs.divergence(row_.equation, cell);
  }

  RELAXLB_INLINE auto source(const Site<D>& site, Index cell) const {
    return row_.equation.at(site, row_.laws[cell]).source(row_.interval, divergence(cell));
  }

  LaneMask fluid(Index first) const {
    return Kind == Vectors::any ? row_.pores.fluid(first)
           : rough              ? row_.pores.closed(first, DdQ<D>::rest) & first_lanes(width)
                                : first_lanes(within(first));
  }

  RELAXLB_INLINE LaneSites<Real, D> sites_of(Index first) const {
    const auto some_fluid = static_cast<Real>(rough ? std::countr_zero(fluid(first)) : 0);
    return {row_.start, row_.along, static_cast<double>(first),
            in_fluid(first, lane_numbers<Real>(), some_fluid)};
  }

  RELAXLB_INLINE Lanes<Real> in_fluid(Index first, const Lanes<Real>& values, Real other) const {
    return masked_or<masked>(fluid(first), values, other);
  }

  /// Calls `visit(f, terms, lane)` for what is about to leave, and returns what it has made of
  /// that.
  template <class Visit>
  RELAXLB_INLINE Array<Lanes<Real>, q> visit_collided(Index first, const Visit& visit) const {
    const LaneSites<Real, D> sites = sites_of(first);
    Inputs loaded;
    load_inputs(first, loaded);
    const Inputs& inputs = row_.inputs.template completed<false>(row_.equation, first, loaded);
    Array<Lanes<Real>, q> leaving;
    RELAXLB_UNROLL
    for (int i = 0; i < q; ++i)
      leaving[i] =
          in_fluid(first, Lanes<Real>::at(row_.slots.own[i] + first), row_.equation.stand_in[i]);
    RELAXLB_ALL_LANES
    for (int lane = 0; lane < width; ++lane) {
      Array<Real, q> f = reversed(lane_of(leaving, lane));
      visit(f, row_.equation.at(sites[lane], row_.laws[first + lane], lane_of(inputs, lane)), lane);
      set_lane(leaving, lane, reversed(f));
    }
    return leaving;
  }

  RELAXLB_INLINE void send(Index first, const Array<Lanes<Real>, q>& leaving) const {
    const LaneMask chosen = fluid(first);
    // Blending rewrites slots that are a neighbour's, so its thread must not be at work.
    if (masked && (quick_masked_stores || !row_.alone)) {
      RELAXLB_UNROLL
      for (int i = 0; i < q; ++i) store_lanes(chosen, leaving[i], row_.slots.own[i] + first);
      return;
    }
    RELAXLB_UNROLL
    for (int i = 0; i < q; ++i) {
      Real* const slots = row_.slots.own[i] + first;
      (masked ? chosen_or(chosen, leaving[i], Lanes<Real>::at(slots)) : leaving[i]).store(slots);
    }
  }

  const Row<Real, D, E>& row_;
};

}  // namespace relaxlb::detail

#pragma once

// The source and the enthalpy law in a store that holds densities, on a CPU.

#include <relaxlb/streaming/density_cells.hpp>
#include <relaxlb/streaming/gather_rows.hpp>
#include <relaxlb/streaming/source_trial.hpp>

namespace relaxlb::detail {

/// Densities take rows in pieces of at most so many cells.
inline constexpr Index density_piece_cells = 8192;

/// The lanes of one piece of rows that a single explicit step has not done for.
template <class Real>
struct MissedLanes {
  Array<std::uint16_t, density_piece_cells / lane_count<Real>> masks;  // by vector
  LaneMask any = 0;
};

/// What the source has added in each lane during one batch of vectors, and the magnitude of that.
template <class Real>
struct LaneSources {
  Lanes<Real> produced{};
  Lanes<Real> turnover{};
};

/// Takes the vectors of one row through their source, and gives the density that they send. Lanes
/// without fluid show the source a fluid's place and density.
template <class Real, int D, AnyLatticeEquation E>
struct RowSource {
  static constexpr int width = lane_count<Real>;

  const E& equation;
  const RowPores<Real, D>& pores;
  Site<D> start;
  const Vec<D>& along;
  Interval interval;
  Real share_behind;
  EnthalpyRow<Real, E::storage> laws;
  [[no_unique_address]] CouplingRow<Real, E::Order::count> coupling;
  const Real* velocities;  // of the row's faces, if the source `E::dilutes`
  Real* enthalpies;
  Real* sent;
  Real* carried;

  template <bool Rough>
  RELAXLB_INLINE void try_source(Index first, const Lanes<Real> lagging,
                                 Trial<Real, E>& trial) const {
    const LaneMask fluid = Rough ? pores.fluid(first) : first_lanes(width);
    if (!Rough || fluid != 0) trial.begin(lagging, sources<Rough>(first, fluid));
  }

  /// Returns the lanes that the trial does not do for, which stay as they are.
  template <bool Rough, bool Extrapolates>
  RELAXLB_INLINE LaneMask finish(Index first, const Gathered<Real> gathered,
                                 [[maybe_unused]] const Trial<Real, E>& trial,
                                 [[maybe_unused]] const Extrapolation<Real>& rule,
                                 LaneSources<Real>& sums) const {
    const LaneMask fluid = Rough ? pores.fluid(first) : first_lanes(width);

    const Lanes<Real> lagging = gathered.enthalpy;
    Lanes<Real> produced{};
    LaneMask missed = 0;
    if constexpr (E::has_coupled_source) produced = coupling.at(E::Order::produced, first);
    if constexpr (E::has_source) {
      if (!Rough || fluid != 0)
        missed = trial.end(lagging, equation.quick_scales, produced, sources<Rough>(first, fluid));
      produced = masked_or<Rough>(fluid, produced, Real(0));
      // A branch keeps the wait for the verdict out of what follows.
      if (missed != 0) [[unlikely]]
        produced = chosen_or(missed, Lanes<Real>{}, produced);
    }

    Lanes<Real> after;
    Lanes<Real> density;
    Lanes<Real> size;
    RELAXLB_ALL_LANES
    for (int lane = 0; lane < width; ++lane) {
      const auto terms = equation.at(start, laws[first + lane]);
      const SourceStep<Real> step{produced[lane], share_behind * produced[lane]};
      after[lane] = equation.update.with_source(lagging[lane], step, terms);
      density[lane] =
          equation.update.sent_density(lagging[lane], step, divergence(first + lane), terms);
      size[lane] = std::fabs(step.produced);
    }
    sums = {added(sums.produced, produced), added(sums.turnover, size)};
    if (sizeof(Real) == 4 && missed != 0) [[unlikely]]
      after = chosen_or(missed, lagging, after);
    put_in_row<Rough>(after, fluid, pores.within(first), enthalpies + first);
    if constexpr (E::keeps_enthalpy_apart)
      put_in_row<Rough>(density, fluid, pores.within(first), sent + first);
    if constexpr (Extrapolates) {
      constexpr bool bounded = E::limits && E::has_source;
      const Lanes<Real> rho = E::keeps_enthalpy_apart ? density : after;
      if (missed == 0)
        extrapolated<bounded, E::stores>(rule, rho, gathered.gain, laws.per_capacity, first)
            .store(carried + first);
    }
    return missed & fluid;
  }

  /// What a vector has in the store. Its gain is there if it `Extrapolates`.
  template <bool Rough, bool Extrapolates>
  RELAXLB_INLINE Gathered<Real> stored(Index first) const {
    return {masked_or<Rough>(Rough ? pores.fluid(first) : 0, loaded_once(enthalpies + first),
                             equation.middle),
            Extrapolates ? Lanes<Real>::at(carried + first) : Lanes<Real>{}};
  }

 private:
  RELAXLB_INLINE Real divergence([[maybe_unused]] Index cell) const {
    if constexpr (E::dilutes) return equation.divergence(velocities + cell);
    return 0;
  }

  /// Gives each lane's `CellSource`.
  template <bool Rough>
  RELAXLB_INLINE auto sources(Index first, LaneMask fluid) const {
    const auto some_fluid = static_cast<Real>(Rough ? std::countr_zero(fluid) : 0);
    const LaneSites<Real, D> sites{start, along, static_cast<double>(first),
                                   masked_or<Rough>(fluid, lane_numbers<Real>(), some_fluid)};
    return [this, sites, first](int lane) RELAXLB_INLINE_LAMBDA {
      return equation.at(sites[lane], laws[first + lane])
          .source(interval, divergence(first + lane));
    };
  }
};

/// For one piece of rows. With a `transport` they must have no wall, and gather in the same loop,
/// so that the arithmetic hides the wait for the cache. It makes no call, so its constants stay in
/// registers.
template <class Real, int D, AnyLatticeEquation E, AnyTransport... T>
RELAXLB_FULL_VECTORS [[gnu::noinline, gnu::flatten]] Tally try_source_rows(
    const E& shared_equation, const Store<Real, D>& store, const Rows<D>& rows,
    const Extrapolation<Real> rule, MissedLanes<Real>& missed,
    [[maybe_unused]] Lookahead& lookahead, const T&... transport) {
  // A local copy cannot alias the store.
  // NOLINTNEXTLINE(performance-unnecessary-copy-initialization)
  const std::conditional_t<sizeof(E) <= 2048, E, const E&> equation = shared_equation;
  constexpr int width = lane_count<Real>;
  constexpr bool gathers = sizeof...(T) > 0;
  constexpr bool extrapolates = (T::extrapolates || ...);
  constexpr Index batch = 64;  // vectors, whose trials stay in the first cache level
  const Layout<D>& layout = store.layout;
  const Vec<D> along = cast<double>(layout.numbering.along_row);
  const Interval interval = E::has_source ? equation.timing.source_interval(rows.step) : Interval{};
  const auto share_behind = static_cast<Real>(equation.timing.share_behind(rows.step));
  const Index first_row =
      gathers || store.pores.bits == nullptr ? 0 : layout.numbering.row(rows.origin);
  const Index end = rows.end;

  auto gather = [&]() RELAXLB_INLINE_LAMBDA {
    if constexpr (gathers) {
      return RowGather<T...>(transport..., store, rows, lookahead);
    } else {
      return HasGathered{};
    }
  }();
  Array<double, width> produced{};
  Lanes<Real> turnover{};
  LaneMask any = 0;
  std::uint16_t* masks = missed.masks.begin();
  RowPores<Real, D> pores(store, rows.origin);
  Indices<D> origin = rows.origin;
  for (Index n = 0; n < rows.count; ++n, pores.advance()) {
    Real* const values = store.populations + dot(origin, layout.strides);
    const RowSource<Real, D, E> row{
        equation,
        pores,
        site_of(origin, rows.step),
        along,
        interval,
        share_behind,
        equation.laws_from(origin),
        {rows.coupling, rows.origin[layout.next_axis] + n},
        E::dilutes ? equation.velocities.now + dot(origin, equation.velocities.strides) : nullptr,
        values + layout.enthalpy(rows.step),
        values + layout.sent(rows.step),
        extrapolates ? values + layout.carried(rows.step) : nullptr};
    gather.start_row(n);

    const auto update = [&]<bool Rough>(Index begin, Index until) RELAXLB_INLINE_LAMBDA {
      for (; begin < until; begin += batch * width) {
        const Index count = clamp(divide_up(until - begin, width), Index{1}, batch);
        Array<Trial<Real, E>, batch> trials;
        if constexpr (E::has_source) {
          RELAXLB_KEEP_ROLLED
          for (Index k = 0; k < count; ++k) {
            const Index first = begin + k * width;
            if constexpr (gathers) {
              row.template try_source<false>(
                  first, gather.template store_next<false>(pores, first).enthalpy, trials[k]);
            } else {
              row.template try_source<Rough>(
                  first, row.template stored<Rough, false>(first).enthalpy, trials[k]);
            }
          }
        }
        LaneSources<Real> sums;
        RELAXLB_KEEP_ROLLED
        for (Index k = 0; k < count; ++k) {
          const Index first = begin + k * width;
          Gathered<Real> gathered;
          if constexpr (gathers && !E::has_source) {
            gathered = gather.template next<false>(pores, first);
          } else {
            gathered = row.template stored<Rough, extrapolates>(first);
          }
          const LaneMask own =
              row.template finish<Rough, extrapolates>(first, gathered, trials[k], rule, sums);
          if constexpr (E::has_source) any |= * masks++ = static_cast<std::uint16_t>(own);
        }
        const auto own = sums.produced.array();
        for (int lane = 0; lane < width; ++lane) produced[lane] += own[lane];
        if constexpr (E::has_source) turnover = added(turnover, sums.turnover);
      }
    };
    const Index whole_end =
        !gathers && store.pores.is_rough(first_row + n) ? rows.begin : end / width * width;
    update.template operator()<false>(rows.begin, whole_end);
    if constexpr (!gathers) update.template operator()<true>(whole_end, end);
    RELAXLB_UNROLL
    for (int a = 0; a < D; ++a) origin[a] += Index{a == layout.next_axis};
  }
  missed.any = any;
  Tally tally = gather.tally();
  if constexpr (E::has_source || E::has_coupled_source) tally.produced = sum(produced);
  if constexpr (E::has_source) tally.turnover = sum(turnover.array());
  return tally;
}

/// Takes the cells that were `missed` through their source one at a time, or all if that is null.
/// Calls `then(vector)` for each vector that had any.
template <class Real, int D, AnyLatticeEquation E>
RELAXLB_ONE_COPY Tally integrate_rows(const E& equation, const Store<Real, D>& store,
                                      const Rows<D>& rows, const MissedLanes<Real>* missed,
                                      FunctionRef<void(const Rows<D>&)> then) {
  constexpr int width = lane_count<Real>;
  Tally tally;
  Index vector = 0;
  Indices<D> origin = rows.origin;
  for (Index n = 0; n < rows.count; ++n, ++origin[store.layout.next_axis]) {
    const RowPores<Real, D> pores(store, origin);
    for (Index first = rows.begin; first < rows.end; first += width) {
      const LaneMask chosen = missed == nullptr ? pores.fluid(first) : missed->masks[vector++];
      for (LaneMask lanes = chosen; lanes != 0; lanes &= lanes - 1) {
        const Indices<D> cell =
            store.layout.numbering.further(origin, first + std::countr_zero(lanes));
        const Real produced =
            add_source(store, cell, rows.step, equation.at(site_of(cell, rows.step)), tally)
                .produced;
        tally.produced += produced;
        tally.turnover += std::fabs(produced);
      }
      if (chosen != 0) then({origin, 1, first, first + pores.within(first), rows.step});
    }
  }
  if (!is_finite(tally.produced)) tally.first_non_finite_step = static_cast<double>(rows.step);
  return tally;
}

}  // namespace relaxlb::detail

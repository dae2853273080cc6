#pragma once

// The source and the enthalpy law in a store that holds densities, on a CPU.

#include <relaxlb/streaming/vector_sweep.hpp>

namespace relaxlb::detail {

/// Takes the vectors of one row through their source, and gives the density that they send.
template <class Real, int D, AnyLatticeEquation E>
struct RowSource {
  static constexpr int width = lane_count<Real>;
  static constexpr bool has_any = E::has_source || E::has_coupled_source;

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

  /// Lanes without fluid show the source a fluid's place and density.
  template <bool Rough>
  RELAXLB_INLINE void update(Index first, LaneTallies<Real>& tallies) const {
    const LaneMask fluid = Rough ? pores.fluid(first) : first_lanes(width);
    if (Rough && E::has_source && fluid == 0) return;
    const auto some_fluid = static_cast<Real>(Rough ? std::countr_zero(fluid) : 0);
    const LaneSites<Real, D> sites{start, along, static_cast<double>(first),
                                   masked_or<Rough>(fluid, lane_numbers<Real>(), some_fluid)};
    const Lanes<Real> lagging =
        masked_or<Rough>(fluid, Lanes<Real>::at(enthalpies + first), equation.middle);

    Lanes<Real> produced{};
    if constexpr (E::has_coupled_source) produced = coupling.at(E::Order::produced, first);
    if constexpr (E::has_source) {
      Lanes<Real> misses;
      RELAXLB_ALL_LANES
      for (int lane = 0; lane < width; ++lane)
        produced[lane] = source(sites[lane], first + lane)
                             .try_once(lagging[lane], equation.quick_scales, misses[lane]);
      produced = masked_or<Rough>(fluid, produced, Real(0));
      const LaneMask missed = (interval.has_pulse() ? ~LaneMask{0} : positive_lanes(misses)) & fluid;
      if (missed != 0) [[unlikely]]
        return finish<true>(first, fluid, lagging, integrated(sites, first, missed, lagging, produced, tallies.stiff), tallies);
    }
    finish<Rough>(first, fluid, lagging, explicit_steps(produced), tallies);
  }

 private:
  using Steps = SourceStep<Lanes<Real>>;

  RELAXLB_INLINE Real divergence([[maybe_unused]] Index cell) const {
    if constexpr (E::dilutes) return equation.divergence(velocities + cell);
    return 0;
  }

  RELAXLB_INLINE auto source(const Site<D>& site, Index cell) const {
    return equation.at(site, laws[cell]).source(interval, divergence(cell));
  }

  RELAXLB_INLINE Steps explicit_steps(const Lanes<Real>& produced) const {
    Steps steps{produced};
    RELAXLB_ALL_LANES
    for (int lane = 0; lane < width; ++lane) steps.half_step_source[lane] = share_behind * produced[lane];
    return steps;
  }

  /// With the `missed` lanes taken one at a time.
  RELAXLB_INLINE Steps integrated(const LaneSites<Real, D>& sites, Index first, LaneMask missed,
                                  const Lanes<Real> lagging, const Lanes<Real> produced,
                                  Tally& tally) const {
    Steps steps = explicit_steps(produced);
    for (; missed != 0; missed &= missed - 1) {
      const int lane = std::countr_zero(missed);
      const SourceStep<Real> step =
          source(sites[lane], first + lane).integrate(lagging[lane], equation.scales, tally);
      steps.produced[lane] = step.produced;
      steps.half_step_source[lane] = step.half_step_source;
    }
    return steps;
  }

  template <bool Rough>
  RELAXLB_INLINE void finish(Index first, LaneMask fluid, const Lanes<Real>& lagging,
                             const Steps& steps, LaneTallies<Real>& tallies) const {
    Lanes<Real> after;
    Lanes<Real> density;
    RELAXLB_ALL_LANES
    for (int lane = 0; lane < width; ++lane) {
      const auto terms = equation.at(start, laws[first + lane]);
      const SourceStep<Real> step{steps.produced[lane], steps.half_step_source[lane]};
      after[lane] = equation.update.with_source(lagging[lane], step, terms);
      density[lane] = equation.update.sent_density(lagging[lane], step, divergence(first + lane), terms);
      if constexpr (has_any) tallies.produced[lane] += step.produced;
      if constexpr (E::has_source) tallies.turnover[lane] += std::fabs(step.produced);
    }
    if constexpr (has_any) put_in_row<Rough>(after, fluid, pores.within(first), enthalpies + first);
    if constexpr (E::keeps_enthalpy_apart) put_in_row<Rough>(density, fluid, pores.within(first), sent + first);
  }
};

template <class Real, int D, AnyLatticeEquation E>
RELAXLB_FULL_VECTORS [[gnu::noinline, gnu::flatten]] Tally source_rows(const E& shared_equation,
                                                                       const Store<Real, D>& store,
                                                                       const Rows<D>& rows) {
  // A local copy cannot alias the store, so its constants stay in registers.
  // NOLINTNEXTLINE(performance-unnecessary-copy-initialization)
  const std::conditional_t<sizeof(E) <= 2048, E, const E&> equation = shared_equation;
  constexpr int width = lane_count<Real>;
  const Layout<D>& layout = store.layout;
  const Vec<D> along = cast<double>(layout.numbering.along_row);
  const Interval interval = E::has_source ? equation.timing.source_interval(rows.step) : Interval{};
  const auto share_behind = static_cast<Real>(equation.timing.share_behind(rows.step));
  const Index first_row = store.pores.bits == nullptr ? 0 : layout.numbering.row(rows.origin);
  const Index end = rows.end;

  LaneTallies<Real> tallies;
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
        values + layout.sent(rows.step)};

    const Index whole_end = store.pores.is_rough(first_row + n) ? rows.begin : end / width * width;
    Index first = rows.begin;
    RELAXLB_KEEP_ROLLED
    for (; first < whole_end; first += width) row.template update<false>(first, tallies);
    RELAXLB_KEEP_ROLLED
    for (; first < end; first += width) row.template update<true>(first, tallies);
    RELAXLB_UNROLL
    for (int a = 0; a < D; ++a) origin[a] += Index{a == layout.next_axis};
  }
  return tallies.total(rows.step);
}

}  // namespace relaxlb::detail

#pragma once

#include <relaxlb/streaming/density_cells.hpp>
#include <relaxlb/streaming/gather_rows.hpp>
#include <relaxlb/streaming/row_sweep.hpp>
#include <relaxlb/streaming/source_rows.hpp>

namespace relaxlb::detail {

/// Calls `visit(alike, open)` for runs of some rows. `open` is the part of those, in whole vectors,
/// that has no wall. It is empty unless their only walls are the box's, at their ends.
template <class Real, int D, class Visit>
void for_each_open_part(const Store<Real, D>& store, const Rows<D>& rows, const Visit& visit) {
  constexpr Index width = lane_count<Real>;
  const Layout<D>& layout = store.layout;
  const Index length = layout.numbering.row_length;

  const bool walled_first = !layout.rows_wrap && layout.to_ghost[2 * layout.row_axis] != 0;
  const bool walled_last = !layout.rows_wrap && layout.to_ghost[2 * layout.row_axis + 1] != 0;
  const bool has_walls = store.link_count > 0 || store.walled.bits != nullptr;
  const Index first_row = has_walls ? layout.numbering.row(rows.origin) : 0;
  const auto is_open = [&](Index n) {
    if (!has_walls) return true;
    const Index links = store.links.starts[first_row + n + 1] - store.links.starts[first_row + n];
    return !store.walled.is_rough(first_row + n) &&
           links == Index{walled_first} + Index{walled_last};
  };

  Rows<D> alike = rows;
  for (Index n = 0; n < rows.count; n += alike.count) {
    const bool has_open_part = is_open(n);
    for (alike.count = 1;
         n + alike.count < rows.count && is_open(n + alike.count) == has_open_part;)
      ++alike.count;
    Rows<D> open = alike;
    open.begin = clamp(walled_first ? width : 0, rows.begin, rows.end);
    open.end = clamp((length - Index{walled_last}) / width * width, open.begin, rows.end);
    if (!has_open_part) open.end = open.begin = rows.begin;
    visit(alike, open);
    alike.origin[layout.next_axis] += alike.count;
  }
}

/// The loops of one equation for a store that holds densities. Any mixer does its part between
/// gathering and sending.
template <class Real, int D, class Space>
class DensityKernel {
 public:
  virtual ~DensityKernel() = default;

  virtual Tally gather_rows(const Store<Real, D>& store, const Rows<D>& rows,
                            Lookahead& lookahead) const = 0;
  virtual void gather_cells(const Space& space, const Store<Real, D>& store, Index step,
                            Tally* tallies) const = 0;

  /// Gathers and sends, where no mixer comes between and the step is neither end of a pass.
  virtual Tally sweep_rows(const Store<Real, D>& store, const Rows<D>& rows,
                           Lookahead& lookahead) const = 0;

  // At a pass's last step these only add the source.
  virtual Tally send_rows(const Store<Real, D>& store, const Rows<D>& rows,
                          Lookahead& lookahead) const = 0;
  virtual void send_cells(const Space& space, const Store<Real, D>& store, Index step,
                          const CouplingTerms& coupling, Tally* tallies) const = 0;

  /// Call when `step` has just been taken. `scale` takes a population to the user's flux.
  virtual void read_flux(const Space& space, const Store<Real, D>& store, Index step,
                         const Vec<D>& scale, const Array<Strided<Real, D>, D>& into) const = 0;
};

/// The `equation` must outlive it.
template <class Real, int D, class Space, AnyLatticeEquation E>
class DensityKernelOf final : public DensityKernel<Real, D, Space> {
  /// Code that takes one cell at a time has one form for all uniform flows.
  static constexpr Flow any_flow = E::has_face_velocities ? Flow::on_faces : Flow::uniform;
  using AnyFlow = Transport<Real, D, E::has_face_diffusivities, E::keeps_enthalpy_apart, any_flow>;
  static constexpr bool has_own_stage = E::has_source || E::has_coupled_source || E::stores;

 public:
  explicit DensityKernelOf(const E& equation) : equation_(equation) {}

  Tally gather_rows([[maybe_unused]] const Store<Real, D>& store,
                    [[maybe_unused]] const Rows<D>& rows,
                    [[maybe_unused]] Lookahead& lookahead) const override {
    Tally tally;
    if constexpr (runs_on_host<Space>) {
      tally = gather(store, rows, lookahead);
      apply_walls(store, rows);
    }
    return tally;
  }

  Tally sweep_rows([[maybe_unused]] const Store<Real, D>& store,
                   [[maybe_unused]] const Rows<D>& rows,
                   [[maybe_unused]] Lookahead& lookahead) const override {
    Tally tally;
    if constexpr (runs_on_host<Space> && !E::mixed) {
      if (!gains_from_one_loop(store, rows.step)) {
        tally = gather_rows(store, rows, lookahead);
        tally.merge(send_rows(store, rows, lookahead));
        return tally;
      }
      for_each_open_part(store, rows, [&](const Rows<D>& alike, const Rows<D>& open) {
        Array<Rows<D>, 2> ends{alike, alike};
        ends[0].end = open.begin;
        ends[1].begin = open.end;
        for (const Rows<D>& end : ends) tally.merge(gather(store, end, lookahead));
        apply_walls(store, alike);
        for (const Rows<D>& end : ends) tally.merge(send(store, end, lookahead));
        if (open.begin == open.end) return;
        with_transport(store, [&]<AnyTransport T>(const T& transport) {
          if constexpr (D > 1 && (has_own_stage || T::extrapolates))
            tally.merge(with_source(store, open, lookahead, transport));
        });
      });
      fill_row_ghosts(store, rows);
    }
    return tally;
  }

  void gather_cells(const Space& space, const Store<Real, D>& store, Index step,
                    Tally* tallies) const override {
    const bool gathers = step > store.first_step;
    const bool sends = sends_as_it_is(store, step);
    for_each_index("relaxlb::gather_cells", space, gathers ? store.layout.numbering.count : 0,
                   GatherCell<Real, D, AnyFlow>{any_flow_, store, step, sends, tallies},
                   store.flushes);
    for_each_index(
        "relaxlb::cross_links", space, gathers || store.looking_count > 0 ? store.link_count : 0,
        CrossLink<Real, D, E, AnyFlow>{equation_, any_flow_, store, step, sends}, store.flushes);
  }

  Tally send_rows([[maybe_unused]] const Store<Real, D>& store,
                  [[maybe_unused]] const Rows<D>& rows,
                  [[maybe_unused]] Lookahead& lookahead) const override {
    Tally tally;
    if constexpr (runs_on_host<Space>) {
      tally = send(store, rows, lookahead);
      if (rows.step < store.last_step) fill_row_ghosts(store, rows);
    }
    return tally;
  }

  void send_cells(const Space& space, const Store<Real, D>& store, Index step,
                  const CouplingTerms& coupling, Tally* tallies) const override {
    if (sends_as_it_is(store, step)) return;
    for_each_index("relaxlb::send_cells", space, store.layout.numbering.count,
                   SendCell<Real, D, E>{equation_, store, step, tallies, coupling,
                                        rules_[store.limits_in(step)]},
                   store.flushes);
  }

  void read_flux(const Space& space, const Store<Real, D>& store, Index step, const Vec<D>& scale,
                 const Array<Strided<Real, D>, D>& into) const override {
    for_each_cell("relaxlb::read_flux", space, store.layout.numbering,
                  ReadStencilFlux<Real, D, AnyFlow>{any_flow_, store, step, scale, into});
  }

 private:
  bool has_pulse(Index step) const {
    return E::has_source && equation_.timing.source_interval(step).has_pulse();
  }

  /// A line of cells has no other rows to wait for.
  bool gains_from_one_loop(const Store<Real, D>& store, Index step) const {
    return D > 1 && !sends_as_it_is(store, step) && !store.limits_in(step) && !has_pulse(step);
  }

  Tally gather(const Store<Real, D>& store, const Rows<D>& rows, Lookahead& lookahead) const {
    Tally tally;
    if (rows.begin < rows.end && rows.step > store.first_step)
      with_transport(store, [&](const auto& transport) {
        tally = detail::gather_rows(transport, store, rows, lookahead);
      });
    return tally;
  }

  void apply_walls(const Store<Real, D>& store, const Rows<D>& rows) const {
    if (store.link_count == 0) return;
    if (rows.step > store.first_step) {
      for_links(store, rows, store.layout.numbering.row(rows.origin), [&](Span links) {
        cross_links(equation_, any_flow_, store, links, rows.step);
        store.react_within(links, rows.step - 1);
      });
    }
    if (store.looking_count > 0) open_rows(equation_, store, rows);
  }

  /// All but the ghosts.
  Tally send(const Store<Real, D>& store, const Rows<D>& rows,
             [[maybe_unused]] Lookahead& lookahead) const {
    Tally tally;
    if (rows.begin == rows.end) return tally;
    if constexpr (has_own_stage) tally = with_source(store, rows, lookahead);
    if (rows.step < store.last_step) extrapolate(store, rows);
    return tally;
  }

  /// With a `transport`, the rows gather and extrapolate too.
  template <AnyTransport... T>
  Tally with_source(const Store<Real, D>& store, const Rows<D>& rows, Lookahead& lookahead,
                    const T&... transport) const {
    const bool one_by_one = has_pulse(rows.step);
    MissedLanes<Real> missed;
    Tally tally;
    if (!one_by_one)
      tally = try_source_rows(equation_, store, rows, rules_[0], missed, lookahead, transport...);
    if constexpr (E::has_source) {
      if (!one_by_one && missed.any == 0) return tally;
      tally.merge(integrate_rows<Real, D>(equation_, store, rows, one_by_one ? nullptr : &missed,
                                          [&](const Rows<D>& vector) {
                                            if (sizeof...(T) > 0) extrapolate(store, vector);
                                          }));
    }
    return tally;
  }

  static bool sends_as_it_is(const Store<Real, D>& store, Index step) {
    return !has_own_stage && !store.layout.holding.carried && step > store.first_step;
  }

  template <class Visit>
  void with_transport([[maybe_unused]] const Store<Real, D>& store, const Visit& visit) const {
    if constexpr (E::has_face_velocities) {
      visit(transport<Flow::on_faces>());
    } else {
      if constexpr (E::may_extrapolate) {
        if (store.layout.holding.carried) return visit(transport<Flow::extrapolated>());
      }
      if (has_flow_) return visit(transport<Flow::uniform>());
      visit(transport<Flow::none>());
    }
  }

  template <Flow Kind>
  Transport<Real, D, E::has_face_diffusivities, E::keeps_enthalpy_apart, Kind> transport() const {
    const E& e = equation_;
    return {{E::has_face_diffusivities ? e.link_scale : e.shares.even, e.shares.odd, e.reference,
             E::makes_mass ? 1 : 0},
            {e.diffusivities.values, e.diffusivities.strides, e.diffusivities.array_size},
            {e.velocities.now, e.velocities.strides, e.velocities.array_size}};
  }

  Extrapolation<Real> rule(bool is_limited) const {
    return equation_.update.extrapolation(equation_.shares, E::has_source || E::has_coupled_source,
                                          is_limited);
  }

  void extrapolate([[maybe_unused]] const Store<Real, D>& store,
                   [[maybe_unused]] const Rows<D>& rows) const {
    if constexpr (E::may_extrapolate) {
      if (!store.layout.holding.carried) return;
      const Extrapolation<Real>& own = rules_[store.limits_in(rows.step)];
      if (own.is_bounded) return extrapolate_rows<true, E::stores>(own, store, rows);
      extrapolate_rows<false, E::stores>(own, store, rows);
    }
  }

  const E& equation_;
  AnyFlow any_flow_ = transport<any_flow>();
  Array<Extrapolation<Real>, 2> rules_{rule(false), rule(true)};  // by whether a step is limited
  bool has_flow_ = equation_.shares.odd != Array<Real, D>{};
};

}  // namespace relaxlb::detail

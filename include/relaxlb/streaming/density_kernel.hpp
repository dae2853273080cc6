#pragma once

#include <relaxlb/streaming/density_cells.hpp>
#include <relaxlb/streaming/gather_rows.hpp>
#include <relaxlb/streaming/row_sweep.hpp>
#include <relaxlb/streaming/source_rows.hpp>

namespace relaxlb::detail {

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

  // At a pass's last step these only add the source.
  virtual Tally send_rows(const Store<Real, D>& store, const Rows<D>& rows) const = 0;
  virtual void send_cells(const Space& space, const Store<Real, D>& store, Index step,
                          const CouplingTerms& coupling, Tally* tallies) const = 0;

  /// Call when `step` has just been taken. `scale` takes a population to the user's flux.
  virtual void read_flux(const Space& space, const Store<Real, D>& store, Index step,
                         const Vec<D>& scale, const Array<Strided<Real, D>, D>& into) const = 0;
};

/// The `equation` must outlive it.
template <class Real, int D, class Space, AnyLatticeEquation E>
class DensityKernelOf final : public DensityKernel<Real, D, Space> {
  static constexpr bool has_own_stage = E::has_source || E::has_coupled_source || E::stores;

 public:
  explicit DensityKernelOf(const E& equation) : equation_(equation) {}

  Tally gather_rows([[maybe_unused]] const Store<Real, D>& store,
                    [[maybe_unused]] const Rows<D>& rows,
                    [[maybe_unused]] Lookahead& lookahead) const override {
    Tally tally;
    if constexpr (runs_on_host<Space>) {
      if (rows.step > store.first_step) {
        with_transport(store, [&](const auto& transport) {
          tally = detail::gather_rows(transport, store, rows, lookahead);
          if (store.link_count == 0) return;
          for_links(store, rows, store.layout.numbering.row(rows.origin), [&](Span links) {
            cross_links(equation_, transport, store, links, rows.step);
            store.react_within(links, rows.step - 1);
          });
        });
      }
      if (store.looking_count > 0) open_rows(equation_, store, rows);
    }
    return tally;
  }

  void gather_cells(const Space& space, const Store<Real, D>& store, Index step,
                    Tally* tallies) const override {
    with_transport(store, [&]<AnyTransport T>(const T& transport) {
      const bool gathers = step > store.first_step;
      const bool sends = sends_as_it_is(store, step);
      for_each_index("relaxlb::gather_cells", space, gathers ? store.layout.numbering.count : 0,
                     GatherCell<Real, D, T>{transport, store, step, sends, tallies}, store.flushes);
      for_each_index("relaxlb::cross_links", space,
                     gathers || store.looking_count > 0 ? store.link_count : 0,
                     CrossLink<Real, D, E, T>{equation_, transport, store, step, sends},
                     store.flushes);
    });
  }

  Tally send_rows([[maybe_unused]] const Store<Real, D>& store,
                  [[maybe_unused]] const Rows<D>& rows) const override {
    Tally tally;
    if constexpr (runs_on_host<Space>) {
      if constexpr (has_own_stage) tally = source_rows(equation_, store, rows);
      if (rows.step == store.last_step) return tally;
      if constexpr (E::may_extrapolate) {
        if (store.layout.holding.carried) extrapolate(store, rows);
      }
      fill_row_ghosts(store, rows);
    }
    return tally;
  }

  void send_cells(const Space& space, const Store<Real, D>& store, Index step,
                  const CouplingTerms& coupling, Tally* tallies) const override {
    if (sends_as_it_is(store, step)) return;
    for_each_index("relaxlb::send_cells", space, store.layout.numbering.count,
                   SendCell<Real, D, E>{equation_, store, step, tallies, coupling,
                                        extrapolation(store, step)},
                   store.flushes);
  }

  void read_flux(const Space& space, const Store<Real, D>& store, Index step, const Vec<D>& scale,
                 const Array<Strided<Real, D>, D>& into) const override {
    with_transport(store, [&]<AnyTransport T>(const T& transport) {
      for_each_cell("relaxlb::read_flux", space, store.layout.numbering,
                    ReadStencilFlux<Real, D, T>{transport, store, step, scale, into});
    });
  }

 private:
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
  Transport<Real, D, E::has_face_diffusivities, sizeof(Real) == 4 && E::stores, Kind> transport() const {
    const E& e = equation_;
    return {{E::has_face_diffusivities ? e.link_scale : e.shares.even, e.shares.odd, e.reference,
             E::makes_mass ? 1 : 0},
            {e.diffusivities.values, e.diffusivities.strides, e.diffusivities.array_size},
            {e.velocities.now, e.velocities.strides, e.velocities.array_size}};
  }

  Extrapolation<Real> extrapolation(const Store<Real, D>& store, Index step) const {
    return equation_.update.extrapolation(equation_.shares, E::has_source || E::has_coupled_source,
                                          store.limits_in(step));
  }

  void extrapolate(const Store<Real, D>& store, const Rows<D>& rows) const {
    const Extrapolation<Real> rule = extrapolation(store, rows.step);
    if (rule.is_bounded) return extrapolate_rows<true, E::stores>(rule, store, rows);
    extrapolate_rows<false, E::stores>(rule, store, rows);
  }

  const E& equation_;
  bool has_flow_ = equation_.shares.odd != Array<Real, D>{};
};

}  // namespace relaxlb::detail

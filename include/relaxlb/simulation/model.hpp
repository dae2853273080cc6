#pragma once

#include <relaxlb/engine/engine.hpp>
#include <relaxlb/scheme/facts.hpp>
#include <relaxlb/simulation/density.hpp>
#include <relaxlb/simulation/survey.hpp>

namespace relaxlb::detail {

/// An equation and a scheme with their types erased. Only this is compiled for each combination.
template <class Real, int D, class Space>
class Model : public Kernel<Real, D, Space> {
 public:
  Traits<D> traits;

  virtual const SchemeFacts<D>& facts() const = 0;
  virtual Findings<D> survey(const Space& space, const Numbering<D>& numbering,
                             const std::uint8_t* solid, Range range, double time) const = 0;
  virtual void configure(const Plan<D>& plan) = 0;
  virtual Vec<D> wall_weights() const = 0;

  virtual void populate(const Space& space, const Store<Real, D>& store,
                        const StartField<Real, D>& start) const = 0;
  virtual Reading read(const Space& space, const Store<Real, D>& store,
                       const ReadRequest<Real, D>& request, bool by_rows) const = 0;
  virtual void sample(const Space& space, const Store<Real, D>& store, Index step,
                      const Buffer<Index, Space>& cells, Sample* samples) const = 0;
};

template <class Real, int D, class Space, AnyEquation E, AnyScheme S>
class ModelOf final : public Model<Real, D, Space> {
  using Flux = decltype(bind_flux<Space>(std::declval<E>().flux, Frame<D>{}));
  using Diffusivity = decltype(bind_diffusivity<Space>(std::declval<E>().diffusivity, Frame<D>{}));
  using Terms = Physics<Real, S, Flux, Diffusivity, decltype(E::source)>;

 public:
  [[gnu::cold]] ModelOf(const E& equation, const S& scheme, const Frame<D>& frame)
      : equation_(equation),
        facts_(scheme, frame.grid.cells),
        physics_{{scheme},
                 bind_flux<Space>(equation.flux, frame),
                 bind_diffusivity<Space>(equation.diffusivity, frame),
                 equation.source,
                 frame} {
    Traits<D>& traits = this->traits;
    traits.constant_velocity = Terms::constant_velocity;
    traits.constant_diffusivity = Terms::constant_diffusivity;
    traits.scalar_diffusivity_field =
        Number<typename Terms::DiffusivityType> && !Terms::constant_diffusivity;
    traits.varies_in_space = Terms::varies_in_space;
    traits.linear = Terms::linear && !Terms::has_source;
    traits.has_source = Terms::has_source;
    traits.tuned = std::same_as<CollisionOf<S>, Tuned>;
    traits.bounded = is_bounded<decltype(S::collision)>;
    traits.may_shift = Terms::shifts;
    traits.weight = weight_of(scheme);
    if constexpr (is_bounded<decltype(S::collision)>) {
      traits.given_bounds = {scheme.collision.lower, scheme.collision.upper};
    }
    if constexpr (Terms::constant_velocity) traits.velocity = physics_.flux.velocity;
    if constexpr (ReadsArrays<Diffusivity>) {
      traits.array_strides = physics_.diffusivity.arrays[0].strides;
    }
    if constexpr (ReadsArrays<Flux>) traits.array_strides = physics_.flux.arrays[0].strides;
  }

  const SchemeFacts<D>& facts() const override { return facts_; }

  Findings<D> survey(const Space& space, const Numbering<D>& numbering, const std::uint8_t* solid,
                     Range range, double time) const override {
    const Numbering<D> one_cell(filled<D>(Index{1}), numbering.order);
    return reduce_cells<Findings<D>>("relaxlb::survey", space,
                                     Terms::varies_in_space ? numbering : one_cell,
                                     SurveyCell<Terms>{physics_, solid, range, time});
  }

  void configure(const Plan<D>& plan) override { physics_.configure(plan); }
  Vec<D> wall_weights() const override { return cast<double>(physics_.wall_weights); }

  void populate(const Space& space, const Store<Real, D>& store,
                const StartField<Real, D>& start) const override {
    for_each_cell("relaxlb::populate", space, store.layout.numbering,
                  PopulateCell<Real, Terms>{physics_, store, start});
  }

  Reading read(const Space& space, const Store<Real, D>& store, const ReadRequest<Real, D>& request,
               [[maybe_unused]] bool by_rows) const override {
    if constexpr (runs_on_host<Space>) {
      if (by_rows) return read_rows(space, physics_, store, request);
    }
    return reduce_cells<Reading>("relaxlb::read_density", space, store.layout.numbering,
                                 ReadCell<Real, Terms>{physics_, store, request});
  }

  void sample(const Space& space, const Store<Real, D>& store, Index step,
              const Buffer<Index, Space>& cells, Sample* samples) const override {
    for_each_index("relaxlb::sample_density", space, cells.size(),
                   SampleDensity<Real, Terms>{physics_, store, step, cells.data(), samples});
  }

  std::vector<ByteArray<D>> arrays(int row_axis) const override {
    std::vector<ByteArray<D>> list;
    list_arrays(physics_.flux, row_axis, list);
    list_arrays(physics_.diffusivity, row_axis, list);
    return list;
  }

  // A device's engine never asks for rows.
  Tally sweep_rows([[maybe_unused]] const Store<Real, D>& store,
                   [[maybe_unused]] const Rows<D>& rows,
                   [[maybe_unused]] Lookahead& lookahead) const override {
    Tally tally;
    if constexpr (runs_on_host<Space>) tally = update_rows(physics_, store, rows, lookahead);
    return tally;
  }

  void sum_rows([[maybe_unused]] const Store<Real, D>& store, [[maybe_unused]] const Rows<D>& rows,
                [[maybe_unused]] Real* sums) const override {
    if constexpr (runs_on_host<Space>) sum_each_row(physics_, store, rows, sums);
  }

  void sweep_cells(const Space& space, const Store<Real, D>& store, Index step,
                   Tally* tallies) const override {
    update_cells(space, physics_, store, step, tallies);
  }

 private:
  E equation_;  // keeps the caller's Views alive
  SchemeFactsOf<S> facts_;
  Terms physics_;
};

/// Says in one sentence what is wrong with each term.
template <AnyEquation E, int D, class Space>
constexpr bool check_equation() {
  using Source = decltype(E::source);
  constexpr bool flux = FluxTerm<decltype(E::flux), D, Space>;
  constexpr bool diffusivity = DiffusivityTerm<decltype(E::diffusivity), D, Space>;
  constexpr bool source =
      std::same_as<Source, NoSource> || NumberOf<Source, double, Vec<D>, double>;
  static_assert(flux,
                "relaxlb: a flux must be a LinearFlux<D>, a velocity View, or a callable (rho) or "
                "(rho, x, t) that returns Vec<D>");
  static_assert(diffusivity,
                "relaxlb: a diffusivity must be a number, a Vec<D>, a Matrix<D>, a callable (x), "
                "(rho) or (rho, x) that returns one of these, or a rank-D View");
  static_assert(source, "relaxlb: a source must be a callable (rho, x, t) that returns a number");
  return flux && diffusivity && source;
}

}  // namespace relaxlb::detail

#pragma once

#include <relaxlb/species/mix_cells.hpp>
#include <relaxlb/species/mix_rows.hpp>
#include <relaxlb/species/tendencies.hpp>
#include <relaxlb/species/waves.hpp>
#include <relaxlb/subdomain/domain.hpp>

namespace relaxlb::detail {

/// The terms that see all species, with their types erased. It never changes.
template <class Real, int D, class Space>
class Interaction {
 public:
  /// Where, when and at what sizes the terms are asked about.
  struct Cells {
    const Domain<D, Space>& domain;
    const std::uint8_t* solid;
    std::vector<double> sizes;
    double time;
    double later = time;  // if only the source's drift until then is wanted
  };

  virtual ~Interaction() = default;

  virtual std::unique_ptr<const Mixer<Real, D, Space>> mixer(
      const MixerInputs<Real, D>& inputs) const = 0;

  // These find nothing without their term, and all but the first are collective.
  /// In this block's cells, at the densities `rho`. There is one for each species.
  virtual std::vector<PulseFindings> pulses(const Cells& cells, const std::vector<double>& rho,
                                            const PulseSearch& search) const = 0;
  virtual Waves<D> waves(const Cells& cells, const std::vector<DensityLocation<Real, D>>& species,
                         Index step) const = 0;
  /// In some cells, or in all if it is `thorough`.
  virtual std::vector<Tendency> tendencies(const Cells& cells, const std::vector<Range>& box,
                                           bool thorough) const = 0;
  /// Writes `OutwardSources` for this block's cells.
  virtual void outward_sources(const Cells& cells, const std::vector<Range>& box, int species,
                               Vec<2>* sources) const = 0;
};

template <class Real, class Space, AnySharedTerms Terms>
class MixerOf final : public Mixer<Real, Terms::d, Space> {
  static constexpr int d = Terms::d;

 public:
  MixerOf(const Terms& terms, const MixerInputs<Real, d>& inputs) : mix_(terms, inputs) {
    for (int k = 0; k < Terms::m; ++k) {
      stores_[k] = inputs.species[k].store;
      courant_scales_[k] = inputs.species[k].courant_scale;
    }
  }

  Index coupling_count() const override { return Mix<Real, Terms>::Order::count; }

  double mix_rows([[maybe_unused]] const Rows<d>& rows,
                  [[maybe_unused]] Real* coupling) const override {
    double failure = infinity;
    if constexpr (runs_on_host<Space>) {
      const Index whole_end = rows.end / lane_count<Real> * lane_count<Real>;
      for (Rows<d> row = rows; row.count-- > 0;
           ++row.origin[layout().next_axis], coupling += mixed_row_stride(rows)) {
        const Index middle = is_rough(row.origin) ? rows.begin : whole_end;
        row.begin = rows.begin;
        row.end = middle;
        if (row.begin < row.end)
          failure = min(failure, mix_row<false>(mix_, stores_, row, coupling));
        row.begin = middle;
        row.end = rows.end;
        if (row.begin < row.end)
          failure =
              min(failure, mix_row<true>(mix_, stores_, row, coupling + (middle - rows.begin)));
      }
    }
    return failure;
  }

  void mix_cells(const Space& space, Index step, Real* coupling, Tally* tallies) const override {
    for_each_index("relaxlb::mix_cells", space, layout().numbering.count,
                   MixCell<Real, Terms>{mix_, stores_, step, coupling, tallies},
                   stores_[0].flushes);
  }

  void add_flux([[maybe_unused]] const Space& space, [[maybe_unused]] int species,
                [[maybe_unused]] double share) const override {
    if constexpr (Terms::has_coupled_flux) {
      const Vec<d> scale =
          times(courant_scales_[species], filled<d>(share * mix_.per_units[species]));
      for_each_cell("relaxlb::add_flux", space, layout().numbering,
                    AddFlux<Real, Terms>{mix_, stores_, species, scale});
      space.fence();
    }
  }

 private:
  const Layout<d>& layout() const { return stores_[0].layout; }

  /// A wall may be closed to only some species.
  bool is_rough(const Indices<d>& origin) const {
    bool rough = false;
    for (const Store<Real, d>& store : stores_)
      rough = rough ||
              (store.pores.bits != nullptr && store.pores.is_rough(layout().numbering.row(origin)));
    return rough;
  }

  Mix<Real, Terms> mix_;
  Array<Store<Real, d>, Terms::m> stores_{};
  Array<Vec<d>, Terms::m> courant_scales_{};
};

template <AnySharedTerms Terms>
struct SearchSharedSource {
  Terms terms;
  Vec<Terms::m> rho;
  int species;
  const std::uint8_t* solid;
  PulseSearch search;

  KOKKOS_INLINE_FUNCTION void operator()(const Indices<Terms::d>& cell, Index number,
                                         PulseFindings& found) const {
    if (marked_solid(solid, number)) return;
    const Vec<Terms::d> x = terms.frame.centre(cell);
    search_for_pulses([&](double time) { return terms.source_at(rho, x, time)[species]; }, search,
                      found);
  }
};

template <class Real, class Space, AnySharedTerms Terms>
class InteractionOf final : public Interaction<Real, Terms::d, Space> {
  static constexpr int d = Terms::d;
  static constexpr int m = Terms::m;
  using Cells = typename Interaction<Real, d, Space>::Cells;

 public:
  explicit InteractionOf(Terms terms) : terms_(std::move(terms)) {}

  std::unique_ptr<const Mixer<Real, d, Space>> mixer(
      const MixerInputs<Real, d>& inputs) const override {
    return std::make_unique<MixerOf<Real, Space, Terms>>(terms_, inputs);
  }

  std::vector<PulseFindings> pulses([[maybe_unused]] const Cells& cells,
                                    [[maybe_unused]] const std::vector<double>& rho,
                                    [[maybe_unused]] const PulseSearch& search) const override {
    std::vector<PulseFindings> found(m);
    if constexpr (Terms::has_coupled_source) {
      for (int k = 0; k < m; ++k)
        found[k] = reduce_cells<PulseFindings>(
            "relaxlb::search_source", cells.domain.space, cells.domain.numbering,
            SearchSharedSource<Terms>{terms_, fixed(rho), k, cells.solid, search});
    }
    return found;
  }

  Waves<d> waves([[maybe_unused]] const Cells& cells,
                 [[maybe_unused]] const std::vector<DensityLocation<Real, d>>& species,
                 [[maybe_unused]] Index step) const override {
    WaveFindings<d, m> found;
    if constexpr (Terms::has_coupled_flux) {
      const SampleWaves<Real, Terms> visit{terms_,      fixed(species), fixed(cells.sizes),
                                           cells.solid, step,           cells.time};
      found = cells.domain.comm->merged(reduce_cells<WaveFindings<d, m>>(
          "relaxlb::sample_waves", cells.domain.space, cells.domain.numbering, visit));
    }
    return found.erased();
  }

  std::vector<Tendency> tendencies([[maybe_unused]] const Cells& cells,
                                   [[maybe_unused]] const std::vector<Range>& box,
                                   [[maybe_unused]] bool thorough) const override {
    Tendencies<m> found;
    if constexpr (Terms::has_coupled_source) {
      const Index all = terms_.frame.grid.cell_count();
      const Index count =
          thorough ? max(all, Index{1024}) : clamp(all / 8, Index{128}, Index{2048});
      const SampleTendencies<Terms> visit{terms_,     fixed(box),  fixed(cells.sizes), drawn(cells),
                                          cells.time, cells.later, count >= all};
      found = cells.domain.comm->merged(reduce_cells<Tendencies<m>>(
          "relaxlb::sample_source", cells.domain.space, Numbering<1>({count}, {0}), visit));
    }
    return {found.each.begin(), found.each.end()};
  }

  void outward_sources([[maybe_unused]] const Cells& cells,
                       [[maybe_unused]] const std::vector<Range>& box, [[maybe_unused]] int species,
                       [[maybe_unused]] Vec<2>* sources) const override {
    if constexpr (Terms::has_coupled_source)
      for_each_cell(
          "relaxlb::outward_sources", cells.domain.space, cells.domain.numbering,
          OutwardSources<Terms>{terms_, fixed(box), species, cells.solid, cells.time, sources});
  }

 private:
  template <class T>
  static Array<T, m> fixed(const std::vector<T>& values) {
    Array<T, m> array{};
    std::copy_n(values.begin(), m, array.begin());
    return array;
  }

  DrawnCells<d> drawn(const Cells& cells) const {
    return {{terms_.frame.grid.cells, last_axis_fastest<d>()}, cells.domain.numbering, cells.solid};
  }

  Terms terms_;
};

}  // namespace relaxlb::detail

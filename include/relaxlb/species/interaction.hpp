#pragma once

#include <relaxlb/fields/domain.hpp>
#include <relaxlb/species/mix_cells.hpp>
#include <relaxlb/species/mix_rows.hpp>
#include <relaxlb/species/pulses.hpp>
#include <relaxlb/species/waves.hpp>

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
      const Recipe<Real, D>& recipe) const = 0;

  // These are collective, and find nothing without their term.
  /// Of the next `count` steps, as the timing has them.
  virtual std::uint64_t pulses(const Cells& cells, const Recipe<Real, D>& recipe,
                               Index count) const = 0;
  virtual Waves<D> waves(const Cells& cells, const std::vector<Whereabouts<Real, D>>& species,
                         Index step) const = 0;
  /// In some cells, or in all if it is `thorough`.
  virtual std::vector<Tendency> tendencies(const Cells& cells, const std::vector<Range>& box,
                                           bool thorough) const = 0;
};

template <class Real, class Space, AnySharedTerms Terms>
class MixerOf final : public Mixer<Real, Terms::d, Space> {
  static constexpr int d = Terms::d;

 public:
  MixerOf(const Terms& terms, const Recipe<Real, d>& recipe) : mix_(terms, recipe) {
    for (int k = 0; k < Terms::m; ++k) {
      stores_[k] = recipe.ingredients[k].store;
      courant_scales_[k] = recipe.ingredients[k].courant_scale;
    }
  }

  Index given_count() const override { return Mix<Real, Terms>::Order::count; }

  double mix_rows([[maybe_unused]] const Rows<d>& rows,
                  [[maybe_unused]] Real* given) const override {
    double failure = infinity;
    if constexpr (runs_on_host<Space>) {
      const Index whole_end = rows.end / lane_count<Real> * lane_count<Real>;
      for (Rows<d> row = rows; row.count-- > 0;
           ++row.origin[layout().next_axis], given += mixed_row_stride(rows)) {
        const Index middle = is_rough(row.origin) ? rows.begin : whole_end;
        row.begin = rows.begin;
        row.end = middle;
        if (row.begin < row.end) failure = min(failure, mix_row<false>(mix_, stores_, row, given));
        row.begin = middle;
        row.end = rows.end;
        if (row.begin < row.end)
          failure = min(failure, mix_row<true>(mix_, stores_, row, given + (middle - rows.begin)));
      }
    }
    return failure;
  }

  void mix_cells(const Space& space, Index step, Real* given, Tally* tallies) const override {
    for_each_index("relaxlb::mix_cells", space, layout().numbering.count,
                   MixCell<Real, Terms>{mix_, stores_, step, given, tallies}, stores_[0].flushes);
  }

  void catch_up(const Space& space, [[maybe_unused]] bool by_rows,
                const Buffer<Index, Space>* chosen, Real* sums) const override {
    const Numbering<d>& numbering = layout().numbering;
    if constexpr (runs_on_host<Space>) {
      if (by_rows && chosen == nullptr) return catch_up_rows(space, sums);
    }
    for_each_index("relaxlb::catch_up", space, chosen != nullptr ? chosen->size() : numbering.count,
                   MixCell<Real, Terms>{mix_, stores_, mix_.timing.first_step, sums, nullptr,
                                        chosen != nullptr ? chosen->data() : nullptr},
                   stores_[0].flushes);
  }

  void add_flux([[maybe_unused]] const Space& space, [[maybe_unused]] int species,
                [[maybe_unused]] double share) const override {
    if constexpr (Terms::carries) {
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

  void catch_up_rows(const Space& space, Real* sums) const {
    const Numbering<d>& padded = stores_[0].padded;
    const Index length = layout().numbering.row_length;
    const Index pieces_a_row = divide_up(length, mixed_cells);
    const Index pieces = padded.count / padded.row_length * pieces_a_row;
    const Index share = divide_up(pieces, 256);
    run_tasks("relaxlb::catch_up", space, divide_up(pieces, share), [&](Index task) {
      const FlushSubnormals flush(stores_[0].flushes);
      for (Index piece = task * share; piece < min((task + 1) * share, pieces); ++piece) {
        const Index first = piece / pieces_a_row * padded.row_length;
        const Index begin = piece % pieces_a_row * mixed_cells;
        const Rows<d> row{padded.cell(first), 1, begin, min(begin + mixed_cells, length),
                          mix_.timing.first_step};
        mix_row<true>(mix_, stores_, row, sums + first + begin, padded.count);
      }
    });
  }

  Mix<Real, Terms> mix_;
  Array<Store<Real, d>, Terms::m> stores_{};
  Array<Vec<d>, Terms::m> courant_scales_{};
};

template <class Real, class Space, AnySharedTerms Terms>
class InteractionOf final : public Interaction<Real, Terms::d, Space> {
  static constexpr int d = Terms::d;
  static constexpr int m = Terms::m;
  using Cells = typename Interaction<Real, d, Space>::Cells;

 public:
  explicit InteractionOf(Terms terms) : terms_(std::move(terms)) {}

  std::unique_ptr<const Mixer<Real, d, Space>> mixer(const Recipe<Real, d>& recipe) const override {
    return std::make_unique<MixerOf<Real, Space, Terms>>(terms_, recipe);
  }

  std::uint64_t pulses([[maybe_unused]] const Cells& cells,
                       [[maybe_unused]] const Recipe<Real, d>& recipe,
                       [[maybe_unused]] Index count) const override {
    if constexpr (Terms::feeds) {
      const Index cells_a_step = clamp(terms_.frame.grid.cell_count() / 256, Index{4}, Index{1024});
      SamplePulses<Terms> visit{terms_, {}, {}, drawn(cells), recipe.timing, cells_a_step};
      for (int k = 0; k < m; ++k) {
        const Range seen = recipe.natures[k].seen;
        visit.rho[k] = seen.lower + 0.6 * seen.width();
        visit.least[k] = 1e-4 * cells.sizes[k] * recipe.ingredients[k].store.heat.unit;
      }
      return cells.domain.team
          ->merged(reduce_cells<Pulses>("relaxlb::sample_pulses", cells.domain.space,
                                        Numbering<2>({cells_a_step, count}, {0, 1}), visit))
          .steps;
    } else {
      return 0;
    }
  }

  Waves<d> waves([[maybe_unused]] const Cells& cells,
                 [[maybe_unused]] const std::vector<Whereabouts<Real, d>>& species,
                 [[maybe_unused]] Index step) const override {
    WaveFindings<d, m> found;
    if constexpr (Terms::carries) {
      const SurveyWaves<Real, Terms> visit{terms_,      fixed(species), fixed(cells.sizes),
                                           cells.solid, step,           cells.time};
      found = cells.domain.team->merged(reduce_cells<WaveFindings<d, m>>(
          "relaxlb::survey_waves", cells.domain.space, cells.domain.numbering, visit));
    }
    return found.erased();
  }

  std::vector<Tendency> tendencies([[maybe_unused]] const Cells& cells,
                                   [[maybe_unused]] const std::vector<Range>& box,
                                   [[maybe_unused]] bool thorough) const override {
    Tendencies<m> found;
    if constexpr (Terms::feeds) {
      const Index all = terms_.frame.grid.cell_count();
      const Index count =
          thorough ? max(all, Index{1024}) : clamp(all / 8, Index{128}, Index{2048});
      const SampleTendencies<Terms> visit{terms_,     fixed(box),  fixed(cells.sizes), drawn(cells),
                                          cells.time, cells.later, count >= all};
      found = cells.domain.team->merged(reduce_cells<Tendencies<m>>(
          "relaxlb::sample_source", cells.domain.space, Numbering<1>({count}, {0}), visit));
    }
    return {found.each.begin(), found.each.end()};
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

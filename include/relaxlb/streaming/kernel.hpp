#pragma once

#include <optional>
#include <relaxlb/streaming/density_kernel.hpp>
#include <relaxlb/streaming/row_edits.hpp>
#include <relaxlb/streaming/row_read.hpp>
#include <relaxlb/streaming/row_sweep.hpp>

namespace relaxlb::detail {

/// The loops that are compiled for one equation and scheme, so that all else compiles once.
/// A kernel has one plan's constants in it, and never changes.
template <class Real, int D, class Space>
class Kernel {
 public:
  virtual ~Kernel() = default;

  /// The caller's arrays that a sweep along this axis reads in order.
  virtual std::vector<ByteArray<D>> arrays(int row_axis) const = 0;
  /// in + out on a link along each axis, at rest and at a density of 1.
  virtual Vec<D> wall_weights() const = 0;

  /// The loops for a store that holds densities, or null if the equation never has one.
  virtual const DensityKernel<Real, D, Space>* for_densities() const = 0;

  // Links that have work before the collision do it as their cells are opened.
  virtual void open_rows(const Store<Real, D>& store, const Rows<D>& rows) const = 0;
  virtual void open_cells(const Space& space, const Store<Real, D>& store, Index step) const = 0;
  virtual Tally sweep_rows(const Store<Real, D>& store, const Rows<D>& rows,
                           Lookahead& lookahead) const = 0;
  virtual void sweep_cells(const Space& space, const Store<Real, D>& store, Index step,
                           const CouplingTerms& coupling, Tally* tallies) const = 0;

  /// Adds the last half step of the source, at the step that closes a block.
  virtual Tally close_rows(const Store<Real, D>& store, const Rows<D>& rows) const = 0;

  // These take the populations over from a kernel of the same type.
  virtual void rescale_rows(const Kernel& before, const Store<Real, D>& store,
                            const Rows<D>& rows) const = 0;
  virtual void rescale_cells(const Kernel& before, const Space& space, const Store<Real, D>& store,
                             Index step) const = 0;

  /// Adds each cell's populations up, into `sums` as `Store::padded` numbers them.
  virtual void sum_rows(const Store<Real, D>& store, const Rows<D>& rows, Real* sums) const = 0;
  virtual Reading read(const Space& space, const Store<Real, D>& store,
                       const ReadRequest<Real, D>& request, bool by_rows) const = 0;
  virtual void sample(const Space& space, const Store<Real, D>& store, Index step,
                      const Buffer<Index, Space>& cells, Sample* samples) const = 0;
};

/// `Quick` is a special case of the same equation, in which rows collide sooner.
template <class Real, int D, class Space, AnyLatticeEquation E, AnyLatticeEquation Quick = E>
class KernelOf final : public Kernel<Real, D, Space> {
  using Base = Kernel<Real, D, Space>;
  using Reader =
      DensityReader<Real, D, decltype(std::declval<E>().update.scheme.moment_map), E::storage>;

 public:
  KernelOf(const KernelOf&) = delete;
  KernelOf& operator=(const KernelOf&) = delete;
  explicit KernelOf(const E& equation, const std::optional<Quick>& quick = {})
      : equation_(equation),
        quick_(quick),
        reader_{equation.update.scheme.moment_map, equation.reference} {}

  std::vector<ByteArray<D>> arrays(int row_axis) const override {
    return equation_.arrays(row_axis);
  }

  Vec<D> wall_weights() const override { return cast<double>(equation_.wall_weights); }

  const DensityKernel<Real, D, Space>* for_densities() const override {
    if constexpr (E::may_hold_densities) return &densities_;
    return nullptr;
  }

  void open_cells(const Space& space, const Store<Real, D>& store, Index step) const override {
    detail::open_cells(space, equation_, store, step);
  }

  // A device's engine never asks for rows.
  void open_rows([[maybe_unused]] const Store<Real, D>& store,
                 [[maybe_unused]] const Rows<D>& rows) const override {
    if constexpr (runs_on_host<Space>) detail::open_rows(equation_, store, rows);
  }

  Tally sweep_rows([[maybe_unused]] const Store<Real, D>& store,
                   [[maybe_unused]] const Rows<D>& rows,
                   [[maybe_unused]] Lookahead& lookahead) const override {
    Tally tally;
    if constexpr (runs_on_host<Space>) {
      tally = update_rows(equation_, store, rows, [&](Index first_row) {
        return quick_ ? update_cells_of(*quick_, store, rows, first_row, lookahead)
                      : update_cells_of(equation_, store, rows, first_row, lookahead);
      });
    }
    return tally;
  }

  void sweep_cells(const Space& space, const Store<Real, D>& store, Index step,
                   const CouplingTerms& coupling, Tally* tallies) const override {
    update_cells(space, equation_, store, step, coupling, tallies);
  }

  Tally close_rows([[maybe_unused]] const Store<Real, D>& store,
                   [[maybe_unused]] const Rows<D>& rows) const override {
    Tally tally;
    if constexpr (runs_on_host<Space> && (E::has_source || E::has_coupled_source))
      tally = detail::close_rows(equation_, store, rows);
    return tally;
  }

  void rescale_rows([[maybe_unused]] const Base& before,
                    [[maybe_unused]] const Store<Real, D>& store,
                    [[maybe_unused]] const Rows<D>& rows) const override {
    if constexpr (runs_on_host<Space>)
      detail::rescale_rows(static_cast<const KernelOf&>(before).equation_, equation_, store, rows);
  }

  void rescale_cells(const Base& before, const Space& space, const Store<Real, D>& store,
                     Index step) const override {
    for_each_cell("relaxlb::rescale", space, store.layout.numbering,
                  RescaleCell<Real, D, E>{static_cast<const KernelOf&>(before).equation_, equation_,
                                          store, step});
  }

  void sum_rows([[maybe_unused]] const Store<Real, D>& store, [[maybe_unused]] const Rows<D>& rows,
                [[maybe_unused]] Real* sums) const override {
    if constexpr (runs_on_host<Space>) sum_each_row(reader_, store, rows, sums);
  }

  Reading read(const Space& space, const Store<Real, D>& store, const ReadRequest<Real, D>& request,
               [[maybe_unused]] bool by_rows) const override {
    if constexpr (runs_on_host<Space>) {
      if (by_rows) return read_rows(space, reader_, store, request);
    }
    return reduce_cells<Reading>("relaxlb::read_density", space, store.layout.numbering,
                                 ReadCell<Real, Reader>{reader_, store, request});
  }

  void sample(const Space& space, const Store<Real, D>& store, Index step,
              const Buffer<Index, Space>& cells, Sample* samples) const override {
    for_each_index("relaxlb::sample_density", space, cells.size(),
                   SampleDensity<Real, Reader>{reader_, store, step, cells.data(), samples});
  }

 private:
  struct NoDensities {
    explicit NoDensities(const E& /*equation*/) {}
  };

  E equation_;
  std::optional<Quick> quick_;
  Reader reader_;
  std::conditional_t<E::may_hold_densities, DensityKernelOf<Real, D, Space, E>, NoDensities>
      densities_{equation_};
};

}  // namespace relaxlb::detail

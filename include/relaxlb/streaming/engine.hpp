#pragma once

#include <memory>
#include <relaxlb/core/pool.hpp>
#include <relaxlb/streaming/boundary_messages.hpp>
#include <relaxlb/streaming/cell_flux.hpp>
#include <relaxlb/streaming/kernel.hpp>
#include <relaxlb/streaming/tile_order.hpp>

namespace relaxlb {

enum class Sweep : std::uint8_t {
  automatic,  ///< `rows` on a CPU and `cells` on a GPU
  rows,       ///< vectorised rows, with steps fused in cache
  cells       ///< one cell to a thread, one step at a time
};

namespace detail {

template <class Real, int D>
struct ReceiveCell {
  Store<Real, D> store;
  Index step;

  KOKKOS_INLINE_FUNCTION void operator()(Index number) const {
    receive(store, store.led_by(number), step);
  }
};

template <class Real, int D>
struct MoveCell {
  Store<Real, D> from;
  Store<Real, D> to;
  Index step;

  KOKKOS_INLINE_FUNCTION void operator()(const Indices<D>& cell, Index number) const {
    if (!from.is_solid(number)) to.write(cell, step, from.read(cell, step));
  }
};

/// Takes a cell of densities to another reference, and scales its last gain.
template <class Real, int D>
struct RescaleDensities {
  Store<Real, D> store;
  Index step;
  Real shift;
  Real factor;

  KOKKOS_INLINE_FUNCTION void operator()(const Indices<D>& cell, Index /*number*/) const {
    Real* const values = store.populations + dot(cell, store.layout.strides);
    if (shift != 0)
      values[store.layout.enthalpy(step)] += shift / store.enthalpy[cell].per_capacity;
    if (store.layout.holding.carried) values[store.layout.carried(step)] *= factor;
  }
};

template <class Real, int D, class Space>
class Pass;

template <class Real, int D, class Space>
class BoxUpdate;

/// Owns one species' populations and its kernel. A `Pass` takes engines through time together.
template <class Real, int D, class Space>
class Engine {
 public:
  using KernelPointer = std::unique_ptr<const Kernel<Real, D, Space>>;

  /// `tiling` must be complete. The engine has this `number` among so many `species`, which share
  /// it.
  Engine(const Pool<Space>& pool, std::shared_ptr<const Communicator> comm, KernelPointer kernel,
         const Numbering<D>& numbering, const Topology<D>& topology, Holding holding, Sweep sweep,
         const Tiling& tiling, int number, int species, bool staged)
      : store{{numbering, topology, sizeof(Real), holding}},
        pool_(pool),
        comm_(std::move(comm)),
        kernel_(std::move(kernel)),
        arrays_(kernel_->arrays(store.layout.row_axis)),
        topology_(topology),
        tiling_(tiling),
        number_(number),
        species_(species),
        staged_(staged),
        threads_(pool.space().concurrency()),
        by_rows_(runs_on_host<Space> && sweep != Sweep::cells),
        messages_(pool, numbering, {}, staged) {
    hold(holding);
  }

  /// Takes other memory, whose contents are undefined. The links must then be attached anew.
  void hold(Holding holding) {
    const Layout<D> layout(store.layout.numbering, topology_, sizeof(Real), holding);
    // If this fails, the old store is still whole.
    populations_ = {"populations", layout.size() + shift_of(number_)};
    forget_populations();
    store.layout = layout;
    store.populations = populations_.data() + shift_of(number_) + layout.origin;
    messages_ = {pool_, layout.numbering, topology_.shared, staged_, holding.sent_count()};
    if (runs_on_host<Space>) ask_for_huge_pages(populations_.data(), populations_.bytes());

    Indices<D> cells{};
    for (int k = 0; k < D; ++k) {
      cells[k] = layout.numbering.cells[layout.numbering.order[k]];
      divided_[k] = topology_.cut[layout.numbering.order[k]];
    }
    Index cell_bytes = layout.array_count() * Index{sizeof(Real)};
    for (const ByteArray<D>& array : arrays_) cell_bytes += array.strides[layout.row_axis];

    // The sweep of cells has no tiles, and its depth is the number of steps between two waits.
    shape_.depth = tiling_.steps;
    if (!by_rows_) return;
    shape_ = shape_tiles(cells, species_ * cell_bytes, threads_, tiling_, layout.array_count());
    place_pages(space(), Strided<Real, D>{store.populations, layout.strides}, layout.numbering,
                shape_.pieces, layout.array_count(), layout.array_size);
    // The wakes of opposite faces must not meet. They also fuse few steps, so deep ones cost more
    // than the core gains.
    for (int a = 0; a < D; ++a) {
      const Index apart = max((shape_.extent[a] - 1) / 2, Index{1});
      const Index thin = max(shape_.extent[a] / 8, Index{8});
      if (divided_[a]) shape_.depth = min(shape_.depth, min(apart, thin));
    }
  }

  Store<Real, D> store;

  const Kernel<Real, D, Space>& kernel() const { return *kernel_; }
  Index bytes() const { return populations_.bytes() + sums_.bytes() + coupling_.bytes(); }
  Holding holding() const { return store.layout.holding; }
  bool by_rows() const { return by_rows_; }
  Index depth() const { return shape_.depth; }
  const Messages<Real, D, Space>& messages() const { return messages_; }

  /// The tiles stay as they are.
  void replace_kernel(KernelPointer kernel) {
    kernel_ = std::move(kernel);
    arrays_ = kernel_->arrays(store.layout.row_axis);
  }

  /// Has the populations rescaled from the lattice of the kernel `before`, as part of the next
  /// pass. Until then only their sums mean anything.
  void rescale_from(KernelPointer before) { before_ = std::move(before); }

  /// The same for densities, at once. They count from a reference that is `shift` lower, and their
  /// last gain is scaled by `factor`.
  void rescale_densities(Index step, double shift, double factor) {
    if (shift == 0 && (!holding().carried || factor == 1)) return;
    for_each_cell("relaxlb::rescale", space(), store.layout.numbering,
                  RescaleDensities<Real, D>{store, step, static_cast<Real>(shift),
                                            static_cast<Real>(factor)});
    space().fence();
    if (shift != 0) forget_populations();
  }

  /// Rescales the populations now.
  void finish_rescaling(Index step) {
    if (!before_) return;
    kernel_->rescale_cells(*before_, space(), store, step);
    space().fence();
    forget_populations();
  }

  /// Call when they are overwritten from outside.
  void forget_populations() {
    before_.reset();
    has_sums_ = false;
  }

  /// The populations' sums, as `Store::padded` numbers them. They stay until a pass leaves others.
  Real* sums(Index step) {
    if (!has_sums_) kernel_->read(space(), store, {step, {}, nullptr, room_for_sums()}, by_rows_);
    has_sums_ = true;
    return sums_.data();
  }

  /// The same in memory of their own, which leaves those as they are.
  Buffer<Real, Space> copy_of_sums(Index step) const {
    Buffer<Real, Space> copy;
    comm_->together([&] { copy = {"sums", store.padded.count}; });
    kernel_->read(space(), store, {step, {}, nullptr, copy.data()}, by_rows_);
    return copy;
  }

  /// One pass over the density, which also fills `field` unless that is null. Any `sums` take the
  /// place of the populations'.
  Reading read(Index step, Strided<Real, D> field, const Real* sums = nullptr) const {
    if (sums == nullptr && has_sums_) sums = sums_.data();
    return kernel_->read(space(), store, {step, field, sums}, by_rows_);
  }

  void read_liquid_fraction(Index step, Strided<Real, D> field) const {
    kernel_->read(space(), store, {step, field, nullptr, nullptr, true}, false);
  }

  /// Touches only these cells, given by their numbers.
  std::vector<Sample> sample(Index step, const Buffer<Index, Space>& numbers) const {
    const auto samples = pool_.template borrow<Sample>(numbers.size());
    kernel_->sample(space(), store, step, numbers, samples.data());
    return download(space(), samples);
  }

  /// Call when `step` has just been taken. `scale` takes a population to the user's flux.
  void read_flux(Index step, const Vec<D>& scale, const Array<Strided<Real, D>, D>& into) const {
    if (store.holds_densities()) {
      kernel_->for_densities()->read_flux(space(), store, step, scale, into);
      return space().fence();
    }
    const ReadFlux<Real, D> read{store, step, scale, into};
    for_each_cell("relaxlb::read_flux", space(), store.layout.numbering, read);
    for_each_index("relaxlb::mend_thin_flux", space(), store.held == nullptr ? 0 : store.link_count,
                   MendThinFlux<Real, D>{read});
    space().fence();
  }

  /// A copy of the populations. It is collective.
  Buffer<Real, Space> saved() const {
    Buffer<Real, Space> copy;
    comm_->together([&] { copy = {"saved_populations", populations_.size()}; });
    copy_bytes<Memory, Memory>(space(), copy.data(), populations_.data(), copy.bytes());
    return copy;
  }

  void restore(const Buffer<Real, Space>& copy) {
    forget_populations();
    copy_bytes<Memory, Memory>(space(), populations_.data(), copy.data(), copy.bytes());
  }

  /// What the host may use while the populations are not needed.
  std::span<std::byte> host_memory() const {
    const auto bytes = static_cast<std::size_t>(runs_on_host<Space> ? populations_.bytes() : 0);
    return {reinterpret_cast<std::byte*>(populations_.data()), bytes};
  }

  /// Call when links have opened or closed before `step`, with the pores as they were.
  void move_from(const Pores<D>& earlier, Index step) {
    if (earlier.bits == store.pores.bits || store.holds_densities()) return;
    Store<Real, D> from = store;
    from.pores = earlier;
    for_each_cell("relaxlb::move_populations", space(), store.layout.numbering,
                  MoveCell<Real, D>{from, store, step});
    space().fence();
  }

 private:
  friend Pass<Real, D, Space>;
  friend BoxUpdate<Real, D, Space>;
  using Memory = typename Space::memory_space;

  const Space& space() const { return pool_.space(); }

  /// Keeps the arrays of one species out of the cache sets of another's.
  static Index shift_of(int number) { return Index{number} * (4096 + 320) / Index{sizeof(Real)}; }

  /// Whether guards, exchanges or thin walls change populations after the last level.
  bool receives() const {
    return (store.guarded && store.link_count > 0) || store.held != nullptr ||
           store.exchanges != nullptr;
  }

  void receive_all(Index step) const {
    if (!receives()) return;
    for_each_index("relaxlb::receive", space(), store.link_count, ReceiveCell<Real, D>{store, step},
                   store.flushes);
  }

  Real* room_for_sums() {
    if (sums_.size() == 0) {
      sums_ = {"sums", store.padded.count};
      ask_for_huge_pages(sums_.data(), sums_.bytes());
    }
    return sums_.data();
  }

  Pool<Space> pool_;
  std::shared_ptr<const Communicator> comm_;
  KernelPointer kernel_;
  KernelPointer before_;  // that the populations are still scaled for, or null
  std::vector<ByteArray<D>> arrays_;
  Topology<D> topology_;
  Tiling tiling_;
  int number_;
  int species_;
  bool staged_;
  Index threads_;
  bool by_rows_ = false;
  Buffer<Real, Space> populations_;
  Buffer<Real, Space> sums_;
  bool has_sums_ = false;  // of the present populations
  Buffer<Real, Space>
      coupling_;  // to the sweep of cells, for all species in the first one's engine

  Messages<Real, D, Space> messages_;
  Array<bool, D> divided_{};  // in storage order
  TileShape<D> shape_;
};

}  // namespace detail
}  // namespace relaxlb

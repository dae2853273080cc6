#pragma once

#include <memory>
#include <relaxlb/engine/cell_flux.hpp>
#include <relaxlb/engine/cuts.hpp>
#include <relaxlb/engine/kernel.hpp>
#include <relaxlb/engine/tile_order.hpp>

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

/// How a block meets what lies beyond each of its faces.
template <int D>
struct Topology {
  Array<bool, D> wraps{};
  Array<bool, D> cut{};
  Array<bool, 2 * D> shared{};  // with another rank, by face
};

/// Owns the populations and a kernel, and takes the one through time with the other.
template <class Real, int D, class Space>
class Engine {
 public:
  using KernelPointer = std::unique_ptr<const Kernel<Real, D, Space>>;

  /// `tiling` must be complete.
  Engine(const Space& space, std::shared_ptr<const Team> team, KernelPointer kernel,
         const Layout<D>& layout, const Topology<D>& topology, Sweep sweep, const Tiling& tiling,
         bool staged)
      : store{layout},
        space_(space),
        team_(std::move(team)),
        kernel_(std::move(kernel)),
        arrays_(kernel_->arrays(layout.row_axis)),
        threads_(space.concurrency()),
        by_rows_(runs_on_host<Space> && sweep != Sweep::cells),
        populations_(Buffer<Real, Space>("populations", layout.size())),
        cuts_(layout.numbering, topology.shared, staged) {
    store.populations = populations_.data();
    if (runs_on_host<Space>) ask_for_huge_pages(store.populations, populations_.bytes());

    Indices<D> cells{};
    for (int k = 0; k < D; ++k) {
      cells[k] = layout.numbering.cells[layout.numbering.order[k]];
      cut_[k] = topology.cut[layout.numbering.order[k]];
    }
    Index cell_bytes = (2 * D + 1) * Index{sizeof(Real)};
    for (const ByteArray<D>& array : arrays_) cell_bytes += array.strides[layout.row_axis];
    shape_ = shape_tiles(cells, cell_bytes, threads_, tiling);
    // The wakes of opposite faces must not meet. They also fuse few steps, so deep ones cost more
    // than the core gains.
    for (int a = 0; a < D; ++a) {
      const Index apart = max((shape_.extent[a] - 1) / 2, Index{1});
      const Index thin = max(shape_.extent[a] / 8, Index{8});
      if (cut_[a]) shape_.depth = min(shape_.depth, min(apart, thin));
    }
  }

  Store<Real, D> store;

  const Kernel<Real, D, Space>& kernel() const { return *kernel_; }
  Index bytes() const { return populations_.bytes() + sums_.bytes(); }
  bool by_rows() const { return by_rows_; }
  Index depth() const { return shape_.depth; }
  const Cuts<Real, D, Space>& cuts() const { return cuts_; }

  /// The tiles stay as they are. The populations may have been converted for it.
  void replace_kernel(KernelPointer kernel) {
    kernel_ = std::move(kernel);
    arrays_ = kernel_->arrays(store.layout.row_axis);
    sums_level_ = -1;
  }

  /// Takes `count` steps, at most `depth()`. If `will_read`, it adds the populations up as one more
  /// level where it can, which saves the reader a pass through memory. `react` is called
  /// after the last sweep, and before the walls' exchanges with it.
  Tally advance(Index first_step, Index count, bool will_read, FunctionRef<void()> react) {
    store.first_step = first_step;
    // Messages, guards, exchanges and thin walls change populations after the last level.
    const bool receives = (store.guarded && store.link_count > 0) || store.held != nullptr ||
                          store.exchanges != nullptr;
    const bool sums =
        will_read && by_rows_ && count < depth() && cut_ == Array<bool, D>{} && !receives;
    if (sums && sums_.size() == 0) {
      sums_ = {"sums", store.padded.count};
      ask_for_huge_pages(sums_.data(), sums_.bytes());
    }
    sums_level_ = sums ? count : -1;
    Tally tally;
    if constexpr (runs_on_host<Space>) {
      if (by_rows_) tally = advance_rows(count);
    }
    if (!by_rows_) tally = advance_cells(count);
    react();
    if (receives) {
      for_each_index("relaxlb::receive", space_, store.link_count,
                     ReceiveCell<Real, D>{store, first_step + count}, store.flushes);
    }
    return tally;
  }

  /// One pass over the density, which also fills `field` unless that is null.
  Reading read(Index step, Strided<Real, D> field) const {
    const Real* const sums = sums_level_ < 0 ? nullptr : sums_.data();
    return kernel_->read(space_, store, {step, field, sums}, by_rows_);
  }

  void read_liquid_fraction(Index step, Strided<Real, D> field) const {
    kernel_->read(space_, store, {step, field, nullptr, true}, false);
  }

  /// Touches only these cells, given by their numbers.
  std::vector<Sample> sample(Index step, const std::vector<Index>& cells) const {
    const auto numbers = upload("probed_cells", space_, cells);
    const Buffer<Sample, Space> samples("samples", numbers.size());
    kernel_->sample(space_, store, step, numbers, samples.data());
    return download(space_, samples);
  }

  /// Call when `step` has just been taken. `scale` takes a population to the user's flux.
  void read_flux(Index step, const Vec<D>& scale, const Array<Strided<Real, D>, D>& into) const {
    const ReadFlux<Real, D> read{store, step, scale, into};
    for_each_cell("relaxlb::read_flux", space_, store.layout.numbering, read);
    for_each_index("relaxlb::mend_thin_flux", space_, store.held == nullptr ? 0 : store.link_count,
                   MendThinFlux<Real, D>{read});
    space_.fence();
  }

  /// A copy of the populations. It is collective.
  Buffer<Real, Space> saved() const {
    Buffer<Real, Space> copy;
    team_->together([&] { copy = {"saved_populations", populations_.size()}; });
    copy_bytes<Memory, Memory>(space_, copy.data(), populations_.data(), copy.bytes());
    return copy;
  }

  /// The kernel must be replaced before the next reading.
  void restore(const Buffer<Real, Space>& copy) const {
    copy_bytes<Memory, Memory>(space_, populations_.data(), copy.data(), copy.bytes());
  }

  /// What the host may use while the populations are not needed.
  std::span<std::byte> host_memory() const {
    const auto bytes = static_cast<std::size_t>(runs_on_host<Space> ? populations_.bytes() : 0);
    return {reinterpret_cast<std::byte*>(populations_.data()), bytes};
  }

  /// Call when links have opened or closed before `step`, with the pores as they were.
  void move_from(const Pores<D>& earlier, Index step) {
    if (earlier.bits == store.pores.bits) return;
    Store<Real, D> from = store;
    from.pores = earlier;
    for_each_cell("relaxlb::move_populations", space_, store.layout.numbering,
                  MoveCell<Real, D>{from, store, step});
    space_.fence();
  }

 private:
  using Memory = typename Space::memory_space;

  Tally advance_cells(Index count) {
    Array<Tally, tally_count> tallies{};
    if (tallies_.size() == 0) tallies_ = {"tallies", tally_count};
    copy_to_device(space_, tallies_.data(), tallies.begin(), tally_count);
    for (Index step = store.first_step; step < store.first_step + count; ++step) {
      kernel_->sweep_cells(space_, store, step, tallies_.data());
      cuts_.start(space_, *team_, store, step);
      cuts_.finish(space_, *team_, store, step);
    }
    Tally total;
    copy_to_host(space_, tallies.begin(), tallies_.data(), tally_count);
    for (const Tally& tally : tallies) total.merge(tally);
    return total;
  }

  /// Without cuts this is the core alone. With them, the core does all its steps at once, and its
  /// wake follows a few steps at a time. That leaves a thin shell to do step by step, its rim
  /// first, so that the messages travel while the rest is updated.
  Tally advance_rows(Index count) {
    if (cut_ == Array<bool, D>{}) return update_core(sums_level_ < 0 ? count : count + 1);

    // A wake has work for two threads only.
    const Index stride = product(shape_.pieces) <= 2 ? 4 : count;
    Tally total;
    for (Index level = 0; level < count; ++level) {
      const Index thickness = level % stride;
      total.merge(update_shell(-1, 0, level));
      cuts_.start(space_, *team_, store, store.first_step + level);
      if (level == 0) {
        total.merge(update_core(count));
      } else if (thickness == 0) {
        total.merge(update_wake(level, min(stride, count - level)));
      } else {
        total.merge(update_shell(0, thickness, level));
      }
      cuts_.finish(space_, *team_, store, store.first_step + level);
    }
    return total;
  }

  Tally update_core(Index count) const {
    Tally total;
    for (unsigned number = 0; number < Phase<D>::count; ++number) {
      const Phase<D> phase(shape_, cut_, number);
      total.merge(merge_tasks<Tally>("relaxlb::update_core", space_, phase.size(),
                                     [&](Index n) { return update_region(phase[n], 0, count); }));
    }
    return total;
  }

  Tally update_wake(Index level, Index count) const {
    Tally total;
    for (int a = 0; a < D; ++a) {
      total.merge(
          merge_tasks<Tally>("relaxlb::update_wake", space_, cut_[a] ? 2 : 0, [&](Index side) {
            return update_region(wake_of(shape_, cut_, 2 * a + static_cast<int>(side), level),
                                 level, count);
          }));
    }
    return total;
  }

  /// The cells between two of the core's boxes.
  Tally update_shell(Index outer, Index inner, Index level) const {
    const Index threads = product(shape_.pieces);
    return merge_tasks<Tally>("relaxlb::update_shell", space_, threads, [&](Index thread) {
      const FlushSubnormals flush(store.flushes);
      Lookahead none;
      Tally tally;
      for (int face = 0; face < 2 * D; ++face) {
        const Box<D> shell = shell_face(core_box(shape_.extent, cut_, outer),
                                        core_box(shape_.extent, cut_, inner), face);
        const Box<D> slice = slice_of(shell, thread, threads);
        if (!slice.empty()) update_box(slice, level, false, none, tally);
      }
      return tally;
    });
  }

  Tally update_region(const Region<D>& region, Index first_level, Index count) const {
    const FlushSubnormals flush(store.flushes);
    Lookahead lookahead;
    Tally tally;
    const auto visit = [&](const Box<D>& box, Index level) {
      // The core's regions draw apart after its first level.
      update_box(box, first_level + level, first_level == 0 && level > 0, lookahead, tally);
    };
    const auto expect = [&](const Box<D>& box, Index) {
      if (shape_.long_rows) lookahead.expect(store, arrays_, box);
    };
    TileOrder<D>(region, shape_, count, visit, expect).run();
    return tally;
  }

  void update_box(const Box<D>& box, Index level, bool apart, Lookahead& lookahead,
                  Tally& tally) const {
    const Layout<D>& layout = store.layout;
    const auto sweep = [&](const Indices<D>& origin, Index count) {
      const Rows<D> rows{origin,
                         count,
                         box.begin[0] * granule,
                         min(box.end[0] * granule, layout.numbering.row_length),
                         store.first_step + level,
                         apart || threads_ == 1};
      if (level == sums_level_) {
        kernel_->sum_rows(store, rows, sums_.data());
      } else {
        tally.merge(kernel_->sweep_rows(store, rows, lookahead));
      }
    };
    for_each_line(layout.numbering, box, [&](Indices<D> origin, Index count) {
      const Index last = layout.numbering.cells[layout.next_axis] - 1;
      if (count > 1 && origin[layout.next_axis] + count > last) {
        sweep(origin, count - 1);
        origin[layout.next_axis] = last;
        count = 1;
      }
      sweep(origin, count);
    });
  }

  Space space_;
  std::shared_ptr<const Team> team_;
  KernelPointer kernel_;
  std::vector<ByteArray<D>> arrays_;
  Index threads_;
  bool by_rows_ = false;
  Buffer<Real, Space> populations_;
  Buffer<Real, Space> sums_;
  Index sums_level_ = -1;  // at which the last `advance` has left the populations' sums
  Buffer<Tally, Space> tallies_;
  Cuts<Real, D, Space> cuts_;
  Array<bool, D> cut_{};  // in storage order
  TileShape<D> shape_;
};

}  // namespace detail
}  // namespace relaxlb

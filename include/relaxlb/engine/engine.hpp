#pragma once

#include <memory>
#include <relaxlb/engine/cell_sweep.hpp>
#include <relaxlb/engine/cuts.hpp>
#include <relaxlb/engine/row_sweep.hpp>
#include <relaxlb/engine/schedule.hpp>

namespace relaxlb {

enum class Sweep : std::uint8_t {
  automatic,  ///< `rows` on a CPU and `cells` on a GPU
  rows,       ///< vectorised rows, with steps fused in cache
  cells       ///< one cell to a thread, one step at a time
};

namespace detail {

/// The physics of a simulation behind two calls, so that all else compiles once for all schemes.
template <class Real, int D, class Space>
class Kernel {
 public:
  Kernel() = default;
  Kernel(const Kernel&) = delete;
  Kernel& operator=(const Kernel&) = delete;
  virtual ~Kernel() = default;

  virtual Tally sweep_rows(const Store<Real, D>& store, const Rows<D>& rows) const = 0;
  virtual void sweep_cells(const Space& space, const Store<Real, D>& store, Index step,
                           Tally* tallies) const = 0;
};

template <class Real, int D>
struct GuardLink {
  Store<Real, D> store;
  Index step;

  KOKKOS_INLINE_FUNCTION void operator()(Index number) const {
    guard_link(store, store.links.items[number], step);
  }
};

/// How a block meets what lies beyond each of its faces.
template <int D>
struct Topology {
  Array<bool, D> wraps{};
  Array<bool, D> cut{};
  Array<bool, 2 * D> shared{};  // with another rank, by face
};

/// Owns the populations and takes them through time.
template <class Real, int D, class Space>
class Engine {
 public:
  /// `tiling` must be complete.
  [[gnu::cold]] Engine(const Space& space, std::shared_ptr<const Team> team,
                       const Layout<D>& layout, const Topology<D>& topology, Sweep sweep,
                       const Tiling& tiling, bool staged)
      : store{layout},
        space_(space),
        team_(std::move(team)),
        by_rows_(runs_on_host<Space> && sweep != Sweep::cells),
        populations_(Buffer<Real, Space>("populations", layout.size())),
        cuts_(layout.numbering, topology.shared, staged) {
    store.populations = populations_.data();
    if (runs_on_host<Space>) ask_for_huge_pages(store.populations, bytes());

    Indices<D> cells{};
    for (int k = 0; k < D; ++k) {
      cells[k] = layout.numbering.cells[layout.numbering.order[k]];
      cut_[k] = topology.cut[layout.numbering.order[k]];
    }
    shape_ = shape_tiles(cells, (2 * D + 1) * Index{sizeof(Real)}, space.concurrency(), tiling);
    // The wakes of opposite faces must not meet. They also fuse few steps, so deep ones cost more
    // than the core gains.
    for (int a = 0; a < D; ++a) {
      const Index apart = max((shape_.extent[a] - 1) / 2, Index{1});
      const Index thin = max(shape_.extent[a] / 8, Index{8});
      if (cut_[a]) shape_.depth = min(shape_.depth, min(apart, thin));
    }
  }

  Store<Real, D> store;

  Index bytes() const { return store.layout.size() * Index{sizeof(Real)}; }
  bool by_rows() const { return by_rows_; }
  Index depth() const { return shape_.depth; }
  const Cuts<Real, D, Space>& cuts() const { return cuts_; }

  /// Takes `count` steps, at most `depth()`.
  Tally advance(const Kernel<Real, D, Space>& kernel, Index first_step, Index count) {
    store.first_step = first_step;
    Tally tally;
    if constexpr (runs_on_host<Space>) {
      if (by_rows_) tally = advance_rows(kernel, count);
    }
    if (!by_rows_) tally = advance_cells(kernel, count);
    if (store.guarded) {
      for_each_index("relaxlb::guard_links", space_, store.link_count,
                     GuardLink<Real, D>{store, first_step + count});
    }
    return tally;
  }

 private:
  [[gnu::noinline]] Tally advance_cells(const Kernel<Real, D, Space>& kernel, Index count) {
    Array<Tally, tally_count> tallies{};
    if (tallies_.size() == 0) tallies_ = {"tallies", tally_count};
    copy_to_device(space_, tallies_.data(), tallies.begin(), tally_count);
    for (Index step = store.first_step; step < store.first_step + count; ++step) {
      kernel.sweep_cells(space_, store, step, tallies_.data());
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
  Tally advance_rows(const Kernel<Real, D, Space>& kernel, Index count) {
    if (cut_ == Array<bool, D>{}) return update_core(kernel, count);

    // A wake has work for two threads only.
    const Index stride = product(shape_.pieces) <= 2 ? 4 : count;
    Tally total;
    for (Index level = 0; level < count; ++level) {
      const Index thickness = level % stride;
      total.merge(update_shell(kernel, -1, 0, level));
      cuts_.start(space_, *team_, store, store.first_step + level);
      if (level == 0) {
        total.merge(update_core(kernel, count));
      } else if (thickness == 0) {
        total.merge(update_wake(kernel, level, min(stride, count - level)));
      } else {
        total.merge(update_shell(kernel, 0, thickness, level));
      }
      cuts_.finish(space_, *team_, store, store.first_step + level);
    }
    return total;
  }

  Tally update_core(const Kernel<Real, D, Space>& kernel, Index count) const {
    Tally total;
    for (unsigned number = 0; number < Phase<D>::count; ++number) {
      const Phase<D> phase(shape_, cut_, number);
      total.merge(merge_tasks<Tally>("relaxlb::update_core", space_, phase.size(), [&](Index n) {
        return update_region(kernel, phase[n], 0, count);
      }));
    }
    return total;
  }

  Tally update_wake(const Kernel<Real, D, Space>& kernel, Index level, Index count) const {
    Tally total;
    for (int a = 0; a < D; ++a) {
      total.merge(
          merge_tasks<Tally>("relaxlb::update_wake", space_, cut_[a] ? 2 : 0, [&](Index side) {
            return update_region(
                kernel, wake_of(shape_, cut_, 2 * a + static_cast<int>(side), level), level, count);
          }));
    }
    return total;
  }

  /// The cells between two of the core's boxes.
  [[gnu::noinline]] Tally update_shell(const Kernel<Real, D, Space>& kernel, Index outer,
                                       Index inner, Index level) const {
    const Index threads = product(shape_.pieces);
    return merge_tasks<Tally>("relaxlb::update_shell", space_, threads, [&](Index thread) {
      Tally tally;
      for (int face = 0; face < 2 * D; ++face) {
        const Box<D> shell = shell_face(core_box(shape_.extent, cut_, outer),
                                        core_box(shape_.extent, cut_, inner), face);
        const Box<D> slice = slice_of(shell, thread, threads);
        if (!slice.empty()) update_box(kernel, slice, level, tally);
      }
      return tally;
    });
  }

  [[gnu::noinline]] Tally update_region(const Kernel<Real, D, Space>& kernel,
                                        const Region<D>& region, Index first_level,
                                        Index count) const {
    Tally tally;
    visit_region<D>(region, shape_, count, [&](const Box<D>& box, Index level) {
      update_box(kernel, box, first_level + level, tally);
    });
    return tally;
  }

  [[gnu::noinline]] void update_box(const Kernel<Real, D, Space>& kernel, const Box<D>& box,
                                    Index level, Tally& tally) const {
    const Numbering<D>& numbering = store.layout.numbering;
    Rows<D> rows{{},
                 1,
                 box.begin[0] * granule,
                 min(box.end[0] * granule, numbering.row_length),
                 store.first_step + level};
    if constexpr (D == 1) {
      tally.merge(kernel.sweep_rows(store, rows));
    } else {
      const int next_axis = numbering.order[1];
      const Index last_row = numbering.cells[next_axis] - 1;
      Indices<D> end = box.end;
      end[0] = box.begin[0] + 1;
      end[1] = box.begin[1] + 1;
      for_each_point(box.begin, end, [&](const Indices<D>& point) {
        for (int k = 1; k < D; ++k) rows.origin[numbering.order[k]] = point[k];
        rows.count = min(box.end[1], last_row) - point[1];
        if (rows.count > 0) tally.merge(kernel.sweep_rows(store, rows));
        if (box.end[1] > last_row) {
          rows.origin[next_axis] = last_row;
          rows.count = 1;
          tally.merge(kernel.sweep_rows(store, rows));
        }
      });
    }
  }

  Space space_;
  std::shared_ptr<const Team> team_;
  bool by_rows_ = false;
  Buffer<Real, Space> populations_;
  Buffer<Tally, Space> tallies_;
  Cuts<Real, D, Space> cuts_;
  Array<bool, D> cut_{};  // in storage order
  TileShape<D> shape_;
};

}  // namespace detail
}  // namespace relaxlb

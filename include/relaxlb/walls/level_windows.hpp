#pragma once

// An obstacle's level on boxes of cells, so that it need not be known on the whole block.

#include <algorithm>
#include <relaxlb/subdomain/halo_field.hpp>

namespace relaxlb::detail {

/// Fills `levels` with a user's callable at `points`, in a kernel on the simulation's space.
template <int D>
using LevelAt = FunctionRef<void(std::vector<Vec<D>>& points, std::vector<double>& levels)>;

/// What samples have shown of a level.
struct LevelScale {
  double highest = -infinity;
  double steepest = 0;  // change per length along an axis; infinite if a sample is not finite

  void merge(const LevelScale& other) {
    highest = max(highest, other.highest);
    steepest = max(steepest, other.steepest);
  }
};

/// As `Frame::position`, up to a cell outside the grid. There it wraps, or is mirrored at a wall,
/// so that the level cuts no link through that.
template <int D>
Vec<D> image_position(const Frame<D>& frame, const Array<bool, D>& walled, Vec<D> at) {
  for (int a = 0; a < D; ++a) {
    const auto count = static_cast<double>(frame.grid.cells[a]);
    const double place = static_cast<double>(frame.block.first[a]) + at[a];
    const double shift = walled[a] ? 1 : count;
    at[a] += place < 0 ? shift : place > count - 1 ? -shift : 0;
  }
  return frame.position(at);
}

/// The level on a box of the block's cells, and on one layer around it.
template <int D>
struct LevelWindow {
  Indices<D> first;        // in the block
  Numbering<D> numbering;  // of its own cells, which count from `first`
  HaloField<D> level{numbering, 1};
  double lowest = infinity;  // with that layer
  LevelScale scale{};

  Indices<D> in_block(Indices<D> cell) const {
    for (int a = 0; a < D; ++a) cell[a] += first[a];
    return cell;
  }

  Index row_count() const { return numbering.count / numbering.row_length; }

  /// Writes where each of the level's values lies.
  void locate(const Frame<D>& frame, const Array<bool, D>& walled, Vec<D>* points) const {
    const Numbering<D>& padded = level.padded();
    std::vector<Vec<D>> diagonal(static_cast<std::size_t>(largest(padded.cells)));
    for (Index i = 0; i < std::ssize(diagonal); ++i)
      diagonal[i] = image_position(frame, walled, cast<double>(in_block(filled<D>(i - 1))));
    const int along = padded.order[0];
    Indices<D> start{};
    for (Index n = 0; n < padded.count; n += padded.row_length, start = padded.next_row(start)) {
      Vec<D> x{};
      for (int a = 0; a < D; ++a) x[a] = diagonal[start[a]][a];
      for (Index i = 0; i < padded.row_length; ++i) {
        points[n + i] = x;
        points[n + i][along] = diagonal[i][along];
      }
    }
  }

  /// Takes the values at those points.
  void fill(const Frame<D>& frame, const double* values) {
    std::copy_n(values, level.values.size(), level.values.begin());
    Range range;
    bool finite = true;
    for (const double value : level.values) {
      range = {min(range.lower, value), max(range.upper, value)};
      finite &= is_finite(value);
    }
    lowest = range.lower;
    scale = {range.upper, finite ? 0 : infinity};
    for (int a = 0; a < D && range.lower < range.upper; ++a)
      scale.steepest = max(scale.steepest, largest_change(frame, a) * (1 / frame.spacing[a]));
  }

 private:
  /// From a cell to the next, but not across the grid's end, since a level need not be periodic.
  double largest_change(const Frame<D>& frame, int axis) const {
    Indices<D> cells = numbering.cells;
    cells[axis] =
        min(cells[axis], frame.grid.cells[axis] - 1 - frame.block.first[axis] - first[axis]);
    const Numbering<D> links(cells, numbering.order);
    const Index stride = level.stride(axis);
    double most = 0;
    Indices<D> start{};
    for (Index n = 0; n < links.count; n += links.row_length, start = links.next_row(start)) {
      const double* const row = &level[start];
      double in_row = 0;
      for (Index i = 0; i < links.row_length; ++i)
        in_row = max(in_row, std::abs(row[i + stride] - row[i]));
      most = max(most, in_row);
    }
    return most;
  }
};

/// A level on windows that hold its solid cells, and both ends of each link that it cuts.
template <int D>
struct SampledLevel {
  std::vector<LevelWindow<D>> windows;
  LevelScale scale;  // on all ranks
};

/// Disjoint windows that cover the `boxes`, which may overlap. Each is what they fill of one tile.
template <int D>
std::vector<LevelWindow<D>> windows_over(const std::vector<Block<D>>& boxes,
                                         const Array<int, D>& order) {
  constexpr Index tile = Index{1} << max(12 / D, 2);  // about 4096 cells, which stay in the cache
  struct Hull {
    Indices<D> begin = filled<D>(std::numeric_limits<Index>::max());
    Indices<D> end{};

    void include(const Block<D>& box) {
      for (int a = 0; a < D; ++a) {
        begin[a] = min(begin[a], box.first[a]);
        end[a] = max(end[a], box.first[a] + box.cells[a]);
      }
    }
  };
  if (boxes.empty()) return {};
  Hull all;
  for (const Block<D>& box : boxes) all.include(box);
  Indices<D> counts{};
  for (int a = 0; a < D; ++a) counts[a] = divide_up(all.end[a] - all.begin[a], tile);
  const Numbering<D> tiles(counts, order);

  std::vector<Hull> hulls(static_cast<std::size_t>(tiles.count));
  for (const Block<D>& box : boxes) {
    Indices<D> begin{};
    Indices<D> end{};
    for (int a = 0; a < D; ++a) {
      begin[a] = (box.first[a] - all.begin[a]) / tile;
      end[a] = divide_up(box.first[a] + box.cells[a] - all.begin[a], tile);
    }
    for_each_point(begin, end, [&](const Indices<D>& at) { hulls[tiles.number(at)].include(box); });
  }

  std::vector<LevelWindow<D>> windows;
  for (Index n = 0; n < tiles.count; ++n) {
    if (hulls[n].end[0] == 0) continue;
    Block<D> part{tiles.cell(n), {}};
    for (int a = 0; a < D; ++a) {
      const Index corner = all.begin[a] + part.first[a] * tile;
      part.first[a] = max(hulls[n].begin[a], corner);
      part.cells[a] = min(hulls[n].end[a], corner + tile) - part.first[a];
    }
    windows.push_back({part.first, {part.cells, order}});
  }
  return windows;
}

/// Each window's layer is sampled too, so ranks exchange nothing.
template <int D, class Space>
void sample_windows(const Domain<D, Space>& domain, const Array<bool, D>& walled,
                    LevelAt<D> level_at, std::vector<LevelWindow<D>>& windows) {
  const Index batch = max(Index{4}, Index{domain.host().concurrency()});  // windows in one kernel
  std::vector<Vec<D>> points;
  std::vector<double> levels;
  for (Index first = 0; first < std::ssize(windows); first += batch) {
    const Index count = min(batch, std::ssize(windows) - first);
    std::vector<Index> starts(static_cast<std::size_t>(count + 1));
    for (Index n = 0; n < count; ++n)
      starts[n + 1] = starts[n] + std::ssize(windows[first + n].level.values);
    points.resize(starts.back());
    levels.resize(starts.back());
    run_tasks("relaxlb::locate_windows", domain.host(), count, [&](Index n) {
      windows[first + n].locate(domain.frame, walled, &points[starts[n]]);
    });
    level_at(points, levels);
    run_tasks("relaxlb::fill_windows", domain.host(), count,
              [&](Index n) { windows[first + n].fill(domain.frame, &levels[starts[n]]); });
  }
}

}  // namespace relaxlb::detail

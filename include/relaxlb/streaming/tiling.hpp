#pragma once

#include <algorithm>
#include <relaxlb/core/machine.hpp>
#include <relaxlb/streaming/pores.hpp>

namespace relaxlb {

/// How a CPU fuses steps. A member left at 0 comes from the machine's caches.
struct Tiling {
  Index steps = 0;        ///< the most steps to fuse; 1 sweeps the grid once a step
  Index tile_bytes = 0;   ///< the populations that a thread takes through those steps at a time
  Index block_bytes = 0;  ///< the populations that a thread keeps in the shared cache
};

namespace detail {

/// The shape of the schedule. Axes are in storage order, and the first counts granules.
template <int D>
struct TileShape {
  Indices<D> extent{};
  Indices<D> pieces = filled<D>(Index{1});  // how the threads divide each axis
  Indices<D> tile{};
  Indices<D> block{};
  Index diamond = 0;  // in 3D, the width in y + z and y - z of tiles that are not boxes
  Index depth = 1;
  bool has_spare_level = true;  // beyond that, for the work after a block's last step
  bool long_rows = false;       // enough to repay the bookkeeping of diamonds and of prefetching
};

/// A private cache below this holds so few rows that a tile runs quicker from the shared one.
inline constexpr Index roomy_private_bytes = Index{1} << 20;

inline Tiling completed(Tiling tiling, Index workers, const Caches& caches) {
  const bool is_roomy = caches.private_bytes >= roomy_private_bytes;
  // A virtual machine shares the last level with neighbours that it cannot see.
  const Index sharers = max(workers, Index{is_roomy ? 8 : 4});
  const Index share =
      clamp(caches.shared_bytes / sharers, caches.private_bytes, 16 * caches.private_bytes);
  if (tiling.steps == 0) tiling.steps = default_fused_steps;
  if (tiling.tile_bytes == 0) tiling.tile_bytes = (is_roomy ? caches.private_bytes : share) / 2;
  if (tiling.block_bytes == 0) tiling.block_bytes = share;
  return tiling;
}

/// Shares a volume as evenly as the extents allow among the axes [first, last).
template <int D>
void spread_volume(double volume, int first, int last, const Indices<D>& extent, Indices<D>& size) {
  for (int a = first; a < last; ++a) size[a] = 0;
  for (int left = last - first; left > 0; --left) {
    int shortest = -1;
    for (int a = last - 1; a >= first; --a) {
      if (size[a] == 0 && (shortest < 0 || extent[a] < extent[shortest])) shortest = a;
    }
    const auto side = static_cast<Index>(std::pow(volume, 1.0 / left));
    size[shortest] = clamp(side, Index{1}, extent[shortest]);
    volume /= static_cast<double>(size[shortest]);
  }
}

/// `cells` is in storage order, and `cell_bytes` what one cell takes. In a store of `arrays`
/// arrays, rows are long from a kibibyte each.
template <int D>
TileShape<D> shape_tiles(const Indices<D>& cells, Index cell_bytes, Index threads,
                         const Tiling& tiling, Index arrays = 2 * D + 1) {
  TileShape<D> shape{.extent = cells};
  shape.extent[0] = divide_up(cells[0], granule);
  shape.long_rows = cells[0] * cell_bytes >= arrays * 1024;
  const double granule_bytes = double(cell_bytes * cells[0]) / double(shape.extent[0]);
  double tile_volume = double(tiling.tile_bytes) / granule_bytes;
  const double block_volume = double(tiling.block_bytes) / granule_bytes;

  // A thread pays for its start only with a fair part of a private cache to do.
  const double bytes = granule_bytes * product(cast<double>(shape.extent));
  const auto least_bytes = double(min(tiling.tile_bytes, roomy_private_bytes / 2)) / 4;
  const auto busy = static_cast<Index>(clamp(bytes / least_bytes, 1.0, double(threads)));
  shape.pieces = divide_among(busy, shape.extent, tiling.steps);
  shape.depth = deepest_fusion(shape.extent, shape.pieces, tiling.steps);
  shape.has_spare_level = deepest_fusion(shape.extent, shape.pieces, shape.depth + 1) > shape.depth;

  // Long rows suit the prefetcher, so they are cut only where a tile would hold too few of them.
  double rows = 1;
  for (int a = 1; a < D; ++a) rows *= double(min(cells[a], Index{D == 2 ? 12 : 3}));
  // In 3D a cut costs more than a tile that fills the private cache.
  const double least_volume = double(shape.extent[0]) * rows;
  if (D == 3 && least_volume > tile_volume && least_volume <= 2 * tile_volume) tile_volume *= 2;
  const bool whole_rows = least_volume <= tile_volume;
  shape.tile[0] =
      whole_rows ? shape.extent[0] : max(static_cast<Index>(tile_volume / rows), Index{1});
  spread_volume(tile_volume / double(shape.tile[0]), 1, D, shape.extent, shape.tile);

  // A block streams along the last axis, with one layer in the cache for each fused step.
  shape.block = shape.extent;
  const double layer = block_volume / double(shape.depth + shape.tile[D - 1]);
  if (whole_rows) {
    spread_volume(layer / double(shape.extent[0]), 1, D - 1, shape.extent, shape.block);
  } else {
    spread_volume(layer, 0, D - 1, shape.extent, shape.block);
  }
  for (int a = 0; a < D; ++a)
    shape.block[a] = divide_up(shape.block[a], shape.tile[a]) * shape.tile[a];

  if constexpr (D == 3) {
    const auto width = static_cast<Index>(std::sqrt(2 * tile_volume / double(shape.extent[0])));
    const bool roomy = min(shape.extent[1], shape.extent[2]) >= 3 * width;
    if (whole_rows && shape.long_rows && roomy && width <= 2 * shape.block[1]) {
      shape.diamond = width;
    }
  }
  return shape;
}

}  // namespace detail
}  // namespace relaxlb

#pragma once

// Obstacles as levels on the grid.

#include <functional>
#include <optional>
#include <relaxlb/subdomain/fill.hpp>
#include <relaxlb/walls/geometry.hpp>

namespace relaxlb::detail {

/// An obstacle with its type erased: it adds itself to a geometry.
template <int D, class Space>
using Shape = std::function<void(Geometry<D, Space>& geometry, int surface)>;

struct LowestNumber {
  Index number = -1;

  void merge(const LowestNumber& other) {
    if (number < 0) number = other.number;
  }
};

/// The first cell for which `value(cell, number)`, which runs once for each, is not finite.
template <int D, class Space, class Value>
std::optional<Indices<D>> first_non_finite(const Domain<D, Space>& domain, const Value& value) {
  const auto first =
      reduce_cells<LowestNumber>("relaxlb::check_shape", domain.host(), domain.numbering,
                                 [&](const Indices<D>& cell, Index number, LowestNumber& lowest) {
                                   if (!is_finite(value(cell, number))) lowest.merge({number});
                                 });
  if (first.number < 0) return {};
  return domain.numbering.cell(first.number);
}

template <int D, class Space, class Distance>
Shape<D, Space> distance_shape(const Domain<D, Space>& domain, const Distance& distance) {
  const auto fill = [domain, distance](HaloField<D>& level) {
    if constexpr (runs_on_host<Space>) {
      fill_field(domain, level.over(level.values.data()), distance);
    } else {
      const auto copy = upload("level", domain.space, level.values);
      fill_field(domain, level.over(copy.data()), distance);
      copy_to_host(domain.space, level.values.data(), copy.data(), copy.size());
    }
    const auto level_in = [&](const Indices<D>& cell, Index /*number*/) { return level[cell]; };
    if (const auto cell = first_non_finite(domain, level_in)) {
      fail("an obstacle's distance is {} at x = {}; make it finite", level[*cell],
           tuple_text(domain.frame.centre(*cell)));
    }
  };
  const auto search = [domain, distance](std::vector<ThinCut<D>>& cuts) {
    const auto copy = upload("thin_cuts", domain.space, cuts);
    for_each_index("relaxlb::search_links", domain.space, copy.size(),
                   SearchLink<D, Distance>{distance, domain.frame, copy.data()});
    cuts = download(domain.space, copy);
  };
  return [fill, search](Geometry<D, Space>& geometry, int surface) {
    geometry.add_distances(fill, search, surface);
  };
}

template <int D, class Space, AnyView View>
Shape<D, Space> mask_shape(const Domain<D, Space>& domain, const View& mask) {
  const OnHost<View> host(domain.space, mask);
  const auto voxels = domain.frame.local_part(host.elements, extents_of(mask), "the mask");
  const Buffer<std::int8_t, Kokkos::DefaultHostExecutionSpace> levels("mask",
                                                                      domain.numbering.count);
  const auto copy_voxel = [&, copy = levels.data()](const Indices<D>& cell, Index number) {
    const auto value = static_cast<double>(voxels[cell]);
    copy[number] = value != 0 ? -1 : 1;
    return value;
  };
  if (const auto cell = first_non_finite(domain, copy_voxel)) {
    fail("the mask is {} in cell {}; give 0 for fluid and 1 for solid",
         static_cast<double>(voxels[*cell]), tuple_text(*cell));
  }
  const auto fill = [domain, levels](HaloField<D, std::int8_t>& level) {
    for_each_cell("relaxlb::fill_mask", domain.host(), domain.numbering,
                  CopyCell<std::int8_t, std::int8_t, D>{level.over(level.values.data()),
                                                        {levels.data(), domain.numbering.strides}});
  };
  return [fill](Geometry<D, Space>& geometry, int surface) { geometry.add_mask(fill, surface); };
}

}  // namespace relaxlb::detail

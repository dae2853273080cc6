#pragma once

// Obstacles as levels on the grid.

#include <functional>
#include <optional>
#include <relaxlb/subdomain/fill.hpp>
#include <relaxlb/walls/geometry.hpp>
#include <relaxlb/walls/point_function.hpp>

namespace relaxlb::detail {

/// An obstacle with its type erased: it adds itself to a geometry.
template <int D, class Space>
struct Shape : std::function<void(Geometry<D, Space>& geometry, int surface)> {
  PointFunction<D, Space> distance{};  // unless it is a mask
};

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
Shape<D, Space> distance_shape(const Domain<D, Space>& /*domain*/, const Distance& distance) {
  const auto add = [distance](Geometry<D, Space>& geometry, int surface) {
    const Domain<D, Space>& domain = geometry.domain();
    const auto level_at = [&](std::vector<Vec<D>>& points, std::vector<double>& levels) {
      const OnDevice from(domain.pool, points);
      const OnDevice to(domain.pool, levels);
      for_each_index("relaxlb::sample_level", domain.space, std::ssize(points),
                     EvaluatePoint<D, Distance>{distance, from.data(), {0}, to.data()});
      to.bring_back();
    };
    const auto search = [&](std::span<ThinCut<D>> cuts) {
      const OnDevice copy(domain.pool, cuts);
      for_each_index("relaxlb::search_links", domain.space, std::ssize(cuts),
                     SearchLink<D, Distance>{distance, domain.frame, copy.data()});
      copy.bring_back();
    };
    geometry.add_distances(level_at, search, typeid(Distance), surface);
  };
  return {{add}, point_function<D, Space>(distance)};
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
  const auto fill = [domain, levels](Voxels<D>& level) {
    for_each_cell("relaxlb::fill_mask", domain.host(), domain.numbering,
                  CopyCell<std::int8_t, std::int8_t, D>{level.over(level.values.data()),
                                                        {levels.data(), domain.numbering.strides}});
  };
  return {
      {[fill](Geometry<D, Space>& geometry, int surface) { geometry.add_mask(fill, surface); }}};
}

}  // namespace relaxlb::detail

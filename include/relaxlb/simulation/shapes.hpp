#pragma once

// Obstacles as levels on the grid, and the links that they cut.

#include <relaxlb/engine/pores.hpp>
#include <relaxlb/simulation/fields.hpp>
#include <relaxlb/simulation/halo_field.hpp>

namespace relaxlb::detail {

/// An obstacle, as a way to fill a block's cells with a level that is negative inside it.
/// It has one of the two.
template <int D>
struct Shape {
  std::function<void(HaloField<D>&)> distances{};
  /// A mask is a level of -1 and 1, which puts the wall on the voxels' faces.
  std::function<void(HaloField<D, std::int8_t>&)> voxels{};
};

/// The lowest number of a cell whose value is not finite.
struct FirstNonFinite {
  Index number = -1;

  void include(double value, Index at) {
    if (number < 0 && !is_finite(value)) number = at;
  }
  void merge(const FirstNonFinite& other) {
    if (number < 0) number = other.number;
  }
};

template <int D, class Space>
[[gnu::cold]] void check_distances(const Domain<D, Space>& domain, const HaloField<D>& level) {
  const auto wrong = reduce_cells<FirstNonFinite>(
      "relaxlb::check_distances", domain.host(), domain.numbering,
      [&](const Indices<D>& cell, Index number, FirstNonFinite& first) {
        first.include(level[cell], number);
      });
  if (wrong.number < 0) return;
  const Indices<D> cell = domain.numbering.cell(wrong.number);
  fail("an obstacle's distance is {} at x = {}; make it finite", level[cell],
       tuple_text(domain.frame.centre(cell)));
}

template <int D, class Space, class Distance>
Shape<D> distance_shape(const Domain<D, Space>& domain, const Distance& distance) {
  const auto fill = [domain, distance](HaloField<D>& level) {
    if constexpr (runs_on_host<Space>) {
      fill_field(domain, level.over(level.values.data()), distance);
    } else {
      const auto copy = upload("level", domain.space, level.values);
      fill_field(domain, level.over(copy.data()), distance);
      copy_to_host(domain.space, level.values.data(), copy.data(), copy.size());
    }
    check_distances(domain, level);
  };
  return {fill, {}};
}

template <int D, class Space, AnyView View>
Shape<D> mask_shape(const Domain<D, Space>& domain, const View& mask) {
  const OnHost<View> host(domain.space, mask);
  const auto voxels = domain.frame.local_part(host.elements, extents_of(mask), "the mask");
  const Buffer<std::int8_t, Kokkos::DefaultHostExecutionSpace> levels("mask",
                                                                      domain.numbering.count);
  const auto wrong = reduce_cells<FirstNonFinite>(
      "relaxlb::copy_mask", domain.host(), domain.numbering,
      [&, copy = levels.data()](const Indices<D>& cell, Index number, FirstNonFinite& first) {
        const auto value = static_cast<double>(voxels[cell]);
        first.include(value, number);
        copy[number] = value != 0 ? -1 : 1;
      });
  if (wrong.number >= 0) {
    const Indices<D> cell = domain.numbering.cell(wrong.number);
    fail("the mask is {} in cell {}; give 0 for fluid and 1 for solid",
         static_cast<double>(voxels[cell]), tuple_text(cell));
  }
  const auto fill = [domain, levels](HaloField<D, std::int8_t>& level) {
    for_each_cell("relaxlb::fill_mask", domain.host(), domain.numbering,
                  CopyCell<std::int8_t, std::int8_t, D>{level.over(level.values.data()),
                                                        {levels.data(), domain.numbering.strides}});
  };
  return {{}, fill};
}

/// A bit for each of `count` consecutive levels that is negative.
template <class Level>
unsigned solid_bits(const Level* levels, Index count) {
  unsigned bits = 0;
  for (Index i = count - 1; i >= 0; --i) bits = 2 * bits + (levels[i] < 0 ? 1 : 0);
  return bits;
}

/// The links from `count` cells of a row into the obstacle, by the population that arrives along
/// them. The rest population's bits are the cells outside it.
template <int D, class Level>
PoreBits<D> cut_links(const HaloField<D, Level>& level, const Indices<D>& first, Index count) {
  const Level* const here = &level[first];
  const unsigned outside = ~solid_bits(here, count) & ((1U << static_cast<unsigned>(count)) - 1);
  PoreBits<D> bits{};
  bits[DdQ<D>::rest] = static_cast<std::uint16_t>(outside);
  for (int face = 0; face < 2 * D && outside != 0; ++face) {
    const Level* const next = here + (2 * (face % 2) - 1) * level.stride(face / 2);
    bits[arriving_by<D>(face / 2, face % 2)] =
        static_cast<std::uint16_t>(outside & solid_bits(next, count));
  }
  return bits;
}

/// The share of true surface that a cut link stands for, which is |n| along its axis. The normal is
/// the level's slope by least squares around the link, which also smooths voxels.
template <int D, class Level>
[[gnu::noinline]] double area_share(const HaloField<D, Level>& level, const Indices<D>& cell,
                                    int axis, int side, const Vec<D>& spacing) {
  const Index reach = level.width();
  Indices<D> begin = filled<D>(-reach);
  Indices<D> end = filled<D>(reach + 1);
  begin[axis] += side;
  end[axis] += side - 1;
  Vec<D> slope{};
  Vec<D> norm{};
  for_each_point(begin, end, [&](Indices<D> point) {
    Vec<D> offset = cast<double>(point);
    offset[axis] -= side - 0.5;
    const double weight = max(static_cast<double>(reach * (reach + 1)) - dot(offset, offset), 0.0);
    for (int a = 0; a < D; ++a) point[a] += cell[a];
    for (int a = 0; a < D; ++a) {
      slope[a] += weight * offset[a] * level[point];
      norm[a] += weight * offset[a] * offset[a] * spacing[a];
    }
  });
  slope = times(inverse(norm), slope);
  const double length = std::sqrt(dot(slope, slope));
  return length > 0 ? std::abs(slope[axis]) / length : 1;
}

}  // namespace relaxlb::detail

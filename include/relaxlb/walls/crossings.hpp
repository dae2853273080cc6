#pragma once

// The links that an obstacle's level cuts, and how.

#include <bit>
#include <relaxlb/streaming/link.hpp>
#include <relaxlb/streaming/pores.hpp>
#include <relaxlb/subdomain/halo_field.hpp>

namespace relaxlb::detail {

/// Where a link meets a surface.
template <int D>
struct Crossing {
  Index cell;
  double distance;  // from the cell's centre, in cells
  double area;      // the share of true surface that the link stands for
  int surface;
  std::uint8_t axis;
  std::uint8_t side;
  bool fluid_behind = false;  // whether the cell's opposite link meets no wall
  bool thin = false;          // whether the link leaves the obstacle again
  Normal<D> normal{};

  static Crossing midway(Index cell, int face, int surface) {
    Crossing crossing{cell, 0.5, 1, surface, std::uint8_t(face / 2), std::uint8_t(face % 2)};
    crossing.normal[face / 2] = face % 2 == 0 ? -1 : 1;
    return crossing;
  }

  /// Takes the normal from the level's slope, if it has one. The link stands for |n| along its
  /// axis.
  void turn_to(const Vec<D>& slope) {
    const double length = std::sqrt(dot(slope, slope));
    if (!(length > 0)) return;
    area = std::abs(slope[axis]) / length;
    normal = cast<float>(times(filled<D>(-1 / length), slope));
  }

  /// The cell at the link's other end.
  Indices<D> beyond(Indices<D> from) const {
    from[axis] += 2 * side - 1;
    return from;
  }

  int face() const { return 2 * axis + side; }
  Index key() const { return cell * 64 + face(); }

  /// By link, and on one link the wall that counts first.
  bool operator<(const Crossing& other) const {
    if (key() != other.key()) return key() < other.key();
    return distance != other.distance ? distance < other.distance : surface < other.surface;
  }
};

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

/// Up to 16 cells of a row, which share their words of `PoreBits`.
template <int D>
struct Granule {
  Indices<D> first;
  Index number;  // of that cell
  Index count;
};

template <int D, class Visit>
void for_each_granule(const Numbering<D>& numbering, Index row, const Visit& visit) {
  const Index length = numbering.row_length;
  const Indices<D> origin = numbering.cell(row * length);
  for (Index i = 0; i < length; i += granule) {
    visit(Granule<D>{numbering.further(origin, i), row * length + i, min(granule, length - i)});
  }
}

/// Calls `visit(cell, crossing)` for each link that `links` has a bit for, with the wall midway.
template <int D, class Visit>
void for_each_crossing(const Numbering<D>& numbering, const Granule<D>& cells,
                       const PoreBits<D>& links, int surface, const Visit& visit) {
  for (int face = 0; face < 2 * D; ++face) {
    for (unsigned bits = links[arriving_by<D>(face / 2, face % 2)]; bits != 0; bits &= bits - 1) {
      const int i = std::countr_zero(bits);
      visit(numbering.further(cells.first, i),
            Crossing<D>::midway(cells.number + i, face, surface));
    }
  }
}

}  // namespace relaxlb::detail

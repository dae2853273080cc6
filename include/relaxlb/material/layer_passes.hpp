#pragma once

// The passes that find the links on which a callable diffusivity is rough, and that visit those.

#include <relaxlb/material/fingerprint.hpp>
#include <relaxlb/material/layer_bounds.hpp>
#include <relaxlb/material/read_links.hpp>

namespace relaxlb::detail {

/// Marks each cell's own half links at the reader's uniform density, in addition to those that are
/// marked unless it is the `first`. The fingerprint is 0 if it finds none.
template <class Reader>
struct MarkHalves {
  static constexpr int d = Reader::d;

  Reader reader;
  bool first;
  LayerMarks<d>* marks;

  KOKKOS_INLINE_FUNCTION void operator()(const Indices<d>& cell, Index number,
                                         Fingerprint& found) const {
    if (first) marks[number] = {};
    if (marked_solid(reader.solid, number)) return;
    const Place<d> centre = reader.halves.place(cell);
    const Mu mu = reader.halves.terms.diffusivity(reader.uniform_density, centre);
    unsigned rough = 0;
    RELAXLB_UNROLL
    for (int face = 0; face < 2 * d; ++face)
      rough |= unsigned{is_rough_towards(face, centre, mu)} << static_cast<unsigned>(face);
    if (rough == 0) return;
    mark(cell, number, rough);
    found.add(number, marks[number].links);
  }

 private:
  using Mu = decltype(std::declval<Reader>().halves.terms.diffusivity(0.0, Place<d>{}));

  KOKKOS_FORCEINLINE_FUNCTION bool is_rough_towards(int face, Place<d> place, const Mu& mu) const {
    constexpr int components = Number<Mu> ? 1 : d;
    const auto& terms = reader.halves.terms;
    const double start = place.x[face / 2];
    const double step =
        (2 * (face % 2) - 1) * farthest_sample / intervals_to_face * terms.frame.spacing[face / 2];
    Array<Vec<intervals_to_face + 1>, components> samples{};
    bool is_flat = true;
    for (int n = 0; n <= intervals_to_face; ++n) {
      place.x[face / 2] = start + n * step;
      const Mu value = n == 0 ? mu : terms.diffusivity(reader.uniform_density, place);
      is_flat = is_flat && value == mu;
      for (int a = 0; a < components; ++a) samples[a][n] = along_axis<d>(value, a);
    }
    bool rough = false;
    for (int a = 0; a < components && !is_flat; ++a) rough = rough || is_rough(samples[a]);
    return rough;
  }

  RELAXLB_ONE_COPY KOKKOS_FUNCTION void mark(const Indices<d>& cell, Index number,
                                             unsigned rough) const {
    LayerMarks<d>& own = marks[number];
    for (int face = 0; face < 2 * d; ++face) {
      if (has_face(rough, face) && !reader.faces_solid(cell, number, face))
        own.crossed |= 1U << static_cast<unsigned>(face);
    }
    BadDiffusivity<d> found_later;
    const double rho = reader.uniform_density;
    const auto layered = reader.layered(cell, own, rho, rho, found_later);
    for (int face = 0; face < 2 * d; ++face) {
      if (!has_face(rough, face) && layered.is_lined(face))
        own.lined |= 1U << static_cast<unsigned>(face);
    }
    own.links |= rough | own.lined;
  }
};

template <int D>
struct EdgeMark {
  Numbering<D> numbering;
  const LayerMarks<D>* marks;

  KOKKOS_INLINE_FUNCTION double operator()(const Indices<D>& cell, int face) const {
    return is_layered(marks, numbering.number(cell), face) ? 1 : 0;
  }
};

/// Gives both ends of a link the mark that either has.
template <int D>
struct JoinMarks {
  Numbering<D> numbering;
  Array<bool, D> walled_axes;
  const std::uint8_t* solid;
  const LayerMarks<D>* halves;
  HaloValues<D> beyond;
  LayerMarks<D>* joined;

  KOKKOS_INLINE_FUNCTION void operator()(const Indices<D>& cell, Index number) const {
    joined[number] = halves[number];
    for (int face = 0; face < 2 * D && !marked_solid(solid, number); ++face) {
      const LinkEnd end = link_end(numbering, walled_axes, beyond, cell, face);
      const bool marked =
          end.is_on_other_rank
              ? beyond[face][cell] != 0
              : !end.is_outside &&
                    is_layered(halves, number + end.way * numbering.strides[face / 2], face ^ 1);
      if (marked) joined[number].links |= 1U << static_cast<unsigned>(face);
    }
  }
};

/// Writes the marked links of the listed cells, which a row's estimate knows nothing of.
template <class Real, class Reader>
struct WriteLayeredLinks {
  static constexpr int d = Reader::d;

  WriteLinks<Real, Reader> links;
  const Index* cells;

  KOKKOS_INLINE_FUNCTION void operator()(const Indices<1>& /*index*/, Index n,
                                         BadDiffusivity<d>& bad) const {
    const Indices<d> cell = links.reader.numbering.cell(cells[n]);
    for (int face = 0; face < 2 * d; ++face) {
      if (is_layered(links.reader.marks, cells[n], face))
        links.write(cell, cells[n], face / 2, face % 2, bad);
    }
  }
};

/// Over the listed cells, at the reader's uniform density.
template <class Real, class Reader>
struct BoundLayers {
  static constexpr int d = Reader::d;

  Reader reader;
  EnthalpyField<Real, d> enthalpy;
  const Index* cells;
  Range densities;  // over which a flux has its speed

  KOKKOS_INLINE_FUNCTION void operator()(const Indices<1>& /*index*/, Index n,
                                         LayerBounds<d>& found) const {
    const Indices<d> cell = reader.numbering.cell(cells[n]);
    LayerBounds<d> own{.found = true};
    BadDiffusivity<d> found_later;
    for (int face = 0; face < 2 * d; ++face) {
      const int a = face / 2;
      const double mu = reader.link(cell, cells[n], a, face % 2, found_later);
      own.most[a] += mu / 2;
      own.most_by_capacity[a] += mu / 2 * enthalpy[cell].per_capacity;
      const double dx = reader.halves.terms.frame.spacing[a];
      own.load += mu / (dx * dx) * enthalpy[cell].per_capacity;
      if (!is_layered(reader.marks, cells[n], face)) continue;
      if (mu > 0) own.least = min(own.least, mu);
      const double speed =
          reader.halves.speed(densities.lower, densities.upper, reader.halves.place(cell), a);
      const double peclet = speed * reader.halves.terms.frame.spacing[a] * resistivity(mu);
      own.peclet = max(Reader::upwinds_layers ? 0 : peclet, own.peclet);
    }
    found.merge(own);
  }
};

/// Writes the `LayerFactors` of each listed cell. A number for mu takes the least of any axis.
template <class Real, class Reader>
struct WeighLayeredCells {
  static constexpr int d = Reader::d;

  Reader reader;
  const Index* cells;
  LayerFactors<Real, d> layout;
  Real* factors;

  KOKKOS_INLINE_FUNCTION void operator()(Index n) const {
    const Indices<d> cell = reader.numbering.cell(cells[n]);
    const LayerMarks<d> marks{reader.marks[cells[n]].crossed};
    const double rho = reader.uniform_density;
    BadDiffusivity<d> found_later;
    const auto layered = reader.layered(cell, marks, rho, rho, found_later);
    double least = infinity;
    for (int face = 0; face < 2 * d; face += 2) {
      const double centre = reader.halves.at(rho, layered.centre, face / 2, found_later);
      if (centre == 0 || (!has_face(marks.crossed, face) && !has_face(marks.crossed, face + 1)))
        continue;
      Vec<2> halves{centre, centre};
      for (int side = 0; side < 2; ++side) {
        if (has_face(marks.crossed, face + side))
          halves[side] = layered.conducts(face + side, 0, 0.5);
      }
      const double factor = in_series(halves[0], halves[1]) / centre;
      least = min(least, factor);
      factors[layout.index(cell, Reader::is_scalar ? 0 : face / 2)] =
          static_cast<Real>(Reader::is_scalar ? least : factor);
    }
  }
};

/// Of the marked half links of every `stride`-th listed cell.
template <class Reader>
struct FingerprintLayers {
  static constexpr int d = Reader::d;

  Reader reader;
  const Index* cells;
  Index stride;

  KOKKOS_INLINE_FUNCTION void operator()(const Indices<1>& /*index*/, Index n,
                                         Fingerprint& found) const {
    const Index number = cells[n * stride];
    BadDiffusivity<d> found_later;
    const auto layered =
        reader.layered(reader.numbering.cell(number), reader.marks[number], 0, 0, found_later);
    for (int face = 0; face < 2 * d; ++face) {
      if (is_layered(reader.marks, number, face))
        found.add(number * 2 * d + face, layered.conducts(face, 0, 0.5));
    }
  }
};

}  // namespace relaxlb::detail

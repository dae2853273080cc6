#pragma once

// The order in which a CPU visits space and time.
//
// A level is one of the fused steps. A cell's level needs its neighbours' previous level, and
// nothing else. So tiles that lean back one cell a level can be done one after another, all their
// levels at once. Each axis counts as periodic: its range leans forward past the end and wraps.

#include <relaxlb/streaming/tiling.hpp>

namespace relaxlb::detail {

template <int D>
struct Box {
  Indices<D> begin{};
  Indices<D> end{};

  bool empty() const {
    for (int a = 0; a < D; ++a) {
      if (begin[a] >= end[a]) return true;
    }
    return false;
  }
};

template <int D>
Box<D> overlap(Box<D> box, const Box<D>& other) {
  for (int a = 0; a < D; ++a) {
    box.begin[a] = max(box.begin[a], other.begin[a]);
    box.end[a] = min(box.end[a], other.end[a]);
  }
  return box;
}

/// Calls `visit(origin, count)` for each run of adjacent rows in a box that is not empty. The box
/// is in storage order, and `origin` is the first cell of the run's first row.
template <int D, class Visit>
void for_each_line(const Numbering<D>& numbering, const Box<D>& box, const Visit& visit) {
  Indices<D> origin{};
  for (int k = 1; k < D; ++k) origin[numbering.order[k]] = box.begin[k];
  for (int k = 0; k < D;) {
    visit(origin, D > 1 ? box.end[D > 1 ? 1 : 0] - box.begin[D > 1 ? 1 : 0] : 1);
    for (k = 2; k < D && ++origin[numbering.order[k]] == box.end[k]; ++k) {
      origin[numbering.order[k]] = box.begin[k];
    }
  }
}

/// A range of one axis whose ends move by a cell a level, or stand still.
struct Segment {
  Index begin;
  Index end;
  Index begin_slope;
  Index end_slope;
  Index lean = 1;  // of the tiles inside it
};

/// A part of space and time that one thread does alone.
template <int D>
using Region = Array<Segment, D>;

/// What can advance to `level` with no word from the ranks across the cut axes.
template <int D>
Box<D> core_box(const Indices<D>& extent, const Array<bool, D>& cut, Index level) {
  Box<D> box{{}, extent};
  for (int a = 0; a < D; ++a) {
    if (cut[a]) {
      box.begin[a] = level + 1;
      box.end[a] -= level + 1;
    }
  }
  return box;
}

template <int D>
Segment whole_axis(const TileShape<D>& shape, int axis) {
  const Index extent = shape.extent[axis];
  return shape.tile[axis] >= extent ? Segment{0, extent, 0, 0, 0} : Segment{0, extent, 1, 1};
}

/// The regions that threads work on at the same time. Along each axis they first take shrinking
/// pieces, and then the wedges that grow between those. So there is a phase for each set of axes
/// that have wedges, numbered by their bits, and each needs the ones before it.
template <int D>
class Phase {
 public:
  static constexpr unsigned count = 1U << unsigned{D};

  Phase(const TileShape<D>& shape, const Array<bool, D>& cut, unsigned number)
      : shape_(shape), divided_(cut) {
    for (int a = 0; a < D; ++a) {
      wedges_[a] = (number >> static_cast<unsigned>(a) & 1U) != 0;
      const bool wraps_to_wedge = shape.pieces[a] > 1 && !cut[a];
      segments_[a] = shape.pieces[a] - (wedges_[a] && !wraps_to_wedge ? 1 : 0);
    }
  }

  Index size() const { return product(segments_); }

  Region<D> operator[](Index n) const {
    Region<D> region{};
    for (int a = 0; a < D; n /= segments_[a++]) region[a] = segment(a, n % segments_[a]);
    return region;
  }

 private:
  Segment segment(int axis, Index piece) const {
    const Index extent = shape_.extent[axis];
    const Index pieces = shape_.pieces[axis];
    if (pieces == 1 && !divided_[axis]) {
      return whole_axis(shape_, axis);
    }
    const Index margin = divided_[axis] ? 1 : 0;
    const Index length = max(extent - 2 * margin, Index{0});
    const Index end = margin + piece_start(length, piece + 1, pieces);
    return wedges_[axis] ? Segment{end, end, -1, 1}
                         : Segment{margin + piece_start(length, piece, pieces), end, 1, -1};
  }

  const TileShape<D>& shape_;
  Array<bool, D> divided_;
  Array<bool, D> wedges_{};
  Indices<D> segments_{};
};

/// What one face of the core has left behind after `lag` levels, and can itself be fused for a
/// while. Faces depend only on those of earlier axes, and on the core.
template <int D>
Region<D> wake_of(const TileShape<D>& shape, const Array<bool, D>& cut, int face, Index lag) {
  const Indices<D>& extent = shape.extent;
  Region<D> region{};
  for (int a = 0; a < D; ++a) {
    const Index margin = a > face / 2 ? lag + 1 : 1;
    region[a] = cut[a] ? Segment{margin, extent[a] - margin, 1, -1} : whole_axis(shape, a);
  }
  const Index last = extent[face / 2] - 1;
  region[face / 2] = face % 2 == 0 ? Segment{1, lag + 1, 1, 1} : Segment{last - lag, last, -1, -1};
  return region;
}

/// One of the 2D boxes that make up `outer` without `inner`.
template <int D>
Box<D> shell_face(Box<D> outer, const Box<D>& inner, Index face) {
  if (inner.empty()) return face == 0 ? outer : Box<D>{};
  for (Index a = face / 2 + 1; a < D; ++a) {
    outer.begin[a] = inner.begin[a];
    outer.end[a] = inner.end[a];
  }
  if (face % 2 == 0) outer.end[face / 2] = inner.begin[face / 2];
  if (face % 2 == 1) outer.begin[face / 2] = inner.end[face / 2];
  return outer;
}

/// One of `pieces` slices across a box's longest axis.
template <int D>
Box<D> slice_of(Box<D> box, Index piece, Index pieces) {
  int longest = 0;
  for (int a = 1; a < D; ++a) {
    if (box.end[a] - box.begin[a] >= box.end[longest] - box.begin[longest]) longest = a;
  }
  const Index length = max(box.end[longest] - box.begin[longest], Index{0});
  box.end[longest] = box.begin[longest] + piece_start(length, piece + 1, pieces);
  box.begin[longest] += piece_start(length, piece, pieces);
  return box;
}

}  // namespace relaxlb::detail

#pragma once

#include <relaxlb/core/messages.hpp>
#include <relaxlb/subdomain/domain.hpp>
#include <vector>

namespace relaxlb::detail {

/// A host field with layers around the block. Only setting up needs one; stepping has no halos.
template <int D, class Value = double>
class HaloField {
 public:
  HaloField(const Numbering<D>& block, Index width) : cells_(block.cells), width_(width) {
    Indices<D> padded = cells_;
    for (Index& extent : padded) extent += 2 * width;
    padded_ = {padded, block.order};
    origin_ = width * sum(padded_.strides);
    values.resize(static_cast<std::size_t>(padded_.count));
  }

  std::vector<Value> values;

  /// Numbers `values`.
  const Numbering<D>& padded() const { return padded_; }
  const Indices<D>& strides() const { return padded_.strides; }
  Index stride(int axis) const { return padded_.strides[axis]; }
  Value& operator[](const Indices<D>& cell) { return values[origin_ + dot(cell, padded_.strides)]; }
  const Value& operator[](const Indices<D>& cell) const {
    return values[origin_ + dot(cell, padded_.strides)];
  }

  /// Indexes `values`, or a copy of them, as this field.
  Strided<Value, D> over(Value* copy) const { return {copy + origin_, padded_.strides}; }

  /// Fills the layers from other ranks or the far side. Beyond a wall they are `mirrored` or NaN.
  template <class Space>
  void fill_halo(const Domain<D, Space>& domain, const Array<bool, D>& walled, bool mirrored) {
    for (int axis = 0; axis < D; ++axis) {
      Array<bool, 2 * D> both_faces{};
      both_faces[2 * axis] = both_faces[2 * axis + 1] = true;
      const Messages<Value, D, decltype(domain.host())> planes(Pool(domain.host()), padded_,
                                                               both_faces, false);
      const bool is_divided = domain.frame.is_divided(axis);
      const Index last = cells_[axis] - 1;
      for (Index layer = 0; layer < width_; ++layer) {
        for (const int side : {0, 1}) {
          Value* next = planes.out(2 * axis + side);
          for_plane(axis, side == 0 ? layer : last - layer, [&](Value& value) { *next++ = value; });
        }
        if (is_divided) planes.start(*domain.comm);
        if (is_divided) planes.finish(*domain.comm);
        for (const int side : {0, 1}) {
          const int face = 2 * axis + side;
          const bool is_wall = walled[axis] && domain.frame.touches_face(axis, side);
          const Value* next = is_wall      ? planes.out(face)
                              : is_divided ? planes.in(face)
                                           : planes.out(face ^ 1);
          for_plane(axis, side == 0 ? -1 - layer : last + 1 + layer, [&](Value& value) {
            value = is_wall && !mirrored ? std::numeric_limits<Value>::quiet_NaN() : *next++;
          });
        }
      }
    }
  }

 private:
  void for_plane(int axis, Index at, FunctionRef<void(Value&)> visit) {
    Indices<D> begin = filled<D>(-width_);
    Indices<D> end = cells_;
    for (Index& extent : end) extent += width_;
    begin[axis] = at;
    end[axis] = at + 1;
    for_each_point(begin, end, [&](const Indices<D>& cell) { visit((*this)[cell]); });
  }

  Indices<D> cells_;
  Index width_;
  Numbering<D> padded_{};
  Index origin_ = 0;
};

/// A copy of a field with one more layer, and NaN wherever there is no fluid.
template <class Real, int D, class Space>
HaloField<D> surrounded(const Domain<D, Space>& domain, const RankedView<Real, D, Space>& field,
                        const Buffer<std::uint8_t, Space>& solid, const Array<bool, D>& walled) {
  const OnHost<RankedView<Real, D, Space>> host(domain.space, field);
  const std::vector<std::uint8_t> is_solid = download(domain.space, solid);
  HaloField<D> halo(domain.numbering, 1);
  reduce_cells<NoResult>("relaxlb::surround", domain.host(), domain.numbering,
                         [&](const Indices<D>& cell, Index number, NoResult&) {
                           const bool fluid = is_solid.empty() || is_solid[number] == 0;
                           halo[cell] = fluid ? host.elements[cell] : not_a_number;
                         });
  halo.fill_halo(domain, walled, false);
  return halo;
}

}  // namespace relaxlb::detail

#pragma once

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
    const Numbering<D> numbering(padded, block.order);
    strides_ = numbering.strides;
    origin_ = width * sum(strides_);
    values.resize(static_cast<std::size_t>(numbering.count));
  }

  std::vector<Value> values;

  Index width() const { return width_; }
  Index stride(int axis) const { return strides_[axis]; }
  Value& operator[](const Indices<D>& cell) { return values[origin_ + dot(cell, strides_)]; }
  const Value& operator[](const Indices<D>& cell) const {
    return values[origin_ + dot(cell, strides_)];
  }

  /// Indexes `values`, or a copy of them, as this field.
  Strided<Value, D> over(Value* copy) const { return {copy + origin_, strides_}; }

  /// Fills the layers from other ranks or the far side. Beyond a wall they are `mirrored` or NaN.
  void fill_halo(const Communicator& comm, const Frame<D>& frame, const Array<bool, D>& walled,
                 bool mirrored) {
    for (int axis = 0; axis < D; ++axis) {
      const Index last = cells_[axis] - 1;
      for (Index layer = 0; layer < width_; ++layer) {
        const Array<std::vector<Value>, 2> inner{plane(axis, layer), plane(axis, last - layer)};
        Array<std::vector<Value>, 2> outer{inner[1], inner[0]};
        if (frame.is_divided(axis)) {
          const auto bytes = static_cast<Index>(inner[0].size() * sizeof(Value));
          for (const int side : {0, 1}) {
            comm.start_swap(2 * axis + side, inner[side].data(), outer[side].data(), bytes);
          }
          comm.finish_swaps();
        }
        for (const int side : {0, 1}) {
          if (walled[axis] && frame.touches_face(axis, side)) {
            outer[side] = inner[side];
            if (!mirrored)
              outer[side].assign(inner[side].size(), std::numeric_limits<Value>::quiet_NaN());
          }
          auto next = outer[side].begin();
          for_plane(axis, side == 0 ? -1 - layer : last + 1 + layer,
                    [&](Value& value) { value = *next++; });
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

  std::vector<Value> plane(int axis, Index at) {
    std::vector<Value> copy;
    for_plane(axis, at, [&](Value& value) { copy.push_back(value); });
    return copy;
  }

  Indices<D> cells_;
  Index width_;
  Indices<D> strides_{};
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
  halo.fill_halo(*domain.comm, domain.frame, walled, false);
  return halo;
}

}  // namespace relaxlb::detail

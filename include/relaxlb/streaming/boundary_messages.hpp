#pragma once

#include <relaxlb/core/messages.hpp>
#include <relaxlb/streaming/store.hpp>

namespace relaxlb::detail {

/// Moves one face's populations between the store and a message.
template <class Real, int D>
struct CopyFace {
  Strided<Real, D> slots;
  Strided<const std::uint8_t, D> solid;  // null without obstacles
  Real* message;
  bool outward;

  KOKKOS_INLINE_FUNCTION void operator()(const Indices<D>& cell, Index number) const {
    // A solid cell sends NaN, which tells its neighbour to keep what the wall's rule gave.
    if (outward) {
      message[number] =
          solid.data != nullptr && solid[cell] != 0 ? Real(not_a_number) : slots[cell];
    } else if (solid.data == nullptr || is_finite(message[number])) {
      slots[cell] = message[number];
    }
  }
};

/// One population a cell crosses each subdomain boundary in a step. This packs those that have left
/// in `step`, or unpacks those that arrive in the next. Densities send what their ghosts copy.
template <class Real, int D, class Space>
void copy_faces(const Space& space, const Messages<Real, D, Space>& messages,
                const Store<Real, D>& store, Index step, bool outward) {
  const Layout<D>& layout = store.layout;
  for (int face = 0; face < 2 * D; ++face) {
    if (messages.cells(face).count == 0) continue;
    Indices<D> corner{};
    corner[face / 2] = face % 2 * (layout.numbering.cells[face / 2] - 1);
    for (int n = 0; n < layout.holding.sent_count() && store.holds_densities(); ++n) {
      const Index way = outward ? 0 : (2 * (face % 2) - 1) * layout.strides[face / 2];
      const CopyFace<Real, D> copy{
          {store.populations + layout.sent_array(n, step) + dot(corner, layout.strides) + way,
           layout.strides},
          {},
          (outward ? messages.out(face) : messages.in(face)) + n * messages.cells(face).count,
          outward};
      for_each_cell("relaxlb::copy_face", space, messages.cells(face), copy);
    }
    if (store.holds_densities()) continue;

    const CopyFace<Real, D> copy{
        {store.populations + layout.slot(corner, face / 2, face % 2, outward ? step : step + 1),
         layout.strides},
        {store.solid == nullptr ? nullptr : store.solid + layout.numbering.number(corner),
         layout.numbering.strides},
        outward ? messages.out(face) : messages.in(face),
        outward};
    for_each_cell("relaxlb::copy_face", space, messages.cells(face), copy);
  }
}

}  // namespace relaxlb::detail

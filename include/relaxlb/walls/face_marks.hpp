#pragma once

// What walls are to a flow.

#include <relaxlb/flow/face_reader.hpp>
#include <relaxlb/walls/outline.hpp>

namespace relaxlb::detail {

/// A wall that gives the flux on the box may be an inlet. On an obstacle's staircase it would stop
/// a flow that only runs along it.
inline bool seals(const WallLaw& law, bool on_box, bool advective) {
  if (on_box) return law.impermeable;
  return law.gives_flux || (advective && law.b != 0);
}

/// By cell number. `sealed` says it for each of the outline's crossings.
template <int D, class Space>
std::vector<FaceMarks<D>> marks_of(const Domain<D, Space>& domain, const Outline<D, Space>& outline,
                                   const std::vector<bool>& sealed) {
  std::vector<FaceMarks<D>> marks(domain.numbering.count);
  const std::vector<PoreBits<D>> bits = download(domain.space, outline.table.bits);
  const Index length = domain.numbering.row_length;
  const Index granules = divide_up(length, granule);
  for_each_index("relaxlb::mark_faces", domain.host(), std::ssize(bits), [&](Index n) {
    FaceMarks<D>* const first = &marks[n / granules * length + n % granules * granule];
    for (int face = 0; face < 2 * D; ++face) {
      for (unsigned set = bits[n][arriving_by<D>(face / 2, face % 2)]; set != 0; set &= set - 1) {
        FaceMarks<D>& cell = first[std::countr_zero(set)];
        cell.sealed = cell.walled |= 1U << face;
      }
    }
  });
  for (std::size_t n = 0; n < sealed.size(); ++n) {
    const Crossing<D>& crossing = outline.crossings[n];
    const unsigned bit = 1U << crossing.face();
    if (sealed[n]) marks[crossing.cell].sealed |= bit;
    if (sealed[n] || !crossing.thin) marks[crossing.cell].walled |= bit;
  }
  return marks;
}

}  // namespace relaxlb::detail

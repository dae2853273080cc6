#pragma once

#include <relaxlb/material/layer_passes.hpp>

namespace relaxlb::detail {

/// Which of a block's links the layers of a callable diffusivity touch. A search asks it ten times
/// for each link, so it is made once, and again only when they may have moved.
template <int D, class Space>
class LayerMap {
 public:
  /// By cell number, or null if no rank has any.
  const LayerMarks<D>* marks() const { return marks_.data(); }
  /// The numbers of this block's cells that have any.
  const Buffer<Index, Space>& cells() const { return cells_; }
  Index bytes() const { return marks_.bytes() + cells_.bytes(); }

  /// Takes the marks of each cell's own `halves`, which have the fingerprint `print`. Returns
  /// whether they have changed on any rank.
  bool take(const Domain<D, Space>& domain, const Array<bool, D>& walled_axes,
            const std::uint8_t* solid, const LayerMarks<D>* halves, std::uint64_t print) {
    if (!domain.comm->any(std::exchange(print_, print) != print)) return false;
    marks_ = {};
    cells_ = {};
    if (!domain.comm->any(print != 0)) return true;
    marks_ = {"layer_marks", domain.numbering.count};
    const HaloExchange<D, Space> beyond(domain, walled_axes, EdgeMark<D>{domain.numbering, halves});
    for_each_cell(
        "relaxlb::join_marks", domain.space, domain.numbering,
        JoinMarks<D>{domain.numbering, walled_axes, solid, halves, beyond.values, marks_.data()});
    const std::vector<LayerMarks<D>> all = download(domain.space, marks_);
    std::vector<Index> marked;
    for (Index number = 0; number < std::ssize(all); ++number) {
      if (all[number].links != 0) marked.push_back(number);
    }
    cells_ = upload("layered_cells", domain.space, marked);
    return true;
  }

 private:
  Buffer<LayerMarks<D>, Space> marks_;
  Buffer<Index, Space> cells_;
  std::uint64_t print_ = 0;
};

/// When to search again for the layers of a diffusivity that is read in every step.
class SearchSchedule {
 public:
  /// Whether a search at so many densities is due, in a run with steps of `dt`. On a small grid it
  /// costs little beside what any step does.
  bool is_due(double time, double dt, int densities, Index cells) const {
    const bool moves = std::abs(time - moved_) < steps_to_follow * dt;
    const double steps = min(steps_apart, static_cast<double>(cells) / cells_a_step);
    return std::abs(time - searched_) > (moves ? 0 : steps * densities * dt);
  }

  bool has_seen_motion() const { return is_finite(moved_); }

  void note(double time, bool has_moved) {
    searched_ = time;
    if (has_moved) moved_ = time;
  }

 private:
  static constexpr double steps_apart = 64;   // which cost several times as much as a search
  static constexpr double cells_a_step = 16;  // that are searched for each step, at least
  /// Layers that have moved are searched for in every step, until they have stood for so many.
  static constexpr double steps_to_follow = 1024;

  double searched_ = infinity;
  double moved_ = infinity;
};

}  // namespace relaxlb::detail

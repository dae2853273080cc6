#pragma once

// Samples a level only near its solid, so that many obstacles do not each cost all the cells.
//
// A level whose slope is bounded cannot be negative in a box if it is high enough at the centre.
// Users' levels need not be distances, so no bound is assumed: it is measured, in every cell, on
// the first obstacles of each type of callable. A later one whose samples show a steeper slope, or
// no solid, is sampled in every cell too. No samples can prove a bound: a separate part that is
// much steeper than all before it of its type is missed, unless a sample happens to touch it.

#include <optional>
#include <relaxlb/walls/level_windows.hpp>
#include <typeinfo>
#include <utility>

namespace relaxlb::detail {

/// What the callables of one type have shown in every cell.
struct LevelFamily {
  const std::type_info* type;
  int sweeps = 0;
  LevelScale scale{};
};

/// Samples one obstacle after another. Its calls are collective.
template <int D, class Space>
class NarrowBand {
 public:
  NarrowBand(const Domain<D, Space>& domain, const Array<bool, D>& walled)
      : domain_(domain), walled_(walled) {}

  /// Empty unless earlier obstacles of this type bound its slope, and its own samples agree.
  std::optional<SampledLevel<D>> near_solid(LevelAt<D> level_at, const std::type_info& type) {
    const LevelFamily& family = family_of(type);
    const double bound = slope_margin * family.scale.steepest;
    // A level that only says "in" or "out" is never high enough to rule a box out.
    if (family.sweeps < least_sweeps || family.scale.highest < drop_in(filled<D>(leaf), bound))
      return {};
    SampledLevel<D> sampled;
    domain_.comm->together(
        [&] { sample(level_at, bisect(level_at, bound, sampled.scale), sampled); });
    combine(sampled.scale);
    if (sampled.scale.steepest > bound) return {};
    return sampled;
  }

  SampledLevel<D> everywhere(LevelAt<D> level_at, const std::type_info& type) {
    SampledLevel<D> sampled;
    domain_.comm->together([&] {
      sample(level_at, {{{}, domain_.numbering.cells}}, sampled);
      for (const LevelWindow<D>& window : sampled.windows) check_finite(window);
    });
    combine(sampled.scale);
    LevelFamily& family = family_of(type);
    ++family.sweeps;
    family.scale.merge(sampled.scale);
    return sampled;
  }

 private:
  /// So many of each type are sampled in every cell, which is all that most programs have.
  static constexpr int least_sweeps = 8;
  /// Differences between cells fall a little short of a slope, and so do a few obstacles of all.
  static constexpr double slope_margin = 1.25;
  /// The cells along each axis of a box that is not worth halving.
  static constexpr Index leaf = 2;

  struct Candidate {
    Block<D> box;
    Vec<D> parent_centre;  // of the box that it was cut from, or else its own
    double parent_level = 0;
  };

  LevelFamily& family_of(const std::type_info& type) {
    for (LevelFamily& family : families_) {
      if (*family.type == type) return family;
    }
    return families_.emplace_back(LevelFamily{&type});
  }

  /// The most that a level can fall from a box's centre to its corners.
  double drop_in(const Indices<D>& cells, double slope_along_axes) const {
    const Vec<D> sides = times(domain_.frame.spacing, cast<double>(cells));
    return slope_along_axes * std::sqrt(D * dot(sides, sides)) / 2;
  }

  Vec<D> centre_of(const Block<D>& box) const {
    Vec<D> at = cast<double>(box.first);
    for (int a = 0; a < D; ++a) at[a] += static_cast<double>(box.cells[a] - 1) / 2;
    return image_position(domain_.frame, walled_, at);
  }

  /// The block, and the layers beyond it that its links reach.
  std::vector<Candidate> roots() const {
    const Block<D> block{{}, domain_.numbering.cells};
    std::vector<Candidate> roots{{block, centre_of(block)}};
    for (int face = 0; face < 2 * D; ++face) {
      const int axis = face / 2;
      if (walled_[axis] && domain_.frame.touches_face(axis, face % 2)) continue;
      Block<D> layer = block;
      layer.first[axis] = face % 2 == 0 ? -1 : block.cells[axis];
      layer.cells[axis] = 1;
      roots.push_back({layer, centre_of(layer)});
    }
    return roots;
  }

  /// Boxes of the block that hold each cell in which the level may be negative, and its neighbours.
  std::vector<Block<D>> bisect(LevelAt<D> level_at, double bound, LevelScale& seen) const {
    std::vector<Block<D>> kept;
    std::vector<Vec<D>> centres;
    std::vector<double> levels;
    for (std::vector<Candidate> next = roots(); !next.empty() && seen.steepest <= bound;) {
      const std::vector<Candidate> boxes = std::exchange(next, {});
      centres.resize(boxes.size());
      levels.resize(boxes.size());
      for (std::size_t n = 0; n < boxes.size(); ++n) centres[n] = centre_of(boxes[n].box);
      level_at(centres, levels);
      for (std::size_t n = 0; n < boxes.size(); ++n) {
        const Block<D>& box = boxes[n].box;
        seen.merge({levels[n], slope_from_parent(boxes[n], centres[n], levels[n])});
        const double drop = drop_in(box.cells, bound);
        if (levels[n] > drop) continue;
        if (levels[n] < -drop || largest(box.cells) <= leaf) {
          kept.push_back(with_neighbours(box));
        } else {
          halve({box, centres[n], levels[n]}, next);
        }
      }
    }
    return kept;
  }

  static double slope_from_parent(const Candidate& child, const Vec<D>& centre, double level) {
    if (!is_finite(level)) return infinity;
    double path = 0;  // along the axes
    for (int a = 0; a < D; ++a) path += std::abs(centre[a] - child.parent_centre[a]);
    return path > 0 ? std::abs(level - child.parent_level) / path : 0;
  }

  static void halve(const Candidate& whole, std::vector<Candidate>& parts) {
    const std::size_t first = parts.size();
    parts.push_back(whole);
    for (int a = 0; a < D; ++a) {
      if (whole.box.cells[a] <= leaf) continue;
      const Index half = whole.box.cells[a] / 2;
      for (std::size_t n = first, end = parts.size(); n < end; ++n) {
        Candidate upper = parts[n];
        upper.box.first[a] += half;
        upper.box.cells[a] -= half;
        parts[n].box.cells[a] = half;
        parts.push_back(upper);
      }
    }
  }

  Block<D> with_neighbours(Block<D> box) const {
    for (int a = 0; a < D; ++a) {
      const Index end = min(box.first[a] + box.cells[a] + 1, domain_.numbering.cells[a]);
      box.first[a] = max(box.first[a] - 1, Index{0});
      box.cells[a] = end - box.first[a];
    }
    return box;
  }

  void sample(LevelAt<D> level_at, const std::vector<Block<D>>& boxes,
              SampledLevel<D>& sampled) const {
    sampled.windows = windows_over(boxes, domain_.numbering.order);
    sample_windows(domain_, walled_, level_at, sampled.windows);
    for (const LevelWindow<D>& window : sampled.windows) sampled.scale.merge(window.scale);
  }

  void combine(LevelScale& scale) const {
    Vec<2> most{scale.highest, scale.steepest};
    domain_.comm->combine(most.values, Combine::max);
    scale = {most[0], most[1]};
  }

  void check_finite(const LevelWindow<D>& window) const {
    for (Index n = 0; n < window.numbering.count && !is_finite(window.scale.steepest); ++n) {
      const Indices<D> cell = window.numbering.cell(n);
      if (is_finite(window.level[cell])) continue;
      fail("an obstacle's distance is {} at x = {}; make it finite", window.level[cell],
           tuple_text(domain_.frame.centre(window.in_block(cell))));
    }
  }

  const Domain<D, Space>& domain_;
  Array<bool, D> walled_;
  std::vector<LevelFamily> families_;
};

}  // namespace relaxlb::detail

#pragma once

#include <relaxlb/walls/surfaces.hpp>

namespace relaxlb::detail {

/// How a user's datum becomes a link's: gain * (value - shift). The gain is in proportion to one of
/// a plan's `GainFactors`, so that another step needs no other links.
struct DatumTarget {
  Index link;
  double gain;
  int factor;
};

/// The weight along each axis, the step over the unit of enthalpy, and 1.
template <int D>
struct GainFactors {
  static constexpr int step = D;
  static constexpr int one = D + 1;

  Vec<D + 2> values{};

  KOKKOS_INLINE_FUNCTION double gain_of(const DatumTarget& target) const {
    return target.gain * values[target.factor];
  }
};

template <class Real, int D>
struct ScatterDatum {
  const DatumTarget* targets;
  GainFactors<D> factors;
  const double* values;
  Range* reached;  // null unless the datum varies
  double shift;
  Real* data;

  KOKKOS_INLINE_FUNCTION void operator()(Index i) const {
    data[targets[i].link] = static_cast<Real>(factors.gain_of(targets[i]) * (values[i] - shift));
    if (reached != nullptr) reached[i].include(values[i]);
  }
};

/// One condition's datum at the links that it covers: evaluated in the user's units, and scattered
/// to those links in the lattice's.
template <int D, class Space>
class WallData {
 public:
  /// `points` are where the `links` meet the wall.
  WallData(const Space& space, WallCondition<D, Space> condition, std::vector<Index> links,
           const std::vector<Vec<D>>& points)
      : condition(std::move(condition)),
        links(std::move(links)),
        points_(upload("wall_points", space, points)),
        values_("wall_values", std::ssize(points)),
        balances_("wall_balances", this->condition.law.reacts ? std::ssize(points) : 0),
        reached_(upload("wall_ranges", space,
                        std::vector<Range>(this->condition.varies ? points.size() : 0))) {}

  WallCondition<D, Space> condition;
  std::vector<Index> links;
  bool feeds = false;  // whether it imposes a flux that is not 0, as far as `check` has seen
  Pulses pulses;       // in the present call

  std::vector<Range> extremes;  // by link, of a flux or a gradient that varies

  /// Whether the wall draws rho towards a value, and so cannot push it out of the data's range.
  bool has_ambient() const { return condition.law.a != 0; }

  void evaluate(const Space& space, const Interval& interval) {
    condition.datum(space, points_, interval, values_.data());
  }

  PulseFindings search(const Space& space, double rho, const PulseSearch& times) const {
    return links.empty() ? PulseFindings{} : condition.search(space, points_, rho, times);
  }

  /// The values that links have been given since the last call. It notes if a link has
  /// `gone_further` than ever.
  Range take_reached(const Space& space, bool& gone_further) {
    Range range;
    const std::vector<Range> reached = download(space, reached_);
    extremes.resize(has_ambient() ? 0 : reached.size());
    for (const Range& own : reached) range.include(own);
    for (std::size_t i = 0; i < extremes.size(); ++i) {
      gone_further = gone_further || reached[i].lower < extremes[i].lower ||
                     reached[i].upper > extremes[i].upper;
      extremes[i].include(reached[i]);
    }
    set_all(space, reached_, Range{});
    return range;
  }

  /// On the host, and apart from the values that the links take.
  std::vector<double> values_at(const Pool<Space>& pool, const Interval& interval) const {
    const Space& space = pool.space();
    const auto values = pool.template borrow<double>(points_.size());
    condition.datum(space, points_, interval, values.data());
    return download(space, values);
  }

  /// Refuses values that are not finite, and gives the range that they draw rho towards.
  Range check(const Space& space, double time) {
    Range ambient;
    for (const double value : download(space, values_)) {
      if (!is_finite(value)) {
        fail("the datum on {} is {} at t = {:g}; make it finite",
             surface_name(condition.surface, D), value, time);
      }
      if (has_ambient()) ambient.include(value / condition.law.a);
      feeds |= !has_ambient() && (value != 0 || condition.varies || condition.law.reacts);
    }
    return ambient;
  }

  Balance* balances() const { return balances_.data(); }
  const Vec<D>* points() const { return points_.data(); }
  const DatumTarget* targets() const { return targets_.data(); }

  void solve(const Space& space, const Interval& interval, double floor) const {
    condition.reaction.everywhere(space, points_, interval, floor, balances_.data());
  }

  /// The same on the host, and apart from those of the links.
  std::vector<Balance> solved(const Pool<Space>& pool, double time,
                              const std::vector<Balance>& balances) const {
    const Space& space = pool.space();
    const auto on_device = pool.upload(balances);
    condition.reaction.everywhere(space, points_, {time}, -infinity, on_device.data());
    return download(space, on_device);
  }

  void aim(const Space& space, const std::vector<DatumTarget>& targets) {
    targets_ = upload("datum_targets", space, targets);
  }

  /// `data` has an entry for each of the block's links.
  template <class Real>
  void scatter(const Space& space, const GainFactors<D>& factors, double reference,
               Real* data) const {
    for_each_index("relaxlb::scatter_data", space, std::ssize(links),
                   ScatterDatum<Real, D>{targets_.data(), factors, values_.data(),
                                         condition.varies ? reached_.data() : nullptr,
                                         condition.law.a * reference, data});
  }

  Index bytes() const {
    return std::ssize(links) * Index{sizeof(Index)} + points_.bytes() + values_.bytes() +
           targets_.bytes() + balances_.bytes() + reached_.bytes();
  }

 private:
  Buffer<Vec<D>, Space> points_;
  Buffer<double, Space> values_;
  Buffer<Balance, Space> balances_;
  Buffer<Range, Space> reached_;
  Buffer<DatumTarget, Space> targets_;
};

}  // namespace relaxlb::detail

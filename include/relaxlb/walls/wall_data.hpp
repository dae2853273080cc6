#pragma once

#include <relaxlb/walls/surfaces.hpp>

namespace relaxlb::detail {

/// How a user's datum becomes a link's: gain * (value - shift).
struct DatumTarget {
  Index link;
  double gain;
};

template <class Real>
struct ScatterDatum {
  const DatumTarget* targets;
  const double* values;
  double shift;
  Real* data;

  KOKKOS_INLINE_FUNCTION void operator()(Index i) const {
    data[targets[i].link] = static_cast<Real>(targets[i].gain * (values[i] - shift));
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
        balances_("wall_balances", this->condition.law.reacts ? std::ssize(points) : 0) {}

  WallCondition<D, Space> condition;
  std::vector<Index> links;
  bool feeds = false;  // whether it imposes a flux that is not 0, as far as `check` has seen

  /// Whether the wall draws rho towards a value, and so cannot push it out of the data's range.
  bool has_ambient() const { return condition.law.a != 0; }

  void evaluate(const Space& space, double time) {
    condition.datum(space, points_, time, values_.data());
  }

  /// On the host, and apart from the values that the links take.
  std::vector<double> values_at(const Pool<Space>& pool, double time) const {
    const Space& space = pool.space();
    const auto values = pool.template borrow<double>(points_.size());
    condition.datum(space, points_, time, values.data());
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
  const DatumTarget* targets() const { return targets_.data(); }

  void solve(const Space& space, double time, double floor) const {
    condition.reaction(space, points_, time, floor, balances_.data());
  }

  /// The same on the host, and apart from those of the links.
  std::vector<Balance> solved(const Pool<Space>& pool, double time,
                              const std::vector<Balance>& balances) const {
    const Space& space = pool.space();
    const auto on_device = pool.upload(balances);
    condition.reaction(space, points_, time, -infinity, on_device.data());
    return download(space, on_device);
  }

  void aim(const Space& space, const std::vector<DatumTarget>& targets) {
    targets_ = upload("datum_targets", space, targets);
  }

  /// `data` has an entry for each of the block's links.
  template <class Real>
  void scatter(const Space& space, double reference, Real* data) const {
    for_each_index(
        "relaxlb::scatter_data", space, std::ssize(links),
        ScatterDatum<Real>{targets_.data(), values_.data(), condition.law.a * reference, data});
  }

  Index bytes() const {
    return std::ssize(links) * Index{sizeof(Index)} + points_.bytes() + values_.bytes() +
           targets_.bytes() + balances_.bytes();
  }

 private:
  Buffer<Vec<D>, Space> points_;
  Buffer<double, Space> values_;
  Buffer<Balance, Space> balances_;
  Buffer<DatumTarget, Space> targets_;
};

}  // namespace relaxlb::detail

#pragma once

#include <relaxlb/engine/store.hpp>
#include <relaxlb/fields/domain.hpp>

namespace relaxlb::detail {

struct RingingSums {
  Vec<4> values{};  // of 1, the departures, the densities and their squares

  void merge(const RingingSums& other) {
    for (int n = 0; n < 4; ++n) values[n] += other.values[n];
  }
};

template <class Real, int D>
struct SampleRinging {
  Store<Real, D> store;
  Index step;
  Vec<D> weights;
  Index samples;

  KOKKOS_INLINE_FUNCTION void operator()(const Indices<1>& /*sample*/, Index n,
                                         RingingSums& sums) const {
    const Index count = store.layout.numbering.count;
    const Index stride = count / samples;
    const Index number = n * stride + n * 7919 % stride;  // which follows no row or column
    if (store.is_solid(number)) return;
    const auto f = cast<double>(store.read(store.layout.numbering.cell(number), step));
    double departure = 0;
    for (int a = 0; a < D; ++a) {
      const double psi = f[DdQ<D>::plus(a)] + f[DdQ<D>::minus(a)];
      departure = max(departure, std::fabs(psi / weights[a] - sum(f)));
    }
    sums.values[0] += 1;
    sums.values[1] += departure;
    sums.values[2] += sum(f);
    sums.values[3] += sum(f) * sum(f);
  }
};

/// How far psi is from its equilibrium, as a density, in the mean over some hundred cells. Where
/// the grid resolves rho, that is a small share of its change from cell to cell. It is of the size
/// of any zigzag, also one that stays within the range. This gives it as a share of `least_width`,
/// or of the width that the densities fill if that is more: a spike at a wall must not hide it.
template <class Real, int D, class Space>
double ringing(const Domain<D, Space>& domain, const Store<Real, D>& store, Index step,
               const Vec<D>& weights, double least_width) {
  const Index samples = domain.numbering.count / divide_up(domain.numbering.count, 512);
  auto sums =
      reduce_cells<RingingSums>("relaxlb::ringing", domain.space, Numbering<1>({samples}, {0}),
                                SampleRinging<Real, D>{store, step, weights, samples});
  domain.team->combine(sums.values.values, Combine::sum);
  const Vec<4> means = times(filled<4>(1 / max(sums.values[0], 1.0)), sums.values);
  const double width = max(least_width, 3 * std::sqrt(max(means[3] - means[2] * means[2], 0.0)));
  return width > 0 ? means[1] / width : 0;
}

}  // namespace relaxlb::detail

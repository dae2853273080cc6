#pragma once

#include <relaxlb/streaming/store.hpp>
#include <relaxlb/subdomain/domain.hpp>

namespace relaxlb::detail {

struct RingingSums {
  Vec<4> values{};  // of 1, the departures, the densities and their squares

  KOKKOS_INLINE_FUNCTION void merge(const RingingSums& other) {
    for (int n = 0; n < 4; ++n) values[n] += other.values[n];
  }
};

/// psi at equilibrium.
template <int D>
struct PlainPsi {
  Vec<D> weights;

  KOKKOS_INLINE_FUNCTION Vec<D> operator()(double rho, const Site<D>& /*site*/) const {
    return times(weights, filled<D>(rho));
  }
};

/// The same where the links differ in their velocities.
template <class E>
struct FaceVelocityPsi {
  E equation;

  KOKKOS_INLINE_FUNCTION Vec<E::d> operator()(double rho, const Site<E::d>& site) const {
    return cast<double>(
        equation.update.arriving(static_cast<typename E::Value>(rho), equation.at(site)).psi);
  }
};

template <class Real, int D, class Psi>
struct SampleRinging {
  Store<Real, D> store;
  Index step;
  Psi equilibrium;
  Vec<D> weights;
  Index samples;

  KOKKOS_INLINE_FUNCTION void operator()(const Indices<1>& /*sample*/, Index n,
                                         RingingSums& sums) const {
    const Index count = store.layout.numbering.count;
    const Index stride = count / samples;
    const Index number = n * stride + n * 7919 % stride;  // which follows no row or column
    if (store.is_solid(number)) return;
    const Indices<D> cell = store.layout.numbering.cell(number);
    const auto f = cast<double>(store.read(cell, step));
    const double rho = store.density(cell, step);
    const Vec<D> expected = equilibrium(rho, site_of(cell, step));
    double departure = 0;
    for (int a = 0; a < D; ++a) {
      const double psi = f[DdQ<D>::plus(a)] + f[DdQ<D>::minus(a)];
      departure = max(departure, std::fabs(psi - expected[a]) / weights[a]);
    }
    sums.values[0] += 1;
    sums.values[1] += departure;
    sums.values[2] += rho;
    sums.values[3] += rho * rho;
  }
};

template <class Space, class Real, int D, class Psi>
RingingSums sample_ringing(const Space& space, const Store<Real, D>& store, Index step,
                           const Psi& equilibrium, const Vec<D>& weights) {
  const Index count = store.layout.numbering.count;
  const Index samples = count / divide_up(count, 512);
  return reduce_cells<RingingSums>(
      "relaxlb::ringing", space, Numbering<1>({samples}, {0}),
      SampleRinging<Real, D, Psi>{store, step, equilibrium, weights, samples});
}

/// How far psi is from its equilibrium, as a density, in the mean over some hundred cells. Where
/// the grid resolves rho, that is a small share of its change from cell to cell. It is of the size
/// of any zigzag, also one that stays within the range. This gives it as a share of `least_width`,
/// or of the width that the densities fill if that is more: a spike at a wall must not hide it.
inline double ringing(const Communicator& comm, RingingSums sums, double least_width) {
  comm.combine(sums.values.values, Combine::sum);
  const Vec<4> means = times(filled<4>(1 / max(sums.values[0], 1.0)), sums.values);
  const double width = max(least_width, 3 * std::sqrt(max(means[3] - means[2] * means[2], 0.0)));
  return width > 0 ? means[1] / width : 0;
}

}  // namespace relaxlb::detail

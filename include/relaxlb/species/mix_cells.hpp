#pragma once

#include <relaxlb/species/mix.hpp>
#include <relaxlb/streaming/cell_sweep.hpp>

// Mixing with one cell to a thread.

namespace relaxlb::detail {

/// What has arrived in a fluid cell.
template <class Real, int D, int M>
struct Arrivals {
  Array<Populations<Real, D>, M> f{};  // only if the flux sees them
  Array<Real, M> sums;
  Vec<M> rho;
  Vec<M> shares;

  template <AnySharedTerms Terms>
  KOKKOS_INLINE_FUNCTION Arrivals(const Mix<Real, Terms>& mix,
                                  const Array<Store<Real, D>, M>& stores, const Indices<D>& cell,
                                  Index step) {
    for (int k = 0; k < M; ++k) {
      if constexpr (Terms::has_coupled_flux) f[k] = stores[k].read(cell, step);
      shares[k] = stores[k].enthalpy[cell].per_capacity;
      sums[k] = Terms::has_coupled_flux ? sum(f[k]) : stores[k].total(cell, step);
      rho[k] = mix.density(k, sums[k], shares[k]);
    }
  }
};

/// Writes the coupling terms.
template <class Real, AnySharedTerms Terms>
struct MixCell {
  static constexpr int d = Terms::d;
  static constexpr int m = Terms::m;

  Mix<Real, Terms> mix;
  Array<Store<Real, d>, m> stores;
  Index step;
  Real* values;
  Tally* tallies;

  KOKKOS_INLINE_FUNCTION void operator()(Index number) const {
    if (stores[0].is_solid(number)) return;
    const Numbering<d>& numbering = stores[0].layout.numbering;
    const Indices<d> cell = numbering.cell(number);
    const Vec<d> x = mix.terms.frame.centre(cell);
    const Arrivals<Real, d, m> in(mix, stores, cell, step);
    Vec<m> change{};
    if constexpr (Terms::has_coupled_source) {
      Swelling<Mix<Real, Terms>::swelling_count> swelling{{}, mix.timing.steps_behind(step)};
      for (int k = 0; k < m && Terms::dilutes; ++k) {
        if (mix.flows[k].now != nullptr)
          swelling.growth[k] = mix.divergence(k, cell, 0) * in.shares[k];
      }
      change = reacted(mix.rates(x, mix.timing.source_interval(step), in.shares, swelling), in.rho,
                       mix.scales);
    }
    const auto coupling = mix.coupling(in.f, in.sums, in.rho, change, in.shares, x,
                                       mix.timing.time_at(static_cast<double>(step)));
    Real total = 0;
    for (int k = 0; k < m; ++k) {
      for (int i = 0; i < coupling[k].size(); ++i)
        values[(k * coupling[k].size() + i) * numbering.count + number] = coupling[k][i];
      total += sum(coupling[k]);
    }
    if (!is_finite(total))
      Kokkos::atomic_fetch_min(&tallies[number % tally_count].failure, mix.failure_at(cell, step));
  }
};

/// Adds a share of one species' flux to its moving populations.
template <class Real, AnySharedTerms Terms>
struct AddFlux {
  static constexpr int d = Terms::d;

  Mix<Real, Terms> mix;
  Array<Store<Real, d>, Terms::m> stores;
  int species;
  Vec<d> scale;

  KOKKOS_INLINE_FUNCTION void operator()(const Indices<d>& cell, Index number) const {
    if (stores[0].is_solid(number)) return;
    const Index step = mix.first_step;
    Arrivals<Real, d, Terms::m> in(mix, stores, cell, step);
    const Vec<d> flux =
        times(scale, mix.terms.flux_at(in.rho, mix.terms.frame.centre(cell),
                                       mix.timing.time_at(static_cast<double>(step)))[species]);
    for (int a = 0; a < d; ++a) {
      in.f[species][DdQ<d>::plus(a)] += static_cast<Real>(flux[a] / 2);
      in.f[species][DdQ<d>::minus(a)] -= static_cast<Real>(flux[a] / 2);
    }
    stores[species].write(cell, step, in.f[species]);
  }
};

}  // namespace relaxlb::detail

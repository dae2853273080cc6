#pragma once

#include <relaxlb/streaming/store.hpp>
#include <relaxlb/subdomain/domain.hpp>

namespace relaxlb {

/// The density over the fluid cells.
struct Statistics {
  double mass = 0;  ///< with a capacity, of c rho and the latent heat
  double minimum = 0;
  double maximum = 0;
  double mean = 0;
  double volume = 0;  ///< of the fluid
};

/// The difference from a known solution, over the fluid cells.
struct ErrorNorms {
  double l1 = 0;           ///< the mean of |difference|
  double l2 = 0;           ///< its root mean square
  double linf = 0;         ///< its largest value
  double relative_l2 = 0;  ///< `l2` over the root mean square of the solution
};

namespace detail {

struct Totals {
  Range range;
  double sum = 0;
  double squares = 0;
  double count = 0;
  double reference_squares = 0;
  Index first_non_finite = -1;

  KOKKOS_INLINE_FUNCTION void suspect(Index number) {
    if (first_non_finite < 0 || number < first_non_finite) first_non_finite = number;
  }

  KOKKOS_INLINE_FUNCTION void include(double value, Index number) {
    if (!is_finite(value)) suspect(number);
    range.include(value);
    sum += value;
    squares += value * value;
    count += 1;
  }

  KOKKOS_INLINE_FUNCTION void merge(const Totals& other) {
    range.include(other.range);
    sum += other.sum;
    squares += other.squares;
    count += other.count;
    reference_squares += other.reference_squares;
    if (other.first_non_finite >= 0) suspect(other.first_non_finite);
  }
};

template <class Real, int D>
struct TotalField {
  Strided<const Real, D> field;
  const std::uint8_t* solid;

  KOKKOS_INLINE_FUNCTION void operator()(const Indices<D>& cell, Index number,
                                         Totals& totals) const {
    if (!marked_solid(solid, number)) totals.include(field[cell], number);
  }
};

template <class Real, int D>
struct TotalPopulations {
  Store<Real, D> store;
  Index step;

  KOKKOS_INLINE_FUNCTION void operator()(const Indices<D>& cell, Index number,
                                         Totals& totals) const {
    if (!store.is_solid(number)) totals.include(store.density(cell, step), number);
  }
};

template <class Real, int D, class Exact>
struct TotalDifference {
  Strided<const Real, D> field;
  const std::uint8_t* solid;
  Frame<D> frame;
  Exact exact;
  double time;

  KOKKOS_INLINE_FUNCTION void operator()(const Indices<D>& cell, Index number,
                                         Totals& totals) const {
    if (marked_solid(solid, number)) return;
    const double value = value_at(exact, frame.centre(cell), time);
    totals.include(std::fabs(field[cell] - value), number);
    totals.reference_squares += value * value;
  }
};

/// Reduces over all ranks' cells. With `what`, a value that is not finite is refused by that name.
template <int D, class Space, class Visit>
Totals total(const Domain<D, Space>& domain, const Visit& visit, const char* what = nullptr) {
  auto totals = reduce_cells<Totals>("relaxlb::total", domain.space, domain.numbering, visit);
  if (what != nullptr) {
    domain.comm->together([&] {
      if (totals.first_non_finite < 0) return;
      fail("{} is not finite at x = {}; give finite values in every fluid cell", what,
           tuple_text(domain.frame.centre(domain.numbering.cell(totals.first_non_finite))));
    });
  }
  Vec<4> sums{totals.sum, totals.squares, totals.count, totals.reference_squares};
  domain.comm->combine(sums.values, Combine::sum);
  return {domain.comm->combined(totals.range), sums[0], sums[1], sums[2], sums[3]};
}

template <class Real, int D, class Space, Datum<D> Exact>
ErrorNorms error_norms(const Domain<D, Space>& domain, Strided<const Real, D> field,
                       const std::uint8_t* solid, const Exact& exact, double time) {
  const Totals totals =
      total(domain, TotalDifference<Real, D, Exact>{field, solid, domain.frame, exact, time},
            "the difference from the solution");
  return {totals.sum / totals.count, std::sqrt(totals.squares / totals.count), totals.range.upper,
          std::sqrt(totals.squares / totals.reference_squares)};
}

}  // namespace detail
}  // namespace relaxlb

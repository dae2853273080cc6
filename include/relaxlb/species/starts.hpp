#pragma once

#include <relaxlb/subdomain/fill.hpp>

// Every way to state the start of several densities.

namespace relaxlb::detail {

template <class T, int D>
concept OwnStart = Datum<T, D> || view_rank<T> == D;

template <class T>
inline constexpr int vector_size = 0;

template <Number T, int M>
inline constexpr int vector_size<Array<T, M>> = M;

template <class T, int D>
inline constexpr bool are_own_starts = false;

template <class... Starts, int D>
inline constexpr bool are_own_starts<PerSpecies<Starts...>, D> = (OwnStart<Starts, D> && ...);

/// How many densities a start is for: 0 if its type does not say, and -1 if it is none.
template <class T, int D>
constexpr int count_in_start() {
  if constexpr (species_count<T> > 0) {
    return are_own_starts<T, D> ? species_count<T> : -1;
  } else if constexpr (OwnStart<T, D> || view_rank<T> == D + 1) {
    return 0;
  } else if constexpr (!AnyView<T> && std::is_invocable_v<const T&, Vec<D>>) {
    constexpr int count = vector_size<std::invoke_result_t<const T&, Vec<D>>>;
    return count > 0 ? count : -1;
  } else {
    return vector_size<T> > 0 ? vector_size<T> : -1;
  }
}

template <class F, int D>
struct Component {
  F function;
  int species;

  KOKKOS_INLINE_FUNCTION double operator()(const Vec<D>& x) const { return function(x)[species]; }
};

/// For one of `count` species.
template <class Real, int D, class Space, class Start>
void fill_species(const Domain<D, Space>& domain, Strided<Real, D> field, const Start& start,
                  int species, [[maybe_unused]] int count) {
  if constexpr (species_count<Start> > 0 || OwnStart<Start, D>) {
    for_each_species(start, count, [&](int k, const auto& own) {
      if (k == species) fill_field(domain, field, own);
    });
  } else if constexpr (AnyView<Start>) {
    const Indices<D + 1> shape = extents_of(start);
    require(
        shape[D] == count,
        "the initial densities have shape {}, but there are {} of them; make that the last index",
        tuple_text(shape), count);
    Indices<D> cells{};
    std::copy_n(shape.begin(), D, cells.begin());
    copy_field(domain, field,
               component_of(ReadableView<Space, Start>(domain.space, start).elements, species),
               cells);
  } else if constexpr (vector_size<Start> > 0) {
    fill_field(domain, field, start[species]);
  } else {
    fill_field(domain, field, Component<Start, D>{start, species});
  }
}

}  // namespace relaxlb::detail

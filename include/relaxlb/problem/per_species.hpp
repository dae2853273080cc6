#pragma once

#include <tuple>
#include <utility>

namespace relaxlb {

/// One value for each of several densities, of any types: their diffusivities, fluxes, capacities,
/// schemes, conditions or starts.
template <class... Values>
struct PerSpecies {
  std::tuple<Values...> values;

  PerSpecies(Values... each) : values(std::move(each)...) {}
};

namespace detail {

/// It is 0 for what is the same for all.
template <class T>
inline constexpr int species_count = 0;

template <class... Values>
inline constexpr int species_count<PerSpecies<Values...>> = sizeof...(Values);

template <class T, int M>
inline constexpr bool fits_species = species_count<T> == 0 || species_count<T> == M;

template <int K, class T>
const auto& of_species(const T& given) {
  if constexpr (species_count<T> == 0) {
    return given;
  } else {
    return std::get<K>(given.values);
  }
}

/// Calls `visit(k)` for each k below `Count`, which it gives as a constant of its own type.
template <int Count, int First = 0, class Visit>
void for_each_constant(const Visit& visit) {
  if constexpr (First < Count) {
    visit(std::integral_constant<int, First>{});
    for_each_constant<Count, First + 1>(visit);
  }
}

/// Calls `visit(k, value)` for each of `count` species.
template <class T, class Visit>
void for_each_species(const T& given, [[maybe_unused]] int count, const Visit& visit) {
  if constexpr (species_count<T> == 0) {
    for (int k = 0; k < count; ++k) visit(k, given);
  } else {
    int k = 0;
    std::apply([&](const auto&... each) { (visit(k++, each), ...); }, given.values);
  }
}

}  // namespace detail
}  // namespace relaxlb

#pragma once

#include <relaxlb/engine/array_rows.hpp>
#include <relaxlb/engine/lookahead.hpp>
#include <relaxlb/engine/rows.hpp>
#include <relaxlb/problem/diffusivity.hpp>

namespace relaxlb::detail {

/// How many arrays of the caller's a term reads.
template <class Term>
inline constexpr int array_count_of = 0;

template <ReadsArrays Term>
inline constexpr int array_count_of<Term> = decltype(Term::arrays)::size();

struct NoArrays {};

template <class Term, int D>
auto rows_of([[maybe_unused]] const Term& term, [[maybe_unused]] const Indices<D>& origin,
             [[maybe_unused]] int axis) {
  if constexpr (ReadsArrays<Term>) {
    return ArrayRows(term.arrays, origin, axis);
  } else {
    return NoArrays{};
  }
}

/// Adds the memory that a sweep along `axis` reads in order. Interleaved arrays count as one.
template <class Term, int D>
void list_arrays([[maybe_unused]] const Term& term, [[maybe_unused]] int axis,
                 [[maybe_unused]] std::vector<ByteArray<D>>& list) {
  if constexpr (ReadsArrays<Term>) {
    for (const auto& array : term.arrays) {
      const Index step = array.strides[axis];
      if (step <= D + 1) list.push_back(as_bytes(read_only(array)));
      if (step > 1) break;
    }
  }
}

/// The coefficients that depend on the place alone, which a row's kernel gets a vector at a time
/// before it collides. A callable that the compiler cannot vectorise then slows only itself.
template <class Real, int D, class Flux, class Diffusivity>
class RowInputs {
 public:
  static constexpr bool has_velocity = ReadsArrays<Flux>;
  static constexpr bool has_diffusivity = Diffusivity::varies_in_space &&
                                          !Diffusivity::varies_with_density &&
                                          Number<std::invoke_result_t<Diffusivity, Real, Place<D>>>;

  /// Whether `load` computes, rather than only reads.
  static constexpr bool calls = has_diffusivity && !ReadsArrays<Diffusivity>;

  // Where each lies among a cell's inputs.
  static constexpr int velocity_at = 0;
  static constexpr int diffusivity_at = velocity_at + (has_velocity ? D : 0);
  static constexpr int count = max(diffusivity_at + int{has_diffusivity}, 1);

  RowInputs(const Flux& flux, const Diffusivity& diffusivity, const Indices<D>& origin, int axis)
      : velocity_(rows_of(flux, origin, axis)), diffusivity_(rows_of(diffusivity, origin, axis)) {}

  /// For the vector that starts at the cell `first` and has `within` cells in the row.
  template <class E>
  RELAXLB_INLINE Array<Lanes<Real>, count> load([[maybe_unused]] const E& equation,
                                                [[maybe_unused]] const LaneSites<Real, D>& sites,
                                                [[maybe_unused]] Index first,
                                                [[maybe_unused]] Index within) const {
    Array<Lanes<Real>, count> inputs;
    if constexpr (!has_velocity && !has_diffusivity) inputs = {};
    if constexpr (has_velocity) velocity_.load(first, within, &inputs[velocity_at]);
    if constexpr (ReadsArrays<Diffusivity>) {
      diffusivity_.load(first, within, &inputs[diffusivity_at]);
    } else if constexpr (calls) {
      RELAXLB_ALL_LANES
      for (int lane = 0; lane < lane_count<Real>; ++lane) {
        inputs[diffusivity_at][lane] =
            static_cast<Real>(equation.user.diffusivity(Real(0), equation.place(sites[lane])));
      }
    }
    return inputs;
  }

 private:
  decltype(rows_of(std::declval<Flux>(), Indices<D>{}, 0)) velocity_;
  decltype(rows_of(std::declval<Diffusivity>(), Indices<D>{}, 0)) diffusivity_;
};

}  // namespace relaxlb::detail

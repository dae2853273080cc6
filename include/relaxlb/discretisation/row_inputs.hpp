#pragma once

#include <relaxlb/engine/array_rows.hpp>
#include <relaxlb/engine/lookahead.hpp>
#include <relaxlb/engine/rows.hpp>
#include <relaxlb/flow/link_velocities.hpp>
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

/// The 4D values from `values` on: of each axis, what arrived below and above, and what leaves
/// there.
template <int D, class Real>
KOKKOS_FORCEINLINE_FUNCTION LinkSpeeds<Real, D> link_speeds_at(const Real* values) {
  LinkSpeeds<Real, D> speeds;
  RELAXLB_UNROLL
  for (int a = 0; a < D; ++a) {
    speeds.arrived.lower[a] = values[4 * a];
    speeds.arrived.upper[a] = values[4 * a + 1];
    speeds.leaving.lower[a] = values[4 * a + 2];
    speeds.leaving.upper[a] = values[4 * a + 3];
  }
  return speeds;
}

/// The links of one row. They are laid out as the populations are, so whole vectors can be read.
template <class Real, int D>
class LinkRows {
 public:
  LinkRows(const LinkVelocities<Real, D>& velocities, const Site<D>& start)
      : arrived_(velocities.arrived_in(start.step) + dot(start.cell, velocities.strides)),
        leaving_(velocities.now + dot(start.cell, velocities.strides)) {}

  /// In the order of `link_speeds_at`.
  template <class E>
  RELAXLB_INLINE void load(const E& equation, [[maybe_unused]] const LaneSites<Real, D>& sites,
                           Index first, Lanes<Real>* into) const {
    Array<Lanes<Real>, 4 * D> values;
    RELAXLB_UNROLL
    for (int face = 0; face < 2 * D; ++face) {
      const Index index = first + equation.velocities.index({}, face / 2, face % 2);
      values[face / 2 * 4 + face % 2] = Lanes<Real>::at(arrived_ + index);
      values[face / 2 * 4 + face % 2 + 2] = Lanes<Real>::at(leaving_ + index);
    }
    if constexpr (E::Flux::varies_in_time) {
      RELAXLB_ALL_LANES
      for (int lane = 0; lane < lane_count<Real>; ++lane) {
        const auto [arrived, leaving] =
            equation.links_from(link_speeds_at<D>(lane_of(values, lane).begin()), sites[lane]);
        RELAXLB_UNROLL
        for (int a = 0; a < D; ++a) {
          into[4 * a][lane] = arrived.lower[a];
          into[4 * a + 1][lane] = arrived.upper[a];
          into[4 * a + 2][lane] = leaving.lower[a];
          into[4 * a + 3][lane] = leaving.upper[a];
        }
      }
    } else {
      RELAXLB_UNROLL
      for (int n = 0; n < 4 * D; ++n) into[n].vector = values[n].vector;
    }
  }

 private:
  const Real* arrived_;
  const Real* leaving_;
};

/// The coefficients that depend on the place alone, which a row's kernel gets a vector at a time
/// before it collides. A callable that the compiler cannot vectorise then slows only itself.
template <class Real, int D, class Flux, class Diffusivity, bool Linked>
class RowInputs {
 public:
  static constexpr bool has_velocity = ReadsArrays<Flux> && !Linked;
  static constexpr bool has_diffusivity = Diffusivity::varies_in_space &&
                                          !Diffusivity::varies_with_density &&
                                          Number<std::invoke_result_t<Diffusivity, Real, Place<D>>>;

  // Whether `load` computes, rather than only reads.
  static constexpr bool calls_diffusivity = has_diffusivity && !ReadsArrays<Diffusivity>;
  static constexpr bool calls = calls_diffusivity || (Linked && Flux::varies_in_time);

  // Where each lies among a cell's inputs.
  static constexpr int velocity_at = 0;
  static constexpr int diffusivity_at = velocity_at + (Linked ? 4 * D : has_velocity ? D : 0);
  static constexpr int count = max(diffusivity_at + int{has_diffusivity}, 1);

  template <class E>
  RowInputs(const E& equation, const Site<D>& start, int axis)
      : velocity_(velocity_rows(equation, start, axis)),
        diffusivity_(rows_of(equation.user.diffusivity, start.cell, axis)) {}

  /// For the vector that starts at the cell `first` and has `within` cells in the row.
  template <class E>
  RELAXLB_INLINE Array<Lanes<Real>, count> load([[maybe_unused]] const E& equation,
                                                [[maybe_unused]] const LaneSites<Real, D>& sites,
                                                [[maybe_unused]] Index first,
                                                [[maybe_unused]] Index within) const {
    Array<Lanes<Real>, count> inputs;
    if constexpr (!has_velocity && !has_diffusivity && !Linked) inputs = {};
    if constexpr (Linked) velocity_.load(equation, sites, first, &inputs[velocity_at]);
    if constexpr (has_velocity) velocity_.load(first, within, &inputs[velocity_at]);
    if constexpr (ReadsArrays<Diffusivity>) {
      diffusivity_.load(first, within, &inputs[diffusivity_at]);
    } else if constexpr (calls_diffusivity) {
      RELAXLB_ALL_LANES
      for (int lane = 0; lane < lane_count<Real>; ++lane) {
        inputs[diffusivity_at][lane] =
            static_cast<Real>(equation.user.diffusivity(Real(0), equation.place(sites[lane])));
      }
    }
    return inputs;
  }

 private:
  template <class E>
  static auto velocity_rows(const E& equation, const Site<D>& start, [[maybe_unused]] int axis) {
    if constexpr (Linked) {
      return LinkRows<Real, D>(equation.velocities, start);
    } else {
      return rows_of(equation.user.flux, start.cell, axis);
    }
  }

  std::conditional_t<Linked, LinkRows<Real, D>,
                     decltype(rows_of(std::declval<Flux>(), Indices<D>{}, 0))>
      velocity_;
  decltype(rows_of(std::declval<Diffusivity>(), Indices<D>{}, 0)) diffusivity_;
};

}  // namespace relaxlb::detail

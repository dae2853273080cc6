#pragma once

#include <relaxlb/lattice_units/link_rows.hpp>
#include <relaxlb/problem/diffusivity.hpp>
#include <relaxlb/streaming/array_rows.hpp>
#include <relaxlb/streaming/lookahead.hpp>
#include <relaxlb/streaming/rows.hpp>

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
template <class Real, int D, class Flux, class Diffusivity, bool OnFaces>
class RowInputs {
 public:
  static constexpr bool has_face_diffusivities = std::same_as<Diffusivity, DiffusivityOnLinks<D>>;
  static constexpr bool has_velocity = ReadsArrays<Flux> && !OnFaces;
  using Mu = std::invoke_result_t<Diffusivity, Real, Place<D>>;
  static constexpr bool has_diffusivity =
      Diffusivity::varies_in_space && !Diffusivity::varies_with_density && Number<Mu>;
  /// How many `LayerFactors` a cell has.
  static constexpr int factor_count =
      !Diffusivity::varies_in_space || ReadsArrays<Diffusivity> || has_face_diffusivities ? 0
      : Number<Mu>                                                                        ? 1
      : std::same_as<Mu, Matrix<D>>                                                       ? 0
                                                                                          : D;

  // Whether `load` computes, rather than only reads.
  static constexpr bool calls_diffusivity = has_diffusivity && !ReadsArrays<Diffusivity>;
  // Faces with their own diffusivities need nothing that is worked out from a stored flow.
  static constexpr bool prepares_links =
      OnFaces && (!has_face_diffusivities || Flux::varies_in_time);
  static constexpr bool calls = calls_diffusivity || prepares_links;

  /// Whether a row may be steady, and so need no `load`.
  static constexpr bool may_be_steady = GivesFaceVelocities<Flux> && !Flux::varies_in_time &&
                                        !has_face_diffusivities && !Diffusivity::varies_in_space &&
                                        !Diffusivity::varies_with_density;
  // Where each lies among a cell's inputs.
  static constexpr int velocity_at = 0;
  static constexpr int diffusivity_at = velocity_at + (OnFaces        ? LinkRows<Real, D>::count
                                                       : has_velocity ? D
                                                                      : 0);
  // A diffusivity that is loaded has its factor in it. Any other has its factors in its place.
  static constexpr int count = max(diffusivity_at + (has_face_diffusivities ? 2 * D
                                                     : has_diffusivity      ? 1
                                                                            : factor_count),
                                   1);

  template <class E>
  RowInputs(const E& equation, const Site<D>& start, int axis)
      : velocity_(velocity_rows(equation, start, axis)),
        diffusivity_(diffusivity_rows(equation, start, axis)) {}

  bool is_steady() const { return velocity_.is_steady(); }

  /// As a source takes it.
  template <class E>
  RELAXLB_INLINE Real divergence([[maybe_unused]] const E& equation,
                                 [[maybe_unused]] Index cell) const {
    if constexpr (E::dilutes) return velocity_.divergence(equation, cell);
    return 0;
  }

  /// For the vector that starts at the cell `first` and has `within` cells in the row.
  template <class E>
  RELAXLB_INLINE void load([[maybe_unused]] const E& equation,
                           [[maybe_unused]] const LaneSites<Real, D>& sites,
                           [[maybe_unused]] Index first, [[maybe_unused]] Index within,
                           Array<Lanes<Real>, count>& inputs) const {
    if constexpr (!has_velocity && !has_diffusivity && !prepares_links) inputs = {};
    if constexpr (prepares_links) velocity_.prepare(equation, sites, first, &inputs[velocity_at]);
    if constexpr (has_velocity) velocity_.load(first, within, &inputs[velocity_at]);
    if constexpr (has_face_diffusivities) {
      diffusivity_.read(equation.diffusivities, first, &inputs[diffusivity_at]);
    } else if constexpr (ReadsArrays<Diffusivity>) {
      diffusivity_.load(first, within, &inputs[diffusivity_at]);
    } else if constexpr (factor_count > 0) {
      load_factors(equation.layer_factors, sites.row.cell, first, &inputs[diffusivity_at]);
    }
    if constexpr (calls_diffusivity && !has_face_diffusivities) {
      RELAXLB_ALL_LANES
      for (int lane = 0; lane < lane_count<Real>; ++lane) {
        inputs[diffusivity_at][lane] *=
            static_cast<Real>(equation.user.diffusivity(Real(0), equation.place(sites[lane])));
      }
    }
  }

  /// Adds to those what is quicker to read again than to hand on.
  template <bool Steady, class E>
  RELAXLB_INLINE decltype(auto) completed([[maybe_unused]] const E& equation,
                                          [[maybe_unused]] Index first,
                                          const Array<Lanes<Real>, count>& loaded) const {
    if constexpr (OnFaces && !Flux::varies_in_time) {
      Array<Lanes<Real>, count> inputs;
      velocity_.template read<Steady>(equation.velocities, first, &loaded[velocity_at],
                                      &inputs[velocity_at]);
      RELAXLB_UNROLL
      for (int n = diffusivity_at; n < count; ++n) inputs[n].vector = loaded[n].vector;
      return inputs;
    } else {
      return loaded;
    }
  }

 private:
  RELAXLB_INLINE static void load_factors(const LayerFactors<Real, D>& factors,
                                          const Indices<D>& row, Index first, Lanes<Real>* into) {
    static constexpr auto ones = filled<lane_count<Real>>(Real(1));
    RELAXLB_UNROLL
    for (int n = 0; n < factor_count; ++n)
      into[n] = Lanes<Real>::at(
          factors.values == nullptr ? &ones[0] : factors.values + factors.index(row, n) + first);
  }

  template <class E>
  static auto velocity_rows(const E& equation, const Site<D>& start, [[maybe_unused]] int axis) {
    if constexpr (OnFaces) {
      return LinkRows<Real, D>(equation.velocities, start, equation.damps_enough);
    } else {
      return rows_of(equation.user.flux, start.cell, axis);
    }
  }

  template <class E>
  static auto diffusivity_rows(const E& equation, const Site<D>& start, [[maybe_unused]] int axis) {
    if constexpr (has_face_diffusivities) {
      return ConductingRows<Real, D>(equation.diffusivities, start.cell);
    } else {
      return rows_of(equation.user.diffusivity, start.cell, axis);
    }
  }

  std::conditional_t<OnFaces, LinkRows<Real, D>,
                     decltype(rows_of(std::declval<Flux>(), Indices<D>{}, 0))>
      velocity_;
  std::conditional_t<has_face_diffusivities, ConductingRows<Real, D>,
                     decltype(rows_of(std::declval<Diffusivity>(), Indices<D>{}, 0))>
      diffusivity_;
};

}  // namespace relaxlb::detail

#pragma once

#include <relaxlb/core/cells.hpp>
#include <relaxlb/planning/survey.hpp>
#include <relaxlb/problem/user_terms.hpp>

namespace relaxlb::detail {

/// Samples each term in one cell. Slopes are secants, so no term is evaluated outside the range.
template <AnyUserTerms Terms>
struct SurveyCell {
  static constexpr int d = Terms::d;
  static constexpr int intervals = Terms::varies_in_space ? 16 : 512;
  using Term = typename Survey<d>::Term;

  Terms terms;
  const std::uint8_t* solid;
  Range range;
  double time;

  KOKKOS_INLINE_FUNCTION void operator()(const Indices<d>& cell, Index number,
                                         Survey<d>& found) const {
    if (Terms::varies_in_space && solid != nullptr && solid[number] != 0) return;
    const Place<d> place{cell, terms.frame.centre(cell), time};
    sample_flux(place, found);
    sample_diffusivity(place, found);
    if constexpr (Terms::has_source) sample_source(place, found);
  }

 private:
  KOKKOS_INLINE_FUNCTION double density(int sample, int count) const {
    return range.lower + range.width() * sample / count;
  }

  KOKKOS_INLINE_FUNCTION void sample_flux(const Place<d>& place, Survey<d>& found) const {
    if constexpr (Terms::Flux::linear) {
      const Vec<d> velocity = terms.flux(1.0, place);
      if (!is_finite(velocity)) found.report({Term::flux, 1, place.x});
      for (int a = 0; a < d; ++a) {
        found.speed[a] = max(found.speed[a], std::fabs(velocity[a]));
      }
    } else {
      Array<Range, d> slopes{};
      Vec<d> previous{};
      const double per_change = intervals / range.width();
      for (int sample = 0; sample <= intervals; ++sample) {
        const double rho = density(sample, intervals);
        const Vec<d> flux = cast<double>(terms.flux(rho, place));
        if (!is_finite(flux)) found.report({Term::flux, rho, place.x});
        for (int a = 0; a < d && sample > 0; ++a)
          slopes[a].include((flux[a] - previous[a]) * per_change);
        previous = flux;
      }
      for (int a = 0; a < d; ++a) {
        found.speed[a] = max(found.speed[a], max(slopes[a].upper, -slopes[a].lower));
        found.spread[a] = max(found.spread[a], slopes[a].width());
      }
    }
  }

  KOKKOS_INLINE_FUNCTION void sample_diffusivity(const Place<d>& place, Survey<d>& found) const {
    constexpr int last = Terms::Diffusivity::varies_with_density ? intervals : 0;
    for (int sample = 0; sample <= last; ++sample) {
      const double rho = density(sample, intervals);
      const auto mu = terms.diffusivity(rho, place);
      const Matrix<d> tensor = as_tensor<d>(mu);
      if (!Terms::constant_diffusivity && !is_valid_diffusivity<d>(mu)) {
        found.report({Terms::has_tensor ? Term::tensor : Term::diffusivity, rho, place.x, tensor});
      }
      found.include_diffusivity(tensor);
      // A tensor diffuses no less in any direction than 1 / trace of its inverse.
      const Matrix<d> resistance = Terms::has_tensor ? inverse(tensor) : Matrix<d>{};
      double trace = 0;
      for (int a = 0; a < d; ++a) trace += resistance[a][a];
      for (int a = 0; a < d; ++a) {
        const double least = Terms::has_tensor ? 1 / trace : tensor[a][a];
        if (least > 0) found.least_diffusivity = min(found.least_diffusivity, least);
      }
    }
  }

  KOKKOS_INLINE_FUNCTION void sample_source(const Place<d>& place, Survey<d>& found) const {
    constexpr int count = 4;
    double previous = 0;
    for (int sample = 0; sample <= count; ++sample) {
      const double rho = density(sample, count);
      const double source = terms.source(rho, place.x, place.t);
      if (!is_finite(source)) found.report({Term::source, rho, place.x});
      if (sample == 0) {
        found.source.include(source);
      } else {
        const double slope = std::fabs(source - previous) * count / range.width();
        found.reaction = max(found.reaction, slope);
      }
      previous = source;
    }
  }
};

/// Surveys one block's fluid cells at `time`, for the densities in `range`.
template <class Space, AnyUserTerms Terms, int D>
Survey<D> survey_cells(const Space& space, const Terms& terms, const Numbering<D>& numbering,
                       const std::uint8_t* solid, Range range, double time) {
  // Slopes need a width, also where the data are all one value.
  const double size = magnitude(range);
  range.upper = max(range.upper, range.lower + (size > 0 ? 1e-3 * size : 1e-6));
  const Numbering<D> one_cell(filled<D>(Index{1}), numbering.order);
  auto survey = reduce_cells<Survey<D>>("relaxlb::survey", space,
                                        Terms::varies_in_space ? numbering : one_cell,
                                        SurveyCell<Terms>{terms, solid, range, time});
  if constexpr (Terms::constant_velocity) survey.velocity = terms.flux.velocity;
  return survey;
}

}  // namespace relaxlb::detail

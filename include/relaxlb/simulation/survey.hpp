#pragma once

#include <relaxlb/core/team.hpp>
#include <relaxlb/simulation/physics.hpp>

namespace relaxlb::detail {

/// A survey of some cells, and the first thing in them that is not allowed.
template <int D>
struct Findings {
  enum class Fault : std::uint8_t { none, flux, diffusivity, tensor, source };

  Survey<D> survey{};
  Fault fault = Fault::none;
  double fault_density = 0;
  Vec<D> fault_position{};
  Matrix<D> fault_diffusivity{};

  KOKKOS_INLINE_FUNCTION void report(Fault kind, double rho, const Vec<D>& x) {
    if (fault != Fault::none) return;
    fault = kind;
    fault_density = rho;
    fault_position = x;
  }

  KOKKOS_INLINE_FUNCTION void include_diffusivity(const Matrix<D>& mu) {
    for (int a = 0; a < D; ++a) {
      if (mu[a][a] > survey.diffusivity[a][a]) survey.diffusivity[a] = mu[a];
    }
  }

  void merge(const Findings& other) {
    if (fault == Fault::none) fault_diffusivity = other.fault_diffusivity;
    report(other.fault, other.fault_density, other.fault_position);
    include_diffusivity(other.survey.diffusivity);
    for (int a = 0; a < D; ++a) {
      survey.speed[a] = max(survey.speed[a], other.survey.speed[a]);
      survey.spread[a] = max(survey.spread[a], other.survey.spread[a]);
    }
    survey.least_diffusivity = min(survey.least_diffusivity, other.survey.least_diffusivity);
    survey.reaction = max(survey.reaction, other.survey.reaction);
    survey.source.include(other.survey.source);
  }

  /// The survey of all ranks' cells. If `strict`, a fault on any rank throws on all.
  [[gnu::cold]] Survey<D> combined(const Team& team, bool strict) const {
    team.together([&] {
      if (!strict) return;
      const std::string where =
          text(" at x = {} and rho = {:g}", tuple_text(fault_position), fault_density);
      if (fault == Fault::diffusivity || fault == Fault::tensor) {
        refuse_diffusivity(fault_diffusivity, fault == Fault::tensor, where);
      }
      require(fault == Fault::none, "the {} is not finite{}; make it finite over the data's range",
              fault == Fault::flux ? "flux" : "source", where);
    });
    Survey<D> all = survey;
    team.combine(all.speed.values, Combine::max);
    team.combine(all.spread.values, Combine::max);
    for (int a = 0; a < D; ++a) team.combine({&all.diffusivity[a][a], 1}, Combine::max);
    all.least_diffusivity = team.combined(all.least_diffusivity, Combine::min);
    all.reaction = team.combined(all.reaction, Combine::max);
    all.source = team.combined(all.source);
    return all;
  }
};

/// Samples each term in one cell. Slopes are secants, so no term is evaluated outside the range.
template <class Physics>
struct SurveyCell {
  static constexpr int d = Physics::d;
  static constexpr int intervals = Physics::varies_in_space ? 16 : 512;
  using Fault = typename Findings<d>::Fault;

  Physics physics;
  const std::uint8_t* solid;
  Range range;
  double time;

  KOKKOS_INLINE_FUNCTION void operator()(const Indices<d>& cell, Index number,
                                         Findings<d>& found) const {
    if (Physics::varies_in_space && solid != nullptr && solid[number] != 0) return;
    const Place<d> place{cell, physics.frame.centre(cell), time};
    sample_flux(place, found);
    sample_diffusivity(place, found);
    if constexpr (Physics::has_source) sample_source(place, found);
  }

 private:
  KOKKOS_INLINE_FUNCTION double density(int sample, int count) const {
    return range.lower + range.width() * sample / count;
  }

  KOKKOS_INLINE_FUNCTION void sample_flux(const Place<d>& place, Findings<d>& found) const {
    if constexpr (decltype(physics.flux)::linear) {
      const Vec<d> velocity = physics.flux(1.0, place);
      if (!is_finite(velocity)) found.report(Fault::flux, 1, place.x);
      for (int a = 0; a < d; ++a) {
        found.survey.speed[a] = max(found.survey.speed[a], std::fabs(velocity[a]));
      }
    } else {
      Array<Range, d> slopes{};
      Vec<d> previous{};
      const double per_change = intervals / range.width();
      for (int sample = 0; sample <= intervals; ++sample) {
        const double rho = density(sample, intervals);
        const Vec<d> flux = cast<double>(physics.flux(rho, place));
        if (!is_finite(flux)) found.report(Fault::flux, rho, place.x);
        for (int a = 0; a < d && sample > 0; ++a)
          slopes[a].include((flux[a] - previous[a]) * per_change);
        previous = flux;
      }
      for (int a = 0; a < d; ++a) {
        found.survey.speed[a] = max(found.survey.speed[a], max(slopes[a].upper, -slopes[a].lower));
        found.survey.spread[a] = max(found.survey.spread[a], slopes[a].width());
      }
    }
  }

  KOKKOS_INLINE_FUNCTION void sample_diffusivity(const Place<d>& place, Findings<d>& found) const {
    constexpr int last = decltype(physics.diffusivity)::varies_with_density ? intervals : 0;
    for (int sample = 0; sample <= last; ++sample) {
      const double rho = density(sample, intervals);
      const auto mu = physics.diffusivity(rho, place);
      const Matrix<d> tensor = as_tensor<d>(mu);
      if (!Physics::constant_diffusivity && !is_valid_diffusivity<d>(mu) &&
          found.fault == Fault::none) {
        found.fault_diffusivity = tensor;
        found.report(Physics::has_tensor ? Fault::tensor : Fault::diffusivity, rho, place.x);
      }
      found.include_diffusivity(tensor);
      // A tensor diffuses no less in any direction than 1 / trace of its inverse.
      const Matrix<d> resistance = Physics::has_tensor ? inverse(tensor) : Matrix<d>{};
      double trace = 0;
      for (int a = 0; a < d; ++a) trace += resistance[a][a];
      for (int a = 0; a < d; ++a) {
        const double least = Physics::has_tensor ? 1 / trace : tensor[a][a];
        if (least > 0) found.survey.least_diffusivity = min(found.survey.least_diffusivity, least);
      }
    }
  }

  KOKKOS_INLINE_FUNCTION void sample_source(const Place<d>& place, Findings<d>& found) const {
    constexpr int count = 4;
    double previous = 0;
    for (int sample = 0; sample <= count; ++sample) {
      const double rho = density(sample, count);
      const double source = physics.source(rho, place.x, place.t);
      if (!is_finite(source)) found.report(Fault::source, rho, place.x);
      if (sample == 0) {
        found.survey.source.include(source);
      } else {
        const double slope = std::fabs(source - previous) * count / range.width();
        found.survey.reaction = max(found.survey.reaction, slope);
      }
      previous = source;
    }
  }
};

}  // namespace relaxlb::detail

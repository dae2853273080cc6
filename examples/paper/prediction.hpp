#pragma once

#include <relaxlb/analysis.hpp>

#include "cases.hpp"

namespace paper {

/// The smooth case's error without running it. Its start is eight waves of amplitude 1/8, in
/// mirrored pairs, and a linear scheme takes each through time on its own.
template <class Collision>
double predict(const Case& c) {
  const lb::Spectrum spectrum(c.grid(), c.equation(), lb::Scheme<lb::D3Q7, Collision>{}, c.dt());
  double error = 0;
  for (int sample = 1; sample <= samples; ++sample) {
    double difference = 0;
    double size = 1;
    for (const double ky : {-lb::pi, lb::pi}) {
      for (const double kz : {-lb::pi, lb::pi}) {
        const auto exact = spectrum.exact_amplitude({lb::pi, ky, kz}, c.step_of(sample));
        difference +=
            std::norm(spectrum.amplitude({lb::pi, ky, kz}, c.step_of(sample)) - exact) / 32;
        size += std::norm(exact) / 32;
      }
    }
    error += std::sqrt(difference / size) / samples;
  }
  return error;
}

}  // namespace paper

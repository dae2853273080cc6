#pragma once

// Boundary conditions as they are typed on a command line.

#include "typed.hpp"

namespace walls {

namespace lb = relaxlb;

inline constexpr const char* forms =
    "dirichlet:VALUE, neumann:GRADIENT, flux:INFLOW, robin:A,B,C, noflux or outflow";
inline constexpr std::array faces{"x_min", "x_max", "y_min", "y_max", "z_min", "z_max"};

template <class Apply>
void with_condition(const std::string& words, const Apply& apply) {
  const std::size_t colon = words.find(':');
  const std::string kind = typed::lower_case(words.substr(0, colon));
  const auto numbers = [&](std::size_t count) {
    std::vector<double> found;
    if (colon != std::string::npos) found = typed::numbers(words.substr(colon + 1), ',', words);
    if (found.size() != count)
      typed::refuse("'{}' has {} number(s), but takes {}; use {}", words, found.size(), count,
                    forms);
    return found;
  };
  if (kind == "dirichlet") return apply(lb::Dirichlet{numbers(1)[0]});
  if (kind == "neumann") return apply(lb::Neumann{numbers(1)[0]});
  if (kind == "flux") return apply(lb::TotalFlux{numbers(1)[0]});
  if (kind == "robin") return apply(lb::Robin{numbers(3)[0], numbers(3)[1], numbers(3)[2]});
  if (kind == "noflux" && numbers(0).empty()) return apply(lb::NoFlux{});
  if (kind == "outflow" && numbers(0).empty()) return apply(lb::Outflow{});
  typed::refuse("'{}' is not a condition; use {}", words, forms);
}

/// Of FACE=CONDITION.
inline lb::Face face_of(const std::string& words) {
  const auto* const face =
      std::find(faces.begin(), faces.end(), typed::lower_case(words.substr(0, words.find('='))));
  if (face == faces.end() || words.find('=') == std::string::npos)
    typed::refuse("'{}' does not start with a face; use x_min= to z_max=", words);
  return static_cast<lb::Face>(face - faces.begin());
}

template <int D>
void set_face(lb::Simulation<D>& sim, const std::string& words) {
  const lb::Face face = face_of(words);
  with_condition(words.substr(words.find('=') + 1),
                 [&](const auto& condition) { sim.set_boundary(face, condition); });
}

}  // namespace walls

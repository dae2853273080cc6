#pragma once

// Boundary conditions as they are typed on a command line.

#include <charconv>
#include <relaxlb/relaxlb.hpp>

namespace walls {

namespace lb = relaxlb;

inline constexpr const char* forms =
    "dirichlet:VALUE, neumann:GRADIENT, flux:INFLOW, robin:A,B,C, noflux or outflow";

/// The numbers between commas, or none if one of them is not a number.
inline std::vector<double> numbers_in(std::string_view list) {
  std::vector<double> numbers;
  while (true) {
    const std::string_view item = list.substr(0, list.find(','));
    const auto [end, error] =
        std::from_chars(item.data(), item.data() + item.size(), numbers.emplace_back());
    if (error != std::errc{} || end != item.data() + item.size()) return {};
    if (item.size() == list.size()) return numbers;
    list.remove_prefix(item.size() + 1);
  }
}

template <class Apply>
void with_condition(const std::string& typed, const Apply& apply) {
  const std::string kind = typed.substr(0, typed.find(':'));
  const std::vector<double> numbers = numbers_in(typed.substr(typed.find(':') + 1));
  if (typed == "noflux") return apply(lb::NoFlux{});
  if (typed == "outflow") return apply(lb::Outflow{});
  if (kind == "dirichlet" && numbers.size() == 1) return apply(lb::Dirichlet{numbers[0]});
  if (kind == "neumann" && numbers.size() == 1) return apply(lb::Neumann{numbers[0]});
  if (kind == "flux" && numbers.size() == 1) return apply(lb::TotalFlux{numbers[0]});
  if (kind == "robin" && numbers.size() == 3)
    return apply(lb::Robin{.a = numbers[0], .b = numbers[1], .c = numbers[2]});
  throw std::runtime_error(fmt::format("'{}' is not a condition; use {}", typed, forms));
}

template <int D>
void set_face(lb::Simulation<D>& sim, const std::string& typed) {
  const std::array faces{"x_min=", "x_max=", "y_min=", "y_max=", "z_min=", "z_max="};
  for (std::size_t face = 0; face < faces.size(); ++face) {
    if (!typed.starts_with(faces[face])) continue;
    return with_condition(typed.substr(typed.find('=') + 1), [&](const auto& condition) {
      sim.set_boundary(static_cast<lb::Face>(face), condition);
    });
  }
  throw std::runtime_error(
      fmt::format("'{}' does not start with a face; use x_min= to z_max=", typed));
}

}  // namespace walls

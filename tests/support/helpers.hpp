#pragma once

// What tests use that needs no Catch2.

#include <cstdlib>
#include <random>

#include "functions.hpp"

using lb::Face;
using lb::Index;
using lb::pi;
using Space = Kokkos::DefaultExecutionSpace;

inline constexpr double inf = std::numeric_limits<double>::infinity();
inline constexpr double not_a_number = std::numeric_limits<double>::quiet_NaN();

template <int D>
lb::Grid<D> unit_box(Index n) {
  return {lb::detail::filled<D>(0.0), lb::detail::filled<D>(1.0), lb::detail::filled<D>(n)};
}

/// A grid of unit cells, on which dt = 1 gives lattice units.
template <int D>
lb::Grid<D> lattice(const lb::Indices<D>& cells) {
  return {{}, lb::detail::cast<double>(cells), cells};
}

template <int D>
lb::Equation<lb::LinearFlux<D>, double> drift(const lb::Vec<D>& velocity, double mu) {
  return {{velocity}, mu};
}

/// The step that gives a relaxation time on the default lattice.
template <int D>
double step_for(double tau, const lb::Grid<D>& grid, double mu) {
  return (tau - 0.5) * lb::DdQ<D>::default_weight * grid.spacing()[0] * grid.spacing()[0] / mu;
}

template <int D, class Real, class Condition>
void set_all_faces(lb::Simulation<D, Real>& sim, const Condition& condition) {
  for (int face = 0; face < 2 * D; ++face) sim.set_boundary(static_cast<Face>(face), condition);
}

template <class Real, class Lower, class Upper>
void set_ends(lb::Simulation<1, Real>& sim, const Lower& lower, const Upper& upper) {
  sim.set_boundary(Face::x_min, lower);
  sim.set_boundary(Face::x_max, upper);
}

/// A View's values in C order.
template <class View>
std::vector<double> values_of(const View& view) {
  constexpr int rank = lb::detail::view_rank<View>;
  const lb::detail::OnHost<View> host(typename View::execution_space(), view);
  const lb::detail::Numbering<rank> numbering(lb::detail::extents_of(view),
                                              lb::detail::last_axis_fastest<rank>());
  std::vector<double> values(numbering.count);
  for (Index n = 0; n < numbering.count; ++n) values[n] = host.elements[numbering.cell(n)];
  return values;
}

/// Sets each element of a View to `value(indices)`, which runs on the host.
template <class View, class Value>
View filled_with(const View& view, const Value& value) {
  constexpr int rank = lb::detail::view_rank<View>;
  const auto strides = lb::detail::strided(view).strides;
  std::vector<typename View::value_type> host(
      lb::detail::reach_of(lb::detail::extents_of(view), strides));
  lb::detail::for_each_point(
      lb::Indices<rank>{}, lb::detail::extents_of(view), [&](const lb::Indices<rank>& at) {
        host[lb::detail::dot(at, strides)] = static_cast<typename View::value_type>(value(at));
      });
  lb::detail::copy_to_device(typename View::execution_space(), view.data(), host.data(),
                             static_cast<Index>(host.size()));
  return view;
}

inline double largest_difference(const std::vector<double>& a, const std::vector<double>& b) {
  if (a.size() != b.size()) return inf;
  double largest = 0;
  for (std::size_t n = 0; n < a.size(); ++n) {
    if (!std::isfinite(a[n] - b[n])) return inf;
    largest = std::max(largest, std::abs(a[n] - b[n]));
  }
  return largest;
}

template <class First, class Second>
double distance_between(const First& first, const Second& second) {
  return largest_difference(values_of(first.density()), values_of(second.density()));
}

/// The message that `action` throws with, or nothing.
inline std::string refusal(const std::function<void()>& action) {
  try {
    action();
  } catch (const lb::Error& error) {
    return error.what();
  }
  return "";
}

/// From the environment.
inline unsigned setting(const char* name, unsigned otherwise) {
  const char* const value = std::getenv(name);
  return value == nullptr ? otherwise : static_cast<unsigned>(std::stoul(value));
}

/// Says that it has so many threads, and runs their tasks on those that it has.
template <int Threads>
struct Claiming : Kokkos::DefaultHostExecutionSpace {
  static int concurrency() { return Threads; }
};

class Random {
 public:
  explicit Random(unsigned seed) : engine_(seed) {}
  double real(double lower, double upper) {
    return lower + (upper - lower) * 0x1p-32 * static_cast<double>(engine_());
  }
  Index integer(Index lower, Index upper) {
    return lower + static_cast<Index>(engine_() % (upper - lower + 1));
  }
  Index one_of(const std::vector<Index>& choices) { return choices[engine_() % choices.size()]; }

 private:
  std::mt19937 engine_;
};

/// For a long wall whose data are smooth in time. The search for doses is slow without
/// optimisation.
inline lb::Options smooth(lb::Options options = {}) {
  options.find_short_doses = false;
  return options;
}

#pragma once

// Most of a simulation depends only on its dimension and its number type, so a program can compile
// that part once and then rebuild only its equations. The CMake targets relaxlb::compiled_2d and so
// on apply the two macros at the end. All files of a program must have the same -march.

#include <relaxlb/relaxlb.hpp>

// NOLINTBEGIN(bugprone-macro-parentheses): the arguments are types and keywords
#define RELAXLB_INSTANTIATE(TEMPLATE, D, Real, Space)                                              \
  namespace relaxlb::detail {                                                                      \
  TEMPLATE struct ProblemSet<Real, D, Space>;                                                      \
  TEMPLATE class State<Real, D, Space>;                                                            \
  TEMPLATE class Mixture<Real, D, Space>;                                                          \
  TEMPLATE class StepController<Real, D, Space>;                                                   \
  TEMPLATE class TimeIntegrator<Real, D, Space>;                                                   \
  TEMPLATE class LifeCycle<Real, D, Space>;                                                        \
  TEMPLATE class Conduction<Real, D, Space>;                                                       \
  TEMPLATE void keep_signs(const Store<Real, D>&, Rows<D>);                                        \
  TEMPLATE Summary summarise(TimeIntegrator<Real, D, Space>&, int);                                \
  TEMPLATE Summary summarise(TimeIntegrator<Real, D, Space>&);                                     \
  }                                                                                                \
  namespace relaxlb {                                                                              \
  TEMPLATE void write_vti(const std::string&, const Species<D, Real, Space>&);                     \
  TEMPLATE void write_npy(const std::string&, const Species<D, Real, Space>&);                     \
  TEMPLATE std::vector<double> probes(const Species<D, Real, Space>&, const std::vector<Vec<D>>&); \
  TEMPLATE void run(Simulation<D, Real, Space>&, double, const std::vector<Observer>&);            \
  TEMPLATE SteadyResult run_to_steady_state(Simulation<D, Real, Space>&, const SteadyCriterion&,   \
                                            const SteadyObserver&);                                \
  TEMPLATE SteadyResult solve_steady_state(Simulation<D, Real, Space>&, const SteadyCriterion&,    \
                                           const SteadyObserver&);                                 \
  }
// NOLINTEND(bugprone-macro-parentheses)

/// Says that another file compiles that part of `Simulation<D, Real>`.
#define RELAXLB_DECLARE_COMPILED(D, Real) \
  RELAXLB_INSTANTIATE(extern template, D, Real, Kokkos::DefaultExecutionSpace)

/// Compiles it in this file.
#define RELAXLB_DEFINE_COMPILED(D, Real) \
  RELAXLB_INSTANTIATE(template, D, Real, Kokkos::DefaultExecutionSpace)

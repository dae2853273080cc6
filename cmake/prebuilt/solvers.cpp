#include "solvers.hpp"

template class relaxlb::detail::Solver<double, 1, Kokkos::DefaultExecutionSpace>;
template class relaxlb::detail::Solver<double, 2, Kokkos::DefaultExecutionSpace>;
template class relaxlb::detail::Solver<double, 3, Kokkos::DefaultExecutionSpace>;
template class relaxlb::detail::Solver<float, 2, Kokkos::DefaultExecutionSpace>;

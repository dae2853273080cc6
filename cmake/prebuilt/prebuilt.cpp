#include "prebuilt.hpp"

template class relaxlb::detail::State<double, 1, Kokkos::DefaultExecutionSpace>;
template class relaxlb::detail::State<double, 2, Kokkos::DefaultExecutionSpace>;
template class relaxlb::detail::State<double, 3, Kokkos::DefaultExecutionSpace>;
template class relaxlb::detail::State<float, 2, Kokkos::DefaultExecutionSpace>;

template class relaxlb::detail::Mixture<double, 1, Kokkos::DefaultExecutionSpace>;
template class relaxlb::detail::Mixture<double, 2, Kokkos::DefaultExecutionSpace>;
template class relaxlb::detail::Mixture<double, 3, Kokkos::DefaultExecutionSpace>;
template class relaxlb::detail::Mixture<float, 2, Kokkos::DefaultExecutionSpace>;

template class relaxlb::detail::Pilot<double, 1, Kokkos::DefaultExecutionSpace>;
template class relaxlb::detail::Pilot<double, 2, Kokkos::DefaultExecutionSpace>;
template class relaxlb::detail::Pilot<double, 3, Kokkos::DefaultExecutionSpace>;
template class relaxlb::detail::Pilot<float, 2, Kokkos::DefaultExecutionSpace>;

template class relaxlb::detail::LifeCycle<double, 1, Kokkos::DefaultExecutionSpace>;
template class relaxlb::detail::LifeCycle<double, 2, Kokkos::DefaultExecutionSpace>;
template class relaxlb::detail::LifeCycle<double, 3, Kokkos::DefaultExecutionSpace>;
template class relaxlb::detail::LifeCycle<float, 2, Kokkos::DefaultExecutionSpace>;

template relaxlb::SteadyResult relaxlb::solve_steady_state(Simulation<1>&, const SteadyCriterion&,
                                                           const SteadyObserver&);
template relaxlb::SteadyResult relaxlb::solve_steady_state(Simulation<2>&, const SteadyCriterion&,
                                                           const SteadyObserver&);
template relaxlb::SteadyResult relaxlb::solve_steady_state(Simulation<3>&, const SteadyCriterion&,
                                                           const SteadyObserver&);
template relaxlb::SteadyResult relaxlb::solve_steady_state(Simulation<2, float>&,
                                                           const SteadyCriterion&,
                                                           const SteadyObserver&);

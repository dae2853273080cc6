#include "headers.hpp"

int main(int argc, char** argv) {
  const Kokkos::ScopeGuard kokkos(argc, argv);
  const double k = 2 * relaxlb::pi;
  const auto wave = KOKKOS_LAMBDA(relaxlb::Vec<1> x, double t) {
    return exp(-0.01 * k * k * t) * sin(k * x[0]);
  };
  relaxlb::Simulation sim(relaxlb::Grid<1>{{0}, {1}, {50}},
                          relaxlb::Equation(relaxlb::LinearFlux<1>{}, 0.01));
  sim.initialize(wave);
  sim.advance_to(1);
#ifdef WITH_CHECKPOINT
  relaxlb::save_checkpoint("state.h5", sim);
#endif
  return sim.error(wave).linf < 1e-4 ? 0 : 1;
}

#include "headers.hpp"

relaxlb::Simulation<1> make_solver() {
  return {relaxlb::Grid<1>{{0}, {1}, {50}}, relaxlb::Equation(relaxlb::LinearFlux<1>{}, 0.01)};
}

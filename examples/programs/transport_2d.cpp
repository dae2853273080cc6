#include "transport_problem.hpp"

template relaxlb::Simulation<2> transport::simulation_for(const Terms&, const lb::Partition<2>&,
                                                          const lb::Options&);

#include "transport_problem.hpp"

template relaxlb::Simulation<1> transport::simulation_for(const Terms&, const lb::Partition<1>&,
                                                          const lb::Options&);

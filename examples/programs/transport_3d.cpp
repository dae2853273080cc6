#include "transport_problem.hpp"

template relaxlb::Simulation<3> transport::simulation_for(const Terms&, const lb::Partition<3>&,
                                                          const lb::Options&);

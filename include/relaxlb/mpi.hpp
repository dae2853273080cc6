#pragma once

// Runs on many ranks. This header needs MPI.

#include <relaxlb/distributed/distributed_simulation.hpp>
#include <relaxlb/relaxlb.hpp>

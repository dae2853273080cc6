#pragma once

// All of relaxlb that needs only Kokkos and fmt.
// The optional headers are analysis.hpp, checkpoint.hpp, compiled.hpp, mpi.hpp and tiff.hpp.

#include <relaxlb/collisions/bounded.hpp>
#include <relaxlb/collisions/entropic.hpp>
#include <relaxlb/collisions/tuned.hpp>
#include <relaxlb/io/csv.hpp>
#include <relaxlb/io/npy.hpp>
#include <relaxlb/io/raw.hpp>
#include <relaxlb/io/series.hpp>
#include <relaxlb/io/vti.hpp>
#include <relaxlb/problem/cell_field.hpp>
#include <relaxlb/run/effective_diffusivity.hpp>
#include <relaxlb/run/progress.hpp>
#include <relaxlb/run/solve_steady_state.hpp>
#include <relaxlb/simulation.hpp>

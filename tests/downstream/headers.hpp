#pragma once

#include <relaxlb/relaxlb.hpp>
#ifdef WITH_ANALYSIS
#include <relaxlb/analysis.hpp>
#endif
#ifdef WITH_CHECKPOINT
#include <relaxlb/checkpoint.hpp>
#endif
#ifdef WITH_MPI
#include <relaxlb/mpi.hpp>
#endif
#ifdef WITH_TIFF
#include <relaxlb/tiff.hpp>
#endif

#if defined(EXPECT_OWN_KOKKOS) && !defined(OWN_KOKKOS)
#error "relaxlb did not take the parent's Kokkos"
#endif

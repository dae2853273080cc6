#pragma once

// Fourier analysis of schemes and of the relaxation system. This header needs Eigen.

#include <relaxlb/analysis/relaxation_modes.hpp>
#include <relaxlb/analysis/spectrum.hpp>
#include <relaxlb/relaxlb.hpp>

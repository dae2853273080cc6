#pragma once

// Suites are compiled without optimisation, and take most of their kernels from the lists in
// kernels/, which are compiled once and optimised. Any other equation works too, but is compiled
// with its suite. So list one that several suites use, or that takes many steps.

#include <prebuilt.hpp>
#include <relaxlb/compiled.hpp>

#include "changing.hpp"
#include "drawn_run.hpp"
#include "flows.hpp"
#include "materials.hpp"
#include "species.hpp"

// An entry is SHARE(Real, D, equation) or SHARE(Real, D, equation, scheme).
#define SHARE(Real, D, ...) SHARE_AS struct Discretiser<Real, D, ::Space, __VA_ARGS__>;

#ifdef SHARE_KERNELS
RELAXLB_DECLARE_COMPILED(2, float)
#define SHARE_AS extern template
namespace relaxlb::detail {
#include "../kernels/callables.inc"
#include "../kernels/constants.inc"
#include "../kernels/fields.inc"
#include "../kernels/species.inc"
#if LONG_TESTS
#include "../kernels/drawn_1d.inc"
#include "../kernels/drawn_2d.inc"
#endif
}  // namespace relaxlb::detail
#undef SHARE_AS
#endif

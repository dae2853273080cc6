#pragma once

// Every constant of the step control.

#include <relaxlb/core/math.hpp>

namespace relaxlb::detail::control {

// Limits of the automatic step. a is the lattice's weight, and C the Courant number.

/// Longer relaxation times lose accuracy quickly.
inline constexpr double longest_relaxation_time = 1;
/// Of C/a. The equilibrium is monotone up to 1, and `worst_load` takes up the rest.
inline constexpr double monotone_courant = 0.9;
/// Of C/a where the flux is extrapolated. Some waves grow at 0.9.
inline constexpr double extrapolating_courant = 0.6;
/// The share of mu that the F'F' term may cancel is held to this part of the longest wave's
/// dispersion error, so that it falls as dx^2.
inline constexpr double share_of_dispersion = 0.02;
/// But it is never more than this,
inline constexpr double most_cancelled = 0.25;
/// and it may be this much in a scheme that cannot extrapolate its flux.
inline constexpr double unavoidably_cancelled = 0.02;
/// In cells: how far a step may misplace the density, because the flux or mu bends in time.
inline constexpr double most_displacement = 0.02;

/// A wall's value that oscillates gets this many steps a period. The means over longer ones would
/// alias to a slow wave, which goes far deeper,
inline constexpr double steps_a_period = 4;
/// unless a step holds this many periods: they are then within 1% of its amplitude.
inline constexpr double periods_that_average_out = 32;

/// Of the fastest reaction's time, in the search for a steady state. Its linear model takes a step
/// to be short.
inline constexpr double steady_reaction_step = 0.02;

// The load is a step over the longest that the limits allow.

/// A plan is replaced above this. A term that hovers at its limit then does not halve the step.
inline constexpr double planned_load = 1.03;
/// A block that turns out to have had more than this is taken again.
inline constexpr double worst_load = 1.1;
/// Above this, what a block has measured is the doing of its own instability, and is not believed.
inline constexpr double credible_load = 2;
/// The step lengthens once that gains this factor.
inline constexpr double worthwhile_gain = 1.25;
/// Terms are sampled again once they or the density's range have changed by this share.
inline constexpr double sample_tolerance = 0.04;
/// Weights that the terms do not need shrink to this multiple of the least, if those terms can
/// grow.
inline constexpr double weight_headroom = 2;
/// A system's lattice is planned for this multiple of its wave speeds.
inline constexpr double wave_headroom = 1.25;

// Blocks of steps.

/// Ranks compare notes, and the range is read, at least this often. It is ten times the fused
/// steps.
inline constexpr Index longest_block = 240;
/// The same where the limits depend on the density, whose peaks within a block are not measured.
inline constexpr Index longest_checked_block = 96;
/// A block that fails is cut to this share of its duration. One that passes lets the next double.
inline constexpr double block_cut = 0.25;

// A step shorter than the plan's, which ends a call at its time.

/// From this relaxation time on, the weights shrink with the step and tau stays. Below it, changing
/// them would pump up the mode that alternates from step to step, so they stay and tau falls,
inline constexpr double damping_time = 0.75;
/// unless the step is under this share of the one that they are for: a wall would let in too much.
inline constexpr double least_share_of_weights = 1.0 / 16;
/// Times within this share of each other are the same but for rounding.
inline constexpr double time_rounding = 1e-13;

}  // namespace relaxlb::detail::control

#pragma once

// Every constant of the step control.

#include <relaxlb/core/math.hpp>

namespace relaxlb::detail::control {

// Limits of the automatic step. a is the lattice's weight, and C the Courant number.

/// Longer relaxation times lose accuracy quickly.
inline constexpr double longest_relaxation_time = 1;
/// The weights add up to at least this, so a step is half of what finite volumes allow. With more,
/// a cell between two walls that hold a value would overshoot.
inline constexpr double least_total_weight = 0.5;
/// The share of the usual weight for an axis that carries nothing. It only has to be above 0.
inline constexpr double idle_weight_share = 1e-6;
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

// Where the diffusivity goes, and the velocity.

/// A mu that changes in each step goes on the faces once it varies by this factor. It is a little
/// above 2, so that no round contrast is decided by rounding.
inline constexpr double contrast_worth_rereading = 2.0213;
/// Faces take it only while a given step cancels no more than this share of it.
inline constexpr double most_cancelled_on_faces = 0.1;
/// In a fast flow they take it only where the materials shorten the step by more than this,
inline constexpr double fast_links_gain = 2;
/// and then have at least this weight for each unit of their Courant number.
inline constexpr double fast_weight_per_flow = 1 / extrapolating_courant;
/// A cell's fast links weigh up to this share of its capacity. The rest tells the change of rho.
inline constexpr double fast_total_weight = 0.75;
/// Of `FastLoad::skew` in a step. Some waves grow from 0.3 on.
inline constexpr double most_skew = 0.25;
/// A velocity View goes on the faces once it changes along a link by this many mu/dx. Ripples grow
/// from 8 on in a slow flow, and sooner in a fast one.
inline constexpr double rough_flow = 5.53;
/// A flow that varies may be this much faster at a wall than in any cell's centre.
inline constexpr double wall_speed_margin = 1.25;

// A fast reaction between species that move apart spreads them.

/// The step keeps that below this share of their own diffusivity,
inline constexpr double most_split_spreading = 0.05;
/// or below the diffusivity of this cell Peclet number,
inline constexpr double split_peclet = 100;
/// unless it is at most this share of the reaction's time.
inline constexpr double resolved_reaction_step = 0.5;

// A given step is inaccurate

/// above this relaxation time,
inline constexpr double inaccurate_time = 4;
/// or above this one where a limiter acts on faces with their own diffusivities,
inline constexpr double inaccurate_limited_time = 1.5;
/// or at this multiple of the tolerated F'F' term or of the longest split step,
inline constexpr double inaccurate_excess = 5;
/// or at this multiple of `most_displacement`.
inline constexpr double inaccurate_displacement = 10;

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
/// They shrink no further than this, for terms that move nothing.
inline constexpr double least_weight_share = 1e-9;
/// Those of one axis shrink by themselves if it needs less than this share of them.
inline constexpr double light_axis = 0.25;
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

/// Where no block can be rejected, the range is read when the steps since the last reading are this
/// many times those before it.
inline constexpr Index reading_backoff = 3;
/// A density that keeps its sign may undershoot by this share of its largest value.
inline constexpr double most_undershoot = 0.25;
/// A block in float is taken again if it has counted from this many times the density that it ends
/// with, since that loses four bits.
inline constexpr double farthest_reference = 16;

// A step shorter than the plan's, which ends a call at its time.

/// From this relaxation time on, the weights shrink with the step and tau stays. Below it, changing
/// them would pump up the mode that alternates from step to step, so they stay and tau falls,
inline constexpr double damping_time = 0.75;
/// unless the step is under this share of the one that they are for, and such steps go on or a
/// wall's value has just jumped: the wall would let in too much.
inline constexpr double least_share_of_weights = 1.0 / 16;
/// Such steps go on once there have been this many.
inline constexpr Index lasting_short_steps = 4;
/// A change of step keeps the populations' non-equilibrium part as far as it is small, and from
/// this share on only their gradient. At four times that, uneven steps pump the part up.
inline constexpr double small_change = 1.0 / 16;
/// A wall's value or a flow that changes by this share at once has jumped, and a step that is this
/// much shorter than the plan's is short.
inline constexpr double large_change = 0.25;
/// A step under this many times the least normal number, as a share of the plan's, is not taken:
/// its weights would underflow.
inline constexpr double underflow_margin = 1e15;

// Rounding.

/// Times within this share of each other are the same but for rounding.
inline constexpr double time_rounding = 1e-13;
/// The same for weights and relaxation times, which take more operations,
inline constexpr double rounding = 1e-9;
/// and for weighted sums of a velocity over the grid.
inline constexpr double sum_rounding = 1e-11;

}  // namespace relaxlb::detail::control

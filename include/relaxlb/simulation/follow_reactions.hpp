#pragma once

#include <relaxlb/simulation/track.hpp>

namespace relaxlb::detail {

/// Takes in what the reactions do at the densities' ranges `now`, and sets how long a step they
/// allow and when to look again. It is collective.
template <class Real, int D, class Space>
void follow_reactions(Journey<Real, D, Space>& journey, Tracks<Real, D, Space>& tracks,
                      const std::vector<Range>& now, bool thorough) {
  Mixture<Real, D, Space>& mixture = journey.mixture;
  const ProblemSet<Real, D, Space>& problems = mixture.problems;
  const Clock& clock = journey.clock;
  Blend<D>& blend = mixture.blend;
  for (int k = 0; k < problems.size(); ++k) blend.natures[k].seen.include(now[k]);
  const Reactions<Real, D, Space> reactions(mixture, clock.now(), thorough);
  tracks.each([&](Track<Real, D, Space>& track, int k) { track.follow(reactions, now[k]); });

  if (problems.carries()) return;

  blend.longest_dt = longest_split_step(mixture, reactions.fastest);
  Track<Real, D, Space>& first = tracks.front();
  const double dt = first.state.plan().dt;
  if (!problems.first().options.dt && dt > blend.longest_dt) first.outlook.expire();
  if (problems.first().options.dt && dt > 5 * blend.longest_dt)
    warn_of_step(dt, clock.now(), "a fast reaction between species that move apart spreads them",
                 first.warnings);

  // The first steps bring species from 0, and a term that depends on one must follow it closely.
  bool linear = true;
  for (const Track<Real, D, Space>& track : tracks) linear = linear && track.problem.form().linear;
  const Index step = mixture.step();
  if (!linear && step == 0) blend.longest_dt = min(blend.longest_dt, clock.dt / 16);
  const Index longest = linear ? Track<Real, D, Space>::audit_interval : 16;
  blend.next_look = static_cast<double>(
      step + clamp(linear ? 3 * step : step / 4, Index{1}, longest - step % longest));
}

}  // namespace relaxlb::detail
